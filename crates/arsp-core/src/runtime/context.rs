//! What one call may use: memory, threads and time until it is cancelled.
//!
//! Whatever grows with the data is allocated through a [`Context`], which counts it first and turns
//! a refusal into an error. Anything else must stay under about a megabyte between two checks, so
//! that the host's reserve can hold it.

use std::cell::Cell;
use std::cmp::Ordering;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::error::out_of_memory;
use crate::kernels::Kernel;
use crate::{Error, Kind, Result};

/// Items made between two checks.
const STRIDE: usize = 1 << 16;

/// Freed memory goes back to the system once it could take the process past the memory limit. That takes time, so it
/// waits until there is one part in this many of the limit.
const SHARES_LEFT_FREED: usize = 16;

/// Whether this is a worker thread, and not the thread that made the call.
pub(super) fn on_worker() -> bool {
    rayon::current_thread_index().is_some()
}

/// The program that embeds this crate.
pub trait Host: Sync {
    /// Called often, and only on the thread that made the call. Stops the work by returning an
    /// error or by unwinding. `done` of `total` instances are solved.
    fn poll(&self, done: u64, total: u64) -> Result<()>;

    /// Bytes that the call holds now. Called on any thread.
    fn held(&self) -> usize;

    /// Gives freed memory back to the system, if the allocator may have kept more than so many bytes of it. Called on
    /// any thread.
    fn keep_freed_within(&self, _bytes: usize) {}

    /// Whether the system has refused memory during this call, which lives on a reserve since and
    /// must stop. Called on any thread.
    fn is_exhausted(&self) -> bool {
        false
    }

    /// Runs `spawn`, which starts so many `threads`, with whatever those threads should inherit; or
    /// does not run it, if there is no room for them.
    fn spawning(&self, _threads: usize, spawn: &mut dyn FnMut()) {
        spawn();
    }
}

/// A host that never cancels and counts no memory.
pub struct Standalone;

impl Host for Standalone {
    fn poll(&self, _: u64, _: u64) -> Result<()> {
        Ok(())
    }

    fn held(&self) -> usize {
        0
    }
}

/// The resources of one call.
pub struct Context<'a> {
    pub(crate) host: &'a dyn Host,
    pub max_threads: usize,
    pub memory_limit: usize,
    pub kernel: Kernel,
    /// Threads start only for at least this many instances; they cost more than they save below.
    pub parallel_from: usize,
    pub(crate) stopped: AtomicBool,
    pub(crate) threads_used: AtomicUsize,
    done: AtomicU64,
    total: AtomicU64,
    /// Whether progress is counted by [`Context::advance_in_bulk`] alone.
    is_in_bulk: AtomicBool,
    /// Whether [`Context::without_threads`] is running.
    forbids_threads: AtomicBool,
}

impl<'a> Context<'a> {
    /// One thread, the best kernel and no memory limit.
    pub fn new(host: &'a dyn Host) -> Self {
        Context {
            host,
            max_threads: 1,
            memory_limit: usize::MAX,
            kernel: Kernel::best(),
            parallel_from: 4096,
            stopped: AtomicBool::new(false),
            threads_used: AtomicUsize::new(1),
            done: AtomicU64::new(0),
            total: AtomicU64::new(0),
            is_in_bulk: AtomicBool::new(false),
            forbids_threads: AtomicBool::new(false),
        }
    }

    /// The most threads that have worked at once.
    pub fn threads_used(&self) -> usize {
        self.threads_used.load(Relaxed)
    }

    /// Whether work on this thread may start others.
    pub(crate) fn may_start_threads(&self) -> bool {
        self.threads_allowed() > 1 && !on_worker()
    }

    /// The most threads among which the work at hand may be shared.
    pub(crate) fn threads_allowed(&self) -> usize {
        if self.forbids_threads.load(Relaxed) { 1 } else { self.max_threads }
    }

    /// Runs `work` on this thread alone, which takes the least memory.
    pub(crate) fn without_threads<T>(&self, work: impl FnOnce() -> T) -> T {
        self.forbids_threads.store(true, Relaxed);
        let outcome = work();
        self.forbids_threads.store(false, Relaxed);
        outcome
    }

    /// Fails if the call was cancelled or holds too much memory.
    pub fn check(&self) -> Result<()> {
        if !on_worker() {
            self.host.poll(self.done.load(Relaxed), self.total.load(Relaxed))?;
        } else if self.stopped.load(Relaxed) {
            return Err(Kind::Stopped.error("the computation was stopped"));
        }
        self.reserve(0)
    }

    /// Starts the progress count again.
    pub fn expect(&self, instances: usize) {
        if !self.is_in_bulk.load(Relaxed) {
            self.done.store(0, Relaxed);
            self.total.store(instances as u64, Relaxed);
        }
    }

    /// Counts solved instances.
    pub fn advance(&self, instances: usize) {
        if !self.is_in_bulk.load(Relaxed) {
            self.advance_in_bulk(instances);
        }
    }

    /// Runs `work`, which solves many problems of so many instances in all, with one count for them.
    pub(crate) fn in_bulk<T>(&self, instances: usize, work: impl FnOnce() -> T) -> T {
        self.expect(instances);
        self.is_in_bulk.store(true, Relaxed);
        let outcome = work();
        self.is_in_bulk.store(false, Relaxed);
        outcome
    }

    pub(crate) fn advance_in_bulk(&self, instances: usize) {
        self.done.fetch_add(instances as u64, Relaxed);
    }

    /// The bytes that may still be taken.
    pub fn memory_left(&self) -> usize {
        self.memory_limit.saturating_sub(self.host.held())
    }

    /// Fails unless `bytes` more would fit under the memory limit.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if self.host.is_exhausted() {
            return Err(out_of_memory());
        }
        let needed = self.host.held().saturating_add(bytes);
        if let Some(room) = self.memory_limit.checked_sub(needed) {
            self.host.keep_freed_within(room.max(self.memory_limit / SHARES_LEFT_FREED));
            return Ok(());
        }
        let hint = if self.threads_used() > 1 {
            "Raise arsp.memory_limit, lower arsp.max_threads, or ask about fewer rows."
        } else {
            "Raise arsp.memory_limit, or ask about fewer rows."
        };
        Err(Kind::MemoryLimit
            .error(format!(
                "this call needs more memory than arsp.memory_limit ({} kB)",
                self.memory_limit / 1024
            ))
            .detail(format!("It needs at least {} kB.", needed.div_ceil(1024)))
            .hint(hint))
    }

    /// Makes room for `extra` more items, within the memory limit.
    #[inline]
    pub fn grow<T>(&self, items: &mut Vec<T>, extra: usize) -> Result<()> {
        if items.capacity() - items.len() >= extra {
            Ok(())
        } else {
            self.grow_exactly(items, extra.max(items.len() / 2))
        }
    }

    /// As [`Context::grow`], but takes no room beyond that.
    #[cold]
    pub(crate) fn grow_exactly<T>(&self, items: &mut Vec<T>, extra: usize) -> Result<()> {
        let missing = extra.saturating_sub(items.capacity() - items.len());
        self.reserve(missing.saturating_mul(size_of::<T>()))?;
        items.try_reserve_exact(extra).map_err(|_| out_of_memory())
    }

    /// Appends one item, within the memory limit.
    #[inline]
    pub fn push<T>(&self, items: &mut Vec<T>, item: T) -> Result<()> {
        self.grow(items, 1)?;
        items.push(item);
        Ok(())
    }

    /// Appends a slice, within the memory limit.
    #[inline]
    pub fn extend<T: Copy>(&self, items: &mut Vec<T>, more: &[T]) -> Result<()> {
        self.grow(items, more.len())?;
        items.extend_from_slice(more);
        Ok(())
    }

    /// Lengthens `items` to `len` with copies of `value`, and takes no room beyond that.
    pub fn resize<T: Clone>(&self, items: &mut Vec<T>, len: usize, value: T) -> Result<()> {
        self.grow_exactly(items, len - items.len())?;
        while items.len() + STRIDE < len {
            items.resize(items.len() + STRIDE, value.clone());
            self.check()?;
        }
        items.resize(len, value);
        Ok(())
    }

    /// An empty vector with room for `capacity` items.
    pub fn with_capacity<T>(&self, capacity: usize) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.grow(&mut items, capacity)?;
        Ok(items)
    }

    /// `len` copies of `value`.
    pub fn filled<T: Clone>(&self, len: usize, value: T) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.resize(&mut items, len, value)?;
        Ok(items)
    }

    /// Collects an iterator whose items are cheap to make, within the memory limit.
    pub fn collect<T>(&self, mut source: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
        let mut items = self.with_capacity(source.len())?;
        while source.len() > STRIDE {
            items.extend(source.by_ref().take(STRIDE));
            self.check()?;
        }
        items.extend(source);
        Ok(items)
    }

    /// A counter for loops too tight to call [`Context::check`] each time round.
    pub fn ticker(&self) -> Ticker<'_> {
        Ticker { context: self, work: Cell::new(0) }
    }

    /// Runs code that cannot return an error, such as a library's sort, and lets
    /// [`Ticker::tick_or_unwind`] stop it.
    pub fn interruptible<T>(&self, work: impl FnOnce(&Ticker) -> T) -> Result<T> {
        catch_unwind(AssertUnwindSafe(|| work(&self.ticker()))).map_err(|payload| {
            payload.downcast::<Error>().map_or_else(|other| resume_unwind(other), |error| *error)
        })
    }

    /// An unstable sort that can be cancelled.
    pub fn sort_by<T>(
        &self,
        items: &mut [T],
        mut compare: impl FnMut(&T, &T) -> Ordering,
    ) -> Result<()> {
        self.interruptible(|ticker| {
            items.sort_unstable_by(|a, b| {
                ticker.tick_or_unwind(16);
                compare(a, b)
            });
        })
    }

    /// Puts the item that belongs at `index` there, and the lesser ones before it. Can be cancelled.
    pub fn select_nth_by<T>(
        &self,
        items: &mut [T],
        index: usize,
        mut compare: impl FnMut(&T, &T) -> Ordering,
    ) -> Result<()> {
        if items.len() <= 1 << 20 {
            items.select_nth_unstable_by(index, compare);
            return Ok(());
        }
        self.interruptible(|ticker| {
            items.select_nth_unstable_by(index, |a, b| {
                ticker.tick_or_unwind(4);
                compare(a, b)
            });
        })
    }

    /// Sorts integers; a million take too little time to need cancelling.
    pub fn sort<T: Ord + Copy>(&self, items: &mut [T]) -> Result<()> {
        if items.len() > 1 << 20 {
            return self.sort_by(items, T::cmp);
        }
        items.sort_unstable();
        Ok(())
    }
}

/// Calls [`Context::check`] once per so much work.
pub struct Ticker<'a> {
    context: &'a Context<'a>,
    work: Cell<usize>,
}

impl Ticker<'_> {
    /// Counts `work` simple steps.
    #[inline]
    pub fn tick(&self, work: usize) -> Result<()> {
        let total = self.work.get() + work;
        if total < 1 << 14 {
            self.work.set(total);
            return Ok(());
        }
        self.work.set(0);
        self.context.check()
    }

    /// As [`Ticker::tick`], inside [`Context::interruptible`].
    #[inline]
    pub fn tick_or_unwind(&self, work: usize) {
        if let Err(error) = self.tick(work) {
            resume_unwind(Box::new(error));
        }
    }
}
