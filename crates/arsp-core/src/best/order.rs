//! The classes of a contest in the order of their scores under one weighting, as far as they are needed.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::Contest;
use crate::decimal::rational;
use crate::scores::{Units, pack, row_of};
use crate::{Context, Result};

/// Maps values to coordinates from 0 to at most 1, where lower is better and weighted sums keep their order.
pub(super) struct Axes(Vec<Axis>);

struct Axis {
    /// Half the best value, and half the distance from there to the worst; halves cannot overflow.
    best: f64,
    extent: f64,
    /// What that distance counts for, as a share of the most that any attribute's does.
    share: f64,
}

impl Axes {
    pub fn new(contests: &[Contest], units: &Units) -> Axes {
        let units = units.integers();
        let range = |attribute: usize| {
            let values = contests
                .iter()
                .flat_map(|contest| contest.values.iter().skip(attribute).step_by(units.len()));
            values
                .fold(None, |range, &value| {
                    range.map_or(Some((value, value)), |(low, high): (f64, f64)| {
                        Some((low.min(value), high.max(value)))
                    })
                })
                .unwrap_or_default()
        };
        let ranges: Vec<(f64, f64)> = (0..units.len()).map(range).collect();
        let effect = |(&(low, high), unit): (&(f64, f64), &BigInt)| {
            (rational(high) - rational(low)) * unit.abs()
        };
        let effects: Vec<BigRational> = ranges.iter().zip(units).map(effect).collect();
        let greatest = effects.iter().max().expect("there is an attribute");
        let axis = |attribute: usize| {
            let (low, high) = ranges[attribute];
            let (best, worst) =
                if units[attribute].is_negative() { (high, low) } else { (low, high) };
            let extent = worst / 2.0 - best / 2.0;
            if extent == 0.0 || greatest.is_zero() {
                return Axis { best: best / 2.0, extent: 1.0, share: 0.0 };
            }
            Axis {
                best: best / 2.0,
                extent,
                share: (&effects[attribute] / greatest).to_f64().unwrap_or(0.0),
            }
        };
        Axes((0..units.len()).map(axis).collect())
    }

    /// A contest's coordinates, by attribute and then by class.
    pub fn coordinates(&self, contest: &Contest, context: &Context) -> Result<Vec<f64>> {
        let (dims, classes) = (self.0.len(), contest.classes());
        context.collect((0..dims * classes).map(|cell| {
            let (axis, value) =
                (&self.0[cell / classes], contest.values[cell % classes * dims + cell / classes]);
            (value / 2.0 - axis.best) / axis.extent * axis.share
        }))
    }

    /// The order of two classes whose scores are too close to tell apart. Their difference leaves out
    /// all that they have in common. If that cannot tell either, their own order respects dominance.
    fn compare_closely(&self, contest: &Contest, weights: &[f64], a: usize, b: usize) -> Ordering {
        let (dims, mut sum, mut size) = (self.0.len(), 0.0, 0.0);
        for (attribute, (axis, weight)) in self.0.iter().zip(weights).enumerate() {
            let [a, b] = [a, b].map(|class| contest.values[class * dims + attribute] / 2.0);
            let term = weight * ((a - b) / axis.extent * axis.share);
            (sum, size) = (sum + term, size + term.abs());
        }
        if sum.abs() > size * 1e-12 { sum.total_cmp(&0.0) } else { a.cmp(&b) }
    }
}

/// Hands out classes best first. It keeps its buffers, and what it learns of depth, between weightings.
#[derive(Default)]
pub(super) struct Queue {
    scores: Vec<f64>,
    /// A key that is in the order of the scores, above each class that has been admitted; in order.
    admitted: Vec<u64>,
    /// The scores up to this one have been admitted.
    limit: f64,
    taken: usize,
    /// How many classes the last sweep took.
    depth: usize,
}

/// One contest under one weighting.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub contest: &'a Contest,
    pub axes: &'a Axes,
    pub coordinates: &'a [f64],
    pub weights: &'a [f64],
}

/// Scores this close, as a share of their size, may be in either order.
const CLOSE: f64 = 1e-13;
/// Scores looked at to guess where the best few end.
const SAMPLE: usize = 128;

impl Queue {
    #[inline(always)]
    pub fn start(&mut self, trial: Trial, context: &Context) -> Result<()> {
        let classes = trial.contest.classes();
        self.scores.clear();
        self.admitted.clear();
        context.grow(&mut self.scores, classes)?;
        context.grow(&mut self.admitted, classes + 1)?;
        self.scores.resize(classes, 0.0);
        for (column, weight) in trial.coordinates.chunks_exact(classes).zip(trial.weights) {
            // A walk's rounding can leave a weight just below 0.
            let weight = weight.max(0.0);
            self.scores
                .iter_mut()
                .zip(column)
                .for_each(|(score, coordinate)| *score += weight * coordinate);
        }
        (self.depth, self.taken, self.limit) = (self.taken, 0, -1.0);
        Ok(())
    }

    #[inline(always)]
    pub fn next(&mut self, trial: Trial, context: &Context) -> Result<Option<usize>> {
        while self.taken == self.admitted.len() {
            if self.taken == self.scores.len() {
                return Ok(None);
            }
            self.admit(trial, context)?;
        }
        self.taken += 1;
        Ok(Some(row_of(self.admitted[self.taken - 1])))
    }

    /// A score that about `wanted` classes are at or below.
    fn quantile(&self, wanted: usize) -> f64 {
        let stride = self.scores.len() / SAMPLE;
        if stride < 2 || wanted / stride >= SAMPLE - 1 {
            return f64::INFINITY;
        }
        let mut sample: [f64; SAMPLE] = std::array::from_fn(|index| self.scores[index * stride]);
        *sample.select_nth_unstable_by(wanted / stride + 1, f64::total_cmp).1
    }

    /// Admits and sorts some more classes: a few more than the last sweep took, or twice as many again.
    #[inline(always)]
    fn admit(&mut self, trial: Trial, context: &Context) -> Result<()> {
        let before = self.admitted.len();
        self.depth =
            if self.limit < 0.0 { self.depth + self.depth / 4 } else { 2 * self.depth.max(before) }
                + 8;
        let mut limit = self.quantile(self.depth);
        // Scores that are close must be sorted together, so the limit keeps clear of them.
        while limit.is_finite()
            && self.scores.iter().fold(false, |any, &score| {
                any | ((score > limit) & (score <= limit * (1.0 + CLOSE)))
            })
        {
            limit *= 1.0 + 1024.0 * CLOSE;
        }
        let mut count = before;
        self.admitted.resize(self.scores.len() + 1, 0);
        for (class, &score) in self.scores.iter().enumerate() {
            self.admitted[count] = pack((score as f32).to_bits(), class);
            count += usize::from((score > self.limit) & (score <= limit));
        }
        self.admitted.truncate(count);
        self.limit = limit.max(self.limit).max(0.0);

        let (fresh, scores) = (&mut self.admitted[before..], &self.scores);
        context.sort(fresh)?;
        for near in
            fresh.chunk_by_mut(|a, b| (b >> 32) - (a >> 32) <= 1).filter(|near| near.len() > 1)
        {
            settle(near, scores, trial, context)?;
        }
        Ok(())
    }
}

/// Puts in order some classes whose keys are too near to tell.
#[cold]
fn settle(near: &mut [u64], scores: &[f64], trial: Trial, context: &Context) -> Result<()> {
    let score = |entry: &u64| scores[row_of(*entry)];
    context
        .sort_by(near, |a, b| score(a).total_cmp(&score(b)).then(row_of(*a).cmp(&row_of(*b))))?;
    let ticker = context.ticker();
    for close in near.chunk_by_mut(|a, b| score(b) <= score(a) * (1.0 + CLOSE)) {
        // By binary insertion, which does not mind if rounding makes the comparison inconsistent.
        for next in 1..close.len() {
            ticker.tick(next + 64 * trial.weights.len())?;
            let class = row_of(close[next]);
            let place = close[..next].partition_point(|&other| {
                trial
                    .axes
                    .compare_closely(trial.contest, trial.weights, row_of(other), class)
                    .is_lt()
            });
            close[place..=next].rotate_right(1);
        }
    }
    Ok(())
}
