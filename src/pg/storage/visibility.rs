//! Whether the active snapshot sees the row that an index entry points to.

use arsp_core::pages::Tid;
use arsp_core::{Context, Result};
use pgrx::pg_sys;

use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::datum::tid::{item_pointer, tid_of};

/// What is known of a block. A higher number is [`EXAMINED`] plus its place in [`Visibility::examined`].
const UNKNOWN: u32 = 0;
const ALL_VISIBLE: u32 = 1;
const MIXED: u32 = 2;
/// Mixed, and asked about once. The next question is answered for all its rows.
const VISITED: u32 = 3;
const EXAMINED: u32 = 4;

/// A bit for each line of a block; a heap's block has at most 291.
type Lines = [u64; 5];

pub struct Visibility<'a> {
    table: &'a Relation,
    /// Rows in later blocks are newer than the snapshot.
    blocks: Vec<u32>,
    /// The lines that lead to a visible row, and how many blocks may have those noted.
    examined: Vec<Lines>,
    most_examined: usize,
    map: pg_sys::Buffer,
    fetch: Option<(*mut pg_sys::IndexFetchTableData, *mut pg_sys::TupleTableSlot)>,
    /// How many rows have been fetched from the heap one by one.
    pub rows_fetched: u64,
}

impl<'a> Visibility<'a> {
    /// With `use_map`, rows on all-visible pages are not fetched. That is right only for entries that
    /// were in the index before this call, and only if no VACUUM has removed them since they were read.
    pub fn new(table: &'a Relation, use_map: bool, context: &Context) -> Result<Self> {
        let blocks =
            context.filled(table.blocks() as usize, if use_map { UNKNOWN } else { MIXED })?;
        let most_examined = context.memory_limit / 8 / size_of::<Lines>();
        Ok(Visibility {
            table,
            blocks,
            examined: Vec::new(),
            most_examined,
            map: pg_sys::InvalidBuffer as i32,
            fetch: None,
            rows_fetched: 0,
        })
    }

    #[inline(always)]
    pub fn sees(&mut self, tid: Tid) -> bool {
        match self.blocks.get(tid.block() as usize) {
            _ if tid.line() == 0 => false,
            Some(&ALL_VISIBLE) => true,
            Some(&known @ EXAMINED..) => {
                let word =
                    self.examined[(known - EXAMINED) as usize].get(usize::from(tid.line() / 64));
                word.is_some_and(|word| word >> (tid.line() % 64) & 1 == 1)
            }
            Some(_) => self.look(tid),
            None => false,
        }
    }

    #[inline(never)]
    fn look(&mut self, tid: Tid) -> bool {
        let block = tid.block() as usize;
        match self.blocks[block] {
            UNKNOWN => {
                // SAFETY: the table is a locked heap; `map` keeps the pin on the last map page read.
                let bits = unsafe {
                    pg_sys::visibilitymap_get_status(self.table.raw, tid.block(), &mut self.map)
                };
                self.blocks[block] = if u32::from(bits) & pg_sys::VISIBILITYMAP_ALL_VISIBLE != 0 {
                    ALL_VISIBLE
                } else {
                    MIXED
                };
            }
            VISITED
                if self.examined.len() < self.most_examined
                    && self.examined.try_reserve(1).is_ok() =>
            {
                self.examined.push(visible_lines(self.table, tid.block()));
                self.blocks[block] = EXAMINED + self.examined.len() as u32 - 1;
            }
            _ => {
                self.blocks[block] = VISITED;
                return self.fetch(tid).is_some();
            }
        }
        self.sees(tid)
    }

    /// Some columns of the version that the snapshot sees: each one's place in the table, and its type.
    pub fn cells<'s>(
        &'s mut self,
        entry: Tid,
        columns: &'s [(usize, pg_sys::Oid)],
    ) -> Option<Cells<'s>> {
        self.fetch(entry)?;
        let slot = self.fetch?.1;
        let descriptions = self.table.descriptions();
        assert!(columns.iter().all(|&(place, declared)| descriptions[place].atttypid == declared));
        let count = columns.iter().map(|column| column.0 + 1).max()?;
        // SAFETY: the slot holds the row until the next fetch, and once deformed has so many columns.
        unsafe {
            if ((*slot).tts_nvalid as usize) < count {
                pg_sys::slot_getsomeattrs_int(slot, count as i32);
            }
            Some(Cells::new(
                std::slice::from_raw_parts((*slot).tts_values, count),
                std::slice::from_raw_parts((*slot).tts_isnull, count),
                columns,
                true,
            ))
        }
    }

    /// Where the version that the snapshot sees is. An entry points to the start of a chain of
    /// updates, even on an all-visible page.
    pub fn fetch(&mut self, entry: Tid) -> Option<Tid> {
        let table = self.table.raw;
        let mut pointer = item_pointer(entry);
        self.blocks.get(entry.block() as usize)?;
        self.rows_fetched += 1;
        // SAFETY: the block exists, and cannot be truncated away while the table is locked. The
        // fetch follows a HOT chain, and copes with a line pointer that is unused or out of range.
        let found = unsafe {
            let begin = || {
                (
                    pg_sys::table_index_fetch_begin(table),
                    pg_sys::table_slot_create(table, std::ptr::null_mut()),
                )
            };
            let (fetch, slot) = *self.fetch.get_or_insert_with(begin);
            let snapshot = pg_sys::GetActiveSnapshot();
            pg_sys::table_index_fetch_tuple(
                fetch,
                &mut pointer,
                snapshot,
                slot,
                &mut false,
                std::ptr::null_mut(),
            )
        };
        found.then(|| tid_of(pointer))
    }

    /// Lets go of pinned pages, of which a backend may hold only so many.
    pub fn release(&mut self) {
        // SAFETY: each resource is released once, and forgotten.
        unsafe {
            if let Some((fetch, slot)) = self.fetch.take() {
                pg_sys::ExecDropSingleTupleTableSlot(slot);
                pg_sys::table_index_fetch_end(fetch);
            }
            if self.map != pg_sys::InvalidBuffer as i32 {
                pg_sys::ReleaseBuffer(std::mem::take(&mut self.map));
            }
        }
    }
}

impl Drop for Visibility<'_> {
    fn drop(&mut self) {
        crate::pg::unless_unwinding(|| self.release());
    }
}

/// The lines of an existing block that lead to a row that the active snapshot sees.
///
/// The answer stays true: a row that the snapshot sees keeps its line, and any row that takes
/// another line later is too new to be seen.
fn visible_lines(table: &Relation, block: u32) -> Lines {
    let table = table.raw;
    let mut lines = Lines::default();
    // SAFETY: the block exists, and is pinned and locked while it is read. The search follows a
    // HOT chain from its root, and finds nothing from any other line.
    unsafe {
        let buffer = pg_sys::ReadBuffer(table, block);
        let snapshot = pg_sys::GetActiveSnapshot();
        let mut tuple = pg_sys::HeapTupleData::default();
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
        let last = pg_sys::PageGetMaxOffsetNumber(pg_sys::BufferGetPage(buffer));
        for line in 1..=last.min(8 * size_of::<Lines>() as u16 - 1) {
            let mut pointer = item_pointer(Tid::new(block, line));
            let found = pg_sys::heap_hot_search_buffer(
                &mut pointer,
                table,
                buffer,
                snapshot,
                &mut tuple,
                std::ptr::null_mut(),
                true,
            );
            lines[usize::from(line / 64)] |= u64::from(found) << (line % 64);
        }
        pg_sys::UnlockReleaseBuffer(buffer);
    }
    lines
}

/// About how many rows of a heap the active snapshot sees, from so many of its blocks, evenly spread.
pub fn sample_visible_rows(table: &Relation, sample: u32) -> f64 {
    let blocks = u64::from(table.blocks());
    let sample = blocks.min(sample.into());
    let middle_of_part = |part: u64| ((2 * part + 1) * blocks / (2 * sample)) as u32;
    let lines = (0..sample).flat_map(|part| visible_lines(table, middle_of_part(part)));
    f64::from(lines.map(u64::count_ones).sum::<u32>()) * blocks as f64 / sample.max(1) as f64
}

/// How many of a heap's blocks are not marked all-visible.
pub fn mixed_blocks(table: &Relation) -> u32 {
    let mut all_visible = 0;
    // SAFETY: the table is a locked heap.
    unsafe { pg_sys::visibilitymap_count(table.raw, &mut all_visible, std::ptr::null_mut()) };
    table.blocks().saturating_sub(all_visible)
}

/// Takes the predicate lock that a scan of the whole table would, under SERIALIZABLE.
pub fn lock_predicate(table: &Relation) {
    unsafe extern "C-unwind" {
        fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
    }
    // SAFETY: the table is open and a snapshot is active; the guard catches errors.
    unsafe {
        let table = table.raw;
        let snapshot = pg_sys::GetActiveSnapshot();
        pg_sys::ffi::pg_guard_ffi_boundary(|| PredicateLockRelation(table, snapshot));
    }
}

/// Records a write's conflict with serializable readers of the whole table. The heap did so too,
/// but a reader may have come since, and gone through the index before it had the new entry.
pub(in crate::pg) fn check_conflict_in(table: &Relation) {
    unsafe extern "C-unwind" {
        fn CheckForSerializableConflictIn(
            relation: pg_sys::Relation,
            tid: pg_sys::ItemPointer,
            block: u32,
        );
    }
    let table = table.raw;
    if crate::pg::runtime::process::is_serializable() {
        // SAFETY: the table is open, and no TID or block means all of it; the guard catches errors.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                CheckForSerializableConflictIn(
                    table,
                    std::ptr::null_mut(),
                    pg_sys::InvalidBlockNumber,
                )
            })
        };
    }
}
