//! An index as the source of a stored view.
//!
//! A view holds a `regclass` constant as an OID, and REINDEX CONCURRENTLY gives an index a new one.
//! It moves the view's dependency to the new index, but leaves the constant as it is.

use arsp_core::{Kind, Result};
use pgrx::pg_sys::Oid;

use crate::pg::catalog::dependencies::RuleOnIndex;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::{errors, text};

/// The SQL that names an index in a way that a view can keep. `prefix` is the extension's schema.
pub fn by_name(table: &Relation, index: &str, prefix: &str) -> String {
    let table = text::literal(&table.display_name());
    let index = text::literal(index);
    format!("{prefix}rskyline_index({table}, {index})")
}

/// The index that has replaced the relation `gone` in the views that still hold its OID.
pub(super) fn successor(gone: Oid) -> Result<Oid> {
    let mut candidates = Vec::new();
    for rule in RuleOnIndex::all() {
        // An index that the view holds by its present OID has replaced nothing.
        let has_replaced_it = rule.holds_constant(gone) && !rule.holds_constant(rule.index);
        if has_replaced_it && !candidates.contains(&rule.index) {
            candidates.push(rule.index);
        }
    }
    let remedy = "In a view, give an index as rskyline_index('table', 'index').";
    let [index] = candidates[..] else {
        return Err(Kind::WrongObject
            .error(format!("relation with OID {} does not exist", gone.to_u32()))
            .hint(format!("If it was replaced just now, run the statement again. {remedy}")));
    };
    errors::warn(
        &Kind::WrongObject
            .error("a view gives as its source an index that REINDEX CONCURRENTLY has replaced")
            .detail("The new index is read, but the view will not survive a dump.")
            .hint(format!("Create the view again. {remedy}")),
    );
    Ok(index)
}
