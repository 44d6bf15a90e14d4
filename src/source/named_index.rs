//! An index as the source of a stored view.
//!
//! A view holds a `regclass` constant as an OID, and REINDEX CONCURRENTLY gives an index a new one.
//! It moves the view's dependency to the new index, but leaves the constant as it is.

use arsp_core::{Kind, Result};
use pgrx::pg_sys::Oid;

use crate::pg::relation::Relation;
use crate::pg::{catalog, errors, executor, text};

/// The FROM clause for each view's rule `r`, and each arsp index `i` that it depends on.
pub const VIEWS_ON_INDEXES: &str = "pg_rewrite r
    JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
    JOIN pg_class i ON d.refclassid = 'pg_class'::regclass AND d.refobjid = i.oid
    JOIN pg_am a ON a.oid = i.relam AND a.amname = 'arsp'";

/// The SQL that names an index in a way that a view can keep. `prefix` is the extension's schema.
pub fn by_name(table: &Relation, index: &str, prefix: &str) -> String {
    let (table, index) = (text::literal(&table.display_name()), text::literal(index));
    format!("{prefix}rskyline_index({table}, {index})")
}

/// The index that has replaced the relation `gone` in the views that still hold its OID.
pub(super) fn successor(gone: Oid) -> Result<Oid> {
    let sql = format!(
        "SELECT i.oid, r.oid FROM {VIEWS_ON_INDEXES} WHERE strpos(r.ev_action, {}) > 0",
        text::literal(&catalog::stored_constant(gone))
    );
    let mut candidates = Vec::new();
    for [index, rule] in executor::catalog_query(&sql)? {
        // An index that the view holds by its present OID has replaced nothing.
        let (rule, constant) = (rule.to_u32(), text::literal(&catalog::stored_constant(index)));
        let held = format!(
            "SELECT oid FROM pg_rewrite WHERE oid = {rule} AND strpos(ev_action, {constant}) > 0"
        );
        if executor::catalog_query::<1>(&held)?.is_empty() && !candidates.contains(&index) {
            candidates.push(index);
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
