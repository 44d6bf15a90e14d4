//! Standard errors from *replicates*: independent estimates of one mean, each from sequences of its own.

use crate::{Kind, Result};

/// About a minute of simple steps on one thread.
const MOST_STEPS: f64 = 6e10;

/// The mean of some replicates' estimates, and its standard error.
pub(crate) fn mean_and_error(estimates: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = estimates.len() as f64;
    let mean = estimates.clone().sum::<f64>() / count;
    // Each departure is divided by the greatest, so that its square neither overflows nor vanishes.
    let departures = estimates.map(|estimate| (estimate - mean).abs());
    let greatest = departures.clone().fold(f64::MIN_POSITIVE, f64::max);
    let squares: f64 = departures.map(|departure| (departure / greatest).powi(2)).sum();
    (mean, greatest * (squares / (count * (count - 1.0).max(1.0))).sqrt())
}

/// Refuses a `tolerance` that is expected to take so many `steps` and `weightings` in all. The error falls
/// as the draws to the power of minus `rate`. `other_remedy` ends the hint, if there is one.
pub(crate) fn check_work(
    tolerance: f64,
    steps: f64,
    weightings: f64,
    rate: f64,
    other_remedy: Option<&str>,
) -> Result<()> {
    if steps <= MOST_STEPS {
        return Ok(());
    }
    let enough = tolerance * (2.0 * steps / MOST_STEPS).powf(rate);
    let other_remedy = other_remedy.map_or(String::new(), |remedy| format!(", or {remedy}"));
    Err(Kind::LimitExceeded
        .error(format!("a tolerance of {tolerance} would take too long"))
        .detail(format!("It needs about {weightings:.0e} weightings."))
        .hint(format!("Try tolerance => {enough:.1e}{other_remedy}.")))
}

/// What is left of a sum of nothing but rounding errors.
pub(crate) const NOISE: f64 = 1e-13;

/// A standard error to three digits, which is more than is known of it.
pub(crate) fn round_error(error: f64, tolerance: f64) -> f64 {
    if error < NOISE {
        0.0
    } else {
        format!("{error:.2e}").parse().map_or(error, |short: f64| short.min(tolerance))
    }
}
