//! `rskyline_choose`: which option to take, what the others would cost, and how sure that is.

use arsp_core::data::Weighting;
use arsp_core::parts::Sums;
use arsp_core::questions::best::{self, Simulation};
use arsp_core::questions::choose::{Choice, Chooser, RowsAre, Sample, loss_unit};
use arsp_core::questions::ranking::round;
use arsp_core::sampling::Sampler;
use arsp_core::{Context, Result};
use pgrx::pg_sys::Datum;

use super::{arguments, choose_errors};
use crate::pg::call::{Arguments, Call, output};
use crate::pg::datum::value::Value;
use crate::pg::runtime::errors;
use crate::query::{Means, Query};
use crate::resources::{self, Phase};
use crate::source::{Dataset, Gathering, Roles, Source, Weight};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let options = arguments::simulation_options(call)?;
        let given = call.optional("rows_are", |value| RowsAre::parse(&value.text()?))?;
        let (mut request, source) = arguments::request_with_standard_errors(call, context)?;
        let rows_are = rows_are(given, &source.roles)?;
        let unit = loss_unit(
            call.optional("unit", Value::text)?.as_deref(),
            &request.preference,
            context,
        )?;
        let simulation =
            Simulation { options, sampler: Sampler::new(&request.preference.region, context)? };

        request.gathering = gathering(rows_are, &source.roles);
        let mut query = Query::read_all(request, resources)?;
        choose_errors::check_standard_errors(&query.dataset, &source.roles, context)?;
        let row_counts = row_counts(&query.dataset, context)?;
        let means = match query.means(rows_are == RowsAre::Outcomes)? {
            Ok(means) => means,
            Err(gap) => {
                return Err(choose_errors::no_score(gap, call, &source, &query, context)?);
            }
        };

        let (choices, confidences) = if row_counts.is_empty() {
            (Vec::new(), Vec::new())
        } else {
            let chooser =
                Chooser::new(&means.by_object, unit, &query.preference, &simulation, context)?;
            chooser.doubt_of_the_order().iter().for_each(errors::warn);
            match rows_are {
                RowsAre::Outcomes => {
                    among_outcomes(&chooser, &means, &mut query, &simulation, context)?
                }
                RowsAre::Observations => {
                    among_observations(&chooser, &means, &query, call, &source)?
                }
            }
        };

        resources.enter(Phase::Output);
        let dims = source.roles.attributes.len();
        call.rows(choices, |choice| {
            let object = choice.object as usize;
            let values: Vec<f64> = means.by_object.values(object).take(dims).collect();
            Ok([
                Some(query.key(choice.object)?),
                Some(choice.rank.into()),
                Some(output::float(choice.expected_loss)),
                Some(output::float(round(confidences[object]))),
                row_counts[object].map(Datum::from),
                Some(output::float(round(means.by_object.failure_rates[object]))),
                Some(output::floats(&values)),
            ])
        })
    })
}

/// What the rows are, once that is known to agree with the roles.
fn rows_are(given: Option<RowsAre>, roles: &Roles) -> Result<RowsAre> {
    let has_prob = matches!(roles.weight, Some((_, Weight::Probability)));
    let rows_are =
        given.unwrap_or(if has_prob { RowsAre::Outcomes } else { RowsAre::Observations });
    choose_errors::check_roles(rows_are, roles).map(|()| rows_are)
}

fn gathering(rows_are: RowsAre, roles: &Roles) -> Gathering {
    match rows_are {
        _ if !roles.scenario.is_empty() => Gathering::Rows,
        RowsAre::Observations if roles.standard_errors().next().is_none() => {
            Gathering::Only(Sums::Covariances)
        }
        _ => Gathering::RowsAndMeans,
    }
}

/// Each object's rows, with `frequency` counted. A count that no `bigint` holds is `None`.
fn row_counts(dataset: &Dataset, context: &Context) -> Result<Vec<Option<i64>>> {
    let summaries = &dataset.summaries;
    context.collect((0..summaries.objects()).map(|object| {
        let count = match dataset.weighting {
            Weighting::Relative => summaries.total(object).value().round(),
            Weighting::Absolute { .. } => summaries.rows(object) as f64,
        };
        (count < i64::MAX as f64).then_some(count as i64)
    }))
}

/// The choices, and each object's confidence.
fn among_outcomes(
    chooser: &Chooser,
    means: &Means,
    query: &mut Query,
    simulation: &Simulation,
    context: &Context,
) -> Result<(Vec<Choice>, Vec<f64>)> {
    let problems = query.problems(simulation)?;
    let (choices, doubt) = chooser.among_outcomes(&problems, means.by_scenario.as_ref())?;
    doubt.iter().for_each(errors::warn);
    let mut results = Vec::new();
    if !simulation.is_exact() {
        results = best::estimate(&problems, simulation, &query.preference, context)?;
    }
    drop(problems);
    Ok((choices, query.first_places(simulation, &results)?))
}

/// The choices, and each object's confidence.
fn among_observations(
    chooser: &Chooser,
    means: &Means,
    query: &Query,
    call: &Call,
    source: &Source,
) -> Result<(Vec<Choice>, Vec<f64>)> {
    chooser.check_sizes(&query.preference, &query.dataset.summaries.ranges())?;
    let attributes = source.roles.attributes.iter().enumerate();
    let with_errors: Vec<usize> = attributes
        .filter(|(_, scored)| scored.standard_error.is_some())
        .map(|(place, _)| place)
        .collect();
    let sample = match (&means.by_scenario, &query.dataset.moments) {
        (Some(table), _) => Sample::Paired(table),
        (None, Some(moments)) if with_errors.is_empty() => Sample::Unpaired(moments),
        (None, _) => Sample::StandardErrors(&with_errors),
    };
    let decision = chooser.among_observations(sample)?;
    let decision = decision.ok_or_else(|| choose_errors::unknown_noise(call, &source.roles))?;
    if decision.has_guessed_noise {
        errors::warn(&choose_errors::guessed_noise(call, &source.roles));
    }
    Ok((decision.choices, decision.confidences))
}
