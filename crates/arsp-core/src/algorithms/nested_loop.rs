//! LOOP: the defining product, with every pair of instances tested.

use super::Problem;
use crate::scores::ScoreTable;
use crate::{Result, parallel};

pub(super) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, context, .. } = *problem;
    let scorer = problem.scorer()?;
    let table = ScoreTable::new(&scorer, instances, context)?;
    let mut probabilities = context.filled(instances.len(), 0.0)?;
    parallel::fill(&mut probabilities, 64, |start, piece| {
        context.interruptible(|ticker| {
            for (target, probability) in (start..).zip(piece) {
                let dominates = |row| {
                    ticker.tick_or_unwind(scorer.width());
                    table.dominates(row, target)
                };
                let own = instances.owner(target).number;
                let rivals = instances.objects.iter().filter(|rival| rival.number != own);
                let unbeaten: f64 =
                    rivals.map(|rival| instances.spares(rival, dominates)).product();
                *probability = instances.existence[target] * unbeaten;
                context.advance(1);
            }
        })?;
        context.check()
    })?;
    Ok(probabilities)
}
