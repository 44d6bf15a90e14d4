//! Partial pooling: the normal distribution that the objects' true means seem to come from.
//!
//! Each plain mean is its true mean plus noise of a known variance. The spread of the true means gets a
//! uniform prior, and is taken at the median of its posterior.

use crate::{Context, Result};

/// The spreads that are weighed, in equal steps of their logarithm.
const SPREADS: usize = 96;

/// More objects than this tell little more of the distribution, so a sample of them is used.
const MOST_OBJECTS: usize = 2048;

/// A plain mean, and the variance of its noise.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub mean: f64,
    pub variance: f64,
}

/// The centre and the variance of the true means.
pub(super) struct Population {
    centre: f64,
    variance: f64,
}

impl Population {
    /// It is `None` if no estimate has any noise. They are in the order of the objects' scores.
    pub fn fit(estimates: &[Estimate], context: &Context) -> Result<Option<Population>> {
        let noises = estimates.iter().map(|each| each.variance).filter(|&variance| variance > 0.0);
        let Some(least_noise) = noises.reduce(f64::min).map(f64::sqrt) else { return Ok(None) };
        let stride = estimates.len().div_ceil(MOST_OBJECTS);
        let sample = context.collect(estimates[stride / 2..].iter().step_by(stride).copied())?;
        let means = || sample.iter().map(|each| each.mean);
        let range = means().fold(f64::MIN, f64::max) - means().fold(f64::MAX, f64::min);

        // The likelihood is flat below the least of these, and falls fast above the greatest.
        let greatest = 2.0 * (range + least_noise);
        let least = (least_noise / (16.0 * (sample.len() as f64).sqrt())).max(1e-9 * greatest);
        let step = (greatest / least).ln() / SPREADS as f64;
        let spread_at = |position: f64| least * (step * position).exp();
        let mut log_masses = [0.0; SPREADS];
        for (index, log_mass) in log_masses.iter_mut().enumerate() {
            context.check()?;
            let spread = spread_at(index as f64 + 0.5);
            *log_mass = Population::around(&sample, spread).log_likelihood(&sample) + spread.ln();
        }
        Ok(Some(Population::around(&sample, spread_at(median_position(&log_masses)))))
    }

    /// The population with this spread whose centre is the likeliest.
    fn around(estimates: &[Estimate], spread: f64) -> Population {
        let population = Population { centre: 0.0, variance: spread * spread };
        let mut total = 0.0;
        let mut moment = 0.0;
        for estimate in estimates {
            let weight = population.trust(estimate.variance);
            total += weight;
            moment += weight * estimate.mean;
        }
        Population { centre: moment / total, ..population }
    }

    /// Up to a constant, and with the centre integrated out.
    fn log_likelihood(&self, estimates: &[Estimate]) -> f64 {
        let mut sum = 0.0;
        let mut precision = 0.0;
        for estimate in estimates {
            let variance = self.variance + estimate.variance;
            sum += variance.ln() + (estimate.mean - self.centre).powi(2) / variance;
            precision += 1.0 / variance;
        }
        -(sum + precision.ln()) / 2.0
    }

    /// The share of its distance from the centre that an estimate with this `variance` keeps.
    pub fn trust(&self, variance: f64) -> f64 {
        self.variance / (self.variance + variance)
    }

    /// What to expect of the true mean.
    pub fn pooled(&self, estimate: Estimate) -> f64 {
        let trust = self.trust(estimate.variance);
        trust * estimate.mean + (1.0 - trust) * self.centre
    }
}

/// Where half of the mass lies below, if each mass is spread over one unit.
fn median_position(log_masses: &[f64; SPREADS]) -> f64 {
    let peak = log_masses.iter().copied().fold(f64::MIN, f64::max);
    let masses = log_masses.map(|log_mass| (log_mass - peak).exp());
    let mut left = masses.iter().sum::<f64>() / 2.0;
    for (index, mass) in masses.into_iter().enumerate() {
        if left <= mass {
            return index as f64 + left / mass;
        }
        left -= mass;
    }
    SPREADS as f64
}
