//! QDTT+: a quadtree, split at the centre of every vertex's range at once as it is walked.

use std::cmp::Reverse;

use crate::Result;
use crate::algorithms::space::{Bounds, Space};
use crate::algorithms::traversal::{Partition, Ranked, traverse};
use crate::dominance::{pack, row_of};

/// A node is cut along at most this many vertices, the widest, or each child would hold one point.
const MOST_CUTS: usize = 8;

struct Quadrants<'a>(Space<'a>);

impl Partition for Quadrants<'_> {
    type Node = ();

    fn bounds(&self, (): &(), targets: &[u64]) -> Result<Bounds> {
        self.0.bounds(targets)
    }

    fn split(&self, (): (), bounds: &Bounds, targets: &mut [u64]) -> Result<Vec<((), usize)>> {
        // Column 0 is always cut. It tells distinct points apart, so the depth is at most 31.
        let mut vertices: Vec<usize> = (0..bounds.len()).collect();
        vertices[1..].sort_by_key(|&vertex| Reverse(bounds[vertex].1 - bounds[vertex].0));
        vertices.truncate(MOST_CUTS);
        let ticker = self.0.context.ticker();
        for target in targets.iter_mut() {
            ticker.tick(vertices.len())?;
            let row = row_of(*target);
            let quadrant = vertices.iter().fold(0, |quadrant, &vertex| {
                let (low, high) = bounds[vertex];
                quadrant << 1 | u32::from(self.0.ranks.column(vertex)[row] > low.midpoint(high))
            });
            *target = pack(quadrant, row);
        }
        self.0.context.sort(targets)?;
        Ok(targets.chunk_by(|a, b| a >> 32 == b >> 32).map(|child| ((), child.len())).collect())
    }
}

pub(in crate::algorithms) fn solve(ranked: Ranked, targets: &mut [u64]) -> Result<Vec<f64>> {
    traverse(ranked, &Quadrants(ranked.space()), (), targets)
}
