//! Memory straight from the kernel, for the large blocks of Rust's heap.
//!
//! A new mapping takes a fault at the first touch of each page, and a solver frees and takes large blocks again and
//! again. So while a call runs, a few freed mappings are kept as spares for its next requests.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Smaller blocks come from the C library.
pub const LEAST_MAPPED: usize = 1 << 20;
const MOST_SPARES: usize = 16;
const MOST_SPARE_BYTES: usize = 64 << 20;

/// Anonymous pages that this value owns. Dropping it gives them back to the kernel.
pub struct Mapping {
    start: *mut u8,
    bytes: usize,
}

// SAFETY: any thread of the process may use or unmap the pages.
unsafe impl Send for Mapping {}

impl Mapping {
    /// A spare if there is one, and otherwise a new mapping. Its contents are arbitrary.
    pub fn take(bytes: usize) -> Option<Mapping> {
        if let Some(mut spare) = nearest_spare(bytes)
            && spare.resize(bytes)
        {
            return Some(spare);
        }
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping affects no other memory.
        let start = unsafe { libc::mmap(null_mut(), bytes, protection, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Mapping { start: start.cast(), bytes })
    }

    /// Gives the pages to the caller.
    pub fn into_raw(self) -> *mut u8 {
        std::mem::ManuallyDrop::new(self).start
    }

    /// # Safety
    /// `start` came from [`Mapping::into_raw`] on a mapping of so many bytes, and has no other owner.
    pub unsafe fn from_raw(start: *mut u8, bytes: usize) -> Mapping {
        Mapping { start, bytes }
    }

    /// Changes its size, which may move it with its contents. If that fails, it stays as it was.
    pub fn resize(&mut self, bytes: usize) -> bool {
        if self.remap(bytes) {
            return true;
        }
        // The spares may have taken up the room for it.
        return_spares();
        self.remap(bytes)
    }

    fn remap(&mut self, bytes: usize) -> bool {
        #[cfg(target_os = "linux")]
        // SAFETY: the pages are this value's, and it forgets their old address.
        let start =
            unsafe { libc::mremap(self.start.cast(), self.bytes, bytes, libc::MREMAP_MAYMOVE) };
        #[cfg(not(target_os = "linux"))]
        let start = libc::MAP_FAILED;
        if start == libc::MAP_FAILED {
            return false;
        }
        (self.start, self.bytes) = (start.cast(), bytes);
        true
    }

    /// Keeps it as a spare if a call is running and there is room, and otherwise unmaps it.
    pub fn free(self) {
        let mut spares = spares();
        if spares.calls > 0
            && spare_bytes() + self.bytes <= MOST_SPARE_BYTES
            && let Some(place) = spares.places.iter_mut().find(|place| place.is_none())
        {
            SPARE_BYTES.fetch_add(self.bytes, Relaxed);
            *place = Some(self);
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the pages are this value's, and nothing else refers to them.
        unsafe { libc::munmap(self.start.cast(), self.bytes) };
    }
}

struct Spares {
    /// How many values of [`Reuse`] are alive. A view may call arsp from within a call.
    calls: usize,
    places: [Option<Mapping>; MOST_SPARES],
}

static SPARES: Mutex<Spares> = Mutex::new(Spares { calls: 0, places: [const { None }; _] });
/// It changes only under the lock of `SPARES`, and can be read without.
static SPARE_BYTES: AtomicUsize = AtomicUsize::new(0);

fn spares() -> MutexGuard<'static, Spares> {
    SPARES.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline]
pub fn spare_bytes() -> usize {
    SPARE_BYTES.load(Relaxed)
}

/// Removes the spare whose size is nearest to so many bytes.
fn nearest_spare(bytes: usize) -> Option<Mapping> {
    let distance = |place: &Option<Mapping>| {
        place.as_ref().map_or(usize::MAX, |spare| spare.bytes.abs_diff(bytes))
    };
    let mut spares = spares();
    let spare = spares.places.iter_mut().min_by_key(|place| distance(place))?.take()?;
    SPARE_BYTES.fetch_sub(spare.bytes, Relaxed);
    Some(spare)
}

/// Gives every spare back to the kernel.
#[cold]
pub fn return_spares() {
    let mut spares = spares();
    spares.places.fill_with(|| None);
    SPARE_BYTES.store(0, Relaxed);
}

/// PostgreSQL's allocator cannot use the spares, so they go back before it is asked for a large block.
#[inline]
pub fn make_room_for_palloc(bytes: usize) {
    if bytes >= LEAST_MAPPED {
        return_spares();
    }
}

/// Freed mappings are kept as spares while this lives.
pub struct Reuse(());

impl Reuse {
    pub fn start() -> Reuse {
        spares().calls += 1;
        Reuse(())
    }
}

impl Drop for Reuse {
    fn drop(&mut self) {
        spares().calls -= 1;
        return_spares();
    }
}
