//! Keeps PostgreSQL's errors whole while they unwind through Rust.
//!
//! pgrx catches an error, copies it with `CopyErrorData`, and turns the copy into a panic. That lacks the error's
//! context, its object names and any SQLSTATE of the user's own, and reads its text as UTF-8. And the process ends
//! if the copying finds no memory, though a message may quote a value of a gigabyte.
//!
//! So `build.rs` has the linker send pgrx's call to [`keep_for_pgrx`]. That keeps the error here, and gives pgrx
//! only a serial number, by which [`original`] finds it again.

use std::any::Any;
use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::panic::catch_unwind;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ErrorData, MemoryContext};

use super::{oom_reserve, text};

unsafe extern "C-unwind" {
    /// PostgreSQL's own function, by the name that the linker gives it.
    #[cfg_attr(target_os = "linux", link_name = "__real_CopyErrorData")]
    fn CopyErrorData() -> *mut ErrorData;
}

/// The most bytes that are kept of each of an error's texts.
const LONGEST_TEXT: usize = 64 << 10;
const ELLIPSIS: &CStr = c"...";

/// A memory context never gives up its first block. This one has room for any ordinary error.
const FIRST_BLOCK: usize = 8 << 10;

#[derive(Clone, Copy)]
struct Store {
    /// The last error that pgrx caught, or null, and its serial number.
    error: *mut ErrorData,
    serial: u32,
    /// Errors take turns in these, since one that was raised again still refers to its copy.
    for_errors: [MemoryContext; 2],
    for_pgrx: MemoryContext,
}

thread_local! {
    static STORE: Cell<Option<Store>> = const { Cell::new(None) };
}

/// Sets memory aside for errors, and starts to keep them.
pub(in crate::pg) fn start() {
    // SAFETY: the name is static, and the parent lasts as long as the process.
    let memory = || unsafe {
        let (top, name) = (pg_sys::TopMemoryContext, c"arsp error".as_ptr());
        pg_sys::AllocSetContextCreateInternal(top, name, FIRST_BLOCK, FIRST_BLOCK, FIRST_BLOCK)
    };
    let (for_errors, for_pgrx) = ([memory(), memory()], memory());
    STORE.set(Some(Store { error: null_mut(), serial: 0, for_errors, for_pgrx }));
}

/// What pgrx calls in place of `CopyErrorData`. It does not fail.
#[unsafe(export_name = "__wrap_CopyErrorData")]
unsafe extern "C-unwind" fn keep_for_pgrx() -> *mut ErrorData {
    // SAFETY: pgrx has just caught an error. It restores the callbacks afterwards, and frees the result.
    unsafe {
        let Some(store) = STORE.get() else { return CopyErrorData() };
        // The jump may have left callbacks whose frames are gone, and a further error would call them.
        pg_sys::error_context_stack = null_mut();
        oom_reserve::drop_ballast();
        let outer = pg_sys::CurrentMemoryContext;
        // If there is no room for the copy, the guard comes here with the error that says so, and that one is kept.
        catch_unwind(|| keep(store)).ok();
        pg_sys::CurrentMemoryContext = outer;

        let serial = STORE.get().map_or(0, |store| store.serial);
        let stand_in = ErrorData {
            elevel: pg_sys::PGERROR as i32,
            lineno: serial as i32,
            ..Default::default()
        };
        let place =
            pg_sys::MemoryContextAlloc(store.for_pgrx, size_of::<ErrorData>()).cast::<ErrorData>();
        place.write(stand_in);
        place
    }
}

/// Copies the current error to the store, and leaves the store's memory as the current context.
///
/// # Safety
/// pgrx has just caught an error.
unsafe fn keep(store: Store) {
    let serial = store.serial.wrapping_add(1);
    let memory = store.for_errors[serial as usize % 2];
    // SAFETY: nothing refers to the error before the last. Each text is null or palloc'ed for the copy alone.
    unsafe {
        pg_sys::MemoryContextReset(memory);
        pg_sys::CurrentMemoryContext = memory;
        let error = &mut *pg_guard_ffi_boundary(|| CopyErrorData());
        for text in [
            &mut error.message,
            &mut error.detail,
            &mut error.detail_log,
            &mut error.hint,
            &mut error.context,
            &mut error.backtrace,
            &mut error.schema_name,
            &mut error.table_name,
            &mut error.column_name,
            &mut error.datatype_name,
            &mut error.constraint_name,
            &mut error.internalquery,
        ] {
            shorten(text);
        }
        STORE.set(Some(Store { error, serial, ..store }));
    }
}

/// Cuts a text that is too long, and frees the rest.
///
/// # Safety
/// `string` is null, or a palloc'ed C string.
unsafe fn shorten(string: &mut *mut c_char) {
    // SAFETY: the cut and the ellipsis are within the string, and so is the size that it keeps.
    unsafe {
        if string.is_null() || CStr::from_ptr(*string).count_bytes() <= LONGEST_TEXT {
            return;
        }
        let start =
            std::slice::from_raw_parts(string.cast::<u8>(), LONGEST_TEXT - ELLIPSIS.count_bytes());
        let cut = string.add(text::whole_characters(start).len());
        cut.copy_from_nonoverlapping(ELLIPSIS.as_ptr(), ELLIPSIS.count_bytes() + 1);
        *string = pg_sys::repalloc(string.cast(), LONGEST_TEXT + 1).cast();
    }
}

/// The error that a panic stands for, if PostgreSQL raised it. It lasts until pgrx catches another.
pub(in crate::pg) fn original(panic: &(dyn Any + Send)) -> Option<*mut ErrorData> {
    let CaughtError::PostgresError(caught) = panic.downcast_ref()? else { return None };
    let store = STORE.get()?;
    (caught.line_number() == store.serial && !store.error.is_null()).then_some(store.error)
}
