//! The places in drawn worlds, for problems with too many rows to sweep.
//!
//! One world serves a group of weightings, which take the lanes of a vector. The worlds of a round form a Latin
//! hypercube: each object's draws are evenly spread over its outcomes, in an order of its own.

use std::ops::Range;

use super::Simulation;
use super::axes::Axes;
use super::estimate::REPLICATES;
use crate::kernels::lanes_below;
use crate::sampling::{derive, unit_interval};
use crate::worlds::{Population, fetch, too_little_memory};
use crate::{Context, Result};

/// The weightings in a group.
pub(super) const WEIGHTINGS: usize = 8;

/// A list of draws has no more to tell once each has been used this often.
const MOST_USES: u64 = 64;

/// The rows of a world are fetched this many at a time.
const FETCHED: usize = 64;

type Lanes = [f64; WEIGHTINGS];

/// A problem whose outcomes are sampled. Its contenders are the population's objects.
pub(in crate::questions) struct Drawn {
    pub population: Population,
    /// The lowest value of each attribute, followed by the highest of each.
    pub(super) corners: Vec<f64>,
    /// The worlds that a group of weightings meets. It is a power of two.
    pub(super) worlds_per_group: u64,
}

/// About how many simple steps one world takes, with all the weightings of a group.
pub(super) fn steps_for_a_world(objects: usize, dims: usize, ranks: usize) -> f64 {
    let places = ranks.min(objects) as f64;
    objects as f64 * (12.0 + dims as f64) + 4.0 * places * places + 100.0
}

impl Drawn {
    pub(super) fn new(
        population: Population,
        simulation: &Simulation,
        context: &Context,
    ) -> Result<Drawn> {
        if population.most_worlds().is_some_and(|draws| draws < REPLICATES) {
            return Err(too_little_memory(simulation.options.tolerance, 1.0));
        }
        let dims = simulation.sampler.frame[0].len();
        let mut corners = [vec![f64::MAX; dims], vec![f64::MIN; dims]].concat();
        let (lows, highs) = corners.split_at_mut(dims);
        let ticker = context.ticker();
        for object in &population.objects {
            for row in object.rows() {
                ticker.tick(dims)?;
                for ((low, high), &value) in lows.iter_mut().zip(&mut *highs).zip(row) {
                    *low = if value < *low { value } else { *low };
                    *high = if value > *high { value } else { *high };
                }
            }
        }
        // Drawing the weightings should take about a quarter of the time.
        let world = steps_for_a_world(population.objects.len(), dims, simulation.options.ranks);
        let worlds = 3.0 * (WEIGHTINGS as u64 * simulation.sampler.cost()) as f64 / world;
        let worlds_per_group = (worlds as u64).clamp(1, 32).next_power_of_two();
        Ok(Drawn { population, corners, worlds_per_group })
    }

    /// Whether more than so many weightings in each replicate would only use the same rows again.
    pub(super) fn is_worn_out(&self, weightings: u64) -> bool {
        let worlds = weightings / WEIGHTINGS as u64 * self.worlds_per_group * REPLICATES as u64;
        self.population.most_worlds().is_some_and(|draws| worlds > MOST_USES * draws as u64)
    }
}

/// One replicate's worlds in one round.
pub(super) struct Contest<'a> {
    drawn: &'a Drawn,
    axes: &'a Axes,
    simulation: &'a Simulation,
    context: &'a Context<'a>,
    replicate: usize,
    /// The round has 2 to this power of worlds, of which so many have been drawn.
    bits: u32,
    worlds_drawn: u64,
    /// For each contender, two random words that shuffle and shift its draws.
    keys: Vec<[u64; 2]>,
    /// The largest size of each attribute's values.
    sizes: Vec<f64>,
    /// The contenders that are present in the current world, with their rows; and their scores.
    present: Vec<(usize, &'a [f64])>,
    scores: Vec<Lanes>,
    /// The least scores in order, one more than there are places.
    least: Vec<Lanes>,
    /// Working space for a weighting under which some scores are too close to tell apart.
    close: Vec<usize>,
}

/// A shuffle of the numbers below 2 to the power `bits`. Each step maps those one to one.
#[inline(always)]
fn shuffled(number: u64, bits: u32, key: u64) -> u64 {
    let mask = (1 << bits) - 1;
    let half = bits.div_ceil(2);
    let mut number = (number ^ key).wrapping_mul(key >> 20 | 1) & mask;
    number ^= number >> half;
    number = number.wrapping_add(key >> 40).wrapping_mul(0x9E37_79B9_7F4A_7C15) & mask;
    number ^= number >> half;
    number.wrapping_mul(key >> 32 | 1) & mask
}

impl<'a> Contest<'a> {
    /// `draws` are the round's weightings, whose number is a power of two.
    pub fn new(
        drawn: &'a Drawn,
        axes: &'a Axes,
        simulation: &'a Simulation,
        replicate: usize,
        seed: u64,
        draws: &Range<u64>,
        context: &'a Context,
    ) -> Result<Self> {
        let objects = &drawn.population.objects;
        let seed = derive(!seed, draws.start);
        let keys = objects
            .iter()
            .map(|object| [seed, !seed].map(|seed| derive(seed, object.number.into())));
        let (lows, highs) = drawn.corners.split_at(drawn.corners.len() / 2);
        let worlds = (draws.end - draws.start).div_ceil(WEIGHTINGS as u64) * drawn.worlds_per_group;
        Ok(Contest {
            drawn,
            axes,
            simulation,
            context,
            replicate,
            bits: worlds.next_power_of_two().ilog2(),
            worlds_drawn: 0,
            keys: context.collect(keys)?,
            sizes: lows.iter().zip(highs).map(|(low, high)| low.abs().max(high.abs())).collect(),
            present: context.with_capacity(objects.len())?,
            scores: context.with_capacity(objects.len())?,
            least: vec![[0.0; WEIGHTINGS]; simulation.options.ranks.min(objects.len()) + 1],
            close: context.with_capacity(objects.len())?,
        })
    }

    pub fn worlds_per_group(&self) -> u64 {
        self.drawn.worlds_per_group
    }

    /// Plays the worlds of one group of weightings, which are given one after another. `credit` gets a contender,
    /// a weighting's lane, and the place from 0 that it takes. Returns the simple steps taken.
    #[inline(always)]
    pub fn play(
        &mut self,
        weights: &[f64],
        mut credit: impl FnMut(usize, usize, usize),
    ) -> Result<u64> {
        let dims = self.sizes.len();
        let lanes = weights.len() / dims;
        let mut coefficients = vec![[0.0; WEIGHTINGS]; dims];
        let mut doubts = [0.0; WEIGHTINGS];
        for (lane, weights) in weights.chunks_exact(dims).enumerate() {
            doubts[lane] = self.axes.coefficients(weights, &self.sizes, |attribute, part| {
                coefficients[attribute][lane] += part
            });
        }
        let world_steps =
            steps_for_a_world(self.keys.len(), dims, self.simulation.options.ranks) as u64;
        let mut steps = lanes as u64 * self.simulation.sampler.cost();
        for _ in 0..self.drawn.worlds_per_group {
            self.draw_world();
            self.score(&coefficients);
            let unclear = self.unclear_lanes(&doubts);
            self.credit_clear(((1 << lanes) - 1) & !unclear, &mut credit);
            for lane in (0..lanes).filter(|lane| unclear >> lane & 1 == 1) {
                steps += self.credit_closely(
                    lane,
                    &weights[lane * dims..][..dims],
                    doubts[lane],
                    &mut credit,
                )?;
            }
            steps += world_steps;
        }
        self.context.check().map(|()| steps)
    }

    #[inline(always)]
    fn draw_world(&mut self) {
        self.present.clear();
        let objects = &self.drawn.population.objects;
        for (contender, (object, &[order, shift])) in objects.iter().zip(&self.keys).enumerate() {
            let stratum = shuffled(self.worlds_drawn, self.bits, order);
            let point = unit_interval((stratum << 1 << (63 - self.bits)).wrapping_add(shift));
            if let Some(row) = object.within_part(point, self.replicate, REPLICATES) {
                self.present.push((contender, row));
            }
        }
        self.worlds_drawn += 1;
    }

    #[inline(always)]
    fn score(&mut self, coefficients: &[Lanes]) {
        self.scores.clear();
        self.least.fill([f64::INFINITY; WEIGHTINGS]);
        let last = self.least.len() - 1;
        for (earlier, (_, row)) in self.present.iter().enumerate() {
            if earlier % FETCHED == 0 {
                fetch(self.present[earlier..].iter().take(FETCHED).map(|&(_, row)| row));
            }
            let mut scores = [0.0; WEIGHTINGS];
            for (coefficients, value) in coefficients.iter().zip(*row) {
                for lane in 0..WEIGHTINGS {
                    scores[lane] += coefficients[lane] * value;
                }
            }
            self.scores.push(scores);
            // Among the first few rows, this test would too often go the unexpected way.
            if (last > 1 || earlier >= FETCHED) && lanes_below(&scores, &self.least[last]) == 0 {
                continue;
            }
            // Each place keeps the lesser score, and hands the greater one on.
            for least in &mut self.least[..=last.min(earlier)] {
                let held = *least;
                for lane in 0..WEIGHTINGS {
                    least[lane] = if scores[lane] < held[lane] { scores[lane] } else { held[lane] };
                    scores[lane] =
                        if scores[lane] > held[lane] { scores[lane] } else { held[lane] };
                }
            }
        }
    }

    /// The lanes in which floats leave some place in doubt, as bits.
    #[inline(always)]
    fn unclear_lanes(&self, doubts: &Lanes) -> u32 {
        let mut clear = lanes_below(doubts, &[f64::INFINITY; WEIGHTINGS]);
        for pair in self.least[..self.least.len().min(self.present.len())].windows(2) {
            let gaps = std::array::from_fn(|lane| pair[1][lane] - pair[0][lane]);
            clear &= lanes_below(doubts, &gaps);
        }
        !clear
    }

    /// Credits the places in these lanes, where the least scores are all different.
    #[inline(always)]
    fn credit_clear(&self, lanes: u32, credit: &mut impl FnMut(usize, usize, usize)) {
        let (first_unplaced, placed) = self.least.split_last().expect("there is a place");
        for (&(contender, _), scores) in self.present.iter().zip(&self.scores) {
            let mut lanes = lanes & lanes_below(scores, first_unplaced);
            if lanes == 0 {
                continue;
            }
            let mut places = [0u64; WEIGHTINGS];
            for least in placed {
                for lane in 0..WEIGHTINGS {
                    places[lane] += u64::from(least[lane] < scores[lane]);
                }
            }
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                credit(contender, lane, places[lane] as usize);
                lanes &= lanes - 1;
            }
        }
    }

    /// Credits the places in one lane by exact comparisons, so that rows that tie share a place. Returns the
    /// simple steps taken.
    fn credit_closely(
        &mut self,
        lane: usize,
        weights: &[f64],
        doubt: f64,
        credit: &mut impl FnMut(usize, usize, usize),
    ) -> Result<u64> {
        let Contest { present, scores, close, axes, .. } = self;
        let places = self.least.len() - 1;
        let is_surely_worse = |score: f64, other: f64| score - other > doubt;
        let compare = |a: usize, b: usize| match (scores[a][lane], scores[b][lane]) {
            (one, other) if is_surely_worse(one, other) || is_surely_worse(other, one) => {
                one.total_cmp(&other)
            }
            _ => axes.compare_values(weights, present[a].1, present[b].1),
        };
        let last_placed = self.least[places - 1][lane];
        let ticker = self.context.ticker();
        close.clear();
        for row in
            (0..present.len()).filter(|&row| !is_surely_worse(scores[row][lane], last_placed))
        {
            ticker.tick(close.len() + 64 * weights.len())?;
            close.insert(close.partition_point(|&other| compare(other, row).is_le()), row);
        }
        let mut place = 0;
        for tie in close.chunk_by(|&a, &b| compare(a, b).is_eq()) {
            if place < places {
                tie.iter().for_each(|&row| credit(present[row].0, lane, place));
            }
            place += tie.len();
        }
        Ok((present.len() + 64 * close.len()) as u64)
    }
}
