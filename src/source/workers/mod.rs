//! Shares the reading of a source's heaps with parallel workers.
//!
//! In the first pass a worker sends its rows for as long as the leader keeps any. From then on it summarises them,
//! and sends a summary whenever its share of memory is full. In the second pass it sends the rows of the wanted
//! keys. Workers are started for each pass, so nothing else that a call does is in parallel mode.
//!
//! This file is the leader's side, `job.rs` is what it tells the workers, and `work.rs` is their side.

mod job;
mod work;

use arsp_core::parts::{KeyedRow, PartSummary};
use arsp_core::wire::{self, Reader};
use arsp_core::{Context, Kind, Result};
pub use job::{Job, first_job, second_job};

use super::{NullLimit, Scan, Scanned};
use crate::pg::parallel::{self, Workers, worker_entry};
use crate::resources::Resources;

worker_entry!(arsp_worker_main, work::run);

/// The first word of a worker's message.
const ROWS: u64 = 0;
const SUMMARY: u64 = 1;
const NULL_LIMIT: u64 = 2;
const FAILURE: u64 = 3;

/// What workers have done for one scan.
#[derive(Default)]
pub struct WorkerUse {
    /// The most that have read at once.
    pub most: usize,
    /// Whether memory ran short while they held some of it.
    have_run_short: bool,
    is_given_up: bool,
}

impl WorkerUse {
    /// Later passes start none.
    pub fn give_up(&mut self) {
        *self = WorkerUse { is_given_up: true, ..WorkerUse::default() };
    }

    /// Gives them up if their memory may be what the call lacked, and returns whether it did.
    pub fn give_up_if_short(&mut self) -> bool {
        let have_run_short = self.have_run_short;
        if have_run_short {
            self.give_up();
        }
        have_run_short
    }
}

/// What takes the rows of a pass, whoever has read them.
pub trait Leader {
    /// Takes rows that this process has found.
    fn take_own(&mut self, found: Scanned) -> Result<()>;

    /// Takes a row that a worker has read.
    fn take_sent(&mut self, row: KeyedRow) -> Result<()>;

    /// Once this is false, it must stay so, and workers may send summaries instead.
    fn wants_rows(&self) -> bool {
        true
    }

    fn take_summary(&mut self, _part: PartSummary) -> Result<()> {
        Err(wire::damaged("a summary was not asked for"))
    }

    /// A worker sends this as it ends a first pass.
    fn take_null_limit(&mut self, _found: NullLimit) {}
}

/// Reads a scan's heaps together with the workers of `job`, or alone if none is to be had.
pub fn lead(
    scan: &mut Scan,
    job: Job,
    leader: &mut impl Leader,
    resources: &Resources,
) -> Result<()> {
    let outcome = read_together(scan, job, leader, resources);
    scan.workers.have_run_short |=
        outcome.as_ref().is_err_and(|error| error.kind == Kind::MemoryLimit);
    outcome
}

fn read_together(
    scan: &mut Scan,
    job: Job,
    leader: &mut impl Leader,
    resources: &Resources,
) -> Result<()> {
    let _workers_memory = resources.set_aside(job.workers * job.bytes_each)?;
    let mut heaps = scan.heap_reader().expect("only heaps have jobs");
    let mut workers = Workers::start(c"arsp_worker_main", job.workers, job.message(), heaps.heaps);
    let inbox = Inbox { dims: job.dims, context: &resources.context };
    drop(job);

    inbox.empty(&mut workers, leader)?;
    if !parallel::leader_takes_part() {
        inbox.wait_for_all(&mut workers, leader)?;
    }
    workers.with_scans(|workers, scans| {
        heaps.run(Some(scans), |page| {
            leader.take_own(page)?;
            inbox.empty(workers, leader)
        })
    })?;
    inbox.wait_for_all(&mut workers, leader)?;

    let launched = workers.launched();
    workers.finish();
    scan.workers.most = scan.workers.most.max(launched);
    Ok(())
}

/// Reads the workers' messages.
struct Inbox<'a> {
    dims: usize,
    context: &'a Context<'a>,
}

impl Inbox<'_> {
    /// Takes all the messages that are waiting. A worker whose queue is full is idle, so they come before the
    /// leader's own reading.
    #[inline(never)]
    fn empty(&self, workers: &mut Workers, leader: &mut impl Leader) -> Result<()> {
        loop {
            if !leader.wants_rows() {
                workers.signal();
            }
            self.context.check()?;
            if !workers.receive_round(&mut |message| self.take(message, leader))? {
                return Ok(());
            }
        }
    }

    fn wait_for_all(&self, workers: &mut Workers, leader: &mut impl Leader) -> Result<()> {
        loop {
            self.empty(workers, leader)?;
            if !workers.are_sending() {
                return Ok(());
            }
            workers.wait();
        }
    }

    fn take(&self, message: &[u64], leader: &mut impl Leader) -> Result<()> {
        let mut reader = Reader::new(message, self.context);
        match reader.word()? {
            ROWS => {
                while !reader.is_at_end() {
                    leader.take_sent(KeyedRow::read(&mut reader, self.dims)?)?;
                }
                Ok(())
            }
            SUMMARY => leader.take_summary(PartSummary::read(&mut reader)?),
            NULL_LIMIT => NullLimit::read(&mut reader).map(|found| leader.take_null_limit(found)),
            _ => Err(Kind::Internal.error("a worker could not read its rows")),
        }
    }
}
