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
use super::segments::{SEGMENTS, SegmentWriter};
use super::store::Store;
use super::vacuum::unused_pages;
use crate::index::chain::{Reader, read_state, sweep};
use crate::index::table::runs;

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
    end: u64,
    /// Its place in the table, and the runs that it replaces.
    segments: Range<usize>,
    replaced: Vec<Run>,
    /// Their clusters, of which so many are copied.
    old: Directory,
    copied: usize,
    rows: Reader<'a>,
    output: Output<'a>,
}

impl Active<'_> {
    /// Copies the old clusters up to and including that key's, or all.
    #[inline]
    fn copy_through(&mut self, last: Option<HashedKey>, store: &Store) -> Result<()> {
        while let Some(cluster) = self.old.clusters.get(self.copied)
            && last.is_none_or(|last| self.old.key(cluster) <= last)
        {
            cluster.each_row(&mut self.rows, store.context, |tid, row| {
                self.output.add(self.old.key(cluster), tid, row)
            })?;
            self.copied += 1;
        }
        Ok(())
    }
}

pub struct Merger<'a> {
    store: &'a Store<'a>,
    /// The log pages before this one are being taken in.
    sealed: State,
    /// The table, with the jobs that are done.
    segments: Vec<Segment>,
    jobs: VecDeque<Job>,
    active: Option<Active<'a>>,
    /// The blocks that the next commit frees.
    obsolete: Vec<u32>,
    has_swept: bool,
}

impl<'a> Merger<'a> {
    pub fn new(store: &'a Store, sealed: State, segments: Vec<Segment>, jobs: Vec<Job>) -> Self {
        Merger {
            store,
            sealed,
            segments,
            jobs: jobs.into(),
            active: None,
            obsolete: Vec::new(),
            has_swept: false,
        }
    }

    /// Takes a row of the log.
    pub fn add(&mut self, key: HashedKey, tid: Tid, row: &[u8]) -> Result<()> {
        loop {
            match &mut self.active {
                Some(active) if u64::from(key.hash()) < active.end => {
                    active.copy_through(Some(key), self.store)?;
                    return active.output.add(key, tid, row);
                }
                _ if self.jobs.is_empty() => {
                    return Err(damaged("a logged row belongs to no segment"));
                }
                _ => self.next_job()?,
            }
        }
    }

    /// Does the jobs that are left, and cuts the log. `old` is the state just before it was sealed.
    pub fn finish(mut self, old: &State) -> Result<Vec<Segment>> {
        while self.active.is_some() || !self.jobs.is_empty() {
            self.next_job()?;
        }
        Reader::log(self.store.pages, old).list_blocks(&mut self.obsolete, self.store.context)?;
        let State { log_tail, tail_serial, .. } = self.sealed;
        self.commit(|state| (state.log_head, state.head_serial) = (log_tail, tail_serial))?;
        Ok(self.segments)
    }

    fn next_job(&mut self) -> Result<()> {
        if let Some(active) = self.active.take() {
            self.complete(active)?;
        }
        let Some(Job { hashes, kind }) = self.jobs.pop_front() else { return Ok(()) };
        let (store, pages) =
            (self.store, runs(&self.segments).map(|run| u64::from(run.pages)).sum::<u64>());
        if self.obsolete.len() as u64 > pages / (2 * SEGMENTS) {
            self.commit(|_| {})?;
        }
        // The free space map is lost in a crash or a failover, and knows nothing of an interrupted attempt.
        let unused = unused_pages(store.pages, &read_state(store.pages)?, &self.segments);
        if !self.has_swept && unused as usize > self.obsolete.len() && !store.pages.has_free() {
            self.has_swept = true;
            sweep(store.pages, &store.occupancy.borrow())?;
        }

        let place = |hash: u64| {
            self.segments.partition_point(|segment| u64::from(segment.first_hash) < hash)
        };
        let segments = place(hashes.start)..place(hashes.end);
        let (kept, output) = match kind {
            JobKind::Delta => (1, Output::Delta(RunWriter::new(store)?)),
            JobKind::Whole { pieces } => (
                0,
                Output::Whole(SegmentWriter::new(
                    store,
                    &hashes,
                    pieces,
                    self.sealed.tail_serial.get(),
                )?),
            ),
        };
        let replaced: Vec<Run> =
            runs(&self.segments[segments.clone()]).skip(kept).cloned().collect();
        let old = Directory::read(store.pages, store.layout, &replaced, store.context)?;
        self.active = Some(Active {
            end: hashes.end,
            segments,
            replaced,
            old,
            copied: 0,
            rows: Reader::new(store.pages, Chain::Rows),
            output,
        });
        Ok(())
    }

    fn complete(&mut self, mut active: Active) -> Result<()> {
        let Store { pages, layout, context, .. } = *self.store;
        active.copy_through(None, self.store)?;
        drop(active.old);
        match active.output {
            Output::Whole(written) => {
                drop(self.segments.splice(active.segments, written.finish()?))
            }
            Output::Delta(written) => {
                let segment = &mut self.segments[active.segments.start];
                segment.runs.truncate(1);
                segment.runs.extend(written.finish()?.0);
                segment.absorbed = self.sealed.tail_serial.get();
                // No call weighs the rows of an index that has no weights.
                segment.heaviest = if layout.weighted {
                    heaviest(pages, layout, segment, context)?
                } else {
                    f64::INFINITY
                };
            }
        }
        for run in active.replaced {
            for (chain, first) in
                [(Chain::Rows, run.first_rows), (Chain::Directory, run.first_directory)]
            {
                Reader::new(pages, chain)
                    .at(run.stamp, (first, 0))
                    .list_blocks(&mut self.obsolete, context)?;
            }
        }
        Ok(())
    }

    fn commit(&mut self, also: impl FnOnce(&mut State)) -> Result<()> {
        let (Store { pages, context, .. }, state) =
            (self.store, self.store.occupancy.borrow().state);
        Reader::new(pages, Chain::Table)
            .at(state.generation.get(), (state.directory.get(), 0))
            .list_blocks(&mut self.obsolete, context)?;
        self.store.commit(&self.segments, also)?;
        pages.recycle(self.obsolete.drain(..).map(|block| Ok(Some(block)))).map(drop)
    }
}
