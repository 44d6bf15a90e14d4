//! Each object's chance of being truly the best, and the leader's expected loss, by simulation.
//!
//! Under each weighting, the contenders' true scores are drawn several times. A draw and its mirror image
//! make a pair, whose errors largely cancel. Each object has random numbers of its own, so it gets the same
//! ones whoever else contends.

use std::ops::Range;

use rand::SeedableRng;
use rand_distr::{ChiSquared, Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;

use super::Chooser;
use super::candidates::{Candidates, Contender, Finder};
use super::posterior::Posterior;
use crate::data::symmetric;
use crate::questions::ranking::round;
use crate::sampling::derive;
use crate::sampling::replicates::{check_work, mean_and_error};
use crate::{Result, parallel};

const REPLICATES: usize = 16;

/// A weighting gets at most so many pairs of draws, and fewer if they would need over so many errors in all.
const MOST_PAIRS: usize = 32;
const MOST_ERRORS: usize = 1024;

/// With more degrees of freedom, Student's t is drawn as a normal distribution.
const MOST_DEGREES: f64 = 2000.0;

/// One error for each pair of draws.
type Errors = [f64; MOST_PAIRS];

/// One replicate's sums over its weightings.
struct Replicate {
    /// By candidate.
    wins: Vec<f64>,
    leaders_loss: f64,
    steps: u64,
}

/// Returns the confidence of every object, and the leader's expected loss.
pub(super) fn simulate(chooser: &Chooser, posterior: &Posterior) -> Result<(Vec<f64>, f64)> {
    let context = chooser.context;
    let candidates = Candidates::new(chooser, posterior)?;
    let simulator = Simulator { chooser, posterior, candidates: &candidates };
    let replicate = |_| {
        Ok(Replicate { wins: context.filled(candidates.len(), 0.0)?, leaders_loss: 0.0, steps: 0 })
    };
    let mut replicates: Vec<Replicate> = (0..REPLICATES).map(replicate).collect::<Result<_>>()?;
    let size = candidates.len() as f64 / chooser.simulation.options.tolerance;
    let draws = parallel::run(context, size as usize, || simulator.converge(&mut replicates))?;

    let weightings = (REPLICATES as u64 * draws) as f64;
    let mut confidences = context.filled(chooser.means.objects(), 0.0)?;
    let ticker = context.ticker();
    for (candidate, &object) in candidates.objects.iter().enumerate() {
        ticker.tick(4 * REPLICATES)?;
        let wins: f64 = replicates.iter().map(|replicate| replicate.wins[candidate]).sum();
        confidences[object as usize] = round(wins / weightings);
    }
    let loss: f64 = replicates.iter().map(|replicate| replicate.leaders_loss).sum();
    Ok((confidences, loss / weightings))
}

#[derive(Clone, Copy)]
struct Simulator<'a> {
    chooser: &'a Chooser<'a>,
    posterior: &'a Posterior<'a>,
    candidates: &'a Candidates,
}

impl Simulator<'_> {
    /// Doubles the weightings of each replicate until every confidence is within the tolerance, and returns
    /// their number.
    fn converge(self, replicates: &mut [Replicate]) -> Result<u64> {
        let context = self.chooser.context;
        let tolerance = self.chooser.simulation.options.tolerance;
        let least_in_all = self.chooser.simulation.sampler.least_draws(tolerance);
        let least = ((least_in_all / REPLICATES as f64).max(8.0).ceil() as u64).next_power_of_two();
        let mut draws = 0..8;
        loop {
            context.expect(REPLICATES * (draws.end - draws.start) as usize);
            parallel::fill(replicates, 1, |number, replicate| {
                context.kernel.vectorised(
                    #[inline(always)]
                    || self.sample(number, draws.clone(), &mut replicate[0]),
                )
            })?;
            let mut error = 0.0f64;
            let ticker = context.ticker();
            for candidate in 0..self.candidates.len() {
                ticker.tick(4 * REPLICATES)?;
                let estimates =
                    replicates.iter().map(|each| each.wins[candidate] / draws.end as f64);
                error = error.max(mean_and_error(estimates).1);
            }
            if draws.end >= least && error <= tolerance {
                return Ok(draws.end);
            }
            // The first rounds overstate what is needed, since they cannot show how evenly weightings spread.
            let for_error = if draws.end >= least { (error / tolerance).powi(2) } else { 0.0 };
            let growth = for_error.max(least as f64 / draws.end as f64);
            let steps =
                replicates.iter().map(|replicate| replicate.steps).sum::<u64>() as f64 * growth;
            let weightings = (REPLICATES as u64 * draws.end) as f64 * growth;
            let rate = if draws.end >= least { 0.5 } else { 1.0 };
            check_work(tolerance, steps, weightings, rate, Some("fewer objects"))?;
            draws = draws.end..2 * draws.end;
        }
    }

    /// Adds these weightings to one replicate.
    #[inline(always)]
    fn sample(self, number: usize, draws: Range<u64>, replicate: &mut Replicate) -> Result<()> {
        let Chooser { simulation, context, .. } = self.chooser;
        let seed = derive(simulation.options.seed, number as u64);
        let mut stream = simulation.sampler.stream(derive(!seed, draws.start), context)?;
        let mut finder = Finder::new(self.candidates, self.chooser)?;
        let mut joint = JointErrors::default();
        for draw in draws.clone() {
            context.check()?;
            finder.find(stream.draw(seed, draw), self.candidates, self.posterior, self.chooser);
            joint.start(&finder, self);
            let pairs = self.play(&finder, &mut joint, derive(!seed, !draw), replicate)?;
            let dims = self.chooser.dims();
            let per_contender =
                20 + dims * dims + 10 * pairs + joint.rows.len() * (dims * dims + pairs) / 4;
            replicate.steps += simulation.sampler.cost()
                + (self.candidates.len() * (2 + dims / 4) + finder.contenders.len() * per_contender)
                    as u64;
        }
        context.advance((draws.end - draws.start) as usize);
        Ok(())
    }

    /// Draws the true scores under one weighting, and counts who wins. Returns the pairs of draws.
    #[inline(always)]
    fn play(
        self,
        finder: &Finder,
        joint: &mut JointErrors,
        seed: u64,
        replicate: &mut Replicate,
    ) -> Result<usize> {
        let contenders = &finder.contenders;
        let leader = self.posterior.ranking.leader();
        let leaders_mean = self.posterior.mean(leader, &finder.departure);
        if let [only] = contenders[..] {
            replicate.wins[only.candidate] += 1.0;
            replicate.leaders_loss += leaders_mean - only.mean;
            return Ok(0);
        }

        let pairs = (MOST_ERRORS / contenders.len().max(1)).clamp(1, MOST_PAIRS);
        let random_for = |part: u64| Pcg64Mcg::seed_from_u64(derive(seed, part));
        // Paired errors come from the same scenarios, so they share one doubt of the variance.
        let mut shared_stretch = [1.0; MOST_PAIRS];
        if self.posterior.paired.is_some() {
            stretch(
                &mut shared_stretch[..pairs],
                self.posterior.degrees[leader],
                &mut random_for(u64::MAX),
            );
        }

        // Scores are measured from the leader's mean. A draw's mirror image is `MOST_PAIRS` further on.
        let mut best = [f64::INFINITY; 2 * MOST_PAIRS];
        let mut winners = [0; 2 * MOST_PAIRS];
        let mut errors = [0.0; MOST_PAIRS];
        let ticker = self.chooser.context.ticker();
        for (place, contender) in contenders.iter().enumerate() {
            ticker.tick(16 * pairs)?;
            let object = self.candidates.objects[contender.candidate];
            let random = &mut random_for(object.into());
            errors[..pairs].fill_with(|| StandardNormal.sample(random));
            if !joint.correlate(place, &mut errors) {
                errors[..pairs].iter_mut().for_each(|error| *error *= contender.error);
            }
            if self.posterior.paired.is_none() {
                stretch(&mut errors[..pairs], self.posterior.degrees[object as usize], random);
            }
            let mean = contender.mean - leaders_mean;
            for pair in 0..pairs {
                let error = errors[pair] * shared_stretch[pair];
                for (draw, score) in [(pair, mean + error), (MOST_PAIRS + pair, mean - error)] {
                    winners[draw] = if score < best[draw] { place } else { winners[draw] };
                    best[draw] = if score < best[draw] { score } else { best[draw] };
                }
            }
        }

        // The leader's own errors cancel within each pair, so its loss is just what the best falls short of its mean.
        let share = 0.5 / pairs as f64;
        for draw in (0..pairs).chain(MOST_PAIRS..MOST_PAIRS + pairs) {
            replicate.leaders_loss -= share * best[draw];
            let Some(winner) = contenders.get(winners[draw]) else { continue };
            if winner.error > 0.0 {
                replicate.wins[winner.candidate] += share;
                continue;
            }
            // Scores that are known exactly can tie, and then all are the best.
            ticker.tick(contenders.len())?;
            let ties = |other: &&Contender| other.error == 0.0 && other.mean == winner.mean;
            contenders.iter().filter(ties).for_each(|each| replicate.wins[each.candidate] += share);
        }
        Ok(pairs)
    }
}

/// Turns normal errors into those of Student's t.
#[inline(always)]
fn stretch(errors: &mut [f64], degrees: f64, random: &mut Pcg64Mcg) {
    if degrees < MOST_DEGREES {
        let chi_squared = ChiSquared::new(degrees).expect("there are some degrees of freedom");
        for error in errors {
            *error *= (degrees / chi_squared.sample(random)).sqrt();
        }
    }
}

/// Gives the contenders that are joined errors with the right covariances.
#[derive(Default)]
struct JointErrors {
    /// For each of those: its place among the contenders, and among all that are joined.
    rows: Vec<(usize, usize)>,
    loadings: Vec<f64>,
    /// The Cholesky factor of their covariances.
    factor: Vec<f64>,
    /// The independent normal errors of those that have been drawn.
    drawn: Vec<Errors>,
}

impl JointErrors {
    /// Prepares for the weighting that `finder` has just seen.
    fn start(&mut self, finder: &Finder, Simulator { chooser, posterior, candidates }: Simulator) {
        let Some((scatter, (_, to_covariance))) =
            candidates.joint_scatter.as_ref().zip(posterior.paired.as_ref())
        else {
            return;
        };
        let dims = chooser.dims();
        self.rows.clear();
        self.factor.clear();
        self.drawn.clear();
        self.loadings.resize(candidates.joined.len() * dims, 0.0);
        for (joined, &candidate) in candidates.joined.iter().enumerate() {
            let Ok(place) =
                finder.contenders.binary_search_by_key(&candidate, |each| each.candidate)
            else {
                continue;
            };
            let object = candidates.objects[candidate] as usize;
            let error = posterior.error(
                object,
                &finder.departure,
                &mut self.loadings[joined * dims..][..dims],
            );
            let with_loadings = |joined: usize| (joined, &self.loadings[joined * dims..][..dims]);
            for &(_, earlier) in &self.rows {
                self.factor.push(
                    to_covariance * scatter.product(with_loadings(joined), with_loadings(earlier)),
                );
            }
            self.factor.push(error * error);
            self.rows.push((place, joined));
        }
        symmetric::factorise(&mut self.factor, self.rows.len());
    }

    /// Replaces a contender's independent normal errors by its own, and returns true, if it is joined.
    /// Contenders come in ascending order.
    #[inline(always)]
    fn correlate(&mut self, contender: usize, errors: &mut Errors) -> bool {
        let row = self.drawn.len();
        if self.rows.get(row).is_none_or(|&(place, _)| place != contender) {
            return false;
        }
        self.drawn.push(std::mem::take(errors));
        for (factor, independent) in self.factor[symmetric::len(row)..].iter().zip(&self.drawn) {
            for (error, independent) in errors.iter_mut().zip(independent) {
                *error += factor * independent;
            }
        }
        true
    }
}
