//! Copies of PostgreSQL's current error that take little memory, however long the error is.
//!
//! When pgrx catches an error, it copies it twice, first with `CopyErrorData` and then to Rust's heap. The process
//! ends if either copy finds no memory, and a message may quote a value of a gigabyte. So `build.rs` has the linker
//! send pgrx's call to [`copy_for_pgrx`], which gives a short copy and does not fail.

use std::ffi::{CStr, c_char, c_void};
use std::panic::catch_unwind;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, ErrorData, MemoryContextData};

use super::errors;

// Declared here to bypass pgrx's guard, since these run in a callback, which must not panic.
unsafe extern "C-unwind" {
    /// PostgreSQL's own function, by the name that the linker gives it.
    #[cfg_attr(target_os = "linux", link_name = "__real_CopyErrorData")]
    fn CopyErrorData() -> *mut ErrorData;
    fn pg_mbcliplen(text: *const c_char, length: i32, limit: i32) -> i32;
    fn repalloc(pointer: *mut c_void, size: usize) -> *mut c_void;
}

/// The most bytes that a copy keeps of each of an error's texts.
const LONGEST_TEXT: usize = 64 << 10;
const ELLIPSIS: &CStr = c"...";

/// Holds pgrx's copy. Its first block is always there, and has room for any ordinary error.
static MEMORY: AtomicPtr<MemoryContextData> = AtomicPtr::new(null_mut());
const FIRST_BLOCK: usize = 8 << 10;

/// Sets that memory aside, when the library is loaded.
pub(in crate::pg) fn reserve_memory() {
    let name = c"arsp caught error".as_ptr();
    // SAFETY: the name is static, and the parent lasts as long as the process.
    let memory = unsafe {
        let top = pg_sys::TopMemoryContext;
        pg_sys::AllocSetContextCreateInternal(top, name, FIRST_BLOCK, FIRST_BLOCK, FIRST_BLOCK)
    };
    MEMORY.store(memory, Relaxed);
}

/// Cuts a text that is too long, and frees the rest.
///
/// # Safety
/// `text` is null, or a palloc'ed C string in the database's encoding.
unsafe fn shorten(text: &mut *mut c_char) {
    // SAFETY: the cut and the ellipsis are within the string, and so is the size that it keeps.
    unsafe {
        if text.is_null() || CStr::from_ptr(*text).count_bytes() <= LONGEST_TEXT {
            return;
        }
        let room = (LONGEST_TEXT - ELLIPSIS.count_bytes()) as i32;
        let cut = text.add(pg_mbcliplen(*text, room, room) as usize);
        cut.copy_from_nonoverlapping(ELLIPSIS.as_ptr(), ELLIPSIS.count_bytes() + 1);
        *text = repalloc(text.cast(), LONGEST_TEXT + 1).cast();
    }
}

/// A copy of the current error in the current memory context, with its long texts cut.
///
/// # Safety
/// PostgreSQL is reporting an error. If memory runs out, this jumps as PostgreSQL's own functions do.
pub(super) unsafe fn short_copy() -> *mut ErrorData {
    // SAFETY: each of these texts is null or palloc'ed for the copy alone.
    unsafe {
        let copy = &mut *CopyErrorData();
        for text in [
            &mut copy.message,
            &mut copy.detail,
            &mut copy.detail_log,
            &mut copy.hint,
            &mut copy.context,
            &mut copy.backtrace,
            &mut copy.schema_name,
            &mut copy.table_name,
            &mut copy.column_name,
            &mut copy.datatype_name,
            &mut copy.constraint_name,
            &mut copy.internalquery,
        ] {
            shorten(text);
        }
        copy
    }
}

/// What pgrx gets when it calls `CopyErrorData`. If there is no room to copy the error, it is one that says so.
#[unsafe(export_name = "__wrap_CopyErrorData")]
unsafe extern "C-unwind" fn copy_for_pgrx() -> *mut ErrorData {
    // SAFETY: pgrx has just caught an error, and it has freed any earlier copy. It restores the callbacks afterwards.
    unsafe {
        // The jump may have left callbacks whose frames are gone, and a further error would call them.
        pg_sys::error_context_stack = null_mut();
        let outer = pg_sys::CurrentMemoryContext;
        let memory = MEMORY.load(Relaxed);
        if !memory.is_null() {
            pg_sys::MemoryContextReset(memory);
            pg_sys::CurrentMemoryContext = memory;
        }
        // The guard calls this function again for an error in the copying, which frees what was copied so far.
        let copy = catch_unwind(|| pg_guard_ffi_boundary(|| short_copy()))
            .unwrap_or_else(|_| out_of_memory());
        pg_sys::CurrentMemoryContext = outer;
        copy
    }
}

/// A palloc'ed error that says that memory ran out.
fn out_of_memory() -> *mut ErrorData {
    // SAFETY: the new block has the size of the value that is written to it.
    unsafe {
        let error: *mut ErrorData = pg_sys::palloc(size_of::<ErrorData>()).cast();
        error.write(errors::report(&arsp_core::error::out_of_memory()));
        error
    }
}
