//! From raw probabilities to the result: rounding, ranks, and how much a cut-off lets us prune.

use std::fmt::Write;

use crate::decimal::Sum;
use crate::prune::{NEGLIGIBLE, SMALLEST};
use crate::scores::sortable;
use crate::{Context, Kind, Result};

/// With `top_k`, the first attempt gets every probability right down to this one.
const GUESS_AT_KTH: f64 = 1e-3;

/// Rounds to 12 significant digits.
pub fn round(probability: f64) -> f64 {
    if probability < SMALLEST * (1.0 - 1e-9) {
        return 0.0;
    }
    // Decimal inputs often give a result exactly half-way between two outputs. The nudge sends it
    // the same way whichever side of it rounding errors left the float.
    let nudged = (probability * (1.0 + 2e-14)).min(1.0);
    let places = 11 - nudged.log10().floor() as i32;
    if places <= 22 {
        // Both operands of the division are exact, so it gives the float nearest to the decimal.
        let scale = 10u128.pow(places as u32) as f64;
        return (nudged * scale).round() / scale;
    }
    let mut text = String::with_capacity(24);
    write!(text, "{}e-{places}", (nudged * 10f64.powi(places)).round() as u64).ok();
    text.parse().unwrap_or(nudged)
}

/// Averages each object's probability over the scenarios, which are added one at a time.
pub struct ScenarioAverage {
    sums: Vec<Sum>,
    scenarios: u32,
}

impl ScenarioAverage {
    pub fn new(objects: usize, context: &Context) -> Result<Self> {
        Ok(ScenarioAverage { sums: context.filled(objects, Sum::default())?, scenarios: 0 })
    }

    /// Adds one scenario's objects and their probabilities. The other objects have 0 in it.
    pub fn add(&mut self, probabilities: &[(u32, f64)]) {
        for &(object, probability) in probabilities {
            self.sums[object as usize].add(probability);
        }
        self.scenarios += 1;
    }

    /// The average of each object, by its number.
    pub fn finish(self, context: &Context) -> Result<Vec<f64>> {
        let scenarios = f64::from(self.scenarios.max(1));
        context.collect(self.sums.into_iter().map(|sum| sum.value() / scenarios))
    }
}

/// One row of a ranking.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ranked {
    pub object: u32,
    pub probability: f64,
    pub rank: i64,
}

/// The `min_prob` and `top_k` arguments.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cutoff {
    min_prob: f64,
    top_k: Option<usize>,
}

impl Cutoff {
    pub fn new(min_prob: Option<f64>, top_k: Option<i32>) -> Result<Cutoff> {
        let min_prob = min_prob.unwrap_or(0.0);
        if !(0.0..=1.0).contains(&min_prob) {
            return Err(Kind::InvalidArgument
                .error(format!("min_prob must be between 0 and 1, not {min_prob}")));
        }
        let top_k = top_k.map(|k| {
            usize::try_from(k).map_err(|_| {
                Kind::InvalidArgument.error(format!("top_k must not be negative, but is {k}"))
            })
        });
        Ok(Cutoff { min_prob, top_k: top_k.transpose()? })
    }

    /// Rounds, orders (best first, then by object number) and cuts off.
    pub fn rank(self, totals: &[f64], context: &Context) -> Result<Vec<Ranked>> {
        let entry = |(object, &total): (usize, &f64)| Ranked {
            object: object as u32,
            probability: round(total),
            rank: 0,
        };
        let all = context.collect(totals.iter().enumerate().map(entry))?;
        let mut ranking = context.with_capacity(all.len())?;
        ranking.extend(all.iter().filter(|entry| entry.probability > 0.0));
        context.sort_by(&mut ranking, |a: &Ranked, b| {
            (sortable(b.probability), a.object).cmp(&(sortable(a.probability), b.object))
        })?;
        ranking.extend(all.iter().filter(|entry| entry.probability == 0.0));
        let mut ahead = 0;
        for tie in ranking.chunk_by_mut(|a, b| a.probability == b.probability) {
            tie.iter_mut().for_each(|entry| entry.rank = ahead + 1);
            ahead += tie.len() as i64;
        }
        let last = self.top_k.map_or(i64::MAX, |k| k as i64);
        ranking.retain(|entry| entry.probability >= self.min_prob && entry.rank <= last);
        Ok(ranking)
    }

    /// Whether the objects that have no chance are likely to be cut off.
    pub fn wants_only_the_best(self) -> bool {
        self.min_prob > 0.0 || self.top_k.is_some()
    }

    /// Whether a ranking of only some objects is also that of all, if the others have no chance.
    pub fn is_met_by(self, ranking: &[Ranked]) -> bool {
        let with_a_chance = ranking.iter().take_while(|entry| entry.probability > 0.0).count();
        self.min_prob > 0.0 || self.top_k.is_some_and(|k| with_a_chance >= k)
    }

    /// The floor to prune with at first.
    ///
    /// The k-th probability is not known in advance, so with `top_k` this is a guess, which
    /// [`Cutoff::lower_floor`] checks.
    pub fn first_floor(self) -> f64 {
        let guess = if self.top_k.is_some() { GUESS_AT_KTH } else { SMALLEST };
        self.min_prob.max(guess) * NEGLIGIBLE
    }

    /// The floor to compute the ranking again with, or `None` if `ranking` is final. It was computed to
    /// within `floor`.
    pub fn lower_floor(self, floor: f64, ranking: &[Ranked]) -> Option<f64> {
        let lowest_floor = self.min_prob.max(SMALLEST) * NEGLIGIBLE;
        let kth = match self.top_k {
            Some(k) if k > 0 => ranking.get(k - 1).map_or(0.0, |entry| entry.probability),
            _ => 1.0,
        };
        if floor <= lowest_floor || floor <= kth * NEGLIGIBLE {
            return None;
        }
        // A k-th value that is well above the floor is nearly right. Any other says nothing.
        let is_nearly_right = kth > 1e3 * floor;
        let needed = if is_nearly_right { kth / 2.0 * NEGLIGIBLE } else { 0.0 };
        Some(lowest_floor.max(needed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_to_twelve_digits() {
        assert_eq!(round(2.0 / 3.0), 0.666666666667);
        assert_eq!(round(0.1 + 0.2), 0.3);
        assert_eq!(round(1.0 + 1e-15), 1.0);
        assert_eq!(round(1.0 - 1e-15), 1.0);
        assert_eq!(round(1e-200 / 3.0), 3.33333333333e-201);
        assert_eq!(round(1e-290), 1e-290);
        assert_eq!(round(1e-291), 0.0);
    }

    #[test]
    fn a_half_way_value_rounds_one_way() {
        let half_way: f64 = 0.1234567890125;
        assert_eq!(round(half_way.next_down()), round(half_way.next_up()));
    }
}
