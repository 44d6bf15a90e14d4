//! Instances made ready for algorithms that test dominance pair by pair.

use super::judge::{Judge, Probed};
use crate::data::Instances;
use crate::{Context, Question, Result};

pub(crate) struct PairTable<'a> {
    judge: Judge<'a>,
    instances: &'a Instances,
    probed: Vec<Probed>,
}

impl<'a> PairTable<'a> {
    pub fn new(
        question: &'a Question,
        instances: &'a Instances,
        context: &Context,
    ) -> Result<Self> {
        let judge = Judge::new(question, context)?;
        let probed =
            context.collect((0..instances.len()).map(|row| judge.probe(instances.row(row))))?;
        Ok(PairTable { judge, instances, probed })
    }

    #[inline]
    pub fn dominates(&self, a: usize, b: usize) -> bool {
        let in_full = || self.judge.dominates(self.instances.point(a), self.instances.point(b));
        self.judge.by_probes(&self.probed[a], &self.probed[b]).unwrap_or_else(in_full)
    }
}
