//! Shares the draws of an expected loss among the scenarios.
//!
//! One scenario of thousands may hold most of the loss. With only its equal share, all its draws could miss the
//! weightings that lose, and show no error. So each is drawn in proportion to its *stake*: how far its scores can differ.

use super::Chooser;
use crate::Result;
use crate::decimal::{difference, float_dot};
use crate::questions::best::Problem;

/// By scenario, how many weightings it gets for each one that an ordinary scenario gets. Each is a power of two, as
/// an even spread needs, and together they at most double the work. `centred` gives a scenario's rows that are summed,
/// and the leader's means there.
pub(super) fn draws_by_stake<'a>(
    problems: &[Problem],
    centred: impl Fn(usize) -> &'a [f64],
    chooser: &Chooser,
) -> Result<Vec<u64>> {
    let context = chooser.context;
    if problems.len() == 1 || chooser.simulation.is_exact() {
        return context.filled(problems.len(), 1);
    }
    let extremes = chooser.coefficients.extremes();
    let mut stakes = context.with_capacity(problems.len())?;
    for (scenario, problem) in problems.iter().enumerate() {
        stakes.push(stake(problem, centred(scenario), &extremes, chooser)?);
    }
    let mean: f64 = stakes.iter().map(|stake| stake / problems.len() as f64).sum();
    // A ratio that is not a number becomes 0.
    let draws = |stake: &f64| 1 << ((stake / mean) as u64).clamp(1, problems.len() as u64).ilog2();
    context.collect(stakes.iter().map(draws))
}

/// The widest range of a scenario's scores, under any of the `extremes` of the coefficients.
fn stake(
    problem: &Problem,
    centred: &[f64],
    extremes: &[Vec<f64>],
    chooser: &Chooser,
) -> Result<f64> {
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); extremes.len()];
    let ticker = chooser.context.ticker();
    let mut include = |row: &[f64]| {
        for ((low, high), coefficients) in ranges.iter_mut().zip(extremes) {
            let score = float_dot(row, coefficients);
            (*low, *high) = (low.min(score), high.max(score));
        }
        ticker.tick(row.len() * extremes.len())
    };
    centred.chunks(chooser.dims()).try_for_each(&mut include)?;
    let mut centred_row = Vec::new();
    for object in problem.drawn.iter().flat_map(|drawn| &drawn.population.objects) {
        for (_, row) in object.rows_with_points() {
            let pairs = row.iter().zip(&chooser.scores.origin);
            centred_row.clear();
            centred_row.extend(pairs.map(|(&value, &origin)| difference(value, origin)));
            include(&centred_row)?;
        }
    }
    Ok(ranges.iter().map(|(low, high)| high - low).fold(0.0, f64::max))
}
