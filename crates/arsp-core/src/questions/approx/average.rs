//! The mean of the scenarios' estimates, and its errors.

use super::Estimates;
use crate::questions::best::Options;
use crate::questions::ranking::ScenarioAverage;
use crate::sampling::replicates::round_error;
use crate::{Context, Result};

/// Averages the estimates of the scenarios, which are added one at a time.
pub struct Average {
    probabilities: ScenarioAverage,
    errors: StandardErrors,
}

/// The standard error of each object's average.
pub struct StandardErrors {
    tolerance: f64,
    /// Sums over the scenarios. Objects beyond the last that was sampled have no variance here.
    variances: Vec<f64>,
    shortfall: f64,
    scenarios: f64,
}

impl Average {
    pub fn new(objects: usize, options: Options, context: &Context) -> Result<Average> {
        let errors = StandardErrors {
            tolerance: options.tolerance,
            variances: Vec::new(),
            shortfall: 0.0,
            scenarios: 0.0,
        };
        Ok(Average { probabilities: ScenarioAverage::new(objects, context)?, errors })
    }

    pub fn add(&mut self, estimates: &Estimates, context: &Context) -> Result<()> {
        self.probabilities.add(&estimates.probabilities);
        let errors = &mut self.errors;
        errors.shortfall += estimates.shortfall;
        errors.scenarios += 1.0;
        let objects = estimates.variances.last().map_or(0, |&(object, _)| object as usize + 1);
        if errors.variances.len() < objects {
            context.resize(&mut errors.variances, objects, 0.0)?;
        }
        for &(object, variance) in &estimates.variances {
            errors.variances[object as usize] += variance;
        }
        Ok(())
    }

    /// Each object's probability, and the errors of those.
    pub fn finish(self, context: &Context) -> Result<(Vec<f64>, StandardErrors)> {
        Ok((self.probabilities.finish(context)?, self.errors))
    }
}

impl StandardErrors {
    pub fn of(&self, object: u32) -> f64 {
        let variance = self.variances.get(object as usize).copied().unwrap_or(0.0);
        round_error(variance.sqrt().hypot(self.shortfall) / self.scenarios, self.tolerance)
    }
}
