//! Coordinates in which a region is well rounded, however thin it is in weights.
//!
//! A point is known by its slack in each constraint, as a share of the most that the region has. That
//! map is affine, so it keeps draws uniform; and it gives the region a width of 1 across every facet.

use fixedbitset::FixedBitSet;
use num_bigint::BigInt;
use num_traits::Zero;

use super::chart::Chart;
use crate::decimal::{dot, float_dot, quotient};
use crate::region::{Region, Vertex, normalised};
use crate::{Context, Result};

/// A vertex this close to the span of others is in it. Rounding is far below, and true distances far above.
const NEGLIGIBLE: f64 = 1e-7;

/// A point, or the difference of two.
#[derive(Clone)]
pub(super) struct Vector {
    pub slacks: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Adds `factor` times `other` to `sum`.
pub(super) fn add_scaled(sum: &mut [f64], factor: f64, other: &[f64]) {
    for (sum, other) in sum.iter_mut().zip(other) {
        *sum += factor * other;
    }
}

impl Vector {
    pub fn add_scaled(&mut self, factor: f64, other: &Vector) {
        add_scaled(&mut self.slacks, factor, &other.slacks);
        add_scaled(&mut self.weights, factor, &other.weights);
    }

    pub fn scale(&mut self, factor: f64) {
        for value in self.slacks.iter_mut().chain(&mut self.weights) {
            *value *= factor;
        }
    }
}

pub(super) struct Frame {
    pub vertices: Vec<Vector>,
    /// For each facet, its vertices. Each has a place in a vector's slacks.
    pub facets: Vec<FixedBitSet>,
    /// Directions that span the region, and whose slacks are orthonormal.
    pub axes: Vec<Vector>,
    /// The numbers of as few vertices as span it.
    pub spanning: Vec<usize>,
}

/// Keeps the sets that no other holds, and the first of equal ones.
pub(super) fn keep_largest<T>(sets: &mut Vec<(FixedBitSet, T)>) {
    sets.sort_by_cached_key(|(set, _)| std::cmp::Reverse(set.count_ones(..)));
    let mut kept = 0;
    for index in 0..sets.len() {
        if !sets[..kept].iter().any(|(larger, _)| sets[index].0.is_subset(larger)) {
            sets.swap(kept, index);
            kept += 1;
        }
    }
    sets.truncate(kept);
}

impl Frame {
    /// A region's frame, and as few of its vertices as span it. Without a `chart`, weights sum to 1.
    pub fn of(
        region: &Region,
        chart: Option<&Chart>,
        context: &Context,
    ) -> Result<(Frame, Vec<Vertex>)> {
        let vertices = region.vertices(context)?;
        let frame = Frame::new(vertices, &region.normals, chart, context)?;
        let spanning = frame.spanning.iter().map(|&vertex| vertices[vertex].clone()).collect();
        Ok((frame, spanning))
    }

    fn new(
        vertices: &[Vertex],
        normals: &[Vec<BigInt>],
        chart: Option<&Chart>,
        context: &Context,
    ) -> Result<Frame> {
        let total = |vertex: &Vertex| {
            context
                .check()
                .map(|()| chart.map_or_else(|| vertex.iter().sum(), |chart| chart.total(vertex)))
        };
        let totals: Vec<BigInt> = vertices.iter().map(total).collect::<Result<_>>()?;
        let mut facets = Vec::new();
        for constraint in 0..vertices[0].len() + normals.len() {
            let mut slacks = Vec::new();
            for vertex in vertices {
                context.check()?;
                slacks.push(match constraint.checked_sub(vertex.len()) {
                    Some(normal) => -dot(&normals[normal], vertex),
                    None => vertex[constraint].clone(),
                });
            }
            let mut tight = FixedBitSet::with_capacity(vertices.len());
            tight.extend((0..vertices.len()).filter(|&vertex| slacks[vertex].is_zero()));
            if !tight.is_clear() && !tight.is_full() {
                facets.push((tight, shares_of_the_most(&slacks, &totals)));
            }
        }
        keep_largest(&mut facets);
        let vector = |(number, vertex): (usize, &Vertex)| {
            let slacks = context.collect(facets.iter().map(|(_, slacks)| slacks[number]))?;
            let weights = chart.map_or_else(|| normalised(vertex), |chart| chart.point(vertex));
            Ok(Vector { slacks, weights })
        };
        let vertices: Vec<Vector> =
            vertices.iter().enumerate().map(vector).collect::<Result<_>>()?;
        let mut frame = Frame {
            vertices,
            facets: facets.into_iter().map(|(tight, _)| tight).collect(),
            axes: Vec::new(),
            spanning: vec![0],
        };
        frame.find_axes(context).map(|()| frame)
    }

    /// The mean of the vertices.
    pub fn centre(&self) -> Vector {
        let mut centre = self.vertices[0].clone();
        for vertex in &self.vertices[1..] {
            centre.add_scaled(1.0, vertex);
        }
        centre.scale(1.0 / self.vertices.len() as f64);
        centre
    }

    /// Gram-Schmidt, each time towards the vertex farthest from the span so far.
    fn find_axes(&mut self, context: &Context) -> Result<()> {
        let mut residues = Vec::new();
        for vertex in &self.vertices {
            context.check()?;
            residues.push(vertex.clone());
            residues.last_mut().expect("one was just added").add_scaled(-1.0, &self.vertices[0]);
        }
        loop {
            let lengths =
                residues.iter().map(|residue| float_dot(&residue.slacks, &residue.slacks).sqrt());
            let (farthest, length) = lengths
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .expect("a region has a vertex");
            if length < NEGLIGIBLE {
                return Ok(());
            }
            let mut axis = residues[farthest].clone();
            axis.scale(1.0 / length);
            for residue in &mut residues {
                context.check()?;
                residue.add_scaled(-float_dot(&residue.slacks, &axis.slacks), &axis);
            }
            self.axes.push(axis);
            self.spanning.push(farthest);
        }
    }
}

/// Each `slack / total`, as a share of the largest.
fn shares_of_the_most(slacks: &[BigInt], totals: &[BigInt]) -> Vec<f64> {
    let by_size =
        |&a: &usize, &b: &usize| (&slacks[a] * &totals[b]).cmp(&(&slacks[b] * &totals[a]));
    let most = (0..slacks.len()).max_by(by_size).expect("a region has a vertex");
    let share = |(slack, total): (&BigInt, &BigInt)| {
        quotient(&(slack * &totals[most]), &(total * &slacks[most]))
    };
    slacks.iter().zip(totals).map(share).collect()
}
