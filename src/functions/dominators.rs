//! `rskyline_dominators`: who beats one object, and how often.

use arsp_core::data::Keep;
use arsp_core::ranking::{Filter, SMALLEST};
use arsp_core::{Dominators, Kind, Result, error};
use pgrx::pg_sys::Datum;

use super::arguments::{self, KEY};
use super::query::Query;
use crate::pg::call::Call;
use crate::pg::output;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let key = call.required(KEY, "object_key")?.text()?;
        let (request, _) = arguments::common(call, KEY + 1, context)?;
        // A rival that is itself always beaten still counts here, so an index has nothing to prune.
        let mut query = Query::open(&request, None, resources)?;
        let object = query.dataset.keys.search(&key, context)?.ok_or_else(|| {
            Kind::UnknownKey
                .error(format!("no object has the key \"{}\"", error::excerpt(&key)))
                .hint("Give the key as the object_key column of rskyline_prob prints it.")
        })?;
        let subject = query.instances(Keep::Only(object))?;

        resources.enter(Phase::Solve);
        let mut dominators =
            Dominators::new(&subject, query.dataset.keys.len(), &query.question(), context)?;
        let suspects = dominators.suspects(&query.dataset.census)?;
        query.dataset.replay(&suspects, context, |census, row| dominators.offer(census, row))?;
        let rivals = Filter::new(Some(SMALLEST), None)?.rank(&dominators.finish()?, context)?;

        resources.enter(Phase::Output);
        call.rows(rivals, |rival| {
            Ok([query.key(rival.object), Some(output::float(rival.probability))])
        })
    })
}
