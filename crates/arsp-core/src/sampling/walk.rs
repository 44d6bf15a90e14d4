//! Any other region, by coordinate hit-and-run: a point moves along one axis after another, each time
//! to a uniform place on the chord through it. The walk's stationary distribution is uniform.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::frame::{Frame, Vector};
use crate::{Context, Result};

/// Rounds over all axes before the first draw, for each axis. A well-rounded region is mixed after
/// about one each.
const WARM_UP: usize = 20;

pub(super) struct Walk {
    centre: Vector,
    axes: Vec<Vector>,
}

impl Walk {
    pub fn new(frame: Frame) -> Walk {
        Walk { centre: frame.centre(), axes: frame.axes }
    }

    /// The simple steps of one round.
    pub fn cost(&self) -> u64 {
        (self.axes.len() * (4 * self.centre.slacks.len() + self.centre.weights.len())) as u64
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
        for _ in 0..WARM_UP * walk.axes.len() {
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
            let distance = self.random.random::<f64>() * (back + forth) - back;
            self.point.add_scaled(distance, axis);
        }
        &self.point.weights
    }
}
