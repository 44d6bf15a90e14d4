//! Hands a query's scenarios to a computation, one at a time.

use arsp_core::data::{ObjectSummaries, Row};
use arsp_core::second_pass::{Batch, Outcome, Outcomes, Replay, Scenario};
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
    /// One that is too large for a batch is read by itself, as a whole source would be.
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
            if outcome.is_none() && self.sizes_from(number)[0] > self.most_rows_in_a_batch() {
                outcome = Some(self.stream_scenario(number as u32, &work)?);
            }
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

    /// The numbers of rows of the scenarios from `first` on.
    fn sizes_from(&self, first: usize) -> &[u64] {
        self.dataset.scenarios.as_ref().map_or(&[], |all| &all.sizes[first..])
    }

    fn most_rows_in_a_batch(&self) -> u64 {
        let row_bytes = Batch::row_bytes(self.dataset.summaries.dims());
        (self.context().memory_limit / BATCHES_IN_THE_LIMIT / row_bytes) as u64
    }

    /// Summarises one scenario, and runs `work` on it without loading its rows.
    fn stream_scenario<T>(
        &mut self,
        number: u32,
        work: impl Fn(&mut Scenario, &Preference) -> Result<T>,
    ) -> Result<Outcome<T>> {
        self.resources.enter(Phase::Prune);
        let context = self.context();
        let mut summaries =
            ObjectSummaries::new(self.dataset.summaries.dims(), self.dataset.weighting);
        summaries.include(self.keys().len(), context)?;
        self.replay(&mut |row| {
            if row.scenario == number { summaries.add(row, context) } else { Ok(()) }
        })?;
        if let Some(found) = summaries.overweight() {
            return Ok(Outcome::Overweight(found));
        }
        let (_, all) = self.dataset.second_pass(self.scan.as_mut(), self.resources);
        let mut rows = OneScenario { all, number };
        work(&mut Scenario::numbered(number, &summaries, &mut rows), &self.preference)
            .map(Outcome::Done)
    }

    /// The rows of as many scenarios as fit, from `first` on. That one must fit.
    fn load_batch(&mut self, first: usize) -> Result<Batch> {
        self.resources.enter(Phase::Prune);
        let context = self.context();
        let dims = self.dataset.summaries.dims();
        let most_rows = self.most_rows_in_a_batch();
        let sizes = self.sizes_from(first);
        let mut rows = 0;
        let fitting = sizes.iter().take_while(|&&size| {
            rows += size;
            rows <= most_rows
        });
        let mut batch = Batch::new(dims, first as u32, &sizes[..fitting.count()], context)?;
        self.replay(&mut |row| batch.offer(row, context))?;
        Ok(batch)
    }
}

/// The rows of one scenario, among all those of a source.
struct OneScenario<R> {
    all: R,
    number: u32,
}

impl<R: Replay> Replay for OneScenario<R> {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.all.replay(wanted, &mut |row| {
            if row.scenario == self.number { visit(row) } else { Ok(()) }
        })
    }
}
