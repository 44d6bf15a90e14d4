//! Coordinates for a region of trade-offs, in which even rates are spread about evenly.
//!
//! Among weights that sum to 1, even rates can crowd into a tiny corner of the region, which a walk never finds. So
//! here each weight is a share of what it is at the greatest rates. Those that sum to 1 are just the *bases*: the
//! attributes that are on the left of no `worth`. If every rate is in one base, the coordinates are the rates.

use num_bigint::BigInt;
use num_traits::Zero;

use crate::decimal::{dot, float_dot, quotient};
use crate::region::{Vertex, normalised};

pub(super) struct Chart {
    /// Each coordinate is proportional to its weight times this.
    factors: Vec<BigInt>,
    /// The same, but 0 for an attribute that is no base.
    base_factors: Vec<BigInt>,
    /// The weights where every coordinate is 1, exactly and as floats that sum to 1.
    greatest: Vec<BigInt>,
    at_greatest: Vec<f64>,
}

impl Chart {
    /// `greatest` has the weights where every rate is at its greatest, `factors` is proportional to their inverses,
    /// and `is_base` says which attributes are bases.
    pub fn new(
        greatest: &[BigInt],
        factors: Vec<BigInt>,
        is_base: impl Fn(usize) -> bool,
    ) -> Chart {
        let if_a_base = |(attribute, factor): (usize, &BigInt)| {
            if is_base(attribute) { factor.clone() } else { BigInt::zero() }
        };
        let base_factors = factors.iter().enumerate().map(if_a_base).collect();
        Chart {
            factors,
            base_factors,
            greatest: greatest.to_vec(),
            at_greatest: normalised(greatest),
        }
    }

    pub fn bases(&self) -> impl Iterator<Item = usize> {
        (0..self.factors.len()).filter(|&attribute| !self.base_factors[attribute].is_zero())
    }

    /// A constraint on the weights, as one on the coordinates.
    pub fn normal(&self, normal: &[BigInt]) -> Vec<BigInt> {
        normal.iter().zip(&self.greatest).map(|(factor, weight)| factor * weight).collect()
    }

    /// What a vertex is divided by. It is positive, since the bases bound every other weight.
    pub fn total(&self, vertex: &Vertex) -> BigInt {
        dot(&self.base_factors, vertex)
    }

    /// The coordinates of a vertex.
    pub fn point(&self, vertex: &Vertex) -> Vec<f64> {
        let total = self.total(vertex);
        let coordinate =
            |(weight, factor): (&BigInt, &BigInt)| quotient(&(weight * factor), &total);
        vertex.iter().zip(&self.factors).map(coordinate).collect()
    }

    /// Turns a point's coordinates into weights that sum to 1.
    pub fn to_weights(&self, point: &mut [f64]) {
        shares_to_weights(point, &self.at_greatest);
    }
}

/// Turns each weight's share of what it is `at_greatest` into weights that sum to 1. Returns what they summed to before.
pub(super) fn shares_to_weights(shares: &mut [f64], at_greatest: &[f64]) -> f64 {
    let total = float_dot(shares, at_greatest);
    for (share, at_greatest) in shares.iter_mut().zip(at_greatest) {
        *share *= at_greatest / total;
    }
    total
}
