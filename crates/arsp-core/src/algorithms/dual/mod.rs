//! DUAL: weight-ratio constraints as half-space queries, with no vertices listed.

mod tree;

use std::ops::ControlFlow;

use tree::Tree;

use super::Problem;
use crate::decimal::Sum;
use crate::dominance::RatioTest;
use crate::region::{RatioBox, Region};
use crate::{Kind, Result, parallel};

/// The region as ratio ranges, or the reason why DUAL cannot serve it.
pub(super) fn ratios(region: &Region) -> Result<&RatioBox> {
    region.ratios().ok_or_else(|| {
        Kind::Unsupported
            .error("algorithm \"dual\" cannot be used: the constraints are not weight ratios")
            .detail("It needs each weight to lie in a bounded range of multiples of one reference weight, and no other limit.")
            .hint("Write 'a / c between 0.5 and 2, b / c between 1 and 3', or use algorithm => 'auto'.")
    })
}

/// The dominators of one target that belong to one object.
#[derive(Clone, Copy, Default)]
struct Tally {
    rows: usize,
    mass: Sum,
}

pub(super) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, context, preference, .. } = *problem;
    let test = RatioTest::new(ratios(&preference.region)?, &preference.units);
    let tree = Tree::new(&test, instances, context)?;
    let certain =
        instances.objects.iter().all(|object| object.rows().len() == 1 && object.outside == 0.0);
    let mut probabilities = context.filled(instances.len(), 0.0)?;
    parallel::fill(&mut probabilities, (instances.len() / 64).max(256), |start, piece| {
        let mut tallies =
            context.filled(if certain { 0 } else { instances.objects.len() }, Tally::default())?;
        let mut rivals = context.with_capacity(tallies.len())?;
        for (target, probability) in (start..).zip(piece) {
            context.check()?;
            let unbeaten = context.kernel.vectorised(
                #[inline(always)]
                || {
                    if certain {
                        // DUAL-S: on certain data it only matters whether the half-spaces are empty.
                        let search =
                            tree.dominators(target, context, |_| ControlFlow::Break(()))?;
                        return Ok(f64::from(search.is_continue()));
                    }
                    unbeaten(problem, &test, &tree, target, &mut tallies, &mut rivals)
                },
            )?;
            *probability = instances.existence[target] * unbeaten;
            context.advance(1);
        }
        Ok(())
    })?;
    Ok(probabilities)
}

/// The probability that no other object dominates `target`. Leaves `tallies` and `rivals`, which
/// have room for every object, empty again.
#[inline(always)]
fn unbeaten(
    problem: &Problem,
    test: &RatioTest,
    tree: &Tree,
    target: usize,
    tallies: &mut [Tally],
    rivals: &mut Vec<usize>,
) -> Result<f64> {
    let Problem { instances, context, floor, .. } = *problem;
    let mut unbeaten = 1.0;
    let search = tree.dominators(target, context, |row| {
        let (owner, object) = (instances.owners[row], instances.owner(row));
        if owner == instances.owners[target] {
            return ControlFlow::Continue(());
        }
        let tally = &mut tallies[owner as usize];
        if tally.rows == 0 {
            rivals.push(owner as usize);
        }
        tally.rows += 1;
        tally.mass.add(instances.existence[row]);
        if tally.rows == object.rows().len() {
            unbeaten *= object.outside;
        }
        if unbeaten <= floor { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    context.interruptible(|ticker| {
        for rival in rivals.drain(..) {
            let (object, tally) = (&instances.objects[rival], std::mem::take(&mut tallies[rival]));
            if search.is_break() || tally.rows == object.rows().len() {
                continue;
            }
            let rest = 1.0 - tally.mass.value();
            // A small remainder has lost digits to the subtraction, and is summed directly instead.
            unbeaten *= if rest > 1e-4 {
                rest
            } else {
                instances.spares(object, |row| {
                    ticker.tick_or_unwind(16 * instances.dims());
                    test.decide(instances.point(row), instances.point(target))
                })
            };
        }
        if search.is_break() { 0.0 } else { unbeaten }
    })
}
