//! Makes a failing case smaller, for as long as it still fails in the same way.

use std::time::{Duration, Instant};

use arsp_tests::Db;

use crate::case::{Case, Coverage, Failure};
use crate::history::Step;
use crate::schema::{Access, Layout};

const PATIENCE: Duration = Duration::from_secs(30);

/// Changes that each take one feature out of a case that has one call.
const SIMPLIFICATIONS: [fn(&mut Case); 11] = [
    |case| case.schema.access = Access::Owner,
    |case| case.schema.layout = Layout::Plain,
    |case| case.schema.index_is_ranked = false,
    |case| case.calls[0].settings = "",
    |case| case.calls[0].algorithm = "auto",
    |case| case.calls[0].question.filter = None,
    |case| case.calls[0].question.weight = None,
    |case| case.calls[0].question.has_scenarios = false,
    |case| case.calls[0].question.limit = None,
    |case| case.calls[0].question.is_complete = false,
    |case| case.calls[0].question.is_scaled = false,
];

struct Shrinker<'a> {
    case: Case,
    failure: Failure,
    db: &'a mut Db,
    deadline: Instant,
}

impl Shrinker<'_> {
    /// Keeps a change if the case still fails, and returns whether it does.
    fn attempt(&mut self, change: impl FnOnce(&mut Case)) -> bool {
        // After a crash there is no server to try anything on.
        if Instant::now() > self.deadline || self.db.client.is_closed() {
            return false;
        }
        let mut smaller = self.case.clone();
        change(&mut smaller);
        match smaller.run(self.db, &mut Coverage::default()).pop() {
            Some(failure)
                if (failure.path, failure.kind()) == (self.failure.path, self.failure.kind()) =>
            {
                (self.case, self.failure) = (smaller, failure);
                true
            }
            _ => false,
        }
    }

    fn rows_in(&self, step: usize) -> usize {
        if let Step::Insert { rows, .. } = &self.case.steps[step] { rows.len() } else { 0 }
    }

    /// Removes ever shorter stretches of the rows that a step inserts, and leaves at least one.
    fn remove_rows(&mut self, step: usize) {
        let mut length = self.rows_in(step) / 2;
        while length > 0 {
            let mut start = 0;
            while start + length <= self.rows_in(step) && length < self.rows_in(step) {
                let is_removed = self.attempt(|case| {
                    if let Step::Insert { rows, .. } = &mut case.steps[step] {
                        rows.drain(start..start + length);
                    }
                });
                start += if is_removed { 0 } else { length };
            }
            length /= 2;
        }
    }
}

pub fn shrink(mut case: Case, failure: Failure, db: &mut Db) -> (Case, Failure) {
    case.calls = vec![case.calls.swap_remove(failure.call)];
    let mut shrinker = Shrinker { case, failure, db, deadline: Instant::now() + PATIENCE };
    // What one round removes may let the next remove more.
    for _ in 0..3 {
        for simplify in SIMPLIFICATIONS {
            shrinker.attempt(simplify);
        }
        for step in (0..shrinker.case.steps.len()).rev() {
            if !shrinker.attempt(|case| drop(case.steps.remove(step))) {
                shrinker.remove_rows(step);
            }
        }
    }
    (shrinker.case, shrinker.failure)
}
