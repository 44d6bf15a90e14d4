//! What a sample says of its own noise: each object's scatter, and that of a typical row.

use super::cancelling::check_that_nothing_is_lost;
use super::paired::Residuals;
use super::projection::Projection;
use super::{Chooser, overflow, standouts};
use crate::Result;
use crate::data::{Moments, ScenarioMeans, symmetric};

/// In the doubt of an object's mean, the typical variance counts as so many more of its rows.
pub(super) const ROWS_FOR_DOUBT: f64 = 2.0;

/// In the typical variance, none counts as more than this many times the median.
const MOST_TIMES_THE_MEDIAN: f64 = 9.0;

/// In the typical variance, one with this many degrees of freedom counts half as much as an exact one.
const HALF_WEIGHT_DEGREES: f64 = 4.0;

/// The least noise that is guessed for rows that never varied. A float can still hold its square.
pub(super) const LEAST_GUESS: f64 = 1e-140;

/// Observations, in one of their three forms.
pub enum Sample<'a> {
    /// Rows that are independent. The moments have covariances.
    Unpaired(&'a Moments),
    /// Scenarios that are independent, in each of which every object has a mean.
    Paired(&'a ScenarioMeans),
    /// One row for each object. Its values after the attributes are the standard errors of these attributes.
    StandardErrors(&'a [usize]),
}

/// The noise of a typical row.
pub(super) struct Noise {
    /// The covariances of its attributes, and the degrees of freedom that those rest on.
    pub covariances: Vec<f64>,
    pub degrees: f64,
    /// A variance for its score, if none was seen; otherwise 0.
    pub guessed: f64,
}

/// How noisy each object's means are.
pub(super) struct Evidence<'a> {
    /// By object: the rows or scenarios that it has.
    pub counts: Vec<f64>,
    /// Object by object, the sums of the products of its deviations. With standard errors, their squares.
    pub scatters: Vec<f64>,
    pub has_standard_errors: bool,
    pub noise: Noise,
    /// So many of the best objects are not hopeless.
    pub hopeful: usize,
    pub residuals: Option<Residuals<'a>>,
}

impl<'a> Evidence<'a> {
    /// It is `None` if no object has two rows or scenarios. There are at least two objects.
    pub fn new(
        chooser: &'a Chooser,
        projection: &'a Projection,
        sample: Sample<'a>,
    ) -> Result<Option<Self>> {
        let context = chooser.context;
        let objects = chooser.means.objects();
        let len = symmetric::len(chooser.dims());
        let mut evidence = Evidence {
            counts: context.filled(objects, 1.0)?,
            scatters: context.with_capacity(objects * len)?,
            has_standard_errors: matches!(sample, Sample::StandardErrors(_)),
            noise: Noise { covariances: vec![0.0; len], degrees: f64::INFINITY, guessed: 0.0 },
            hopeful: objects,
            residuals: None,
        };
        match sample {
            Sample::Unpaired(moments) => evidence.read_moments(moments, chooser)?,
            Sample::StandardErrors(owners) => evidence.read_standard_errors(owners, chooser)?,
            Sample::Paired(table) => {
                evidence.counts.fill(table.scenarios() as f64);
                evidence.read_residuals(Residuals::new(chooser, projection, table, 2)?)?;
            }
        }
        if !evidence.has_standard_errors && evidence.counts.iter().all(|&count| count < 2.0) {
            return Ok(None);
        }
        evidence.check_scatters(chooser)?;

        // The hopeless objects are found with the noise of all, and then have no more say in it.
        evidence.find_noise(chooser)?;
        evidence.hopeful = standouts::count_hopeful(&evidence, chooser)?;
        let mut has_changed = evidence.hopeful < objects;
        if let Some(first) = &evidence.residuals
            && let Some(better) = first.against_others(evidence.hopeful)?
        {
            evidence.read_residuals(better)?;
            evidence.check_scatters(chooser)?;
            has_changed = true;
        }
        if has_changed {
            evidence.find_noise(chooser)?;
        }
        Ok(Some(evidence))
    }

    /// Refuses scatters that have overflowed, or in which rounding hides something.
    fn check_scatters(&self, chooser: &Chooser) -> Result<()> {
        if !self.scatters.iter().all(|sum| sum.is_finite()) {
            return Err(overflow());
        }
        check_that_nothing_is_lost(self, chooser)
    }

    fn read_moments(&mut self, moments: &Moments, chooser: &Chooser) -> Result<()> {
        let ticker = chooser.context.ticker();
        for (object, count) in self.counts.iter_mut().enumerate() {
            ticker.tick(self.noise.covariances.len())?;
            *count = moments.weight(object);
            moments.append_scatter(object, &mut self.scatters);
        }
        Ok(())
    }

    fn read_standard_errors(&mut self, owners: &[usize], chooser: &Chooser) -> Result<()> {
        let len = self.noise.covariances.len();
        chooser.context.resize(&mut self.scatters, self.counts.len() * len, 0.0)?;
        for (object, scatter) in self.scatters.chunks_exact_mut(len).enumerate() {
            for (&owner, error) in
                owners.iter().zip(chooser.means.values(object).skip(chooser.dims()))
            {
                scatter[symmetric::place(owner, owner)] = error * error;
            }
        }
        Ok(())
    }

    fn read_residuals(&mut self, residuals: Residuals<'a>) -> Result<()> {
        residuals.write_scatters(&mut self.scatters)?;
        self.residuals = Some(residuals);
        Ok(())
    }

    pub fn scatter(&self, object: usize) -> &[f64] {
        let len = self.noise.covariances.len();
        &self.scatters[object * len..][..len]
    }

    /// The degrees of freedom of an object's own variance.
    pub fn degrees(&self, object: usize) -> f64 {
        (self.counts[object] - 1.0).max(0.0)
    }

    /// The shares of an object's scatter and of the typical noise in the variance of one of its rows, if the
    /// typical noise counts as so many `extra_rows`. A standard error is taken as it is.
    pub fn blend(&self, object: usize, extra_rows: f64) -> (f64, f64) {
        if self.has_standard_errors {
            return (1.0, 0.0);
        }
        let degrees = self.degrees(object) + extra_rows;
        (1.0 / degrees, extra_rows / degrees)
    }

    /// An object's sum of squares for the score. It is 0 if it holds nothing but rounding.
    pub fn score_scatter(&self, object: usize, chooser: &Chooser) -> f64 {
        let squares =
            symmetric::sure_variance_of_sum(self.scatter(object), &chooser.coefficients.mean);
        let shared = self.residuals.as_ref().map_or(0.0, |residuals| residuals.shared_rounding);
        let rounding = chooser.scores.ranking.roundings[object] + shared;
        if squares > rounding * rounding * self.degrees(object) { squares } else { 0.0 }
    }

    /// The variance of a typical row's score.
    pub fn typical_score_variance(&self, chooser: &Chooser) -> f64 {
        symmetric::variance_of_sum(&self.noise.covariances, &chooser.coefficients.mean)
            + self.noise.guessed
    }

    /// Sets the typical noise from the hopeful objects. It stays as it is if they give no scale of their own:
    /// if none has two rows, or if all their rows have one score.
    fn find_noise(&mut self, chooser: &Chooser) -> Result<()> {
        let context = chooser.context;
        let ticker = context.ticker();
        let mut variances = Vec::new();
        for object in
            chooser.scores.ranking.order[..self.hopeful].iter().map(|&object| object as usize)
        {
            ticker.tick(self.noise.covariances.len())?;
            if self.counts[object] >= 2.0 {
                let variance = self.score_scatter(object, chooser) / self.degrees(object);
                context.push(&mut variances, (object, variance))?;
            }
        }
        if variances.is_empty() {
            return Ok(());
        }

        let mut positive = context.collect(variances.iter().map(|&(_, variance)| variance))?;
        positive.retain(|&variance| variance > 0.0);
        context.sort_by(&mut positive, f64::total_cmp)?;
        let median = positive.get(positive.len().saturating_sub(1) / 2).copied();
        let ranking = &chooser.scores.ranking;
        let all_tie = ranking.scores[ranking.order[self.hopeful - 1] as usize]
            == ranking.scores[ranking.leader()];
        if median.is_none() && all_tie && self.hopeful < ranking.order.len() {
            return Ok(());
        }
        let cap = MOST_TIMES_THE_MEDIAN * median.unwrap_or(f64::INFINITY);

        let mut covariances = vec![0.0; self.noise.covariances.len()];
        let mut total_weight = 0.0;
        let mut all_degrees = 0.0;
        for (object, variance) in variances {
            ticker.tick(covariances.len())?;
            let degrees = self.degrees(object);
            let weight = degrees / (degrees + HALF_WEIGHT_DEGREES);
            let factor = weight / degrees * if variance > cap { cap / variance } else { 1.0 };
            for (covariance, sum) in covariances.iter_mut().zip(self.scatter(object)) {
                *covariance += factor * sum;
            }
            total_weight += weight;
            all_degrees += degrees;
        }

        // Taking out what the scenarios share also takes one object's worth of noise.
        let kept = self.residuals.as_ref().map_or(1.0, Residuals::share_of_noise_kept);
        covariances.iter_mut().for_each(|covariance| *covariance /= total_weight * kept);
        let guessed = if median.is_some() { 0.0 } else { guess_variance(chooser) };
        self.noise = Noise { covariances, degrees: all_degrees * kept, guessed };
        Ok(())
    }
}

/// A variance for rows that never varied: that of the best two different scores. If all tie, any small one
/// shares the confidence out.
fn guess_variance(chooser: &Chooser) -> f64 {
    let ranking = &chooser.scores.ranking;
    let most_rounding = ranking.roundings.iter().copied().fold(0.0, f64::max);
    let gap = ranking.lead().unwrap_or((1e3 * most_rounding).max(LEAST_GUESS));
    gap * gap / 2.0
}
