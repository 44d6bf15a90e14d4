//! The second step of VACUUM: moves the log's rows into the segments, and renews the worn ones.

use arsp_core::pages::{
    Format, Layout, Meta, Occupancy, RecordKind, Run, SIZE, Segment, State, Tid, key_hash,
};
use arsp_core::{Context, Kind, Result};
use pgrx::pg_sys::IndexBulkDeleteResult;

use super::insert::{extend_log, tail_is_empty};
use super::merge::Merger;
use super::plan::{self, Job, Logged};
use super::run::HashedKey;
use super::sorter::Sorter;
use super::store::{Store, reserve_stamps, was_interrupted};
use crate::index::chain::{ALL, Reader, read_meta, read_state, sweep, write_state};
use crate::index::first_format;
use crate::index::segment_list::{SegmentList, occupancy, runs};
use crate::pg::runtime::errors::{self, Optional};
use crate::pg::runtime::process;
use crate::pg::storage::buffers::Pages;
use crate::resources;

pub fn tidy(pages: &Pages, stats: &mut IndexBulkDeleteResult) -> Result<()> {
    let meta = read_meta(pages)?;
    let (segments, logged, dead) = resources::for_maintenance(|context| {
        let segments = SegmentList::read(pages, &meta, context)?.segments;
        let mut logged = context.filled(segments.len(), Logged::default())?;
        let dead = each_logged(
            pages,
            &meta.state,
            &meta.layout,
            &segments,
            context,
            |segment, key, _, _| {
                logged[segment].add(key);
                Ok(())
            },
        )?;
        Ok((segments, logged, dead))
    })?;
    let waiting: u64 = logged.iter().map(|logged| logged.rows).sum();
    stats.num_index_tuples = (runs(&segments).map(Run::live).sum::<u64>() + waiting) as f64;

    let log_bytes = meta.state.log_pages() * SIZE as u64;
    let free = match meta.format {
        Format::First if first_format::is_due(&meta.state, waiting + dead) => {
            let spilled = u64::from(pages.index.blocks()) * SIZE as u64 + 16 * waiting;
            optionally(pages, spilled, |context| first_format::rewrite(pages, &meta, context))?
        }
        Format::First => 0,
        // Cleared rows need no job, but their pages are read by every call until the log is cut.
        Format::Second
            if plan::is_due(&segments, &logged)
                || (dead > waiting && meta.state.log_pages() > 1) =>
        {
            let spilled = Sorter::most_file_bytes(log_bytes + 24 * waiting);
            let splits = plan::splits(&segments, &logged, &meta.layout);
            optionally(pages, spilled, |context| absorb(pages, &meta, segments, splits, context))?
        }
        Format::Second => {
            let unused = unused_pages(pages, &meta.state, &segments);
            if unused > 0 && !pages.has_free() {
                optionally(pages, 0, |_| find_free_pages(pages, &segments))?
            } else {
                unused
            }
        }
    };
    (stats.pages_free, stats.pages_deleted) = (free, free);
    Ok(())
}

/// Fills the free space map again, as after a failover, with an interrupted attempt's pages too.
fn find_free_pages(pages: &Pages, segments: &[Segment]) -> Result<u32> {
    write_state(pages, &mut pages.exclusive(0)?, reserve_stamps)?;
    sweep(pages, &occupancy(read_state(pages)?, segments))
}

/// About how many pages are in no chain; a few are not counted.
pub fn unused_pages(pages: &Pages, state: &State, segments: &[Segment]) -> u32 {
    const UNCOUNTED: u64 = 8;
    let table =
        segments.iter().map(|segment| 2 * segment.write().len() as u64).sum::<u64>() / SIZE as u64;
    let used =
        runs(segments).map(|run| u64::from(run.pages)).sum::<u64>() + state.log_pages() + table;
    u64::from(pages.index.blocks()).saturating_sub(used + UNCOUNTED) as u32
}

/// Calls `visit` with the segment, key, TID and payload of each row of the log that no segment has
/// taken in, and returns how many others there are.
fn each_logged(
    pages: &Pages,
    state: &State,
    layout: &Layout,
    segments: &[Segment],
    context: &Context,
    mut visit: impl FnMut(usize, &[u8], Tid, &[u8]) -> Result<()>,
) -> Result<u64> {
    let mut others = 0;
    Reader::log(pages, state).records(ALL, context, |position, record| {
        let row =
            (record.kind == RecordKind::Row).then(|| layout.row(record.payload)).transpose()?;
        let (key, bytes) = row.map_or((&[][..], &[][..]), |row| (row.key, row.bytes));
        let segment = Segment::of_hash(segments, key_hash(key));
        if record.tid == Tid::NONE || position.stamp < segments[segment].absorbed {
            others += 1;
        } else {
            visit(segment, key, record.tid, bytes)?;
        }
        Ok(true)
    })?;
    Ok(others)
}

/// Does the `splits`, takes in the whole log, and returns the free pages. Only the log's rows are sorted.
fn absorb(
    pages: &Pages,
    Meta { state, layout, .. }: &Meta,
    segments: Vec<Segment>,
    splits: Vec<Job>,
    context: &Context,
) -> Result<u32> {
    let (old, sealed) = seal_log(pages, &occupancy(*state, &segments))?;
    let store = Store::new(pages, layout, occupancy(sealed, &segments), context);
    let mut merger = Merger::new(&store, sealed, segments);
    if was_interrupted(state) {
        merger.sweep()?;
    }
    merger.run_alone(splits)?;

    let mut sorter = Sorter::new(layout.row_length(), context);
    let mut words = Vec::new();
    let mut logged = context.filled(merger.segments.len(), Logged::default())?;
    each_logged(pages, &old, layout, &merger.segments, context, |segment, key, tid, row| {
        logged[segment].add(key);
        words.clear();
        HashedKey::append(key, &mut words, context)?;
        sorter.push(&words, tid, row)
    })?;
    merger.start(plan::jobs(&merger.segments, &logged, layout));
    sorter.finish(|key, tid, row| merger.add(HashedKey(key), tid, row))?;
    let segments = merger.finish(&old)?;
    Ok(unused_pages(pages, &read_state(pages)?, &segments))
}

/// Takes new stamps, and makes sure that the log ends in a page that is empty now, where inserts go on.
/// Returns a state whose log has just the pages before that one, and the state as it is.
fn seal_log(pages: &Pages, known: &Occupancy) -> Result<(State, State)> {
    let mut meta = pages.exclusive(0)?;
    let state = State::read(meta.bytes())?;
    if !tail_is_empty(pages, &state)? {
        return extend_log(pages, &mut meta, known, &[None], reserve_stamps);
    }
    write_state(pages, &mut meta, reserve_stamps)?;
    let earlier = State { tail_serial: state.tail_serial - 1, ..state };
    Ok((earlier, State::read(meta.bytes())?))
}

/// The index is right without this `work`, so a shortage must not keep the table from being frozen.
/// `spilled` is the most that it may write to temporary files.
fn optionally(
    pages: &Pages,
    spilled: u64,
    work: impl FnOnce(&Context) -> Result<u32>,
) -> Result<u32> {
    let may_pass_the_limit = process::temp_file_limit().is_some_and(|limit| spilled > limit)
        && 8 * spilled > process::maintenance_memory() as u64;
    let outcome = if errors::can_recover() {
        errors::optionally(|| resources::for_maintenance(work))?
    } else if may_pass_the_limit {
        Optional::Failed("temporary files might exceed temp_file_limit".into())
    } else {
        Optional::Done(resources::for_maintenance(work)?)
    };
    match outcome {
        Optional::Done(free) => Ok(free),
        Optional::Failed(cause) => {
            errors::warn(
                &Kind::LimitExceeded
                    .error(format!("skipped reorganising index \"{}\": {cause}", pages.index.name()))
                    .detail("The index stays right, but calls through it are slower.")
                    .hint("Raise temp_file_limit or maintenance_work_mem, or free some disk space, and VACUUM again."),
            );
            Ok(0)
        }
    }
}
