//! Takes out of the attributes whatever no weighting can see.
//!
//! Under an equation such as `start worth 1 finish`, adding the same time to both changes no score. If the two were
//! pooled as they are, that time would no longer cancel. So they are first projected onto the span of the region's
//! weightings, which leaves only `finish - start` in each.
//!
//! The projection is orthogonal, with each attribute measured by what it adds to the mean score. So it favours no
//! attribute, and does not swamp small values with large ones that have little weight.

use std::ops::RangeInclusive;

use num_traits::ToPrimitive;

use super::coefficients::Coefficients;
use super::{Chooser, overflow};
use crate::data::symmetric;
use crate::decimal::float_dot;
use crate::sampling::free_weights;
use crate::{Kind, Result};

/// Where two attributes' coefficients are in such a ratio, a float still holds the square of their sum.
const RATIOS: RangeInclusive<f64> = 1e-20..=1e20;

/// A vector that keeps less than this share of its length is taken to be in the span of the earlier ones.
const DEPENDENT: f64 = 1e-14;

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
        let mean = &chooser.coefficients.mean;
        let basis = orthonormal_basis(spanning_vectors(chooser)?);
        let mut sums = vec![Vec::new(); dims];
        for (own, sum) in sums.iter_mut().enumerate() {
            for other in 0..dims {
                let entry: f64 = basis.iter().map(|vector| vector[own] * vector[other]).sum();
                if entry == 0.0 {
                    continue;
                }
                let ratio = mean[other] / mean[own];
                if !RATIOS.contains(&ratio.abs()) {
                    return Err(Kind::OutOfRange
                        .error(
                            "an equation ties attributes whose units differ in worth by over 1e20",
                        )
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

/// Vectors that span the region's weightings, with each weight as a multiple of its mean. They leave out any
/// attribute that adds nothing to a score.
fn spanning_vectors(chooser: &Chooser) -> Result<Vec<Vec<f64>>> {
    let Coefficients { factors, mean, .. } = &chooser.coefficients;
    let mut vectors = Vec::new();
    for (_, multiples) in free_weights(&chooser.simulation.sampler.frame, chooser.context)? {
        let mut vector = vec![0.0; mean.len()];
        for attribute in (0..mean.len()).filter(|&attribute| mean[attribute] != 0.0) {
            let multiple = multiples[attribute].to_f64().unwrap_or(f64::INFINITY);
            vector[attribute] = multiple / (mean[attribute] / factors[attribute]);
        }
        if !length(&vector).is_finite() {
            return Err(overflow());
        }
        vectors.push(vector);
    }
    Ok(vectors)
}

/// By the Gram–Schmidt process.
fn orthonormal_basis(vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut vector in vectors {
        let before = length(&vector);
        // A second pass takes out the rounding of the first.
        for earlier in basis.iter().chain(&basis) {
            let along = float_dot(&vector, earlier);
            vector.iter_mut().zip(earlier).for_each(|(entry, unit)| *entry -= along * unit);
        }
        let after = length(&vector);
        if after > DEPENDENT * before {
            basis.push(vector.iter().map(|entry| entry / after).collect());
        }
    }
    basis
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |length, entry| length.hypot(*entry))
}
