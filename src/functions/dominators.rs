//! `rskyline_dominators`: who beats one object, and how often.

use arsp_core::data::Keep;
use arsp_core::ranking::{Filter, SMALLEST};
use arsp_core::{Dominators, Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call};
use crate::pg::{output, text};
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let key = call.required("object_key")?.text_bytes()?;
        let request = arguments::request(call, context)?;
        // A rival that is itself always beaten still counts here, so an index has nothing to prune.
        let mut query = Query::open(&request, None, resources)?;
        let object = query.loaded.dataset.keys.search(&key, context)?.ok_or_else(|| {
            Kind::UnknownKey
                .error(format!("no object has the key \"{}\"", text::excerpt(&key)))
                .hint("Give the key as the object_key column of rskyline_prob prints it.")
        })?;
        let subject = query.instances(Keep::Only(object))?;

        resources.enter(Phase::Solve);
        let question = query.loaded.question.clone();
        let mut dominators =
            Dominators::new(&subject, query.loaded.dataset.keys.len(), &question, context)?;
        let suspects = dominators.suspects(&query.loaded.dataset.census)?;
        query.replay(&suspects, |census, row| dominators.offer(census, row))?;
        let rivals = Filter::new(Some(SMALLEST), None)?.rank(&dominators.finish()?, context)?;

        resources.enter(Phase::Output);
        call.rows(rivals, |rival| {
            Ok([Some(query.key(rival.object)?), Some(output::float(rival.probability))])
        })
    })
}
