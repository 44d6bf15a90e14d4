//! Decides whether a scenario's outcomes are summed or sampled, and makes its [`Problem`].
//!
//! A sweep costs a step for each row that can take a place, and a world one for each object. The decision
//! follows from the number of rows that can be unbeaten, which depends neither on the order of the rows nor on how
//! they were pruned. So a seed gives one result on every path. Where a part of the rows already proves that number
//! to be large, the rest are not solved.

use super::contest::{self, Drawn};
use super::estimate::REPLICATES;
use super::problem::within_reach;
use super::{Problem, Simulation};
use crate::data::{Instances, ObjectSummaries};
use crate::error::if_it_fits;
use crate::sampling::derive;
use crate::scores::Scorer;
use crate::second_pass::Scenario;
use crate::worlds::{Contenders, Population, Reservoir, central_form};
use crate::{Algorithm, Context, Kind, Preference, Result};

/// Sweeps are kept while they take at most this many steps, since they measure small chances far more closely.
const AFFORDABLE_STEPS: f64 = 3e8;

/// The rows of the contenders are all kept if they take at most one part in this many of the memory limit.
const POPULATIONS_IN_THE_LIMIT: usize = 4;

/// What the scenarios of a call share.
pub struct Planner<'a> {
    pub simulation: &'a Simulation,
    /// [`Simulation::scorer`].
    pub scorer: &'a Scorer,
    pub scenarios: usize,
    /// The rows of all the scenarios together.
    pub rows: u64,
    /// Whether the scenarios can give all their rows. An index gives only those that pruning leaves.
    pub has_every_row: bool,
}

impl Planner<'_> {
    /// A scenario's problem. It is `None` if that needs every row, and those are not to be had.
    pub fn problem(
        &self,
        scenario: &mut Scenario,
        preference: &Preference,
        context: &Context,
    ) -> Result<Option<Problem>> {
        let most_rows = self.most_rows_to_sweep(scenario.summaries.objects());
        if !self.has_every_row || rows_sure_of_a_chance(scenario.summaries) <= most_rows {
            match self.pruned_problem(scenario, most_rows, preference, context) {
                Ok(None) => {}
                Err(error) if error.kind == Kind::MemoryLimit && !self.simulation.is_exact() => {}
                outcome => return outcome,
            }
        }
        self.has_every_row
            .then(|| self.unpruned_problem(scenario, most_rows, preference, context))
            .transpose()
    }

    /// With more rows than this that can be unbeaten, drawing worlds of so many objects is cheaper than sweeping.
    fn most_rows_to_sweep(&self, objects: usize) -> usize {
        let Simulation { options, sampler } = self.simulation;
        if self.simulation.is_exact() {
            return usize::MAX;
        }
        let scenarios = self.scenarios as f64;
        let dims = sampler.frame[0].len();
        let ranks = options.ranks as f64;
        let weightings = (0.15 / options.tolerance)
            .powf(1.0 / self.simulation.rate())
            .max(2.0 / options.tolerance);
        let weightings =
            (weightings.max(8.0 * REPLICATES as f64) / scenarios).max(REPLICATES as f64);
        // A sweep scores every row, but sorts and takes only the best ones.
        let share_taken = ((14.0 + 2.0 * ranks) / objects as f64).min(1.0);
        let steps_for_a_row =
            weightings * (2.0 + dims as f64 / 2.0 + share_taken * (70.0 + 10.0 * ranks));

        // Among more objects each has a smaller chance, which takes fewer worlds to measure.
        let variance = 0.1 / (objects as f64 / 20.0).sqrt().max(1.0);
        let worlds =
            (variance / (options.tolerance * options.tolerance) / scenarios).max(weightings);
        let steps_to_sample = worlds * contest::steps_for_a_world(objects, dims, options.ranks);
        (steps_to_sample.max(AFFORDABLE_STEPS / scenarios) / steps_for_a_row) as usize
    }

    /// The problem of the rows that can take a place, unless more than `most_rows` can be unbeaten.
    fn pruned_problem(
        &self,
        scenario: &mut Scenario,
        most_rows: usize,
        preference: &Preference,
        context: &Context,
    ) -> Result<Option<Problem>> {
        let simulation = self.simulation;
        let survivors = scenario.prune(simulation.selection(), preference, context)?;
        let mut part = most_rows.saturating_add(most_rows / 4 + 1);
        while part < survivors.len() / 4 {
            let (unbeaten, solved) =
                self.unbeaten_among_best(&survivors, part, preference, context)?;
            if unbeaten > most_rows {
                return Ok(None);
            }
            // Where even the best rows are mostly beaten, the others are too.
            if 2 * unbeaten < solved {
                break;
            }
            part *= 2;
        }

        let (instances, unbeaten) = within_reach(survivors, simulation, preference, context)?;
        let rows = unbeaten.iter().filter(|&&probability| probability > 0.0).count();
        if rows > most_rows {
            return Ok(None);
        }
        let mut problem = Problem::summed(&instances, &unbeaten, self.scorer, context)?;
        if rows.min(problem.classes()) > self.most_rows_to_sweep(instances.objects.len()) {
            let population = Population::of_instances(&instances, preference, context)?;
            problem.drawn = Some(Drawn::new(population, simulation, context)?);
        }
        Ok(Some(problem))
    }

    /// Solves about `count` rows with the best scores at the centre of the region, among which are all their own
    /// dominators. Returns how many of those can be unbeaten, and how many were solved.
    fn unbeaten_among_best(
        &self,
        instances: &Instances,
        count: usize,
        preference: &Preference,
        context: &Context,
    ) -> Result<(usize, usize)> {
        let form = central_form(preference, context)?;
        let score = |instances: &Instances, row: usize| form.score(instances.row(row));
        let mut highs =
            context.collect((0..instances.len()).map(|row| score(instances, row).high))?;
        context.select_nth_by(&mut highs, count, f64::total_cmp)?;
        let limit = highs[count];
        drop(highs);

        let chosen =
            context.collect((0..instances.len()).map(|row| score(instances, row).low <= limit))?;
        let best = instances.subset(&chosen, context)?;
        let floor = self.simulation.negligible() / 2.0;
        let probabilities =
            crate::solve(&best, preference, Algorithm::Auto, floor / 2.0, context)?.probabilities;
        let can_be_unbeaten = |&row: &usize| {
            score(&best, row).high <= limit
                && probabilities[row] > 2.0 * floor * best.existence[row]
        };
        Ok(((0..best.len()).filter(can_be_unbeaten).count(), best.len()))
    }

    /// The problem of all the rows of the contenders, or of a sample of each one's if they are too many. Rows that
    /// repeat a few points are swept after all, since a sweep takes equal rows together.
    fn unpruned_problem(
        &self,
        scenario: &mut Scenario,
        most_rows: usize,
        preference: &Preference,
        context: &Context,
    ) -> Result<Problem> {
        let wanted =
            Contenders::of(scenario.summaries, self.simulation.selection(), preference, context)?;
        let mut reservoir = self.reservoir(scenario, &wanted, context)?;
        if reservoir.has_few_points(most_rows / 2, context)? {
            drop(reservoir);
            if let Some(Some(problem)) =
                if_it_fits(self.pruned_problem(scenario, usize::MAX, preference, context))?
            {
                return Ok(problem);
            }
            reservoir = self.reservoir(scenario, &wanted, context)?;
        }
        let population =
            Population::of_reservoir(reservoir, scenario, &wanted.marks, preference, context)?;
        Problem::of_worlds(Drawn::new(population, self.simulation, context)?, context)
    }

    /// A scenario's part of what they all share. Half is divided equally, and half by their rows.
    fn share_of(&self, summaries: &ObjectSummaries) -> f64 {
        if self.scenarios == 1 {
            return 1.0;
        }
        let rows: u64 = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
        (1.0 / self.scenarios as f64 + rows as f64 / self.rows as f64) / 2.0
    }

    fn reservoir(
        &self,
        scenario: &mut Scenario,
        wanted: &Contenders,
        context: &Context,
    ) -> Result<Reservoir> {
        let Simulation { options, .. } = self.simulation;
        let summaries = scenario.summaries;
        // Every scenario's population is held until the end.
        let share = self.share_of(summaries);
        let limit = (context.memory_limit as f64 * share) as usize;
        let all_fit = wanted.rows.saturating_mul(8 * summaries.dims() + 12)
            <= limit / POPULATIONS_IN_THE_LIMIT;
        let enough = 0.5 / (options.tolerance * options.tolerance) * share;
        let (allowance, bytes) = match all_fit {
            true => (usize::MAX, usize::MAX),
            false => ((enough as usize).max(8 * REPLICATES), limit / 2),
        };

        let seed = derive(options.seed ^ 1, scenario.index().into());
        Reservoir::new(summaries.dims(), seed, allowance, bytes).fill(
            scenario,
            &wanted.marks,
            context,
        )
    }
}

/// At least so many rows can be unbeaten, where each object's rows are equally likely.
///
/// The best rows whose probabilities sum to under 1 cannot be beaten for sure. No row is likelier than one of
/// the smallest object's.
fn rows_sure_of_a_chance(summaries: &ObjectSummaries) -> usize {
    let sure_rows = |object: usize| {
        let rows = summaries.rows(object);
        if summaries.present(object).value() == rows as f64 { rows as usize / 10 * 9 } else { 0 }
    };
    (0..summaries.objects())
        .filter(|&object| summaries.rows(object) > 0)
        .map(sure_rows)
        .min()
        .unwrap_or(0)
}
