//! A memory context for short-lived pallocs.

use pgrx::pg_sys;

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
    pub(in crate::pg) fn reset(&mut self) {
        // SAFETY: the context exists until `drop`.
        unsafe { pg_sys::MemoryContextReset(self.own) };
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: the outer context outlives this one, and is current again before this is deleted.
        unsafe {
            pg_sys::CurrentMemoryContext = self.outer;
            crate::pg::unless_unwinding(|| pg_sys::MemoryContextDelete(self.own));
        }
    }
}

/// Runs `work`, and frees all that it pallocs. Its result must hold no datum.
pub fn briefly<T>(work: impl FnOnce() -> T) -> T {
    let _scratch = Scratch::enter();
    work()
}
