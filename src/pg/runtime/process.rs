//! The backend process: interrupts, signals and server-wide state.

use pgrx::pg_sys;

/// Raises a pending cancel or timeout.
#[inline]
pub fn check_for_interrupts() {
    // SAFETY: a signal handler sets this flag, hence the volatile read.
    if unsafe { (&raw const pg_sys::InterruptPending).read_volatile() != 0 } {
        process_interrupts();
    }
}

/// pgrx puts a long guard around each call of PostgreSQL, so this one is kept out of the callers' loops.
#[cold]
#[inline(never)]
fn process_interrupts() {
    pg_sys::check_for_interrupts!();
}

/// Whether the backend has been told to exit, which it does without unwinding.
pub fn is_terminating() -> bool {
    // SAFETY: a signal handler sets this flag, hence the volatile read.
    unsafe { (&raw const pg_sys::ProcDiePending).read_volatile() != 0 }
}

/// Runs `spawn` with all signals blocked. New threads inherit that, so PostgreSQL's handlers only
/// ever run on the backend's own thread.
pub fn with_signals_blocked(spawn: &mut dyn FnMut()) {
    struct Restore(libc::sigset_t);

    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set was filled in by `pthread_sigmask`.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, std::ptr::null_mut()) };
        }
    }

    // SAFETY: a signal set is plain data, and both are initialised before they are read.
    let _restore = unsafe {
        let mut all = std::mem::zeroed();
        let mut previous = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut previous);
        Restore(previous)
    };
    spawn();
}

pub fn is_serializable() -> bool {
    // SAFETY: reads a backend global.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}

/// Whether `old_snapshot_threshold` lets VACUUM remove rows that a snapshot can still see.
pub fn snapshots_expire() -> bool {
    #[cfg(not(any(feature = "pg17", feature = "pg18")))]
    // SAFETY: reads a backend global.
    return unsafe { pg_sys::old_snapshot_threshold >= 0 };
    #[cfg(any(feature = "pg17", feature = "pg18"))]
    false
}

/// The bytes that an index build or VACUUM may use.
pub fn maintenance_memory() -> usize {
    unsafe extern "C" {
        static mut autovacuum_work_mem: i32;
    }
    // SAFETY: reads backend globals.
    let kilobytes = unsafe {
        let automatic = pg_sys::MyBackendType == pg_sys::BackendType::B_AUTOVAC_WORKER
            && autovacuum_work_mem != -1;
        if automatic { autovacuum_work_mem } else { pg_sys::maintenance_work_mem }
    };
    kilobytes as usize * 1024
}

/// Honours VACUUM's cost limit, and raises a pending cancel.
pub fn vacuum_delay() {
    // SAFETY: VACUUM holds no buffer lock here. An insert may, but never sleeps, and has its
    // interrupts held meanwhile.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        pg_sys::vacuum_delay_point();
        #[cfg(feature = "pg18")]
        pg_sys::vacuum_delay_point(false);
    }
}

/// The bytes of temporary files that this backend may have, if there is a limit.
pub fn temp_file_limit() -> Option<u64> {
    // SAFETY: reads a backend global.
    u64::try_from(unsafe { pg_sys::temp_file_limit }).ok().map(|kilobytes| kilobytes * 1024)
}
