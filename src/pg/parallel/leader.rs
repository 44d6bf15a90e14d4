//! Starts workers, and receives their messages.

use std::ffi::{CStr, c_char};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arsp_core::Result;
use pgrx::pg_sys::{self, shm_mq_result};

use super::{
    BUILD, HEADER, Header, JOB, QUEUE_BYTES, QUEUES, SCANS, STATEMENT, Shared, TABLES, THIS_BUILD,
    USAGE, Usage,
};
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::memory::Scratch;
use crate::pg::runtime::process;
use crate::pg::storage::heap::SharedScan;

/// Workers at their job. The backend is in parallel mode while this lives, and dropping it ends any that are
/// still running. After an error, aborting the transaction does that.
pub struct Workers {
    context: *mut pg_sys::ParallelContext,
    /// The queues of the workers that may still send.
    queues: Vec<*mut pg_sys::shm_mq_handle>,
    /// It holds what the queues allocate.
    _memory: Scratch,
}

/// The file that this code was loaded from.
fn library_path() -> *const c_char {
    // SAFETY: the address is in this library, which is never unloaded.
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        let is_found = libc::dladdr(library_path as *const libc::c_void, &mut found) != 0;
        if is_found { found.dli_fname } else { c"$libdir/arsp".as_ptr() }
    }
}

impl Workers {
    /// Starts at most `count` workers, and perhaps none, at the function that [`worker_entry`](super::worker_entry)
    /// has exported as `entry`. They share a scan of each of `heaps` under the active snapshot.
    pub fn start(entry: &CStr, count: usize, job: &[u64], heaps: &[Relation]) -> Workers {
        let memory = Scratch::enter();
        // SAFETY: `workers_for` has found that parallel mode may be entered. `drop` leaves it.
        let context = unsafe {
            pg_sys::EnterParallelMode();
            pg_sys::CreateParallelContext(library_path(), entry.as_ptr(), count as i32)
        };
        let mut workers = Workers { context, queues: Vec::new(), _memory: memory };
        workers.share(job, heaps, count);
        workers.launch();
        workers
    }

    fn shared(&self) -> Shared {
        // SAFETY: the context lives until `drop`.
        Shared(unsafe { (*self.context).toc })
    }

    /// Makes the shared memory, and fills it in.
    fn share(&mut self, job: &[u64], heaps: &[Relation], count: usize) {
        // SAFETY: a query has an active snapshot.
        let snapshot = unsafe { pg_sys::GetActiveSnapshot() };
        // SAFETY: each heap is open.
        let scan_size =
            |heap: &Relation| unsafe { pg_sys::table_parallelscan_estimate(heap.raw, snapshot) };
        let scan_bytes = heaps.iter().map(scan_size).max().unwrap_or(0).next_multiple_of(8);
        // SAFETY: these read backend state. The statement's text is null or a C string that outlives the call.
        let (statement, query_id) = unsafe {
            let text = pg_sys::debug_query_string;
            let statement = if text.is_null() { c"" } else { CStr::from_ptr(text) };
            (statement.to_bytes_with_nul(), pg_sys::pgstat_get_my_query_id() as _)
        };
        self.allocate(&[
            (STATEMENT, statement.len()),
            (BUILD, THIS_BUILD.len()),
            (HEADER, size_of::<Header>()),
            (JOB, size_of_val(job)),
            (TABLES, heaps.len() * size_of::<pg_sys::Oid>()),
            (SCANS, heaps.len() * scan_bytes),
            (QUEUES, count * QUEUE_BYTES),
            (USAGE, count * size_of::<Usage>()),
        ]);

        let shared = self.shared();
        let signal = AtomicBool::new(false);
        let header =
            Header { query_id, job_words: job.len(), tables: heaps.len(), scan_bytes, signal };
        // SAFETY: each piece is aligned, and has room for what is written to it.
        unsafe {
            shared.piece::<u8>(BUILD).copy_from(THIS_BUILD.as_ptr(), THIS_BUILD.len());
            shared.piece::<u8>(STATEMENT).copy_from(statement.as_ptr(), statement.len());
            shared.piece::<Header>(HEADER).write(header);
            shared.piece::<u64>(JOB).copy_from(job.as_ptr(), job.len());
            for (number, heap) in heaps.iter().enumerate() {
                shared.piece::<pg_sys::Oid>(TABLES).add(number).write(heap.id());
                pg_sys::table_parallelscan_initialize(
                    heap.raw,
                    shared.scan_memory(number),
                    snapshot,
                );
            }
            for worker in 0..count {
                shared.usage(worker).write(Usage::default());
                let queue = pg_sys::shm_mq_create(shared.queue(worker).cast(), QUEUE_BYTES);
                pg_sys::shm_mq_set_receiver(queue, pg_sys::MyProc);
            }
        }
    }

    /// Makes the shared memory, with a piece of each size under its key.
    fn allocate(&mut self, pieces: &[(u64, usize)]) {
        let aligned = |bytes: usize| bytes.next_multiple_of(pg_sys::ALIGNOF_BUFFER as usize);
        // SAFETY: the estimate is what the `shm_toc_estimate_*` macros make, so the pieces fit.
        unsafe {
            let estimator = &mut (*self.context).estimator;
            estimator.space_for_chunks +=
                pieces.iter().map(|piece| aligned(piece.1)).sum::<usize>();
            estimator.number_of_keys += pieces.len();
            pg_sys::InitializeParallelDSM(self.context);
            let contents = (*self.context).toc;
            for &(key, bytes) in pieces {
                pg_sys::shm_toc_insert(contents, key, pg_sys::shm_toc_allocate(contents, bytes));
            }
        }
    }

    fn launch(&mut self) {
        // SAFETY: the context has a handle for each worker that was launched, and then it has a segment too.
        // With that handle, a queue reports a worker that never starts as gone.
        unsafe {
            pg_sys::LaunchParallelWorkers(self.context);
            for worker in 0..self.launched() {
                let handle = (*(*self.context).worker.add(worker)).bgwhandle;
                let queue = self.shared().queue(worker);
                self.queues.push(pg_sys::shm_mq_attach(queue, (*self.context).seg, handle));
            }
        }
    }

    pub fn launched(&self) -> usize {
        // SAFETY: the context lives until `drop`.
        unsafe { (*self.context).nworkers_launched as usize }
    }

    /// Runs `work` with these workers and with the scan of each heap, of which the leader takes a share too.
    pub fn with_scans<T>(&mut self, work: impl FnOnce(&mut Workers, &[SharedScan]) -> T) -> T {
        let scans = self.shared().scans();
        work(self, &scans)
    }

    /// Sets what [`Worker::is_signalled`](super::Worker::is_signalled) reads.
    pub fn signal(&self) {
        self.shared().header().signal.store(true, Relaxed);
    }

    /// Calls `receive` on a message from each worker that has one waiting. Returns whether any had.
    pub fn receive_round(&mut self, receive: &mut dyn FnMut(&[u64]) -> Result<()>) -> Result<bool> {
        let mut has_received = false;
        for place in (0..self.queues.len()).rev() {
            let (mut bytes, mut start) = (0, null_mut());
            // SAFETY: the queue is attached, and this does not wait.
            match unsafe {
                pg_sys::shm_mq_receive(self.queues[place], &mut bytes, &mut start, true)
            } {
                shm_mq_result::SHM_MQ_SUCCESS => {
                    has_received = true;
                    // SAFETY: a message is aligned for words, and stays until its queue is next read.
                    receive(unsafe { std::slice::from_raw_parts(start.cast(), bytes / 8) })?;
                }
                shm_mq_result::SHM_MQ_DETACHED => drop(self.queues.remove(place)),
                _ => {}
            }
        }
        Ok(has_received)
    }

    /// Whether some worker may still send.
    pub fn are_sending(&self) -> bool {
        !self.queues.is_empty()
    }

    /// Sleeps until a queue changes, and raises a pending cancel or a worker's error.
    pub fn wait(&self) {
        let events = pg_sys::WL_LATCH_SET | pg_sys::WL_EXIT_ON_PM_DEATH;
        // SAFETY: the latch is this backend's own.
        unsafe {
            pg_sys::WaitLatch(pg_sys::MyLatch, events as i32, -1, pg_sys::PG_WAIT_EXTENSION);
            pg_sys::ResetLatch(pg_sys::MyLatch);
        }
        process::check_for_interrupts();
    }

    /// Raises the error of any worker that did not end well. Until this returns, rows may be missing.
    pub fn finish(self) {
        assert!(!self.are_sending(), "a worker would wait for ever on its queue");
        // SAFETY: the context is live, and no worker writes its usage after it has finished.
        unsafe {
            pg_sys::WaitForParallelWorkersToFinish(self.context);
            for worker in 0..self.launched() {
                let usage = &mut *self.shared().usage(worker);
                pg_sys::InstrAccumParallelQuery(&mut usage.buffers, &mut usage.wal);
            }
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        // SAFETY: this undoes `start`, and nothing refers to the shared memory any more.
        crate::pg::unless_unwinding(|| unsafe {
            pg_sys::DestroyParallelContext(self.context);
            pg_sys::ExitParallelMode();
        });
    }
}
