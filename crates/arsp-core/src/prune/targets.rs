//! Stage 6: chooses the rows to solve, when only each object's total is wanted.
//!
//! Where objects overlap, most rows have some chance, but too little to reach the last digit of their
//! object's total. Such rows matter only as rivals. The most promising row of each object is solved
//! first, which bounds the total from below. The mass bounds then show which rows are negligible beside it.

use super::NEGLIGIBLE;
use super::mass_grid::MassBound;
use crate::data::Instances;
use crate::dominance::row_of;
use crate::{Context, Result};

/// With fewer rows per object, solving one row of each first would cost more than it saves.
const LEAST_ROWS_PER_OBJECT: usize = 8;

/// The rows to solve. `solve` gives the probabilities of some rows, and may reorder those rows to match.
pub(crate) fn targets(
    instances: &Instances,
    mass_bounds: &[MassBound],
    context: &Context,
    solve: impl FnOnce(&mut [u64]) -> Result<Vec<f64>>,
) -> Result<Vec<u64>> {
    let objects = &instances.objects;
    if mass_bounds.is_empty() || instances.len() < LEAST_ROWS_PER_OBJECT * objects.len() {
        return context.collect((0..instances.len()).map(|row| row as u64));
    }

    let mut most_promising = context.collect(objects.iter().map(|object| {
        let least_dominated = object.rows().min_by_key(|&row| mass_bounds[row]);
        least_dominated.unwrap_or(0) as u64
    }))?;
    let probabilities = solve(&mut most_promising)?;
    let mut least_totals = context.filled(objects.len(), 0.0)?;
    for (&target, probability) in most_promising.iter().zip(probabilities) {
        let owner = instances.owners[row_of(target)];
        least_totals[owner as usize] = probability;
    }

    let mut targets = Vec::new();
    let ticker = context.ticker();
    for (object, least_total) in objects.iter().zip(least_totals) {
        ticker.tick(object.rows().len())?;
        let limit = MassBound::of_chance(least_total * NEGLIGIBLE);
        context.grow(&mut targets, object.rows().len())?;
        let significant = object.rows().filter(|&row| mass_bounds[row] < limit);
        targets.extend(significant.map(|row| row as u64));
    }
    Ok(targets)
}
