//! KDTT: the whole kd-tree is built first, and then walked.

use super::Problem;
use super::traversal::{Bounds, LEAF, Partition, Space, is_point, traverse};
use crate::{Result, parallel};

struct Node {
    bounds: Bounds,
    children: Vec<(Node, usize)>,
}

fn build(space: &Space, depth: usize, targets: &mut [u64]) -> Result<Node> {
    space.context.check()?;
    let bounds = space.bounds(targets)?;
    if targets.len() <= LEAF || is_point(&bounds) {
        return Ok(Node { bounds, children: Vec::new() });
    }
    let size = space.bisect(&bounds, depth, targets)?;
    let (lower, upper) = targets.split_at_mut(size);
    let child = |half: &mut [u64]| Ok((build(space, depth + 1, half)?, half.len()));
    Ok(Node { bounds, children: parallel::map(vec![lower, upper], child)? })
}

struct Built;

impl Partition for Built {
    type Node = Node;

    fn bounds(&self, node: &Node, _: &[u64]) -> Result<Bounds> {
        Ok(node.bounds.clone())
    }

    fn split(&self, node: Node, _: &Bounds, _: &mut [u64]) -> Result<Vec<(Node, usize)>> {
        Ok(node.children)
    }
}

pub(super) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let space = Space::new(problem)?;
    let mut targets = space.targets()?;
    let root = build(&space, 0, &mut targets)?;
    traverse(problem, &space, &Built, root, targets)
}
