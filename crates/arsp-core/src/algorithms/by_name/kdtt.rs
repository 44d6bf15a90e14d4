//! KDTT: the whole kd-tree is built first, and then walked.

use crate::algorithms::space::{Bounds, LEAF, Space, is_point};
use crate::algorithms::traversal::{Partition, Ranked, traverse};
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

pub(in crate::algorithms) fn solve(ranked: Ranked, targets: &mut [u64]) -> Result<Vec<f64>> {
    let root = build(&ranked.space(), 0, targets)?;
    traverse(ranked, &Built, root, targets)
}
