//! Runs a query and hands each row to a closure, storing none.

use arsp_core::pages::Tid;
use arsp_core::{Error, Result};
use pgrx::pg_sys::{self, Oid};

use super::entry::enter;
use super::text;
use super::value::{Cells, Value};

#[repr(C)]
struct Receiver<'a> {
    /// First, so that a pointer to it is a pointer to the whole.
    callbacks: pg_sys::DestReceiver,
    columns: Vec<(usize, Oid)>,
    visit: &'a mut dyn FnMut(Cells) -> Result<()>,
    error: Option<Error>,
}

unsafe extern "C-unwind" fn start(
    receiver: *mut pg_sys::DestReceiver,
    _: i32,
    columns: pg_sys::TupleDesc,
) {
    // SAFETY: the executor passes back the receiver that `query` made, and its result's descriptor.
    unsafe {
        enter(|| {
            let columns = pgrx::PgTupleDesc::from_pg_unchecked(columns);
            (*receiver.cast::<Receiver>()).columns =
                columns.iter().map(|column| column.atttypid).enumerate().collect();
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn receive(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: as in `start`. Once deformed, the slot has a datum and a flag for each column.
    unsafe {
        enter(|| {
            let receiver = &mut *receiver.cast::<Receiver>();
            let count = receiver.columns.len();
            if ((*slot).tts_nvalid as usize) < count {
                pg_sys::slot_getsomeattrs_int(slot, count as i32);
            }
            let datums = std::slice::from_raw_parts((*slot).tts_values, count);
            let nulls = std::slice::from_raw_parts((*slot).tts_isnull, count);
            receiver.error =
                (receiver.visit)(Cells::new(datums, nulls, &receiver.columns, true)).err();
            Ok(receiver.error.is_none())
        })
    }
}

extern "C-unwind" fn nothing(_: *mut pg_sys::DestReceiver) {}

/// Runs a `SELECT` under the active snapshot, with the current role's privileges and policies.
pub fn query(sql: &str, visit: &mut dyn FnMut(Cells) -> Result<()>) -> Result<()> {
    let callbacks = pg_sys::DestReceiver {
        receiveSlot: Some(receive),
        rStartup: Some(start),
        rShutdown: Some(nothing),
        rDestroy: Some(nothing),
        mydest: pg_sys::CommandDest::DestTuplestore,
    };
    let mut receiver = Receiver { callbacks, columns: Vec::new(), visit, error: None };
    let dest = (&raw mut receiver).cast();
    let options = pg_sys::SPIExecuteOptions { read_only: true, dest, ..Default::default() };
    // SAFETY: the receiver outlives the query. After an error, aborting the transaction ends the
    // SPI connection. A read-only query takes no new snapshot and no transaction ID.
    let status = unsafe {
        pg_sys::SPI_connect();
        let status = pg_sys::SPI_execute_extended(text::to_c(sql), &options);
        pg_sys::SPI_finish();
        status
    };
    assert!(status >= 0, "SPI refused a query with status {status}");
    receiver.error.map_or(Ok(()), Err)
}

/// The values of `tableoid` and `ctid`.
pub fn location(table: Value, row: Value) -> (Oid, Tid) {
    assert!(
        table.declared == pg_sys::OIDOID && row.declared == pg_sys::TIDOID,
        "system columns have fixed types"
    );
    // SAFETY: a `tid` datum points to an item pointer.
    let pointer = unsafe { row.datum.cast_mut_ptr::<pg_sys::ItemPointerData>().read_unaligned() };
    (Oid::from(table.datum.value() as u32), super::heap::tid_of(pointer))
}
