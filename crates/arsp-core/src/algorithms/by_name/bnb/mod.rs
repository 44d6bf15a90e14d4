//! B&B, the paper's Algorithm 2: best-first over an R-tree, mapping to scores on the fly.

mod aggregate;
mod rtree;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use aggregate::{Aggregate, Mapped};
use num_bigint::BigInt;
use rtree::{Entry, Tree};

use crate::algorithms::Problem;
use crate::algorithms::space::Outcomes;
use crate::decimal::Sum;
use crate::prune::PruningSet;
use crate::scores::{Scorer, sortable};
use crate::{Result, parallel};

/// What is known of an object so far.
struct Rival {
    tree: Aggregate,
    outcomes: Outcomes,
    /// The mass of its instances not yet mapped, and that mass when it was last summed afresh.
    unmapped: f64,
    summed: f64,
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    scorer: Scorer,
    mapped: Mapped,
    is_mapped: Vec<bool>,
    rivals: Vec<Rival>,
    /// The objects with a mapped instance; no other can dominate anything yet.
    met: Vec<u32>,
    /// The paper's pruning set.
    pruning_set: PruningSet,
}

pub(in crate::algorithms) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, context, preference, .. } = *problem;
    let vertices = preference.region.vertices(context)?;
    // At a vertex a dominator can tie with its victim; the sum of all vertices is strictly inside.
    let inside: Vec<BigInt> =
        (0..instances.dims()).map(|i| vertices.iter().map(|vertex| &vertex[i]).sum()).collect();
    let order = instances.scorer(&[inside], &preference.units, context)?.forms.remove(0);
    let tree = Tree::new(instances, context)?;
    let mut search = Search::new(problem)?;
    let mut probabilities = context.filled(instances.len(), 0.0)?;

    let mut heap = vec![Reverse((i64::MIN, tree.root()))];
    context.grow(&mut heap, instances.len())?;
    let mut heap = BinaryHeap::from(heap);
    // Mapped instances, each with the key that the walk must pass before all its dominators are in.
    let mut waiting: VecDeque<(i64, u32)> = context.with_capacity(instances.len())?.into();
    let mut best = vec![0.0; search.scorer.width()];
    let ticker = context.ticker();
    while let Some(Reverse((key, entry))) = heap.pop() {
        ticker.tick(16 * search.scorer.cost())?;
        // Solving in batches gives the threads something to share.
        if waiting.get(255).is_some_and(|&(due, _)| due < key) {
            let ready = waiting.iter().take_while(|&&(due, _)| due < key).count();
            search.solve(waiting.drain(..ready), &mut probabilities)?;
        }
        let (low, high) = tree.bounds(entry, instances);
        for (score, form) in best.iter_mut().zip(&search.scorer.forms) {
            *score = form.least(low, high);
        }
        if search.pruning_set.excludes(&best, 8) {
            continue;
        }
        match entry {
            Entry::Row(row) => {
                waiting.push_back((sortable(order.most(low, high)), search.map(row as usize)?))
            }
            Entry::Node(node) => heap.extend(tree.children(node).iter().map(|&child| {
                let (low, high) = tree.bounds(child, instances);
                Reverse((sortable(order.least(low, high)), child))
            })),
        }
    }
    search.solve(waiting.into_iter(), &mut probabilities)?;
    Ok(probabilities)
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem<'a>) -> Result<Self> {
        let Problem { instances, context, floor, .. } = *problem;
        let scorer = problem.scorer()?;
        let rivals = instances.objects.iter().map(|object| {
            let existence = &instances.existence[object.rows()];
            let mass = Sum::of(existence.iter().copied());
            let outcomes = Outcomes::of(existence);
            Rival { tree: Aggregate::default(), outcomes, unmapped: mass, summed: mass }
        });
        Ok(Search {
            problem,
            mapped: Mapped { width: scorer.width(), ..Mapped::default() },
            is_mapped: context.filled(instances.len(), false)?,
            rivals: context.collect(rivals)?,
            met: Vec::new(),
            pruning_set: PruningSet::new(scorer.width(), floor),
            scorer,
        })
    }

    /// Scores a row and adds it to its object's tree.
    fn map(&mut self, row: usize) -> Result<u32> {
        let Problem { instances, context, .. } = *self.problem;
        let item = self.mapped.rows.len() as u32;
        let object = instances.owner(row);
        context.grow(&mut self.mapped.scores, self.scorer.width())?;
        self.scorer.score(instances.row(row), &mut self.mapped.scores);
        context.push(&mut self.mapped.rows, row)?;
        context.push(&mut self.mapped.existence, instances.existence[row])?;
        self.is_mapped[row] = true;

        let rival = &mut self.rivals[instances.owners[row] as usize];
        rival.tree.insert(item, &self.mapped, context)?;
        if rival.tree.len() == 1 {
            context.push(&mut self.met, instances.owners[row])?;
        }
        rival.unmapped -= instances.existence[row];
        // Subtraction loses digits as the mass shrinks, so it is summed again each time it halves.
        if rival.unmapped < rival.summed / 2.0 {
            let unmapped = object.rows().filter(|&row| !self.is_mapped[row]);
            rival.summed = Sum::of(unmapped.map(|row| instances.existence[row]));
            rival.unmapped = rival.summed;
        }
        if rival.tree.len() == object.rows().len() {
            let worst: Vec<f64> = rival.tree.bounds.iter().map(|bound| bound.high).collect();
            self.pruning_set.admit(&worst, object.outside, context)?;
        }
        Ok(item)
    }

    fn solve(
        &self,
        items: impl ExactSizeIterator<Item = (i64, u32)>,
        probabilities: &mut [f64],
    ) -> Result<()> {
        let context = self.problem.context;
        let mut solved = context.collect(items.map(|(_, item)| (item, 0.0)))?;
        parallel::fill(&mut solved, 16, |_, piece| {
            for (item, probability) in piece {
                *probability = self.probability(*item)?;
            }
            Ok(())
        })?;
        context.advance(solved.len());
        for (item, probability) in solved {
            probabilities[self.mapped.rows[item as usize]] = probability;
        }
        Ok(())
    }

    fn probability(&self, item: u32) -> Result<f64> {
        let Problem { instances, context, floor, .. } = *self.problem;
        let row = self.mapped.rows[item as usize];
        let scores = self.mapped.scores(item);
        context.check()?;
        context.interruptible(|ticker| {
            let dominates = |other: u32| {
                ticker.tick_or_unwind(scores.len());
                let points =
                    || (instances.point(self.mapped.rows[other as usize]), instances.point(row));
                self.scorer.dominates((self.mapped.scores(other), scores), points)
            };
            let mut unbeaten = 1.0;
            for &object in self.met.iter().filter(|&&object| object != instances.owners[row]) {
                let rival = &self.rivals[object as usize];
                if rival.tree.bounds.iter().zip(scores).any(|(bound, score)| bound.low > score.high)
                {
                    continue;
                }
                let spared = rival.tree.spared(scores, &self.mapped, dominates);
                let outside = instances.objects[object as usize].outside;
                unbeaten *= rival.outcomes.factor(outside + rival.unmapped + spared);
                if unbeaten <= floor {
                    return 0.0;
                }
            }
            instances.existence[row] * unbeaten
        })
    }
}
