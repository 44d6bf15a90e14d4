//! What to believe of each object's true score, under any weighting.
//!
//! A score is split in two: its value under the mean coefficients, and the attributes times the weighting's
//! *departure* from those. The first part decides the ranking, and is pooled as a whole, so an option that
//! is poor but cheap is not mistaken for a bargain. The attributes in the second are pooled one by one.

use super::Chooser;
use super::evidence::{Evidence, ROWS_FOR_DOUBT};
use super::mean_scores::Ranking;
use super::paired::Residuals;
use super::pooling::{Estimate, Population};
use crate::Result;
use crate::data::symmetric;
use crate::decimal::float_dot;

/// With fewer hopeful objects, nothing is pooled.
const LEAST_TO_POOL: usize = 4;

/// In how far an object's mean is pooled, the typical variance counts as so many more of its rows. That is
/// more than for its doubt, because in skewed data the rows that are lucky also vary the least.
const ROWS_FOR_POOLING: f64 = 16.0;

/// The degrees of freedom that the typical variance adds to an object's own.
const EXTRA_DEGREES: f64 = 4.0;

/// With fewer degrees of freedom, Student's t would have no variance.
const LEAST_DEGREES: f64 = 3.0;

/// The distribution of every object's true means.
pub(super) struct Posterior<'a> {
    mean_coefficients: &'a [f64],
    /// By the pooled scores under the mean coefficients.
    pub ranking: Ranking,
    /// Object by object: its pooled attributes; and what pooling leaves of the error of each, then of its score.
    attributes: Vec<f64>,
    error_shares: Vec<f64>,
    /// Object by object, the covariances of its plain means.
    covariances: Vec<f64>,
    /// By object: a variance to add where no noise was seen, and the degrees of freedom of its errors, which
    /// are infinite if those are normal.
    guessed_variances: Vec<f64>,
    pub degrees: Vec<f64>,
    /// For paired observations: the residuals, and what turns a sum of their products into a covariance.
    pub paired: Option<(Residuals<'a>, f64)>,
}

impl<'a> Posterior<'a> {
    pub fn new(chooser: &'a Chooser, mut evidence: Evidence<'a>) -> Result<Self> {
        let context = chooser.context;
        let dims = chooser.dims();
        let objects = chooser.means.objects();
        let plain = &chooser.scores.ranking;
        let pooled =
            &plain.order[..if evidence.hopeful < LEAST_TO_POOL { 0 } else { evidence.hopeful }];

        let mut error_shares = context.filled(objects * (dims + 1), 1.0)?;
        let mut scores = context.collect(plain.scores.iter().copied())?;
        let mut roundings = context.collect(plain.roundings.iter().copied())?;
        let typical = evidence.typical_score_variance(chooser);
        let of_score =
            |object: usize| (plain.scores[object], evidence.score_scatter(object, chooser));
        for (object, mean, trust) in pool(pooled, of_score, typical, &evidence, chooser)? {
            scores[object] = mean;
            roundings[object] *= trust;
            error_shares[object * (dims + 1) + dims] = trust.sqrt();
        }

        let mut attributes = context.with_capacity(objects * dims)?;
        (0..objects)
            .for_each(|object| attributes.extend_from_slice(chooser.scores.centred(object)));
        let varying =
            chooser.coefficients.ranges.iter().enumerate().filter(|(_, (low, high))| low < high);
        for (attribute, _) in varying {
            let place = symmetric::place(attribute, attribute);
            let typical = evidence.noise.covariances[place].max(0.0);
            let of_attribute = |object: usize| {
                (
                    chooser.scores.centred(object)[attribute],
                    evidence.scatter(object)[place].max(0.0),
                )
            };
            for (object, mean, trust) in pool(pooled, of_attribute, typical, &evidence, chooser)? {
                attributes[object * dims + attribute] = mean;
                error_shares[object * (dims + 1) + attribute] = trust.sqrt();
            }
        }

        let mut posterior = Posterior {
            mean_coefficients: &chooser.coefficients.mean,
            ranking: Ranking::new(scores, roundings, context)?,
            attributes,
            error_shares,
            covariances: std::mem::take(&mut evidence.scatters),
            guessed_variances: context.filled(objects, 0.0)?,
            degrees: context.filled(objects, f64::INFINITY)?,
            paired: None,
        };
        posterior.set_doubts(evidence, pooled.len(), chooser)?;
        Ok(posterior)
    }

    /// Turns each scatter into the covariances of a mean. So many of the best objects were `pooled`.
    fn set_doubts(
        &mut self,
        evidence: Evidence<'a>,
        pooled: usize,
        chooser: &Chooser,
    ) -> Result<()> {
        if evidence.has_standard_errors {
            return Ok(());
        }
        let noise = &evidence.noise;
        let len = noise.covariances.len();
        let ticker = chooser.context.ticker();
        for (place, &object) in chooser.scores.ranking.order.iter().enumerate() {
            ticker.tick(len)?;
            let object = object as usize;
            let own_degrees = evidence.degrees(object);
            let degrees = (own_degrees + EXTRA_DEGREES)
                .min(noise.degrees.max(own_degrees))
                .max(LEAST_DEGREES);
            let mut factor = 1.0 / evidence.counts[object];
            if place < pooled && evidence.residuals.is_none() {
                // The population cuts off the long tails of Student's t, so only its variance is kept.
                factor *= degrees / (degrees - 2.0);
            } else {
                self.degrees[object] = degrees;
            }
            let (own, borrowed) = evidence.blend(object, ROWS_FOR_DOUBT);
            for (entry, typical) in
                self.covariances[object * len..].iter_mut().zip(&noise.covariances)
            {
                *entry = factor * (own * *entry + borrowed * typical);
            }
            self.guessed_variances[object] = factor * borrowed * noise.guessed;
        }
        let to_covariance = evidence.blend(0, ROWS_FOR_DOUBT).0 / evidence.counts[0];
        self.paired = evidence.residuals.map(|residuals| (residuals, to_covariance));
        Ok(())
    }

    fn dims(&self) -> usize {
        self.mean_coefficients.len()
    }

    pub fn attributes(&self, object: usize) -> &[f64] {
        &self.attributes[object * self.dims()..][..self.dims()]
    }

    /// What to expect of an object's true score, where the coefficients have this `departure` from their means.
    pub fn mean(&self, object: usize, departure: &[f64]) -> f64 {
        self.ranking.scores[object] + float_dot(self.attributes(object), departure)
    }

    /// The scale of the error of that. This sets `loadings` to what the error of each plain mean adds to it.
    #[inline]
    pub fn error(&self, object: usize, departure: &[f64], loadings: &mut [f64]) -> f64 {
        let dims = self.dims();
        let shares = &self.error_shares[object * (dims + 1)..][..=dims];
        for (attribute, loading) in loadings.iter_mut().enumerate() {
            *loading = shares[dims] * self.mean_coefficients[attribute]
                + shares[attribute] * departure[attribute];
        }
        let seen = symmetric::variance_of_sum(
            &self.covariances[object * symmetric::len(dims)..],
            loadings,
        );
        (seen + shares[dims] * shares[dims] * self.guessed_variances[object]).sqrt()
    }

    /// The scale of the error of one pooled attribute.
    pub fn attribute_error(&self, object: usize, attribute: usize) -> f64 {
        let dims = self.dims();
        let variance = self.covariances
            [object * symmetric::len(dims) + symmetric::place(attribute, attribute)];
        self.error_shares[object * (dims + 1) + attribute] * variance.max(0.0).sqrt()
    }
}

/// Pools one quantity, for which `of` gives an object's plain mean and its sum of squares. Returns each
/// object, its pooled mean, and the share of its distance from the centre that it keeps.
///
/// Paired objects all have the same scenarios, so they all keep the same share. One that wins every meeting
/// then stays ahead.
fn pool(
    objects: &[u32],
    of: impl Fn(usize) -> (f64, f64),
    typical_variance: f64,
    evidence: &Evidence,
    chooser: &Chooser,
) -> Result<Vec<(usize, f64, f64)>> {
    let context = chooser.context;
    let ticker = context.ticker();
    let mut estimates = context.with_capacity(objects.len())?;
    for object in objects.iter().map(|&object| object as usize) {
        ticker.tick(evidence.noise.covariances.len())?;
        let (mean, squares) = of(object);
        let (own, borrowed) = if evidence.residuals.is_some() {
            (0.0, 1.0)
        } else {
            evidence.blend(object, ROWS_FOR_POOLING)
        };
        let variance = (own * squares + borrowed * typical_variance) / evidence.counts[object];
        estimates.push(Estimate { mean, variance });
    }
    let Some(population) = Population::fit(&estimates, context)? else { return Ok(Vec::new()) };
    context.collect(objects.iter().zip(estimates).map(|(&object, estimate)| {
        (object as usize, population.pooled(estimate), population.trust(estimate.variance))
    }))
}
