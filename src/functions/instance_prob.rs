//! `rskyline_instance_prob`: each row's probability of existing and being unbeaten.

use arsp_core::Result;
use arsp_core::data::Keep;
use arsp_core::ranking::{self, FLOOR};
use pgrx::pg_sys::Datum;

use super::arguments::{self, KEY, OWN};
use super::query::{Query, needs};
use crate::pg::call::Call;
use crate::pg::output;
use crate::pg::value::Value;
use crate::resources;
use crate::source::locate;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let include_zero = call.optional(OWN, Value::bool)?.unwrap_or(false);
        let (mut request, algorithm) = arguments::common(call, KEY, context)?;
        request.locations = true;
        let keep = if include_zero { Keep::All } else { needs(algorithm, FLOOR) };
        let mut query = Query::open(&request, Some(keep), resources)?;
        let (instances, probabilities) = query.solve(keep, algorithm, FLOOR)?;

        let mut rows =
            context.collect(probabilities.into_iter().map(ranking::round).enumerate())?;
        rows.retain(|&(_, probability)| include_zero || probability > 0.0);
        // The later keys only make the order independent of how the rows were read.
        let rest = |row: usize| {
            (
                instances.owners[row],
                instances.row(row),
                instances.existence[row],
                instances.origins[row],
            )
        };
        context.sort_by(&mut rows, |a, b| {
            b.1.total_cmp(&a.1)
                .then_with(|| rest(a.0).partial_cmp(&rest(b.0)).expect("values are finite"))
        })?;
        call.rows(rows, |(row, probability)| {
            let location = locate(instances.origins[row], &query.dataset.tables);
            Ok([
                query.key(instances.owner(row).number),
                Some(output::floats(instances.row(row))),
                Some(output::float(instances.existence[row])),
                Some(output::float(probability)),
                location.map(|(table, _)| table.into()),
                location.map(|(_, tid)| output::tid(tid)),
            ])
        })
    })
}
