//! VACUUM: clears dead TIDs, merges the log into the clusters, and recycles pages.

use arsp_core::pages::{Chain, Meta, Page, PageMut, Record, RecordKind, SIZE, State, Tid};
use arsp_core::{Context, Kind, Result};
use pgrx::pg_sys::IndexBulkDeleteResult;

use super::chain::{Reader, is_free, read_meta, read_state, write_state};
use super::cluster::Clusterer;
use super::contents::key_image;
use super::insert::extend_log;
use crate::pg::buffers::Pages;
use crate::pg::errors::{self, Optional};
use crate::pg::process;
use crate::resources;

/// The clusters are written afresh once dead and logged rows come to this share of them. Less
/// would have every VACUUM rewrite the index; more would slow queries, which read the whole log.
const CHURN: u64 = 32;

fn pause() -> Result<()> {
    process::vacuum_delay();
    Ok(())
}

pub fn remove_dead(
    pages: &Pages,
    is_dead: impl Fn(Tid) -> bool,
    stats: &mut IndexBulkDeleteResult,
) -> Result<()> {
    let state = read_state(pages)?;
    let (mut live, mut removed, mut offsets) = (0u64, 0, Vec::new());
    for chain in [Chain::Directory, Chain::Rows, Chain::Log] {
        let mut reader = Reader::new(pages, &state, chain);
        while let Some((block, all)) = reader.next()? {
            let mut rest = all;
            offsets.clear();
            while let Some(record) = Record::next(&mut rest)? {
                // A summary only repeats one of its rows' TIDs.
                let counts = u64::from(record.kind != RecordKind::Summary);
                if record.tid != Tid::NONE && is_dead(record.tid) {
                    offsets.push(all.len() - rest.len() - record.size());
                    removed += counts;
                } else if record.tid != Tid::NONE {
                    live += counts;
                }
            }
            if !offsets.is_empty() {
                // Others only append, so the offsets still hold.
                pages.change([&mut pages.exclusive(block)?], |[bytes]| {
                    Page::open(bytes, block)?;
                    let mut page = PageMut::open(bytes, block)?;
                    page.forget(&offsets);
                    Ok([page.length()])
                })?;
            }
            pause()?;
        }
    }
    // Counted even if nothing was cleared: an interrupted VACUUM may have done that, and this one
    // goes on to mark heap pages all-visible under readers who still hold those TIDs.
    write_state(pages, &mut pages.exclusive(0)?, |state| {
        state.vacuums += 1;
        state.dead += removed;
    })?;
    stats.tuples_removed += removed as f64;
    stats.num_index_tuples = live as f64;
    Ok(())
}

pub fn tidy(pages: &Pages, stats: &mut IndexBulkDeleteResult) -> Result<()> {
    let Meta { state, layout } = read_meta(pages)?;
    let (mut log, mut logged) = (Reader::new(pages, &state, Chain::Log), 0);
    while let Some((_, mut records)) = log.next()? {
        while let Some(record) = Record::next(&mut records)? {
            logged += u64::from(record.kind != RecordKind::Part);
        }
        pause()?;
    }
    let (clustered, dead) = (state.clustered.get(), state.dead.get());
    stats.num_index_tuples = (clustered + logged).saturating_sub(dead) as f64;
    if dead + logged <= clustered / CHURN {
        return Ok(());
    }

    // The index is right without the rewrite, so a shortage must not keep the table from being frozen.
    let mut rewrite = || {
        stats.num_index_tuples =
            resources::for_maintenance(|context| recluster(pages, &layout, context))? as f64;
        stats.pages_free = recycle(pages)?;
        stats.pages_deleted = stats.pages_free;
        Ok(())
    };
    let outcome = if errors::can_recover() {
        errors::optionally(rewrite)?
    } else if may_pass_temp_file_limit(pages, logged) {
        Optional::Failed("temporary files might exceed temp_file_limit".into())
    } else {
        Optional::Done(rewrite()?)
    };
    if let Optional::Failed(cause) = outcome {
        errors::warn(
            &Kind::LimitExceeded
                .error(format!("skipped rewriting index \"{}\": {cause}", pages.index.name()))
                .detail("The index stays right, but calls through it are slower.")
                .hint("Raise temp_file_limit or maintenance_work_mem, or free some disk space, and VACUUM again."),
        );
    }
    Ok(())
}

/// A rewrite spills at most the index's bytes, and two words for each logged row.
fn may_pass_temp_file_limit(pages: &Pages, logged: u64) -> bool {
    let bytes = u64::from(pages.index.blocks()) * SIZE as u64 + 16 * logged;
    process::temp_file_limit().is_some_and(|limit| bytes > limit)
        && 8 * bytes > process::maintenance_memory() as u64
}

/// Writes a new generation beside the old one, then switches to it. Returns its rows.
fn recluster(pages: &Pages, layout: &arsp_core::pages::Layout, context: &Context) -> Result<u64> {
    // A new log page seals the old ones; inserts go on there meanwhile.
    let mut meta = pages.exclusive(0)?;
    let old = State::read(meta.bytes())?;
    let sealed = extend_log(pages, &mut meta, &[None], |state| state.newest += 1)?;
    drop(meta);
    if old.newest != old.generation {
        // The last attempt was interrupted, and its pages have just become free.
        recycle(pages)?;
    }

    let mut clusterer = Clusterer::new(pages, sealed, layout, context);
    let (mut rows, mut key) = (Reader::new(pages, &old, Chain::Rows), Vec::new());
    let mut copy = |record: Record| match record.kind {
        RecordKind::Summary => {
            let summary = layout.summary(record.payload)?;
            key_image(summary.key, &mut key, context)?;
            pause()?;
            rows.rows(summary.start, summary.rows, |row| {
                if row.tid != Tid::NONE {
                    clusterer.add_row(&key, row.tid, layout.row(row.payload)?.bytes)?;
                }
                Ok(true)
            })
        }
        _ if record.tid == Tid::NONE => Ok(()),
        RecordKind::Row => {
            let row = layout.row(record.payload)?;
            key_image(row.key, &mut key, context)?;
            clusterer.add_row(&key, record.tid, row.bytes)
        }
        irregular => clusterer.add_irregular(irregular, record.tid),
    };
    Reader::new(pages, &old, Chain::Directory).records(context, pause, &mut copy)?;
    Reader::new(pages, &old, Chain::Log).records(context, pause, &mut copy)?;
    let generation = clusterer.finish(|_| {})?;
    write_state(pages, &mut pages.exclusive(0)?, |state| {
        generation.adopt(state);
        (state.log_head, state.head_serial) = (sealed.log_tail, sealed.tail_serial);
    })?;
    Ok(generation.count)
}

/// Offers every page that is in no chain for reuse, and counts them.
fn recycle(pages: &Pages) -> Result<u32> {
    let state = read_state(pages)?;
    pages.recycle((1..pages.index.blocks()).map(|block| {
        pause()?;
        Ok(is_free(&pages.share(block)?, &state).then_some(block))
    }))
}
