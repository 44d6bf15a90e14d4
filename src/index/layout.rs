//! What an index stores for each row, as its definition and its `constraints` option decide.

use arsp_core::pages::{Layout, MOST_VERTICES, damaged};
use arsp_core::preference::Constraints;
use arsp_core::{Context, Kind, Preference, Result, Scale};

use crate::pg::numbers;
use crate::source::Roles;

/// The layout for a new build.
pub fn plan(roles: &Roles, constraints: String, context: &Context) -> Result<Layout> {
    let constraints = Constraints::Texts(vec![constraints]);
    let region = Preference::new(roles.criteria(), &constraints, Scale::None, context)?.region;
    if region.vertex_count() > MOST_VERTICES as u64 {
        return Err(Kind::LimitExceeded
            .error(format!("the index's constraints have more than {MOST_VERTICES} vertices, and it can store scores for no more"))
            .hint("Give the index looser constraints, or none. It serves any query's constraints."));
    }
    let weighted = roles.weight.is_some();
    Ok(Layout::new(
        &roles.directions(),
        &region.weights(context)?,
        weighted,
        numbers::money_digits(),
    ))
}

/// Refuses a stored layout that is not for these columns.
pub fn check(roles: &Roles, layout: &Layout) -> Result<()> {
    if (layout.dims, layout.weighted) == (roles.attributes.len(), roles.weight.is_some()) {
        return Ok(());
    }
    Err(damaged("the metapage does not match the index's columns"))
}
