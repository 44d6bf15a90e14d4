//! Whether the active snapshot sees the row that an index entry points to.

use arsp_core::pages::Tid;
use arsp_core::{Context, Result};
use pgrx::pg_sys;

use super::heap::{item_pointer, tid_of};
use super::relation::Relation;

#[derive(Clone, Copy, PartialEq)]
enum Block {
    Unknown,
    AllVisible,
    Mixed,
}

pub struct Visibility<'a> {
    table: &'a Relation,
    /// What the visibility map said of each block. Rows in later blocks are newer than the snapshot.
    blocks: Vec<Block>,
    map: pg_sys::Buffer,
    fetch: Option<(*mut pg_sys::IndexFetchTableData, *mut pg_sys::TupleTableSlot)>,
}

impl<'a> Visibility<'a> {
    /// With `use_map`, rows on all-visible pages are not fetched. That is right only for entries that
    /// were in the index before this call, and only if no VACUUM has removed them since they were read.
    pub fn new(table: &'a Relation, use_map: bool, context: &Context) -> Result<Self> {
        let blocks = context
            .filled(table.blocks() as usize, if use_map { Block::Unknown } else { Block::Mixed })?;
        Ok(Visibility { table, blocks, map: pg_sys::InvalidBuffer as i32, fetch: None })
    }

    #[inline]
    pub fn sees(&mut self, tid: Tid) -> bool {
        match self.blocks.get(tid.block() as usize) {
            _ if tid.line() == 0 => false,
            Some(Block::AllVisible) => true,
            Some(_) => self.look(tid),
            None => false,
        }
    }

    fn look(&mut self, tid: Tid) -> bool {
        let (table, block) = (self.table.raw, &mut self.blocks[tid.block() as usize]);
        if *block == Block::Unknown {
            // SAFETY: the table is a locked heap; `map` keeps the pin on the last map page read.
            let bits =
                unsafe { pg_sys::visibilitymap_get_status(table, tid.block(), &mut self.map) };
            *block = if u32::from(bits) & pg_sys::VISIBILITYMAP_ALL_VISIBLE != 0 {
                Block::AllVisible
            } else {
                Block::Mixed
            };
        }
        *block == Block::AllVisible || self.fetch(tid).is_some()
    }

    /// Where the version that the snapshot sees is. An entry points to the start of a chain of
    /// updates, even on an all-visible page.
    pub fn fetch(&mut self, entry: Tid) -> Option<Tid> {
        let (table, mut pointer) = (self.table.raw, item_pointer(entry));
        self.blocks.get(entry.block() as usize)?;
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
        super::unless_unwinding(|| self.release());
    }
}

/// Takes the predicate lock that a scan of the whole table would, under SERIALIZABLE.
pub fn lock_predicate(table: &Relation) {
    unsafe extern "C-unwind" {
        fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
    }
    // SAFETY: the table is open and a snapshot is active; the guard catches errors.
    unsafe {
        let (table, snapshot) = (table.raw, pg_sys::GetActiveSnapshot());
        pg_sys::ffi::pg_guard_ffi_boundary(|| PredicateLockRelation(table, snapshot));
    }
}

/// Records a write's conflict with serializable readers of the whole table. The heap did so too,
/// but a reader may have come since, and gone through the index before it had the new entry.
pub(super) fn check_conflict_in(table: &Relation) {
    unsafe extern "C-unwind" {
        fn CheckForSerializableConflictIn(
            relation: pg_sys::Relation,
            tid: pg_sys::ItemPointer,
            block: u32,
        );
    }
    let table = table.raw;
    if super::process::is_serializable() {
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
