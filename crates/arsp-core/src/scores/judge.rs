//! Whether one point dominates another, for any region, with no preparation for the points at hand.
//!
//! The test is on their difference: it must score at most 0 everywhere, and less somewhere. Floats
//! with a proven error bound settle nearly all pairs, and exact integers the rest. Every comparison is
//! written so that an overflow, which gives infinity or NaN, leaves the pair unsettled.

use std::cmp::Ordering;

use num_bigint::BigInt;

use super::Point;
use crate::decimal::dot;
use crate::limits::ATTRIBUTES;
use crate::preference::{Node, Outline, PROBES, Shape, Vertex};
use crate::{Context, Question, Result};

/// Covers underflow, and stays above it when multiplied by any reliable weight.
const LEAST_ERROR: f64 = 1e-200;

pub(crate) struct Judge<'a> {
    question: &'a Question,
    outline: &'a Outline,
    /// The region's exact vertices, if the outline lists them.
    vertices: &'a [Vertex],
    /// The error of a weighted sum, as a share of the sizes of its terms. Each value, weight, product
    /// and addition errs by half an epsilon; this allows twice their sum.
    rounding: f64,
}

/// A point's scores at the probes.
#[derive(Clone, Copy)]
pub(crate) struct Probed {
    scores: [f64; PROBES],
    /// A bound on the error of each.
    error: f64,
}

/// Bounds on a difference of two points, by attribute, where lower is better. They are wide enough
/// for the rounding of a weighted sum, and both 0 only where the difference is.
struct Gap<'a> {
    least: &'a [f64],
    most: &'a [f64],
}

fn weigh(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

/// The highest weighted sum of `values - shift` for any weights between `low` and `high`.
fn highest(low: &[f64], high: &[f64], values: &[f64], shift: f64) -> f64 {
    let part = |((low, high), value): ((&f64, &f64), &f64)| {
        (value - shift) * if *value > shift { high } else { low }
    };
    low.iter().zip(high).zip(values).map(part).sum()
}

impl<'a> Judge<'a> {
    pub fn new(question: &'a Question, context: &Context) -> Result<Self> {
        let outline = question.region.outline(context)?;
        let vertices = match outline.shape {
            Shape::Vertices { .. } => question.region.vertices(context)?,
            Shape::Ratios { .. } => &[],
        };
        let dims = outline.probes.len();
        let rounding =
            if outline.is_reliable { (dims + 8) as f64 * f64::EPSILON } else { f64::INFINITY };
        Ok(Judge { question, outline, vertices, rounding })
    }

    #[inline]
    pub fn probe(&self, values: &[f64]) -> Probed {
        let mut probed = Probed { scores: [0.0; PROBES], error: LEAST_ERROR };
        for ((value, unit), weights) in
            values.iter().zip(&self.question.units.estimates).zip(&self.outline.probes)
        {
            let scaled = value * unit.factor;
            probed.error += scaled.abs() * (self.rounding + unit.error);
            probed
                .scores
                .iter_mut()
                .zip(weights)
                .for_each(|(score, weight)| *score += weight * scaled);
        }
        probed
    }

    /// Whether `a` dominates `b`, if their probes settle it.
    #[inline]
    pub fn by_probes(&self, a: &Probed, b: &Probed) -> Option<bool> {
        let (mut worse, mut better, error) = (false, true, a.error + b.error);
        for (a, b) in a.scores.iter().zip(&b.scores) {
            worse |= a - b > error;
            better &= a - b < -error;
        }
        (worse || (better && self.outline.is_probed_whole)).then_some(!worse)
    }

    pub fn dominates(&self, a: Point, b: Point) -> bool {
        let (dims, are_rounded) = (a.values.len(), a.fractions.is_some() || b.fractions.is_some());
        let (mut least, mut most, mut may_be_better) =
            ([0.0; ATTRIBUTES], [0.0; ATTRIBUTES], are_rounded);
        for (i, unit) in self.question.units.estimates.iter().enumerate() {
            let (a, b) = (a.values[i], b.values[i]);
            if unit.factor != 0.0 && (a != b || are_rounded) {
                may_be_better |= (a < b) == (unit.factor > 0.0);
                let size = (a.abs() + b.abs()) * unit.factor.abs();
                let (gap, error) =
                    ((a - b) * unit.factor, size * (self.rounding + unit.error) + LEAST_ERROR);
                (least[i], most[i]) = (gap - error, gap + error);
            }
        }
        if !may_be_better {
            return false;
        }
        let gap = Gap { least: &least[..dims], most: &most[..dims] };
        let exact = || self.question.units.gap(a, b);
        match &self.outline.shape {
            Shape::Ratios { low, high } if highest(low, high, gap.most, 0.0) < 0.0 => true,
            Shape::Ratios { low, high } if highest(low, high, gap.least, 0.0) > 0.0 => false,
            Shape::Ratios { .. } => self
                .question
                .region
                .ratios()
                .zip(exact())
                .is_some_and(|(ratios, gap)| ratios.favours(&gap)),
            Shape::Vertices { nodes, vertices } => self.at_vertices(nodes, vertices, &gap, exact),
        }
    }

    fn at_vertices(
        &self,
        nodes: &[Node],
        vertices: &[(Vec<f64>, usize)],
        gap: &Gap,
        exact: impl Fn() -> Option<Vec<BigInt>>,
    ) -> bool {
        // Weights sum to 1, so a shift changes no score; but it brings a box's bound much closer.
        let shift = gap.most.iter().sum::<f64>() / gap.most.len() as f64;
        let slack =
            self.rounding * gap.most.iter().map(|value| value.abs() + shift.abs()).sum::<f64>();
        let (mut index, mut is_better, mut exact_gap) = (0, false, None);
        while let Some(node) = nodes.get(index) {
            let is_leaf = node.skip == index + 1;
            if nodes.len() > 1 && highest(&node.low, &node.high, gap.most, shift) + shift < -slack {
                (index, is_better) = (node.skip, true);
                continue;
            }
            for (weights, number) in if is_leaf { &vertices[node.vertices.clone()] } else { &[] } {
                let order = match weigh(weights, gap.most) {
                    most if most < 0.0 => Ordering::Less,
                    most => match weigh(weights, gap.least) {
                        least if least > 0.0 => Ordering::Greater,
                        least if least == 0.0 && most == 0.0 => Ordering::Equal,
                        _ => match exact_gap.get_or_insert_with(&exact) {
                            Some(gap) => dot(&self.vertices[*number], gap).cmp(&BigInt::ZERO),
                            None => Ordering::Equal,
                        },
                    },
                };
                if order.is_gt() {
                    return false;
                }
                is_better |= order.is_lt();
            }
            index += 1;
        }
        is_better
    }
}
