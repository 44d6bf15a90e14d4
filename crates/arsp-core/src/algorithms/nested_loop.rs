//! LOOP: the defining product, with every pair of instances tested.

use super::Problem;
use crate::scores::PairTable;
use crate::{Result, parallel};

pub(super) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, question, context, .. } = *problem;
    let table = PairTable::new(question, instances, context)?;
    let mut probabilities = context.filled(instances.len(), 0.0)?;
    parallel::fill(&mut probabilities, 64, |start, piece| {
        context.interruptible(|ticker| {
            for (target, probability) in (start..).zip(piece.iter_mut()) {
                let dominates = |row| {
                    ticker.tick_or_unwind(8);
                    table.dominates(row, target)
                };
                *probability = instances.existence[target];
                let own = instances.owner(target).number;
                for rival in instances.objects.iter().filter(|rival| rival.number != own) {
                    *probability *= instances.spares(rival, dominates);
                    if *probability == 0.0 {
                        break;
                    }
                }
            }
        })?;
        context.advance(piece.len());
        Ok(())
    })?;
    Ok(probabilities)
}
