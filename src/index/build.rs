//! CREATE INDEX and REINDEX.

use std::ffi::CStr;

use arsp_core::Result;
use arsp_core::pages::{Chain, Layout, Meta, PageMut, RecordKind, SIZE, State};

use super::Definition;
use super::chain::write_state;
use super::cluster::Clusterer;
use super::insert::Encoder;
use crate::pg::access_method::TableScan;
use crate::pg::buffers::{Bytes, Pages};
use crate::pg::catalog::Index;
use crate::pg::progress;
use crate::pg::relation::Relation;
use crate::resources;

const SCANNING: i64 = 2;
const WRITING: i64 = 3;

/// For `pg_stat_progress_create_index`.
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

/// Returns the rows in the table and in the index.
pub fn build(table: &Relation, index: &Index, scan: TableScan) -> Result<(f64, f64)> {
    resources::for_maintenance(|context| {
        let definition = Definition::of(index, Some(table))?;
        let layout = definition.layout(index, context)?;
        let pages = Pages::new(&index.0);
        for block in 0..2 {
            let mut page = pages.allocate(|_| false);
            assert!(page.block == block, "a new index is empty");
            pages.overwrite(&mut page, |bytes| empty_page(block, &layout, bytes))?;
        }

        progress::index_build(SCANNING, 0, 0);
        let mut encoder = Encoder::new(&definition, layout.clone())?;
        let mut clusterer = Clusterer::new(&pages, State::EMPTY, &layout, context);
        let table_rows = scan.run(&mut |cells, tid| match encoder.encode(&cells) {
            RecordKind::Row => clusterer.add_row(encoder.key(), tid, &encoder.payload),
            irregular => clusterer.add_irregular(irregular, tid),
        });

        let total = clusterer.count;
        progress::index_build(WRITING, 0, total);
        let generation =
            clusterer.finish(|written| progress::index_build(WRITING, written, total))?;
        write_state(&pages, &mut pages.exclusive(0)?, |state| generation.adopt(state))?;
        Ok((table_rows, total as f64))
    })
}

/// Writes the init fork of an unlogged index. [`build`] has just written the main one.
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
