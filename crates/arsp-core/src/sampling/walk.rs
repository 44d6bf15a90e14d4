//! Any other region, by coordinate hit-and-run: a point moves along one axis after another, each time
//! to a uniform place on the chord through it. The walk's stationary distribution is uniform.
//!
//! For another density, the place on the chord is found by slice sampling instead.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::frame::{Frame, Vector};
use crate::{Context, Result};

/// Rounds over all axes before the first draw, for each axis. A well-rounded region is mixed after
/// about one each.
const WARM_UP: usize = 20;

/// A slice is narrowed at most so many times, after which the point stays where it is.
const MOST_NARROWINGS: usize = 200;

/// A density may have its bulk in a corner, which takes this many times as long to reach.
const SLOWER_WITH_A_DENSITY: usize = 20;

pub(super) struct Walk {
    centre: Vector,
    axes: Vec<Vector>,
    /// The density is the product of the weights to these powers. Without them it is uniform.
    exponents: Option<Vec<f64>>,
}

impl Walk {
    pub fn new(frame: Frame, exponents: Option<Vec<f64>>) -> Walk {
        let mut centre = frame.vertices[0].clone();
        for vertex in frame.vertices[1..].iter() {
            centre.add_scaled(1.0, vertex);
        }
        centre.scale(1.0 / frame.vertices.len() as f64);
        Walk { centre, axes: frame.axes, exponents }
    }

    /// The simple steps of one round.
    pub fn cost(&self) -> u64 {
        let per_weight = if self.exponents.is_some() { 100 } else { 1 };
        (self.axes.len() * (4 * self.centre.slacks.len() + per_weight * self.centre.weights.len()))
            as u64
    }
}

pub(super) struct Walker<'a> {
    walk: &'a Walk,
    point: Vector,
    random: Pcg64Mcg,
}

impl<'a> Walker<'a> {
    pub fn new(walk: &'a Walk, seed: u64, context: &Context) -> Result<Self> {
        let mut walker =
            Walker { walk, point: walk.centre.clone(), random: Pcg64Mcg::seed_from_u64(seed) };
        let slower = if walk.exponents.is_some() { SLOWER_WITH_A_DENSITY } else { 1 };
        for _ in 0..WARM_UP * slower * walk.axes.len() {
            context.check()?;
            walker.next();
        }
        Ok(walker)
    }

    /// The weights after one more round.
    pub fn next(&mut self) -> &[f64] {
        for axis in &self.walk.axes {
            let (mut back, mut forth) = (f64::MAX, f64::MAX);
            for (slack, change) in self.point.slacks.iter().zip(&axis.slacks) {
                let room = slack.max(0.0) / change.abs();
                if *change > 0.0 {
                    back = back.min(room);
                } else {
                    forth = forth.min(room);
                }
            }
            let distance = match &self.walk.exponents {
                Some(exponents) => self.slice(exponents, axis, -back, forth),
                None => self.random.random::<f64>() * (back + forth) - back,
            };
            self.point.add_scaled(distance, axis);
        }
        &self.point.weights
    }

    /// A distance along `axis`, from `low` to `high`. It is uniform among those where the density is above
    /// a random share of that here.
    fn slice(&mut self, exponents: &[f64], axis: &Vector, mut low: f64, mut high: f64) -> f64 {
        let log_density = |distance: f64| -> f64 {
            let weights = self.point.weights.iter().zip(&axis.weights);
            let terms = weights.zip(exponents).filter(|(_, exponent)| **exponent != 0.0);
            terms
                .map(|((weight, change), exponent)| exponent * (weight + distance * change).ln())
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
