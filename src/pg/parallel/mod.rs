//! PostgreSQL's parallel workers, which scan some heaps together with the backend that starts them.
//!
//! The *leader* puts a job in shared memory, and each worker sends it messages through a queue of its own.
//! PostgreSQL gives the workers the leader's snapshot, role, settings and locks, and passes their errors on.

mod leader;
mod settings;
mod worker;

use std::sync::atomic::AtomicBool;

pub use leader::Workers;
use pgrx::pg_sys;
pub use settings::{leader_takes_part, workers_for};
pub use worker::Worker;
pub(crate) use worker::worker_entry;

use super::storage::heap::SharedScan;

/// The keys of the pieces of shared memory.
const BUILD: u64 = 1;
const HEADER: u64 = 2;
const JOB: u64 = 3;
const TABLES: u64 = 4;
const SCANS: u64 = 5;
const QUEUES: u64 = 6;
const USAGE: u64 = 7;
const STATEMENT: u64 = 8;

/// A worker loads the library afresh, and its file may have been replaced since the leader did. So the first
/// thing that it reads is this, which must be its own.
const THIS_BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "\0");

const QUEUE_BYTES: usize = 256 << 10;

#[repr(C)]
struct Header {
    query_id: u64,
    job_words: usize,
    tables: usize,
    /// The room for each table's scan.
    scan_bytes: usize,
    /// The leader sets this once, and the job says what it means.
    signal: AtomicBool,
}

/// What a worker has read and written, for `EXPLAIN (BUFFERS)` and its like.
#[repr(C)]
#[derive(Default)]
struct Usage {
    buffers: pg_sys::BufferUsage,
    wal: pg_sys::WalUsage,
}

/// The shared memory of one set of workers.
#[derive(Clone, Copy)]
struct Shared(*mut pg_sys::shm_toc);

impl Shared {
    fn piece<T>(self, key: u64) -> *mut T {
        // SAFETY: the table of contents is mapped. A key that is missing raises an error.
        unsafe { pg_sys::shm_toc_lookup(self.0, key, false).cast() }
    }

    fn header(&self) -> &Header {
        // SAFETY: the leader fills the header in before anything reads it, and then changes only its atomic.
        unsafe { &*self.piece(HEADER) }
    }

    fn tables(&self) -> &[pg_sys::Oid] {
        // SAFETY: the piece has so many, and never changes.
        unsafe { std::slice::from_raw_parts(self.piece(TABLES), self.header().tables) }
    }

    fn scan_memory(&self, table: usize) -> pg_sys::ParallelTableScanDesc {
        assert!(table < self.header().tables);
        self.piece::<u8>(SCANS).wrapping_add(table * self.header().scan_bytes).cast()
    }

    /// The scan of each table. They must not be used once the memory is unmapped.
    fn scans(&self) -> Vec<SharedScan> {
        // SAFETY: the leader has readied each scan for its table.
        let scan = |(number, &table)| unsafe { SharedScan::new(table, self.scan_memory(number)) };
        self.tables().iter().enumerate().map(scan).collect()
    }

    fn queue(self, worker: usize) -> *mut pg_sys::shm_mq {
        self.piece::<u8>(QUEUES).wrapping_add(worker * QUEUE_BYTES).cast()
    }

    fn usage(self, worker: usize) -> *mut Usage {
        self.piece::<Usage>(USAGE).wrapping_add(worker)
    }
}
