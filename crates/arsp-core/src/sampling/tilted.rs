//! A range on each weight, by rejection that does not mind how many there are.
//!
//! Each weight takes a share of what is to spare. Shares are drawn independently, from exponential
//! distributions of one rate that are cut off at their ranges; given their sum, those are uniform. The
//! widest takes the rest, and the draw is kept in proportion to its own density there. The rate makes
//! the expected sum 1, so about one draw in `√(2πd)` is kept.

use num_bigint::BigInt;
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::decimal::quotient;
use crate::region::WeightRanges;

pub(super) struct Tilted {
    /// The weights with no share, and what all shares add up to. That is negative if shares are taken
    /// off the high ends, which is done where those are nearer.
    base: Vec<f64>,
    spare: f64,
    /// The most that each weight can take, and the weight that can take the most.
    widths: Vec<f64>,
    widest: usize,
    rate: f64,
}

impl Tilted {
    pub fn new(ranges: &WeightRanges) -> Tilted {
        let (total, room): (_, BigInt) = (ranges.total(), ranges.width.iter().sum());
        let is_from_above = &ranges.spare * 2 > room;
        let spare = if is_from_above { room - &ranges.spare } else { ranges.spare.clone() };
        let end = |(low, width): (&BigInt, &BigInt)| {
            quotient(&if is_from_above { low + width } else { low.clone() }, &total)
        };
        let widths: Vec<f64> =
            ranges.width.iter().map(|width| quotient(width, &spare).min(1.0)).collect();
        let mean = |width: f64, rate: f64| {
            if rate * width < 1e-4 {
                width / 2.0
            } else {
                1.0 / rate - width / (rate * width).exp_m1()
            }
        };
        let (mut slow, mut fast) = (1e-6, widths.len() as f64);
        for _ in 0..40 {
            let rate = f64::midpoint(slow, fast);
            let sum: f64 = widths.iter().map(|&width| mean(width, rate)).sum();
            (slow, fast) = if sum > 1.0 { (rate, fast) } else { (slow, rate) };
        }
        Tilted {
            base: ranges.low.iter().zip(&ranges.width).map(end).collect(),
            spare: quotient(&spare, &total) * if is_from_above { -1.0 } else { 1.0 },
            widest: (0..widths.len()).max_by(|&a, &b| widths[a].total_cmp(&widths[b])).unwrap_or(0),
            widths,
            rate: fast,
        }
    }

    /// The simple steps of one draw that is kept.
    pub fn cost(&self) -> u64 {
        (100.0 * (self.widths.len() as f64).powf(1.5)) as u64
    }

    pub fn draw(&self, random: &mut Pcg64Mcg, weights: &mut [f64]) {
        loop {
            for (share, width) in weights.iter_mut().zip(&self.widths) {
                *share =
                    -(random.random::<f64>() * (-self.rate * width).exp_m1()).ln_1p() / self.rate;
            }
            let rest = 1.0 - (weights.iter().sum::<f64>() - weights[self.widest]);
            if (0.0..=self.widths[self.widest]).contains(&rest)
                && random.random::<f64>() < (-self.rate * rest).exp()
            {
                weights[self.widest] = rest;
                return weights
                    .iter_mut()
                    .zip(&self.base)
                    .for_each(|(share, base)| *share = base + *share * self.spare);
            }
        }
    }
}
