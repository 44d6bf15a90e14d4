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
use crate::{Context, Result, parallel};

/// The most bytes of counters that a thread holds, and the most as a share of the memory limit.
const COUNTER_BYTES: usize = 16 << 20;
const BLOCKS_IN_THE_LIMIT: usize = 32;

/// The targets are cut into at least this many blocks, so that threads can share them.
const LEAST_BLOCKS: usize = 6;

/// A block meets at most this many rows at a time, which bounds its lists of rivals.
const ROWS_AT_A_TIME: usize = 1 << 21;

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
        let bytes = COUNTER_BYTES.min(context.memory_limit / BLOCKS_IN_THE_LIMIT);
        let fitting = bytes / (size_of::<f64>() * outcomes.len());
        let block_size = fitting.min(targets / LEAST_BLOCKS + block::SMALL).max(LEAF);
        Ok(Solver { instances, space: Space { ranks, context }, outcomes, block_size })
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
        for first in (0..instances.len()).step_by(ROWS_AT_A_TIME) {
            let rows = first..instances.len().min(first + ROWS_AT_A_TIME);
            walk.count(&mut block, &Rivals::among(ranks, rows, instances, context)?)?;
        }
        context.advance(targets.len());
        Ok(block)
    }
}
