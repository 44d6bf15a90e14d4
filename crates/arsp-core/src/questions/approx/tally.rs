//! Counts the worlds in which each object is unbeaten. Worlds are independent, so each count is binomial.

use std::ops::Range;

use super::cost::steps_for_a_world;
use super::{Approximation, Estimates};
use crate::dominance::{DominanceTest, PointSet};
use crate::sampling::derive;
use crate::scores::Point;
use crate::worlds::{Population, fetch};
use crate::{Context, Kind, Preference, Result, parallel};

/// The worlds of a round are shared out in this many parts.
const PARTS: usize = 32;

/// The first round has at most this many worlds, which show how many more are needed.
const FIRST_WORLDS: usize = 2048;

/// More simple steps than this take over about five minutes.
const MOST_STEPS: f64 = 5e11;

/// Rows are fetched for at least this many objects at a time, so that the cache misses overlap.
const ROWS_AT_A_TIME: usize = 256;

pub(super) struct Tally<'a> {
    approximation: &'a Approximation,
    pub worlds: usize,
    /// For each object of the population.
    unbeaten: Vec<u64>,
}

impl<'a> Tally<'a> {
    pub fn new(
        objects: usize,
        approximation: &'a Approximation,
        context: &Context,
    ) -> Result<Self> {
        Ok(Tally { approximation, worlds: 0, unbeaten: context.filled(objects, 0)? })
    }

    /// The variance of one world's outcome for an object that was unbeaten so often.
    ///
    /// It adds two worlds of each kind, as Agresti and Coull do. Otherwise an event that is too rare to have
    /// been seen would have no error at all.
    fn variance(&self, count: u64) -> f64 {
        let share = (count as f64 + 2.0) / (self.worlds as f64 + 4.0);
        share * (1.0 - share)
    }

    /// The worlds that show any event as likely as the tolerance, most of the time.
    fn least_worlds(&self) -> f64 {
        2.0 / self.approximation.tolerance
    }

    /// The worlds in all that the counts so far call for.
    ///
    /// To stop by the counts biases them by about one world. That is far below one scenario's error, but it would not
    /// cancel among many as their errors do. So scenarios get all the worlds that any count could need.
    pub fn worlds_needed(&self) -> usize {
        let variance = match self.approximation.scenarios {
            1 => self.unbeaten.iter().map(|&count| self.variance(count)).fold(0.0, f64::max),
            _ => 0.25,
        };
        (variance / self.approximation.tolerance.powi(2)).max(self.least_worlds()).ceil() as usize
    }

    /// Fails if the worlds that are needed would take too long.
    fn check_work(&self, preference: &Preference) -> Result<()> {
        let Approximation { options, scenarios, .. } = self.approximation;
        let steps_for_all = *scenarios as f64 * steps_for_a_world(self.unbeaten.len(), preference);
        if self.worlds_needed() as f64 * steps_for_all <= MOST_STEPS {
            return Ok(());
        }
        let tolerance = options.tolerance;
        let reachable =
            tolerance * (self.approximation.most_worlds() * steps_for_all / MOST_STEPS).sqrt();
        Err(Kind::LimitExceeded
            .error(format!("a tolerance of {tolerance} would take too long"))
            .hint(format!(
                "Try tolerance => {:.1e}, or ask about fewer objects.",
                (1.1 * reachable).min(0.5)
            )))
    }

    /// Draws worlds until there are enough, or the population has no more.
    pub fn draw(
        &mut self,
        population: &Population,
        seed: u64,
        preference: &Preference,
        context: &Context,
    ) -> Result<()> {
        let test = DominanceTest::new(preference, context)?;
        let seeds = population.objects.iter().map(|object| derive(seed ^ 1, object.number.into()));
        let contest = Contest {
            population,
            seeds: context.collect(seeds)?,
            test,
            dims: preference.attributes.len(),
            context,
        };
        let available = population.most_worlds().unwrap_or(usize::MAX);
        let mut drawn = 0;
        while self.worlds < self.worlds_needed() && drawn < available {
            // A count from few worlds is a poor guide to how many are needed.
            let trusted = (8 * self.worlds).max(FIRST_WORLDS);
            let round =
                (self.worlds_needed() - self.worlds).max(PARTS).min(trusted).min(available - drawn);
            let parts = (0..PARTS)
                .map(|part| drawn + round * part / PARTS..drawn + round * (part + 1) / PARTS);
            context.expect(round);
            let counts =
                parallel::run(context, round.saturating_mul(self.unbeaten.len()) / 8, || {
                    parallel::map(parts.collect(), |worlds| {
                        context.kernel.vectorised(
                            #[inline(always)]
                            || contest.count_unbeaten(worlds),
                        )
                    })
                })?;
            for counts in counts {
                self.unbeaten.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
            }
            drawn += round;
            self.worlds += round;
            self.check_work(preference)?;
        }
        Ok(())
    }

    pub fn finish(&self, population: &Population, context: &Context) -> Result<Estimates> {
        let worlds = self.worlds as f64;
        let counts = || population.objects.iter().map(|object| object.number).zip(&self.unbeaten);
        Ok(Estimates {
            probabilities: context
                .collect(counts().map(|(number, &count)| (number, count as f64 / worlds)))?,
            variances: context.collect(
                counts().map(|(number, &count)| (number, self.variance(count) / worlds)),
            )?,
            shortfall: 0.0,
        })
    }
}

/// What the threads share.
struct Contest<'a> {
    population: &'a Population,
    /// By object.
    seeds: Vec<u64>,
    test: DominanceTest<'a>,
    dims: usize,
    context: &'a Context<'a>,
}

impl Contest<'_> {
    /// For each object, in how many of these worlds it is unbeaten.
    #[inline(always)]
    fn count_unbeaten(&self, worlds: Range<usize>) -> Result<Vec<u64>> {
        let Contest { population, test, dims, context, .. } = self;
        let objects = population.objects.len();
        let at_a_time = ROWS_AT_A_TIME.div_ceil(objects.max(1));
        let mut counts = context.filled(objects, 0)?;
        let mut rows = context.with_capacity(at_a_time * objects)?;
        let mut points = PointSet::default();
        let ticker = context.ticker();
        for first in worlds.clone().step_by(at_a_time) {
            ticker.tick(16 * at_a_time * objects.max(1))?;
            rows.clear();
            for world in first..worlds.end.min(first + at_a_time) {
                for (place, (object, &seed)) in
                    population.objects.iter().zip(&self.seeds).enumerate()
                {
                    rows.extend(object.in_world(seed, world).map(|row| (world, place, row)));
                }
            }
            fetch(rows.iter().map(|&(.., row)| row));

            for world in rows.chunk_by(|a, b| a.0 == b.0) {
                points.fill(test, world.iter().map(|&(.., row)| row), *dims, context)?;
                let point = |number: usize| Point::new(world[number].2);
                for (number, &(_, place, _)) in world.iter().enumerate() {
                    let is_beaten = points.dominates(
                        test,
                        (points.get(number), point(number)),
                        point,
                        &ticker,
                    )?;
                    counts[place] += u64::from(!is_beaten);
                }
            }
        }
        context.advance(worlds.len());
        Ok(counts)
    }
}
