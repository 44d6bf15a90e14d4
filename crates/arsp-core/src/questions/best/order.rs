//! The classes of a problem in the order of their scores under one weighting, as far as they are needed.

use super::Problem;
use super::axes::{Axes, TINY};
use crate::dominance::{pack, row_of};
use crate::{Context, Result};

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

/// One problem under one weighting.
#[derive(Clone, Copy)]
pub(super) struct WeightedProblem<'a> {
    pub problem: &'a Problem,
    pub axes: &'a Axes,
    pub coordinates: &'a [f64],
    pub weights: &'a [f64],
}

/// Scores this close, as a share of their size, may be in either order.
const CLOSE: f64 = 1e-13;
/// Scores looked at to guess where the best few end.
const SAMPLE: usize = 128;

/// The greatest score that is close to this one.
#[inline(always)]
fn reach(score: f64) -> f64 {
    score * (1.0 + CLOSE) + TINY
}

impl Queue {
    #[inline(always)]
    pub fn start(&mut self, weighted: WeightedProblem, context: &Context) -> Result<()> {
        let classes = weighted.problem.classes();
        self.scores.clear();
        self.admitted.clear();
        context.grow(&mut self.scores, classes)?;
        context.grow(&mut self.admitted, classes + 1)?;
        self.scores.resize(classes, 0.0);
        let weights = weighted.axes.weights(weighted.weights);
        for (column, weight) in weighted.coordinates.chunks_exact(classes).zip(weights) {
            for (score, coordinate) in self.scores.iter_mut().zip(column) {
                *score += weight * coordinate;
            }
        }
        self.depth = self.taken;
        self.taken = 0;
        self.limit = -1.0;
        Ok(())
    }

    #[inline(always)]
    pub fn next(&mut self, weighted: WeightedProblem, context: &Context) -> Result<Option<usize>> {
        while self.taken == self.admitted.len() {
            if self.taken == self.scores.len() {
                return Ok(None);
            }
            self.admit(weighted, context)?;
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
    fn admit(&mut self, weighted: WeightedProblem, context: &Context) -> Result<()> {
        let before = self.admitted.len();
        self.depth =
            if self.limit < 0.0 { self.depth + self.depth / 4 } else { 2 * self.depth.max(before) }
                + 8;
        let mut limit = self.quantile(self.depth);
        // Scores that are close must be sorted together, so the limit keeps clear of them.
        while limit.is_finite()
            && self
                .scores
                .iter()
                .fold(false, |any, &score| any | ((score > limit) & (score <= reach(limit))))
        {
            limit = reach(limit) * (1.0 + 1024.0 * CLOSE);
        }
        let mut count = before;
        self.admitted.resize(self.scores.len() + 1, 0);
        for (class, &score) in self.scores.iter().enumerate() {
            self.admitted[count] = pack((score as f32).to_bits(), class);
            count += usize::from((score > self.limit) & (score <= limit));
        }
        self.admitted.truncate(count);
        self.limit = limit.max(self.limit).max(0.0);

        let fresh = &mut self.admitted[before..];
        let scores = &self.scores;
        context.sort(fresh)?;
        for near in
            fresh.chunk_by_mut(|a, b| (b >> 32) - (a >> 32) <= 1).filter(|near| near.len() > 1)
        {
            settle(near, scores, weighted, context)?;
        }
        Ok(())
    }
}

/// Puts in order some classes whose keys are too near to tell.
#[cold]
fn settle(
    near: &mut [u64],
    scores: &[f64],
    weighted: WeightedProblem,
    context: &Context,
) -> Result<()> {
    let score = |entry: &u64| scores[row_of(*entry)];
    context
        .sort_by(near, |a, b| score(a).total_cmp(&score(b)).then(row_of(*a).cmp(&row_of(*b))))?;
    let ticker = context.ticker();
    for close in near.chunk_by_mut(|a, b| score(b) <= reach(score(a))) {
        // By binary insertion, which does not mind if rounding makes the comparison inconsistent.
        for next in 1..close.len() {
            ticker.tick(next + 64 * weighted.weights.len())?;
            let class = row_of(close[next]);
            let place = close[..next].partition_point(|&other| {
                weighted
                    .axes
                    .compare_closely(weighted.problem, weighted.weights, row_of(other), class)
                    .is_lt()
            });
            close[place..=next].rotate_right(1);
        }
    }
    Ok(())
}
