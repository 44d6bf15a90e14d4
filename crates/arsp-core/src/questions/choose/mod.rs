//! Which option to take: each object's expected loss against the best, and its chance of being the best.
//!
//! An object's expected loss is its mean score less the mean of the best score. The second term is the same
//! for all. So the *leader* is the object with the least mean score, only its loss needs simulating, and the
//! others' follow from the differences of the means.
//!
//! | File | Job |
//! | --- | --- |
//! | `coefficients.rs` | Turns a weighting into a score in the unit of the loss |
//! | `mean_scores.rs` | Each object's plain mean score, and their order |
//! | `outcomes.rs`, `stakes.rs` | The leader's loss, where the rows are the whole distribution |
//! | `evidence.rs`, `paired.rs`, `standouts.rs` | How noisy the means are, where the rows are a sample |
//! | `cancelling.rs` | Refuses a sample whose noise or gaps are lost in rounding |
//! | `projection.rs`, `pooling.rs`, `posterior.rs` | What to believe of the true means |
//! | `candidates.rs`, `confidence.rs` | Draws the true means, to see who is the best and by how much |

mod cancelling;
mod candidates;
mod coefficients;
mod confidence;
mod evidence;
mod mean_scores;
mod outcomes;
mod paired;
mod pooling;
mod posterior;
mod projection;
mod stakes;
mod standouts;

pub use coefficients::loss_unit;
pub use evidence::Sample;

use self::coefficients::Coefficients;
use self::evidence::Evidence;
use self::mean_scores::MeanScores;
use self::posterior::Posterior;
use self::projection::Projection;
use super::best::{Problem, Simulation};
use crate::data::{ObjectMeans, ScenarioMeans};
use crate::{Context, Error, Kind, Preference, Result, error};

/// The `rows_are` argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowsAre {
    /// A sample, which leaves some doubt of each object's long-run mean.
    Observations,
    /// The whole distribution.
    Outcomes,
}

impl RowsAre {
    pub fn parse(text: &str) -> Result<RowsAre> {
        let choices = [("observations", RowsAre::Observations), ("outcomes", RowsAre::Outcomes)];
        error::choose("rows_are", text, &choices)
    }
}

/// One row of the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Choice {
    pub object: u32,
    pub rank: i64,
    pub expected_loss: f64,
}

/// The result for observations.
pub struct Decision {
    /// Every object, least expected loss first.
    pub choices: Vec<Choice>,
    /// By object, its chance of being truly the best.
    pub confidences: Vec<f64>,
    /// Whether no score varied at all, so that the noise had to be guessed.
    pub has_guessed_noise: bool,
}

/// A simulated figure draws a warning if its relative error is above this. That of a loss must also be this many
/// times the tolerance.
const NOTABLE_ERROR: f64 = 0.02;
const NOTABLE_TOLERANCES: f64 = 2.0;

/// A question about at least one object.
pub struct Chooser<'a> {
    simulation: &'a Simulation,
    means: &'a ObjectMeans,
    coefficients: Coefficients,
    scores: MeanScores,
    context: &'a Context<'a>,
}

impl<'a> Chooser<'a> {
    /// `unit` is what [`loss_unit`] gave, and `preference` is scaled to the data.
    pub fn new(
        means: &'a ObjectMeans,
        unit: Option<usize>,
        preference: &Preference,
        simulation: &'a Simulation,
        context: &'a Context,
    ) -> Result<Self> {
        let coefficients = Coefficients::new(unit, preference, simulation, context)?;
        let scores = MeanScores::new(means, &coefficients.mean, context)?;
        Ok(Chooser { simulation, means, coefficients, scores, context })
    }

    /// A warning, if the mean scores could not be found closely enough to trust their order.
    pub fn doubt_of_the_order(&self) -> Option<Error> {
        (self.coefficients.relative_error > NOTABLE_ERROR).then(|| {
            Kind::LimitExceeded
                .error("the mean scores may be over 2% off, so the order may depend on the seed")
                .hint("Rare weightings hold much of each mean. Narrow the constraints, or give a unit whose weight cannot be tiny.")
        })
    }

    /// The choices where the rows are the whole distribution, and a warning if their losses are far from exact.
    /// `problems` are those of `rskyline_best`, and `by_scenario` is given if there are scenarios.
    pub fn among_outcomes(
        &self,
        problems: &[Problem],
        by_scenario: Option<&ScenarioMeans>,
    ) -> Result<(Vec<Choice>, Option<Error>)> {
        let outcomes::LeadersLoss { loss, draws_error, sample_error, allowed_sample_error } =
            outcomes::leaders_loss(self, problems, by_scenario)?;
        let error = draws_error.hypot(sample_error);
        let ranking = &self.scores.ranking;
        let next_loss = loss + ranking.lead().unwrap_or(0.0);
        let is_rounding = error <= 2.0 * ranking.roundings[ranking.leader()];
        let notable = NOTABLE_ERROR.max(NOTABLE_TOLERANCES * self.simulation.options.tolerance);
        let warning = Kind::LimitExceeded
            .error(format!("the expected losses have a standard error of {error:.1e}"));
        let is_notable = !is_rounding && error > notable * next_loss.abs();
        let lacks_rows =
            sample_error > allowed_sample_error || (is_notable && sample_error > draws_error);
        let doubt = if lacks_rows {
            let detail = "Memory held only a sample of the rows. The error shifts all the losses alike, and leaves their order.";
            Some(warning.detail(detail).hint("Raise arsp.memory_limit."))
        } else if is_notable {
            Some(warning.detail("Rare outcomes or weightings hold much of them. The error shifts them all alike, and leaves their order."))
        } else {
            None
        };
        Ok((ranking.choices(loss, self.context)?, doubt))
    }

    /// The decision where the rows are a sample. It is `None` if they cannot tell how noisy they are.
    pub fn among_observations(&self, sample: Sample) -> Result<Option<Decision>> {
        let context = self.context;
        if self.means.objects() == 1 {
            let choices = self.scores.ranking.choices(0.0, context)?;
            return Ok(Some(Decision {
                choices,
                confidences: vec![1.0],
                has_guessed_noise: false,
            }));
        }
        let projection = Projection::new(self)?;
        let Some(evidence) = Evidence::new(self, &projection, sample)? else { return Ok(None) };
        let has_guessed_noise = evidence.noise.guessed > 0.0;
        let posterior = Posterior::new(self, &projection, evidence)?;
        let (confidences, loss) = confidence::simulate(self, &posterior)?;
        // So small a loss comes only from the variance that is guessed where all scores are 0.
        let loss = if loss < 1e3 * evidence::LEAST_GUESS { 0.0 } else { loss };
        let choices = posterior.ranking.choices(loss, context)?;
        Ok(Some(Decision { choices, confidences, has_guessed_noise }))
    }

    /// Refuses values whose squares a float cannot hold. `ranges` has each attribute's lowest and highest.
    pub fn check_sizes(&self, preference: &Preference, ranges: &[(f64, f64)]) -> Result<()> {
        const SIZES: std::ops::RangeInclusive<f64> = 1e-120..=1e120;
        let attributes = preference.attributes.iter().zip(ranges).zip(&self.coefficients.mean);
        for ((attribute, (low, high)), coefficient) in attributes {
            let size = low.abs().max(high.abs());
            let in_the_score = size * coefficient.abs();
            let is_fit =
                SIZES.contains(&size) && (*coefficient == 0.0 || SIZES.contains(&in_the_score));
            if size > 0.0 && !is_fit {
                return Err(Kind::OutOfRange
                    .error(format!("the values of attribute \"{}\" are too large or too small to have a variance", attribute.name))
                    .hint("Scale them, in a view, to between 1e-120 and 1e120."));
            }
        }
        Ok(())
    }

    fn dims(&self) -> usize {
        self.coefficients.mean.len()
    }
}

/// The error for a sum that a float cannot hold.
fn overflow() -> Error {
    Kind::OutOfRange
        .error("a mean or a loss is outside the range of float8")
        .hint("Scale the attributes, their units or the frequencies to moderate sizes.")
}
