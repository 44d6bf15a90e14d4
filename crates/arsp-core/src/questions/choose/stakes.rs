//! Shares the draws of an expected loss among the scenarios.
//!
//! One scenario of thousands may hold most of the loss. With only its equal share, all its draws could miss the
//! weightings that lose, and show no error. So each is drawn in proportion to its *stake*: how far its scores can differ.

use super::Chooser;
use crate::Result;
use crate::decimal::{difference, float_dot};
use crate::questions::best::Problem;

/// Each scenario's stake, and their mean.
pub(super) struct Stakes {
    by_scenario: Vec<f64>,
    pub mean: f64,
}

impl Stakes {
    /// `centred` gives a scenario's rows that are summed, and the leader's means there.
    pub fn new<'a>(
        problems: &[Problem],
        centred: impl Fn(usize) -> &'a [f64],
        chooser: &Chooser,
    ) -> Result<Stakes> {
        let mut by_scenario = chooser.context.filled(problems.len(), 0.0)?;
        let mut drawn = problems.iter().filter_map(|problem| problem.drawn.as_ref());
        let has_a_sample = drawn.any(|drawn| drawn.population.most_worlds().is_some());
        // Stakes serve only to share the draws, and to judge the error of a sample of the rows.
        if !chooser.simulation.is_exact() && (problems.len() > 1 || has_a_sample) {
            let extremes = chooser.coefficients.extremes();
            for (scenario, problem) in problems.iter().enumerate() {
                by_scenario[scenario] = stake(problem, centred(scenario), &extremes, chooser)?;
            }
        }
        let mean = by_scenario.iter().map(|stake| stake / problems.len() as f64).sum();
        Ok(Stakes { by_scenario, mean })
    }

    /// How many weightings a scenario gets for each one that an ordinary scenario gets. It is a power of two, as an
    /// even spread needs, and together they at most double the work.
    pub fn multiple(&self, scenario: usize) -> u64 {
        // A ratio that is not a number becomes 0.
        let ratio = (self.by_scenario[scenario] / self.mean) as u64;
        1 << ratio.clamp(1, self.by_scenario.len() as u64).ilog2()
    }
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
