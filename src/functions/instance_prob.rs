//! `rskyline_instance_prob`: each row's probability of existing and being unbeaten.

use std::cmp::Ordering;

use arsp_core::data::{Instances, Row, RowBuffer};
use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::questions::ranking;
use arsp_core::{Context, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call, output};
use crate::pg::datum::value::Value;
use crate::query::Query;
use crate::resources::{self, Phase};

/// One row of the result.
struct Line {
    /// Its place in [`Listing::rows`].
    row: usize,
    probability: f64,
    origin: u64,
}

/// The result, gathered scenario by scenario.
struct Listing {
    /// Each has its existence as its weight.
    rows: RowBuffer,
    lines: Vec<Line>,
    scenarios: f64,
    include_zero: bool,
}

impl Listing {
    fn of(
        query: &mut Query,
        selection: RowSelection,
        include_zero: bool,
        context: &Context,
    ) -> Result<Listing> {
        let mut listing = Listing {
            rows: RowBuffer::new(query.preference.attributes.len()),
            lines: Vec::new(),
            scenarios: query.dataset.scenario_count() as f64,
            include_zero,
        };
        for solved in query.instance_probabilities(selection, FLOOR)? {
            let (instances, probabilities) = solved?;
            listing.add(&instances, &probabilities, context)?;
        }
        Ok(listing)
    }

    fn add(
        &mut self,
        instances: &Instances,
        probabilities: &[f64],
        context: &Context,
    ) -> Result<()> {
        let solved = probabilities.iter().enumerate().map(|(row, &probability)| {
            let object = instances.owner(row).number;
            let values = instances.row(row);
            (
                Row::new(object, values, instances.existence[row], instances.origins[row]),
                probability,
            )
        });
        let ticker = context.ticker();
        for (row, probability) in solved.chain(instances.failed.iter().map(|row| (row, 0.0))) {
            ticker.tick(16)?;
            let probability = ranking::round(probability / self.scenarios);
            if self.include_zero || probability > 0.0 {
                context.push(
                    &mut self.lines,
                    Line { row: self.rows.len(), probability, origin: row.origin },
                )?;
                self.rows.push(Row { weight: row.weight / self.scenarios, ..row }, context)?;
            }
        }
        Ok(())
    }
}

/// Best first. The later keys only make the order independent of how the rows were read.
fn order(a: &Line, b: &Line, rows: &RowBuffer) -> Ordering {
    b.probability.total_cmp(&a.probability).then_with(|| {
        let (one, other) = (rows.get(a.row), rows.get(b.row));
        let pairs =
            one.values.iter().chain([&one.weight]).zip(other.values.iter().chain([&other.weight]));
        let by_numbers = pairs.map(|(a, b)| a.total_cmp(b)).find(|order| order.is_ne());
        one.object.cmp(&other.object).then(by_numbers.unwrap_or(a.origin.cmp(&b.origin)))
    })
}

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let include_zero = call.optional("include_zero", Value::bool)?.unwrap_or(false);
        let mut request = arguments::request(call, context)?;
        request.needs_locations = true;
        request.needs_every_object = false;
        let selection = if include_zero { RowSelection::All } else { request.selection(FLOOR) };
        let mut query = Query::read(request, selection, resources)?;

        let listing = query.or_from_the_table(|query| {
            Listing::of(query, selection, include_zero, context).map(Some)
        })?;

        resources.enter(Phase::Output);
        let Listing { rows, mut lines, .. } = listing;
        query.settle_origins(lines.iter_mut().map(|line| &mut line.origin))?;
        context.sort_by(&mut lines, |a, b| order(a, b, &rows))?;
        call.rows(lines, |line| {
            let row = rows.get(line.row);
            let location = query.locate(line.origin);
            Ok([
                Some(query.key(row.object)?),
                Some(output::floats(row.values)),
                Some(output::float(row.weight)),
                Some(output::float(line.probability)),
                location.map(|(table, _)| table.into()),
                location.map(|(_, tid)| output::tid(tid)),
            ])
        })
    })
}
