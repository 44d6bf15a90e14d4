//! From raw probabilities to the result: rounding, ranks, and how much a cut-off lets us prune.

use std::fmt::Write;

use crate::decimal::Sum;
use crate::prune::{NEGLIGIBLE, SMALLEST};
use crate::scores::sortable;
use crate::{Context, Kind, Result};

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

/// Each object's mean probability over some scenarios.
pub struct Tally {
    sums: Vec<Sum>,
    scenarios: u32,
}

impl Tally {
    pub fn new(objects: usize, context: &Context) -> Result<Tally> {
        Ok(Tally { sums: context.filled(objects, Sum::default())?, scenarios: 0 })
    }

    /// Takes one scenario's objects and their probabilities. The others have 0 in it.
    pub fn add(&mut self, probabilities: &[(u32, f64)]) {
        probabilities
            .iter()
            .for_each(|&(object, probability)| self.sums[object as usize].add(probability));
        self.scenarios += 1;
    }

    pub fn means(self, context: &Context) -> Result<Vec<f64>> {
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

    /// The smallest probability to get right at first. The k-th is not known in advance, so this
    /// is a guess that [`Cutoff::search`] checks.
    fn first_wanted(self) -> f64 {
        self.min_prob.max(if self.top_k.is_some() { 1e-3 } else { SMALLEST })
    }

    /// The floor that [`Cutoff::search`] asks for first.
    pub fn first_floor(self) -> f64 {
        self.first_wanted() * NEGLIGIBLE
    }

    /// The ranking down to the cut-off, from as little work as gives it. `totals` computes each object's
    /// probability to within a floor, and may be called again with a lower one.
    pub fn search(
        self,
        context: &Context,
        mut totals: impl FnMut(f64) -> Result<Vec<f64>>,
    ) -> Result<Vec<Ranked>> {
        let least = self.min_prob.max(SMALLEST);
        let mut wanted = self.first_wanted();
        loop {
            let ranking = self.rank(&totals(wanted * NEGLIGIBLE)?, context)?;
            let kth = match self.top_k {
                Some(k) if k > 0 => ranking.get(k - 1).map_or(0.0, |entry| entry.probability),
                _ => 1.0,
            };
            if wanted <= least || kth >= wanted {
                return Ok(ranking);
            }
            // Well above the floor, the k-th value found is nearly right; else it says nothing.
            wanted = if kth > 1e3 * wanted * NEGLIGIBLE { least.max(kth / 2.0) } else { least };
        }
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
