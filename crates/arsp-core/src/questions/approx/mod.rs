//! Each object's probability of being unbeaten, exactly or by drawing worlds, whichever is cheaper.

mod tally;

use tally::Tally;

use super::best::Options;
use super::ranking::ScenarioAverage;
use crate::algorithms::expected_steps;
use crate::data::ObjectSummaries;
use crate::prune::{FLOOR, RowSelection};
use crate::sampling::derive;
use crate::sampling::replicates::round_error;
use crate::second_pass::Scenario;
use crate::worlds::{Population, Reservoir, contenders, too_little_memory};
use crate::{Algorithm, Context, Kind, Preference, Result, solve_objects};

/// Simple steps that reading one row again takes. It counts double, as it cannot use threads.
const STEPS_TO_READ: f64 = 200.0;
/// The same for keeping a row, to solve it or to draw from it.
const STEPS_TO_KEEP: f64 = 80.0;
/// An exact answer that takes fewer steps than this is always given.
const TRIFLING_STEPS: f64 = 3e5;

/// Among at most so many objects, no row has dominators enough to be pruned by their mass.
const FEW_OBJECTS: usize = 64;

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
}

impl Approximation {
    pub fn new(options: Options, scenarios: usize) -> Approximation {
        // The scenarios' errors are independent, so they partly cancel in the average.
        let tolerance = options.tolerance * (scenarios.max(1) as f64).sqrt();
        Approximation { options, tolerance: tolerance.min(LOOSEST_TOLERANCE) }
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

    /// Estimates one scenario. `reservoir` is the first one, if that was filled as the source was read.
    pub fn estimate(
        &self,
        scenario: &mut Scenario,
        reservoir: Option<Reservoir>,
        preference: &Preference,
        context: &Context,
    ) -> Result<Estimates> {
        if self.is_surely_cheaper_to_sample(
            scenario.summaries,
            reservoir.is_some(),
            preference,
            context,
        )? {
            return self.sample(scenario, reservoir, preference, context);
        }
        drop(reservoir);
        for floor in [FLOOR, ROUGH_FLOOR * self.options.tolerance] {
            match self.solve_if_cheaper(scenario, floor, preference, context) {
                Ok(Some(estimates)) => return Ok(estimates),
                Ok(None) => break,
                Err(error) if error.kind == Kind::MemoryLimit => {}
                Err(error) => return Err(error),
            }
        }
        self.sample(scenario, None, preference, context)
    }

    /// The simple steps that drawing enough worlds of so many objects may take.
    fn steps_to_sample(&self, objects: usize, preference: &Preference) -> f64 {
        TRIFLING_STEPS + self.most_worlds() * tally::steps_for_a_world(objects, preference)
    }

    /// Whether the summaries alone show that sampling is cheaper.
    fn is_surely_cheaper_to_sample(
        &self,
        summaries: &ObjectSummaries,
        has_reservoir: bool,
        preference: &Preference,
        context: &Context,
    ) -> Result<bool> {
        let all_rows: u64 = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
        if all_rows < 64 * summaries.objects() as u64 {
            return Ok(false);
        }
        let wanted = contenders(summaries, RowSelection::Above(FLOOR), preference, context)?;
        let sizes = || {
            (0..wanted.len()).filter(|&object| wanted[object]).map(|object| summaries.rows(object))
        };
        let objects = sizes().count();
        let rows = sizes().sum::<u64>() as usize;

        let mut exact = STEPS_TO_KEEP * rows as f64;
        let mut sampled = self.steps_to_sample(objects, preference);
        if has_reservoir {
            exact += STEPS_TO_READ * all_rows as f64;
        } else {
            sampled += STEPS_TO_KEEP * (rows as f64).min(objects as f64 * self.most_worlds());
        }
        if objects <= FEW_OBJECTS {
            exact += expected_steps(rows, objects, preference);
        }
        Ok(sampled < exact)
    }

    /// The answer to within `floor`, unless the rows that pruning leaves show that sampling is cheaper.
    fn solve_if_cheaper(
        &self,
        scenario: &mut Scenario,
        floor: f64,
        preference: &Preference,
        context: &Context,
    ) -> Result<Option<Estimates>> {
        let survivors = scenario.prune(RowSelection::Above(floor), preference, context)?;
        let objects = survivors.objects.len();
        let summaries = scenario.summaries;
        let all_rows: u64 = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
        let sampled = self.steps_to_sample(objects, preference)
            + (STEPS_TO_READ + STEPS_TO_KEEP) * all_rows as f64;
        // More pruning is to come, so the exact answer gets the benefit of the doubt.
        if 3.0 * sampled < expected_steps(survivors.len(), objects, preference) {
            return Ok(None);
        }
        let solution = solve_objects(survivors, preference, Algorithm::Auto, floor, context)?;
        let shortfall = if floor > FLOOR { floor } else { 0.0 };
        Ok(Some(Estimates {
            probabilities: solution.probabilities,
            variances: Vec::new(),
            shortfall,
        }))
    }

    fn sample(
        &self,
        scenario: &mut Scenario,
        mut filled: Option<Reservoir>,
        preference: &Preference,
        context: &Context,
    ) -> Result<Estimates> {
        let wanted =
            contenders(scenario.summaries, RowSelection::Above(FLOOR), preference, context)?;
        let mut tally = Tally::new(
            wanted.iter().filter(|&&is_wanted| is_wanted).count(),
            self.tolerance,
            context,
        )?;
        let mut reading = 0;
        loop {
            let seed = derive(self.seed(scenario.index()), reading);
            let reservoir = match filled.take() {
                Some(reservoir) => reservoir,
                None => {
                    let mut reservoir = self.reservoir(seed, scenario.summaries.dims(), context);
                    scenario.replay(&wanted, &mut |row| reservoir.offer(row, context))?;
                    reservoir
                }
            };
            let population =
                Population::of_reservoir(reservoir, scenario, &wanted, preference, context)?;
            tally.draw(&population, seed, preference, context)?;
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

/// Averages the estimates of the scenarios, which are added one at a time.
pub struct Average {
    probabilities: ScenarioAverage,
    errors: StandardErrors,
}

/// The standard error of each object's average.
pub struct StandardErrors {
    tolerance: f64,
    /// Sums over the scenarios. Objects beyond the last that was sampled have no variance here.
    variances: Vec<f64>,
    shortfall: f64,
    scenarios: f64,
}

impl Average {
    pub fn new(objects: usize, options: Options, context: &Context) -> Result<Average> {
        let errors = StandardErrors {
            tolerance: options.tolerance,
            variances: Vec::new(),
            shortfall: 0.0,
            scenarios: 0.0,
        };
        Ok(Average { probabilities: ScenarioAverage::new(objects, context)?, errors })
    }

    pub fn add(&mut self, estimates: &Estimates, context: &Context) -> Result<()> {
        self.probabilities.add(&estimates.probabilities);
        let errors = &mut self.errors;
        errors.shortfall += estimates.shortfall;
        errors.scenarios += 1.0;
        let objects = estimates.variances.last().map_or(0, |&(object, _)| object as usize + 1);
        if errors.variances.len() < objects {
            context.resize(&mut errors.variances, objects, 0.0)?;
        }
        for &(object, variance) in &estimates.variances {
            errors.variances[object as usize] += variance;
        }
        Ok(())
    }

    /// Each object's probability, and the errors of those.
    pub fn finish(self, context: &Context) -> Result<(Vec<f64>, StandardErrors)> {
        Ok((self.probabilities.finish(context)?, self.errors))
    }
}

impl StandardErrors {
    pub fn of(&self, object: u32) -> f64 {
        let variance = self.variances.get(object as usize).copied().unwrap_or(0.0);
        round_error(variance.sqrt().hypot(self.shortfall) / self.scenarios, self.tolerance)
    }
}
