//! Rust's heap, which PostgreSQL cannot see: counted, and backed by a reserve.
//!
//! Rust aborts when an allocation fails, and an aborted backend restarts the cluster. So a request
//! that the system refuses is served from a reserve, and the call stops at its next check. Requests
//! too large for the reserve all come through `Context`, which turns the refusal into an error.

use std::alloc::{GlobalAlloc, Layout};
use std::mem::MaybeUninit;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use linked_list_allocator::Heap;

use super::mappings::{return_spares, spare_bytes};
use super::system_memory::{SystemMemory, is_mapped};

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
/// How often the system has refused a request.
static REFUSALS: AtomicUsize = AtomicUsize::new(0);

/// The bytes that have gone back to the C library since [`return_free_pages`]. It may have kept them all.
static FREED: AtomicUsize = AtomicUsize::new(0);
/// Smaller blocks are soon used again, and are not worth counting.
const LEAST_NOTED: usize = 16 << 10;

/// Address space only, until it is used.
const RESERVE_BYTES: usize = 8 << 20;
static mut RESERVE_SPACE: MaybeUninit<[u8; RESERVE_BYTES]> = MaybeUninit::uninit();
static RESERVE: Mutex<Heap> = Mutex::new(Heap::empty());

fn reserve() -> MutexGuard<'static, Heap> {
    let mut heap = RESERVE.lock().unwrap_or_else(PoisonError::into_inner);
    if heap.size() == 0 {
        // SAFETY: the space is static, nothing else uses it, and this runs once, under the lock.
        unsafe { heap.init((&raw mut RESERVE_SPACE).cast(), RESERVE_BYTES) };
    }
    heap
}

/// Serves a request that the system has refused. The spare mappings may have taken up the room for it.
#[cold]
fn after_refusal(layout: Layout) -> *mut u8 {
    return_spares();
    // SAFETY: the layout is that of a request to this allocator, so it is not empty.
    let pointer = unsafe { SystemMemory.alloc(layout) };
    if !pointer.is_null() {
        return pointer;
    }
    REFUSALS.fetch_add(1, Relaxed);
    reserve().allocate_first_fit(layout).map_or(null_mut(), NonNull::as_ptr)
}

#[inline]
fn is_in_reserve(pointer: *mut u8) -> bool {
    pointer.addr().wrapping_sub((&raw const RESERVE_SPACE).addr()) < RESERVE_BYTES
}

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

/// Counts so many `bytes` of a block as freed.
#[inline]
fn note_freed(block: Layout, bytes: usize) {
    if bytes >= LEAST_NOTED && !is_mapped(block) {
        FREED.fetch_add(bytes, Relaxed);
    }
}

/// glibc keeps freed memory for itself, such as the holes that growing arrays leave. This gives it to the system.
#[cold]
fn return_free_pages() {
    FREED.store(0, Relaxed);
    // SAFETY: has no preconditions.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Keeps what has been freed, but may still be this process's, to about so many bytes.
#[inline]
pub fn keep_freed_within(bytes: usize) {
    let (freed, spare) = (FREED.load(Relaxed), spare_bytes());
    if spare > bytes.saturating_sub(freed) {
        return_spares();
    }
    if freed > bytes {
        return_free_pages();
    }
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

// SAFETY: every request goes unchanged to the system allocator or to the reserve, and a block goes
// back to the one that its address belongs to.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the system allocator's.
        let pointer = unsafe { SystemMemory.alloc(layout) };
        count(if pointer.is_null() { after_refusal(layout) } else { pointer }, 0, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is the system allocator's. A block that cannot be resized
        // is left as it was, and is moved to a new one of the same alignment.
        unsafe {
            if !is_in_reserve(pointer) {
                let resized = SystemMemory.realloc(pointer, layout, size);
                if !resized.is_null() {
                    let in_place = if resized == pointer { size } else { 0 };
                    note_freed(layout, layout.size().saturating_sub(in_place));
                    return count(resized, layout.size(), size);
                }
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, size.min(layout.size()));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        note_freed(layout, layout.size());
        // SAFETY: the block came from that allocator, with this layout.
        unsafe {
            if is_in_reserve(pointer) {
                reserve().deallocate(NonNull::new_unchecked(pointer), layout);
            } else {
                SystemMemory.dealloc(pointer, layout);
            }
        }
    }
}

/// Measures Rust's heap from its creation on. Meters nest, as when a view calls arsp itself.
pub struct Meter {
    baseline: usize,
    outer_peak: usize,
    refusals: usize,
}

impl Meter {
    pub fn start() -> Meter {
        let baseline = HELD.load(Relaxed);
        Meter {
            baseline,
            outer_peak: PEAK.swap(baseline, Relaxed),
            refusals: REFUSALS.load(Relaxed),
        }
    }

    /// Whether the system has refused a request since the start.
    pub fn is_exhausted(&self) -> bool {
        REFUSALS.load(Relaxed) != self.refusals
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
        // An idle connection should not keep what a large call took.
        if self.peak() > 64 << 20 {
            return_free_pages();
        }
        PEAK.fetch_max(self.outer_peak, Relaxed);
    }
}
