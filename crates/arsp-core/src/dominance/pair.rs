//! Whether one point dominates another, for any region, with no preparation for the points at hand.
//!
//! The test is on their difference: it must score at most 0 everywhere, and less somewhere. Floats
//! with a proven error bound settle nearly all pairs, and exact integers the rest. Every comparison is
//! written so that an overflow, which gives infinity or NaN, leaves the pair unsettled.

use std::cmp::Ordering;

use num_bigint::BigInt;

use crate::decimal::dot;
use crate::kernels::SCORE_LANES;
use crate::limits::ATTRIBUTES;
use crate::region::{FloatRegion, PROBES, Shape, Vertex, VertexBlock, VertexGroup};
use crate::scores::Point;
use crate::{Context, Kernel, Preference, Result};

/// Covers underflow, and stays above it when multiplied by any reliable weight.
const LEAST_ERROR: f64 = 1e-200;

/// A sum of larger values might overflow.
const MOST_SCALED: f64 = 1e300;
/// Steps of a search after which a pair is as good as tied, and is settled exactly.
const BISECTIONS: usize = 48;

/// An exact test of whether one point dominates another. It applies to every kind of region.
pub(crate) struct DominanceTest<'a> {
    preference: &'a Preference,
    floats: &'a FloatRegion,
    /// How many of its probes differ.
    probes: usize,
    kernel: Kernel,
    /// The region's exact vertices, if `floats` lists them.
    vertices: &'a [Vertex],
    /// The error of a weighted sum, as a share of the sizes of its terms. Each value, weight, product
    /// and addition errs by half an epsilon; this allows twice their sum.
    rounding: f64,
}

/// Some points' scores at the probes.
pub(crate) struct Probed {
    scores: [[f64; SCORE_LANES]; PROBES],
    /// A bound on the error of each point's.
    errors: [f64; SCORE_LANES],
}

/// What the scores at the probes say of some rivals of a point, as one bit for each rival.
///
/// A rival that is `certain` dominates the point, and one that is not `possible` does not. The others
/// need the full test.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prefilter {
    pub possible: u32,
    pub certain: u32,
}

/// Bounds on a difference of two points, by attribute, where lower is better. They are wide enough
/// for the rounding of a weighted sum, and both 0 only where the difference is.
struct Gap<'a> {
    least: &'a [f64],
    most: &'a [f64],
}

/// The weighted sum of `values` at each of a group's vertices.
#[inline(always)]
fn weigh(group: &VertexGroup, values: &[f64]) -> [f64; SCORE_LANES] {
    let mut sums = [0.0; SCORE_LANES];
    for (weights, value) in group.weights.iter().zip(values) {
        for (sum, weight) in sums.iter_mut().zip(weights) {
            *sum += weight * value;
        }
    }
    sums
}

/// The lanes whose values are below `limit`, as bits.
#[inline(always)]
fn below(values: &[f64; SCORE_LANES], limit: f64) -> u32 {
    let mut bits = 0;
    for (lane, &value) in values.iter().enumerate() {
        bits |= u32::from(value < limit) << lane;
    }
    bits
}

/// The highest weighted sum of `values - shift` for any weights between `low` and `high`.
fn highest(low: &[f64], high: &[f64], values: &[f64], shift: f64) -> f64 {
    let part = |((low, high), value): ((&f64, &f64), &f64)| {
        (value - shift) * if *value > shift { high } else { low }
    };
    low.iter().zip(high).zip(values).map(part).sum()
}

impl<'a> DominanceTest<'a> {
    pub fn new(preference: &'a Preference, context: &Context) -> Result<Self> {
        let floats = preference.region.floats(context)?;
        let vertices = match floats.shape {
            Shape::Vertices(_) => preference.region.vertices(context)?,
            _ => &[],
        };
        let dims = floats.probes.len();
        let rounding =
            if floats.is_reliable { (dims + 8) as f64 * f64::EPSILON } else { f64::INFINITY };
        let probes = preference.region.vertex_count().min(PROBES as u64) as usize;
        Ok(DominanceTest { preference, floats, probes, kernel: context.kernel, vertices, rounding })
    }

    /// Scores at most [`SCORE_LANES`] rows.
    #[inline(always)]
    pub fn probe(&self, rows: &[f64]) -> Probed {
        let mut probed =
            Probed { scores: [[0.0; SCORE_LANES]; PROBES], errors: [LEAST_ERROR; SCORE_LANES] };
        let units = &self.preference.units.estimates;
        for (attribute, (unit, weights)) in units.iter().zip(&self.floats.probes).enumerate() {
            let mut scaled = [0.0; SCORE_LANES];
            for (scaled, row) in scaled.iter_mut().zip(rows.chunks_exact(units.len())) {
                *scaled = row[attribute] * unit.factor;
            }
            for (error, scaled) in probed.errors.iter_mut().zip(scaled) {
                *error += if scaled.abs() < MOST_SCALED {
                    scaled.abs() * (self.rounding + unit.error)
                } else {
                    f64::INFINITY
                };
            }
            for (scores, weight) in probed.scores.iter_mut().zip(weights).take(self.probes) {
                for (score, scaled) in scores.iter_mut().zip(scaled) {
                    *score += weight * scaled;
                }
            }
        }
        probed
    }

    /// Which of `rivals` may dominate the point in that lane of `others`.
    #[inline(always)]
    pub fn by_probes(&self, rivals: &Probed, others: &Probed, lane: usize) -> Prefilter {
        let mut excess = [f64::NEG_INFINITY; SCORE_LANES];
        for (scores, own) in rivals.scores.iter().zip(&others.scores).take(self.probes) {
            for (excess, score) in excess.iter_mut().zip(scores) {
                *excess = if score - own[lane] > *excess { score - own[lane] } else { *excess };
            }
        }
        let (mut most, mut margin) = (excess, excess);
        for rival in 0..SCORE_LANES {
            let error = rivals.errors[rival] + others.errors[lane];
            most[rival] = excess[rival] + error;
            margin[rival] = error - excess[rival];
        }
        let certain = if self.floats.is_probed_whole { below(&most, 0.0) } else { 0 };
        Prefilter { possible: !below(&margin, 0.0) & ((1 << SCORE_LANES) - 1), certain }
    }

    pub fn dominates(&self, a: Point, b: Point) -> bool {
        let dims = a.values.len();
        let are_rounded = a.fractions.is_some() || b.fractions.is_some();
        let mut least = [0.0; ATTRIBUTES];
        let mut most = [0.0; ATTRIBUTES];
        let mut may_be_better = are_rounded;
        for (i, unit) in self.preference.units.estimates.iter().enumerate() {
            let (a, b) = (a.values[i], b.values[i]);
            if unit.factor != 0.0 && (a != b || are_rounded) {
                may_be_better |= (a < b) == (unit.factor > 0.0);
                let size = (a.abs() + b.abs()) * unit.factor.abs();
                let gap = (a - b) * unit.factor;
                let error = size * (self.rounding + unit.error) + LEAST_ERROR;
                (least[i], most[i]) = (gap - error, gap + error);
            }
        }
        if !may_be_better {
            return false;
        }
        let gap = Gap { least: &least[..dims], most: &most[..dims] };
        let exact = || self.preference.units.gap(a, b);
        match &self.floats.shape {
            Shape::Ratios { low, high } if highest(low, high, gap.most, 0.0) < 0.0 => true,
            Shape::Ratios { low, high } if highest(low, high, gap.least, 0.0) > 0.0 => false,
            Shape::Ratios { .. } => self
                .preference
                .region
                .ratios()
                .zip(exact())
                .is_some_and(|(ratios, gap)| ratios.favours(&gap)),
            Shape::Ranges { low, high } => self.in_ranges(low, high, &gap).unwrap_or_else(|| {
                self.preference
                    .region
                    .ranges
                    .as_ref()
                    .zip(exact())
                    .is_some_and(|(ranges, gap)| ranges.favours(&gap))
            }),
            Shape::Vertices(blocks) => self.kernel.vectorised(
                #[inline(always)]
                || self.at_vertices(blocks, &gap, &exact),
            ),
        }
    }

    /// Whether the gap scores under 0 throughout some ranges of the weights, if floats can tell.
    ///
    /// Weights sum to 1, so a shift of all values changes no comparison. For any shift, the highest sum
    /// in the box of the ranges bounds that in the region. The bound is convex in the shift, and exact
    /// at its lowest, which bisection closes in on.
    fn in_ranges(&self, low: &[f64], high: &[f64], gap: &Gap) -> Option<bool> {
        let mut lower = f64::MAX;
        let mut upper = f64::MIN;
        let mut sum = 0.0;
        let mut doubt = 0.0;
        for (&most, &least) in gap.most.iter().zip(gap.least) {
            lower = if most < lower { most } else { lower };
            upper = if most > upper { most } else { upper };
            (sum, doubt) = (sum + most, doubt + (most - least));
        }
        let margin = doubt + 4.0 * low.len() as f64 * self.rounding * (lower.abs() + upper.abs());
        let mut shift = sum / low.len() as f64;
        for _ in 0..BISECTIONS {
            let (mut bound, mut slope) = (shift, 1.0);
            for ((&low, &high), &value) in low.iter().zip(high).zip(gap.most) {
                let weight = if value > shift { high } else { low };
                bound += weight * (value - shift);
                slope -= weight;
            }
            (lower, upper) = if slope > 0.0 { (lower, shift) } else { (shift, upper) };
            if bound < -margin || bound - slope.abs() * (upper - lower) > margin {
                return Some(bound < 0.0);
            }
            shift = lower.midpoint(upper);
        }
        None
    }

    #[inline(always)]
    fn at_vertices(
        &self,
        blocks: &[VertexBlock],
        gap: &Gap,
        exact: &dyn Fn() -> Option<Vec<BigInt>>,
    ) -> bool {
        // Weights sum to 1, so a shift changes no score; but it brings a box's bound much closer.
        let shift = gap.most.iter().sum::<f64>() / gap.most.len() as f64;
        let slack =
            self.rounding * gap.most.iter().map(|value| value.abs() + shift.abs()).sum::<f64>();
        let (mut is_better, mut exact_gap) = (false, None);
        for block in blocks {
            let mut bounds = [shift; SCORE_LANES];
            for ((low, high), &value) in block.low.iter().zip(&block.high).zip(gap.most) {
                let weights = if value > shift { high } else { low };
                for (bound, weight) in bounds.iter_mut().zip(weights) {
                    *bound += weight * (value - shift);
                }
            }
            let all = (1 << block.groups.len()) - 1;
            let mut open = !below(&bounds, -slack) & all;
            is_better |= open != all;
            while open != 0 {
                let group = &block.groups[open.trailing_zeros() as usize];
                open &= open - 1;
                let most = weigh(group, gap.most);
                if most.iter().fold(true, |all, &most| all & (most < 0.0)) {
                    is_better = true;
                    continue;
                }
                for ((&number, most), least) in
                    group.numbers.iter().zip(most).zip(weigh(group, gap.least))
                {
                    let order = match (least, most) {
                        _ if most < 0.0 => Ordering::Less,
                        _ if least > 0.0 => Ordering::Greater,
                        (0.0, 0.0) => Ordering::Equal,
                        _ => exact_gap
                            .get_or_insert_with(exact)
                            .as_ref()
                            .map_or(Ordering::Equal, |gap| {
                                dot(&self.vertices[number], gap).cmp(&BigInt::ZERO)
                            }),
                    };
                    if order.is_gt() {
                        return false;
                    }
                    is_better |= order.is_lt();
                }
            }
        }
        is_better
    }
}
