//! Importance sampling of rare, extreme outcomes, which can hold much of a mean.
//!
//! An object's outcomes lie along a line from 0 to 1, best first. In some of the worlds, one object's distance from
//! an end of that line is drawn evenly on a logarithmic scale. In some others, one object takes a row that is among
//! the [`Outliers`], wherever that lies. Each world's weight makes up for both.

use super::Outliers;
use crate::sampling::{derive, unit_interval};

/// The shares of the worlds that favour an end, and an outlier. The rest are drawn plainly.
const END_SHARE: f64 = 0.2;
const OUTLIER_SHARE: f64 = 0.25;

/// The scale of distances runs from this to a half.
const NEAREST: f64 = 1e-8;

enum Favoured {
    Nothing,
    /// The place of the object whose point is drawn near an end.
    End(usize),
    /// The place of an object, and its point.
    Outlier(usize, f64),
}

/// The points of one world.
pub(crate) struct TailDraw<'a> {
    seed: u64,
    objects: usize,
    outliers: Option<&'a Outliers>,
    favoured: Favoured,
    /// The sum, over the points so far, of the inverse of the distance from the nearer end.
    nearness: f64,
    /// The same sum of the density of the outliers.
    outlier_density: f64,
}

impl<'a> TailDraw<'a> {
    pub fn new(objects: usize, outliers: &'a Outliers, seed: u64) -> Self {
        let outliers = (!outliers.is_empty()).then_some(outliers);
        let (kind, which) = (unit_interval(derive(!seed, 0)), unit_interval(derive(!seed, 1)));
        let favoured = match outliers {
            _ if kind < END_SHARE => Favoured::End((which * objects as f64) as usize),
            Some(outliers) if kind < END_SHARE + OUTLIER_SHARE => {
                let (place, point) = outliers.pick(which, unit_interval(derive(!seed, 2)));
                Favoured::Outlier(place, point)
            }
            _ => Favoured::Nothing,
        };
        TailDraw { seed, objects, outliers, favoured, nearness: 0.0, outlier_density: 0.0 }
    }

    /// The point of the object that has this place in the population, and this number in the source.
    pub fn point(&mut self, place: usize, number: u32) -> f64 {
        let plain = unit_interval(derive(self.seed, number.into()));
        let point = match self.favoured {
            Favoured::End(favoured) if favoured == place => {
                let distance = 0.5 * (2.0 * NEAREST).powf((2.0 * plain - 1.0).abs());
                if plain < 0.5 { distance } else { 1.0 - distance }
            }
            Favoured::Outlier(favoured, point) if favoured == place => point,
            _ => plain,
        };
        let distance = point.min(1.0 - point);
        self.nearness += if distance < NEAREST { 0.0 } else { 1.0 / distance };
        self.outlier_density += self.outliers.map_or(0.0, |all| all.density(place, point));
        point
    }

    /// The world's weight, once every object has its point.
    pub fn weight(&self) -> f64 {
        let end_density = self.nearness / self.objects as f64 / (2.0 * (0.5 / NEAREST).ln());
        let outlier_density = if self.outliers.is_some() { self.outlier_density } else { 1.0 };
        let plain_share = 1.0 - END_SHARE - OUTLIER_SHARE;
        1.0 / (plain_share + END_SHARE * end_density + OUTLIER_SHARE * outlier_density)
    }
}
