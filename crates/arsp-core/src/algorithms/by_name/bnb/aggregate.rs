//! One object's aggregate tree: its mapped instances, with a box and a mass at every node.

use crate::scores::Interval;
use crate::{Context, Result};

const BUCKET: usize = 16;

/// The instances mapped so far, by order of mapping.
#[derive(Default)]
pub(super) struct Mapped {
    pub width: usize,
    pub scores: Vec<Interval>,
    pub rows: Vec<usize>,
    pub existence: Vec<f64>,
}

impl Mapped {
    pub fn scores(&self, item: u32) -> &[Interval] {
        &self.scores[item as usize * self.width..][..self.width]
    }
}

struct Node {
    bounds: Vec<Interval>,
    mass: f64,
    below: Below,
}

enum Below {
    Items(Vec<u32>),
    Halves(Box<[Node; 2]>),
}

impl Node {
    fn build(items: &mut [u32], mapped: &Mapped, context: &Context) -> Result<Node> {
        if items.len() > 64 * BUCKET {
            context.check()?;
        }
        let mut bounds = mapped.scores(items[0]).to_vec();
        for &item in items.iter() {
            widen(&mut bounds, mapped.scores(item));
        }
        if items.len() <= BUCKET {
            let mass = items.iter().map(|&item| mapped.existence[item as usize]).sum();
            return Ok(Node { bounds, mass, below: Below::Items(items.to_vec()) });
        }
        let extent = |vertex: &usize| bounds[*vertex].high - bounds[*vertex].low;
        let vertex = (0..bounds.len()).max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
        let middle = items.len() / 2;
        let score = |item: &u32| mapped.scores(*item)[vertex].low;
        items.select_nth_unstable_by(middle, |a, b| score(a).total_cmp(&score(b)));
        let (lower, upper) = items.split_at_mut(middle);
        let halves = [Node::build(lower, mapped, context)?, Node::build(upper, mapped, context)?];
        Ok(Node {
            bounds,
            mass: halves[0].mass + halves[1].mass,
            below: Below::Halves(Box::new(halves)),
        })
    }

    fn spared(
        &self,
        target: &[Interval],
        mapped: &Mapped,
        dominates: &impl Fn(u32) -> bool,
    ) -> f64 {
        let pairs = || self.bounds.iter().zip(target);
        if pairs().any(|(node, target)| node.low > target.high) {
            return self.mass;
        }
        if pairs().all(|(node, target)| node.high < target.low) {
            return 0.0;
        }
        match &self.below {
            Below::Items(items) => spared(items, mapped, dominates),
            Below::Halves(halves) => {
                halves.iter().map(|half| half.spared(target, mapped, dominates)).sum()
            }
        }
    }
}

fn spared(items: &[u32], mapped: &Mapped, dominates: &impl Fn(u32) -> bool) -> f64 {
    items
        .iter()
        .filter(|&&item| !dominates(item))
        .map(|&item| mapped.existence[item as usize])
        .sum()
}

fn widen(bounds: &mut [Interval], scores: &[Interval]) {
    for (bound, score) in bounds.iter_mut().zip(scores) {
        *bound = Interval { low: bound.low.min(score.low), high: bound.high.max(score.high) };
    }
}

/// Instances arrive best first, which would unbalance a tree grown by insertion. So the items are
/// covered by balanced trees of halving sizes, merged as a binary counter carries.
#[derive(Default)]
pub(super) struct Aggregate {
    items: Vec<u32>,
    /// Each tree with the number of items it covers; fewer than a bucket's worth are in none.
    trees: Vec<(usize, Node)>,
    /// The box around all items.
    pub bounds: Vec<Interval>,
}

impl Aggregate {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn insert(&mut self, item: u32, mapped: &Mapped, context: &Context) -> Result<()> {
        if self.items.is_empty() {
            self.bounds = mapped.scores(item).to_vec();
        }
        widen(&mut self.bounds, mapped.scores(item));
        context.push(&mut self.items, item)?;
        if self.items.len().is_multiple_of(BUCKET) {
            let mut size = BUCKET;
            while self.trees.pop_if(|(other, _)| *other == size).is_some() {
                size *= 2;
            }
            let start = self.items.len() - size;
            self.trees.push((size, Node::build(&mut self.items[start..], mapped, context)?));
        }
        Ok(())
    }

    /// The window query: the mass of the items that do not dominate `target`.
    pub fn spared(
        &self,
        target: &[Interval],
        mapped: &Mapped,
        dominates: impl Fn(u32) -> bool,
    ) -> f64 {
        let loose = &self.items[self.items.len() / BUCKET * BUCKET..];
        let trees = self.trees.iter().map(|(_, tree)| tree.spared(target, mapped, &dominates));
        trees.sum::<f64>() + spared(loose, mapped, &dominates)
    }
}
