//! Hands a query's scenarios to a computation, one at a time.

use arsp_core::second_pass::{Batch, Outcome, Outcomes, Scenario};
use arsp_core::{Preference, Result};

use super::Query;
use crate::resources::Phase;

/// The rows of a batch may take one part in this many of the memory limit.
const BATCHES_IN_THE_LIMIT: usize = 4;

impl Query<'_> {
    /// The result of `work` on each scenario, in order.
    ///
    /// A source with no scenario column is one scenario, whose rows need not fit in memory. Otherwise the
    /// scenarios are loaded in batches, and `work` may run on several of them at once, on other threads.
    pub fn map_scenarios<T: Send>(
        &mut self,
        work: impl Fn(&mut Scenario, &Preference) -> Result<T> + Sync,
    ) -> impl Iterator<Item = Result<T>> {
        let mut ready = Outcomes::default();
        (0..self.dataset.scenario_count()).map(move |number| {
            if self.dataset.scenarios.is_none() {
                let (summaries, mut rows) =
                    self.dataset.second_pass(self.scan.as_mut(), self.resources);
                return work(&mut Scenario::new(summaries, &mut rows), &self.preference);
            }
            let context = self.context();
            let mut outcome = ready.next();
            if outcome.is_none() {
                let batch = self.load_batch(number)?;
                let preference = &self.preference;
                let work = |scenario: &mut Scenario| work(scenario, preference);
                ready = batch.map(self.keys().len(), self.dataset.weighting, context, work)?;
                outcome = ready.next();
            }
            match outcome.expect("a batch has at least one scenario") {
                Outcome::Done(result) => Ok(result),
                Outcome::Overweight(found) => {
                    Err(self.dataset.overweight(found, Some(number as u32), context)?)
                }
            }
        })
    }

    /// The rows of as many scenarios as fit, from `first` on. It takes at least one.
    fn load_batch(&mut self, first: usize) -> Result<Batch> {
        self.resources.enter(Phase::Prune);
        let context = self.context();
        let dims = self.dataset.summaries.dims();
        let most_rows =
            (context.memory_limit / BATCHES_IN_THE_LIMIT / Batch::row_bytes(dims)) as u64;

        let sizes = self.dataset.scenarios.as_ref().map_or(&[][..], |all| &all.sizes[first..]);
        let mut rows = 0;
        let fitting = sizes.iter().take_while(|&&size| {
            rows += size;
            rows <= most_rows
        });
        let mut batch = Batch::new(dims, first as u32, &sizes[..fitting.count().max(1)], context)?;
        self.replay(&mut |row| batch.offer(row, context))?;
        Ok(batch)
    }
}
