//! The leader's expected loss, where the rows are the whole distribution.
//!
//! Under one weighting the loss is summed exactly. It changes smoothly with the weights, so its mean needs
//! fewer weightings than a chance of being first does. A problem with too many rows for that has worlds drawn.

use std::ops::Range;

use super::coefficients::Coefficients;
use super::stakes::Stakes;
use super::{Chooser, NOTABLE_ERROR};
use crate::data::ScenarioMeans;
use crate::decimal::{Sum, difference, float_dot};
use crate::questions::best::{BestScore, Problem};
use crate::sampling::derive;
use crate::sampling::replicates::{check_work, mean_and_error};
use crate::worlds::{Outliers, Population, TailDraw};
use crate::{Result, parallel};

const REPLICATES: usize = 8;

/// Each replicate starts with at least this many weightings, over all its scenarios.
const LEAST_DRAWS: u64 = 32;

/// Until it has taken this many steps, which is some milliseconds, the estimate aims this many times
/// closer than the tolerance.
const CHEAP_STEPS: usize = 1 << 23;
const CLOSER_WHILE_CHEAP: f64 = 16.0;

/// The estimate ends after this many steps over the tolerance, which by default is about a second, and
/// after `MOST_STEPS` in any case. It gets that far only where the loss comes from rare weightings.
const STEPS_TIMES_TOLERANCE: f64 = 5e5;
const MOST_STEPS: f64 = 1e10;

/// Where outcomes are sampled, each weighting meets this many worlds.
const WORLDS: u64 = 16;

/// The scenarios of a call, with all values measured from the origin of the mean scores.
struct Losses<'a> {
    chooser: &'a Chooser<'a>,
    problems: &'a [Problem],
    leader: u32,
    /// For each scenario: the leader's means there, then the values of the classes.
    values: Vec<f64>,
    starts: Vec<usize>,
    stakes: Stakes,
    /// For each scenario whose outcomes are sampled.
    outliers: Vec<Option<Outliers>>,
}

#[derive(Clone, Copy, Default)]
struct Replicate {
    sum: Sum,
    /// The sum of the variances that come from holding only a sample of a scenario's rows. The replicates share that
    /// sample, so their spread does not show these.
    shared_variance: f64,
    steps: usize,
}

/// What the replicates say so far.
struct Progress {
    loss: f64,
    error: f64,
    /// The weightings and the steps of all the replicates.
    weightings: f64,
    steps: usize,
}

#[derive(Default)]
pub(super) struct LeadersLoss {
    pub loss: f64,
    /// The standard error that more draws would lessen.
    pub draws_error: f64,
    /// The standard error from holding only a sample of the rows, and the most of it that the tolerance allows.
    pub sample_error: f64,
    pub allowed_sample_error: f64,
}

impl LeadersLoss {
    fn exact(loss: f64) -> LeadersLoss {
        LeadersLoss { loss, ..LeadersLoss::default() }
    }
}

pub(super) fn leaders_loss(
    chooser: &Chooser,
    problems: &[Problem],
    by_scenario: Option<&ScenarioMeans>,
) -> Result<LeadersLoss> {
    if chooser.means.objects() == 1 {
        return Ok(LeadersLoss::exact(0.0));
    }
    let context = chooser.context;
    let losses = Losses::new(chooser, problems, by_scenario)?;
    if !chooser.simulation.is_exact() {
        let has_worlds = problems.iter().any(|problem| problem.drawn.is_some());
        let size = if has_worlds { usize::MAX } else { losses.values.len() };
        return parallel::run(context, size, || losses.converge());
    }
    let mut best_score = BestScore::new(problems, chooser.simulation, context)?;
    let mut sum = Sum::default();
    for scenario in 0..problems.len() {
        context.check()?;
        sum.add(losses.loss(scenario, &chooser.coefficients.mean, &mut best_score)?);
    }
    Ok(LeadersLoss::exact(sum.value() / problems.len() as f64))
}

/// The rows that can add most to the leader's loss: its own bad ones, and the good ones of its rivals. Both are
/// measured from its middle row, since an outlier would move its mean.
fn outliers_of(population: &Population, chooser: &Chooser) -> Result<Outliers> {
    let leader = chooser.scores.ranking.leader();
    let own = population.objects.iter().find(|object| object.number == leader as u32);
    let middle: Vec<f64> = match own.and_then(|own| own.at(own.present / 2.0)) {
        Some(row) => row.to_vec(),
        None => chooser.means.values(leader).collect(),
    };
    let Coefficients { ranges, enclosure, .. } = &chooser.coefficients;
    let is_a_box = enclosure.half_widths.iter().any(|&width| width > 0.0);
    let corners = chooser.coefficients.extremes();
    let reach = |object: u32, row: &[f64]| -> f64 {
        let sign = if object == leader as u32 { 1.0 } else { -1.0 };
        let differences = || row.iter().zip(&middle).map(|(value, middle)| sign * (value - middle));
        if is_a_box {
            let most = |(difference, (low, high)): (f64, &(f64, f64))| {
                (difference * low).max(difference * high)
            };
            return differences().zip(ranges).map(most).sum();
        }
        let at = |corner: &Vec<f64>| {
            differences().zip(corner).map(|(difference, factor)| difference * factor).sum()
        };
        corners.iter().map(at).fold(0.0, f64::max)
    };
    Outliers::of(population, reach, chooser.context)
}

impl<'a> Losses<'a> {
    fn new(
        chooser: &'a Chooser,
        problems: &'a [Problem],
        by_scenario: Option<&ScenarioMeans>,
    ) -> Result<Self> {
        let Chooser { scores, means, context, .. } = chooser;
        let leader = scores.ranking.leader();
        let len = problems.iter().map(|problem| chooser.dims() + problem.values().len()).sum();
        let mut values = context.with_capacity(len)?;
        let mut starts = context.with_capacity(problems.len())?;
        let ticker = context.ticker();
        for (scenario, problem) in problems.iter().enumerate() {
            starts.push(values.len());
            if let Some(table) = by_scenario {
                let anchors = means.get(leader).anchors.iter().zip(&scores.origin);
                let to_anchors = anchors.map(|(&anchor, &origin)| difference(anchor, origin));
                values.extend(to_anchors.zip(table.offsets(leader, scenario)).map(|(a, b)| a + b));
            } else {
                values.extend_from_slice(scores.centred(leader));
            }
            for (&value, &origin) in problem.values().iter().zip(scores.origin.iter().cycle()) {
                ticker.tick(16)?;
                values.push(difference(value, origin));
            }
        }
        let mut outliers = context.with_capacity(problems.len())?;
        for problem in problems {
            let drawn = problem.drawn.as_ref().filter(|_| problem.values().is_empty());
            outliers.push(drawn.map(|drawn| outliers_of(&drawn.population, chooser)).transpose()?);
        }
        let centred = |scenario: usize| {
            &values[starts[scenario]..][..chooser.dims() + problems[scenario].values().len()]
        };
        let stakes = Stakes::new(problems, centred, chooser)?;
        Ok(Losses { chooser, problems, leader: leader as u32, values, starts, stakes, outliers })
    }

    /// The leader's loss in one scenario, under one weighting.
    fn loss(
        &self,
        scenario: usize,
        coefficients: &[f64],
        best_score: &mut BestScore,
    ) -> Result<f64> {
        let (own, classes) = self.values[self.starts[scenario]..].split_at(coefficients.len());
        let problem = &self.problems[scenario];
        let best =
            best_score.mean(problem, classes, coefficients, self.leader, self.chooser.context)?;
        Ok(float_dot(own, coefficients) - best)
    }

    /// As [`Losses::loss`], from some drawn worlds. It compares the leader's own outcome with the best, so that
    /// their noise cancels. Where pruning has dropped the leader from a scenario, its mean stands in. It also returns
    /// the variance of the loss in a plain world, which favours no outlier, in the square of [`Losses::unit`].
    fn sampled_loss(
        &self,
        scenario: usize,
        population: &Population,
        coefficients: &[f64],
        seed: u64,
    ) -> (f64, f64) {
        let origin = &self.chooser.scores.origin;
        let score_of = |row: &[f64]| -> f64 {
            let centred = row.iter().zip(origin).map(|(&value, &origin)| difference(value, origin));
            centred.zip(coefficients).map(|(value, coefficient)| value * coefficient).sum()
        };
        let mean_score =
            float_dot(&self.values[self.starts[scenario]..][..coefficients.len()], coefficients);
        let outliers = self.outliers[scenario].as_ref().expect("its outcomes are sampled");
        let worlds: [(f64, f64); WORLDS as usize] = std::array::from_fn(|world| {
            let seed = derive(seed, world as u64);
            let mut draw = TailDraw::new(population.objects.len(), outliers, seed);
            let mut own = mean_score;
            let mut best = f64::INFINITY;
            for (place, object) in population.objects.iter().enumerate() {
                let point = draw.point(place, object.number);
                let Some(score) = object.at(point).map(score_of) else { continue };
                own = if object.number == self.leader { score } else { own };
                best = best.min(score);
            }
            (own - best, draw.weight())
        });
        let sum: f64 = worlds.iter().map(|(loss, weight)| loss * weight).sum();
        let centre = sum / worlds.iter().map(|(_, weight)| weight).sum::<f64>();
        let square = |(loss, weight): &(f64, f64)| weight * ((loss - centre) / self.unit()).powi(2);
        let squares: f64 = worlds.iter().map(square).sum();
        (sum / WORLDS as f64, squares / (WORLDS - 1) as f64)
    }

    /// Losses are divided by this before they are squared, so that the squares neither overflow nor vanish.
    fn unit(&self) -> f64 {
        self.stakes.mean.max(f64::MIN_POSITIVE)
    }

    /// Adds these draws of every scenario to one replicate.
    fn sample(&self, number: usize, draws: Range<u64>, replicate: &mut Replicate) -> Result<()> {
        let Chooser { simulation, context, .. } = self.chooser;
        let seed = derive(!simulation.options.seed, number as u64);
        let mut stream = simulation.sampler.stream(derive(!seed, draws.start), context)?;
        let mut best_score = BestScore::new(self.problems, simulation, context)?;
        let mut coefficients = vec![0.0; self.chooser.dims()];
        let ticker = context.ticker();
        for scenario in 0..self.problems.len() {
            let scramble = derive(seed, scenario as u64);
            let multiple = self.stakes.multiple(scenario);
            for draw in draws.start * multiple..draws.end * multiple {
                let before = best_score.steps;
                self.chooser.coefficients.at(stream.draw(scramble, draw), &mut coefficients);
                let problem = &self.problems[scenario];
                let loss = match &problem.drawn {
                    Some(drawn) if problem.values().is_empty() => {
                        let objects = drawn.population.objects.len();
                        // Each row that is drawn is likely to miss the cache.
                        best_score.steps +=
                            WORLDS as usize * objects * (200 + 8 * coefficients.len());
                        let seed = derive(!scramble, draw);
                        let (loss, variance) =
                            self.sampled_loss(scenario, &drawn.population, &coefficients, seed);
                        if let Some(worlds) = drawn.population.most_worlds() {
                            replicate.shared_variance += variance / worlds as f64 / multiple as f64;
                        }
                        loss
                    }
                    _ => self.loss(scenario, &coefficients, &mut best_score)?,
                };
                replicate.sum.add(loss / multiple as f64);
                best_score.steps += simulation.sampler.cost() as usize;
                ticker.tick(best_score.steps - before)?;
            }
        }
        replicate.steps += best_score.steps;
        context.advance(self.problems.len() * (draws.end - draws.start) as usize);
        Ok(())
    }

    /// Doubles the draws until they are enough.
    fn converge(&self) -> Result<LeadersLoss> {
        let scenarios = self.problems.len() as u64;
        let mut replicates = [Replicate::default(); REPLICATES];
        let mut draws = 0..LEAST_DRAWS.div_ceil(scenarios).next_power_of_two();
        loop {
            let new_sweeps = scenarios * (draws.end - draws.start);
            self.chooser.context.expect(REPLICATES * new_sweeps as usize);
            parallel::fill(&mut replicates, 1, |number, replicate| {
                self.sample(number, draws.clone(), &mut replicate[0])
            })?;
            let sweeps = (scenarios * draws.end) as f64;
            let (loss, error) =
                mean_and_error(replicates.iter().map(|each| each.sum.value() / sweeps));
            let progress = Progress {
                loss,
                error,
                weightings: sweeps * REPLICATES as f64,
                steps: replicates.iter().map(|replicate| replicate.steps).sum(),
            };
            if self.is_enough(&progress)? {
                return Ok(self.result(&progress, &replicates));
            }
            draws = draws.end..2 * draws.end;
        }
    }

    /// Whether the standard error is within the tolerance, as a share of the next loss above the leader's, or
    /// the steps are spent.
    fn is_enough(&self, progress: &Progress) -> Result<bool> {
        let Progress { loss, error, weightings, steps } = *progress;
        let Chooser { simulation, scores, .. } = self.chooser;
        let tolerance = simulation.options.tolerance;

        // A loss that only a corner of the region holds shows no error until a draw has hit that.
        let shortfall = simulation.sampler.least_draws(tolerance) / weightings;
        let may_have_missed = shortfall > 1.0;
        // A walk may stay out of a large part too, so it has all those draws, whatever they cost.
        let is_a_walk = simulation.sampler.dependence() > 1.0;
        if is_a_walk && may_have_missed {
            check_work(tolerance, steps as f64 * shortfall, weightings * shortfall, 1.0, None)?;
            return Ok(false);
        }

        let next_loss = loss + scores.ranking.lead().unwrap_or(0.0);
        let allowed = tolerance * next_loss + self.rounding();
        let is_close = if steps < CHEAP_STEPS {
            error <= allowed / CLOSER_WHILE_CHEAP && !may_have_missed
        } else {
            error <= allowed
        };
        let is_rough = is_a_walk && error > NOTABLE_ERROR * loss;
        let most_steps =
            if is_rough { MOST_STEPS } else { MOST_STEPS.min(STEPS_TIMES_TOLERANCE / tolerance) };
        Ok(is_close || steps as f64 > most_steps || !error.is_finite())
    }

    fn result(&self, progress: &Progress, replicates: &[Replicate]) -> LeadersLoss {
        let shared: f64 = replicates.iter().map(|each| each.shared_variance).sum();
        let sample_variance = shared / progress.weightings / self.problems.len() as f64;
        let tolerance = self.chooser.simulation.options.tolerance;
        LeadersLoss {
            loss: progress.loss,
            draws_error: progress.error,
            sample_error: sample_variance.sqrt() * self.unit(),
            allowed_sample_error: tolerance * self.stakes.mean + self.rounding(),
        }
    }

    /// How far rounding may have moved the leader's mean score.
    fn rounding(&self) -> f64 {
        self.chooser.scores.ranking.roundings[self.leader as usize]
    }
}
