//! The planner support function of the functions that return one row per distinct key.

use arsp_core::Result;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call};
use crate::pg::catalog::distinct_values;
use crate::pg::executor::Plan;
use crate::pg::planner::{self, Planned};
use crate::pg::relation::{Relation, RelationKind};
use crate::pg::value::Value;
use crate::source::{Column, Filter, Origin, Resolution, Source};

/// What the planner itself assumes of a column without statistics.
const DEFAULT_DISTINCT: f64 = 200.0;

pub fn run(call: &Call) -> Result<Datum> {
    planner::support(call, |planned| {
        let min_prob = planned.optional("min_prob", Value::float)?.filter(|&least| least > 0.0);
        let top_k = planned.optional("top_k", Value::int)?.map(f64::from);
        // Few objects are likely to be unbeaten: on most data, about as many as lie on a skyline.
        let objects = objects(planned).map(|objects| {
            if min_prob.is_some() { objects.min(2.0 * objects.sqrt()) } else { objects }
        });
        Ok(objects.into_iter().chain(top_k).reduce(f64::min))
    })
}

/// A bad argument gives no estimate here; the call itself reports it.
fn objects(planned: &Planned) -> Option<f64> {
    let Resolution::Complete(Source { table, roles, .. }) = arguments::source(planned).ok()? else {
        return None;
    };
    let columns: Vec<i16> = roles.key.iter().flat_map(Column::reads).copied().collect();
    if !table.may_select(&columns) {
        return None;
    }
    let filter = planned.optional("filter", |value| Filter::parse(value, &table)).ok()?.flatten();
    // A partition that the filter rules out must not even be locked.
    let plan = filter
        .filter(|_| table.kind() != RelationKind::Computed && !table.has_row_security())
        .map(|filter| Plan::select(&table, &[], &filter.clause));
    let members =
        plan.as_ref().map_or_else(|| table.family(), |plan| table.with_planned(plan.relations()));
    let sizes: Vec<f64> = members.iter().map(own_rows).collect();
    let rows = Some(sizes.iter().sum()).filter(|&rows: &f64| rows > 0.0)?;
    let distinct = |column: &Column| match column.origin {
        Origin::Stored(number) => {
            distinct_in_family(&members, &sizes, column, number).unwrap_or(DEFAULT_DISTINCT)
        }
        _ => DEFAULT_DISTINCT,
    };
    let (product, largest) = roles
        .key
        .iter()
        .map(distinct)
        .fold((1.0, 1.0f64), |(product, largest), count| (product * count, largest.max(count)));
    // Key columns tend to be correlated, so the product is held back as the planner does for GROUP BY.
    Some(product.min(largest.max(rows / 10.0)).min(plan.map_or(rows, |plan| plan.estimated_rows())))
}

fn own_rows(member: &Relation) -> f64 {
    if member.kind() == RelationKind::PartitionedTable { 0.0 } else { member.estimated_rows() }
}

/// `n_distinct` as a count.
fn count(distinct: f64, rows: f64) -> f64 {
    if distinct < 0.0 { -distinct * rows } else { distinct }
}

/// A column's distinct values in the first of `members` and its descendants, of these sizes.
fn distinct_in_family(
    members: &[Relation],
    sizes: &[f64],
    column: &Column,
    number: i16,
) -> Option<f64> {
    if members.len() > 1
        && let Some(distinct) = distinct_values(&members[0], number, true)
    {
        return Some(count(distinct, sizes.iter().sum()));
    }
    // Autovacuum analyses only the members. They are taken to share their values, unless those
    // partition the table or grow in number with the rows.
    let are_disjoint = members[0].is_partitioned_by(number);
    let (mut separate, mut shared) = (0.0, 0.0f64);
    for (member, &rows) in members.iter().zip(sizes) {
        let own =
            member.attributes().into_iter().find(|attribute| attribute.name == column.name)?;
        match distinct_values(member, own.number, false) {
            Some(distinct) if are_disjoint || distinct < 0.0 => separate += count(distinct, rows),
            Some(distinct) => shared = shared.max(distinct),
            None => {}
        }
    }
    Some(shared.max(separate)).filter(|&distinct| distinct > 0.0)
}
