//! A kd-tree that reports the dominators of a point under weight ratios.
//!
//! Seen from the target, the dominators in each orthant lie in one half-space. The test picks the
//! orthant's half-space by the signs of the differences, so one descent answers all 2^(d-1) queries.

use std::ops::{ControlFlow, Range};

use crate::data::Instances;
use crate::dominance::RatioTest;
use crate::{Context, Result};

const BUCKET: usize = 32;

struct Node {
    /// Its part of `Tree::rows`; it starts at a whole bucket.
    span: Range<usize>,
    /// The next node that is not below this one, in pre-order.
    skip: usize,
    /// The largest slack of a point below it.
    slack: f64,
}

/// A kd-tree over the rows' values. It reports exactly the rows that dominate a target.
pub(super) struct Tree<'a> {
    test: &'a RatioTest,
    instances: &'a Instances,
    rows: Vec<u32>,
    nodes: Vec<Node>,
    /// Each node's lowest coordinates, then its highest.
    boxes: Vec<f64>,
    /// By bucket, then by attribute.
    buckets: Vec<[f64; BUCKET]>,
}

impl<'a> Tree<'a> {
    pub fn new(test: &'a RatioTest, instances: &'a Instances, context: &Context) -> Result<Self> {
        let dims = instances.dims();
        let mut coordinates = context.with_capacity(instances.len() * dims)?;
        let ticker = context.ticker();
        for row in 0..instances.len() {
            ticker.tick(dims)?;
            coordinates.extend(test.coordinates(instances.row(row)));
        }
        let mut tree = Tree {
            test,
            instances,
            rows: context.collect((0..instances.len()).map(|row| row as u32))?,
            nodes: Vec::new(),
            boxes: Vec::new(),
            buckets: context.with_capacity(instances.len().div_ceil(BUCKET) * dims)?,
        };
        tree.build(0..instances.len(), &coordinates, context)?;
        Ok(tree)
    }

    fn build(&mut self, span: Range<usize>, coordinates: &[f64], context: &Context) -> Result<f64> {
        let dims = self.instances.dims();
        let at = |row: u32, axis: usize| coordinates[row as usize * dims + axis];
        let index = self.nodes.len();
        let rows = &mut self.rows[span.clone()];
        let mut low = vec![f64::MAX; dims];
        let mut high = vec![f64::MIN; dims];
        for rows in rows.chunks(4096) {
            context.check()?;
            for (&row, axis) in rows.iter().flat_map(|row| (0..dims).map(move |axis| (row, axis))) {
                low[axis] = low[axis].min(at(row, axis));
                high[axis] = high[axis].max(at(row, axis));
            }
        }
        context.extend(&mut self.boxes, &[&low[..], &high[..]].concat())?;
        context.push(&mut self.nodes, Node { span: span.clone(), skip: 0, slack: 0.0 })?;
        let slack = if rows.len() <= BUCKET {
            let column =
                |axis| std::array::from_fn(|lane| rows.get(lane).map_or(0.0, |&row| at(row, axis)));
            self.buckets.extend((0..dims).map(column));
            rows.iter()
                .map(|&row| self.test.slack(self.instances.row(row as usize)))
                .fold(0.0, f64::max)
        } else {
            let extent = |axis: &usize| high[*axis] - low[*axis];
            let axis = (0..dims).max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
            let middle = rows.len().div_ceil(BUCKET) / 2 * BUCKET;
            context.select_nth_by(rows, middle, |&a, &b| at(a, axis).total_cmp(&at(b, axis)))?;
            let lower = self.build(span.start..span.start + middle, coordinates, context)?;
            lower.max(self.build(span.start + middle..span.end, coordinates, context)?)
        };
        self.nodes[index].skip = self.nodes.len();
        self.nodes[index].slack = slack;
        Ok(slack)
    }

    /// Calls `report` with the rows that dominate `target`, better ones first, until it breaks.
    #[inline(always)]
    pub fn dominators(
        &self,
        target: usize,
        context: &Context,
        mut report: impl FnMut(usize) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let (test, dims) = (self.test, self.instances.dims());
        let point = self.instances.point(target);
        let origin: Vec<f64> = test.coordinates(point.values).collect();
        let own_slack = test.slack(point.values);
        let ticker = context.ticker();
        let mut index = 0;
        while let Some(node) = self.nodes.get(index) {
            ticker.tick(dims * 4)?;
            let (low, high) = self.boxes[index * 2 * dims..][..2 * dims].split_at(dims);
            let rows = &self.rows[node.span.clone()];
            let slack = node.slack + own_slack;
            if test.excess(low, &origin) > slack {
                index = node.skip;
                continue;
            }
            let whole = test.excess(high, &origin) < -slack;
            if !whole && rows.len() > BUCKET {
                index += 1;
                continue;
            }
            index = node.skip;
            if whole {
                ticker.tick(rows.len())?;
                if rows.iter().try_for_each(|&row| report(row as usize)).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                continue;
            }
            let mut excess = [0.0; BUCKET];
            let columns = &self.buckets[node.span.start / BUCKET * dims..][..dims];
            for ((column, origin), &share) in columns.iter().zip(&origin).zip(&test.shares) {
                for (excess, value) in excess.iter_mut().zip(column) {
                    *excess += RatioTest::part(value - origin, share);
                }
            }
            let mut near =
                excess.iter().rev().fold(0, |bits, &excess| bits << 1 | u32::from(excess <= slack));
            near &= u32::MAX >> (BUCKET - rows.len());
            while near != 0 {
                let lane = near.trailing_zeros() as usize;
                near &= near - 1;
                let row = rows[lane] as usize;
                let dominates = excess[lane] < -slack || {
                    ticker.tick(16 * dims)?;
                    test.dominates(self.instances.point(row), point)
                };
                if dominates && report(row).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
