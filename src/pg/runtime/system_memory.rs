//! Where Rust's heap gets its memory: small blocks from the C library, and large ones straight from the kernel.
//!
//! Once glibc has freed a large block, it serves later ones from its heaps. It then keeps up to 64 MB at the top of
//! each thread's heap for as long as the connection lasts, and `malloc_trim` does not give that back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

use super::mappings::{LEAST_MAPPED, Mapping};

/// No system has smaller pages, so a mapping is aligned to this.
const PAGE: usize = 4096;

/// Whether such a block is a mapping of its own.
#[inline]
pub fn is_mapped(layout: Layout) -> bool {
    cfg!(target_os = "linux") && layout.size() >= LEAST_MAPPED && layout.align() <= PAGE
}

pub struct SystemMemory;

// SAFETY: a block's layout says whether it is a mapping, and `realloc` never moves a block from one kind to the
// other. A mapping is aligned to a page, and is at least as long as was asked.
unsafe impl GlobalAlloc for SystemMemory {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !is_mapped(layout) {
            // SAFETY: the caller's contract is the system allocator's.
            return unsafe { System.alloc(layout) };
        }
        Mapping::take(layout.size()).map_or(null_mut(), Mapping::into_raw)
    }

    /// It refuses to make a small block large or a large one small. The caller then copies it to a new one.
    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the size is valid with that alignment, and the block is of the kind
        // that its layout says.
        unsafe {
            match (
                is_mapped(layout),
                is_mapped(Layout::from_size_align_unchecked(size, layout.align())),
            ) {
                (false, false) => System.realloc(pointer, layout, size),
                (true, true) => {
                    let mut mapping = Mapping::from_raw(pointer, layout.size());
                    let is_resized = mapping.resize(size);
                    let start = mapping.into_raw();
                    if is_resized { start } else { null_mut() }
                }
                _ => null_mut(),
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the block is of the kind that its layout says, and the caller no longer uses it.
        unsafe {
            if is_mapped(layout) {
                Mapping::from_raw(pointer, layout.size()).free();
            } else {
                System.dealloc(pointer, layout);
            }
        }
    }
}
