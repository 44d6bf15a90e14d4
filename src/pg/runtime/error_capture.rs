//! Keeps PostgreSQL's errors whole while they unwind through Rust.
//!
//! pgrx turns an error into a panic that lacks its context, its object names and any SQLSTATE of the
//! user's own, and reads its text as UTF-8. So a context callback copies each error as it is raised,
//! and that copy is the one raised again.

use std::any::Any;
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ErrorData, MemoryContext};

// Declared here to bypass pgrx's guard: a callback must not panic.
unsafe extern "C-unwind" {
    fn AllocSetContextCreateInternal(
        parent: MemoryContext,
        name: *const c_char,
        least: usize,
        first_block: usize,
        largest_block: usize,
    ) -> MemoryContext;
    fn MemoryContextReset(memory: MemoryContext);
    fn geterrcode() -> i32;
}

/// The copy of one error, and the memory that holds it.
#[derive(Clone, Copy)]
struct Kept {
    memory: MemoryContext,
    error: *mut ErrorData,
}

/// A PL/pgSQL handler may raise an error again, unseen, after handling others. So several are kept.
const MOST_KEPT: usize = 8;

thread_local! {
    /// The newest first.
    static KEPT: Cell<[Kept; MOST_KEPT]> =
        const { Cell::new([Kept { memory: null_mut(), error: null_mut() }; MOST_KEPT]) };
}

unsafe extern "C-unwind" fn keep(_: *mut c_void) {
    // SAFETY: PostgreSQL calls this while it reports, which is when its report may be read. Nothing
    // may be allocated in a critical section. An error here jumps over a frame of plain data.
    unsafe {
        // Notices and warnings have classes 00 and 01.
        if pg_sys::CritSectionCount > 0 || geterrcode() & 0xFFF & !(1 << 6) == 0 {
            return;
        }
        crate::pg::runtime::oom_reserve::drop_ballast();
        let mut all = KEPT.get();
        // A copy that ran out of memory leaves its place, and whatever it took, to the next.
        if !all[0].error.is_null() {
            all.rotate_right(1);
        }
        if all[0].memory.is_null() {
            let top = pg_sys::TopMemoryContext;
            let name = c"arsp error".as_ptr();
            all[0].memory = AllocSetContextCreateInternal(top, name, 0, 1 << 10, 8 << 10);
        }
        all[0].error = null_mut();
        KEPT.set(all);
        MemoryContextReset(all[0].memory);
        let outer = (&raw mut pg_sys::CurrentMemoryContext).replace(all[0].memory);
        all[0].error = super::error_copy::short_copy();
        pg_sys::CurrentMemoryContext = outer;
        KEPT.set(all);
    }
}

/// Runs `work`, which must not unwind, with each error that PostgreSQL raises in it copied.
#[inline]
pub(in crate::pg) fn watching<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the callback is on the stack for as long as this frame is.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let mut callback =
            pg_sys::ErrorContextCallback { previous, callback: Some(keep), arg: null_mut() };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = work();
        pg_sys::error_context_stack = previous;
        outcome
    }
}

/// The error that a panic stands for, if PostgreSQL raised it. It lasts until further errors come.
pub(in crate::pg) fn original(panic: &(dyn Any + Send)) -> Option<*mut ErrorData> {
    let CaughtError::PostgresError(caught) = panic.downcast_ref()? else { return None };
    let is_same = |&error: &*mut ErrorData| {
        // SAFETY: a kept error is whole, and its message is null or a C string.
        unsafe {
            error.as_ref().is_some_and(|error| {
                error.elevel == pg_sys::PGERROR as i32
                    && error.lineno as u32 == caught.line_number()
                    && !error.message.is_null()
                    && CStr::from_ptr(error.message).to_string_lossy() == caught.message()
            })
        }
    };
    // The oldest copy is about to be overwritten, when its error is raised again.
    KEPT.get()[..MOST_KEPT - 1].iter().map(|kept| kept.error).find(is_same)
}
