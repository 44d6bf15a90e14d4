//! CREATE INDEX and REINDEX.

use std::ffi::CStr;

use arsp_core::pages::{Chain, Format, Layout, Meta, Occupancy, PageMut, SIZE, State};
use arsp_core::syntax::Direction;
use arsp_core::{Context, Error, Kind, Result};

use super::insert::Encoder;
use super::run::HashedKey;
use super::segments::{ALL_HASHES, SegmentWriter, segment_rows};
use super::sorter::Sorter;
use super::store::{Store, mark_finished};
use crate::index::chain::{abandon, read_meta};
use crate::index::layout;
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::{errors, progress};
use crate::pg::storage::access_method::{Built, TableScan};
use crate::pg::storage::buffers::{Bytes, Pages};
use crate::resources;
use crate::source::Definition;

const SCANNING: i64 = 2;
const WRITING: i64 = 3;

pub fn phase_name(phase: i64) -> Option<&'static CStr> {
    match phase {
        1 => Some(c"initializing"),
        SCANNING => Some(c"scanning table"),
        WRITING => Some(c"writing objects"),
        _ => None,
    }
}

/// Writes block 0 or block 1 of an empty index, and returns its length.
fn empty_page(block: u32, meta: &Meta, bytes: &mut Bytes) -> Result<usize> {
    Ok(match block {
        0 => Meta { state: State::EMPTY, ..meta.clone() }.write(bytes)?.length(),
        _ => PageMut::create(bytes, block, Chain::Log, State::EMPTY.head_serial.get()).length(),
    })
}

fn write_empty(pages: &Pages, layout: &Layout) -> Result<()> {
    let meta = Meta {
        format: Format::Second,
        is_abandoned: false,
        state: State::EMPTY,
        layout: layout.clone(),
    };
    (0..2).try_for_each(|block| {
        let mut page = pages.allocate(|_| false);
        assert!(page.block == block, "a new index is empty");
        pages.overwrite(&mut page, |bytes| empty_page(block, &meta, bytes))
    })
}

/// The definition and the layout to build by, or `None` to leave the index empty and unused.
///
/// A bad definition fails the command that gives it. But one can stay behind, as when CREATE INDEX
/// CONCURRENTLY refuses it, and it must not fail each TRUNCATE or VACUUM FULL from then on.
fn design(
    table: &Relation,
    index: &Index,
    is_rebuild: bool,
    context: &Context,
) -> Result<Option<(Definition, Layout)>> {
    let name = index.0.display_name();
    let excuse = |error: Error, outcome: &str, remedy: String| {
        if !is_rebuild || matches!(error.kind, Kind::OutOfMemory | Kind::Stopped) {
            return Err(error.within(&format!("cannot build index {name}")));
        }
        errors::warn(&error.within(&format!("index {name} {outcome}")).hint(remedy));
        Ok(())
    };
    let definition = match Definition::of(index, Some(table)) {
        Ok(definition) => definition,
        Err(error) => {
            return excuse(error, "is left empty", format!("Run DROP INDEX {name}."))
                .map(|()| None);
        }
    };
    if !is_rebuild {
        definition.check_distinct()?;
    }
    let layout =
        layout::plan(&definition.roles, index.constraints(), context).or_else(|error| {
            let remedy = format!(
                "Run ALTER INDEX {name} SET (constraints = '...'), or its dump will not restore."
            );
            excuse(error, "is built without its constraints", remedy)?;
            layout::plan(&definition.roles, String::new(), context)
        })?;
    Ok(Some((definition, layout)))
}

pub fn build(table: &Relation, index: &Index, scan: TableScan) -> Result<Built> {
    resources::for_maintenance(|context| {
        let pages = Pages::new(&index.0);
        let is_rebuild = !index.is_new() && !scan.is_concurrent();
        let Some((definition, layout)) = design(table, index, is_rebuild, context)? else {
            write_empty(&pages, &Layout::new(&[Direction::Min], &[vec![1.0]], false, 0))?;
            abandon(&pages)?;
            return Ok(Built { table_rows: scan.run(&mut |_, _| Ok(())), index_rows: 0.0 });
        };
        write_empty(&pages, &layout)?;

        progress::index_build(SCANNING, 0, 0);
        let mut encoder = Encoder::new(&definition, layout.clone())?;
        let mut sorter = Sorter::new(layout.row_length(), context);
        let mut key = Vec::new();
        let mut total = 0;
        let table_rows = scan.run(&mut |cells, tid| {
            encoder.encode(&cells, context)?;
            key.clear();
            HashedKey::append(encoder.key(), &mut key, context)?;
            total += 1;
            sorter.push(&key, tid, &encoder.payload)
        });

        let store = Store::new(
            &pages,
            &layout,
            Occupancy { state: State::EMPTY, runs: Vec::new() },
            context,
        );
        let mut segments = SegmentWriter::new(&store, &ALL_HASHES, total / segment_rows(total), 0)?;
        let mut written = 0u64;
        sorter.finish(|key, tid, row| {
            if written.is_multiple_of(1024) {
                progress::index_build(WRITING, written, total);
            }
            written += 1;
            segments.add(HashedKey(key), tid, row)
        })?;
        if total > 0 {
            store.commit(&segments.finish()?, mark_finished)?;
        }
        Ok(Built { table_rows, index_rows: total as f64 })
    })
}

pub fn build_empty(index: &Index) -> Result<()> {
    let pages = Pages::new(&index.0);
    let meta = read_meta(&pages)?;
    for block in 0..2 {
        let mut bytes = [0; SIZE];
        let length = empty_page(block, &meta, &mut bytes)?;
        pages.append_to_init_fork(&bytes, length);
    }
    Ok(())
}
