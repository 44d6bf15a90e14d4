//! A region in floats, arranged so that comparing two rows need not visit every vertex.

use num_bigint::BigInt;
use num_traits::Zero;

use super::{Region, Vertex, normalised};
use crate::decimal::quotient;
use crate::kernels::SCORE_LANES;
use crate::{Context, Result};

/// The most weightings at which every row is scored beforehand.
pub(crate) const PROBES: usize = 8;
/// Floats do not stand in for a region with a weight that is smaller, and not 0.
const SMALLEST_WEIGHT: f64 = 1e-100;

/// A region with its weights rounded to floats, for the fast part of a dominance test.
#[derive(Debug)]
pub(crate) struct FloatRegion {
    /// Vertices far apart, by attribute. A row that is worse at one of them dominates nowhere.
    pub probes: Vec<[f64; PROBES]>,
    /// Whether the probes are all the vertices.
    pub is_probed_whole: bool,
    /// Whether every weight is 0 or large enough for the test's error bound to hold.
    pub is_reliable: bool,
    pub shape: Shape,
}

#[derive(Debug)]
pub(crate) enum Shape {
    /// The ends of each ratio's range, on a scale where the high ones sum to 1.
    Ratios {
        low: Vec<f64>,
        high: Vec<f64>,
    },
    /// The ends of each weight's range.
    Ranges {
        low: Vec<f64>,
        high: Vec<f64>,
    },
    Vertices(Vec<VertexBlock>),
}

/// Vertices that are near one another. If there are too few, the first repeats.
#[derive(Debug)]
pub(crate) struct VertexGroup {
    /// By attribute.
    pub weights: Vec<[f64; SCORE_LANES]>,
    /// Their numbers in the region.
    pub numbers: Vec<usize>,
}

/// Some groups, with the box around each, by attribute.
#[derive(Debug)]
pub(crate) struct VertexBlock {
    pub groups: Vec<VertexGroup>,
    pub low: Vec<[f64; SCORE_LANES]>,
    pub high: Vec<[f64; SCORE_LANES]>,
}

impl VertexBlock {
    fn of(groups: Vec<VertexGroup>) -> VertexBlock {
        let ends = |pick: fn(f64, f64) -> f64| {
            let end = |attribute: usize, group: &VertexGroup| {
                group.weights[attribute].into_iter().fold(f64::NAN, pick)
            };
            let lanes = |attribute| {
                std::array::from_fn(|lane| {
                    groups.get(lane).map_or(0.0, |group| end(attribute, group))
                })
            };
            (0..groups[0].weights.len()).map(lanes).collect()
        };
        VertexBlock { low: ends(f64::min), high: ends(f64::max), groups }
    }
}

impl FloatRegion {
    pub(super) fn of(region: &Region, context: &Context) -> Result<FloatRegion> {
        let is_probed_whole = region.vertex_count() <= PROBES as u64;
        let is_faithful = |exact: &[BigInt], floats: &[f64]| {
            exact
                .iter()
                .zip(floats)
                .all(|(exact, &float)| exact.is_zero() || float >= SMALLEST_WEIGHT)
        };
        if let Some(ratios) = region.ratios().filter(|_| !is_probed_whole) {
            let total: BigInt = ratios.high.iter().sum();
            let scaled = |ends: &[BigInt]| -> Vec<f64> {
                ends.iter().map(|end| quotient(end, &total)).collect()
            };
            let low = scaled(&ratios.low);
            let high = scaled(&ratios.high);
            return Ok(FloatRegion {
                probes: spread_corners(&low, &high),
                is_probed_whole,
                is_reliable: is_faithful(&ratios.low, &low) && is_faithful(&ratios.high, &high),
                shape: Shape::Ratios { low, high },
            });
        }
        if let Some(ranges) = &region.ranges {
            let (total, dims) = (ranges.total(), ranges.low.len());
            let highs: Vec<BigInt> =
                ranges.low.iter().zip(&ranges.width).map(|(low, width)| low + width).collect();
            let [low, high] = [&ranges.low, &highs]
                .map(|ends| ends.iter().map(|end| quotient(end, &total)).collect::<Vec<_>>());
            let probes: [Vertex; PROBES] = std::array::from_fn(|probe| {
                let (first, last): (Vec<usize>, Vec<usize>) =
                    (0..dims).partition(|&attribute| is_high(attribute, probe));
                ranges.vertex(first.into_iter().chain(last))
            });
            let floats = probes.each_ref().map(|probe| normalised(probe));
            return Ok(FloatRegion {
                probes: (0..dims)
                    .map(|attribute| floats.each_ref().map(|probe| probe[attribute]))
                    .collect(),
                is_probed_whole,
                is_reliable: probes
                    .iter()
                    .zip(&floats)
                    .all(|(exact, floats)| is_faithful(exact, floats)),
                shape: Shape::Ranges { low, high },
            });
        }
        let mut vertices = Vec::new();
        let mut is_reliable = true;
        for (number, vertex) in region.vertices(context)?.iter().enumerate() {
            context.check()?;
            vertices.push((normalised(vertex), number));
            is_reliable &= is_faithful(vertex, &vertices[number].0);
        }
        let probes = farthest_apart(&vertices);
        let mut groups = Vec::new();
        split(&mut vertices, &mut groups, context)?;
        let count = groups.len().div_ceil(SCORE_LANES);
        let mut groups = groups.into_iter();
        let blocks =
            (0..count).map(|_| VertexBlock::of(groups.by_ref().take(SCORE_LANES).collect()));
        Ok(FloatRegion {
            probes,
            is_probed_whole,
            is_reliable,
            shape: Shape::Vertices(blocks.collect()),
        })
    }
}

/// Probes come in opposite pairs, by the rows of a Hadamard matrix.
fn is_high(attribute: usize, probe: usize) -> bool {
    (attribute & (probe / 2 + 1)).count_ones() as usize % 2 == probe % 2
}

fn spread_corners(low: &[f64], high: &[f64]) -> Vec<[f64; PROBES]> {
    let ends = |attribute: usize| {
        std::array::from_fn(|probe| if is_high(attribute, probe) { high } else { low }[attribute])
    };
    (0..low.len()).map(ends).collect()
}

/// Each probe is the vertex farthest from those before it. If there are too few, some repeat.
fn farthest_apart(vertices: &[(Vec<f64>, usize)]) -> Vec<[f64; PROBES]> {
    // Starts above zero, so that vertices whose floats are equal are all taken before any repeats.
    let distance =
        |a: &[f64], b: &[f64]| a.iter().zip(b).fold(1e-300, |sum, (a, b)| sum + (a - b) * (a - b));
    let mut nearest = vec![f64::INFINITY; vertices.len()];
    let chosen: [usize; PROBES] = std::array::from_fn(|_| {
        let next =
            (0..vertices.len()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
        for (nearest, (weights, _)) in nearest.iter_mut().zip(vertices) {
            *nearest = nearest.min(distance(weights, &vertices[next].0));
        }
        nearest[next] = 0.0;
        next
    });
    (0..vertices[0].0.len())
        .map(|attribute| chosen.map(|vertex| vertices[vertex].0[attribute]))
        .collect()
}

/// Divides `vertices` as a kd-tree does, and appends its leaves.
fn split(
    vertices: &mut [(Vec<f64>, usize)],
    groups: &mut Vec<VertexGroup>,
    context: &Context,
) -> Result<()> {
    context.check()?;
    let attributes = 0..vertices[0].0.len();
    if vertices.len() <= SCORE_LANES {
        let lanes = |attribute: usize| {
            std::array::from_fn(|lane| vertices.get(lane).unwrap_or(&vertices[0]).0[attribute])
        };
        groups.push(VertexGroup {
            weights: attributes.map(lanes).collect(),
            numbers: vertices.iter().map(|vertex| vertex.1).collect(),
        });
        return Ok(());
    }
    let range = |axis: usize| {
        let weights = vertices.iter().map(|(weights, _)| weights[axis]);
        (axis, weights.clone().fold(1.0, f64::min), weights.fold(0.0, f64::max))
    };
    let (widest, low, high) = attributes
        .map(range)
        .max_by(|a, b| (a.2 - a.1).total_cmp(&(b.2 - b.1)))
        .unwrap_or_default();
    vertices.sort_unstable_by(|a, b| a.0[widest].total_cmp(&b.0[widest]));
    // Vertices gather at the ends of each range, so the middle of it parts them best.
    let below = vertices.partition_point(|(weights, _)| weights[widest] < low.midpoint(high));
    let group_count = vertices.len().div_ceil(SCORE_LANES);
    let least = group_count.div_ceil(8);
    let (lower, upper) = vertices.split_at_mut(
        ((below + SCORE_LANES / 2) / SCORE_LANES).clamp(least, group_count - least) * SCORE_LANES,
    );
    split(lower, groups, context)?;
    split(upper, groups, context)
}
