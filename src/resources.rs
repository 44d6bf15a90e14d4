//! Ties a computation to its backend: settings, cancelling, memory, progress and timing.

use std::cell::Cell;
use std::time::{Duration, Instant};

use arsp_core::{Context, Host, Kind, Result};

use crate::pg::runtime::allocator::Meter;
use crate::pg::runtime::progress::{Progress, Slot};
use crate::pg::runtime::{oom_reserve, process};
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
}

impl Backend {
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
        self.meter.held()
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
    let backend = Backend { meter: Meter::start(), progress: Some(Progress::start()) };
    let mut context = Context::new(&backend);
    context.max_threads = settings::max_threads();
    context.memory_limit = settings::memory_limit();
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
    let outcome = body(&Context::new(&Backend { meter: Meter::start(), progress: None }));
    process::check_for_interrupts();
    outcome
}

impl Resources<'_> {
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
        self.backend.meter.peak()
    }
}
