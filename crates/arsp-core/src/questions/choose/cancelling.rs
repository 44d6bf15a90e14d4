//! Refuses observations in which rounding may hide something that matters.
//!
//! A score's mean and variance come from those of its attributes. Where those are far greater, as for a start and
//! a finish time, the score's are lost in their rounding.

use super::Chooser;
use super::evidence::Evidence;
use crate::data::symmetric;
use crate::{Kind, Result};

/// A variance is known well enough if it is this many times what rounding may have changed it by.
const ENOUGH: f64 = 10.0;

/// A square that rounding may hide does not matter beside one that is this many times greater.
const FAR_MORE: f64 = 100.0;

/// Hidden noise counts as none only if every other object's variance is this many times greater. The typical noise
/// rests on a median that leaves out objects with none, so even a little may change it.
const VASTLY_MORE: f64 = 1e6;

/// Checks every object. One may seem hopeless only because its noise is lost, and all lend noise to the others.
pub(super) fn check_that_nothing_is_lost(evidence: &Evidence, chooser: &Chooser) -> Result<()> {
    let inspector = Inspector::new(evidence, chooser)?;
    let ticker = chooser.context.ticker();
    for object in 0..chooser.means.objects() {
        ticker.tick((2 + inspector.extremes.len()) * evidence.scatter(object).len())?;
        if inspector.loses_noise(object) {
            return Err(Kind::OutOfRange
                .error(
                    "the attributes cancel so far that the noise of the score is lost in rounding",
                )
                .hint("Combine them in a view, as in finish - start, and weigh the result."));
        }
        if inspector.loses_gap(object) {
            return Err(Kind::OutOfRange
                .error("the values are so far apart that the gap between the leading objects is lost in rounding")
                .hint("Subtract what cancels in a view, as in finish - start, and weigh the result."));
        }
    }
    Ok(())
}

struct Inspector<'a> {
    evidence: &'a Evidence<'a>,
    chooser: &'a Chooser<'a>,
    extremes: Vec<Vec<f64>>,
    /// The least variance of a row's score in any object that shows one, under the weighting where it shows the most.
    least_variance: Option<f64>,
}

impl<'a> Inspector<'a> {
    fn new(evidence: &'a Evidence<'a>, chooser: &'a Chooser<'a>) -> Result<Self> {
        let extremes = chooser.coefficients.extremes();
        let mut inspector = Inspector { evidence, chooser, extremes, least_variance: None };
        let ticker = chooser.context.ticker();
        for object in 0..chooser.means.objects() {
            ticker.tick((1 + inspector.extremes.len()) * evidence.scatter(object).len())?;
            let own = inspector.variance(object);
            let variance = own.max(inspector.most_squares(object) / inspector.divisor(object));
            if own > 0.0 && inspector.least_variance.is_none_or(|least| variance < least) {
                inspector.least_variance = Some(variance);
            }
        }
        Ok(inspector)
    }

    /// What turns an object's sum of squares into the variance of a row.
    fn divisor(&self, object: usize) -> f64 {
        if self.evidence.has_standard_errors { 1.0 } else { self.evidence.degrees(object).max(1.0) }
    }

    /// The variance of the score of one of an object's rows, or 0 if it shows none.
    fn variance(&self, object: usize) -> f64 {
        self.evidence.score_scatter(object, self.chooser) / self.divisor(object)
    }

    /// An object's greatest sum of squares under the extreme weightings.
    fn most_squares(&self, object: usize) -> f64 {
        let squares = |extreme: &Vec<f64>| {
            symmetric::sure_variance_of_sum(self.evidence.scatter(object), extreme)
        };
        self.extremes.iter().map(squares).fold(0.0, f64::max)
    }

    /// How far an object is behind the leader, or the leader ahead of the next.
    fn gap(&self, object: usize) -> f64 {
        let ranking = &self.chooser.scores.ranking;
        let behind = if object == ranking.leader() { ranking.order[1] as usize } else { object };
        ranking.scores[behind] - ranking.scores[ranking.leader()]
    }

    /// Whether rounding may hide noise in an object's score that would change the answer. It would not
    /// beside far more noise under other weightings, or in every other object.
    fn loses_noise(&self, object: usize) -> bool {
        let scatter = self.evidence.scatter(object);
        let (squares, hidden) =
            symmetric::variance_and_rounding(scatter, &self.chooser.coefficients.mean);
        if squares >= ENOUGH * hidden || self.most_squares(object) >= FAR_MORE * hidden {
            return false;
        }
        let most_variance = hidden / self.divisor(object);
        match self.least_variance {
            Some(least) => VASTLY_MORE * most_variance > least,
            // The noise is then guessed from a gap, with a warning.
            None => {
                FAR_MORE * most_variance / self.evidence.counts[object] > self.gap(object).powi(2)
            }
        }
    }

    /// Whether the rounding of an object's mean score is near both its gap and its standard error.
    fn loses_gap(&self, object: usize) -> bool {
        // Where no noise shows at all, the call warns of that.
        let Some(least) = self.least_variance else { return false };
        let squared_error = self.variance(object).max(least) / self.evidence.counts[object];
        let rounding = self.chooser.scores.ranking.roundings[object];
        FAR_MORE * rounding * rounding > self.gap(object).powi(2).max(squared_error)
    }
}
