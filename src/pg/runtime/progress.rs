//! Progress that other connections can read, with no shared memory of our own.
//!
//! Every backend has twenty progress slots in its `pg_stat_activity` entry. A call uses the last
//! five, which the commands that can run a query (COPY) leave alone, and starts no progress command.

use pgrx::pg_sys;

const FIRST: usize = pg_sys::PGSTAT_NUM_PROGRESS_PARAM as usize - 5;

/// The figures that a call publishes.
#[derive(Clone, Copy)]
pub enum Slot {
    Phase = 1,
    RowsRead = 2,
    InstancesDone = 3,
    InstancesTotal = 4,
}

/// Slots are not cleared between backends, so the mark that they are ours includes the process ID.
fn mark(pid: i32) -> i64 {
    i64::from(i32::from_be_bytes(*b"arsp")) << 32 | i64::from(pid)
}

fn write(slot: usize, value: i64) {
    // SAFETY: the slot is in range. This only stores to shared memory and cannot raise an error,
    // so it is also fit for use while unwinding.
    unsafe { pg_sys::pgstat_progress_update_param(slot as i32, value) };
}

/// What a slot holds in place of a count that is not to be shown.
pub const HIDDEN: i64 = -1;

/// Publishes a call's progress for as long as it lives.
pub struct Progress {
    /// False under another role's rights, as in a SECURITY DEFINER function: whoever sees this
    /// backend's activity may not be allowed to count that role's rows.
    shows_counts: bool,
}

impl Progress {
    pub fn start() -> Progress {
        // SAFETY: reads backend state, and asks about roles that exist.
        let shows_counts = unsafe {
            let session = pg_sys::GetSessionUserId();
            let current = pg_sys::GetUserId();
            current == pg_sys::GetOuterUserId() || pg_sys::has_privs_of_role(session, current)
        };
        for slot in FIRST + 2..FIRST + 5 {
            write(slot, if shows_counts { 0 } else { HIDDEN });
        }
        Progress { shows_counts }
    }

    pub fn set(&self, slot: Slot, value: u64) {
        let shown = self.shows_counts || matches!(slot, Slot::Phase);
        write(FIRST + slot as usize, if shown { value as i64 } else { HIDDEN });
        // Marked again each time, since a nested call clears the mark when it ends.
        // SAFETY: reads a backend global.
        write(FIRST, mark(unsafe { pg_sys::MyProcPid }));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        write(FIRST, 0);
    }
}

/// Each running call's process ID and slots, if the current role may see that backend's activity.
pub fn running_calls() -> Vec<(i32, [i64; 4])> {
    // SAFETY: entries come from this transaction's copy of the backend statuses, indexed from 1.
    unsafe {
        let may_see = |role| pg_sys::has_privs_of_role(pg_sys::GetUserId(), role);
        let entries = (1..=pg_sys::pgstat_fetch_stat_numbackends()).filter_map(|index| {
            #[cfg(feature = "pg15")]
            let entry = pg_sys::pgstat_fetch_stat_local_beentry(index);
            #[cfg(not(feature = "pg15"))]
            let entry = pg_sys::pgstat_get_local_beentry_by_index(index);
            entry.as_ref().map(|entry| &entry.backendStatus)
        });
        entries
            .filter(|status| status.st_progress_param[FIRST] == mark(status.st_procpid))
            .filter(|status| {
                may_see(status.st_userid) || may_see(pg_sys::ROLE_PG_READ_ALL_STATS.into())
            })
            .map(|status| {
                (
                    status.st_procpid,
                    std::array::from_fn(|slot| status.st_progress_param[FIRST + 1 + slot]),
                )
            })
            .collect()
    }
}

/// Reports to `pg_stat_progress_create_index`: the build's phase, and its rows done of all.
pub fn index_build(phase: i64, done: u64, total: u64) {
    write(pg_sys::PROGRESS_CREATEIDX_SUBPHASE as usize, phase);
    write(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL as usize, total as i64);
    write(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE as usize, done as i64);
}
