//! What PostgreSQL calls the access method for.

use std::ffi::CStr;

use arsp_core::Result;
use arsp_core::pages::Tid;
use pgrx::pg_sys::IndexBulkDeleteResult;

use super::blame;
use super::write::insert::Inserter;
use super::write::{build, clear, vacuum};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::storage::access_method::{AccessMethod, Built, TableScan};
use crate::pg::storage::buffers::Pages;

pub struct Arsp;

impl AccessMethod for Arsp {
    type Inserter = Option<Inserter>;

    fn build(table: &Relation, index: &Index, scan: TableScan) -> Result<Built> {
        build::build(table, index, scan)
    }

    fn build_empty(index: &Index) -> Result<()> {
        build::build_empty(index)
    }

    fn phase_name(phase: i64) -> Option<&'static CStr> {
        build::phase_name(phase)
    }

    fn inserter(index: &Index) -> Result<Self::Inserter> {
        Inserter::new(index).map_err(blame(&index.0))
    }

    fn insert(
        inserter: &mut Self::Inserter,
        index: &Relation,
        cells: Cells,
        tid: Tid,
    ) -> Result<()> {
        inserter
            .as_mut()
            .map_or(Ok(()), |inserter| inserter.insert(index, cells, tid).map_err(blame(index)))
    }

    fn remove_dead(
        pages: &Pages,
        is_dead: &dyn Fn(Tid) -> bool,
        stats: &mut IndexBulkDeleteResult,
    ) -> Result<()> {
        clear::remove_dead(pages, is_dead, stats).map_err(blame(pages.index))
    }

    fn tidy(pages: &Pages, stats: &mut IndexBulkDeleteResult) -> Result<()> {
        vacuum::tidy(pages, stats).map_err(blame(pages.index))
    }
}
