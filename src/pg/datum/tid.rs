//! Converts a row's location between PostgreSQL's type and the core's.

use arsp_core::pages::Tid;
use pgrx::pg_sys;

pub(in crate::pg) fn item_pointer(tid: Tid) -> pg_sys::ItemPointerData {
    let mut pointer = pg_sys::ItemPointerData::default();
    pgrx::itemptr::item_pointer_set_all(&mut pointer, tid.block(), tid.line());
    pointer
}

pub(in crate::pg) fn tid_of(pointer: pg_sys::ItemPointerData) -> Tid {
    let (block, line) = pgrx::itemptr::item_pointer_get_both(pointer);
    Tid::new(block, line)
}
