//! KDTT+: the kd-tree is split as it is walked, so a pruned subtree is never built.

use super::space::{Bounds, Space};
use super::traversal::{Partition, Ranked, traverse};
use crate::Result;

struct Bisection<'a>(Space<'a>);

impl Partition for Bisection<'_> {
    /// A node is known by its targets and its depth alone.
    type Node = usize;

    fn bounds(&self, _: &usize, targets: &[u64]) -> Result<Bounds> {
        self.0.bounds(targets)
    }

    fn split(
        &self,
        depth: usize,
        bounds: &Bounds,
        targets: &mut [u64],
    ) -> Result<Vec<(usize, usize)>> {
        let lower = self.0.bisect(bounds, depth, targets)?;
        Ok(vec![(depth + 1, lower), (depth + 1, targets.len() - lower)])
    }
}

pub(super) fn solve(ranked: Ranked, targets: &mut [u64]) -> Result<Vec<f64>> {
    traverse(ranked, &Bisection(ranked.space()), 0, targets)
}
