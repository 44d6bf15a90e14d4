//! Refuses attributes that cancel so far that rounding may hide noise which matters.
//!
//! A score's variance comes from the covariances of its attributes. Where those are far greater than it, as for a
//! start and a finish time, it is lost in their rounding.

use super::Chooser;
use super::evidence::Evidence;
use crate::data::symmetric;
use crate::{Kind, Result};

/// A variance is known well enough if it is this many times what rounding may have changed it by.
const ENOUGH: f64 = 10.0;

/// A variance that rounding may hide does not matter beside one that is this many times greater.
const FAR_MORE: f64 = 100.0;

/// Checks every object, since one may seem hopeless only because its noise is lost.
pub(super) fn check_that_no_noise_is_lost(evidence: &Evidence, chooser: &Chooser) -> Result<()> {
    let extremes = chooser.coefficients.extremes();
    let ticker = chooser.context.ticker();
    for object in 0..chooser.means.objects() {
        let scatter = evidence.scatter(object);
        ticker.tick(2 * scatter.len())?;
        let (squares, hidden) =
            symmetric::variance_and_rounding(scatter, &chooser.coefficients.mean);
        if squares >= ENOUGH * hidden
            || squares_that_matter(object, evidence, chooser) >= FAR_MORE * hidden
        {
            continue;
        }
        // Nor does it matter beside far more noise under other weightings.
        ticker.tick(extremes.len() * scatter.len())?;
        let seen = extremes.iter().map(|extreme| symmetric::sure_variance_of_sum(scatter, extreme));
        if seen.fold(0.0, f64::max) < FAR_MORE * hidden {
            return Err(Kind::OutOfRange
                .error(
                    "the attributes cancel so far that the noise of the score is lost in rounding",
                )
                .hint("Combine them in a view, as in finish - start, and weigh the result."));
        }
    }
    Ok(())
}

/// About the sum of squares at which an object's own noise would start to change the answer.
///
/// It would make the standard error of its mean as large as its gap to the leader, or as the leader's to the next. In
/// a tie, it would match the noise that was seen in the others.
fn squares_that_matter(object: usize, evidence: &Evidence, chooser: &Chooser) -> f64 {
    let ranking = &chooser.scores.ranking;
    let leader = ranking.leader();
    let behind = if object == leader { ranking.order[1] as usize } else { object };
    let gap = ranking.scores[behind] - ranking.scores[leader];
    let variance = if gap > 0.0 {
        gap * gap * evidence.counts[object]
    } else {
        symmetric::sure_variance_of_sum(&evidence.noise.covariances, &chooser.coefficients.mean)
    };
    variance * evidence.degrees(object)
}
