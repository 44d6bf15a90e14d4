//! `rskyline_prob_over` and `rskyline_object_prob_over`: probabilities within a window partition.

use std::cell::RefCell;
use std::rc::Rc;

use arsp_core::data::Instances;
use arsp_core::prune::FLOOR;
use arsp_core::questions::ranking;
use arsp_core::syntax::{Constraints, Item, parse_items};
use arsp_core::{Algorithm, Context, Kind, Preference, Result, Scale};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::window::{Cursor, Parameter, Partition};
use crate::pg::call::{Call, output};
use crate::pg::datum::value::Value;
use crate::query::{self, Input, Query, Request};
use crate::resources::{self, Resources};
use crate::source::{Nulls, Reading, WindowRows};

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
        let (attributes, scale, nulls) = (text(attributes)?, text(scale)?, text(nulls)?);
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
    preference: Rc<Preference>,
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
        let (scale, nulls) =
            (Scale::parse(settings.scale.as_deref())?, Nulls::parse(settings.nulls.as_deref())?);
        let attributes = settings
            .attributes
            .as_ref()
            .ok_or_else(|| Kind::NullValue.error("attributes must not be NULL"))?;
        let items = parse_items(attributes)?;
        let attributes = items.iter().filter_map(Item::attribute).cloned().collect();
        let preference = query::preference(attributes, &settings.constraints, scale, context)?;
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

fn solve(
    partition: &Partition,
    wanted: Wanted,
    results: &mut [f64],
    resources: &Resources,
) -> Result<()> {
    let (setup, context) = (Setup::of(partition, &resources.context)?, &resources.context);
    let request = Request {
        input: Input::Window(&setup.rows, partition),
        preference: setup.preference.clone(),
        reading: Reading { nulls: setup.nulls, locations: false, sorted: false },
        algorithm: Algorithm::Auto,
    };
    let mut query = Query::open(&request, None, resources)?;
    let has_skipped = query.loaded.dataset.rows_read < results.len() as u64;
    results.fill(if has_skipped { NO_RESULT } else { 0.0 });
    let mut give = |query: &mut Query, of_object: &dyn Fn(u32) -> f64| {
        query.replay(&mut |row| {
            results[row.origin as usize] = of_object(row.object);
            Ok(())
        })
    };
    if let Wanted::Object = wanted {
        let mut probabilities = query.probabilities(FLOOR)?;
        probabilities
            .iter_mut()
            .for_each(|probability| *probability = ranking::round(*probability));
        give(&mut query, &|object| probabilities[object as usize])?;
        // A row that was skipped still belongs to its object.
        let mut cursor = partition.cursor();
        for (row, result) in results.iter_mut().enumerate().filter(|(_, result)| result.is_nan()) {
            context.check()?;
            let object = setup.rows.object_of(&mut cursor, row, query.keys(), context)?;
            *result = object.map_or(NO_RESULT, |object| probabilities[object as usize]);
        }
        return Ok(());
    }
    if has_skipped {
        give(&mut query, &|_| 0.0)?;
    }
    let (scenarios, ticker) = (query.loaded.dataset.scenario_count() as f64, context.ticker());
    let by_origin = |instances: Instances, probabilities| Ok((instances.origins, probabilities));
    query.solve(request.needs(FLOOR), FLOOR, by_origin, |(origins, probabilities)| {
        for (row, probability) in origins.into_iter().zip(probabilities) {
            ticker.tick(16)?;
            results[row as usize] = ranking::round(probability / scenarios);
        }
        Ok(())
    })
}
