//! `rskyline_best`: each object's chance of being the best, and under which weights.

use arsp_core::Result;
use arsp_core::questions::best::{self, Simulation};
use arsp_core::questions::ranking::Cutoff;
use arsp_core::sampling::Sampler;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let options = arguments::simulation_options(call)?;
        let request = arguments::request(call, context)?;
        let simulation =
            Simulation { options, sampler: Sampler::new(&request.preference.region, context)? };
        let mut query = Query::read(request, simulation.selection(), resources)?;
        let problems = query.problems(&simulation)?;
        let preference = query.preference.clone();
        let results = best::estimate(&problems, &simulation, &preference, context)?;
        let least_error = simulation.least_error(&problems);
        drop(problems);

        let firsts = query.first_places(&simulation, &results)?;
        let point =
            if simulation.is_exact() { preference.region.weights(context)?.pop() } else { None };

        resources.enter(Phase::Output);
        call.rows(Cutoff::default().rank(&firsts, context)?, |entry| {
            let found = results
                .binary_search_by_key(&entry.object, |result| result.object)
                .ok()
                .map(|index| &results[index]);
            let mut places =
                found.map_or_else(|| vec![0.0; options.ranks], |result| result.places.clone());
            places[0] = entry.probability;
            let weights = point.as_ref().or(found.and_then(|result| result.weights.as_ref()));
            Ok([
                Some(query.key(entry.object)?),
                Some(output::float(entry.probability)),
                Some(entry.rank.into()),
                Some(output::float(found.map_or(least_error, |result| result.std_error))),
                weights.filter(|_| entry.probability > 0.0).map(|weights| output::floats(weights)),
                Some(output::floats(&places)),
            ])
        })
    })
}
