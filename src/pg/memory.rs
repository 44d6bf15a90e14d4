//! Memory: a count of Rust's heap, which PostgreSQL cannot see, and a context for short-lived pallocs.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pgrx::pg_sys;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Faulting large arrays in 4 kB at a time can cost more than filling them. This is only advice,
/// and does nothing where transparent huge pages are off.
#[inline]
fn prefer_huge_pages(pointer: *mut u8, size: usize) {
    #[cfg(target_os = "linux")]
    if size >= 4 << 20 {
        let before = pointer.addr() % 4096;
        // SAFETY: the pages are those of a live allocation, and the advice changes no contents.
        unsafe {
            libc::madvise(pointer.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE)
        };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (pointer, size);
}

fn count(pointer: *mut u8, freed: usize, taken: usize) -> *mut u8 {
    if !pointer.is_null() {
        prefer_huge_pages(pointer, taken);
        let change = taken.wrapping_sub(freed);
        let held = HELD.fetch_add(change, Relaxed).wrapping_add(change);
        if held > PEAK.load(Relaxed) {
            PEAK.fetch_max(held, Relaxed);
        }
    }
    pointer
}

// SAFETY: every request goes unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the system allocator's.
        count(unsafe { System.alloc(layout) }, 0, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is the system allocator's.
        count(unsafe { System.realloc(pointer, layout, size) }, layout.size(), size)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's contract is the system allocator's.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Measures Rust's heap from its creation on. Meters nest, as when a view calls arsp itself.
pub struct Meter {
    baseline: usize,
    outer_peak: usize,
}

impl Meter {
    pub fn start() -> Meter {
        let baseline = HELD.load(Relaxed);
        Meter { baseline, outer_peak: PEAK.swap(baseline, Relaxed) }
    }

    pub fn held(&self) -> usize {
        HELD.load(Relaxed).saturating_sub(self.baseline)
    }

    pub fn peak(&self) -> usize {
        PEAK.load(Relaxed).saturating_sub(self.baseline)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        PEAK.fetch_max(self.outer_peak, Relaxed);
        // glibc keeps freed memory for itself; an idle connection should not.
        #[cfg(target_env = "gnu")]
        if self.peak() > 64 << 20 {
            // SAFETY: has no preconditions.
            unsafe { libc::malloc_trim(0) };
        }
    }
}

/// While it lives, pallocs go to a context of its own, which is deleted with it.
pub struct Scratch {
    own: pg_sys::MemoryContext,
    outer: pg_sys::MemoryContext,
}

impl Scratch {
    pub fn enter() -> Scratch {
        // SAFETY: the new context is a child of the current one, so an error frees it too.
        unsafe {
            let outer = pg_sys::CurrentMemoryContext;
            let own = pg_sys::AllocSetContextCreateInternal(
                outer,
                c"arsp scratch".as_ptr(),
                0,
                8 << 10,
                8 << 20,
            );
            pg_sys::CurrentMemoryContext = own;
            Scratch { own, outer }
        }
    }

    /// Frees all that was palloc'ed in it. Callers keep nothing of that beyond one row.
    pub(super) fn reset(&mut self) {
        // SAFETY: the context exists until `drop`.
        unsafe { pg_sys::MemoryContextReset(self.own) };
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: the outer context outlives this one, and is current again before this is deleted.
        unsafe {
            pg_sys::CurrentMemoryContext = self.outer;
            super::unless_unwinding(|| pg_sys::MemoryContextDelete(self.own));
        }
    }
}
