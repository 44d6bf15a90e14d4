//! A walk over trade-offs whose even rates are not uniform in their [`Chart`].
//!
//! Their density is a product of powers of the coordinates, and its mass may be spread over many orders of
//! magnitude, or lie in several places. So a round has three kinds of move:
//!
//! - A *scaling* multiplies some coordinates by one factor, which is drawn exactly from all that the constraints allow.
//! - A *swap* gives each of two rates the other's place in its range. It crosses from "this rate is tiny" to "that one is".
//! - A move along an axis of the region's frame, by slice sampling, follows the thin directions that no scaling does.

use num_bigint::BigInt;
use num_traits::Zero;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::chart::Chart;
use super::frame::{Frame, add_scaled};
use super::mixing::rounds_to_mix;
use super::span::Span;
use super::trade_offs::in_floats;
use crate::decimal::dot;
use crate::region::{Region, Vertex};
use crate::{Context, Result};

/// The least rounds before the first draw, for each axis.
const LEAST_WARM_UP: usize = 100;

/// A scaling that scatters a walker changes a logarithm by at most this much.
const WIDEST_SCATTER: f64 = 30.0;

/// A slice is narrowed at most so many times, after which the point stays where it is.
const MOST_NARROWINGS: usize = 200;

/// A constraint, as the coordinates that it has and their factors. The sum of the products is at most 0.
type Constraint = Vec<(usize, f64)>;

/// Coordinates that can be multiplied by one factor without breaking an equation.
struct Scaling {
    is_scaled: Vec<bool>,
    /// The logarithm of the factor has the density of the factor to this power.
    power: f64,
}

/// One trade-off. Its rate is the first coordinate over the second, and is at most 1.
pub(super) struct Rate {
    pub first: usize,
    pub second: usize,
    /// The coordinates to scale, to change it and no other rate.
    pub branch: Vec<bool>,
}

/// A rate that can change by itself.
struct FreeRate {
    first: usize,
    second: usize,
    least: f64,
    /// The place of its branch among the scalings.
    scaling: usize,
}

pub(super) struct RateWalk {
    centre: Vec<f64>,
    axes: Vec<Vec<f64>>,
    /// Those that are not equations, and those that keep each coordinate positive.
    constraints: Vec<Constraint>,
    scalings: Vec<Scaling>,
    free_rates: Vec<FreeRate>,
    /// The density is the product of the coordinates to these powers.
    exponents: Vec<f64>,
    /// The coordinates that sum to 1.
    bases: Vec<usize>,
    /// Rounds before the first draw.
    warm_up: usize,
}

impl RateWalk {
    pub fn new(
        region: &Region,
        (chart, frame): (&Chart, Frame),
        span: &Span,
        exponents: Vec<f64>,
        rates: Vec<Rate>,
        context: &Context,
    ) -> Result<RateWalk> {
        let mut groups: Vec<Vec<bool>> = rates.iter().map(|rate| rate.branch.clone()).collect();
        for attribute in 0..exponents.len() {
            groups.push(span.tied_to(attribute, context)?);
        }
        groups.sort();
        groups.dedup();
        let mut scalings = Vec::new();
        for is_scaled in groups {
            let rank = span.rank(|attribute| is_scaled[attribute], context)?;
            let rank_of_others = span.rank(|attribute| !is_scaled[attribute], context)?;
            if rank > 0 && rank_of_others > 0 && rank + rank_of_others == span.vertices.len() {
                let scaled = exponents.iter().zip(&is_scaled).filter(|(_, is_scaled)| **is_scaled);
                let power = rank as f64 + scaled.map(|(exponent, _)| exponent).sum::<f64>();
                scalings.push(Scaling { is_scaled, power });
            }
        }

        let free = |Rate { first, second, branch }: Rate| {
            let scaling = scalings.iter().position(|scaling| scaling.is_scaled == branch)?;
            let at_vertices =
                frame.vertices.iter().map(|vertex| vertex.weights[first] / vertex.weights[second]);
            let least = at_vertices.fold(1.0, f64::min);
            (least < 1.0).then_some(FreeRate { first, second, least, scaling })
        };
        let free_rates = rates.into_iter().filter_map(free).collect();

        let mut constraints: Vec<Constraint> = (0..exponents.len())
            .filter(|&attribute| !span.is_zero(attribute))
            .map(|attribute| vec![(attribute, -1.0)])
            .collect();
        for normal in &region.normals {
            context.check()?;
            if span.vertices.iter().any(|vertex: &Vertex| !dot(normal, vertex).is_zero()) {
                constraints.push(constraint_of(&chart.normal(normal)));
            }
        }
        let mut walk = RateWalk {
            warm_up: LEAST_WARM_UP * frame.axes.len(),
            centre: frame.centre().weights,
            axes: frame.axes.into_iter().map(|axis| axis.weights).collect(),
            constraints,
            scalings,
            free_rates,
            exponents,
            bases: chart.bases().collect(),
        };
        walk.warm_up = rounds_to_mix(&walk, walk.warm_up, context)?;
        Ok(walk)
    }

    /// The simple steps of one round.
    pub fn cost(&self) -> u64 {
        let terms: usize = self.constraints.iter().map(Vec::len).sum();
        let moves = self.axes.len() + self.scalings.len() + self.free_rates.len();
        (moves * (4 * terms + 40) + self.axes.len() * 100 * self.centre.len()) as u64
    }

    /// How many rounds a walker may stay in one place. The trial walks had all left theirs within the warm-up.
    pub fn dependence(&self) -> f64 {
        self.warm_up as f64 / 2.0
    }

    /// The least and the greatest multiple of `direction` that may be added to `point`.
    fn chord(&self, point: &[f64], direction: &[f64]) -> (f64, f64) {
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        for constraint in &self.constraints {
            let (slack, change) =
                ((-sum_at(constraint, point)).max(0.0), sum_at(constraint, direction));
            if change > 0.0 {
                high = high.min(slack / change);
            } else if change < 0.0 {
                low = low.max(slack / change);
            }
        }
        (low, high)
    }

    /// The logarithms of the least and the greatest factor that a scaling may have at `point`.
    fn factors(&self, point: &[f64], scaling: &Scaling) -> (f64, f64) {
        let (mut low, mut high) = (0.0f64, f64::INFINITY);
        for constraint in &self.constraints {
            let mut sums = [0.0; 2];
            for &(attribute, factor) in constraint {
                sums[usize::from(scaling.is_scaled[attribute])] += factor * point[attribute];
            }
            let [fixed, scaled] = sums;
            if scaled > 0.0 {
                high = high.min(-fixed / scaled);
            } else if scaled < 0.0 {
                low = low.max(-fixed / scaled);
            }
        }
        // Rounding may have left the point just outside.
        (low.min(1.0).ln(), high.max(1.0).ln())
    }
}

impl Scaling {
    fn apply(&self, factor: f64, point: &mut [f64]) {
        for (coordinate, _) in
            point.iter_mut().zip(&self.is_scaled).filter(|(_, is_scaled)| **is_scaled)
        {
            *coordinate *= factor;
        }
    }
}

fn sum_at(constraint: &Constraint, vector: &[f64]) -> f64 {
    constraint.iter().map(|&(attribute, factor)| factor * vector[attribute]).sum()
}

fn constraint_of(normal: &[BigInt]) -> Constraint {
    let terms = in_floats(normal).into_iter().enumerate();
    terms.filter(|&(attribute, _)| !normal[attribute].is_zero()).collect()
}

pub(super) struct RateWalker<'a> {
    walk: &'a RateWalk,
    point: Vec<f64>,
    proposal: Vec<f64>,
    random: Pcg64Mcg,
}

impl<'a> RateWalker<'a> {
    fn at_the_centre(walk: &'a RateWalk, seed: u64) -> Self {
        let random = Pcg64Mcg::seed_from_u64(seed);
        RateWalker { walk, point: walk.centre.clone(), proposal: walk.centre.clone(), random }
    }

    /// A walker that has forgotten where it started.
    pub fn new(walk: &'a RateWalk, seed: u64, context: &Context) -> Result<Self> {
        let mut walker = RateWalker::at_the_centre(walk, seed);
        for _ in 0..walk.warm_up {
            context.check()?;
            walker.next();
        }
        Ok(walker)
    }

    /// A walker that may be in any of the places where the mass lies. With the seed 0, it is at the centre.
    ///
    /// It goes to where the density is least, and climbs back by scalings in a random order.
    pub fn scattered(walk: &'a RateWalk, seed: u64) -> Self {
        let mut walker = RateWalker::at_the_centre(walk, seed);
        if seed == 0 {
            return walker;
        }
        let mut scalings: Vec<&Scaling> = walk.scalings.iter().collect();
        scalings.shuffle(&mut walker.random);
        for scaling in &scalings {
            let (low, high) = walk.factors(&walker.point, scaling);
            let unlikelier_end = if scaling.power > 0.0 { low } else { high };
            // It stops short of the end, since a walker can be stuck in a corner.
            walker.scale_by(scaling, 0.9 * unlikelier_end.clamp(-WIDEST_SCATTER, WIDEST_SCATTER));
        }
        scalings.shuffle(&mut walker.random);
        for scaling in scalings {
            walker.scale(scaling);
        }
        walker
    }

    /// The coordinates after one more round.
    pub fn next(&mut self) -> &[f64] {
        for scaling in &self.walk.scalings {
            self.scale(scaling);
        }
        for rate in 0..self.walk.free_rates.len() {
            let other = self.random.random_range(0..self.walk.free_rates.len());
            if other != rate {
                self.swap([rate, other].map(|rate| &self.walk.free_rates[rate]));
            }
        }
        for axis in &self.walk.axes {
            let distance = self.slice(axis);
            add_scaled(&mut self.point, distance, axis);
        }
        &self.point
    }

    fn scale(&mut self, scaling: &Scaling) {
        let (low, high) = self.walk.factors(&self.point, scaling);
        let (power, uniform) = (scaling.power, self.random.random::<f64>());
        let logarithm = if power == 0.0 {
            low + uniform * (high - low)
        } else {
            let likelier_end = if power > 0.0 { high } else { low };
            likelier_end + (uniform * (-power.abs() * (high - low)).exp_m1()).ln_1p() / power
        };
        self.scale_by(scaling, logarithm);
    }

    fn scale_by(&mut self, scaling: &Scaling, logarithm: f64) {
        self.proposal.copy_from_slice(&self.point);
        scaling.apply(logarithm.exp(), &mut self.proposal);
        self.accept();
    }

    /// A Metropolis step, which is always taken if the rates are even and the constraints allow it.
    fn swap(&mut self, rates: [&FreeRate; 2]) {
        let values = rates.map(|rate| self.point[rate.first] / self.point[rate.second]);
        let places =
            [0, 1].map(|side| (values[side] - rates[side].least) / (1.0 - rates[side].least));
        self.proposal.copy_from_slice(&self.point);
        let mut odds = 1.0;
        for (side, rate) in rates.into_iter().enumerate() {
            let growth = (rate.least + places[1 - side] * (1.0 - rate.least)) / values[side];
            let scaling = &self.walk.scalings[rate.scaling];
            let factor = if scaling.is_scaled[rate.first] { growth } else { 1.0 / growth };
            scaling.apply(factor, &mut self.proposal);
            odds *= factor.powf(scaling.power) / growth;
        }
        let is_met = |constraint: &Constraint| sum_at(constraint, &self.proposal) <= 0.0;
        if self.random.random::<f64>() < odds && self.walk.constraints.iter().all(is_met) {
            self.accept();
        }
    }

    /// Moves to the proposal, unless a float cannot hold it.
    fn accept(&mut self) {
        let total: f64 = self.walk.bases.iter().map(|&base| self.proposal[base]).sum();
        self.proposal.iter_mut().for_each(|coordinate| *coordinate /= total);
        let mut pairs = self.point.iter().zip(&self.proposal);
        if pairs.all(|(&old, &new)| new.is_normal() || (old == 0.0 && new == 0.0)) {
            std::mem::swap(&mut self.point, &mut self.proposal);
        }
    }

    /// A distance along `axis`. It is uniform among those where the density is above a random share of that here.
    fn slice(&mut self, axis: &[f64]) -> f64 {
        let (mut low, mut high) = self.walk.chord(&self.point, axis);
        let log_density = |distance: f64| -> f64 {
            let terms = self.point.iter().zip(axis).zip(&self.walk.exponents);
            terms
                .filter(|(_, exponent)| **exponent != 0.0)
                .map(|((coordinate, change), exponent)| {
                    exponent * (coordinate + distance * change).ln()
                })
                .sum()
        };
        let level = log_density(0.0) + self.random.random::<f64>().ln();
        for _ in 0..MOST_NARROWINGS {
            let distance = low + self.random.random::<f64>() * (high - low);
            let found = log_density(distance);
            if found.is_finite() && found >= level {
                return distance;
            }
            if distance < 0.0 {
                low = distance;
            } else {
                high = distance;
            }
        }
        0.0
    }
}
