//! Whether one point dominates another, for any region, with no preparation for the points at hand.
//!
//! The test is on their difference: it must score at most 0 everywhere, and less somewhere. Floats
//! with a proven error bound settle nearly all pairs, and exact integers the rest. Every comparison is
//! written so that an overflow, which gives infinity or NaN, leaves the pair unsettled.

use std::cmp::Ordering;
use std::sync::OnceLock;

use num_bigint::BigInt;

use super::whole::{WholeGap, WholeTest};
use crate::decimal::dot;
use crate::kernels::{SCORE_LANES, lanes_below};
use crate::limits::ATTRIBUTES;
use crate::region::{FloatRegion, PROBES, Shape, Vertex, VertexBlock, VertexGroup};
use crate::scores::Point;
use crate::{Context, Kernel, Preference, Result};

/// Covers underflow, and stays above it when multiplied by any reliable weight.
const LEAST_ERROR: f64 = 1e-200;

/// A sum of larger values might overflow.
const MOST_SCALED: f64 = 1e300;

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
    /// It is made when floats first leave a pair unsettled.
    whole: OnceLock<Option<WholeTest>>,
}

/// Some points' scores at the probes.
#[derive(Clone)]
pub(crate) struct Probed {
    scores: [[f64; SCORE_LANES]; PROBES],
    /// A bound on the error of each point's.
    errors: [f64; SCORE_LANES],
}

impl Probed {
    pub const EMPTY: Probed =
        Probed { scores: [[0.0; SCORE_LANES]; PROBES], errors: [0.0; SCORE_LANES] };

    pub fn copy_lane(&mut self, lane: usize, other: &Probed, other_lane: usize) {
        for (scores, others) in self.scores.iter_mut().zip(&other.scores) {
            scores[lane] = others[other_lane];
        }
        self.errors[lane] = other.errors[other_lane];
    }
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
    lanes_below(values, &[limit; SCORE_LANES])
}

/// The highest weighted sum of `values` for any weights between `low` and `high`.
#[inline(always)]
fn highest(low: &[f64], high: &[f64], values: &[f64]) -> f64 {
    let part =
        |((low, high), value): ((&f64, &f64), &f64)| value * if *value > 0.0 { high } else { low };
    low.iter().zip(high).zip(values).map(part).sum()
}

/// In each lane: the shift, plus the highest such sum of the values less the shift.
#[inline(always)]
fn shifted_bounds(
    low: &[f64],
    high: &[f64],
    values: &[f64],
    shifts: [f64; SCORE_LANES],
) -> [f64; SCORE_LANES] {
    let mut bounds = shifts;
    for ((low, high), value) in low.iter().zip(high).zip(values) {
        for lane in 0..SCORE_LANES {
            let at_low = low * (value - shifts[lane]);
            let at_high = high * (value - shifts[lane]);
            bounds[lane] += if at_low > at_high { at_low } else { at_high };
        }
    }
    bounds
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
        Ok(DominanceTest {
            preference,
            floats,
            probes,
            kernel: context.kernel,
            vertices,
            rounding,
            whole: OnceLock::new(),
        })
    }

    /// Scores some rows, which are given by attribute, and leaves their values in the units of the scores.
    #[inline(always)]
    pub fn probe(&self, columns: &mut [[f64; SCORE_LANES]], probed: &mut Probed) {
        let mut errors = [LEAST_ERROR; SCORE_LANES];
        for (column, unit) in columns.iter_mut().zip(&self.preference.units.estimates) {
            let factor = unit.factor;
            let rounding = self.rounding + unit.error;
            for (error, value) in errors.iter_mut().zip(column) {
                *value *= factor;
                *error +=
                    if value.abs() < MOST_SCALED { value.abs() * rounding } else { f64::INFINITY };
            }
        }
        probed.errors = errors;
        for (probe, scores) in probed.scores.iter_mut().enumerate().take(self.probes) {
            let mut sums = [0.0; SCORE_LANES];
            for (column, weights) in columns.iter().zip(&self.floats.probes) {
                for (sum, value) in sums.iter_mut().zip(column) {
                    *sum += weights[probe] * value;
                }
            }
            *scores = sums;
        }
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
        self.kernel.vectorised(
            #[inline(always)]
            || match &self.floats.shape {
                Shape::Ratios { low, high } if highest(low, high, gap.most) < 0.0 => true,
                Shape::Ratios { low, high } if highest(low, high, gap.least) > 0.0 => false,
                Shape::Ratios { .. } => self.exactly_in_ratios(a, b),
                Shape::Ranges { low, high } => {
                    self.in_ranges(low, high, &gap).unwrap_or_else(|| self.exactly_in_ranges(a, b))
                }
                Shape::Vertices(blocks) => self.at_vertices(blocks, &gap, (a, b)),
            },
        )
    }

    fn whole_gap(&self, a: Point, b: Point) -> Option<(&WholeTest, WholeGap)> {
        let test =
            self.whole.get_or_init(|| WholeTest::new(self.preference, self.vertices)).as_ref()?;
        Some((test, test.gap(a, b)?))
    }

    fn exactly_in_ratios(&self, a: Point, b: Point) -> bool {
        if let Some((test, gap)) = self.whole_gap(a, b) {
            return test.favours_in_ratios(&gap);
        }
        let Preference { region, units, .. } = self.preference;
        region.ratios().zip(units.gap(a, b)).is_some_and(|(ratios, gap)| ratios.favours(&gap))
    }

    fn exactly_in_ranges(&self, a: Point, b: Point) -> bool {
        if let Some((test, gap)) = self.whole_gap(a, b) {
            return test.favours_in_ranges(&gap);
        }
        let Preference { region, units, .. } = self.preference;
        region
            .ranges
            .as_ref()
            .zip(units.gap(a, b))
            .is_some_and(|(ranges, gap)| ranges.favours(&gap))
    }

    /// Whether the gap scores under 0 throughout some ranges of the weights, if floats can tell.
    ///
    /// Weights sum to 1, so a shift of all values changes no comparison. For any shift, the highest sum
    /// in the box of the ranges bounds that in the region. The bound is exact at its lowest, where the
    /// shift is one of the values.
    #[inline(always)]
    fn in_ranges(&self, low: &[f64], high: &[f64], gap: &Gap) -> Option<bool> {
        let mut size = 0.0;
        let mut doubt = 0.0;
        for (&most, &least) in gap.most.iter().zip(gap.least) {
            size += most.abs();
            doubt += most - least;
        }
        let margin = doubt + 8.0 * low.len() as f64 * self.rounding * size;
        let mut is_worse = size < MOST_SCALED;
        for values in gap.most.chunks(SCORE_LANES) {
            let mut shifts = [values[0]; SCORE_LANES];
            shifts.iter_mut().zip(values).for_each(|(shift, &value)| *shift = value);
            let bounds = shifted_bounds(low, high, gap.most, shifts);
            if size < MOST_SCALED && below(&bounds, -margin) != 0 {
                return Some(true);
            }
            is_worse &= bounds.iter().fold(true, |all, &bound| all & (bound > margin));
        }
        is_worse.then_some(false)
    }

    /// Whether [`DominanceTest::by_ranges`] applies.
    pub fn has_ranges(&self) -> bool {
        matches!(self.floats.shape, Shape::Ranges { .. })
    }

    /// Which of the rivals may dominate the point in that lane of `others`, where the region is ranges of the
    /// weights. Each block comes with its scaled values.
    ///
    /// With the mean of a gap as its shift, the bound of [`DominanceTest::in_ranges`] gives the values above that
    /// their highest weights. Moving those weights, or else the others, until they sum to 1 gives a weighting in the
    /// region. The highest score lies between the two.
    #[inline(always)]
    pub fn by_ranges(
        &self,
        rivals: (&Probed, &[[f64; SCORE_LANES]]),
        others: (&Probed, &[[f64; SCORE_LANES]]),
        lane: usize,
    ) -> Prefilter {
        let Shape::Ranges { low, high } = &self.floats.shape else {
            unreachable!("the caller checks the shape")
        };
        let mut shifts = [0.0; SCORE_LANES];
        for (values, own) in rivals.1.iter().zip(others.1) {
            for rival in 0..SCORE_LANES {
                shifts[rival] += values[rival] - own[lane];
            }
        }
        let share = 1.0 / low.len() as f64;
        shifts.iter_mut().for_each(|shift| *shift *= share);

        // The score at the low ends; what all the widths add to it; and what those above the shift add.
        let mut at_low = shifts;
        let [mut added, mut added_above, mut width_above] = [[0.0; SCORE_LANES]; 3];
        let (mut spare, mut all_width) = (1.0, 0.0);
        for ((values, own), (low, high)) in rivals.1.iter().zip(others.1).zip(low.iter().zip(high))
        {
            let width = high - low;
            spare -= low;
            all_width += width;
            for rival in 0..SCORE_LANES {
                let gap = values[rival] - own[lane] - shifts[rival];
                let counted = if gap > 0.0 { width } else { 0.0 };
                at_low[rival] += low * gap;
                added[rival] += width * gap;
                added_above[rival] += counted * gap;
                width_above[rival] += counted;
            }
        }

        let [mut most, mut minus_least] = [[0.0; SCORE_LANES]; 2];
        for rival in 0..SCORE_LANES {
            let excess = width_above[rival] - spare;
            let (moved, room) = match excess > 0.0 {
                true => (added_above[rival], width_above[rival]),
                false => (added[rival] - added_above[rival], all_width - width_above[rival]),
            };
            // Too little room would magnify the rounding, so it leaves the pair unsettled.
            let loss =
                if room > 0.5 * excess.abs() { moved * excess / room } else { f64::INFINITY };
            let error = 32.0 * (rivals.0.errors[rival] + others.0.errors[lane]);
            most[rival] = at_low[rival] + added_above[rival] + error;
            minus_least[rival] = loss + error - at_low[rival] - added_above[rival];
        }
        Prefilter { possible: !below(&minus_least, 0.0), certain: below(&most, 0.0) }
    }

    #[inline(always)]
    fn at_vertices(&self, blocks: &[VertexBlock], gap: &Gap, (a, b): (Point, Point)) -> bool {
        // Weights sum to 1, so a shift changes no score; but it brings a box's bound much closer.
        let shift = gap.most.iter().sum::<f64>() / gap.most.len() as f64;
        let slack =
            self.rounding * gap.most.iter().map(|value| value.abs() + shift.abs()).sum::<f64>();
        let mut is_better = false;
        let mut whole_gap = None;
        let mut exact_gap = None;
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
                        _ => match whole_gap.get_or_insert_with(|| self.whole_gap(a, b)) {
                            Some((test, gap)) => test.sign_at(number, gap),
                            None => exact_gap
                                .get_or_insert_with(|| self.preference.units.gap(a, b))
                                .as_ref()
                                .map_or(Ordering::Equal, |gap| {
                                    dot(&self.vertices[number], gap).cmp(&BigInt::ZERO)
                                }),
                        },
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
