//! Turns the callbacks of an index access method into the safe ones of [`AccessMethod`].

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_void};
use std::rc::Rc;

use arsp_core::Result;
use arsp_core::pages::Tid;
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgBox, PgMemoryContexts};

use super::buffers::Pages;
use super::index_cache::{forget, remembered};
use crate::pg::call::Call;
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::datum::tid::{item_pointer, tid_of};
use crate::pg::runtime::entry::enter;

/// The rows that a build found.
pub struct Built {
    pub table_rows: f64,
    pub index_rows: f64,
}

pub trait AccessMethod {
    /// What a backend keeps between its inserts. Dropping it calls nothing in PostgreSQL.
    type Inserter: 'static;

    fn build(table: &Relation, index: &Index, scan: TableScan) -> Result<Built>;
    /// Writes the init fork of an unlogged index, after `build` has written the main one.
    fn build_empty(index: &Index) -> Result<()>;
    /// For `pg_stat_progress_create_index`.
    fn phase_name(phase: i64) -> Option<&'static CStr>;
    fn inserter(index: &Index) -> Result<Self::Inserter>;
    fn insert(
        inserter: &mut Self::Inserter,
        index: &Relation,
        cells: Cells,
        tid: Tid,
    ) -> Result<()>;
    /// Offers every TID to `is_dead`, which `CREATE INDEX CONCURRENTLY` relies on too, and removes
    /// the dead ones.
    fn remove_dead(
        pages: &Pages,
        is_dead: &dyn Fn(Tid) -> bool,
        stats: &mut pg_sys::IndexBulkDeleteResult,
    ) -> Result<()>;
    /// The end of a VACUUM.
    fn tidy(pages: &Pages, stats: &mut pg_sys::IndexBulkDeleteResult) -> Result<()>;
}

/// The body of the handler function.
pub fn routine<A: AccessMethod>(_: &Call) -> Result<Datum> {
    // SAFETY: the node starts zeroed, so every ability not named here is absent.
    let mut routine =
        unsafe { PgBox::<pg_sys::IndexAmRoutine>::alloc_node(pg_sys::NodeTag::T_IndexAmRoutine) };
    routine.amcanmulticol = true;
    // The one support function, which is optional, declares an operator class's parameters.
    (routine.amsupport, routine.amoptsprocnum) = (1, 1);
    routine.amusemaintenanceworkmem = true;
    routine.ambuild = Some(build::<A>);
    routine.ambuildempty = Some(build_empty::<A>);
    routine.ambuildphasename = Some(phase_name::<A>);
    routine.aminsert = Some(insert::<A>);
    routine.ambulkdelete = Some(bulk_delete::<A>);
    routine.amvacuumcleanup = Some(vacuum_cleanup::<A>);
    routine.amoptions = Some(options);
    routine.amvalidate = Some(validate);
    // Without `amgettuple` and `amgetbitmap` the planner makes no path from the index.
    routine.amcostestimate = Some(cost_estimate);
    routine.ambeginscan = Some(begin_scan);
    routine.amrescan = Some(rescan);
    routine.amendscan = Some(end_scan);
    Ok(Datum::from(routine.into_pg()))
}

/// Each column's place and type in the values that PostgreSQL computes for an index entry.
fn columns(index: &Relation) -> Vec<(usize, Oid)> {
    index.descriptions().iter().map(|column| column.atttypid).enumerate().collect()
}

/// # Safety
/// The arrays hold one entry of an index with these columns.
unsafe fn entry<'a>(
    datums: *mut Datum,
    nulls: *mut bool,
    columns: &'a [(usize, Oid)],
) -> Cells<'a> {
    // SAFETY: as the caller promises.
    unsafe {
        Cells::new(
            std::slice::from_raw_parts(datums, columns.len()),
            std::slice::from_raw_parts(nulls, columns.len()),
            columns,
            true,
        )
    }
}

/// The rows that an index being built must hold.
pub struct TableScan<'a> {
    table: &'a Relation,
    index: &'a Relation,
    info: *mut pg_sys::IndexInfo,
}

type Visitor<'a> = (Vec<(usize, Oid)>, &'a mut dyn FnMut(Cells, Tid) -> Result<()>);

impl TableScan<'_> {
    pub fn is_concurrent(&self) -> bool {
        // SAFETY: this is the argument of `ambuild`.
        unsafe { (*self.info).ii_Concurrent }
    }

    /// Calls `visit` on each, and returns the number of live rows in the table.
    pub fn run(self, visit: &mut dyn FnMut(Cells, Tid) -> Result<()>) -> f64 {
        unsafe extern "C-unwind" fn callback(
            _: pg_sys::Relation,
            tid: pg_sys::ItemPointer,
            datums: *mut Datum,
            nulls: *mut bool,
            _: bool,
            state: *mut c_void,
        ) {
            // SAFETY: the scan passes one index entry, and the state that `run` gave it.
            unsafe {
                let (columns, visit) = &mut *state.cast::<Visitor>();
                enter(|| visit(entry(datums, nulls, columns), tid_of(*tid)));
            }
        }
        let mut visitor: Visitor = (columns(self.index), visit);
        let state = (&raw mut visitor).cast();
        let no_scan = std::ptr::null_mut();
        // SAFETY: these are the arguments of `ambuild`, and the visitor outlives the scan.
        unsafe {
            pg_sys::table_index_build_scan(
                self.table.raw,
                self.index.raw,
                self.info,
                true,
                true,
                Some(callback),
                state,
                no_scan,
            )
        }
    }
}

unsafe extern "C-unwind" fn build<A: AccessMethod>(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // SAFETY: PostgreSQL holds both relations open and locked.
    unsafe {
        enter(|| {
            let table = Relation::borrowed(table);
            let index = Index(Relation::borrowed(index));
            forget(&index.0);
            let mut result = PgBox::<pg_sys::IndexBuildResult>::alloc0();
            let built =
                A::build(&table, &index, TableScan { table: &table, index: &index.0, info })?;
            result.heap_tuples = built.table_rows;
            result.index_tuples = built.index_rows;
            Ok(result.into_pg())
        })
    }
}

unsafe extern "C-unwind" fn build_empty<A: AccessMethod>(index: pg_sys::Relation) {
    // SAFETY: PostgreSQL holds the index open and locked.
    unsafe { enter(|| A::build_empty(&Index(Relation::borrowed(index)))) }
}

extern "C-unwind" fn phase_name<A: AccessMethod>(phase: i64) -> *mut c_char {
    A::phase_name(phase).map_or(std::ptr::null_mut(), |name| name.as_ptr().cast_mut())
}

#[allow(clippy::too_many_arguments)]
unsafe extern "C-unwind" fn insert<A: AccessMethod>(
    index: pg_sys::Relation,
    datums: *mut Datum,
    nulls: *mut bool,
    tid: pg_sys::ItemPointer,
    table: pg_sys::Relation,
    _: pg_sys::IndexUniqueCheck::Type,
    _: bool,
    info: *mut pg_sys::IndexInfo,
) -> bool {
    type Cache<I> = Rc<(Vec<(usize, Oid)>, RefCell<I>)>;
    // SAFETY: PostgreSQL holds both relations open, and passes one entry. `ii_AmCache` is this
    // method's own, and is dropped with `ii_Context`; dropping it calls nothing in PostgreSQL.
    unsafe {
        enter(|| {
            let index = Index(Relation::borrowed(index));
            if (*info).ii_AmCache.is_null() {
                let cache: Cache<A::Inserter> = remembered(&index.0, || {
                    Ok((columns(&index.0), RefCell::new(A::inserter(&index)?)))
                })?;
                (*info).ii_AmCache =
                    PgMemoryContexts::For((*info).ii_Context).leak_and_drop_on_delete(cache).cast();
            }
            let (columns, inserter) = &**(*info).ii_AmCache.cast::<Cache<A::Inserter>>();
            A::insert(
                &mut inserter.borrow_mut(),
                &index.0,
                entry(datums, nulls, columns),
                tid_of(*tid),
            )?;
            crate::pg::storage::visibility::check_conflict_in(&Relation::borrowed(table));
            Ok(false)
        })
    }
}

/// # Safety
/// `info` is the argument of a VACUUM callback, and `stats` is null or its result so far.
unsafe fn vacuum(
    info: *mut pg_sys::IndexVacuumInfo,
    stats: *mut pg_sys::IndexBulkDeleteResult,
    work: impl FnOnce(&Pages, &mut pg_sys::IndexBulkDeleteResult) -> Result<()>,
) -> Result<*mut pg_sys::IndexBulkDeleteResult> {
    // SAFETY: as the caller promises.
    unsafe {
        let index = Relation::borrowed((*info).index);
        let stats = if stats.is_null() {
            PgBox::<pg_sys::IndexBulkDeleteResult>::alloc0().into_pg()
        } else {
            stats
        };
        work(&Pages::with_strategy(&index, (*info).strategy), &mut *stats)?;
        (*stats).num_pages = index.blocks();
        Ok(stats)
    }
}

unsafe extern "C-unwind" fn bulk_delete<A: AccessMethod>(
    info: *mut pg_sys::IndexVacuumInfo,
    stats: *mut pg_sys::IndexBulkDeleteResult,
    callback: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut pg_sys::IndexBulkDeleteResult {
    // SAFETY: the callback takes a TID and its own state; the guard catches its errors.
    unsafe {
        let is_dead = |tid: Tid| {
            callback.is_some_and(|ask| {
                pg_sys::ffi::pg_guard_ffi_boundary(|| ask(&mut item_pointer(tid), state))
            })
        };
        enter(|| vacuum(info, stats, |pages, stats| A::remove_dead(pages, &is_dead, stats)))
    }
}

unsafe extern "C-unwind" fn vacuum_cleanup<A: AccessMethod>(
    info: *mut pg_sys::IndexVacuumInfo,
    stats: *mut pg_sys::IndexBulkDeleteResult,
) -> *mut pg_sys::IndexBulkDeleteResult {
    // SAFETY: these are the arguments of a VACUUM callback.
    unsafe { enter(|| if (*info).analyze_only { Ok(stats) } else { vacuum(info, stats, A::tidy) }) }
}

unsafe extern "C-unwind" fn options(options: Datum, validate: bool) -> *mut pg_sys::bytea {
    // SAFETY: PostgreSQL passes a `reloptions` array or the null pointer.
    unsafe { enter(|| Ok(crate::pg::storage::reloptions::parse(options, validate))) }
}

/// The operator classes only name roles; they have no operators to check.
extern "C-unwind" fn validate(_: Oid) -> bool {
    true
}

#[allow(clippy::too_many_arguments)]
unsafe extern "C-unwind" fn cost_estimate(
    _: *mut pg_sys::PlannerInfo,
    _: *mut pg_sys::IndexPath,
    _: f64,
    startup: *mut f64,
    total: *mut f64,
    selectivity: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the planner passes a place for each figure.
    unsafe { (*startup, *total, *selectivity, *correlation, *pages) = (1e30, 1e30, 1.0, 0.0, 0.0) };
}

/// PostgreSQL 18 asserts that the three scan callbacks exist, though nothing can call them.
unsafe extern "C-unwind" fn begin_scan(
    _: pg_sys::Relation,
    _: i32,
    _: i32,
) -> pg_sys::IndexScanDesc {
    // SAFETY: this frame holds nothing.
    unsafe {
        enter(|| {
            Err(arsp_core::Kind::Unsupported
                .error("an arsp index is read only by the rskyline functions"))
        })
    }
}

extern "C-unwind" fn rescan(
    _: pg_sys::IndexScanDesc,
    _: pg_sys::ScanKey,
    _: i32,
    _: pg_sys::ScanKey,
    _: i32,
) {
}

extern "C-unwind" fn end_scan(_: pg_sys::IndexScanDesc) {}
