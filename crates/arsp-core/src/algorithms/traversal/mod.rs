//! The paper's Algorithm 1 in rank space, over any space-partitioning tree.

mod candidates;
mod leaf;

pub(super) use candidates::Candidates;
use candidates::spans;

use super::Problem;
use super::space::{Bounds, Columns, LEAF, Masks, Space, is_point};
use crate::Result;
use crate::dominance::row_of;
use crate::parallel::{self, Pool};

/// How a tree divides the targets.
pub(super) trait Partition: Sync {
    type Node: Send + Sync;

    fn bounds(&self, node: &Self::Node, targets: &[u64]) -> Result<Bounds>;

    /// Bounds that are cheap, and within the true ones, if they are good enough to split by.
    fn rough_bounds(&self, _targets: &[u64]) -> Result<Option<Bounds>> {
        Ok(None)
    }

    /// The children of a node that is larger than a leaf and not a single point, each with its
    /// number of targets. Reorders `targets` to match. Equal points stay together.
    fn split(
        &self,
        node: Self::Node,
        bounds: &Bounds,
        targets: &mut [u64],
    ) -> Result<Vec<(Self::Node, usize)>>;
}

/// A problem in rank space. It does not read the instances' values.
#[derive(Clone, Copy)]
pub(super) struct Ranked<'a> {
    pub problem: Problem<'a>,
    pub all: &'a Candidates,
}

impl<'a> Ranked<'a> {
    pub fn space(self) -> Space<'a> {
        Space { ranks: &self.all.columns, context: self.problem.context }
    }
}

/// What a node starts from.
#[derive(Clone, Copy)]
struct Inherited<'a> {
    candidates: &'a Candidates,
    /// The probability that no object that has left those dominates the node.
    unbeaten: f64,
    /// How many times they have been narrowed.
    generation: usize,
}

/// One traversal of a tree, with the buffers that its threads reuse.
struct Walk<'a, P> {
    ranked: Ranked<'a>,
    partition: &'a P,
    /// By generation, since lists of one generation need about the same room.
    lists: [Pool<Candidates>; 32],
    masks: Pool<Masks>,
}

/// Each target's chance of being unbeaten, by a pre-order walk from `root`. Reorders `targets`, and
/// the result is in step with them.
pub(super) fn traverse<P: Partition>(
    ranked: Ranked,
    partition: &P,
    root: P::Node,
    targets: &mut [u64],
) -> Result<Vec<f64>> {
    let mut unbeaten = ranked.problem.context.filled(targets.len(), 0.0)?;
    let walk =
        Walk { ranked, partition, lists: std::array::from_fn(|_| Pool::new()), masks: Pool::new() };
    walk.enter(
        root,
        Inherited { candidates: ranked.all, unbeaten: 1.0, generation: 0 },
        targets,
        &mut unbeaten,
    )?;
    Ok(unbeaten)
}

impl<P: Partition> Walk<'_, P> {
    /// Solves a node, given its parent's candidates. `output` is in step with `targets`.
    fn enter(
        &self,
        node: P::Node,
        parent: Inherited,
        targets: &mut [u64],
        output: &mut [f64],
    ) -> Result<()> {
        let Problem { instances, context, floor, .. } = self.ranked.problem;
        context.check()?;
        let columns = &parent.candidates.columns;
        if let Some(rough) = self.partition.rough_bounds(targets)?.filter(|rough| !is_point(rough))
            && !self.is_worth_narrowing(columns, columns.estimate_undecided(&rough, context)?)
        {
            return self.divide(node, &rough, parent, targets, output);
        }
        let bounds = self.partition.bounds(&node, targets)?;
        let is_final = is_point(&bounds) || targets.len() <= LEAF;
        let relations = columns.relations(&bounds, context)?;
        let staying = context.kernel.vectorised(
            #[inline(always)]
            || relations.count_undecided(),
        );
        if !is_final && !self.is_worth_narrowing(columns, staying) {
            drop(relations);
            return self.divide(node, &bounds, parent, targets, output);
        }
        self.lists[parent.generation % self.lists.len()].lend(|own| {
            own.groups.clear();
            context.grow(&mut own.groups, parent.candidates.groups.len().min(staying))?;
            let settled = context.kernel.vectorised(
                #[inline(always)]
                || {
                    parent.candidates.regroup(
                        &relations,
                        parent.unbeaten,
                        instances,
                        &mut own.groups,
                    )
                },
            );
            if is_final || settled.bound <= floor {
                context.advance(targets.len());
            }
            if settled.bound <= floor {
                return Ok(());
            }
            columns.select(&relations, &mut own.columns, context)?;
            drop(relations);
            let own = Inherited {
                candidates: own,
                unbeaten: settled.unbeaten,
                generation: parent.generation + 1,
            };
            match (is_final, is_point(&bounds)) {
                (false, _) => self.divide(node, &bounds, own, targets, output),
                (true, false) => self
                    .masks
                    .lend(|masks| leaf::finish(self.ranked, &bounds, own, masks, targets, output)),
                (true, true) => self.finish_point(own, targets, output),
            }
        })
    }

    /// A list that is barely shorter is not worth its copying. A long one takes memory as well.
    fn is_worth_narrowing(&self, candidates: &Columns, staying: usize) -> bool {
        let is_long = 8 * staying > self.ranked.all.columns.len();
        4 * staying <= candidates.len() * if is_long { 2 } else { 3 }
    }

    fn divide(
        &self,
        node: P::Node,
        bounds: &Bounds,
        inherited: Inherited,
        mut targets: &mut [u64],
        mut output: &mut [f64],
    ) -> Result<()> {
        let children =
            self.partition.split(node, bounds, targets)?.into_iter().map(|(child, size)| {
                let shares = targets.split_off_mut(..size).zip(output.split_off_mut(..size));
                (child, shares.expect("the children's sizes add up to the node's"))
            });
        parallel::map(children.collect(), |(child, (targets, output))| {
            self.enter(child, inherited, targets, output)
        })
        .map(drop)
    }

    /// The candidates of a single point all tie with it, so each target just leaves its own
    /// object out of one product.
    fn finish_point(&self, own: Inherited, targets: &[u64], output: &mut [f64]) -> Result<()> {
        let Problem { instances, context, .. } = self.ranked.problem;
        let groups = &own.candidates.groups;
        let mut factors = context.with_capacity(groups.len())?;
        factors.extend(
            spans(groups)
                .map(|(group, span)| own.candidates.remainder(group, span, &instances.existence)),
        );
        let mut without = context.filled(groups.len(), 0.0)?;
        let (mut before, mut after) = (own.unbeaten, 1.0);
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
