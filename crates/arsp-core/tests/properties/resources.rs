//! Stopping, limits and failures on worker threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ThreadId};

use arsp_core::data::Weighting;
use arsp_core::generate::{Distribution, Generator, Shape};
use arsp_core::prune::FLOOR;
use arsp_core::syntax::Direction;
use arsp_core::{Algorithm, Context, Host, Kind, Result};

use crate::case::Case;

fn case() -> Case {
    let shape = Shape {
        distribution: Distribution::Independent,
        objects: 100,
        instances: 20,
        dims: 3,
        length: 0.5,
        phi: 1.0,
        seed: 1,
    };
    Case {
        directions: vec![Direction::Min; 3],
        constraints: vec!["w[1] / w[3] between 0.5 and 2, w[2] / w[3] between 0.5 and 2".into()],
        pers: Vec::new(),
        minmax: false,
        weighting: Weighting::Absolute { tolerance: 1e-9 },
        rows: Generator::new(shape)
            .unwrap()
            .map(|(key, values, p)| (key as u32 - 1, values, p))
            .collect(),
    }
}

/// Cancels at one poll, or fails when a worker asks about memory.
struct Faulty {
    polls_left: AtomicUsize,
    caller: ThreadId,
    panic_on_workers: bool,
}

impl Faulty {
    fn new(polls: usize, panic_on_workers: bool) -> Faulty {
        Faulty { polls_left: polls.into(), caller: thread::current().id(), panic_on_workers }
    }
}

impl Host for Faulty {
    fn poll(&self, _: u64, _: u64) -> Result<()> {
        assert_eq!(thread::current().id(), self.caller);
        if self.polls_left.fetch_sub(1, Relaxed) == 0 {
            Err(Kind::Stopped.error("cancelled"))
        } else {
            Ok(())
        }
    }

    fn held(&self) -> usize {
        assert!(!self.panic_on_workers || thread::current().id() == self.caller, "a worker failed");
        0
    }
}

#[test]
fn a_cancel_at_any_poll_is_never_swallowed() {
    let case = case();
    for (name, algorithm) in
        Algorithm::NAMES.into_iter().filter(|&(_, algorithm)| algorithm != Algorithm::Enum)
    {
        let counter = Faulty::new(usize::MAX, false);
        case.solve(algorithm, FLOOR, &Context::new(&counter)).unwrap();
        let polls = usize::MAX - counter.polls_left.load(Relaxed);
        for poll in (0..polls).step_by(polls / 20 + 1) {
            let outcome = case.solve(algorithm, FLOOR, &Context::new(&Faulty::new(poll, false)));
            assert_eq!(
                outcome.map(drop).map_err(|error| error.kind),
                Err(Kind::Stopped),
                "{name} at poll {poll}"
            );
        }
    }
}

#[test]
fn a_workers_panic_reaches_the_caller() {
    let host = Faulty::new(usize::MAX, true);
    let mut context = Context::new(&host);
    (context.max_threads, context.parallel_from) = (3, 0);
    let panic =
        catch_unwind(AssertUnwindSafe(|| case().solve(Algorithm::KdttPlus, FLOOR, &context)))
            .unwrap_err();
    assert_eq!(panic.downcast_ref::<&str>(), Some(&"a worker failed"));
}
