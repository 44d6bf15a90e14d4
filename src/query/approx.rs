//! The steps of `rskyline_prob_approx` after the first pass.

use std::sync::Mutex;

use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::questions::approx::{Approximation, Average, StandardErrors};
use arsp_core::questions::best::Options;
use arsp_core::second_pass::Scenario;
use arsp_core::{Preference, Result};

use super::Query;

impl Query<'_> {
    /// Each object's probability of being unbeaten, to within the tolerance, and the errors of those.
    pub fn approximate_probabilities(
        &mut self,
        options: Options,
    ) -> Result<(Vec<f64>, StandardErrors)> {
        let average = self.or_from_the_table(|query| query.estimate_scenarios(options))?;
        average.finish(self.context())
    }

    /// The scenarios' estimates, unless one is better sampled and an index has left out some of its rows.
    fn estimate_scenarios(&mut self, options: Options) -> Result<Option<Average>> {
        let context = self.context();
        self.begin_second_pass(RowSelection::Above(FLOOR))?;
        let approximation = Approximation::new(options, self.dataset.scenario_count());
        // Only a source that is one scenario has a reservoir.
        let reservoir = Mutex::new(self.dataset.reservoir.take());
        let is_indexed = self.is_indexed();
        let estimate = |scenario: &mut Scenario, preference: &Preference| {
            if is_indexed {
                return approximation.solve_if_cheaper(scenario, preference, context);
            }
            let reservoir = reservoir.lock().ok().and_then(|mut held| held.take());
            approximation.estimate(scenario, reservoir, preference, context).map(Some)
        };
        let mut average = Average::new(self.keys().len(), options, context)?;
        for estimates in self.map_scenarios(estimate) {
            let Some(estimates) = estimates? else { return Ok(None) };
            average.add(&estimates, context)?;
        }
        Ok(Some(average))
    }
}
