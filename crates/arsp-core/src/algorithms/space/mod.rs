//! Rank space, and the steps that the algorithms in it share.
//!
//! The rows whose chances are wanted are *targets*, and those that may dominate them *candidates*. A
//! target is a row number in the low half of a word, whose high half is free for a sort key.

mod columns;
mod lanes;
mod masks;

pub(crate) use columns::{Columns, Relations};
pub(crate) use lanes::{Lanes, Outcomes, multiply_dominated};
pub(crate) use masks::{BATCH, LEAF, Masks};

use crate::dominance::{pack, row_of};
use crate::{Context, Result, parallel};

/// The lowest and highest rank at each vertex.
pub(crate) type Bounds = Vec<(u32, u32)>;

/// Whether all of a node's targets tie at every vertex.
pub(crate) fn is_point(bounds: &Bounds) -> bool {
    bounds[0].0 == bounds[0].1
}

/// The lowest and the highest of some targets' ranks.
#[inline(always)]
pub(crate) fn span_of(column: &[u32], targets: &[u64]) -> (u32, u32) {
    // Fetching a batch of ranks first lets more cache misses overlap, and vectorises the rest.
    let mut ranks = [0; 256];
    let mut low = u32::MAX;
    let mut high = 0;
    for targets in targets.chunks(ranks.len()) {
        for (rank, &target) in ranks.iter_mut().zip(targets) {
            *rank = column[row_of(target)];
        }
        for &rank in &ranks[..targets.len()] {
            low = low.min(rank);
            high = high.max(rank);
        }
    }
    (low, high)
}

/// Divides targets as a kd-tree does.
#[derive(Clone, Copy)]
pub(crate) struct Space<'a> {
    /// Of all rows.
    pub ranks: &'a Columns,
    pub context: &'a Context<'a>,
}

impl Space<'_> {
    pub fn bounds(&self, targets: &[u64]) -> Result<Bounds> {
        let span = |vertex: usize| {
            self.context.kernel.vectorised(
                #[inline(always)]
                || span_of(self.ranks.column(vertex), targets),
            )
        };
        let vertices = 0..self.ranks.width();
        if targets.len() < 1 << 15 {
            return Ok(vertices.map(span).collect());
        }
        // Near the root there are too few nodes to keep the threads busy.
        parallel::map(vertices.collect(), |vertex| self.context.check().map(|()| span(vertex)))
    }

    /// Splits as a kd-tree does, near the median of the widest vertex, and returns the lower
    /// part's size. Aims for a whole number of leaves on each side, since a leaf costs the same
    /// however full it is.
    pub fn bisect(&self, bounds: &Bounds, depth: usize, targets: &mut [u64]) -> Result<usize> {
        // Ties can make a split lopsided. Column 0 tells all distinct points apart, so turning to
        // it bounds the depth.
        let share = |&vertex: &usize| self.ranks.share(vertex, bounds[vertex]);
        let widest = (0..bounds.len()).max_by(|a, b| share(a).total_cmp(&share(b)));
        let column = self.ranks.column(widest.filter(|_| depth < 48).unwrap_or(0));
        for target in targets.iter_mut() {
            *target = pack(column[row_of(*target)], row_of(*target));
        }
        let middle = targets.len().div_ceil(LEAF) / 2 * LEAF;
        self.context.select_nth_by(targets, middle, u64::cmp)?;
        let pivot = targets[middle] >> 32;
        let (lower, upper) = targets.split_at_mut(middle);
        let below = move_to_front(lower, |target| target >> 32 < pivot);
        if below == middle {
            return Ok(middle);
        }
        let through = middle + move_to_front(upper, |target| target >> 32 == pivot);
        let lopsided = |size: usize| (2 * size).abs_diff(targets.len());
        Ok(if lopsided(below) <= lopsided(through) { below } else { through })
    }
}

fn move_to_front(items: &mut [u64], chosen: impl Fn(u64) -> bool) -> usize {
    let mut count = 0;
    for index in 0..items.len() {
        if chosen(items[index]) {
            items.swap(count, index);
            count += 1;
        }
    }
    count
}
