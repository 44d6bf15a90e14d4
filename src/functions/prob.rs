//! `rskyline_prob`: each object's probability of being unbeaten.

use arsp_core::{Error, Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::Query;
use crate::resources;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let cutoff = arguments::cutoff(call)?;
        let request = arguments::request(call, &resources.context)?;
        let (mut query, ranking) =
            Query::rank(request, cutoff, resources).map_err(offer_sampling)?;
        call.rows(ranking, |entry| {
            Ok([
                Some(query.key(entry.object)?),
                Some(output::float(entry.probability)),
                Some(entry.rank.into()),
            ])
        })
    })
}

fn offer_sampling(error: Error) -> Error {
    if error.kind != Kind::MemoryLimit {
        return error;
    }
    let advice = error.hint.clone().unwrap_or_default();
    error.hint(format!("{advice} Where objects have many rows each, rskyline_prob_approx estimates the same probabilities in far less memory."))
}
