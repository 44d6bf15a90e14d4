//! Recognises weight-ratio regions: each weight lies in a range of multiples of one reference weight.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Vertex;
use crate::decimal::{common_denominator, times_common};
use crate::syntax::{Constraint, WorkBudget, longest, product_steps};
use crate::{Context, Result, limits};

/// `low[i] : high[i]` is the range of `w[i]`, in proportion to a reference weight whose two ends are
/// equal.
#[derive(Clone, Debug)]
pub struct RatioBox {
    pub(crate) low: Vec<BigInt>,
    pub(crate) high: Vec<BigInt>,
}

/// Each weight's least and greatest ratio to the reference.
struct Ranges {
    low: Vec<BigRational>,
    high: Vec<BigRational>,
}

/// Finds the box equal to the region, if there is one. With `vertices` it is found however the
/// constraints are written; without, each range must follow from constraints on its two weights.
pub(super) fn recognise(
    constraints: &[Constraint],
    dims: usize,
    vertices: Option<&[Vertex]>,
    budget: &WorkBudget,
) -> Result<Option<RatioBox>> {
    let normals: Vec<&Vec<BigInt>> = constraints.iter().flat_map(|each| &each.normals).collect();
    let count = vertices.map_or(1, <[_]>::len);
    'references: for reference in (0..dims).rev().filter(|_| count.is_power_of_two()) {
        let ranges = match vertices {
            Some(vertices) => Ranges::around(vertices, reference, budget)?,
            None => Ranges::stated(&normals, dims, reference, budget)?,
        };
        let Some(ranges) = ranges else { continue };
        let Some(candidate) = ranges.on_one_scale(budget)? else { continue };
        // Either way the box contains the region, so they are equal if it breaks no constraint.
        for normal in &normals {
            budget.spend(product_steps(normal, longest(&candidate.high)))?;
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

/// Whether `a < b`, for fractions with positive denominators that need not be reduced.
fn is_less(a: &BigRational, b: &BigRational, budget: &WorkBudget) -> Result<bool> {
    let left = a.numer() * b.denom();
    let right = b.numer() * a.denom();
    budget.spend(100 + (left.bits() / 64).pow(2) + (right.bits() / 64).pow(2))?;
    Ok(left < right)
}

impl Ranges {
    /// The ranges given by the constraints that mention the reference and at most one other weight.
    fn stated(
        normals: &[&Vec<BigInt>],
        dims: usize,
        reference: usize,
        budget: &WorkBudget,
    ) -> Result<Option<Ranges>> {
        budget.spend((normals.len() * dims) as u64)?;
        let mut low = vec![BigRational::zero(); dims];
        let mut high: Vec<Option<BigRational>> = vec![None; dims];
        low[reference] = BigRational::one();
        high[reference] = Some(BigRational::one());
        for normal in normals {
            let mut others = (0..dims).filter(|&i| i != reference && !normal[i].is_zero());
            let (Some(other), None) = (others.next(), others.next()) else { continue };
            let numerator = -&normal[reference] * normal[other].signum();
            let bound = BigRational::new_raw(numerator, normal[other].abs());
            if normal[other].is_negative() {
                if is_less(&low[other], &bound, budget)? {
                    low[other] = bound;
                }
            } else if high[other].as_ref().map_or(Ok(true), |high| is_less(&bound, high, budget))? {
                high[other] = Some(bound);
            }
        }
        Ok(high.into_iter().collect::<Option<_>>().map(|high| Ranges { low, high }))
    }

    /// The smallest ranges that hold every vertex.
    fn around(
        vertices: &[Vertex],
        reference: usize,
        budget: &WorkBudget,
    ) -> Result<Option<Ranges>> {
        if vertices.iter().any(|vertex| vertex[reference].is_zero()) {
            return Ok(None);
        }
        let mut ranges = Ranges { low: Vec::new(), high: Vec::new() };
        let mut corners = 1;
        for attribute in 0..vertices[0].len() {
            let ratio = |vertex: &Vertex| {
                BigRational::new_raw(vertex[attribute].clone(), vertex[reference].clone())
            };
            let mut low = ratio(&vertices[0]);
            let mut high = ratio(&vertices[0]);
            for ratio in vertices.iter().map(ratio) {
                if is_less(&ratio, &low, budget)? {
                    low = ratio;
                } else if is_less(&high, &ratio, budget)? {
                    high = ratio;
                }
            }
            corners <<= usize::from(is_less(&low, &high, budget)?);
            if corners > vertices.len() {
                return Ok(None);
            }
            ranges.low.push(low);
            ranges.high.push(high);
        }
        Ok(Some(ranges))
    }

    /// The box, unless it is empty or its common denominator is too long.
    fn on_one_scale(mut self, budget: &WorkBudget) -> Result<Option<RatioBox>> {
        for end in self.low.iter_mut().chain(&mut self.high) {
            budget.fractions(&[end])?;
            *end = end.reduced();
        }
        let ends = self.low.iter().chain(&self.high);
        let common = budget.gcds(|on_gcd| common_denominator(ends, on_gcd))?;
        if common.bits() > limits::COEFFICIENT_BITS as u64 {
            return Ok(None);
        }
        let scale = |ends: &[BigRational]| -> Vec<BigInt> {
            ends.iter().map(|end| times_common(end, &common)).collect()
        };
        let (low, high) = (scale(&self.low), scale(&self.high));
        Ok(low.iter().zip(&high).all(|(low, high)| low <= high).then_some(RatioBox { low, high }))
    }
}

impl RatioBox {
    fn satisfies(&self, normal: &[BigInt]) -> bool {
        let terms = normal.iter().enumerate().filter(|(_, factor)| !factor.is_zero());
        let worst = terms.map(|(i, factor)| {
            (if factor.is_positive() { &self.high[i] } else { &self.low[i] }) * factor
        });
        !worst.sum::<BigInt>().is_positive()
    }

    /// Whether an exact difference in attributes, where lower is better, scores at most 0 in the whole
    /// box and less somewhere. Each ratio is free, so the extremes are at the ends of each range.
    pub(crate) fn favours(&self, gap: &[BigInt]) -> bool {
        let mut least = BigInt::zero();
        let mut most = BigInt::zero();
        for (gap, (low, high)) in gap.iter().zip(self.low.iter().zip(&self.high)) {
            let (a, b) = (gap * low, gap * high);
            least += (&a).min(&b);
            most += a.max(b);
        }
        !most.is_positive() && least.is_negative()
    }

    /// The attributes whose range is more than a point.
    pub(crate) fn free(&self) -> Vec<usize> {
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
            Ok(ratios)
        };
        (0..self.corner_count()).map(corner).collect()
    }

    /// Corners whose affine combinations are all the box's points: the lowest, and its neighbours.
    pub(crate) fn frame(&self) -> Vec<Vertex> {
        let raised = |attribute: usize| {
            let mut corner = self.low.clone();
            corner[attribute] = self.high[attribute].clone();
            corner
        };
        [self.low.clone()].into_iter().chain(self.free().into_iter().map(raised)).collect()
    }

    /// A simplex that contains the box. Dominance at its few vertices implies dominance in the
    /// box, strictness included, because each vertex carries weight in some corner.
    pub(super) fn enclosing_simplex(&self) -> Vec<Vec<BigInt>> {
        let free = self.free();
        let stretched = free.iter().map(|&attribute| {
            let mut ratios = self.low.clone();
            ratios[attribute] +=
                (&self.high[attribute] - &self.low[attribute]) * BigInt::from(free.len());
            ratios
        });
        stretched.chain([self.low.clone()]).collect()
    }
}
