//! LOOP: the defining product, with every pair of instances tested.

use super::Problem;
use crate::data::Instances;
use crate::decimal::Sum;
use crate::dominance::PairTable;
use crate::{Result, Ticker, parallel};

pub(super) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, preference, context, .. } = *problem;
    let table = PairTable::new(preference, instances, context)?;
    let mut probabilities = context.filled(instances.len(), 0.0)?;
    parallel::fill(&mut probabilities, 128, |start, piece| {
        context.interruptible(|ticker| {
            context.kernel.vectorised(
                #[inline(always)]
                || {
                    for (target, probability) in (start..).zip(piece.iter_mut()) {
                        *probability = probability_of(target, instances, &table, ticker);
                    }
                },
            )
        })?;
        context.advance(piece.len());
        Ok(())
    })?;
    Ok(probabilities)
}

#[inline(always)]
fn probability_of(target: usize, instances: &Instances, table: &PairTable, ticker: &Ticker) -> f64 {
    let own = instances.owner(target).rows();
    let mut dominators = table.dominators(target, 0, ticker);
    let mut probability = instances.existence[target];
    // The rival that is being summed: its next row, where its rows end, and its chance so far of sparing
    // the target.
    let mut next = 0;
    let mut end = 0;
    let mut spares = Sum { rounded: 1.0, error: 0.0 };
    loop {
        let dominator = dominators.next_but(|row| own.contains(&row));
        let row = dominator.unwrap_or(usize::MAX);
        for &existence in instances.existence[next..row.min(end)].iter() {
            spares.add(existence);
        }
        if row >= end {
            probability *= spares.value();
            let Some(rival) = dominator.map(|row| instances.owner(row)) else { return probability };
            end = rival.rows().end;
            spares = Sum { rounded: rival.outside, error: 0.0 };
            for &existence in instances.existence[rival.rows().start..row].iter() {
                spares.add(existence);
            }
        }
        next = row + 1;
        if probability == 0.0 || (next == end && spares.value() == 0.0) {
            return 0.0;
        }
    }
}
