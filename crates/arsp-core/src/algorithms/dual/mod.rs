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

/// The rows of one object that dominate the target: how many there are, and their total probability.
#[derive(Clone, Copy, Default)]
struct Dominating {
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
        let mut by_object = context
            .filled(if certain { 0 } else { instances.objects.len() }, Dominating::default())?;
        let mut rivals = context.with_capacity(by_object.len())?;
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
                    unbeaten(problem, &test, &tree, target, &mut by_object, &mut rivals)
                },
            )?;
            *probability = instances.existence[target] * unbeaten;
            context.advance(1);
        }
        Ok(())
    })?;
    Ok(probabilities)
}

/// The probability that no other object dominates `target`. Leaves `by_object` and `rivals`, which
/// have room for every object, empty again.
#[inline(always)]
fn unbeaten(
    problem: &Problem,
    test: &RatioTest,
    tree: &Tree,
    target: usize,
    by_object: &mut [Dominating],
    rivals: &mut Vec<usize>,
) -> Result<f64> {
    let Problem { instances, context, floor, .. } = *problem;
    let mut unbeaten = 1.0;
    let search = tree.dominators(target, context, |row| {
        let owner = instances.owners[row];
        let object = instances.owner(row);
        if owner == instances.owners[target] {
            return ControlFlow::Continue(());
        }
        let dominating = &mut by_object[owner as usize];
        if dominating.rows == 0 {
            rivals.push(owner as usize);
        }
        dominating.rows += 1;
        dominating.mass.add(instances.existence[row]);
        if dominating.rows == object.rows().len() {
            unbeaten *= object.outside;
        }
        if unbeaten <= floor { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    context.interruptible(|ticker| {
        for rival in rivals.drain(..) {
            let object = &instances.objects[rival];
            let dominating = std::mem::take(&mut by_object[rival]);
            if search.is_break() || dominating.rows == object.rows().len() {
                continue;
            }
            let rest = 1.0 - dominating.mass.value();
            // A small remainder has lost digits to the subtraction, and is summed directly instead.
            unbeaten *= if rest > 1e-4 {
                rest
            } else {
                instances.mass_outside(object, |row| {
                    ticker.tick_or_unwind(16 * instances.dims());
                    test.decide(instances.point(row), instances.point(target))
                })
            };
        }
        if search.is_break() { 0.0 } else { unbeaten }
    })
}
