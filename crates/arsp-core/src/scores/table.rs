//! Every instance's scores, for algorithms that test dominance pair by pair.

use super::{Interval, Scorer};
use crate::data::Instances;
use crate::{Context, Result};

pub(crate) struct ScoreTable<'a> {
    scorer: &'a Scorer,
    instances: &'a Instances,
    scores: Vec<Interval>,
}

impl<'a> ScoreTable<'a> {
    pub fn new(scorer: &'a Scorer, instances: &'a Instances, context: &Context) -> Result<Self> {
        let mut scores = context.with_capacity(instances.len() * scorer.width())?;
        let (ticker, cost) = (context.ticker(), scorer.cost());
        for row in 0..instances.len() {
            ticker.tick(cost)?;
            scorer.score(instances.point(row).values, &mut scores);
        }
        Ok(ScoreTable { scorer, instances, scores })
    }

    pub fn scores(&self, row: usize) -> &[Interval] {
        &self.scores[row * self.scorer.width()..][..self.scorer.width()]
    }

    #[inline]
    pub fn dominates(&self, a: usize, b: usize) -> bool {
        let points = || (self.instances.point(a), self.instances.point(b));
        self.scorer.dominates((self.scores(a), self.scores(b)), points)
    }
}
