//! Gives each row a random time, so that a part of the rows can tell which of its own belong to a sample.
//!
//! Imagine drawing an object's rows again and again, by their weights. A row's first draw comes after an
//! exponential time, whose rate is its weight. That time is made from a hash of the row's origin, and a sample
//! is an object's earliest rows. So it does not depend on the order of the rows, or on who reads them.

use crate::data::{ObjectSummaries, Row};
use crate::sampling::{derive, unit_interval};
use crate::{Context, Result};

/// The deadline that every row meets.
pub const NO_DEADLINE: u32 = u32::MAX;

/// The leading bits of the time `wait / weight`. They have one more bit of exponent than a float, so that no
/// weight is too small or too large.
#[inline]
fn leading_bits(wait: f64, weight: f64) -> u32 {
    const SHIFT: i32 = 200;
    let (scale, exponent) =
        if weight < 1.0 { (2f64.powi(SHIFT), 2 * SHIFT as u32) } else { (2f64.powi(-SHIFT), 0) };
    ((wait / (weight * scale)).to_bits() >> 32) as u32 + (exponent << 20)
}

/// The time of a row that has a positive `weight`, if that is before `deadline`.
#[inline]
pub fn time_before(deadline: u32, seed: u64, origin: u64, weight: f64) -> Option<u32> {
    let uniform = unit_interval(derive(seed, origin));
    // The time is at least this, which rules out most rows without a logarithm.
    if leading_bits(uniform, weight) >= deadline {
        return None;
    }
    Some(leading_bits((-(1.0 - uniform).ln()).max(uniform), weight)).filter(|&time| time < deadline)
}

/// For each object, a time by which its sample is expected to be full.
pub struct Deadlines {
    pub seed: u64,
    pub by_object: Vec<u32>,
}

impl Deadlines {
    /// For samples of so many `rows`. They are all but sure to suffice where an object's weights are alike.
    pub(crate) fn for_samples(
        rows: usize,
        seed: u64,
        summaries: &ObjectSummaries,
        context: &Context,
    ) -> Result<Deadlines> {
        let rows = rows as f64;
        let with_a_margin = 1.1 * rows + 6.0 * rows.sqrt() + 16.0;
        let deadline = |object: usize| {
            let count = summaries.rows(object) as f64;
            let mean_weight = summaries.present(object).value() / count;
            if with_a_margin < 0.9 * count && mean_weight > 0.0 {
                leading_bits(-(-with_a_margin / count).ln_1p(), mean_weight)
            } else {
                NO_DEADLINE
            }
        };
        Ok(Deadlines { seed, by_object: context.collect((0..summaries.objects()).map(deadline))? })
    }

    /// Whether a row is earlier than its object's deadline.
    #[inline]
    pub fn are_met_by(&self, row: &Row) -> bool {
        let deadline = self.by_object[row.object as usize];
        row.weight > 0.0 && time_before(deadline, self.seed, row.origin, row.weight).is_some()
    }
}
