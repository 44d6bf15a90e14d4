//! The planner support function of the functions that return one row per distinct key.

use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::planner::{self, Planned};
use crate::pg::call::{Arguments, Call};
use crate::pg::catalog::distinct_values;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::value::Value;
use crate::source::{Filter, Heaps, Origin, Resolution, Source};

/// What the planner itself assumes of a column without statistics.
const DEFAULT_DISTINCT: f64 = 200.0;
/// The planner weighs each value of a list in each partition. For more, that is not worth doing twice.
const MOST_VALUES: usize = 1000;

pub fn run(call: &Call) -> Result<Datum> {
    planner::support(call, |planned| {
        let min_prob = planned.optional("min_prob", Value::float)?.filter(|&least| least > 0.0);
        let top_k = planned.optional("top_k", Value::int)?.map(f64::from);
        // A bad argument gives no estimate here, and the call itself reports it. But only the first to lock the
        // source can see that it was swapped meanwhile.
        let source = match arguments::source(planned) {
            Err(error) if error.kind == Kind::Retry => return Err(error),
            Ok(Resolution::Complete(source)) => Some(source),
            _ => None,
        };
        // Few objects are likely to be unbeaten: on most data, about as many as lie on a skyline.
        let objects = source.and_then(|source| objects(planned, source)).map(|objects| {
            if min_prob.is_some() { objects.min(2.0 * objects.sqrt()) } else { objects }
        });
        Ok(objects.into_iter().chain(top_k).reduce(f64::min))
    })
}

/// The distinct keys that the statistics lead one to expect.
fn objects(planned: &Planned, mut source: Source) -> Option<f64> {
    source.filter =
        planned.optional("filter", |value| Filter::parse(value, &source.table)).ok()?.flatten();
    if source.filter.as_ref().is_some_and(|filter| filter.values > MOST_VALUES) {
        return None;
    }
    // Statistics are of whole heaps, so they are used only for a role that may read those.
    let Heaps { tables, plan, .. } = Heaps::of(&source).ok()?;
    let sizes: Vec<f64> = tables.iter().map(Relation::estimated_rows).collect();
    let rows = Some(sizes.iter().sum()).filter(|&rows: &f64| rows > 0.0)?;
    let (mut product, mut largest) = (1.0, 1.0f64);
    for column in &source.roles.key {
        let distinct = match column.origin {
            Origin::Stored(number) => distinct_in_heaps(&source.table, number, &tables, &sizes),
            Origin::Computed(_) => None,
        };
        let distinct = distinct.unwrap_or(DEFAULT_DISTINCT);
        product *= distinct;
        largest = largest.max(distinct);
    }
    // Key columns tend to be correlated, so the product is held back as the planner does for GROUP BY.
    Some(product.min(largest.max(rows / 10.0)).min(plan.estimated_rows()))
}

/// `n_distinct` as a count.
fn count(distinct: f64, rows: f64) -> f64 {
    if distinct < 0.0 { -distinct * rows } else { distinct }
}

/// The distinct values of a column of `table` in these of its `heaps`, which have these `sizes`.
fn distinct_in_heaps(
    table: &Relation,
    column: i16,
    heaps: &[Relation],
    sizes: &[f64],
) -> Option<f64> {
    let has_children = heaps.iter().any(|heap| heap.id() != table.id());
    if has_children && let Some(distinct) = distinct_values(table, column, true) {
        return Some(count(distinct, sizes.iter().sum()));
    }
    // Autovacuum analyses only the heaps. They are taken to share their values, unless those
    // partition the table or grow in number with the rows.
    let are_disjoint = table.is_partitioned_by(column);
    let (mut separate, mut shared) = (0.0, 0.0f64);
    for (heap, &rows) in heaps.iter().zip(sizes) {
        let own = table.column_numbers_in(heap, &[column])?[0];
        match distinct_values(heap, own, false) {
            Some(distinct) if are_disjoint || distinct < 0.0 => separate += count(distinct, rows),
            Some(distinct) => shared = shared.max(distinct),
            None => {}
        }
    }
    Some(shared.max(separate)).filter(|&distinct| distinct > 0.0)
}
