//! Small safe wrappers around PostgreSQL. All `unsafe` code in this crate is here.
//!
//! Three rules hold throughout, and the `SAFETY` comments rely on them:
//!
//! - This code runs on the backend's own thread, inside a transaction. Worker threads run only
//!   `arsp-core`, which cannot name these wrappers, and closures that touch none of them.
//! - An error in PostgreSQL becomes a Rust panic at the call that raised it, and an error again at
//!   [`runtime::entry`]. It is never swallowed, except by rolling back a subtransaction.
//! - While such a panic unwinds, no `Drop` calls PostgreSQL: aborting the transaction releases locks,
//!   pins, files and memory. See [`unless_unwinding`].
//!
//! The modules are grouped by what they wrap: [`runtime`], [`datum`], [`catalog`], [`types`],
//! [`call`], [`storage`], [`query`] and [`parallel`]. Each uses only those before it in that list.

pub mod call;
pub mod catalog;
pub mod datum;
pub mod parallel;
pub mod query;
pub mod runtime;
pub mod storage;
pub mod types;

use pgrx::pg_sys;

/// Readies the library. The settings under `prefix` have been defined.
pub fn load(prefix: &'static std::ffi::CStr) {
    // A panic reaches the client as an error. pgrx's hook would add a backtrace to every error.
    std::panic::set_hook(Box::new(|_| {}));
    storage::reloptions::register();
    // SAFETY: the prefix is a static C string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) };
    // This comes last, because pgrx itself reports any error in the loading.
    runtime::error_capture::start();
}

/// Runs the clean-up of a `Drop`, except during a panic, when a second error would abort the server.
fn unless_unwinding(clean_up: impl FnOnce()) {
    if !std::thread::panicking() {
        clean_up();
    }
}

/// The cells of a `List`, which is null when empty.
///
/// # Safety
/// `list` is null or a valid list that outlives `'a` unchanged.
unsafe fn cells<'a>(list: *const pg_sys::List) -> &'a [pg_sys::ListCell] {
    // SAFETY: a valid list has `length` elements.
    unsafe {
        list.as_ref()
            .map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    }
}

/// The contents of a list of OIDs.
///
/// # Safety
/// `list` is null or a valid list of OIDs.
unsafe fn oids(list: *const pg_sys::List) -> Vec<pg_sys::Oid> {
    // SAFETY: each cell of such a list holds an OID.
    unsafe { cells(list).iter().map(|cell| cell.oid_value).collect() }
}

/// A new `List` of these nodes.
fn list_of(nodes: impl IntoIterator<Item = *mut pg_sys::Node>) -> *mut pg_sys::List {
    // SAFETY: the list starts empty, and holds only pointers.
    let append = |list, node: *mut pg_sys::Node| unsafe { pg_sys::lappend(list, node.cast()) };
    nodes.into_iter().fold(std::ptr::null_mut(), append)
}
