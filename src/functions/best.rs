//! `rskyline_best`: each object's chance of being the best, and under which weights.

use arsp_core::prune::FLOOR;
use arsp_core::questions::best::{self, Options, Problem, Simulation};
use arsp_core::questions::ranking::Cutoff;
use arsp_core::sampling::Sampler;
use arsp_core::second_pass::Scenario;
use arsp_core::{Preference, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call, output};
use crate::pg::datum::value::Value;
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let options = Options::new(
            call.optional("ranks", Value::int)?.unwrap_or(1),
            call.optional("tolerance", Value::float)?.unwrap_or(0.001),
            call.optional("seed", Value::bigint)?.unwrap_or(0),
        )?;
        let request = arguments::request(call, context)?;
        let simulation =
            Simulation { options, sampler: Sampler::new(&request.preference.region, context)? };
        let selection = simulation.selection();
        let mut query = Query::read(request, selection, resources)?;

        let preference = query.preference.clone();
        let scorer = simulation.scorer(&preference, context)?;
        query.begin_second_pass(selection)?;
        let prune = |scenario: &mut Scenario, preference: &Preference| {
            let survivors = scenario.prune(selection, preference, context)?;
            Problem::new(survivors, &simulation, preference, &scorer, context)
        };
        let mut problems = Vec::new();
        for problem in query.map_scenarios(prune) {
            context.push(&mut problems, problem?)?;
        }
        resources.enter(Phase::Solve);
        let results = best::estimate(&problems, &simulation, &preference, context)?;
        let least_error = simulation.least_error(&problems);
        drop(problems);

        // At one point, to be first is to be unbeaten, and that is known down to the smallest chances.
        let mut firsts = if simulation.is_exact() {
            query.object_probabilities(FLOOR)?
        } else {
            context.filled(query.keys().len(), 0.0)?
        };
        let point =
            if simulation.is_exact() { preference.region.weights(context)?.pop() } else { None };
        for result in results.iter().filter(|_| !simulation.is_exact()) {
            firsts[result.object as usize] = result.places[0];
        }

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
