//! The first step of VACUUM: clears the TIDs of dead rows, in place.

use arsp_core::Result;
use arsp_core::pages::{Chain, Format, Page, PageMut, Record, Tid};
use pgrx::pg_sys::IndexBulkDeleteResult;

use super::directory::{LIGHT, heaviest};
use super::segments::hashes_of;
use crate::index::chain::{Reader, read_meta, write_state};
use crate::index::segment_list::SegmentList;
use crate::pg::storage::buffers::Pages;
use crate::resources;

/// Entries for heap rows, counted afresh so that a VACUUM that was cancelled loses nothing.
#[derive(Default)]
struct Counts {
    live: u64,
    /// All that are cleared, and those of them that were cleared just now.
    dead: u64,
    removed: u64,
}

pub fn remove_dead(
    pages: &Pages,
    is_dead: &dyn Fn(Tid) -> bool,
    stats: &mut IndexBulkDeleteResult,
) -> Result<()> {
    resources::for_maintenance(|context| {
        let meta = read_meta(pages)?;
        let mut counts = Counts::default();
        let SegmentList { mut segments, places } = SegmentList::read(pages, &meta, context)?;
        for number in 0..segments.len() {
            let hashes = hashes_of(&segments, number);
            let segment = &mut segments[number];
            let before = segment.head();
            for run in &mut segment.runs {
                let earlier = counts.dead;
                for (chain, first) in
                    [(Chain::Directory, run.first_directory), (Chain::Rows, run.first_rows)]
                {
                    clear(
                        pages,
                        Reader::new(pages, chain).at(run.stamp, (first, 0)),
                        is_dead,
                        &mut counts,
                    )?;
                }
                run.dead = counts.dead - earlier;
            }
            if let Some(&(block, offset)) = places.get(number).filter(|_| segment.head() != before)
            {
                if meta.layout.weighted && segment.heaviest > LIGHT {
                    // The old bound stays true, so a shortage of memory need not stop VACUUM.
                    segment.heaviest = heaviest(pages, &meta.layout, segment, hashes, context)
                        .unwrap_or(segment.heaviest);
                }
                edit(pages, block, |page| page.patch(offset, &segment.head()))?;
            }
        }
        let clustered_dead = counts.dead;
        clear(pages, &mut Reader::log(pages, &meta.state), is_dead, &mut counts)?;
        // Counted even if nothing was cleared: an interrupted VACUUM may have done that, and this one
        // goes on to mark heap pages all-visible under readers who still hold those TIDs.
        write_state(pages, &mut pages.exclusive(0)?, |state| {
            state.vacuums += 1;
            if meta.format == Format::First {
                state.dead = clustered_dead.into();
            }
        })?;
        stats.tuples_removed += counts.removed as f64;
        stats.num_index_tuples = counts.live as f64;
        Ok(())
    })
}

fn clear(
    pages: &Pages,
    reader: &mut Reader,
    is_dead: &dyn Fn(Tid) -> bool,
    counts: &mut Counts,
) -> Result<()> {
    let mut offsets = Vec::new();
    while let Some((position, all)) = reader.next()? {
        let mut rest = all;
        offsets.clear();
        while let Some(record) = Record::next(&mut rest)? {
            // A summary only repeats one of its rows' TIDs.
            let entries = u64::from(record.kind.is_entry());
            if record.tid == Tid::NONE {
                counts.dead += entries;
            } else if is_dead(record.tid) {
                offsets.push(all.len() - rest.len() - record.size());
                (counts.dead, counts.removed) = (counts.dead + entries, counts.removed + entries);
            } else {
                counts.live += entries;
            }
        }
        if !offsets.is_empty() {
            // Others only append, so the offsets still hold.
            edit(pages, position.place.0, |page| {
                page.forget(&offsets);
                Ok(())
            })?;
        }
    }
    Ok(())
}

/// Changes a page in place, once its checksum is known to be right.
fn edit(pages: &Pages, block: u32, change: impl FnOnce(&mut PageMut) -> Result<()>) -> Result<()> {
    pages.change([&mut pages.exclusive(block)?], |[bytes]| {
        Page::open(bytes, block)?;
        let mut page = PageMut::open(bytes, block)?;
        change(&mut page)?;
        Ok([page.length()])
    })
}
