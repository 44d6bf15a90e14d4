//! Ties a computation to its backend: settings, cancelling, memory, progress and timing.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use arsp_core::{Context, Host, Kind, Result};

use crate::pg::runtime::allocator::{self, Meter};
use crate::pg::runtime::progress::{Progress, Slot};
use crate::pg::runtime::{mappings, oom_reserve, process};
use crate::settings;

/// What a call is doing.
#[derive(Clone, Copy, Debug)]
pub enum Phase {
    Plan,
    Read,
    Prune,
    Solve,
    Output,
}

impl Phase {
    pub const NAMES: [&'static str; 5] = ["plan", "read", "prune", "solve", "output"];
}

struct Backend {
    meter: Meter,
    /// Maintenance has a progress view of its own.
    progress: Option<Progress>,
    /// The bytes of all [`Reservation`]s.
    reserved: AtomicUsize,
    /// The most that was held when one of them ended.
    peak_with_reserved: AtomicUsize,
}

impl Backend {
    fn new(progress: Option<Progress>) -> Backend {
        Backend {
            meter: Meter::start(),
            progress,
            reserved: AtomicUsize::new(0),
            peak_with_reserved: AtomicUsize::new(0),
        }
    }

    fn publish(&self, slot: Slot, value: u64) {
        if let Some(progress) = &self.progress {
            progress.set(slot, value);
        }
    }
}

impl Host for Backend {
    fn poll(&self, done: u64, total: u64) -> Result<()> {
        // Termination exits without unwinding, so the workers must be stopped before it is raised.
        if process::is_terminating() {
            return Err(Kind::Stopped.error("terminating connection"));
        }
        process::check_for_interrupts();
        if total > 0 {
            self.publish(Slot::InstancesDone, done);
            self.publish(Slot::InstancesTotal, total);
        }
        Ok(())
    }

    fn held(&self) -> usize {
        self.meter.held() + self.reserved.load(Relaxed)
    }

    fn keep_freed_within(&self, bytes: usize) {
        allocator::keep_freed_within(bytes);
    }

    fn is_exhausted(&self) -> bool {
        self.meter.is_exhausted()
    }

    fn spawning(&self, threads: usize, spawn: &mut dyn FnMut()) {
        if oom_reserve::has_room_for_threads(threads) {
            process::with_signals_blocked(spawn);
        }
    }
}

/// All that one call may use, and the record of what it did use.
pub struct Resources<'a> {
    pub context: Context<'a>,
    backend: &'a Backend,
    phase: Cell<(Phase, Instant)>,
    spent: [Cell<Duration>; Phase::NAMES.len()],
}

/// Runs the body of an SQL function under the `arsp.*` settings.
pub fn for_call<T>(body: impl FnOnce(&Resources) -> Result<T>) -> Result<T> {
    run(
        Backend::new(Some(Progress::start())),
        settings::max_threads(),
        settings::memory_limit(),
        body,
    )
}

/// Runs the body of a parallel worker, which has so many bytes of its call's memory.
pub fn for_worker<T>(bytes: usize, body: impl FnOnce(&Resources) -> Result<T>) -> Result<T> {
    run(Backend::new(None), 1, bytes, body)
}

fn run<T>(
    backend: Backend,
    max_threads: usize,
    memory_limit: usize,
    body: impl FnOnce(&Resources) -> Result<T>,
) -> Result<T> {
    let _reuse = mappings::Reuse::start();
    let mut context = Context::new(&backend);
    context.max_threads = max_threads;
    context.memory_limit = memory_limit;
    context.kernel = settings::kernel();
    let phase = Cell::new((Phase::Plan, Instant::now()));
    let resources = Resources { context, backend: &backend, phase, spent: Default::default() };
    resources.enter(Phase::Plan);
    let outcome = body(&resources);
    process::check_for_interrupts();
    outcome
}

/// Runs index maintenance, which keeps to `maintenance_work_mem` by itself.
pub fn for_maintenance<T>(body: impl FnOnce(&Context) -> Result<T>) -> Result<T> {
    let outcome = body(&Context::new(&Backend::new(None)));
    process::check_for_interrupts();
    outcome
}

/// Memory that counts against the call's limit while this lives, although it is not on this process's heap.
pub struct Reservation<'a> {
    backend: &'a Backend,
    bytes: usize,
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.backend.peak_with_reserved.fetch_max(self.backend.held(), Relaxed);
        self.backend.reserved.fetch_sub(self.bytes, Relaxed);
    }
}

impl Resources<'_> {
    /// Sets memory aside for workers, or for messages that PostgreSQL holds.
    pub fn set_aside(&self, bytes: usize) -> Result<Reservation<'_>> {
        self.context.reserve(bytes)?;
        self.backend.reserved.fetch_add(bytes, Relaxed);
        Ok(Reservation { backend: self.backend, bytes })
    }

    pub fn enter(&self, phase: Phase) {
        let now = Instant::now();
        let (previous, since) = self.phase.replace((phase, now));
        self.spent[previous as usize].update(|spent| spent + (now - since));
        self.backend.publish(Slot::Phase, phase as u64);
    }

    /// Publishes the rows read so far.
    pub fn report_rows(&self, rows: u64) {
        self.backend.publish(Slot::RowsRead, rows);
    }

    /// The time in each phase that has ended.
    pub fn timings(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        Phase::NAMES.into_iter().zip(self.spent.iter().map(Cell::get))
    }

    pub fn peak_memory(&self) -> usize {
        self.backend.meter.peak().max(self.backend.peak_with_reserved.load(Relaxed))
    }
}
