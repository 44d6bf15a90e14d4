//! The mean over weightings, with its standard error.
//!
//! Points of one evenly spread sequence are not independent, so their variance says nothing. The error
//! comes from several *replicates* instead, each with sequences of its own. Every round doubles the
//! draws of each, until they agree well enough. Each scenario has its own sequence too, so that the
//! scenarios' errors cancel.

use std::ops::Range;

use super::axes::Axes;
use super::contest::{Contest, WEIGHTINGS};
use super::order::{Queue, WeightedProblem};
use super::sweep::Sweep;
use super::{Problem, Simulation};
use crate::questions::ranking::round;
use crate::region::normalised;
use crate::sampling::derive;
use crate::sampling::replicates::{self, NOISE, round_error};
use crate::worlds::too_little_memory;
use crate::{Context, Preference, Result, parallel};

/// With so many, two standard errors cover 94.6% of estimates.
pub(super) const REPLICATES: usize = 32;

/// The result for one object.
#[derive(Clone, Debug, PartialEq)]
pub struct Acceptability {
    pub object: u32,
    /// Its chance of each place.
    pub places: Vec<f64>,
    /// The standard error of the first.
    pub std_error: f64,
    /// The mean weighting, given that it is first.
    pub weights: Option<Vec<f64>>,
}

/// The scenarios of a call in the form that a sweep needs. All the replicates share it.
struct Estimator<'a> {
    simulation: &'a Simulation,
    problems: &'a [Problem],
    axes: Axes,
    /// By problem: its coordinates, and each contender's place in `objects`.
    coordinates: Vec<Vec<f64>>,
    slots: Vec<Vec<u32>>,
    /// The numbers of all contenders, in order.
    objects: Vec<u32>,
    /// Each one's chance of being unbeaten, which that of being first cannot exceed under any weighting.
    ceilings: Vec<f64>,
    dims: usize,
}

/// The sums of one replicate. By object: its chance of each place, then each weight times the first.
struct Replicate {
    sums: Vec<f64>,
    steps: u64,
}

impl<'a> Estimator<'a> {
    fn new(
        problems: &'a [Problem],
        simulation: &'a Simulation,
        preference: &Preference,
        context: &Context,
    ) -> Result<Self> {
        let mut objects = Vec::new();
        for contender in problems.iter().flat_map(|problem| &problem.contenders) {
            context.push(&mut objects, contender.number)?;
        }
        context.sort(&mut objects)?;
        objects.dedup();
        let axes = Axes::new(problems, &simulation.sampler.frame, &preference.units, context)?;
        let mut coordinates = context.with_capacity(problems.len())?;
        let mut slots: Vec<Vec<u32>> = context.with_capacity(problems.len())?;
        for problem in problems {
            context.check()?;
            let slot = |number: u32| objects.partition_point(|&other| other < number) as u32;
            slots.push(
                context
                    .collect(problem.contenders.iter().map(|contender| slot(contender.number)))?,
            );
            coordinates.push(axes.coordinates(problem, context)?);
        }
        let mut ceilings = context.filled(objects.len(), 0.0)?;
        for (problem, slots) in problems.iter().zip(&slots) {
            for (contender, &slot) in problem.contenders.iter().zip(slots) {
                ceilings[slot as usize] += contender.ceiling / problems.len() as f64;
            }
        }
        Ok(Estimator {
            simulation,
            problems,
            axes,
            coordinates,
            slots,
            objects,
            ceilings,
            dims: simulation.sampler.frame[0].len(),
        })
    }

    /// The length of one object's sums.
    fn stride(&self) -> usize {
        self.simulation.options.ranks + self.dims
    }

    fn new_sweep(&self, context: &Context) -> Result<Sweep> {
        Sweep::new(
            self.problems.iter().map(|problem| problem.contenders.len()).max().unwrap_or(0),
            context,
        )
    }

    /// Sweeps the classes that `next` gives, and adds to `replicate`.
    #[inline(always)]
    fn add_sweep(
        &self,
        problem: usize,
        weights: &[f64],
        sweep: &mut Sweep,
        replicate: &mut Replicate,
        mut next: impl FnMut() -> Result<Option<usize>>,
    ) -> Result<()> {
        let ranks = self.simulation.options.ranks;
        let stride = self.stride();
        let negligible = self.simulation.negligible();
        let slots = &self.slots[problem];
        sweep.start(ranks);
        while sweep.open() > negligible
            && let Some(class) = next()?
        {
            sweep.take(
                &self.problems[problem],
                class,
                #[inline(always)]
                |entry, chances| {
                    let (places, weight_sums) = replicate.sums
                        [slots[entry.contender as usize] as usize * stride..][..stride]
                        .split_at_mut(ranks);
                    for (sum, chance) in places.iter_mut().zip(chances) {
                        *sum += entry.mass * chance;
                    }
                    for (sum, weight) in weight_sums.iter_mut().zip(weights) {
                        *sum += entry.mass * chances[0] * weight;
                    }
                    replicate.steps += (30 + 10 * ranks + self.dims) as u64;
                },
            );
        }
        Ok(())
    }

    /// Adds these draws of a problem whose outcomes are sampled. `weighting` appends the weights of a draw.
    #[inline(always)]
    fn add_worlds(
        &self,
        problem: usize,
        mut contest: Contest,
        draws: Range<u64>,
        mut weighting: impl FnMut(u64, &mut Vec<f64>),
        replicate: &mut Replicate,
    ) -> Result<()> {
        let ranks = self.simulation.options.ranks;
        let stride = self.stride();
        let slots = &self.slots[problem];
        let share = 1.0 / contest.worlds_per_group() as f64;
        let mut weights = Vec::new();
        for first in draws.clone().step_by(WEIGHTINGS) {
            weights.clear();
            (first..draws.end.min(first + WEIGHTINGS as u64))
                .for_each(|draw| weighting(draw, &mut weights));
            replicate.steps += contest.play(
                &weights,
                #[inline(always)]
                |contender, lane, place| {
                    let sums = &mut replicate.sums[slots[contender] as usize * stride..][..stride];
                    sums[place] += share;
                    if place == 0 {
                        for (sum, weight) in
                            sums[ranks..].iter_mut().zip(&weights[lane * self.dims..])
                        {
                            *sum += share * weight;
                        }
                    }
                },
            )?;
        }
        Ok(())
    }

    /// How many of the draws so far are sure to differ, in their weightings and in their worlds.
    fn distinct_draws(&self, weightings: f64) -> f64 {
        let mut draws = weightings / self.simulation.sampler.dependence();
        for drawn in self.problems.iter().filter_map(|problem| problem.drawn.as_ref()) {
            draws = draws.min(weightings * drawn.worlds_per_group as f64 / WEIGHTINGS as f64);
            if let Some(worlds) = drawn.population.most_worlds() {
                draws = draws.min(worlds as f64 * self.problems.len() as f64);
            }
        }
        draws
    }

    /// Adds these draws of every scenario to one replicate.
    #[inline(always)]
    fn sample(
        &self,
        number: usize,
        draws: Range<u64>,
        replicate: &mut Replicate,
        context: &Context,
    ) -> Result<()> {
        let seed = derive(self.simulation.options.seed, number as u64);
        let mut stream = self.simulation.sampler.stream(derive(!seed, draws.start), context)?;
        let mut sweep = self.new_sweep(context)?;
        let mut queue = Queue::default();
        let ticker = context.ticker();
        for (index, problem) in
            self.problems.iter().enumerate().filter(|(_, problem)| !problem.contenders.is_empty())
        {
            let coordinates = &self.coordinates[index];
            let scramble = derive(seed, index as u64);
            if let Some(drawn) = &problem.drawn {
                let contest = Contest::new(
                    drawn,
                    &self.axes,
                    self.simulation,
                    number,
                    scramble,
                    &draws,
                    context,
                )?;
                let weighting =
                    |draw, weights: &mut Vec<f64>| weights.extend(stream.draw(scramble, draw));
                self.add_worlds(index, contest, draws.clone(), weighting, replicate)?;
                continue;
            }
            for draw in draws.clone() {
                let before = replicate.steps;
                let weighted = WeightedProblem {
                    problem,
                    axes: &self.axes,
                    coordinates,
                    weights: stream.draw(scramble, draw),
                };
                queue.start(weighted, context)?;
                self.add_sweep(
                    index,
                    weighted.weights,
                    &mut sweep,
                    replicate,
                    #[inline(always)]
                    || queue.next(weighted, context),
                )?;
                replicate.steps += self.simulation.sampler.cost()
                    + (problem.classes() * (2 + self.dims / 4)) as u64;
                ticker.tick((replicate.steps - before) as usize)?;
            }
        }
        context.advance(self.problems.len() * (draws.end - draws.start) as usize);
        Ok(())
    }

    /// At a single point, classes are in the order of their exact scores already.
    fn exactly(&self, replicate: &mut Replicate, context: &Context) -> Result<()> {
        let mut sweep = self.new_sweep(context)?;
        let weights = normalised(&self.simulation.sampler.frame[0]);
        let ticker = context.ticker();
        for (index, problem) in self.problems.iter().enumerate() {
            let mut classes = 0..problem.classes();
            let next = || ticker.tick(16 * self.simulation.options.ranks).map(|()| classes.next());
            self.add_sweep(index, &weights, &mut sweep, replicate, next)?;
        }
        Ok(())
    }
}

/// The mean of one sum over the replicates, each of so many sweeps, and its standard error.
fn mean_and_error(replicates: &[Replicate], cell: usize, sweeps: f64) -> (f64, f64) {
    replicates::mean_and_error(replicates.iter().map(|replicate| replicate.sums[cell] / sweeps))
}

/// Each contender's chance of first place, and its standard error.
///
/// The replicates' spread says nothing of a corner of the region that few draws or none have hit. With
/// 95% confidence, a corner that `n` draws all missed is under `3 / n` of the region. So two standard
/// errors also cover that share of the most that the contender's chance could differ there.
fn first_places(
    estimator: &Estimator,
    replicates: &[Replicate],
    sweeps: f64,
    context: &Context,
) -> Result<Vec<(f64, f64)>> {
    let first = |slot: usize| mean_and_error(replicates, slot * estimator.stride(), sweeps);
    let mut firsts = context.collect((0..estimator.objects.len()).map(first))?;
    if estimator.simulation.is_exact() {
        return Ok(firsts);
    }
    let room = |slot: usize, chance: f64| (estimator.ceilings[slot] - chance).max(0.0);
    let all_room: f64 = firsts.iter().enumerate().map(|(slot, first)| room(slot, first.0)).sum();
    // The same holds for an outcome that no world has had.
    let draws = estimator.distinct_draws(sweeps * REPLICATES as f64);
    let least_error = estimator.simulation.least_error(estimator.problems);
    for (slot, (chance, error)) in firsts.iter_mut().enumerate() {
        // It can rise to its ceiling, and fall by no more than the others can rise.
        let rise = room(slot, *chance);
        let fall = chance.min(all_room - rise);
        // All of that may be in one scenario, whose corner only that scenario's own draws can hit.
        let jump = (rise.max(fall) * estimator.problems.len() as f64).min(1.0);
        *error = error.hypot(1.5 * jump / draws).hypot(least_error);
    }
    Ok(firsts)
}

/// Samples until every place is within the tolerance, and returns the draws of each scenario and replicate.
fn converge(estimator: &Estimator, replicates: &mut [Replicate], context: &Context) -> Result<u64> {
    let options = &estimator.simulation.options;
    let scenarios = estimator.problems.len() as f64;
    let sweeps_per_draw = REPLICATES as f64 * scenarios;
    let least_sweeps = estimator.simulation.sampler.least_draws(options.tolerance);
    let least =
        ((least_sweeps / sweeps_per_draw).max(8.0 / scenarios).ceil() as u64).next_power_of_two();
    let drawn = || estimator.problems.iter().filter_map(|problem| problem.drawn.as_ref());
    let rate = if drawn().next().is_none() { estimator.simulation.rate() } else { 0.5 };
    let mut draws = 0..least.min(8);
    loop {
        context.expect((sweeps_per_draw * (draws.end - draws.start) as f64) as usize);
        parallel::fill(replicates, 1, |number, replicate| {
            context.kernel.vectorised(
                #[inline(always)]
                || estimator.sample(number, draws.clone(), &mut replicate[0], context),
            )
        })?;
        let places = (0..estimator.objects.len())
            .flat_map(|slot| slot * estimator.stride()..slot * estimator.stride() + options.ranks);
        let sweeps = scenarios * draws.end as f64;
        let error =
            places.map(|cell| mean_and_error(replicates, cell, sweeps).1).fold(0.0, f64::max);
        if draws.end >= least {
            let firsts = first_places(estimator, replicates, sweeps, context)?;
            let greatest = firsts.iter().map(|first| first.1).fold(error, f64::max);
            if greatest <= options.tolerance {
                return Ok(draws.end);
            }
            if drawn().any(|drawn| drawn.is_worn_out(draws.end)) {
                return Err(too_little_memory(options.tolerance, 1.5 * greatest));
            }
        }
        let growth =
            (error / options.tolerance).powf(1.0 / rate).max(least as f64 / draws.end as f64);
        let steps = replicates.iter().map(|replicate| replicate.steps).sum::<u64>() as f64 * growth;
        let weightings = sweeps_per_draw * draws.end as f64 * growth;
        let other_remedy = (options.ranks > 1).then_some("fewer ranks");
        replicates::check_work(options.tolerance, steps, weightings, rate, other_remedy)?;
        draws = draws.end..2 * draws.end;
    }
}

/// The result for each object that can take a place, by number. `problems` has one for each scenario.
pub fn estimate(
    problems: &[Problem],
    simulation: &Simulation,
    preference: &Preference,
    context: &Context,
) -> Result<Vec<Acceptability>> {
    if problems.iter().all(|problem| problem.contenders.is_empty()) {
        return Ok(Vec::new());
    }
    let estimator = Estimator::new(problems, simulation, preference, context)?;
    let replicate = |_| {
        Ok(Replicate {
            sums: context.filled(estimator.objects.len() * estimator.stride(), 0.0)?,
            steps: 0,
        })
    };
    let mut replicates: Vec<Replicate> = (0..if simulation.is_exact() { 1 } else { REPLICATES })
        .map(replicate)
        .collect::<Result<_>>()?;
    let draws = if simulation.is_exact() {
        estimator.exactly(&mut replicates[0], context).map(|()| 1)?
    } else {
        // The least work that the tolerance calls for decides whether threads pay.
        let classes = problems
            .iter()
            .map(|problem| problem.classes().max(problem.contenders.len()))
            .max()
            .unwrap_or(0) as f64;
        let size =
            (classes / simulation.options.tolerance).max((problems.len() * REPLICATES) as f64);
        parallel::run(context, size as usize, || converge(&estimator, &mut replicates, context))?
    };
    report(&estimator, &replicates, (draws * problems.len() as u64) as f64, context)
}

fn report(
    estimator: &Estimator,
    replicates: &[Replicate],
    sweeps: f64,
    context: &Context,
) -> Result<Vec<Acceptability>> {
    let ranks = estimator.simulation.options.ranks;
    let mut results = context.with_capacity(estimator.objects.len())?;
    let firsts = first_places(estimator, replicates, sweeps, context)?;
    let cell = |slot: usize, offset: usize| {
        mean_and_error(replicates, slot * estimator.stride() + offset, sweeps)
    };
    for (slot, &object) in estimator.objects.iter().enumerate() {
        context.check()?;
        let (first, std_error) = firsts[slot];
        let clean = |value: f64| if value < NOISE { 0.0 } else { round(value) };
        let places: Vec<f64> = (0..ranks).map(|place| clean(cell(slot, place).0)).collect();
        let weights = (places[0] > 0.0).then(|| {
            (0..estimator.dims).map(|weight| round(cell(slot, ranks + weight).0 / first)).collect()
        });
        results.push(Acceptability {
            object,
            places,
            std_error: round_error(std_error, estimator.simulation.options.tolerance),
            weights,
        });
    }
    Ok(results)
}
