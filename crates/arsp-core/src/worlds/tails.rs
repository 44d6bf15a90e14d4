//! Importance sampling of rare, extreme outcomes, which can hold much of a mean.
//!
//! An object's outcomes lie along a line from 0 to 1, best first. In some of the worlds, one object's distance from
//! an end of that line is drawn evenly on a logarithmic scale. Each world's weight makes up for that.

use crate::sampling::{derive, unit_interval};

/// The share of the worlds that are drawn plainly. No weight is above its inverse.
const PLAIN_SHARE: f64 = 0.6;

/// The scale of distances runs from this to a half.
const NEAREST: f64 = 1e-8;

/// The points of one world.
pub(crate) struct TailDraw {
    seed: u64,
    objects: usize,
    /// The place of the object whose point is drawn near an end.
    favoured: Option<usize>,
    /// The sum, over the points so far, of the inverse of the distance from the nearer end.
    nearness: f64,
}

impl TailDraw {
    pub fn new(objects: usize, seed: u64) -> TailDraw {
        let beyond_plain = (unit_interval(derive(!seed, 0)) - PLAIN_SHARE) / (1.0 - PLAIN_SHARE);
        let favoured = (beyond_plain >= 0.0).then_some((beyond_plain * objects as f64) as usize);
        TailDraw { seed, objects, favoured, nearness: 0.0 }
    }

    /// The point of the object that has this place in the population, and this number in the source.
    pub fn point(&mut self, place: usize, number: u32) -> f64 {
        let mut point = unit_interval(derive(self.seed, number.into()));
        if self.favoured == Some(place) {
            let distance = 0.5 * (2.0 * NEAREST).powf((2.0 * point - 1.0).abs());
            point = if point < 0.5 { distance } else { 1.0 - distance };
        }
        let distance = point.min(1.0 - point);
        self.nearness += if distance < NEAREST { 0.0 } else { 1.0 / distance };
        point
    }

    /// The world's weight, once every object has its point.
    pub fn weight(&self) -> f64 {
        let density = self.nearness / self.objects as f64 / (2.0 * (0.5 / NEAREST).ln());
        1.0 / (PLAIN_SHARE + (1.0 - PLAIN_SHARE) * density)
    }
}
