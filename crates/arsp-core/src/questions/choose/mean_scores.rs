//! Each object's plain mean score, and the order of such scores.

use super::{Choice, overflow};
use crate::data::ObjectMeans;
use crate::decimal::difference;
use crate::{Context, Result};

/// The most that rounding is taken to have changed a score by, as a share of the size of its terms.
const ROUNDING: f64 = 5e-13;

/// The objects' means as differences from one point near the leader's, so that no digits cancel later.
pub(super) struct MeanScores {
    dims: usize,
    pub origin: Vec<f64>,
    /// Object by object, its means less `origin`.
    centred: Vec<f64>,
    /// By the scores under the mean coefficients.
    pub ranking: Ranking,
}

impl MeanScores {
    pub fn new(means: &ObjectMeans, coefficients: &[f64], context: &Context) -> Result<Self> {
        let dims = coefficients.len();
        let objects = means.objects();
        let ticker = context.ticker();
        let mut roughly_best = (f64::INFINITY, 0);
        for object in 0..objects {
            ticker.tick(dims)?;
            let score: f64 =
                means.values(object).zip(coefficients).map(|(mean, factor)| mean * factor).sum();
            if score < roughly_best.0 {
                roughly_best = (score, object);
            }
        }
        let origin = means.get(roughly_best.1).anchors[..dims].to_vec();

        let mut centred = context.with_capacity(objects * dims)?;
        let mut scores = context.filled(objects, 0.0)?;
        let mut roundings = context.filled(objects, 0.0)?;
        for object in 0..objects {
            ticker.tick(16 * dims)?;
            let mean = means.get(object);
            for (attribute, coefficient) in coefficients.iter().enumerate() {
                let to_anchor = difference(mean.anchors[attribute], origin[attribute]);
                let value = to_anchor + mean.offsets[attribute];
                centred.push(value);
                scores[object] += coefficient * value;
                roundings[object] +=
                    ROUNDING * coefficient.abs() * (to_anchor.abs() + mean.spreads[attribute]);
            }
        }
        Ok(MeanScores { dims, origin, centred, ranking: Ranking::new(scores, roundings, context)? })
    }

    /// An object's means less the origin.
    pub fn centred(&self, object: usize) -> &[f64] {
        &self.centred[object * self.dims..][..self.dims]
    }
}

/// Objects in the order of their scores. Scores that differ only by rounding are made equal.
pub(super) struct Ranking {
    /// By object: its score, and the most that rounding has changed that by.
    pub scores: Vec<f64>,
    pub roundings: Vec<f64>,
    /// The objects, best first and then by number.
    pub order: Vec<u32>,
}

impl Ranking {
    pub fn new(mut scores: Vec<f64>, roundings: Vec<f64>, context: &Context) -> Result<Ranking> {
        if !scores.iter().chain(&roundings).all(|number| number.is_finite()) {
            return Err(overflow());
        }
        let mut order = context.collect(0..scores.len() as u32)?;
        context.sort_by(&mut order, |&a, &b| scores[a as usize].total_cmp(&scores[b as usize]))?;
        let mut first_of_tie = order[0] as usize;
        for object in order.iter().map(|&object| object as usize) {
            if scores[object] - scores[first_of_tie] <= roundings[object] + roundings[first_of_tie]
            {
                scores[object] = scores[first_of_tie];
            } else {
                first_of_tie = object;
            }
        }
        for tie in order.chunk_by_mut(|&a, &b| scores[a as usize] == scores[b as usize]) {
            context.sort(tie)?;
        }
        Ok(Ranking { scores, roundings, order })
    }

    pub fn leader(&self) -> usize {
        self.order[0] as usize
    }

    /// How far the first object that does not tie with the leader is behind it, if there is one.
    pub fn lead(&self) -> Option<f64> {
        let best = self.scores[self.leader()];
        self.order.iter().map(|&object| self.scores[object as usize] - best).find(|&gap| gap > 0.0)
    }

    /// The result, given the leader's expected loss.
    pub fn choices(&self, leaders_loss: f64, context: &Context) -> Result<Vec<Choice>> {
        let leader = self.leader();
        let is_rounding = leaders_loss <= 2.0 * self.roundings[leader];
        let leaders_loss = if is_rounding { 0.0 } else { leaders_loss };
        let mut choices = context.with_capacity(self.order.len())?;
        let ticker = context.ticker();
        for tie in self.order.chunk_by(|&a, &b| self.scores[a as usize] == self.scores[b as usize])
        {
            ticker.tick(256 + tie.len())?;
            let loss = leaders_loss + (self.scores[tie[0] as usize] - self.scores[leader]);
            let rounded = format!("{loss:.11e}").parse().ok().filter(|loss: &f64| loss.is_finite());
            let expected_loss = rounded.ok_or_else(overflow)?;
            let rank = choices.len() as i64 + 1;
            choices.extend(tie.iter().map(|&object| Choice { object, rank, expected_loss }));
        }
        Ok(choices)
    }
}
