//! Recognises weight-ratio regions: each weight lies in a range of multiples of one reference weight.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::parser::Constraint;
use crate::decimal::{common_denominator, to_integers};
use crate::{Context, Result, limits};

/// `low[i] <= w[i] / w[reference] <= high[i]`, with both ends 1 for the reference itself.
#[derive(Clone, Debug)]
pub struct RatioBox {
    pub(crate) low: Vec<BigRational>,
    pub(crate) high: Vec<BigRational>,
}

/// Finds the box equal to the region, if there is one. With `vertices` it is found however the
/// constraints are written; without, each range must follow from constraints on its two weights.
pub(super) fn recognise(
    constraints: &[Constraint],
    dims: usize,
    vertices: Option<&[Vec<BigInt>]>,
    context: &Context,
) -> Result<Option<RatioBox>> {
    let normals: Vec<&Vec<BigInt>> = constraints.iter().flat_map(|each| &each.normals).collect();
    let count = vertices.map_or(1, <[_]>::len);
    'references: for reference in (0..dims).rev().filter(|_| count.is_power_of_two()) {
        context.check()?;
        let candidate = match vertices {
            Some(vertices) => RatioBox::around(vertices, reference, context)?,
            None => RatioBox::stated(&normals, dims, reference),
        };
        // Either way the box contains the region, so they are equal if it breaks no constraint.
        let Some(candidate) = candidate else { continue };
        let bits = common_denominator(candidate.low.iter().chain(&candidate.high)).bits();
        if bits > limits::COEFFICIENT_BITS as u64 {
            continue;
        }
        for normal in &normals {
            context.check()?;
            if !candidate.satisfies(normal) {
                continue 'references;
            }
        }
        let weighs = |&attribute: &usize| candidate.high[attribute].is_positive();
        if constraints.iter().flat_map(|each| &each.ratios).all(|set| set.iter().any(weighs)) {
            return Ok(Some(candidate));
        }
    }
    Ok(None)
}

impl RatioBox {
    /// The box given by the constraints that mention the reference and at most one other weight.
    fn stated(normals: &[&Vec<BigInt>], dims: usize, reference: usize) -> Option<RatioBox> {
        let mut low = vec![BigRational::zero(); dims];
        let mut high: Vec<Option<BigRational>> = vec![None; dims];
        (low[reference], high[reference]) = (BigRational::one(), Some(BigRational::one()));
        for normal in normals {
            let mut others = (0..dims).filter(|&i| i != reference && !normal[i].is_zero());
            let (Some(other), None) = (others.next(), others.next()) else { continue };
            let bound = BigRational::new(-&normal[reference], normal[other].clone());
            if normal[other].is_negative() {
                low[other] = bound.max(low[other].clone());
            } else if high[other].as_ref().is_none_or(|high| bound < *high) {
                high[other] = Some(bound);
            }
        }
        let high: Vec<BigRational> = high.into_iter().collect::<Option<_>>()?;
        low.iter().zip(&high).all(|(low, high)| low <= high).then_some(RatioBox { low, high })
    }

    /// The smallest box that holds every vertex.
    fn around(
        vertices: &[Vec<BigInt>],
        reference: usize,
        context: &Context,
    ) -> Result<Option<RatioBox>> {
        if vertices.iter().any(|vertex| vertex[reference].is_zero()) {
            return Ok(None);
        }
        let mut bounds = RatioBox { low: Vec::new(), high: Vec::new() };
        for attribute in 0..vertices[0].len() {
            context.check()?;
            let ratios = vertices.iter().map(|vertex| {
                BigRational::new_raw(vertex[attribute].clone(), vertex[reference].clone())
            });
            bounds.low.extend(ratios.clone().min().map(|ratio| ratio.reduced()));
            bounds.high.extend(ratios.max().map(|ratio| ratio.reduced()));
        }
        Ok(Some(bounds))
    }

    fn satisfies(&self, normal: &[BigInt]) -> bool {
        let terms = normal.iter().enumerate().filter(|(_, factor)| !factor.is_zero());
        let worst = terms.map(|(i, factor)| {
            (if factor.is_positive() { &self.high[i] } else { &self.low[i] }) * factor
        });
        !worst.sum::<BigRational>().is_positive()
    }

    /// The attributes whose range is more than a point.
    fn free(&self) -> Vec<usize> {
        (0..self.low.len()).filter(|&i| self.low[i] < self.high[i]).collect()
    }

    /// How many corners the box has.
    pub(super) fn corner_count(&self) -> u64 {
        1 << self.free().len()
    }

    pub(super) fn corners(&self, context: &Context) -> Result<Vec<Vec<BigInt>>> {
        let free = self.free();
        let corner = |choice: u64| {
            context.check()?;
            let mut ratios = self.low.clone();
            for (_, &attribute) in free.iter().enumerate().filter(|(bit, _)| choice >> bit & 1 == 1)
            {
                ratios[attribute] = self.high[attribute].clone();
            }
            Ok(to_integers(&ratios))
        };
        (0..self.corner_count()).map(corner).collect()
    }

    /// A simplex that contains the box. Dominance at its few vertices implies dominance in the
    /// box, strictness included, because each vertex carries weight in some corner.
    pub(super) fn enclosing_simplex(&self) -> Vec<Vec<BigInt>> {
        let free = self.free();
        let stretched = free.iter().map(|&attribute| {
            let mut ratios = self.low.clone();
            ratios[attribute] +=
                (&self.high[attribute] - &self.low[attribute]) * BigInt::from(free.len());
            to_integers(&ratios)
        });
        stretched.chain([to_integers(&self.low)]).collect()
    }
}
