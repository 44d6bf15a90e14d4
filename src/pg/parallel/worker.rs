//! A worker's view of its job.

use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Oid};

use super::{BUILD, JOB, STATEMENT, Shared, THIS_BUILD};
use crate::pg::storage::heap::SharedScan;

/// This process, as one of a leader's workers.
pub struct Worker {
    shared: Shared,
    queue: *mut pg_sys::shm_mq_handle,
    /// The scan of each of [`Worker::tables`].
    pub scans: Vec<SharedScan>,
}

impl Worker {
    /// Runs `body`, unless the leader is of another version. The others then read this worker's share.
    ///
    /// # Safety
    /// The arguments are those that PostgreSQL gives the entry point of a worker that [`Workers`](super::Workers)
    /// has started.
    pub unsafe fn run(
        segment: *mut pg_sys::dsm_segment,
        contents: *mut pg_sys::shm_toc,
        body: impl FnOnce(&Worker) -> Result<()>,
    ) -> Result<()> {
        let shared = Shared(contents);
        // SAFETY: every version starts with a C string, and the rest is read only if that is this one's.
        // The leader has made a queue and a place for the usage of each worker.
        unsafe {
            if CStr::from_ptr(shared.piece(BUILD)).to_bytes_with_nul() != THIS_BUILD.as_bytes() {
                return Ok(());
            }
            let number = pg_sys::ParallelWorkerNumber as usize;
            pg_sys::shm_mq_set_sender(shared.queue(number), pg_sys::MyProc);
            let queue = pg_sys::shm_mq_attach(shared.queue(number), segment, std::ptr::null_mut());
            // The shared memory stays mapped until this process ends.
            pg_sys::debug_query_string = shared.piece(STATEMENT);
            pg_sys::pgstat_report_activity(
                pg_sys::BackendState::STATE_RUNNING,
                shared.piece(STATEMENT),
            );
            pg_sys::pgstat_report_query_id(shared.header().query_id as _, false);
            pg_sys::InstrStartParallelQuery();
            body(&Worker { shared, queue, scans: shared.scans() })?;
            let usage = &mut *shared.usage(number);
            pg_sys::InstrEndParallelQuery(&mut usage.buffers, &mut usage.wal);
            pg_sys::shm_mq_detach(queue);
        }
        Ok(())
    }

    pub fn job(&self) -> &[u64] {
        // SAFETY: the piece has so many words, and never changes.
        unsafe {
            std::slice::from_raw_parts(self.shared.piece(JOB), self.shared.header().job_words)
        }
    }

    /// The heaps to read. The leader has locked them.
    pub fn tables(&self) -> &[Oid] {
        self.shared.tables()
    }

    pub fn is_signalled(&self) -> bool {
        self.shared.header().signal.load(Relaxed)
    }

    /// Sends a message to the leader, and waits if the queue is full.
    pub fn send(&self, message: &[u64]) -> Result<()> {
        // SAFETY: the queue is attached, and the message has so many bytes.
        let outcome = unsafe {
            pg_sys::shm_mq_send(
                self.queue,
                size_of_val(message),
                message.as_ptr().cast(),
                false,
                true,
            )
        };
        if outcome == pg_sys::shm_mq_result::SHM_MQ_SUCCESS {
            return Ok(());
        }
        Err(Kind::Stopped.error("the call that this worker read for has ended"))
    }
}

/// Exports `$body: fn(&Worker) -> Result<()>` as the entry point `$symbol` of parallel workers.
macro_rules! worker_entry {
    ($symbol:ident, $body:path) => {
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $symbol(
                segment: *mut pgrx::pg_sys::dsm_segment,
                contents: *mut pgrx::pg_sys::shm_toc,
            ) {
                // SAFETY: PostgreSQL calls this in a worker, with its shared memory.
                unsafe {
                    $crate::pg::runtime::entry::enter(|| {
                        $crate::pg::parallel::Worker::run(segment, contents, $body)
                    })
                }
            }
        };
    };
}

pub(crate) use worker_entry;
