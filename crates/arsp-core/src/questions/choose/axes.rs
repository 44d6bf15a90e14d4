//! The sums of attributes that a weighting can vary independently.
//!
//! Under an equation such as `start worth 1 finish`, only `finish - start` enters any score. So that difference is
//! what is pooled. If the two were pooled apart, they would no longer cancel.

use std::ops::RangeInclusive;

use num_traits::{ToPrimitive, Zero};

use super::Chooser;
use super::coefficients::Coefficients;
use crate::Result;
use crate::data::symmetric;
use crate::sampling::earliest_free_weights;

/// With multiples of such sizes, a float still holds the square of a sum of attributes.
const MULTIPLES: RangeInclusive<f64> = 1e-20..=1e20;

/// An attribute whose coefficient can vary freely, plus the multiples of those whose coefficients follow it.
pub(super) struct Axis {
    pub attribute: usize,
    /// Each attribute in the sum, in ascending order, with its multiple. That of `attribute` is 1.
    pub terms: Vec<(usize, f64)>,
}

impl Axis {
    /// The axes of a question. Each attribute is one by itself if the multiples would be extreme.
    pub fn all(chooser: &Chooser) -> Result<Vec<Axis>> {
        let Coefficients { factors, mean, .. } = &chooser.coefficients;
        // The lightest weights lead, so that under `a = b + c` the axes are those of `b` and of `c`, in whatever order
        // they are listed. An attribute that adds nothing to a score cannot lead another.
        let weight = |attribute: usize| match factors[attribute] {
            0.0 => f64::INFINITY,
            factor => mean[attribute] / factor,
        };
        let mut order: Vec<usize> = (0..chooser.dims()).collect();
        order.sort_by(|&a, &b| weight(a).total_cmp(&weight(b)));

        let frame = &chooser.simulation.sampler.frame;
        let mut axes = Vec::new();
        for (attribute, multiples) in earliest_free_weights(frame, &order, chooser.context)? {
            let mut terms = Vec::new();
            for (other, multiple) in multiples.iter().enumerate() {
                if other == attribute {
                    terms.push((other, 1.0));
                } else if !multiple.is_zero() && factors[other] != 0.0 {
                    let of_weights = multiple.to_f64().unwrap_or(f64::NAN);
                    terms.push((other, of_weights * (factors[other] / factors[attribute])));
                }
            }
            if !terms.iter().all(|(_, multiple)| MULTIPLES.contains(&multiple.abs())) {
                let alone = |attribute| Axis { attribute, terms: vec![(attribute, 1.0)] };
                return Ok((0..chooser.dims()).map(alone).collect());
            }
            axes.push(Axis { attribute, terms });
        }
        Ok(axes)
    }

    /// The sum, for these values of the attributes.
    pub fn value(&self, attributes: &[f64]) -> f64 {
        self.terms.iter().map(|&(attribute, multiple)| multiple * attributes[attribute]).sum()
    }

    /// Puts each axis's sum in the place of its attribute, and 0 in the other places. That changes no score.
    #[inline(always)]
    pub fn gather(axes: &[Axis], attributes: &mut [f64]) {
        let tied = || axes.iter().filter(|axis| axis.terms.len() > 1);
        for axis in tied() {
            attributes[axis.attribute] = axis.value(attributes);
        }
        for axis in tied() {
            let followers = axis.terms.iter().filter(|term| term.0 != axis.attribute);
            followers.for_each(|&(follower, _)| attributes[follower] = 0.0);
        }
    }

    /// Its variance, for these covariances of the attributes.
    pub fn variance(&self, covariances: &[f64]) -> f64 {
        let mut variance = 0.0;
        for (place, &(attribute, multiple)) in self.terms.iter().enumerate() {
            variance += multiple * multiple * covariances[symmetric::place(attribute, attribute)];
            for &(earlier, its_multiple) in &self.terms[..place] {
                variance += 2.0
                    * multiple
                    * its_multiple
                    * covariances[symmetric::place(attribute, earlier)];
            }
        }
        variance.max(0.0)
    }
}
