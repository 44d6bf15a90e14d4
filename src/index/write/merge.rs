//! Carries out a VACUUM's jobs, as the log's rows arrive in the order of their keys.
//!
//! What is done is committed now and then, and its old pages are reused at once. Until the log is cut,
//! a row may be both there and in a segment; the segment's `absorbed` tells readers which counts.

use std::collections::VecDeque;
use std::ops::Range;

use arsp_core::Result;
use arsp_core::pages::{Chain, Run, Segment, State, Tid, damaged};

use super::directory::{Directory, heaviest};
use super::plan::{Job, JobKind};
use super::run::{HashedKey, RunWriter};
use super::segments::{Hashes, SEGMENTS, SegmentWriter, hashes_of};
use super::store::{Store, mark_finished};
use super::vacuum::unused_pages;
use crate::index::chain::{Reader, read_state, sweep};
use crate::index::segment_list::runs;

enum Output<'a> {
    Delta(RunWriter<'a>),
    Whole(SegmentWriter<'a>),
}

impl Output<'_> {
    #[inline]
    fn add(&mut self, key: HashedKey, tid: Tid, row: &[u8]) -> Result<()> {
        match self {
            Output::Delta(run) => run.add(key, tid, row),
            Output::Whole(segments) => segments.add(key, tid, row),
        }
    }
}

/// The job in hand.
struct Active<'a> {
    hashes: Hashes,
    /// Its place in the table, the runs that it replaces, and their rows.
    segments: Range<usize>,
    replaced: Vec<Run>,
    old: Directory<'a>,
    output: Output<'a>,
}

pub struct Merger<'a> {
    store: &'a Store<'a>,
    /// The log pages before its tail are being taken in.
    sealed: State,
    /// The table, with the jobs that are done.
    pub segments: Vec<Segment>,
    jobs: VecDeque<Job>,
    active: Option<Active<'a>>,
    /// The pages written since the last commit, and the blocks that the next one frees.
    written: u64,
    obsolete: Vec<u32>,
    /// Whether the free space map may still lack pages.
    may_sweep: bool,
}

impl<'a> Merger<'a> {
    pub fn new(store: &'a Store, sealed: State, segments: Vec<Segment>) -> Self {
        Merger {
            store,
            sealed,
            segments,
            jobs: VecDeque::new(),
            active: None,
            written: 0,
            obsolete: Vec::new(),
            may_sweep: true,
        }
    }

    /// Offers every page that is in no chain for reuse, if there are any. It does so at most once.
    pub fn sweep(&mut self) -> Result<()> {
        let Store { pages, occupancy, .. } = self.store;
        let unused = unused_pages(pages, &read_state(pages)?, &self.segments);
        if self.may_sweep && unused as usize > self.obsolete.len() {
            self.may_sweep = false;
            sweep(pages, &occupancy.borrow())?;
        }
        Ok(())
    }

    /// Does jobs that take nothing from the log, and commits them.
    pub fn run_alone(&mut self, jobs: Vec<Job>) -> Result<()> {
        if jobs.is_empty() {
            return Ok(());
        }
        self.start(jobs);
        self.run_the_rest()?;
        self.commit(|_| {})
    }

    /// Sets the jobs that the log's rows are about to be given to.
    pub fn start(&mut self, jobs: Vec<Job>) {
        self.jobs = jobs.into();
    }

    /// Takes a row of the log.
    pub fn add(&mut self, key: HashedKey, tid: Tid, row: &[u8]) -> Result<()> {
        loop {
            match &mut self.active {
                Some(Active { hashes, old, output, .. }) if u64::from(key.hash()) < hashes.end => {
                    old.copy_while(
                        |other| other <= key,
                        |key, tid, row| output.add(key, tid, row),
                    )?;
                    return output.add(key, tid, row);
                }
                _ if self.jobs.is_empty() => {
                    return Err(damaged("a logged row belongs to no segment"));
                }
                _ => self.next_job()?,
            }
        }
    }

    /// Does the jobs that are left, and cuts the log. `old` describes the pages that it loses.
    pub fn finish(mut self, old: &State) -> Result<Vec<Segment>> {
        self.run_the_rest()?;
        Reader::log(self.store.pages, old).list_blocks(&mut self.obsolete, self.store.context)?;
        let State { log_tail, tail_serial, .. } = self.sealed;
        // Once the log is cut, an empty segment can leave its range to the one before it.
        self.segments.retain(|segment| segment.first_hash == 0 || !segment.runs.is_empty());
        self.commit(|state| {
            state.log_head = log_tail;
            state.head_serial = tail_serial;
            mark_finished(state);
        })?;
        Ok(self.segments)
    }

    fn run_the_rest(&mut self) -> Result<()> {
        while self.active.is_some() || !self.jobs.is_empty() {
            self.next_job()?;
        }
        Ok(())
    }

    fn next_job(&mut self) -> Result<()> {
        if let Some(active) = self.active.take() {
            self.complete(active)?;
        }
        let Some(Job { hashes, kind }) = self.jobs.pop_front() else { return Ok(()) };
        let Store { pages, layout, context, .. } = *self.store;
        let uncommitted = self.written.max(self.obsolete.len() as u64);
        if uncommitted > pages_of(&self.segments) / (2 * SEGMENTS) {
            self.commit(|_| {})?;
        }
        // The free space map is lost in a crash or a failover.
        if !pages.has_free() {
            self.sweep()?;
        }

        let place = |hash: u64| {
            self.segments.partition_point(|segment| u64::from(segment.first_hash) < hash)
        };
        let segments = place(hashes.start)..place(hashes.end);
        let kept = usize::from(matches!(kind, JobKind::Delta));
        let replaced: Vec<Run> =
            runs(&self.segments[segments.clone()]).skip(kept).cloned().collect();
        let old = Directory::new(pages, layout, replaced.clone(), hashes.clone(), context);
        let output = match kind {
            JobKind::Delta => Output::Delta(RunWriter::new(self.store)?),
            JobKind::Whole { pieces } => {
                let absorbed = self.sealed.tail_serial.get();
                Output::Whole(SegmentWriter::new(self.store, &hashes, pieces, absorbed)?)
            }
            JobKind::Split { pieces } => {
                self.split(segments.start, old, pieces)?;
                return self.retire(&replaced);
            }
        };
        self.active = Some(Active { hashes, segments, replaced, old, output });
        Ok(())
    }

    /// Replaces the segment with this number, whose rows are `old`, by so many with equal ranges.
    fn split(&mut self, number: usize, mut old: Directory, pieces: u64) -> Result<()> {
        let hashes = hashes_of(&self.segments, number);
        let absorbed = self.segments[number].absorbed;
        let step = (hashes.end - hashes.start).div_ceil(pieces);
        let mut written = Vec::new();
        for start in hashes.clone().step_by(step as usize) {
            let piece = start..hashes.end.min(start + step);
            let mut writer = SegmentWriter::new(self.store, &piece, 1, absorbed)?;
            let is_in_piece = |key: HashedKey| u64::from(key.hash()) < piece.end;
            old.copy_while(is_in_piece, |key, tid, row| writer.add(key, tid, row))?;
            written.extend(writer.finish()?);
        }
        self.written += pages_of(&written);
        self.segments.splice(number..=number, written);
        Ok(())
    }

    fn complete(&mut self, active: Active) -> Result<()> {
        let Store { pages, layout, context, .. } = *self.store;
        let Active { hashes, segments, replaced, mut old, mut output } = active;
        old.copy_while(|_| true, |key, tid, row| output.add(key, tid, row))?;
        drop(old);
        match output {
            Output::Whole(writer) => {
                let written = writer.finish()?;
                self.written += pages_of(&written);
                self.segments.splice(segments, written);
            }
            Output::Delta(writer) => {
                let segment = &mut self.segments[segments.start];
                let delta = writer.finish()?.0;
                self.written += delta.as_ref().map_or(0, |delta| u64::from(delta.pages));
                segment.runs.truncate(1);
                segment.runs.extend(delta);
                segment.absorbed = self.sealed.tail_serial.get();
                // No call weighs the rows of an index that has no weights.
                segment.heaviest = if layout.weighted {
                    heaviest(pages, layout, segment, hashes, context)?
                } else {
                    f64::INFINITY
                };
            }
        }
        self.retire(&replaced)
    }

    /// Notes the pages of runs that have left the table, for the next commit to free.
    fn retire(&mut self, replaced: &[Run]) -> Result<()> {
        for run in replaced {
            for (chain, first) in
                [(Chain::Rows, run.first_rows), (Chain::Directory, run.first_directory)]
            {
                Reader::new(self.store.pages, chain)
                    .at(run.stamp, (first, 0))
                    .list_blocks(&mut self.obsolete, self.store.context)?;
            }
        }
        Ok(())
    }

    fn commit(&mut self, also: impl FnOnce(&mut State)) -> Result<()> {
        let Store { pages, context, .. } = self.store;
        let state = self.store.occupancy.borrow().state;
        Reader::new(pages, Chain::Table)
            .at(state.generation.get(), (state.directory.get(), 0))
            .list_blocks(&mut self.obsolete, context)?;
        self.store.commit(&self.segments, also)?;
        self.written = 0;
        pages.recycle(self.obsolete.drain(..).map(|block| Ok(Some(block)))).map(drop)
    }
}

fn pages_of(segments: &[Segment]) -> u64 {
    runs(segments).map(|run| u64::from(run.pages)).sum()
}
