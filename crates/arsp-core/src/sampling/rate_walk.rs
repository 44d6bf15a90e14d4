//! A walk over trade-offs whose even rates are not uniform in their [`Chart`].
//!
//! Their density is a product of powers of the coordinates, and its mass may be spread over many orders of
//! magnitude. So a round has two kinds of move. A *scaling* multiplies some coordinates by one factor, which is drawn
//! exactly from all that the constraints allow. A move along an axis of the region's frame, by slice sampling, follows
//! the thin directions that no scaling does.

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::chart::Chart;
use super::frame::{Frame, add_scaled};
use super::span::Span;
use crate::decimal::{dot, quotient};
use crate::region::{Region, Vertex};
use crate::{Context, Result};

/// Rounds before the first draw, for each axis.
const WARM_UP: usize = 100;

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

pub(super) struct RateWalk {
    centre: Vec<f64>,
    axes: Vec<Vec<f64>>,
    /// Those that are not equations, and those that keep each coordinate positive.
    constraints: Vec<Constraint>,
    scalings: Vec<Scaling>,
    /// The density is the product of the coordinates to these powers.
    exponents: Vec<f64>,
    /// The coordinates that sum to 1.
    bases: Vec<usize>,
}

impl RateWalk {
    /// `groups` are the sets of coordinates to scale, as far as the region's equations let them be.
    pub fn new(
        region: &Region,
        (chart, frame): (&Chart, Frame),
        span: &Span,
        exponents: Vec<f64>,
        groups: Vec<Vec<bool>>,
        context: &Context,
    ) -> Result<RateWalk> {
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

        let mut constraints: Vec<Constraint> = (0..exponents.len())
            .filter(|&attribute| !span.is_zero(attribute))
            .map(|attribute| vec![(attribute, -1.0)])
            .collect();
        for normal in &region.normals {
            context.check()?;
            if span.vertices.iter().any(|vertex: &Vertex| !dot(normal, vertex).is_zero()) {
                constraints.push(in_floats(&chart.normal(normal)));
            }
        }
        Ok(RateWalk {
            centre: frame.centre().weights,
            axes: frame.axes.into_iter().map(|axis| axis.weights).collect(),
            constraints,
            scalings,
            exponents,
            bases: chart.bases().collect(),
        })
    }

    /// The simple steps of one round.
    pub fn cost(&self) -> u64 {
        let terms: usize = self.constraints.iter().map(Vec::len).sum();
        let moves = self.axes.len() + self.scalings.len();
        (moves * (4 * terms + 40) + self.axes.len() * 100 * self.centre.len()) as u64
    }

    /// The least and the greatest multiple of `direction` that may be added to `point`.
    fn chord(&self, point: &[f64], direction: &[f64]) -> (f64, f64) {
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        for constraint in &self.constraints {
            let sum_at = |vector: &[f64]| -> f64 {
                constraint.iter().map(|&(attribute, factor)| factor * vector[attribute]).sum()
            };
            let (slack, change) = ((-sum_at(point)).max(0.0), sum_at(direction));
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

fn in_floats(normal: &[BigInt]) -> Constraint {
    let largest = normal.iter().map(BigInt::abs).fold(BigInt::one(), BigInt::max);
    let terms = normal.iter().enumerate().filter(|(_, factor)| !factor.is_zero());
    terms.map(|(attribute, factor)| (attribute, quotient(factor, &largest))).collect()
}

pub(super) struct RateWalker<'a> {
    walk: &'a RateWalk,
    point: Vec<f64>,
    random: Pcg64Mcg,
}

impl<'a> RateWalker<'a> {
    pub fn new(walk: &'a RateWalk, seed: u64, context: &Context) -> Result<Self> {
        let random = Pcg64Mcg::seed_from_u64(seed);
        let mut walker = RateWalker { walk, point: walk.centre.clone(), random };
        for _ in 0..WARM_UP * walk.axes.len() {
            context.check()?;
            walker.next();
        }
        Ok(walker)
    }

    /// The coordinates after one more round.
    pub fn next(&mut self) -> &[f64] {
        for scaling in &self.walk.scalings {
            self.scale(scaling);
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
        let factor = logarithm.exp();
        let scaled = |attribute: usize, coordinate: f64| {
            if scaling.is_scaled[attribute] { coordinate * factor } else { coordinate }
        };
        let total: f64 = self.walk.bases.iter().map(|&base| scaled(base, self.point[base])).sum();
        let stays_normal = |(attribute, &coordinate): (usize, &f64)| {
            coordinate == 0.0 || (scaled(attribute, coordinate) / total).is_normal()
        };
        if self.point.iter().enumerate().all(stays_normal) {
            for (attribute, coordinate) in self.point.iter_mut().enumerate() {
                *coordinate = scaled(attribute, *coordinate) / total;
            }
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
