//! Object totals from only the rows that reach their last digit.
//!
//! Where objects overlap, most rows have some chance, but one that is nothing beside their object's
//! best rows. Those matter only as rivals. One *scout* of each object is solved first, to show how
//! much is nothing, and the lattice's bounds then say which rows are below that.

use crate::data::{Depth, Instances};
use crate::ranking::NEGLIGIBLE;
use crate::{Context, Result};

/// With fewer rows to an object, the scouts would cost more than they save.
const LEAST_ROWS: usize = 8;

/// The rows to solve. `solve` gives the probabilities of some targets, and may reorder them to match.
pub(super) fn targets(
    instances: &Instances,
    depths: &[Depth],
    context: &Context,
    solve: impl FnOnce(&mut [u64]) -> Result<Vec<f64>>,
) -> Result<Vec<u64>> {
    if depths.is_empty() || instances.len() < LEAST_ROWS * instances.objects.len() {
        return context.collect((0..instances.len()).map(|row| row as u64));
    }
    let shallowest = instances
        .objects
        .iter()
        .map(|object| object.rows().min_by_key(|&row| depths[row]).unwrap_or(0) as u64);
    let mut scouts = context.collect(shallowest)?;
    let (probabilities, mut least_totals) =
        (solve(&mut scouts)?, context.filled(instances.objects.len(), 0.0)?);
    for (&scout, probability) in scouts.iter().zip(probabilities) {
        least_totals[instances.owners[crate::scores::row_of(scout)] as usize] = probability;
    }
    let (mut targets, ticker) = (Vec::new(), context.ticker());
    for (object, least_total) in instances.objects.iter().zip(least_totals) {
        ticker.tick(object.rows().len())?;
        let too_deep = Depth::of_chance(least_total * NEGLIGIBLE);
        context.grow(&mut targets, object.rows().len())?;
        targets.extend(object.rows().filter(|&row| depths[row] < too_deep).map(|row| row as u64));
    }
    Ok(targets)
}
