//! `rskyline`: the objects whose mean attributes no other object's dominate.

use arsp_core::Result;
use arsp_core::prune::RowSelection;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let mut request = arguments::request(call, context)?;
        // Few objects are returned, so it is cheaper to sort those.
        request.needs_key_order = false;
        request.needs_every_object = false;
        let mut query = Query::read(request, RowSelection::Means, resources)?;
        let means = query.instances(RowSelection::Means)?;
        resources.enter(Phase::Solve);
        // Means are certain, so each probability is 0 or 1.
        let probabilities =
            arsp_core::solve(&means, &query.preference, query.request.algorithm, 0.0, context)?
                .probabilities;
        resources.enter(Phase::Output);
        let mut undominated = context.collect(0..means.len())?;
        undominated.retain(|&row| probabilities[row] > 0.0);
        query.keys().sort(&mut undominated, |&row| means.owner(row).number, context)?;
        call.rows(undominated, |row| {
            Ok([Some(query.key(means.owner(row).number)?), Some(output::floats(means.row(row)))])
        })
    })
}
