//! The paper's Algorithm 1 in rank space, over any space-partitioning tree.

mod candidates;
mod leaf;

use candidates::Candidates;
pub(super) use leaf::LEAF;
use leaf::{Leaf, Scratch};

use super::Problem;
use crate::parallel::Pool;
use crate::scores::{Ranks, pack, row_of};
use crate::{Context, Result, parallel};

/// The lowest and highest rank at each vertex.
pub(super) type Bounds = Vec<(u32, u32)>;

/// How a tree divides the instances. Those in a node are its targets: row numbers in the low half
/// of each entry, with the high half free for a sort key.
pub(super) trait Partition: Sync {
    type Node: Send + Sync;

    fn bounds(&self, node: &Self::Node, targets: &[u64]) -> Result<Bounds>;

    /// The children of a node that is larger than a leaf and not a single point, each with its
    /// number of targets. Reorders `targets` to match. Equal points stay together.
    fn split(
        &self,
        node: Self::Node,
        bounds: &Bounds,
        targets: &mut [u64],
    ) -> Result<Vec<(Self::Node, usize)>>;
}

/// The instances in rank space.
pub(super) struct Space<'a> {
    pub ranks: Ranks,
    pub context: &'a Context<'a>,
}

impl<'a> Space<'a> {
    pub fn new(problem: &Problem<'a>) -> Result<Self> {
        let Problem { instances, context, .. } = *problem;
        Ok(Space { ranks: Ranks::new(&problem.scorer()?, instances, context)?, context })
    }

    /// Every instance, as the root's targets.
    pub fn targets(&self) -> Result<Vec<u64>> {
        self.context.collect((0..self.ranks.columns[0].len()).map(|row| row as u64))
    }

    pub fn bounds(&self, targets: &[u64]) -> Result<Bounds> {
        let span = |column: &Vec<u32>| {
            let ranks = targets.iter().map(|&target| column[row_of(target)]);
            ranks.fold((u32::MAX, 0), |(low, high), rank| (low.min(rank), high.max(rank)))
        };
        if targets.len() < 1 << 15 {
            return Ok(self.ranks.columns.iter().map(span).collect());
        }
        // Near the root there are too few nodes to keep the threads busy.
        parallel::map(self.ranks.columns.iter().collect(), |column| {
            self.context.check().map(|()| span(column))
        })
    }

    /// Splits as a kd-tree does, near the median of the widest vertex, and returns the lower
    /// part's size. Aims for a whole number of leaves on each side, since a leaf costs the same
    /// however full it is.
    pub fn bisect(&self, bounds: &Bounds, depth: usize, targets: &mut [u64]) -> Result<usize> {
        // Ties can make a split lopsided. Column 0 tells all distinct points apart, so turning to
        // it bounds the depth.
        let widest = (0..bounds.len()).max_by_key(|&vertex| bounds[vertex].1 - bounds[vertex].0);
        let column = &self.ranks.columns[widest.filter(|_| depth < 48).unwrap_or(0)];
        targets
            .iter_mut()
            .for_each(|target| *target = pack(column[row_of(*target)], row_of(*target)));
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

/// Whether all of a node's instances tie at every vertex.
pub(super) fn is_point(bounds: &Bounds) -> bool {
    bounds[0].0 == bounds[0].1
}

struct Walk<'a, P> {
    problem: &'a Problem<'a>,
    space: &'a Space<'a>,
    partition: &'a P,
    /// By depth, since nodes at one depth need about the same room.
    candidates: [Pool<Candidates>; 32],
    scratch: Pool<Scratch>,
}

/// Each instance's probability, by a pre-order walk from `root` over `targets`.
pub(super) fn traverse<P: Partition>(
    problem: &Problem,
    space: &Space,
    partition: &P,
    root: P::Node,
    mut targets: Vec<u64>,
) -> Result<Vec<f64>> {
    let Problem { instances, context, .. } = *problem;
    let ((all, mut unbeaten), bounds) = parallel::join(
        || {
            Ok((
                Candidates::all(instances, &space.ranks, context)?,
                context.filled(targets.len(), 0.0)?,
            ))
        },
        || partition.bounds(&root, &targets),
    )?;
    let walk = Walk {
        problem,
        space,
        partition,
        candidates: std::array::from_fn(|_| Pool::new()),
        scratch: Pool::new(),
    };
    walk.descend(root, &bounds, &all, (1.0, 0), &mut targets, &mut unbeaten)?;
    drop((walk, all));
    let mut probabilities = context.filled(targets.len(), 0.0)?;
    let ticker = context.ticker();
    for (&target, unbeaten) in targets.iter().zip(unbeaten) {
        ticker.tick(1)?;
        probabilities[row_of(target)] = instances.existence[row_of(target)] * unbeaten;
    }
    Ok(probabilities)
}

impl<P: Partition> Walk<'_, P> {
    /// Solves a node, given its own candidates. `output` is in step with `targets`.
    fn descend(
        &self,
        node: P::Node,
        bounds: &Bounds,
        candidates: &Candidates,
        (unbeaten, depth): (f64, usize),
        mut targets: &mut [u64],
        mut output: &mut [f64],
    ) -> Result<()> {
        let Problem { instances, context, floor, .. } = *self.problem;
        context.check()?;
        if is_point(bounds) {
            context.advance(targets.len());
            return self.finish_point(candidates, unbeaten, targets, output);
        }
        if targets.len() <= LEAF {
            context.advance(targets.len());
            targets.sort_unstable_by_key(|&target| row_of(target));
            let leaf = Leaf {
                instances,
                ranks: &self.space.ranks,
                candidates,
                bounds,
                targets,
                unbeaten,
                kernel: context.kernel,
            };
            return self.scratch.lend(|scratch| {
                context.kernel.vectorised(
                    #[inline(always)]
                    || leaf.solve(scratch, output, context),
                )
            });
        }
        let children =
            self.partition.split(node, bounds, targets)?.into_iter().map(|(child, size)| {
                let shares = targets.split_off_mut(..size).zip(output.split_off_mut(..size));
                (child, shares.expect("the children's sizes add up to the node's"))
            });
        let pool = &self.candidates[depth % self.candidates.len()];
        parallel::map(children.collect(), |(child, (targets, output))| {
            let bounds = self.partition.bounds(&child, targets)?;
            pool.lend(|own| {
                let Some(unbeaten) = candidates.narrow(
                    &bounds,
                    (unbeaten, floor),
                    &instances.existence,
                    own,
                    context,
                )?
                else {
                    context.advance(targets.len());
                    return Ok(());
                };
                self.descend(child, &bounds, own, (unbeaten, depth + 1), targets, output)
            })
        })
        .map(drop)
    }

    /// The candidates of a single point all tie with it, so each target just leaves its own
    /// object out of one product.
    fn finish_point(
        &self,
        candidates: &Candidates,
        unbeaten: f64,
        targets: &[u64],
        output: &mut [f64],
    ) -> Result<()> {
        let Problem { instances, context, .. } = *self.problem;
        let groups = &candidates.groups;
        let factors = context.collect(
            (0..groups.len()).map(|index| candidates.remainder(index, &instances.existence)),
        )?;
        let mut without = context.filled(groups.len(), 0.0)?;
        let (mut before, mut after) = (unbeaten, 1.0);
        for (product, factor) in without.iter_mut().zip(&factors) {
            (*product, before) = (before, before * factor);
        }
        for (product, factor) in without.iter_mut().zip(&factors).rev() {
            (*product, after) = (*product * after, after * factor);
        }
        let ticker = context.ticker();
        for (&target, output) in targets.iter().zip(output) {
            ticker.tick(16)?;
            let owner = instances.owners[row_of(target)];
            *output = without[groups.partition_point(|group| group.object < owner)];
        }
        Ok(())
    }
}
