//! Each object's probability of being unbeaten, exactly or by drawing worlds, whichever is cheaper.

mod average;
mod cost;
mod exact;
mod tally;

pub use average::{Average, StandardErrors};
use cost::Costs;
use exact::Attempt;
use tally::Tally;

use super::best::Options;
use crate::data::Instances;
use crate::prune::{FLOOR, RowSelection};
use crate::sampling::derive;
use crate::second_pass::Scenario;
use crate::worlds::{Contenders, Population, Reservoir, too_little_memory};
use crate::{Context, Preference, Result};

/// Where the exact answer does not fit in memory, rows whose chance is under this share of the tolerance
/// are dropped.
const ROUGH_FLOOR: f64 = 1e-3;

/// A scenario is estimated at least this closely, however many others its error is averaged with.
const LOOSEST_TOLERANCE: f64 = 0.05;

/// Where memory holds too few worlds, the rows are read again for more, at most this often.
const MOST_READINGS: u64 = 64;

/// What was found of one scenario.
pub struct Estimates {
    /// The number and the probability of each object that may have a chance.
    probabilities: Vec<(u32, f64)>,
    /// The variance of each of those that was sampled.
    variances: Vec<(u32, f64)>,
    /// What pruning may have taken from any object.
    shortfall: f64,
}

/// How each scenario of a call is estimated.
#[derive(Clone, Copy)]
pub struct Approximation {
    options: Options,
    /// The standard error that one scenario may have.
    tolerance: f64,
    scenarios: usize,
}

impl Approximation {
    pub fn new(options: Options, scenarios: usize) -> Approximation {
        // The scenarios' errors are independent, so they partly cancel in the average.
        let tolerance = options.tolerance * (scenarios.max(1) as f64).sqrt();
        Approximation { options, tolerance: tolerance.min(LOOSEST_TOLERANCE), scenarios }
    }

    /// An empty reservoir for the first reading of a source that has no scenarios.
    pub fn first_reservoir(&self, dims: usize, context: &Context) -> Reservoir {
        self.reservoir(derive(self.seed(0), 0), dims, context)
    }

    fn reservoir(&self, seed: u64, dims: usize, context: &Context) -> Reservoir {
        // Rows whose times tie are dropped together, so it takes a few more than it may need.
        let allowance = (1.001 * self.most_worlds()) as usize + 16;
        Reservoir::new(dims, seed, allowance, context.memory_limit / 4 * 3)
    }

    fn seed(&self, scenario: u32) -> u64 {
        derive(self.options.seed, scenario.into())
    }

    /// The worlds that a probability of a half needs. No other needs more.
    fn most_worlds(&self) -> f64 {
        0.25 / (self.tolerance * self.tolerance)
    }

    /// Estimates one scenario. `first` is the first reservoir, if that was filled as the source was read.
    pub fn estimate(
        &self,
        scenario: &mut Scenario,
        mut first: Option<Reservoir>,
        preference: &Preference,
        context: &Context,
    ) -> Result<Estimates> {
        let costs = Costs::new(scenario.summaries, self.most_worlds(), preference);
        let mut has_few_points = false;
        if let Some(wanted) =
            contenders_to_sample(scenario, &costs, first.is_some(), preference, context)?
        {
            let is_first = first.is_some();
            let mut reservoir = match first {
                Some(reservoir) => reservoir,
                None => self.fill(scenario, &wanted.marks, 0, context)?,
            };
            let most_points = costs.most_points_to_solve(wanted.objects, wanted.rows);
            has_few_points = reservoir.has_few_points(most_points, context)?;
            if !has_few_points {
                return self.sample(scenario, &wanted, Some(reservoir), preference, context);
            }
            first = is_first.then_some(reservoir);
        } else if let Some(reservoir) = &mut first
            && !reservoir.is_whole(context)?
        {
            first = None;
        }
        let too_dear = |survivors: &Instances| !has_few_points && costs.favour_sampling(survivors);
        for floor in [FLOOR, ROUGH_FLOOR * self.options.tolerance] {
            match exact::attempt(scenario, first.take(), floor, too_dear, preference, context)? {
                Attempt::Solved(estimates) => return Ok(estimates),
                Attempt::TooDear => break,
                Attempt::TooLarge => {}
            }
        }
        let wanted = contenders(scenario, preference, context)?;
        self.sample(scenario, &wanted, None, preference, context)
    }

    /// For the rows of an index, which cannot be sampled because it leaves out those with no chance. It gives the
    /// exact answer, or `None` if the table had better be read.
    pub fn solve_if_cheaper(
        &self,
        scenario: &mut Scenario,
        preference: &Preference,
        context: &Context,
    ) -> Result<Option<Estimates>> {
        let costs = Costs::new(scenario.summaries, self.most_worlds(), preference);
        let too_dear = |survivors: &Instances| costs.favour_sampling(survivors);
        Ok(match exact::attempt(scenario, None, FLOOR, too_dear, preference, context)? {
            Attempt::Solved(estimates) => Some(estimates),
            Attempt::TooDear | Attempt::TooLarge => None,
        })
    }

    /// The reservoir of one more reading of the `wanted` objects.
    fn fill(
        &self,
        scenario: &mut Scenario,
        wanted: &[bool],
        reading: u64,
        context: &Context,
    ) -> Result<Reservoir> {
        let seed = derive(self.seed(scenario.index()), reading);
        self.reservoir(seed, scenario.summaries.dims(), context).fill(scenario, wanted, context)
    }

    fn sample(
        &self,
        scenario: &mut Scenario,
        wanted: &Contenders,
        mut first: Option<Reservoir>,
        preference: &Preference,
        context: &Context,
    ) -> Result<Estimates> {
        let mut tally = Tally::new(wanted.objects, self, context)?;
        let mut reading = 0;
        loop {
            let reservoir = match first.take() {
                Some(reservoir) => reservoir,
                None => self.fill(scenario, &wanted.marks, reading, context)?,
            };
            let population =
                Population::of_reservoir(reservoir, scenario, &wanted.marks, preference, context)?;
            tally.draw(
                &population,
                derive(self.seed(scenario.index()), reading),
                preference,
                context,
            )?;
            if tally.worlds >= tally.worlds_needed() {
                return tally.finish(&population, context);
            }
            reading += 1;
            let reachable = MOST_READINGS as f64 * tally.worlds as f64 / reading as f64;
            if reachable < tally.worlds_needed() as f64 {
                let tolerance = self.options.tolerance;
                return Err(too_little_memory(
                    tolerance,
                    tolerance * (self.most_worlds() / reachable).sqrt(),
                ));
            }
        }
    }
}

fn contenders(
    scenario: &Scenario,
    preference: &Preference,
    context: &Context,
) -> Result<Contenders> {
    Contenders::of(scenario.summaries, RowSelection::Above(FLOOR), preference, context)
}

/// The contenders, if the summaries alone show that sampling them is cheaper.
fn contenders_to_sample(
    scenario: &Scenario,
    costs: &Costs,
    has_reservoir: bool,
    preference: &Preference,
    context: &Context,
) -> Result<Option<Contenders>> {
    if !costs.has_many_rows_per_object() {
        return Ok(None);
    }
    let found = contenders(scenario, preference, context)?;
    Ok(costs.surely_favour_sampling(found.objects, found.rows, has_reservoir).then_some(found))
}
