//! The planner support function of `rskyline_prob`: it returns one row per distinct key.

use arsp_core::Result;
use pgrx::pg_sys::Datum;

use super::arguments::{self, KEY, OWN};
use crate::pg::call::Call;
use crate::pg::catalog::distinct_values;
use crate::pg::planner::{self, Planned};
use crate::pg::value::Value;
use crate::source::{Column, Origin, Source};

/// What the planner itself assumes of a column without statistics.
const DEFAULT_DISTINCT: f64 = 200.0;

pub fn run(call: &Call) -> Result<Datum> {
    planner::support(call, |planned| {
        let min_prob = planned.get(OWN).map(Value::float).transpose()?.filter(|&least| least > 0.0);
        let top_k = planned.get(OWN + 1).map(Value::int).transpose()?.map(f64::from);
        // Few objects are likely to be unbeaten: on most data, about as many as lie on a skyline.
        let objects = objects(planned).map(|objects| {
            if min_prob.is_some() { objects.min(2.0 * objects.sqrt()) } else { objects }
        });
        Ok(objects.into_iter().chain(top_k).reduce(f64::min))
    })
}

/// A bad argument gives no estimate here; the call itself reports it.
fn objects(planned: &Planned) -> Option<f64> {
    let roles = arguments::role_arguments(|index| planned.get(index), KEY).ok()?;
    let Source { table, roles, .. } =
        Source::resolve(planned.get(0)?.regclass().ok()?, &roles, String::new).ok()?;
    let columns: Vec<i16> = roles.key.iter().flat_map(Column::reads).copied().collect();
    let rows =
        Some(table.estimated_rows()).filter(|&rows| rows > 0.0 && table.may_select(&columns))?;
    let distinct = |column: &Column| match column.origin {
        Origin::Stored(number) => distinct_values(&table, number)
            .map_or(DEFAULT_DISTINCT, |count| if count < 0.0 { -count * rows } else { count }),
        Origin::Computed(..) => DEFAULT_DISTINCT,
    };
    let (product, largest) = roles
        .key
        .iter()
        .map(distinct)
        .fold((1.0, 1.0f64), |(product, largest), count| (product * count, largest.max(count)));
    // Key columns tend to be correlated, so the product is held back as the planner does for GROUP BY.
    Some(product.min(largest.max(rows / 10.0)).min(rows))
}
