//! `rskyline_dominators`: who beats one object, and how often.

use arsp_core::prune::SMALLEST;
use arsp_core::questions::dominators;
use arsp_core::questions::ranking::{Cutoff, ScenarioAverage};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call, output};
use crate::pg::runtime::text;
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let key = call.required("object_key")?.text_bytes()?;
        let mut request = arguments::request(call, context)?;
        request.needs_every_row = true;
        // A rival that is itself always beaten still counts here, so an index has nothing to prune.
        let mut query = Query::read_all(request, resources)?;
        let object = query.keys().search(&key, context)?.ok_or_else(|| {
            Kind::UnknownKey
                .error(format!("no object has the key \"{}\"", text::excerpt(&key)))
                .hint("Give the key as the object_key column of rskyline_prob prints it.")
        })?;

        resources.enter(Phase::Solve);
        let average = query.or_alone(|query| {
            let mut average = ScenarioAverage::new(query.keys().len(), context)?;
            for rivals in query.map_scenarios(|scenario, preference| {
                dominators(scenario, object, preference, context)
            }) {
                average.add(&rivals?);
            }
            Ok(average)
        })?;
        let rivals = Cutoff::new(Some(SMALLEST), None)?.rank(&average.finish(context)?, context)?;

        resources.enter(Phase::Output);
        call.rows(rivals, |rival| {
            Ok([Some(query.key(rival.object)?), Some(output::float(rival.probability))])
        })
    })
}
