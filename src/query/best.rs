//! The steps that `rskyline_best` and `rskyline_choose` share: each object's chance of being the best.

use arsp_core::prune::FLOOR;
use arsp_core::questions::best::{Acceptability, Planner, Problem, Simulation};
use arsp_core::second_pass::Scenario;
use arsp_core::{Preference, Result};

use super::Query;
use crate::resources::Phase;

impl Query<'_> {
    /// Each scenario, cut down to the rows that can take a place.
    pub fn problems(&mut self, simulation: &Simulation) -> Result<Vec<Problem>> {
        let problems = self.or_from_the_table(|query| query.plan_problems(simulation))?;
        self.resources.enter(Phase::Solve);
        Ok(problems)
    }

    /// The problems, unless one needs rows that an index has left out.
    fn plan_problems(&mut self, simulation: &Simulation) -> Result<Option<Vec<Problem>>> {
        let context = self.context();
        let selection = simulation.selection();
        let scorer = simulation.scorer(&self.preference, context)?;
        self.begin_second_pass(selection)?;
        let planner = Planner {
            simulation,
            scorer: &scorer,
            scenarios: self.dataset.scenario_count(),
            rows: self.dataset.rows_kept(),
            has_every_row: !self.is_indexed(),
        };
        let plan = |scenario: &mut Scenario, preference: &Preference| {
            planner.problem(scenario, preference, context)
        };
        let mut problems = Vec::new();
        for problem in self.map_scenarios(plan) {
            let Some(problem) = problem? else { return Ok(None) };
            context.push(&mut problems, problem)?;
        }
        Ok(Some(problems))
    }

    /// Each object's chance of first place, given what `best::estimate` found.
    pub fn first_places(
        &mut self,
        simulation: &Simulation,
        results: &[Acceptability],
    ) -> Result<Vec<f64>> {
        // At one point, to be first is to be unbeaten, and that is known down to the smallest chances.
        if simulation.is_exact() {
            return self.or_alone(|query| query.object_probabilities(FLOOR));
        }
        let mut firsts = self.context().filled(self.keys().len(), 0.0)?;
        for result in results {
            firsts[result.object as usize] = result.places[0];
        }
        Ok(firsts)
    }
}
