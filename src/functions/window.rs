//! `rskyline_prob_over` and `rskyline_object_prob_over`: probabilities within a window partition.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use arsp_core::prune::FLOOR;
use arsp_core::questions::ranking;
use arsp_core::syntax::{Constraints, Item, parse_items};
use arsp_core::{Algorithm, Context, Kind, Preference, Result, Scale};
use pgrx::pg_sys::Datum;

use super::{arguments, preference};
use crate::pg::call::window::{Cursor, Parameter, Partition};
use crate::pg::call::{Call, output};
use crate::pg::datum::value::Value;
use crate::query::Query;
use crate::request::{Input, Request};
use crate::resources::{self, Resources};
use crate::source::{Nulls, WindowRows};

/// The result of a row that has none.
const NO_RESULT: f64 = f64::NAN;

/// What a row gets.
#[derive(Clone, Copy)]
enum Wanted {
    Instance,
    Object,
}

pub fn instances(call: &Call) -> Result<Datum> {
    run(call, Wanted::Instance)
}

pub fn objects(call: &Call) -> Result<Datum> {
    run(call, Wanted::Object)
}

fn run(call: &Call, wanted: Wanted) -> Result<Datum> {
    let partition = Partition::of(call)?;
    let fill = |results: &mut [f64]| {
        resources::for_call(|resources| solve(&partition, wanted, results, resources))
    };
    let result = partition.value(fill)?;
    Ok(if result.is_nan() { call.null() } else { output::float(result) })
}

/// The arguments that must be the same on every row of a partition.
#[derive(PartialEq)]
struct Settings {
    attributes: Option<String>,
    constraints: Constraints,
    scale: Option<String>,
    nulls: Option<String>,
}

/// Where those are; the function may lack `nulls`.
type Parameters = [Option<Parameter>; 4];

impl Settings {
    fn of(
        cursor: &mut Cursor,
        row: usize,
        parameters: &Parameters,
        context: &Context,
    ) -> Result<Settings> {
        let [attributes, constraints, scale, nulls] = parameters;
        let mut text = |parameter: &Option<Parameter>| {
            parameter.and_then(|parameter| cursor.get(row, &parameter).map(Value::text)).transpose()
        };
        let attributes = text(attributes)?;
        let scale = text(scale)?;
        let nulls = text(nulls)?;
        let constraints = constraints.and_then(|parameter| cursor.get(row, &parameter));
        Ok(Settings {
            attributes,
            constraints: arguments::constraints(constraints, context)?,
            scale,
            nulls,
        })
    }

    fn shared(
        partition: &Partition,
        parameters: &Parameters,
        context: &Context,
    ) -> Result<Settings> {
        let mut cursor = partition.cursor();
        let first = Settings::of(&mut cursor, 0, parameters, context)?;
        for row in 1..if are_constant(parameters) { 0 } else { partition.rows() } {
            context.check()?;
            if Settings::of(&mut cursor, row, parameters, context)? != first {
                return Err(Kind::InvalidArgument
                    .error("attributes, constraints, scale and nulls must be the same on every row of a partition")
                    .hint("Add whatever they depend on to PARTITION BY."));
            }
        }
        Ok(first)
    }
}

fn are_constant(parameters: &Parameters) -> bool {
    parameters.iter().flatten().all(|parameter| parameter.is_constant)
}

/// What follows from the settings. It is kept for as long as they stay the same.
struct Setup {
    parameters: Parameters,
    settings: Settings,
    preference: Arc<Preference>,
    rows: WindowRows,
    nulls: Nulls,
}

impl Setup {
    fn of(partition: &Partition, context: &Context) -> Result<Rc<Setup>> {
        let kept: &RefCell<Option<Rc<Setup>>> = partition.memory();
        let last = kept.borrow().clone();
        let parameters = match &last {
            Some(last) if are_constant(&last.parameters) => return Ok(last.clone()),
            Some(last) => last.parameters,
            None => {
                ["attributes", "constraints", "scale", "nulls"].map(|name| partition.optional(name))
            }
        };
        let settings = Settings::shared(partition, &parameters, context)?;
        if let Some(last) = last.filter(|last| last.settings == settings) {
            return Ok(last);
        }
        let scale = Scale::parse(settings.scale.as_deref())?;
        let nulls = Nulls::parse(settings.nulls.as_deref())?;
        let attributes = settings
            .attributes
            .as_ref()
            .ok_or_else(|| Kind::NullValue.error("attributes must not be NULL"))?;
        let items = parse_items(attributes)?;
        let attributes = items.iter().filter_map(Item::attribute).cloned().collect();
        let preference = preference::of(attributes, &settings.constraints, scale, context)?;
        let setup = Rc::new(Setup {
            parameters,
            settings,
            preference,
            rows: WindowRows::new(partition, items)?,
            nulls,
        });
        kept.replace(Some(setup.clone()));
        Ok(setup)
    }
}

/// Computes the result of every row of a partition.
fn solve(
    partition: &Partition,
    wanted: Wanted,
    results: &mut [f64],
    resources: &Resources,
) -> Result<()> {
    let context = &resources.context;
    let setup = Setup::of(partition, context)?;
    let input = Input::Window(&setup.rows, partition);
    let mut request = Request::new(input, setup.preference.clone(), Algorithm::Auto, setup.nulls);
    request.needs_key_order = false;
    let mut query = Query::read_all(request, resources)?;
    match wanted {
        Wanted::Instance => fill_with_instances(&mut query, results, context),
        Wanted::Object => fill_with_objects(&mut query, &setup.rows, partition, results, context),
    }
}

/// Gives each row its own probability. A row that was skipped has none, nor has one whose scenario is incomplete.
fn fill_with_instances(query: &mut Query, results: &mut [f64], context: &Context) -> Result<()> {
    let has_skipped_rows = query.dataset.rows_kept() < results.len() as u64;
    if has_skipped_rows {
        results.fill(NO_RESULT);
        query.replay(&mut |row| {
            results[row.origin as usize] = 0.0;
            Ok(())
        })?;
    } else {
        results.fill(0.0);
    }

    let scenarios = query.dataset.scenario_count() as f64;
    let ticker = context.ticker();
    for solved in query.instance_probabilities(query.request.selection(FLOOR), FLOOR)? {
        let (instances, probabilities) = solved?;
        for (row, probability) in instances.origins.into_iter().zip(probabilities) {
            ticker.tick(16)?;
            results[row as usize] = ranking::round(probability / scenarios);
        }
    }
    Ok(())
}

/// Gives each row the probability of its object.
fn fill_with_objects(
    query: &mut Query,
    rows: &WindowRows,
    partition: &Partition,
    results: &mut [f64],
    context: &Context,
) -> Result<()> {
    let mut probabilities = query.object_probabilities(FLOOR)?;
    for probability in &mut probabilities {
        *probability = ranking::round(*probability);
    }
    results.fill(NO_RESULT);
    query.replay(&mut |row| {
        results[row.origin as usize] = probabilities[row.object as usize];
        Ok(())
    })?;

    // A row that was skipped still belongs to its object.
    let mut cursor = partition.cursor();
    for (row, result) in results.iter_mut().enumerate().filter(|(_, result)| result.is_nan()) {
        context.check()?;
        let object = rows.object_of(&mut cursor, row, query.keys(), context)?;
        *result = object.map_or(NO_RESULT, |object| probabilities[object as usize]);
    }
    Ok(())
}
