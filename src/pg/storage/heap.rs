//! Scans a heap a page at a time, without the executor.
//!
//! PostgreSQL's own scan reads each page and decides which of its rows the snapshot sees, with all
//! that this entails for pruning, predicate locks and read-ahead. Only the loop over those rows is here.

use std::ptr::null_mut;

use arsp_core::Result;
use arsp_core::pages::Tid;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog::relation::Relation;
use crate::pg::datum::value::Cells;
use crate::pg::runtime::memory::Scratch;
use crate::pg::runtime::process;

/// How a column is laid out in a tuple.
#[derive(Clone, Copy)]
struct Field {
    length: i16,
    by_value: bool,
    /// Its alignment, less one.
    padding: usize,
}

/// Takes tuples of one table apart.
struct Deformer<'a> {
    table: &'a Relation,
    /// The columns up to the last one wanted.
    fields: Vec<Field>,
    /// The offset and length of the first of those, as far as they are passed by value.
    leading: Vec<(usize, i16)>,
    datums: Vec<Datum>,
    nulls: Vec<bool>,
}

impl<'a> Deformer<'a> {
    fn new(table: &'a Relation, wanted: &[(usize, Oid)]) -> Self {
        let columns = table.descriptions();
        let field = |column: &pg_sys::FormData_pg_attribute| {
            let alignment = match column.attalign as u8 {
                pg_sys::TYPALIGN_CHAR => 1,
                pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT,
                pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT,
                _ => pg_sys::ALIGNOF_DOUBLE,
            };
            Field {
                length: column.attlen,
                by_value: column.attbyval,
                padding: alignment as usize - 1,
            }
        };
        let needed = wanted.iter().map(|&(place, _)| place + 1).max().unwrap_or(0);
        let fields: Vec<Field> = columns[..needed].iter().map(field).collect();
        let place = |end: &mut usize, field: &Field| {
            let offset = (*end + field.padding) & !field.padding;
            *end = offset + field.length as usize;
            Some((offset, field.length))
        };
        let leading = fields.iter().take_while(|field| field.by_value).scan(0, place).collect();
        Deformer {
            table,
            fields,
            leading,
            datums: vec![Datum::null(); columns.len()],
            nulls: vec![false; columns.len()],
        }
    }

    /// Fills in `datums`, and returns whether `nulls` was filled in too.
    ///
    /// # Safety
    /// `header` starts a tuple of this table, of this length.
    #[inline(always)]
    unsafe fn deform(&mut self, header: pg_sys::HeapTupleHeader, length: u32) -> bool {
        // SAFETY: this follows `heap_deform_tuple`, and leaves tuples with NULLs or missing columns to it.
        unsafe {
            let stored = usize::from((*header).t_infomask2 & pg_sys::HEAP_NATTS_MASK as u16);
            if (*header).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0 || stored < self.fields.len()
            {
                let mut tuple =
                    pg_sys::HeapTupleData { t_len: length, t_data: header, ..Default::default() };
                pg_sys::heap_deform_tuple(
                    &mut tuple,
                    (*self.table.raw).rd_att,
                    self.datums.as_mut_ptr(),
                    self.nulls.as_mut_ptr(),
                );
                return true;
            }
            let data = header.cast::<u8>().add((*header).t_hoff.into());
            let by_value = |at: *mut u8, length: i16| match length {
                8 => Datum::from(at.cast::<u64>().read()),
                _ => short_value(at, length),
            };
            for (&(offset, length), datum) in self.leading.iter().zip(&mut self.datums) {
                *datum = by_value(data.add(offset), length);
            }
            if self.leading.len() == self.fields.len() {
                return false;
            }
            let mut offset =
                self.leading.last().map_or(0, |&(offset, length)| offset + length as usize);
            for (field, datum) in self.fields.iter().zip(&mut self.datums).skip(self.leading.len())
            {
                // A short variable-length value is not aligned; padding bytes are zero and its header is not.
                if field.length > 0 || *data.add(offset) == 0 {
                    offset = (offset + field.padding) & !field.padding;
                }
                let at = data.add(offset);
                *datum = if field.by_value { by_value(at, field.length) } else { Datum::from(at) };
                offset += if field.length > 0 {
                    field.length as usize
                } else {
                    pgrx::varsize_any(at.cast())
                };
            }
            false
        }
    }
}

/// # Safety
/// `at` is a value of this length, which is 4, 2 or 1, and is aligned for it.
#[inline(always)]
unsafe fn short_value(at: *mut u8, length: i16) -> Datum {
    // SAFETY: as the caller promises.
    unsafe {
        match length {
            4 => Datum::from(at.cast::<u32>().read()),
            2 => Datum::from(at.cast::<u16>().read()),
            _ => Datum::from(at.read()),
        }
    }
}

/// Asks for a whole page at once. Waiting for each tuple in turn takes longer than the work on it.
fn prefetch(page: pg_sys::Page) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..pg_sys::BLCKSZ as usize).step_by(64).rev() {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch never faults, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(page.wrapping_add(offset).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = page;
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

/// Calls `visit` with these columns of each row that the active snapshot sees, or of this process's share
/// of those. It checks no privilege and no policy.
pub fn scan(
    table: &Relation,
    columns: &[i16],
    shared: Option<&SharedScan>,
    mut visit: impl FnMut(Cells, Tid) -> Result<()>,
) -> Result<()> {
    assert!(table.is_readable_heap(), "only heaps are scanned directly");
    let descriptions = table.descriptions();
    let wanted: Vec<(usize, Oid)> = columns
        .iter()
        .map(|&number| (number as usize - 1, descriptions[number as usize - 1].atttypid))
        .collect();
    let mut deformer = Deformer::new(table, &wanted);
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
        prefetch(page);
        for &line in lines {
            // SAFETY: the scan's pin keeps the visible tuples of its page in place, as in `heapgettup_pagemode`.
            let cells = unsafe {
                let item = &*page
                    .cast::<u8>()
                    .add(size_of::<pg_sys::PageHeaderData>())
                    .cast::<pg_sys::ItemIdData>()
                    .add(usize::from(line) - 1);
                let any_null =
                    deformer.deform(page.add(item.lp_off() as usize).cast(), item.lp_len());
                Cells::new(&deformer.datums, &deformer.nulls, &wanted, any_null)
            };
            visit(cells, Tid::new(block, line))?;
        }
        table.count_reads(0, lines.len() as i64 - 1);
        process::check_for_interrupts();
    }
    Ok(())
}
