//! Takes out of the attributes whatever no weighting can see.
//!
//! Under an equation such as `start worth 1 finish`, adding the same time to both changes no score. If the two were
//! pooled as they are, that time would no longer cancel. So they are first projected onto the span of the region's
//! weightings, which leaves only `finish - start` in each. The projection is orthogonal, so it favours no attribute.

use std::ops::RangeInclusive;

use num_traits::ToPrimitive;

use super::Chooser;
use crate::Result;
use crate::data::symmetric;
use crate::decimal::float_dot;
use crate::sampling::free_weights;

/// Where two attributes' units are in such a ratio, a float still holds the square of their sum.
const RATIOS: RangeInclusive<f64> = 1e-20..=1e20;

/// A vector that keeps less than this share of its length is taken to be in the span of the earlier ones.
const DEPENDENT: f64 = 1e-9;

/// A linear map of the attributes that changes no score.
pub(super) struct Projection {
    /// By attribute, the sum that takes its place: attributes in ascending order, each with its multiple.
    sums: Vec<Vec<(usize, f64)>>,
    is_identity: bool,
}

impl Projection {
    /// It leaves the attributes as they are if the region obeys no equation, or if tied units are vastly different.
    pub fn new(chooser: &Chooser) -> Result<Projection> {
        let dims = chooser.dims();
        let identity = || Projection {
            sums: (0..dims).map(|own| vec![(own, 1.0)]).collect(),
            is_identity: true,
        };
        if chooser.simulation.sampler.frame.len() == dims {
            return Ok(identity());
        }
        let factors = &chooser.coefficients.factors;
        let basis = orthonormal_basis(chooser)?;
        let mut sums = vec![Vec::new(); dims];
        for (own, sum) in sums.iter_mut().enumerate() {
            for other in 0..dims {
                let entry: f64 = basis.iter().map(|vector| vector[own] * vector[other]).sum();
                if entry == 0.0 {
                    continue;
                }
                let ratio = factors[other] / factors[own];
                if !RATIOS.contains(&ratio.abs()) {
                    return Ok(identity());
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
fn orthonormal_basis(chooser: &Chooser) -> Result<Vec<Vec<f64>>> {
    let factors = &chooser.coefficients.factors;
    let length =
        |vector: &[f64]| vector.iter().fold(0.0, |length: f64, entry| length.hypot(*entry));
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for (_, multiples) in free_weights(&chooser.simulation.sampler.frame, chooser.context)? {
        let mut vector = vec![0.0; factors.len()];
        for attribute in (0..factors.len()).filter(|&attribute| factors[attribute] != 0.0) {
            vector[attribute] = multiples[attribute].to_f64().unwrap_or(f64::INFINITY);
        }
        let before = length(&vector);
        for earlier in &basis {
            let along = float_dot(&vector, earlier);
            vector.iter_mut().zip(earlier).for_each(|(entry, unit)| *entry -= along * unit);
        }
        let after = length(&vector);
        if !after.is_finite() {
            return Err(super::overflow());
        }
        if after > DEPENDENT * before {
            basis.push(vector.iter().map(|entry| entry / after).collect());
        }
    }
    Ok(basis)
}
