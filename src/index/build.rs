//! CREATE INDEX and REINDEX.

use std::ffi::CStr;

use arsp_core::pages::{Chain, Layout, Meta, PageMut, RecordKind, SIZE, State};
use arsp_core::preference::Direction;
use arsp_core::{Context, Error, Kind, Result};

use super::chain::write_state;
use super::cluster::Clusterer;
use super::insert::Encoder;
use super::layout;
use crate::pg::access_method::{Built, TableScan};
use crate::pg::buffers::{Bytes, Pages};
use crate::pg::index::Index;
use crate::pg::relation::Relation;
use crate::pg::{errors, progress};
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
fn empty_page(block: u32, layout: &Layout, bytes: &mut Bytes) -> Result<usize> {
    Ok(match block {
        0 => Meta { state: State::EMPTY, layout: layout.clone() }.write(bytes)?.length(),
        _ => PageMut::create(bytes, block, Chain::Log, State::EMPTY.head_serial.get()).length(),
    })
}

fn write_empty(pages: &Pages, layout: &Layout) -> Result<()> {
    (0..2).try_for_each(|block| {
        let mut page = pages.allocate(|_| false);
        assert!(page.block == block, "a new index is empty");
        pages.overwrite(&mut page, |bytes| empty_page(block, layout, bytes))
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
        let (pages, is_rebuild) = (Pages::new(&index.0), !index.is_new() && !scan.is_concurrent());
        let Some((definition, layout)) = design(table, index, is_rebuild, context)? else {
            write_empty(&pages, &Layout::new(&[Direction::Min], &[vec![1.0]], false, 0))?;
            return Ok(Built { table_rows: scan.run(&mut |_, _| Ok(())), index_rows: 0.0 });
        };
        write_empty(&pages, &layout)?;

        progress::index_build(SCANNING, 0, 0);
        let mut encoder = Encoder::new(&definition, layout.clone())?;
        let mut clusterer = Clusterer::new(&pages, State::EMPTY, &layout, context);
        let table_rows = scan.run(&mut |cells, tid| match encoder.encode(&cells, context)? {
            RecordKind::Row => clusterer.add_row(encoder.key(), tid, &encoder.payload),
            irregular => clusterer.add_irregular(irregular, tid),
        });

        let total = clusterer.count;
        progress::index_build(WRITING, 0, total);
        let generation =
            clusterer.finish(|written| progress::index_build(WRITING, written, total))?;
        write_state(&pages, &mut pages.exclusive(0)?, |state| generation.adopt(state))?;
        Ok(Built { table_rows, index_rows: total as f64 })
    })
}

pub fn build_empty(index: &Index) -> Result<()> {
    let pages = Pages::new(&index.0);
    let layout = super::chain::read_meta(&pages)?.layout;
    for block in 0..2 {
        let mut bytes = [0; SIZE];
        let length = empty_page(block, &layout, &mut bytes)?;
        pages.append_to_init_fork(&bytes, length);
    }
    Ok(())
}
