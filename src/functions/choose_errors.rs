//! What `rskyline_choose` refuses or warns of, each with the way out.

use arsp_core::questions::choose::RowsAre;
use arsp_core::syntax::{Direction, Literal};
use arsp_core::{Context, Error, Kind, Result};

use super::hint;
use crate::pg::call::Call;
use crate::query::{Gap, Query};
use crate::source::{Dataset, Nulls, Roles, Source, Weight};

/// Refuses roles that do not suit what the rows are.
pub fn check_roles(rows_are: RowsAre, roles: &Roles) -> Result<()> {
    let prob = roles.weight.as_ref().filter(|(_, kind)| *kind == Weight::Probability);
    if let Some((column, _)) = prob.filter(|_| rows_are == RowsAre::Observations) {
        return Err(Kind::InvalidArgument
            .error(format!("observations cannot have probabilities, but prob is column \"{}\"", column.name))
            .hint("If the column counts observations, give it as frequency. If the rows are the whole distribution, pass rows_are => 'outcomes'."));
    }
    let Some(column) = roles.standard_errors().next() else { return Ok(()) };
    let other = match rows_are {
        _ if prob.is_some() => "prob",
        RowsAre::Outcomes => "rows_are => 'outcomes'",
        RowsAre::Observations if !roles.scenario.is_empty() => "scenarios",
        RowsAre::Observations => return Ok(()),
    };
    Err(Kind::InvalidArgument
        .error(format!("se column \"{}\" cannot be used with {other}", column.name))
        .hint("A standard error serves a table that has one row for each object, with its mean."))
}

/// Refuses a standard error on an object that has several rows.
pub fn check_standard_errors(dataset: &Dataset, roles: &Roles, context: &Context) -> Result<()> {
    let Some(column) = roles.standard_errors().next() else { return Ok(()) };
    let summaries = &dataset.summaries;
    let Some(object) = (0..summaries.objects()).find(|&object| summaries.rows(object) > 1) else {
        return Ok(());
    };
    let place = dataset.describe(object as u32, None, context)?;
    Err(Kind::InvalidArgument
        .error(format!("se column \"{}\" needs one row for each object, but {place} has {}", column.name, summaries.rows(object)))
        .hint("If the rows are single observations, leave out se: their noise is then found from the rows."))
}

/// The error for an outcome that has no score.
pub fn no_score(
    gap: Gap,
    call: &Call,
    source: &Source,
    query: &Query,
    context: &Context,
) -> Result<Error> {
    let dataset = &query.dataset;
    let nulls = query.request.nulls;
    let message = match gap {
        Gap::Failed { object } => {
            format!(
                "{} has a failed outcome, which has no score",
                dataset.describe(object, None, context)?
            )
        }
        Gap::NoRow { object, scenario } => {
            format!(
                "there is no row, and so no score, for {}",
                dataset.describe(object, Some(scenario), context)?
            )
        }
        Gap::Absent { object, scenario } => {
            format!(
                "{} may be absent, and then has no score",
                dataset.describe(object, scenario, context)?
            )
        }
    };
    let mut roles = source.roles.clone();
    let advice = if matches!(gap, Gap::NoRow { .. }) {
        roles.is_complete = true;
        "If a missing row is a failure, give each attribute a value for it with else. Otherwise compare only where every object has a row"
    } else {
        add_worst_values(&mut roles, dataset);
        "Say with else what such an outcome is worth. This call takes the worst value that would not have failed, which may be too kind"
    };
    let mut error = Kind::NullValue.error(message);
    if nulls == Nulls::Skip {
        error = error.detail("An else also takes any NULLs that nulls => 'skip' now leaves out. To keep leaving those out, give each such column the entry {\"<>\": null} in filter.");
    }
    Ok(error.hint(match hint::with_roles(call, source, &roles) {
        Some(mended) => format!("{advice}: {mended}"),
        None => "Say what such an outcome is worth, as in attributes => 'accuracy max else 0'. An index's expression needs a view for that.".into(),
    }))
}

/// Gives each attribute that has no `else` the worst of its usable values, and of the bounds on its bad side.
fn add_worst_values(roles: &mut Roles, dataset: &Dataset) {
    let bounds = dataset.rules().map_or(&[][..], |rules| &rules.limits);
    for (scored, (mut low, mut high)) in roles.attributes.iter_mut().zip(dataset.summaries.ranges())
    {
        let own_limits = roles
            .limits
            .iter()
            .zip(bounds)
            .filter(|(limit, _)| limit.column.same_as(&scored.column));
        for (_, &(comparison, bound)) in own_limits {
            if comparison.is_upper() {
                high = high.max(bound);
            } else {
                low = low.min(bound);
            }
        }
        let worst = if scored.direction == Direction::Min { high } else { low };
        scored.fallback.get_or_insert(Literal::Number(if worst.is_finite() { worst } else { 0.0 }));
    }
}

fn offer_outcomes(call: &Call) -> String {
    let mended = hint::with_argument(call, "rows_are", "outcomes");
    format!(
        "If a row is a mean, name its standard error, as in 'accuracy max se accuracy_se'. If the values are exact, take them as outcomes: {mended}"
    )
}

/// The error for a sample in which no object has two observations.
pub fn unknown_noise(call: &Call, roles: &Roles) -> Error {
    let reason = match &roles.weight {
        _ if !roles.scenario.is_empty() => "there is only one scenario".to_owned(),
        Some((column, _)) => {
            format!("column \"{}\" counts observations, and gives no object two", column.name)
        }
        None => "no object has two rows".to_owned(),
    };
    Kind::InvalidArgument
        .error(format!("the data cannot tell how noisy it is: {reason}"))
        .hint(offer_outcomes(call))
}

/// The warning for a sample in which nothing varies.
pub fn guessed_noise(call: &Call, roles: &Roles) -> Error {
    let reason = if roles.scenario.is_empty() {
        "the leading objects' scores never vary"
    } else {
        "the gaps between the leading objects are the same in every scenario"
    };
    Kind::InvalidArgument
        .error(format!("the data cannot tell how noisy it is: {reason}"))
        .detail("The confidence supposes that a further row could differ by about as much as the best two objects do. Noise under a millionth of the spread of the attributes cannot be seen.")
        .hint(offer_outcomes(call))
}
