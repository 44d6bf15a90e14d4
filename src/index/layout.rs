//! What an index stores for each row, as its definition and its `constraints` option decide.

use arsp_core::pages::{Layout, MOST_VERTICES, damaged};
use arsp_core::syntax::Constraints;
use arsp_core::{Context, Kind, Preference, Result, Scale};

use crate::pg::types::numbers;
use crate::source::{Roles, Scored};

/// The layout for a new build.
pub fn plan(roles: &Roles, constraints: String, context: &Context) -> Result<Layout> {
    let constraints = Constraints::Texts(vec![constraints]);
    let region = Preference::new(roles.criteria(), &constraints, Scale::None, context)?.region;
    if region.vertex_count() > MOST_VERTICES as u64 {
        return Err(Kind::LimitExceeded
            .error(format!("the index's constraints have more than {MOST_VERTICES} vertices, and it can store scores for no more"))
            .hint("Give the index looser constraints, or none. It serves any query's constraints."));
    }
    // Stored scores only give bounds, so they need not be exact: any weights are sound.
    let per =
        |scored: &Scored| scored.per.as_ref().map_or(1.0, |per| per.nearest().clamp(1e-100, 1e100));
    let in_units = |weights: Vec<f64>| {
        let scaled: Vec<f64> = weights
            .iter()
            .zip(&roles.attributes)
            .map(|(weight, scored)| weight / per(scored))
            .collect();
        let total: f64 = scaled.iter().sum();
        scaled.into_iter().map(|weight| weight / total).collect()
    };
    let vertices: Vec<Vec<f64>> = region.weights(context)?.into_iter().map(in_units).collect();
    let weighted = roles.weight.is_some();
    Ok(Layout::new(&roles.directions(), &vertices, weighted, numbers::money_digits()))
}

/// Refuses a stored layout that is not for these columns.
pub fn check(roles: &Roles, layout: &Layout) -> Result<()> {
    if (layout.dims, layout.weighted) == (roles.attributes.len(), roles.weight.is_some()) {
        return Ok(());
    }
    Err(damaged("the metapage does not match the index's columns"))
}
