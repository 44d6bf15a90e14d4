//! Scans a heap a page at a time, without the executor.
//!
//! PostgreSQL's own scan reads each page and decides which of its rows the snapshot sees, with all
//! that this entails for pruning, predicate locks and read-ahead. Only the loop over those rows is here.

use std::ptr::null_mut;

use arsp_core::Result;
use arsp_core::pages::Tid;
use pgrx::pg_sys::{self, Oid};

use super::deformer::{Deformer, Tuple};
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::{Cells, Columns};
use crate::pg::runtime::memory::Scratch;
use crate::pg::runtime::process;

/// Some of the rows that a snapshot sees on one page, in their order there.
pub struct Page<'a> {
    deformer: Deformer<'a>,
    block: pg_sys::BlockNumber,
    /// Their page is pinned whenever this is lent out.
    tuples: Vec<Tuple>,
}

impl Page<'_> {
    pub fn rows(&self) -> usize {
        self.tuples.len()
    }

    #[inline]
    pub fn tids(&self) -> impl Iterator<Item = Tid> {
        self.tuples.iter().map(|tuple| Tid::new(self.block, tuple.line))
    }

    /// The wanted columns of one row, and its TID.
    #[inline(always)]
    pub fn row(&mut self, row: usize) -> (Cells<'_>, Tid) {
        let tuple = self.tuples[row];
        // SAFETY: the deformer made the tuple, and the page is pinned.
        (unsafe { self.deformer.cells(tuple) }, Tid::new(self.block, tuple.line))
    }

    /// The first `count` of the wanted columns, unless some row has a NULL in or before a wanted one.
    pub fn columns(&mut self, count: usize) -> Option<Columns<'_>> {
        let are_full = self.tuples.iter().all(|tuple| tuple.is_full);
        // SAFETY: the deformer made the tuples, and the page is pinned.
        are_full.then(|| unsafe { self.deformer.columns(&self.tuples, count) })
    }

    /// Leaves only the rows with these numbers, which ascend.
    pub fn keep(&mut self, rows: &[usize]) {
        for (place, &row) in rows.iter().enumerate() {
            self.tuples[place] = self.tuples[row];
        }
        self.tuples.truncate(rows.len());
    }
}

struct Scan(pg_sys::TableScanDesc);

impl Drop for Scan {
    fn drop(&mut self) {
        // SAFETY: the scan was begun, and is ended once.
        crate::pg::unless_unwinding(|| unsafe { pg_sys::heap_endscan(self.0) });
    }
}

/// A scan in shared memory, which gives each page of a heap to just one of the processes that take part.
pub struct SharedScan {
    table: Oid,
    memory: pg_sys::ParallelTableScanDesc,
}

impl SharedScan {
    /// # Safety
    /// `memory` has been readied for a scan of `table`, and outlives every use of the result.
    pub(in crate::pg) unsafe fn new(
        table: Oid,
        memory: pg_sys::ParallelTableScanDesc,
    ) -> SharedScan {
        SharedScan { table, memory }
    }
}

impl Scan {
    fn begin(table: &Relation, shared: Option<&SharedScan>) -> Scan {
        use pg_sys::ScanOptions::{
            SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN,
        };
        let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
        assert!(shared.is_none_or(|shared| shared.table == table.id()), "a scan is of one table");
        // SAFETY: the table is a locked heap, and the active snapshot outlives the scan. Page mode is dropped
        // only for a snapshot that is not MVCC.
        unsafe {
            let scan = match shared {
                Some(shared) => pg_sys::table_beginscan_parallel(table.raw, shared.memory),
                None => {
                    let snapshot = pg_sys::GetActiveSnapshot();
                    pg_sys::heap_beginscan(table.raw, snapshot, 0, null_mut(), null_mut(), flags)
                }
            };
            assert!((*scan).rs_flags & SO_ALLOW_PAGEMODE != 0, "a query's snapshot is MVCC");
            Scan(scan)
        }
    }
}

/// Calls `visit` on each page that has rows which the active snapshot sees, or on this process's share of those.
/// `columns` are the wanted ones. It checks no privilege and no policy.
pub fn scan(
    table: &Relation,
    columns: &[i16],
    shared: Option<&SharedScan>,
    visit: &mut dyn FnMut(&mut Page) -> Result<()>,
) -> Result<()> {
    assert!(table.is_readable_heap(), "only heaps are scanned directly");
    let mut rows = Page { deformer: Deformer::new(table, columns), block: 0, tuples: Vec::new() };
    let _memory = Scratch::enter();
    let scan = Scan::begin(table, shared);
    let state: pg_sys::HeapScanDesc = scan.0.cast();
    // SAFETY: the scan is live.
    while !unsafe { pg_sys::heap_getnext(scan.0, pg_sys::ScanDirection::ForwardScanDirection) }
        .is_null()
    {
        // SAFETY: the scan is on the first visible row of a page, and has listed the others. Moving
        // its position to the last of them makes the next call go on to the next page.
        let (page, block, lines) = unsafe {
            (*state).rs_cindex = (*state).rs_ntuples - 1;
            let state = &*state;
            (
                pg_sys::BufferGetPage(state.rs_cbuf),
                state.rs_cblock,
                &state.rs_vistuples[..state.rs_ntuples as usize],
            )
        };
        rows.block = block;
        rows.tuples.clear();
        // SAFETY: the scan's pin keeps the visible tuples of its page in place, as in `heapgettup_pagemode`.
        rows.tuples.extend(lines.iter().map(|&line| unsafe { rows.deformer.tuple(page, line) }));
        visit(&mut rows)?;
        table.count_reads(0, lines.len() as i64 - 1);
        process::check_for_interrupts();
    }
    Ok(())
}
