//! Room for the three things that end the process if they find no memory: passing an error on,
//! growing the stack, and starting a thread.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::Once;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use arsp_core::{Result, WORKER_STACK, error};

/// Given up when one of PostgreSQL's errors is caught, so that there is room to keep that error and to clean up. A memory
/// context grows by at most a megabyte when memory is short.
static BALLAST: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
const BALLAST_BYTES: usize = 4 << 20;
/// More stack than any call needs.
const STACK_BYTES: usize = 256 << 10;
/// The address space that glibc takes for a thread's own heap, and a little more.
const THREAD_HEAP_BYTES: usize = 66 << 20;

/// Maps pages that are never touched.
fn map(bytes: usize, protection: i32) -> Option<*mut c_void> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping affects no other memory.
    let pages = unsafe { libc::mmap(null_mut(), bytes, protection, flags, -1, 0) };
    (pages != libc::MAP_FAILED).then_some(pages)
}

/// Whether the system would grant so much memory, and so much more address space.
fn has_room(writable: usize, spare: usize) -> bool {
    let mappings = [(writable, libc::PROT_READ | libc::PROT_WRITE), (spare, libc::PROT_NONE)]
        .map(|(bytes, protection)| Some((map(bytes, protection)?, bytes)));
    for &(pages, bytes) in mappings.iter().flatten() {
        // SAFETY: these pages were mapped just now, and nothing refers to them.
        unsafe { libc::munmap(pages, bytes) };
    }
    mappings.iter().all(Option::is_some)
}

pub fn has_room_for_threads(threads: usize) -> bool {
    has_room(threads * (WORKER_STACK + (1 << 20)), threads * THREAD_HEAP_BYTES)
}

#[inline(never)]
fn grow_stack() {
    std::hint::black_box(&mut [0u8; STACK_BYTES]);
}

/// Makes sure of the ballast and the stack, before any work.
#[inline]
pub(in crate::pg) fn secure() -> Result<()> {
    if BALLAST.load(Relaxed).is_null() { take_ballast() } else { Ok(()) }
}

#[cold]
fn take_ballast() -> Result<()> {
    static STACK: Once = Once::new();
    if !has_room(BALLAST_BYTES, 2 * STACK_BYTES) {
        return Err(error::out_of_memory());
    }
    STACK.call_once(grow_stack);
    let pages = map(BALLAST_BYTES, libc::PROT_READ | libc::PROT_WRITE);
    BALLAST.store(pages.ok_or_else(error::out_of_memory)?, Relaxed);
    Ok(())
}

pub(in crate::pg) fn drop_ballast() {
    let pages = BALLAST.swap(null_mut(), Relaxed);
    if !pages.is_null() {
        // SAFETY: these are the ballast's pages, and nothing else refers to them.
        unsafe { libc::munmap(pages, BALLAST_BYTES) };
    }
}
