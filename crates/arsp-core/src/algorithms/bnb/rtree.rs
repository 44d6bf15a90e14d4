//! An R-tree on the raw attributes, packed by `rstar` and flattened for a best-first walk.

use std::ops::Range;

use rstar::{AABB, ParentNode, RTree, RTreeNode, RTreeObject};

use crate::context::Ticker;
use crate::data::Instances;
use crate::{Context, Result};

/// A child of a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Entry {
    Node(u32),
    Row(u32),
}

#[derive(Default)]
pub(super) struct Tree {
    dims: usize,
    entries: Vec<Entry>,
    /// Each node's part of `entries`. The root is last.
    nodes: Vec<Range<usize>>,
    /// Each node's lowest values, then its highest.
    boxes: Vec<f64>,
}

struct Located<'a, const N: usize> {
    position: [f32; N],
    row: u32,
    /// Bulk loading has no hook of its own for cancelling.
    ticker: &'a Ticker<'a>,
}

impl<const N: usize> RTreeObject for Located<'_, N> {
    type Envelope = AABB<[f32; N]>;

    fn envelope(&self) -> Self::Envelope {
        self.ticker.tick_or_unwind(4);
        AABB::from_point(self.position)
    }
}

impl Tree {
    pub fn new(instances: &Instances, context: &Context) -> Result<Tree> {
        match instances.dims() {
            0..=2 => Tree::pack::<2>(instances, context),
            3 => Tree::pack::<3>(instances, context),
            4 | 5 => Tree::pack::<4>(instances, context),
            _ => Tree::pack::<6>(instances, context),
        }
    }

    /// Groups rows by their first `N` attributes. Boxes are then taken from all the true values,
    /// so the grouping affects only speed.
    fn pack<const N: usize>(instances: &Instances, context: &Context) -> Result<Tree> {
        // Bulk loading copies its input at each level, and holds every row in a full-sized node.
        context.reserve(instances.len() * 4 * size_of::<RTreeNode<Located<N>>>())?;
        context.interruptible(|ticker| {
            let locate = |row: usize| {
                let value = |axis| {
                    instances
                        .row(row)
                        .get(axis)
                        .map_or(0.0, |value: &f64| value.clamp(-1e30, 1e30) as f32)
                };
                Located::<N> { position: std::array::from_fn(value), row: row as u32, ticker }
            };
            let packed = RTree::bulk_load((0..instances.len()).map(locate).collect());
            let mut tree = Tree { dims: instances.dims(), ..Tree::default() };
            tree.flatten(packed.root(), instances, context).map(|_| tree)
        })?
    }

    fn flatten<const N: usize>(
        &mut self,
        node: &ParentNode<Located<N>>,
        instances: &Instances,
        context: &Context,
    ) -> Result<Entry> {
        context.check()?;
        let (mut low, mut high) = (vec![f64::MAX; self.dims], vec![f64::MIN; self.dims]);
        let mut children = Vec::with_capacity(node.children().len());
        for child in node.children() {
            let entry = match child {
                RTreeNode::Leaf(leaf) => Entry::Row(leaf.row),
                RTreeNode::Parent(parent) => self.flatten(parent, instances, context)?,
            };
            let (least, most) = self.bounds(entry, instances);
            low.iter_mut().zip(least).for_each(|(low, least)| *low = low.min(*least));
            high.iter_mut().zip(most).for_each(|(high, most)| *high = high.max(*most));
            children.push(entry);
        }
        context.push(&mut self.nodes, self.entries.len()..self.entries.len() + children.len())?;
        context.extend(&mut self.entries, &children)?;
        context.extend(&mut self.boxes, &[low, high].concat())?;
        Ok(self.root())
    }

    pub fn root(&self) -> Entry {
        Entry::Node(self.nodes.len() as u32 - 1)
    }

    pub fn children(&self, node: u32) -> &[Entry] {
        &self.entries[self.nodes[node as usize].clone()]
    }

    pub fn bounds<'a>(&'a self, entry: Entry, instances: &'a Instances) -> (&'a [f64], &'a [f64]) {
        match entry {
            Entry::Row(row) => (instances.row(row as usize), instances.row(row as usize)),
            Entry::Node(node) => {
                self.boxes[node as usize * 2 * self.dims..][..2 * self.dims].split_at(self.dims)
            }
        }
    }
}
