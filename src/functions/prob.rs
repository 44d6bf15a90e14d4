//! `rskyline_prob`: each object's probability of being unbeaten.

use arsp_core::Result;
use pgrx::pg_sys::Datum;

use super::arguments::{self, KEY, OWN};
use super::query::Query;
use crate::pg::call::Call;
use crate::pg::output;
use crate::resources;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let filter = arguments::filter(call, OWN)?;
        let (request, algorithm) = arguments::common(call, KEY, &resources.context)?;
        let (mut query, ranking) = Query::rank(&request, algorithm, filter, resources)?;
        call.rows(ranking, |entry| {
            Ok([
                query.key(entry.object),
                Some(output::float(entry.probability)),
                Some(entry.rank.into()),
            ])
        })
    })
}
