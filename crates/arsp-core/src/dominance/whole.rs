//! The exact test of dominance in machine integers, for short decimals such as ratings and prices.
//!
//! Such values often tie at a vertex, which floats cannot settle, and big integers take some microseconds.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::Preference;
use crate::limits::ATTRIBUTES;
use crate::region::Vertex;
use crate::scores::Point;

/// Values are counted in millionths. Below the greatest value they have at most 15 digits, so a decimal that
/// reads back as a float is the one that the float stands for.
const PARTS: f64 = 1e6;
const GREATEST: f64 = 1e9;

/// A difference of two points in the attributes' units, times a positive number. Lower is better.
pub(super) type WholeGap = [i128; ATTRIBUTES];

/// The units and the region of a preference, if all their integers fit 32 bits. No sum can then overflow.
pub(super) struct WholeTest {
    units: Vec<i32>,
    /// The listed vertices, or the ends of the ratios, or the low ends and the widths of the ranges.
    weights: Vec<Vec<i32>>,
    /// What the ranges' weights have in all above their low ends.
    spare: i32,
}

fn short(integers: &[BigInt]) -> Option<Vec<i32>> {
    integers.iter().map(BigInt::to_i32).collect()
}

fn in_parts(value: f64) -> Option<i64> {
    let parts = (value * PARTS + 0.5f64.copysign(value)) as i64;
    (value.abs() < GREATEST && parts as f64 / PARTS == value).then_some(parts)
}

fn dot(weights: &[i32], gap: &[i128]) -> i128 {
    weights.iter().zip(gap).map(|(&weight, gap)| i128::from(weight) * gap).sum()
}

impl WholeTest {
    /// `vertices` is empty if the region is tested by its ratios or its ranges.
    pub fn new(preference: &Preference, vertices: &[Vertex]) -> Option<WholeTest> {
        let region = &preference.region;
        let mut spare = 0;
        let weights = match (vertices, region.ratios(), &region.ranges) {
            ([], Some(ratios), _) => vec![short(&ratios.low)?, short(&ratios.high)?],
            ([], _, Some(ranges)) => {
                spare = ranges.spare.to_i32()?;
                vec![short(&ranges.low)?, short(&ranges.width)?]
            }
            _ => vertices.iter().map(|vertex| short(vertex)).collect::<Option<_>>()?,
        };
        Some(WholeTest { units: short(preference.units.integers())?, weights, spare })
    }

    /// `a - b`, if the values in which they differ are short decimals.
    pub fn gap(&self, a: Point, b: Point) -> Option<WholeGap> {
        if a.fractions.is_some() || b.fractions.is_some() {
            return None;
        }
        let mut gap = [0; ATTRIBUTES];
        for (i, &unit) in self.units.iter().enumerate().filter(|&(i, _)| a.values[i] != b.values[i])
        {
            gap[i] = i128::from(in_parts(a.values[i])? - in_parts(b.values[i])?) * i128::from(unit);
        }
        Some(gap)
    }

    /// The sign of a gap's score at one of the listed vertices.
    pub fn sign_at(&self, vertex: usize, gap: &WholeGap) -> Ordering {
        dot(&self.weights[vertex], gap).cmp(&0)
    }

    /// Whether a gap scores at most 0 throughout a box of ratios, and less somewhere.
    pub fn favours_in_ratios(&self, gap: &WholeGap) -> bool {
        let (mut least, mut most) = (0, 0);
        for ((&low, &high), gap) in self.weights[0].iter().zip(&self.weights[1]).zip(gap) {
            let ends = [i128::from(low) * gap, i128::from(high) * gap];
            least += ends[0].min(ends[1]);
            most += ends[0].max(ends[1]);
        }
        most <= 0 && least < 0
    }

    /// The same throughout some ranges of the weights. What is to spare goes to the worst attributes first for
    /// the highest score, and to the best ones first for the lowest.
    pub fn favours_in_ranges(&self, gap: &WholeGap) -> bool {
        let mut order: [u8; ATTRIBUTES] = std::array::from_fn(|attribute| attribute as u8);
        let best_first = &mut order[..self.units.len()];
        best_first.sort_unstable_by_key(|&attribute| gap[usize::from(attribute)]);
        let score = |order: &mut dyn Iterator<Item = &u8>| {
            let mut sum = dot(&self.weights[0], gap);
            let mut spare = self.spare;
            for &attribute in order {
                let extra = spare.min(self.weights[1][usize::from(attribute)]);
                sum += i128::from(extra) * gap[usize::from(attribute)];
                spare -= extra;
            }
            sum
        };
        score(&mut best_first.iter().rev()) <= 0 && score(&mut best_first.iter()) < 0
    }
}
