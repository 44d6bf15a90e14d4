//! Objects that stand far from the rest: those that are hopeless, and those that may only be lucky.

use super::Chooser;
use super::evidence::{Evidence, ROWS_FOR_DOUBT};
use crate::Result;

/// The objects after a gap in the order of the scores are *hopeless* if the gap is this many times the range
/// plus the noise of those before it.
const HOPELESS_GAP: f64 = 10.0;

/// What chance gives less often than this is not put down to chance.
const UNLIKELY: f64 = 1e-3;

/// The objects before a gap.
#[derive(Default)]
struct Leaders {
    /// The greatest variance of a row among them: as each one's own rows give it, and steadied by the typical one.
    own_variance: f64,
    steadied_variance: f64,
    degrees: f64,
}

impl Leaders {
    /// The most noise that they are likely to have, if their scores have this `range`.
    ///
    /// The typical noise may be that of hopeless objects on another scale, which would then hide their own
    /// gap. So the leaders' own rows bound it too, once those have shown any variety. With `n` degrees of
    /// freedom, a standard deviation is under `x` times the true one with a chance of about `x^n`.
    fn noise(&self, range: f64) -> f64 {
        let steadied = self.steadied_variance.sqrt();
        let has_variety = self.degrees >= 1.0 && (self.own_variance > 0.0 || range > 0.0);
        if !has_variety {
            return steadied;
        }
        steadied.min(self.own_variance.sqrt() / UNLIKELY.powf(1.0 / self.degrees))
    }
}

/// How many of the best objects are not hopeless.
pub(super) fn count_hopeful(evidence: &Evidence, chooser: &Chooser) -> Result<usize> {
    let ranking = &chooser.scores.ranking;
    let typical = evidence.typical_score_variance(chooser);
    let mut leaders = Leaders::default();
    let ticker = chooser.context.ticker();
    for (place, pair) in ranking.order.windows(2).enumerate() {
        ticker.tick(64 + evidence.noise.covariances.len())?;
        let (last, next) = (pair[0] as usize, pair[1] as usize);
        let squares = evidence.score_scatter(last, chooser);
        let (own, borrowed) = evidence.blend(last, ROWS_FOR_DOUBT);
        leaders.steadied_variance =
            leaders.steadied_variance.max(own * squares + borrowed * typical);
        if evidence.counts[last] >= 2.0 {
            leaders.own_variance = leaders.own_variance.max(squares / evidence.degrees(last));
            leaders.degrees += evidence.degrees(last);
        }

        let range = ranking.scores[last] - ranking.scores[ranking.leader()];
        let noise = leaders.noise(range);
        if ranking.scores[next] - ranking.scores[last] <= HOPELESS_GAP * (range + noise) {
            continue;
        }
        let is_real = |&object: &u32| {
            let lead = ranking.scores[next] - ranking.scores[object as usize];
            luck(object as usize, lead * lead / (noise * noise), evidence).is_none()
        };
        ticker.tick(64 * place)?;
        if ranking.order[..=place].iter().any(is_real) {
            return Ok(place + 1);
        }
    }
    Ok(ranking.order.len())
}

/// If an object's lead may be luck, minus the logarithm of the chance of that luck. `lead` is its square over
/// the variance of a row.
///
/// Rows need not be normal: one click in one view is 14 standard deviations above a rate of 0.5%. Whatever
/// their distribution, a row is that far ahead with a chance of at most `1 / (1 + lead)`.
fn luck(object: usize, lead: f64, evidence: &Evidence) -> Option<f64> {
    let surprise = evidence.counts[object] * lead.ln_1p();
    let is_a_plain_sample = !evidence.has_standard_errors && evidence.residuals.is_none();
    let may_be_luck = surprise < (evidence.counts.len() as f64 / UNLIKELY).ln();
    (is_a_plain_sample && may_be_luck).then_some(surprise)
}

/// By object, a factor on its variance. It is above 1 only where a few rows are so far ahead of the median
/// object that normal noise could not explain it, but other noise could. It makes the lead as likely as that.
pub(super) fn allowances_for_luck(evidence: &Evidence, chooser: &Chooser) -> Result<Vec<f64>> {
    let ranking = &chooser.scores.ranking;
    let mut allowances = chooser.context.filled(ranking.order.len(), 1.0)?;
    let middle = evidence.hopeful / 2;
    let median = ranking.scores[ranking.order[middle] as usize];
    let typical = evidence.typical_score_variance(chooser);
    let ticker = chooser.context.ticker();
    for object in ranking.order[..middle].iter().map(|&object| object as usize) {
        ticker.tick(64 + evidence.noise.covariances.len())?;
        let (own, borrowed) = evidence.blend(object, ROWS_FOR_DOUBT);
        let variance =
            typical.max(own * evidence.score_scatter(object, chooser) + borrowed * typical);
        let lead = (median - ranking.scores[object]).powi(2) / variance;
        if let Some(surprise) = luck(object, lead, evidence) {
            let surprise_if_normal = evidence.counts[object] * lead / 2.0;
            allowances[object] = (surprise_if_normal / surprise).max(1.0);
        }
    }
    Ok(allowances)
}
