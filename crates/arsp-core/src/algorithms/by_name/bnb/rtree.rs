//! An R-tree on the raw attributes, packed by `rstar` and flattened for a best-first walk.

use std::ops::Range;

use rstar::primitives::GeomWithData;
use rstar::{ParentNode, RTree, RTreeNode};

use crate::data::Instances;
use crate::{Context, Result};

/// The most rows that `rstar` packs at a time. It cannot report a refused allocation, so its own
/// stay small enough for the host's reserve.
const SLAB: usize = 4096;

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

/// A row's number, at its place.
type Located<const N: usize> = GeomWithData<[f32; N], u32>;

impl Tree {
    pub fn new(instances: &Instances, context: &Context) -> Result<Tree> {
        let mut tree = Tree { dims: instances.dims(), ..Tree::default() };
        let mut rows = context.collect(0..instances.len() as u32)?;
        tree.halve(&mut rows, 0, instances, context).map(|_| tree)
    }

    /// Splits rows at the median of each attribute in turn, down to slabs.
    fn halve(
        &mut self,
        rows: &mut [u32],
        depth: usize,
        instances: &Instances,
        context: &Context,
    ) -> Result<Entry> {
        if rows.len() <= SLAB {
            return match self.dims {
                0..=2 => self.pack::<2>(rows, instances, context),
                3 => self.pack::<3>(rows, instances, context),
                4 | 5 => self.pack::<4>(rows, instances, context),
                _ => self.pack::<6>(rows, instances, context),
            };
        }
        let middle = rows.len() / 2;
        let axis = depth % self.dims;
        let value = |row: &u32| instances.row(*row as usize)[axis];
        context.select_nth_by(rows, middle, |a, b| value(a).total_cmp(&value(b)))?;
        let (lower, upper) = rows.split_at_mut(middle);
        let halves = [
            self.halve(lower, depth + 1, instances, context)?,
            self.halve(upper, depth + 1, instances, context)?,
        ];
        self.join(&halves, instances, context)
    }

    /// Groups rows by their first `N` attributes. Boxes are then taken from all the true values,
    /// so the grouping affects only speed.
    fn pack<const N: usize>(
        &mut self,
        rows: &[u32],
        instances: &Instances,
        context: &Context,
    ) -> Result<Entry> {
        // Bulk loading copies its input at each level, and holds every row in a full-sized node.
        context.reserve(rows.len() * 4 * size_of::<RTreeNode<Located<N>>>())?;
        let locate = |&row: &u32| {
            let values = instances.row(row as usize);
            let value =
                |axis| values.get(axis).map_or(0.0, |value: &f64| value.clamp(-1e30, 1e30) as f32);
            Located::<N>::new(std::array::from_fn(value), row)
        };
        let packed = RTree::bulk_load(rows.iter().map(locate).collect());
        self.flatten(packed.root(), instances, context)
    }

    fn flatten<const N: usize>(
        &mut self,
        node: &ParentNode<Located<N>>,
        instances: &Instances,
        context: &Context,
    ) -> Result<Entry> {
        let mut children = Vec::with_capacity(node.children().len());
        for child in node.children() {
            children.push(match child {
                RTreeNode::Leaf(leaf) => Entry::Row(leaf.data),
                RTreeNode::Parent(parent) => self.flatten(parent, instances, context)?,
            });
        }
        self.join(&children, instances, context)
    }

    /// Adds a node above `children`.
    fn join(
        &mut self,
        children: &[Entry],
        instances: &Instances,
        context: &Context,
    ) -> Result<Entry> {
        context.check()?;
        let mut low = vec![f64::MAX; self.dims];
        let mut high = vec![f64::MIN; self.dims];
        for &child in children {
            let (least, most) = self.bounds(child, instances);
            for (low, least) in low.iter_mut().zip(least) {
                *low = low.min(*least);
            }
            for (high, most) in high.iter_mut().zip(most) {
                *high = high.max(*most);
            }
        }
        context.push(&mut self.nodes, self.entries.len()..self.entries.len() + children.len())?;
        context.extend(&mut self.entries, children)?;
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
