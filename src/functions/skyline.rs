//! `rskyline`: the objects whose mean attributes no other object's dominate.

use arsp_core::Result;
use arsp_core::data::Keep;
use pgrx::pg_sys::Datum;

use super::arguments::{self, KEY};
use super::query::Query;
use crate::pg::call::Call;
use crate::pg::output;
use crate::resources;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let (request, algorithm) = arguments::common(call, KEY, &resources.context)?;
        let mut query = Query::open(&request, Some(Keep::Means), resources)?;
        // Means are certain, so each probability is 0 or 1.
        let (means, probabilities) = query.solve(Keep::Means, algorithm, 0.0)?;
        let undominated = (0..means.len()).filter(|&row| probabilities[row] > 0.0);
        call.rows(undominated, |row| {
            Ok([query.key(means.owner(row).number), Some(output::floats(means.row(row)))])
        })
    })
}
