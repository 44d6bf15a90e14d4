//! `rskyline_prob_approx`: each object's probability of being unbeaten, by sampling where that is cheaper.

use arsp_core::Result;
use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::questions::approx::Approximation;
use arsp_core::questions::ranking::Cutoff;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::Query;
use crate::resources::{self, Phase};
use crate::source::Gathering;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let options = arguments::simulation_options(call)?;
        let mut request = arguments::request(call, context)?;
        request.gathering = Gathering::RowsOrSample(Approximation::new(options, 1));
        let mut query = Query::read(request, RowSelection::Above(FLOOR), resources)?;
        let (probabilities, errors) = query.approximate_probabilities(options)?;

        resources.enter(Phase::Output);
        call.rows(Cutoff::default().rank(&probabilities, context)?, |entry| {
            Ok([
                Some(query.key(entry.object)?),
                Some(output::float(entry.probability)),
                Some(entry.rank.into()),
                Some(output::float(errors.of(entry.object))),
            ])
        })
    })
}
