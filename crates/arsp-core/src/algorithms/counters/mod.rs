//! COUNTERS: for few objects with very many rows each.
//!
//! A kd-tree carries a rival down to every leaf that it dominates in part, because a leaf must see all of an
//! object's rows together in order to multiply in its factor. Here each target has one counter for each object
//! instead, which sums the probability of the rows that spare it. So the rivals may be dealt with in any
//! groups. Those that are better than all of a node at some vertex form a problem of their own, without that
//! vertex. This is Bentley's multidimensional divide and conquer, and takes about n log^(d-1) n steps.
//!
//! | File | Job |
//! | --- | --- |
//! | `block.rs` | Some targets with their counters, in ranks of their own |
//! | `rivals.rs` | The rows that may dominate some of them |
//! | `walk.rs` | The recursion |
//! | `leaf.rs` | Its base case, by bit masks |

mod block;
mod leaf;
mod rivals;
mod walk;

use block::Block;
use rivals::Rivals;
use walk::Walk;

use super::Problem;
use super::space::{Columns, LEAF, Outcomes, Space, is_point};
use super::traversal::Ranked;
use crate::data::Instances;
use crate::dominance::row_of;
use crate::kernels::BLOCK;
use crate::{Context, Result, parallel};

/// Each block meets all the rows, so there should be few. With this many, threads can still share them.
const BLOCKS: usize = 10;

/// A thread's counters take at most one part in this many of its share of the memory that is left. Its lists of
/// rivals take about as much again.
const PARTS_OF_A_SHARE: usize = 3;

/// A block meets at most this many rows at a time for each target that would fit, which bounds those lists.
const ROWS_PER_TARGET: usize = 16;

/// Each target's chance of being unbeaten.
pub(super) fn solve(ranked: Ranked, targets: &mut [u64]) -> Result<Vec<f64>> {
    let Problem { instances, context, .. } = ranked.problem;
    let solver = Solver::new(instances, &ranked.all.columns, targets.len(), context)?;
    let chance = |(&owner, spared): (&u32, &[f64])| {
        let mut chance = 1.0;
        for (number, (object, outcomes)) in
            instances.objects.iter().zip(&solver.outcomes).enumerate()
        {
            // An object does not compete with itself, so a sum of at least 1 stands in for its own.
            let own = f64::from(number == owner as usize);
            chance *= outcomes.factor(object.outside + spared[number] + own);
        }
        chance
    };
    let by_block = solver.divide(0, targets, &|targets, block| {
        // These miss the cache, and do so many at a time only in a loop of their own.
        let owners =
            context.collect(targets.iter().map(|&target| instances.owners[row_of(target)]))?;
        context.collect(owners.iter().zip(block.counters()).map(chance))
    })?;
    let mut unbeaten = context.with_capacity(targets.len())?;
    for chances in by_block {
        context.check()?;
        unbeaten.extend(chances);
    }
    Ok(unbeaten)
}

/// For each object, the pairs of one of its rows and one of `targets` in which its row dominates. Each object's
/// rows must be equally likely, and possible. `ranks` are those of all the instances.
pub(crate) fn dominating_pairs(
    instances: &Instances,
    ranks: &Columns,
    targets: &mut [u64],
    context: &Context,
) -> Result<Vec<u64>> {
    let solver = Solver::new(instances, ranks, targets.len(), context)?;
    let by_block = solver.divide(0, targets, &|_, block| {
        let mut sparing = context.filled(instances.objects.len(), 0)?;
        for counters in block.counters() {
            for ((pairs, spared), outcomes) in
                sparing.iter_mut().zip(counters).zip(&solver.outcomes)
            {
                *pairs += (spared / outcomes.heaviest + 0.5) as u64;
            }
        }
        Ok(sparing)
    })?;
    context.collect(instances.objects.iter().enumerate().map(|(number, object)| {
        let all = object.rows().len() as u64 * targets.len() as u64;
        all - by_block.iter().map(|sparing| sparing[number]).sum::<u64>()
    }))
}

struct Solver<'a> {
    instances: &'a Instances,
    space: Space<'a>,
    /// By object.
    outcomes: Vec<Outcomes>,
    block_size: usize,
    rows_at_a_time: usize,
}

impl<'a> Solver<'a> {
    fn new(
        instances: &'a Instances,
        ranks: &'a Columns,
        targets: usize,
        context: &'a Context,
    ) -> Result<Self> {
        let objects = instances.objects.iter();
        let outcomes = context
            .collect(objects.map(|object| Outcomes::of(&instances.existence[object.rows()])))?;
        let bytes = context.memory_left() / context.threads_allowed() / PARTS_OF_A_SHARE;
        let fitting = bytes / (size_of::<f64>() * outcomes.len() + ROWS_PER_TARGET * ranks.width());
        let block_size = fitting.min(targets / BLOCKS + block::SMALL).max(LEAF);
        let rows_at_a_time = (ROWS_PER_TARGET * fitting.clamp(LEAF, instances.len().max(LEAF)))
            .next_multiple_of(BLOCK);
        Ok(Solver {
            instances,
            space: Space { ranks, context },
            outcomes,
            block_size,
            rows_at_a_time,
        })
    }

    /// Cuts the targets into blocks, as a kd-tree does. Returns what `finish` makes of each block's targets and
    /// their final counters, in the order in which it leaves the targets.
    fn divide<T: Send>(
        &self,
        depth: usize,
        targets: &mut [u64],
        finish: &(impl Fn(&[u64], &Block) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        if targets.is_empty() {
            return Ok(Vec::new());
        }
        if targets.len() <= self.block_size {
            return Ok(vec![finish(targets, &self.count(targets)?)?]);
        }
        let bounds = self.space.bounds(targets)?;
        let middle = match is_point(&bounds) {
            true => targets.len() / 2,
            false => self.space.bisect(&bounds, depth, targets)?,
        };
        let (lower, upper) = targets.split_at_mut(middle);
        let (mut first, second) = parallel::join(
            || self.divide(depth + 1, lower, finish),
            || self.divide(depth + 1, upper, finish),
        )?;
        self.space.context.grow(&mut first, second.len())?;
        first.extend(second);
        Ok(first)
    }

    fn count(&self, targets: &[u64]) -> Result<Block> {
        let Solver { instances, space: Space { ranks, context }, .. } = *self;
        let mut block = Block::of(ranks, targets, self.outcomes.len(), context)?;
        let mut walk = Walk::new(&self.outcomes, &instances.existence, context);
        for first in (0..instances.len()).step_by(self.rows_at_a_time) {
            let rows = first..instances.len().min(first + self.rows_at_a_time);
            walk.count(&mut block, &Rivals::among(ranks, rows, instances, context)?)?;
        }
        context.advance(targets.len());
        Ok(block)
    }
}
