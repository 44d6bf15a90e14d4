//! The paper's O(d) dominance test for weight ratios (Theorem 5), with the strict part added.
//!
//! `s` is nowhere worse than `t` if the largest weighted difference over the box is at most 0. Each
//! ratio is free, so that largest value takes the high end where `s` is worse and the low end
//! where it is better.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use crate::decimal::quotient;
use crate::region::RatioBox;
use crate::scores::{Form, Point, Units};

/// An exact test of dominance that takes one step for each attribute. It applies only to a box of weight
/// ratios.
pub(crate) struct RatioTest {
    /// Exact coefficients at the low and the high end of each range, on one scale.
    ends: Vec<(BigInt, BigInt)>,
    high: Form,
    /// By attribute: the float factor at the high end, and the low end as a share of it.
    factors: Vec<f64>,
    pub shares: Vec<f64>,
}

impl RatioTest {
    pub fn new(ratios: &RatioBox, units: &Units) -> RatioTest {
        let dims = ratios.low.len();
        let units = units.integers();
        let end = |i: usize| (&ratios.low[i] * &units[i], &ratios.high[i] * &units[i]);
        let ends: Vec<(BigInt, BigInt)> = (0..dims).map(end).collect();
        let high = Form::rounded(ends.iter().map(|(_, high)| high.clone()).collect());
        let mut factors = vec![0.0; dims];
        for (attribute, factor) in high.factors() {
            factors[attribute] = factor;
        }
        let share =
            |(low, high): &(BigInt, BigInt)| if high.is_zero() { 0.0 } else { quotient(low, high) };
        RatioTest { shares: ends.iter().map(share).collect(), ends, high, factors }
    }

    /// A point's coordinates for the float test: lower is better, and the high ends are 1.
    pub fn coordinates<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        values.iter().zip(&self.factors).map(|(value, factor)| value * factor)
    }

    /// What a point adds to the error of a float test.
    pub fn slack(&self, values: &[f64]) -> f64 {
        let score = self.high.score(values);
        score.high - score.low
    }

    /// One attribute's part of the largest weighted difference.
    #[inline(always)]
    pub fn part(difference: f64, share: f64) -> f64 {
        let low = difference * share;
        if difference > low { difference } else { low }
    }

    /// The largest weighted difference between two sets of coordinates. It rises with each of `s`.
    #[inline(always)]
    pub fn excess(&self, s: &[f64], t: &[f64]) -> f64 {
        s.iter()
            .zip(t)
            .zip(&self.shares)
            .map(|((s, t), &share)| RatioTest::part(s - t, share))
            .sum()
    }

    /// The test for one pair, in floats where they settle it.
    pub fn decide(&self, s: Point, t: Point) -> bool {
        let pairs = self.coordinates(s.values).zip(self.coordinates(t.values));
        let excess: f64 =
            pairs.zip(&self.shares).map(|((s, t), &share)| RatioTest::part(s - t, share)).sum();
        if excess.abs() > self.slack(s.values) + self.slack(t.values) {
            excess < 0.0
        } else {
            self.dominates(s, t)
        }
    }

    /// The exact test.
    pub fn dominates(&self, s: Point, t: Point) -> bool {
        let Some(gap) = s.minus(t) else { return false };
        let mut least = BigInt::zero();
        let mut most = BigInt::zero();
        for (gap, (low, high)) in gap.iter().zip(&self.ends) {
            let (a, b) = (gap * low, gap * high);
            least += (&a).min(&b);
            most += a.max(b);
        }
        !most.is_positive() && least.is_negative()
    }
}
