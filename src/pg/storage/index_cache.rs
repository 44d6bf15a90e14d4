//! What a backend keeps of an index from one statement to the next.

use std::any::Any;
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use arsp_core::Result;
use pgrx::pg_sys;

use crate::pg::catalog::relation::Relation;

/// The most indexes that something is kept for.
const MOST_KEPT: usize = 64;

/// Each value has a ticket, whose copy is in its index's `rd_amcache`. PostgreSQL frees that whenever
/// the index is altered, rebuilt, truncated or dropped, and the value is then never found again.
struct Cache {
    tickets: u64,
    kept: Vec<(u64, Rc<dyn Any>)>,
}

thread_local! {
    // Never dropped: registering a destructor aborts the process if memory is short.
    static CACHE: ManuallyDrop<RefCell<Cache>> = const { ManuallyDrop::new(RefCell::new(Cache { tickets: 0, kept: Vec::new() })) };
}

/// The value that `make` last gave for this arsp index as it is now. Dropping it must call nothing in
/// PostgreSQL.
pub fn remembered<T: 'static>(index: &Relation, make: impl FnOnce() -> Result<T>) -> Result<Rc<T>> {
    // SAFETY: the index is open, and only this function puts anything in its `rd_amcache`.
    let held = unsafe { (*index.raw).rd_amcache.cast::<u64>().as_ref().copied() };
    let find = |cache: &Cache| {
        cache.kept.iter().find(|(ticket, _)| Some(*ticket) == held)?.1.clone().downcast().ok()
    };
    if let Some(value) = CACHE.with(|cache| find(&cache.borrow())) {
        return Ok(value);
    }
    let ticket = CACHE.with(|cache| {
        cache.borrow_mut().tickets += 1;
        cache.borrow().tickets
    });
    // SAFETY: `rd_amcache` is null or one chunk of the index's own memory context. The ticket goes in
    // first, so that an invalidation that arrives during `make` takes it away.
    unsafe {
        if (*index.raw).rd_amcache.is_null() {
            (*index.raw).rd_amcache =
                pg_sys::MemoryContextAlloc((*index.raw).rd_indexcxt, size_of::<u64>());
        }
        (*index.raw).rd_amcache.cast::<u64>().write(ticket);
    }
    let value = Rc::new(make()?);
    CACHE.with(|cache| {
        let kept = &mut cache.borrow_mut().kept;
        kept.truncate(MOST_KEPT - 1);
        kept.insert(0, (ticket, value.clone()));
    });
    Ok(value)
}

/// Forgets the value for an index that is being built. If the build fails after truncating it in place,
/// nothing else would.
pub fn forget(index: &Relation) {
    // SAFETY: as above. No ticket is 0.
    if let Some(ticket) = unsafe { (*index.raw).rd_amcache.cast::<u64>().as_mut() } {
        *ticket = 0;
    }
}
