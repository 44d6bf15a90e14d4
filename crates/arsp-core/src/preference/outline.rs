//! A region in floats, arranged so that comparing two rows need not visit every vertex.

use std::ops::Range;

use num_bigint::BigInt;
use num_traits::Zero;

use super::{Region, normalised, quotient};
use crate::{Context, Result};

/// The most weightings at which every row is scored beforehand.
pub(crate) const PROBES: usize = 8;
/// The most vertices in a node that has no children.
const LEAF: usize = 8;
/// Floats do not stand in for a region with a weight that is smaller, and not 0.
const SMALLEST_WEIGHT: f64 = 1e-100;

#[derive(Debug)]
pub(crate) struct Outline {
    /// Vertices far apart, by attribute. A row that is worse at one of them dominates nowhere.
    pub probes: Vec<[f64; PROBES]>,
    /// Whether the probes are all the vertices.
    pub is_probed_whole: bool,
    pub is_reliable: bool,
    pub shape: Shape,
}

#[derive(Debug)]
pub(crate) enum Shape {
    /// The ends of each ratio's range, on a scale where the high ones sum to 1.
    Ratios { low: Vec<f64>, high: Vec<f64> },
    /// A kd-tree in pre-order, over the vertices' weights and their numbers in the region.
    Vertices { nodes: Vec<Node>, vertices: Vec<(Vec<f64>, usize)> },
}

#[derive(Debug)]
pub(crate) struct Node {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub vertices: Range<usize>,
    /// The next node that is not below this one.
    pub skip: usize,
}

impl Outline {
    pub(super) fn of(region: &Region, context: &Context) -> Result<Outline> {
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
            let (low, high) = (scaled(&ratios.low), scaled(&ratios.high));
            return Ok(Outline {
                probes: spread_corners(&low, &high),
                is_probed_whole,
                is_reliable: is_faithful(&ratios.low, &low) && is_faithful(&ratios.high, &high),
                shape: Shape::Ratios { low, high },
            });
        }
        let (mut vertices, mut is_reliable) = (Vec::new(), true);
        for (number, vertex) in region.vertices(context)?.iter().enumerate() {
            context.check()?;
            vertices.push((normalised(vertex), number));
            is_reliable &= is_faithful(vertex, &vertices[number].0);
        }
        let (probes, mut nodes) = (farthest_apart(&vertices), Vec::new());
        split(&mut vertices, 0, &mut nodes, context)?;
        Ok(Outline {
            probes,
            is_probed_whole,
            is_reliable,
            shape: Shape::Vertices { nodes, vertices },
        })
    }
}

/// Corners of a box in opposite pairs, by the rows of a Hadamard matrix.
fn spread_corners(low: &[f64], high: &[f64]) -> Vec<[f64; PROBES]> {
    let is_high = |attribute: usize, probe: usize| {
        (attribute & (probe / 2)).count_ones() as usize % 2 == probe % 2
    };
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

/// Appends the nodes for `vertices`, which start at `start` among all.
fn split(
    vertices: &mut [(Vec<f64>, usize)],
    start: usize,
    nodes: &mut Vec<Node>,
    context: &Context,
) -> Result<()> {
    context.check()?;
    let (mut low, mut high) = (vertices[0].0.clone(), vertices[0].0.clone());
    for (weights, _) in vertices.iter() {
        low.iter_mut().zip(weights).for_each(|(low, weight)| *low = low.min(*weight));
        high.iter_mut().zip(weights).for_each(|(high, weight)| *high = high.max(*weight));
    }
    let extent = |axis: &usize| high[*axis] - low[*axis];
    let widest = (0..low.len()).max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    let (index, centre) = (nodes.len(), low[widest].midpoint(high[widest]));
    nodes.push(Node { low, high, vertices: start..start + vertices.len(), skip: 0 });
    if vertices.len() > LEAF {
        vertices.sort_unstable_by(|a, b| a.0[widest].total_cmp(&b.0[widest]));
        // Vertices gather at the ends of each range, so the middle of it parts them best.
        let least = vertices.len().div_ceil(8);
        let middle = vertices
            .partition_point(|(weights, _)| weights[widest] < centre)
            .clamp(least, vertices.len() - least);
        let (lower, upper) = vertices.split_at_mut(middle);
        split(lower, start, nodes, context)?;
        split(upper, start + middle, nodes, context)?;
    }
    nodes[index].skip = nodes.len();
    Ok(())
}
