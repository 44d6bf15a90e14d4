//! A box of weight ratios, with any number of corners.
//!
//! With `k` free ratios, uniform weights give the ratios `r` a density in proportion to
//! `(Σ r)^-(k+1)`, which is the integral over `t` of `t^k exp(-t Σ r)`. So `t` is drawn first, from a
//! table of its distribution. Given `t`, the ratios are independent, each exponential within its range.

use num_bigint::BigInt;

use crate::decimal::quotient;
use crate::region::RatioBox;

/// Cells in the table. The error in a probability is about the square of a cell's share of the bulk.
const CELLS: usize = 1 << 14;
/// The table leaves out where the density is below its peak by this many powers of e.
const TAIL: f64 = 25.0;

pub(super) struct Ratios {
    /// The lowest corner, scaled to sum to 1.
    low: Vec<f64>,
    /// Each free attribute, with the length of its range on that scale.
    free: Vec<(usize, f64)>,
    /// Where the table starts in `ln t`, the width of a cell, and the probability up to each cell's end.
    start: f64,
    step: f64,
    cumulative: Vec<f64>,
}

impl Ratios {
    pub fn new(ratios: &RatioBox) -> Ratios {
        let total: BigInt = ratios.low.iter().sum();
        let length = |i: usize| {
            (i, quotient(&(&ratios.high[i] - &ratios.low[i]), &total).clamp(1e-200, 1e200))
        };
        let free: Vec<(usize, f64)> = ratios.free().into_iter().map(length).collect();
        // The density of `ln t`. It is log-concave, and its peak has `t` between 1 and `k + 1`.
        let log_density = |log_t: f64| {
            let within = |&(_, length): &(usize, f64)| (-(-log_t.exp() * length).exp_m1()).ln();
            log_t - log_t.exp() + free.iter().map(within).sum::<f64>()
        };
        let grid = (-600..=140).map(|twentieths| f64::from(twentieths) / 20.0);
        let peak = grid.clone().map(log_density).fold(f64::MIN, f64::max);
        let bulk: Vec<f64> = grid.filter(|&log_t| log_density(log_t) > peak - TAIL).collect();
        let start = bulk[0] - 0.05;
        let step = (bulk[bulk.len() - 1] - bulk[0] + 0.1) / CELLS as f64;
        let mut sum = 0.0;
        let up_to = |cell: usize| {
            sum += (log_density(start + step * (cell as f64 + 0.5)) - peak).exp();
            sum
        };
        let mut cumulative: Vec<f64> = (0..CELLS).map(up_to).collect();
        cumulative.iter_mut().for_each(|share| *share /= sum);
        Ratios {
            low: ratios.low.iter().map(|end| quotient(end, &total)).collect(),
            free,
            start,
            step,
            cumulative,
        }
    }

    /// Sets `weights` to the point for a point of the unit cube, which has one dimension more.
    pub fn map(&self, cube: &[f64], weights: &mut [f64]) {
        let uniform = cube[self.free.len()];
        let cell = self.cumulative.partition_point(|&end| end <= uniform).min(CELLS - 1);
        let before = cell.checked_sub(1).map_or(0.0, |before| self.cumulative[before]);
        let t = (self.start
            + self.step * (cell as f64 + (uniform - before) / (self.cumulative[cell] - before)))
            .exp();
        weights.copy_from_slice(&self.low);
        for (&(attribute, length), uniform) in self.free.iter().zip(cube) {
            weights[attribute] -= (uniform * (-t * length).exp_m1()).ln_1p() / t;
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
    }
}
