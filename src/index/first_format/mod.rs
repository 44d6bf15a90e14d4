//! Indexes that release 0.1.0 built. They stay in their format until REINDEX.
//!
//! Such an index reads as one segment of one run, whose directory has no tree. It only notes the rows
//! that have faults, and VACUUM writes it afresh as a whole.

mod cluster;

use std::cell::RefCell;

use arsp_core::pages::{Chain, Meta, Occupancy, Record, RecordKind, Run, Segment, State, Tid};
use arsp_core::{Context, Result};
use cluster::Clusterer;

use super::chain::{ALL, Reader, append_key, sweep, write_state};
use super::write::insert::extend_log;
use crate::pg::storage::buffers::Pages;

/// The index is written afresh once dead and logged rows come to this share of the others.
const CHURN: u64 = 32;

pub fn as_segment(state: &State) -> Segment {
    let stamp = state.generation.get();
    let rows = state.clustered.get();
    let dead = state.dead.get();
    let run = Run {
        stamp,
        first_rows: state.rows.get(),
        first_directory: state.directory.get(),
        rows,
        dead,
        ..Run::default()
    };
    Segment { heaviest: f64::INFINITY, runs: vec![run], ..Segment::default() }
}

pub fn is_due(state: &State, logged: u64) -> bool {
    state.dead.get() + logged > state.clustered.get() / CHURN
}

/// Writes a new generation beside the old one, then switches to it. Returns the free pages.
pub fn rewrite(
    pages: &Pages,
    Meta { state: old, layout, .. }: &Meta,
    context: &Context,
) -> Result<u32> {
    // A new log page seals the old ones; inserts go on there meanwhile.
    let (old, sealed) = extend_log(
        pages,
        &mut pages.exclusive(0)?,
        &Occupancy { state: *old, runs: Vec::new() },
        &[None],
        |state| state.newest += 1,
    )?;
    let occupancy = RefCell::new(Occupancy { state: sealed, runs: Vec::new() });
    if old.newest != old.generation || !pages.has_free() {
        // An interrupted attempt's pages have just become free, or the free space map was lost.
        sweep(pages, &occupancy.borrow())?;
    }
    let mut clusterer = Clusterer::new(pages, &occupancy, layout, context);
    let mut rows = Reader::new(pages, Chain::Rows);
    let mut key = Vec::new();
    let stamp = old.generation.get();
    let mut copy = |_, record: Record| {
        key.clear();
        match record.kind {
            RecordKind::Summary => {
                let summary = layout.summary(record.payload)?;
                append_key(summary.key, &mut key, context)?;
                rows.at(stamp, summary.start).records(summary.rows, context, |_, row| {
                    if row.tid != Tid::NONE {
                        clusterer.add_row(&key, row.tid, layout.row(row.payload)?.bytes)?;
                    }
                    Ok(true)
                })?;
            }
            _ if record.tid == Tid::NONE => {}
            RecordKind::Row => {
                let row = layout.row(record.payload)?;
                append_key(row.key, &mut key, context)?;
                clusterer.add_row(&key, record.tid, row.bytes)?;
            }
            irregular => clusterer.add_irregular(irregular, record.tid)?,
        }
        Ok(true)
    };
    Reader::new(pages, Chain::Directory)
        .at(stamp, (old.directory.get(), 0))
        .records(ALL, context, &mut copy)?;
    Reader::log(pages, &old).records(ALL, context, &mut copy)?;
    let generation = clusterer.finish()?;
    let mut adopted = sealed;
    write_state(pages, &mut pages.exclusive(0)?, |state| {
        generation.adopt(state);
        state.log_head = sealed.log_tail;
        state.head_serial = sealed.tail_serial;
        adopted = *state;
    })?;
    sweep(pages, &Occupancy { state: adopted, runs: Vec::new() })
}
