//! ENUM: every possible world, each with its own restricted skyline.

use crate::algorithms::Problem;
use crate::decimal::Sum;
use crate::dominance::PairTable;
use crate::{Kind, Result};

/// The most dominance tests allowed: possible worlds times pairs of objects.
const MOST_TESTS: f64 = 1e9;

/// Refuses objects with so many choices each, if their worlds are too many.
pub(in crate::algorithms) fn check_size(choices: impl Iterator<Item = u64>) -> Result<()> {
    let (mut digits, mut objects) = (0.0, 0.0);
    for count in choices {
        digits += (count as f64).log10();
        objects += 1.0;
    }
    if 10f64.powf(digits) * objects * objects <= MOST_TESTS {
        return Ok(());
    }
    Err(Kind::LimitExceeded
        .error("algorithm \"enum\" cannot be used: there are too many possible worlds")
        .detail(format!(
            "There are about 10^{digits:.0} worlds of {objects} objects; worlds times objects squared may be at most {MOST_TESTS:e}."
        ))
        .hint("Use algorithm => 'loop' or 'auto'."))
}

pub(in crate::algorithms) fn solve(problem: &Problem) -> Result<Vec<f64>> {
    let Problem { instances, context, .. } = *problem;
    let objects = &instances.objects;
    // An object's choices are its rows, and then being absent if it can be.
    let choices =
        |object: usize| objects[object].rows().len() + usize::from(objects[object].outside > 0.0);
    check_size((0..objects.len()).map(|object| choices(object) as u64))?;
    let table = PairTable::new(problem.preference, instances, context)?;
    let mut totals = context.filled(instances.len(), Sum::default())?;
    let mut world = vec![0; objects.len()];
    let mut present = Vec::new();
    let ticker = context.ticker();
    loop {
        present.clear();
        let mut chance = 1.0;
        for (object, &choice) in objects.iter().zip(&world) {
            let row = object.rows().nth(choice);
            chance *= row.map_or(object.outside, |row| instances.existence[row]);
            present.extend(row);
        }
        for &row in &present {
            ticker.tick(present.len() * 8)?;
            if !present.iter().any(|&other| table.dominates(other, row)) {
                totals[row].add(chance);
            }
        }
        let Some(next) = (0..world.len()).find(|&object| world[object] + 1 < choices(object))
        else {
            return context.collect(totals.into_iter().map(Sum::value));
        };
        world[..next].fill(0);
        world[next] += 1;
    }
}
