//! Shares the draws of an expected loss among the scenarios.
//!
//! One scenario of thousands may hold most of the loss. With only its equal share, all its draws could miss the
//! weightings that lose, and show no error. So each is drawn in proportion to its *stake*: how far its scores can differ.

use crate::questions::best::Problem;
use crate::{Context, Result};

/// By scenario, how many weightings it gets for each one that an ordinary scenario gets. Each is a power of two, as
/// an even spread needs, and together they at most double the work. `coefficients` turn values into a mean score.
pub(super) fn draws_by_stake(
    problems: &[Problem],
    coefficients: &[f64],
    context: &Context,
) -> Result<Vec<u64>> {
    let mut stakes = context.with_capacity(problems.len())?;
    for problem in problems {
        stakes.push(stake(problem, coefficients, context)?);
    }
    let mean: f64 = stakes.iter().map(|stake| stake / problems.len() as f64).sum();
    // A ratio that is not a number becomes 0.
    let draws = |stake: &f64| 1 << ((stake / mean) as u64).clamp(1, problems.len() as u64).ilog2();
    context.collect(stakes.iter().map(draws))
}

fn stake(problem: &Problem, coefficients: &[f64], context: &Context) -> Result<f64> {
    let objects = problem.drawn.iter().flat_map(|drawn| &drawn.population.objects);
    let drawn_rows = objects.flat_map(|object| object.rows_with_points().map(|(_, row)| row));
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); coefficients.len()];
    let ticker = context.ticker();
    for row in problem.values().chunks(coefficients.len()).chain(drawn_rows) {
        ticker.tick(4 * row.len())?;
        for ((low, high), &value) in ranges.iter_mut().zip(row) {
            (*low, *high) = (low.min(value), high.max(value));
        }
    }
    let part =
        |((low, high), coefficient): (&(f64, f64), &f64)| (high - low).max(0.0) * coefficient.abs();
    Ok(ranges.iter().zip(coefficients).map(part).sum())
}
