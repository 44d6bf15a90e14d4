//! The mean of the best score in a scenario, under one weighting, summed exactly over all outcomes.

use super::sweep::Sweep;
use super::{Problem, Simulation};
use crate::decimal::float_dot;
use crate::scores::sortable;
use crate::{Context, Result};

/// Working space for problems in which some object is sure to be present.
pub struct BestScore {
    sweep: Sweep,
    /// The classes, each after a key for its score. They are sorted only as far as a sweep needs.
    order: Vec<(i64, u32)>,
    /// How many classes the last sweep took.
    depth: usize,
    negligible: f64,
    /// The simple steps taken so far.
    pub steps: usize,
}

impl Problem {
    /// The values of the classes, one class after another.
    pub(in crate::questions) fn values(&self) -> &[f64] {
        &self.values
    }
}

impl BestScore {
    pub fn new(problems: &[Problem], simulation: &Simulation, context: &Context) -> Result<Self> {
        let contenders = problems.iter().map(|problem| problem.contenders.len()).max().unwrap_or(0);
        let classes = problems.iter().map(Problem::classes).max().unwrap_or(0);
        Ok(BestScore {
            sweep: Sweep::new(contenders, context)?,
            order: context.with_capacity(classes)?,
            depth: 0,
            negligible: simulation.negligible(),
            steps: 0,
        })
    }

    /// The mean of the least score, where the classes have these `values` and a score has these
    /// `coefficients`.
    ///
    /// It is meant to be taken from the mean score of the object `leader`. So the sweep goes on until nearly
    /// all of that object's remaining outcomes are beaten, however unlikely those are.
    pub fn mean(
        &mut self,
        problem: &Problem,
        values: &[f64],
        coefficients: &[f64],
        leader: u32,
        context: &Context,
    ) -> Result<f64> {
        let dims = coefficients.len();
        let score_of =
            |class: u32| float_dot(&values[class as usize * dims..][..dims], coefficients);
        let ticker = context.ticker();
        self.order.clear();
        for class in 0..problem.classes() as u32 {
            ticker.tick(dims)?;
            self.order.push((sortable(score_of(class)), class));
        }

        let leader =
            problem.contenders.binary_search_by_key(&leader, |contender| contender.number).ok();
        let sweep = &mut self.sweep;
        sweep.start(1);
        let mut mean = 0.0;
        let mut score = 0.0;
        let mut taken = 0;
        let mut sorted = 0;
        while taken < self.order.len()
            && sweep.open() > self.negligible * leader.map_or(1.0, |leader| sweep.unseen(leader))
        {
            if taken == sorted {
                let wanted = if taken == 0 { self.depth + self.depth / 8 } else { taken / 2 };
                sorted += sort_least(&mut self.order[sorted..], wanted + 16, context)?;
            }
            ticker.tick(32)?;
            let class = self.order[taken].1;
            let open = sweep.open();
            sweep.take(problem, class as usize, |_, _| {});
            score = score_of(class);
            mean += (open - sweep.open()) * score;
            taken += 1;
        }
        self.depth = taken;
        self.steps += problem.classes() * (8 + dims) + 64 * taken;
        Ok(mean + sweep.open() * score)
    }
}

/// Puts the least `count` entries first and in order, or all if there are no more. Returns how many.
fn sort_least(entries: &mut [(i64, u32)], count: usize, context: &Context) -> Result<usize> {
    if count < entries.len() {
        context.select_nth_by(entries, count, |a, b| a.0.cmp(&b.0))?;
    }
    let count = count.min(entries.len());
    if count > 1 << 20 {
        context.sort(&mut entries[..count])?;
    } else {
        entries[..count].sort_unstable_by_key(|&(key, _)| key);
    }
    Ok(count)
}
