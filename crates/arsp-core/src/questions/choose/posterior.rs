//! What to believe of each object's true score, under any weighting.
//!
//! A score is split in two: its value under the mean coefficients, and the attributes times the weighting's
//! *departure* from those. The first part decides the ranking, and is pooled as a whole, so an option that
//! is poor but cheap is not mistaken for a bargain. The attributes in the second are projected, and pooled one by one.

use super::Chooser;
use super::evidence::{Evidence, ROWS_FOR_DOUBT};
use super::mean_scores::Ranking;
use super::paired::Residuals;
use super::pooling::{Estimate, Population};
use super::projection::Projection;
use super::standouts::allowances_for_luck;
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

/// With fewer degrees of freedom, Student's t would have no variance. It is then widened instead.
const LEAST_DEGREES: f64 = 3.0;

/// Paired objects that tie keep this share of the typical variance as their own, so that they share their wins.
const LEAST_OWN_SHARE: f64 = 1e-6;

/// The distribution of every object's true means.
pub(super) struct Posterior<'a> {
    mean_coefficients: &'a [f64],
    /// By the pooled scores under the mean coefficients.
    pub ranking: Ranking,
    projection: &'a Projection,
    /// Object by object: its pooled attributes; and what pooling leaves of the error of each, then of its score.
    attributes: Vec<f64>,
    error_shares: Vec<f64>,
    /// Object by object, the covariances of its plain means.
    covariances: Vec<f64>,
    /// By object: a variance to add to its score's for noise that was not seen, and the degrees of freedom of its errors, which
    /// are infinite if those are normal.
    guessed_variances: Vec<f64>,
    pub degrees: Vec<f64>,
    /// For paired observations: the residuals, and what turns a sum of their products into a covariance.
    pub paired: Option<(Residuals<'a>, f64)>,
}

impl<'a> Posterior<'a> {
    pub fn new(
        chooser: &'a Chooser,
        projection: &'a Projection,
        mut evidence: Evidence<'a>,
    ) -> Result<Self> {
        let context = chooser.context;
        let dims = chooser.dims();
        let objects = chooser.means.objects();
        let plain = &chooser.scores.ranking;
        let allowances = allowances_for_luck(&evidence, chooser)?;
        let pooled =
            &plain.order[..if evidence.hopeful < LEAST_TO_POOL { 0 } else { evidence.hopeful }];
        let pooler =
            Pooler { objects: pooled, allowances: &allowances, evidence: &evidence, chooser };

        let mut scores = context.collect(plain.scores.iter().copied())?;
        let mut roundings = context.collect(plain.roundings.iter().copied())?;
        let of_score = pooler.pool(
            evidence.typical_score_variance(chooser),
            |object| (plain.scores[object], evidence.score_scatter(object, chooser)),
            |object, mean, trust| {
                scores[object] = mean;
                roundings[object] *= trust;
            },
        )?;

        let mut attributes = context.filled(objects * dims, 0.0)?;
        let mut populations = Vec::new();
        let ticker = context.ticker();
        for (attribute, (low, high)) in chooser.coefficients.ranges.iter().enumerate() {
            let plain_value =
                |object: usize| projection.value(attribute, chooser.scores.centred(object));
            for object in 0..objects {
                ticker.tick(dims)?;
                attributes[object * dims + attribute] = plain_value(object);
            }
            let pool = || {
                pooler.pool(
                    projection.variance(attribute, &evidence.noise.covariances),
                    |object| {
                        (
                            plain_value(object),
                            projection.variance(attribute, evidence.scatter(object)),
                        )
                    },
                    |object, mean, _| attributes[object * dims + attribute] = mean,
                )
            };
            populations.push((low < high).then(pool).transpose()?.flatten());
        }
        populations.push(of_score);

        let mut posterior = Posterior {
            mean_coefficients: &chooser.coefficients.mean,
            ranking: Ranking::new(scores, roundings, context)?,
            attributes,
            error_shares: context.filled(objects * (dims + 1), 1.0)?,
            projection,
            covariances: std::mem::take(&mut evidence.scatters),
            guessed_variances: context.filled(objects, 0.0)?,
            degrees: context.filled(objects, f64::INFINITY)?,
            paired: None,
        };
        if evidence.residuals.is_some() {
            posterior.set_paired_doubts(&mut evidence, chooser)?;
        } else if !evidence.has_standard_errors {
            posterior.set_unpaired_doubts(&evidence, &allowances, !pooled.is_empty(), chooser)?;
        }
        posterior.narrow_doubts(&populations, &evidence, chooser)?;
        Ok(posterior)
    }

    /// Turns each scatter into the covariances of a mean.
    fn set_unpaired_doubts(
        &mut self,
        evidence: &Evidence,
        allowances: &[f64],
        is_pooled: bool,
        chooser: &Chooser,
    ) -> Result<()> {
        let noise = &evidence.noise;
        let len = noise.covariances.len();
        let ticker = chooser.context.ticker();
        for (object, covariances) in self.covariances.chunks_exact_mut(len).enumerate() {
            ticker.tick(len)?;
            let own_degrees = evidence.degrees(object);
            let (degrees, widening) =
                usable_degrees((own_degrees + EXTRA_DEGREES).min(noise.degrees.max(own_degrees)));
            let mut factor = allowances[object] * widening / evidence.counts[object];
            if is_pooled {
                // The population cuts off the long tails of Student's t, so only its variance is kept.
                factor *= degrees / (degrees - 2.0);
            } else {
                self.degrees[object] = degrees;
            }
            let (own, borrowed) = evidence.blend(object, ROWS_FOR_DOUBT);
            for (entry, typical) in covariances.iter_mut().zip(&noise.covariances) {
                *entry = factor * (own * *entry + borrowed * typical);
            }
            self.guessed_variances[object] = factor * borrowed * noise.guessed;
        }
        Ok(())
    }

    /// The same for paired observations, whose own covariances are those of a paired t-test.
    ///
    /// The typical variance would drown the small, steady gap between two near twins. So an object borrows
    /// no more of it than the gap to its nearest rival would be, if that were noise.
    fn set_paired_doubts(&mut self, evidence: &mut Evidence<'a>, chooser: &Chooser) -> Result<()> {
        let scenarios = evidence.counts[0];
        let (degrees, widening) = usable_degrees(scenarios - 1.0);
        let to_covariance = widening / ((scenarios - 1.0) * scenarios);
        self.degrees.fill(degrees);
        self.covariances.iter_mut().for_each(|entry| *entry *= to_covariance);

        let typical = evidence.typical_score_variance(chooser);
        let borrowed = evidence.blend(0, ROWS_FOR_DOUBT).1 * widening / scenarios;
        let Ranking { scores, order, .. } = &chooser.scores.ranking;
        let ticker = chooser.context.ticker();
        for (place, &object) in order.iter().enumerate() {
            ticker.tick(8)?;
            let neighbours =
                [place.wrapping_sub(1), place + 1].into_iter().filter_map(|place| order.get(place));
            let gaps =
                neighbours.map(|&other| (scores[other as usize] - scores[object as usize]).abs());
            let gap = gaps.fold(f64::INFINITY, f64::min);
            let variance =
                if gap > 0.0 { typical.min(gap * gap / 2.0) } else { LEAST_OWN_SHARE * typical };
            self.guessed_variances[object as usize] = borrowed * variance;
        }
        self.paired = evidence.residuals.take().map(|residuals| (residuals, to_covariance));
        Ok(())
    }

    /// No object's true mean is in more doubt than the population's spread leaves room for. `populations` are
    /// those of the attributes, and then that of the score.
    fn narrow_doubts(
        &mut self,
        populations: &[Option<Population>],
        evidence: &Evidence,
        chooser: &Chooser,
    ) -> Result<()> {
        let dims = self.dims();
        let len = symmetric::len(dims);
        let ticker = chooser.context.ticker();
        for (place, &object) in chooser.scores.ranking.order.iter().enumerate() {
            ticker.tick(len + 8 * dims + self.projection.cost())?;
            let object = object as usize;
            // Paired errors cancel only if all are narrowed alike.
            let (covariances, guessed, divisor) = if self.paired.is_some()
                && place < evidence.hopeful
            {
                (&evidence.noise.covariances[..], evidence.noise.guessed, evidence.counts[object])
            } else {
                (&self.covariances[object * len..][..len], self.guessed_variances[object], 1.0)
            };
            for (quantity, population) in populations.iter().enumerate() {
                let Some(population) = population else { continue };
                let variance = if quantity < dims {
                    self.projection.variance(quantity, covariances)
                } else {
                    symmetric::variance_of_sum(covariances, self.mean_coefficients) + guessed
                };
                self.error_shares[object * (dims + 1) + quantity] =
                    population.trust(variance / divisor).sqrt();
            }
        }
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
        for (loading, coefficient) in loadings.iter_mut().zip(self.mean_coefficients) {
            *loading = shares[dims] * coefficient;
        }
        for attribute in 0..dims {
            self.projection.add_coefficients(
                attribute,
                shares[attribute] * departure[attribute],
                loadings,
            );
        }
        let seen = symmetric::variance_of_sum(self.covariances(object), loadings);
        (seen + shares[dims] * shares[dims] * self.guessed_variances[object]).sqrt()
    }

    /// The scale of the error of one pooled attribute.
    pub fn attribute_error(&self, object: usize, attribute: usize) -> f64 {
        let variance = self.projection.variance(attribute, self.covariances(object));
        self.error_shares[object * (self.dims() + 1) + attribute] * variance.sqrt()
    }

    #[inline]
    fn covariances(&self, object: usize) -> &[f64] {
        &self.covariances[object * symmetric::len(self.dims())..]
    }
}

/// Degrees of freedom that Student's t can be drawn with, and a factor on the variance that makes up for
/// raising them.
fn usable_degrees(degrees: f64) -> (f64, f64) {
    (degrees.max(LEAST_DEGREES), (LEAST_DEGREES / degrees.max(1.0)).max(1.0))
}

/// Pools the score or one attribute of some objects.
struct Pooler<'a> {
    objects: &'a [u32],
    allowances: &'a [f64],
    evidence: &'a Evidence<'a>,
    chooser: &'a Chooser<'a>,
}

impl Pooler<'_> {
    /// `plain` gives an object's plain mean and its sum of squares. `set` is given each object, its pooled mean,
    /// and the share of its distance from the centre that it keeps.
    ///
    /// Paired objects all have the same scenarios, so they all keep the same share. One that wins every
    /// meeting then stays ahead.
    fn pool(
        &self,
        typical_variance: f64,
        plain: impl Fn(usize) -> (f64, f64),
        mut set: impl FnMut(usize, f64, f64),
    ) -> Result<Option<Population>> {
        let Pooler { evidence, chooser: Chooser { context, .. }, .. } = self;
        let ticker = context.ticker();
        let mut estimates = context.with_capacity(self.objects.len())?;
        for object in self.objects.iter().map(|&object| object as usize) {
            ticker.tick(evidence.noise.covariances.len())?;
            let (mean, squares) = plain(object);
            let (own, borrowed) = if evidence.residuals.is_some() {
                (0.0, 1.0)
            } else {
                evidence.blend(object, ROWS_FOR_POOLING)
            };
            let variance = self.allowances[object] * (own * squares + borrowed * typical_variance);
            estimates.push(Estimate { mean, variance: variance / evidence.counts[object] });
        }
        let Some(population) = Population::fit(&estimates, context)? else { return Ok(None) };
        for (&object, estimate) in self.objects.iter().zip(estimates) {
            ticker.tick(8)?;
            set(object as usize, population.pooled(estimate), population.trust(estimate.variance));
        }
        Ok(Some(population))
    }
}
