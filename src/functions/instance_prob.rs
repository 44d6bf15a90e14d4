//! `rskyline_instance_prob`: each row's probability of existing and being unbeaten.

use arsp_core::Result;
use arsp_core::data::Keep;
use arsp_core::ranking::{self, FLOOR};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call};
use crate::pg::output;
use crate::pg::value::Value;
use crate::query::{Query, needs};
use crate::resources;

/// One row of the result.
struct Line {
    row: usize,
    probability: f64,
    origin: u64,
}

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let include_zero = call.optional("include_zero", Value::bool)?.unwrap_or(false);
        let mut request = arguments::request(call, context)?;
        request.reading.locations = true;
        let keep = if include_zero { Keep::All } else { needs(request.algorithm, FLOOR) };
        let mut query = Query::open(&request, Some(keep), resources)?;
        let (instances, probabilities) = query.solve(keep, FLOOR)?;

        let line = |(row, probability)| Line {
            row,
            probability: ranking::round(probability),
            origin: instances.origins[row],
        };
        let mut lines = context.collect(probabilities.into_iter().enumerate().map(line))?;
        lines.retain(|line| include_zero || line.probability > 0.0);
        query.settle_origins(lines.iter_mut().map(|line| &mut line.origin))?;
        // The later keys only make the order independent of how the rows were read.
        let rest = |&Line { row, origin, .. }: &Line| {
            (instances.owners[row], instances.row(row), instances.existence[row], origin)
        };
        context.sort_by(&mut lines, |a, b| {
            let by_the_rest = || rest(a).partial_cmp(&rest(b)).expect("values are finite");
            b.probability.total_cmp(&a.probability).then_with(by_the_rest)
        })?;
        call.rows(lines, |Line { row, probability, origin }| {
            let location = query.locate(origin);
            Ok([
                Some(query.key(instances.owner(row).number)?),
                Some(output::floats(instances.row(row))),
                Some(output::float(instances.existence[row])),
                Some(output::float(probability)),
                location.map(|(table, _)| table.into()),
                location.map(|(_, tid)| output::tid(tid)),
            ])
        })
    })
}
