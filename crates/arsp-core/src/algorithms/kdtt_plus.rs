//! KDTT+: the kd-tree is split as it is walked, so a pruned subtree is never built.

use super::space::{Bounds, LEAF, Space};
use super::traversal::{Partition, Ranked, traverse};
use crate::Result;

/// The targets that rough bounds are taken from.
const SAMPLE: usize = 64;

struct Bisection<'a>(Space<'a>);

impl Partition for Bisection<'_> {
    /// A node is known by its targets and its depth alone.
    type Node = usize;

    fn bounds(&self, _: &usize, targets: &[u64]) -> Result<Bounds> {
        self.0.bounds(targets)
    }

    fn rough_bounds(&self, targets: &[u64]) -> Result<Option<Bounds>> {
        let sample = || targets.iter().copied().step_by(targets.len() / SAMPLE).collect::<Vec<_>>();
        (targets.len() > LEAF).then(|| self.0.bounds(&sample())).transpose()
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
