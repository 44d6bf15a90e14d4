//! The mean of the best score in a scenario, under one weighting, summed exactly over all outcomes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::sweep::Sweep;
use super::{Problem, Simulation};
use crate::decimal::float_dot;
use crate::scores::sortable;
use crate::{Context, Result};

/// Working space for problems in which some object is sure to be present.
pub struct BestScore {
    sweep: Sweep,
    /// The classes that are yet to be taken, each after its score.
    waiting: Vec<Reverse<(i64, u32)>>,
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
            waiting: context.with_capacity(classes)?,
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
        self.waiting.clear();
        for class in 0..problem.classes() as u32 {
            ticker.tick(dims)?;
            self.waiting.push(Reverse((sortable(score_of(class)), class)));
        }
        self.steps += problem.classes() * (8 + dims);
        let mut waiting = BinaryHeap::from(std::mem::take(&mut self.waiting));

        let leader =
            problem.contenders.binary_search_by_key(&leader, |contender| contender.number).ok();
        let sweep = &mut self.sweep;
        sweep.start(1);
        let mut mean = 0.0;
        let mut score = 0.0;
        while sweep.open() > self.negligible * leader.map_or(1.0, |leader| sweep.unseen(leader))
            && let Some(Reverse((_, class))) = waiting.pop()
        {
            ticker.tick(64)?;
            self.steps += 64;
            let open = sweep.open();
            sweep.take(problem, class as usize, |_, _| {});
            score = score_of(class);
            mean += (open - sweep.open()) * score;
        }
        self.waiting = waiting.into_vec();
        Ok(mean + sweep.open() * score)
    }
}
