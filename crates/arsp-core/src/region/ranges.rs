//! Regions in which each weight has a range of its own, and nothing else limits them.
//!
//! They soon have too many vertices to list, and need none: the weighting that is worst for a row
//! gives all that is to spare to its worst attributes, one after another.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Vertex;
use crate::decimal::{common_denominator, dot, times_common};
use crate::syntax::{Constraint, WorkBudget};
use crate::{Kind, Result, limits};

/// Each weight is its `low` plus up to its `width`, and those extras sum to `spare`. All are integers
/// on one scale.
#[derive(Clone, Debug)]
pub(crate) struct WeightRanges {
    pub low: Vec<BigInt>,
    pub width: Vec<BigInt>,
    pub spare: BigInt,
}

/// The ranges, if each constraint bounds one weight. They may leave no weighting.
pub(super) fn recognise(
    constraints: &[Constraint],
    dims: usize,
    budget: &WorkBudget,
) -> Result<Option<WeightRanges>> {
    if dims < 3 || constraints.iter().any(|constraint| !constraint.ratios.is_empty()) {
        return Ok(None);
    }
    let mut low = vec![BigRational::zero(); dims];
    let mut high = vec![BigRational::one(); dims];
    for normal in constraints.iter().flat_map(|constraint| &constraint.normals) {
        // Weights sum to 1, so a bound on one of them has one factor for all the others.
        let constant = if normal[0] == normal[1] { &normal[0] } else { &normal[2] };
        let mut others = (0..dims).filter(|&weight| normal[weight] != *constant);
        let weight = match (others.next(), others.next()) {
            (None, _) if !constant.is_positive() => continue,
            (Some(weight), None) => weight,
            _ => return Ok(None),
        };
        let factor = &normal[weight] - constant;
        let bound = BigRational::new_raw(-constant * factor.signum(), factor.abs());
        budget.fractions(&[&bound, &low[weight], &high[weight]])?;
        if factor.is_positive() {
            high[weight] = bound.reduced().min(high[weight].clone());
        } else {
            low[weight] = bound.reduced().max(low[weight].clone());
        }
    }
    let total = budget.gcds(|on_gcd| common_denominator(low.iter().chain(&high), on_gcd))?;
    if total.bits() > limits::COEFFICIENT_BITS as u64 {
        return Ok(None);
    }
    let low: Vec<BigInt> = low.iter().map(|low| times_common(low, &total)).collect();
    let width = high.iter().zip(&low).map(|(high, low)| times_common(high, &total) - low).collect();
    Ok(Some(WeightRanges { spare: total - low.iter().sum::<BigInt>(), low, width }))
}

impl WeightRanges {
    /// Fails if the ranges leave no weighting, and returns the only one if they leave just that.
    pub(super) fn only_weighting(&self) -> Result<Option<Vertex>> {
        let room: BigInt = self.width.iter().sum();
        let problem = match self.width.iter().position(Signed::is_negative) {
            Some(weight) => {
                format!("The lower bound on w[{}] is above its upper bound.", weight + 1)
            }
            None if self.spare.is_negative() => "The lower bounds sum to more than 1.".into(),
            None if self.spare > room => "The upper bounds sum to less than 1.".into(),
            None => {
                let is_point = self.spare.is_zero() || self.spare == room || self.free().len() < 2;
                return Ok(is_point.then(|| self.vertex(0..self.low.len())));
            }
        };
        Err(Kind::InvalidArgument
            .error("the preference region is empty: no weights are within all the bounds")
            .detail(problem))
    }

    /// The weights whose range is more than a point.
    pub fn free(&self) -> Vec<usize> {
        (0..self.low.len()).filter(|&weight| self.width[weight].is_positive()).collect()
    }

    /// What all the weights sum to.
    pub fn total(&self) -> BigInt {
        self.low.iter().sum::<BigInt>() + &self.spare
    }

    /// The vertex that fills the weights' ranges in this order.
    pub fn vertex(&self, order: impl IntoIterator<Item = usize>) -> Vertex {
        let mut vertex = self.low.clone();
        let mut spare = self.spare.clone();
        for weight in order {
            let extra = (&spare).min(&self.width[weight]).clone();
            vertex[weight] += &extra;
            spare -= extra;
        }
        vertex
    }

    /// Whether an exact difference in attributes, where lower is better, scores at most 0 in the whole
    /// region and less somewhere.
    pub fn favours(&self, gap: &[BigInt]) -> bool {
        let mut best_first: Vec<usize> = (0..gap.len()).collect();
        best_first.sort_by_key(|&attribute| &gap[attribute]);
        !dot(&self.vertex(best_first.iter().rev().copied()), gap).is_positive()
            && dot(&self.vertex(best_first), gap).is_negative()
    }

    /// A simplex that contains the region: one weight takes all that is to spare. Dominance at its
    /// vertices implies dominance in the region, strictness included, because each carries weight there.
    pub(super) fn enclosing_simplex(&self) -> Vec<Vertex> {
        let corner = |weight: usize| {
            let mut corner = self.low.clone();
            corner[weight] += &self.spare;
            corner
        };
        self.free().into_iter().map(corner).collect()
    }

    /// Points of the region whose affine combinations are all its points: a centre, and a small step
    /// from there for each direction.
    pub fn frame(&self) -> Vec<Vertex> {
        let (free, room): (_, BigInt) = (self.free(), self.width.iter().sum());
        let centre: Vertex = self
            .low
            .iter()
            .zip(&self.width)
            .map(|(low, width)| low * &room + width * &self.spare)
            .collect();
        let step = |&weight: &usize| {
            let mut point = centre.clone();
            point[weight] += 1;
            point[free[0]] -= 1;
            point
        };
        free.iter().map(step).collect()
    }
}
