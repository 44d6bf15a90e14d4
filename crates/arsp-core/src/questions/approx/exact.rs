//! The exact answer, where that is cheaper than a sample and fits in memory.

use super::Estimates;
use crate::data::Instances;
use crate::error::if_it_fits;
use crate::prune::{FLOOR, RowSelection};
use crate::second_pass::Scenario;
use crate::worlds::Reservoir;
use crate::{Algorithm, Context, Preference, Result, solve_objects};

/// How one attempt ended.
pub(super) enum Attempt {
    Solved(Estimates),
    TooDear,
    TooLarge,
}

/// Solves a scenario to within `floor`, unless the rows that pruning leaves are `too_dear`. `all_rows` saves
/// reading them again.
pub(super) fn attempt(
    scenario: &mut Scenario,
    all_rows: Option<Reservoir>,
    floor: f64,
    too_dear: impl Fn(&Instances) -> bool,
    preference: &Preference,
    context: &Context,
) -> Result<Attempt> {
    let prune = |scenario: &mut Scenario| {
        if_it_fits(scenario.prune(RowSelection::Above(floor), preference, context))
    };
    let solve = |survivors| {
        if_it_fits(solve_objects(survivors, preference, Algorithm::Auto, floor, context))
    };

    let mut survivors = match all_rows {
        Some(mut rows) => prune(&mut scenario.with_rows(&mut rows))?,
        None => None,
    };
    if survivors.is_none() {
        survivors = prune(scenario)?;
    }
    let Some(survivors) = survivors else { return Ok(Attempt::TooLarge) };
    if too_dear(&survivors) {
        return Ok(Attempt::TooDear);
    }

    let mut solution = solve(survivors)?;
    // Whether the answer is exact must not depend on the threads, each of which takes memory.
    if solution.is_none()
        && context.may_start_threads()
        && let Some(survivors) = prune(scenario)?
    {
        solution = context.without_threads(|| solve(survivors))?;
    }
    Ok(solution.map_or(Attempt::TooLarge, |solution| {
        Attempt::Solved(Estimates {
            probabilities: solution.probabilities,
            variances: Vec::new(),
            shortfall: if floor > FLOOR { floor } else { 0.0 },
        })
    }))
}
