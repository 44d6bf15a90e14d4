//! Takes out of the attributes whatever no weighting can see.
//!
//! Under an equation such as `start worth 1 finish`, adding the same time to both changes no score. If the two were
//! pooled as they are, that time would no longer cancel. So they are first projected onto the span of the region's
//! weightings, which leaves only `finish - start` in each. The projection is orthogonal, so it favours no attribute.

use std::ops::RangeInclusive;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::Chooser;
use crate::data::symmetric;
use crate::sampling::free_weights;
use crate::{Kind, Result};

/// Where two attributes' units are in such a ratio, a float still holds the square of their sum.
const RATIOS: RangeInclusive<f64> = 1e-20..=1e20;

/// A linear map of the attributes that changes no score.
pub(super) struct Projection {
    /// By attribute, the sum that takes its place: attributes in ascending order, each with its multiple.
    sums: Vec<Vec<(usize, f64)>>,
    is_identity: bool,
}

impl Projection {
    /// It leaves the attributes as they are if the region obeys no equation.
    pub fn new(chooser: &Chooser) -> Result<Projection> {
        let dims = chooser.dims();
        if chooser.simulation.sampler.frame.len() == dims {
            let sums = (0..dims).map(|own| vec![(own, 1.0)]).collect();
            return Ok(Projection { sums, is_identity: true });
        }
        let factors = &chooser.coefficients.factors;
        let basis: Vec<Vec<f64>> =
            orthogonal_basis(chooser)?.iter().map(|vector| unit_vector(vector)).collect();
        let mut sums = vec![Vec::new(); dims];
        for (own, sum) in sums.iter_mut().enumerate() {
            for other in 0..dims {
                let entry: f64 = basis.iter().map(|vector| vector[own] * vector[other]).sum();
                if entry == 0.0 {
                    continue;
                }
                let ratio = factors[other] / factors[own];
                if !RATIOS.contains(&ratio.abs()) {
                    return Err(Kind::OutOfRange
                        .error("an equation ties attributes whose units are over 1e20 apart")
                        .hint("Scale them, in a view, to similar sizes."));
                }
                sum.push((other, entry * ratio));
            }
        }
        Ok(Projection { sums, is_identity: false })
    }

    /// One projected attribute, from the values of all.
    #[inline(always)]
    pub fn value(&self, attribute: usize, values: &[f64]) -> f64 {
        self.sums[attribute].iter().map(|&(other, multiple)| multiple * values[other]).sum()
    }

    /// Projects some values. `scratch` has room for as many.
    #[inline(always)]
    pub fn apply(&self, values: &mut [f64], scratch: &mut [f64]) {
        if !self.is_identity {
            scratch.copy_from_slice(values);
            for (attribute, value) in values.iter_mut().enumerate() {
                *value = self.value(attribute, scratch);
            }
        }
    }

    /// Adds to `coefficients` those that give `amount` times one projected attribute.
    #[inline(always)]
    pub fn add_coefficients(&self, attribute: usize, amount: f64, coefficients: &mut [f64]) {
        for &(other, multiple) in &self.sums[attribute] {
            coefficients[other] += multiple * amount;
        }
    }

    /// The variance of one projected attribute, from the covariances of all.
    pub fn variance(&self, attribute: usize, covariances: &[f64]) -> f64 {
        let terms = &self.sums[attribute];
        let mut variance = 0.0;
        for (place, &(later, multiple)) in terms.iter().enumerate() {
            variance += multiple * multiple * covariances[symmetric::place(later, later)];
            for &(earlier, its_multiple) in &terms[..place] {
                variance +=
                    2.0 * multiple * its_multiple * covariances[symmetric::place(later, earlier)];
            }
        }
        variance.max(0.0)
    }

    /// About the steps that the variances of all the projected attributes take.
    pub fn cost(&self) -> usize {
        self.sums.iter().map(|terms| terms.len() * terms.len()).sum()
    }
}

/// Spans the region's weightings, less the weights of any attribute that adds nothing to a score.
fn orthogonal_basis(chooser: &Chooser) -> Result<Vec<Vec<BigRational>>> {
    let Chooser { coefficients, simulation, context, .. } = chooser;
    let dot = |a: &[BigRational], b: &[BigRational]| {
        let mut sum = BigRational::zero();
        for (a, b) in a.iter().zip(b).filter(|(a, b)| !a.is_zero() && !b.is_zero()) {
            context.check()?;
            sum += a * b;
        }
        Result::Ok(sum)
    };
    // Each vector is kept with the square of its length.
    let mut basis: Vec<(Vec<BigRational>, BigRational)> = Vec::new();
    for (_, mut vector) in free_weights(&simulation.sampler.frame, context)? {
        for (entry, _) in
            vector.iter_mut().zip(&coefficients.factors).filter(|(_, factor)| **factor == 0.0)
        {
            entry.set_zero();
        }
        for (earlier, square) in &basis {
            let along = dot(&vector, earlier)? / square;
            for (entry, other) in
                vector.iter_mut().zip(earlier).filter(|(_, other)| !other.is_zero())
            {
                context.check()?;
                *entry -= &along * other;
            }
        }
        let square = dot(&vector, &vector)?;
        if !square.is_zero() {
            basis.push((vector, square));
        }
    }
    Ok(basis.into_iter().map(|(vector, _)| vector).collect())
}

/// The direction of a vector that is not 0.
fn unit_vector(vector: &[BigRational]) -> Vec<f64> {
    let greatest = vector.iter().map(Signed::abs).max().expect("there is an attribute");
    let scaled: Vec<f64> =
        vector.iter().map(|entry| (entry / &greatest).to_f64().unwrap_or(0.0)).collect();
    let length = scaled.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    scaled.iter().map(|entry| entry / length).collect()
}
