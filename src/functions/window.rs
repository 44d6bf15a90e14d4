//! `rskyline_prob_over`: each row's probability within its window partition.

use arsp_core::data::{Keep, Weighting};
use arsp_core::preference::{Attribute, Constraints, Direction, parse_attributes};
use arsp_core::ranking::{self, FLOOR};
use arsp_core::scores::Units;
use arsp_core::{Algorithm, Kind, Question, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::Call;
use crate::pg::keys::KeyType;
use crate::pg::output;
use crate::pg::value::Value;
use crate::pg::window::{Arguments, Partition};
use crate::resources::{self, Phase, Resources};
use crate::source::{Fault, Intake, Scale};

const KEY: usize = 0;
const VALUES: usize = 1;
const ATTRIBUTES: usize = 2;
const CONSTRAINTS: usize = 3;
const PROB: usize = 4;
const SCALE: usize = 5;

pub fn run(call: &Call) -> Result<Datum> {
    let partition = Partition::of(call)?;
    let fill = |results: &mut [f64]| {
        resources::for_call(|resources| solve(call, &partition, results, resources))
    };
    partition.value(fill).map(output::float)
}

/// The arguments that must be the same on every row of a partition.
#[derive(PartialEq)]
struct Settings {
    attributes: Option<String>,
    constraints: Constraints,
    scale: Option<String>,
}

impl Settings {
    fn of(arguments: &mut Arguments, row: usize) -> Result<Settings> {
        Ok(Settings {
            attributes: arguments.get(row, ATTRIBUTES).map(Value::text).transpose()?,
            constraints: arguments::constraints(arguments.get(row, CONSTRAINTS))?,
            scale: arguments.get(row, SCALE).map(Value::text).transpose()?,
        })
    }

    fn shared(partition: &Partition, rows: usize) -> Result<Settings> {
        let mut arguments = partition.arguments(SCALE + 1);
        let first = Settings::of(&mut arguments, 0)?;
        let constant =
            [ATTRIBUTES, CONSTRAINTS, SCALE].into_iter().all(|index| partition.is_constant(index));
        for row in 1..if constant { 0 } else { rows } {
            crate::pg::process::check_for_interrupts();
            if Settings::of(&mut arguments, row)? != first {
                return Err(Kind::InvalidArgument
                    .error("attributes, constraints and scale must be the same on every row of a partition")
                    .hint("Add whatever they depend on to PARTITION BY."));
            }
        }
        Ok(first)
    }
}

fn solve(
    call: &Call,
    partition: &Partition,
    results: &mut [f64],
    resources: &Resources,
) -> Result<()> {
    let context = &resources.context;
    let settings = Settings::shared(partition, results.len())?;
    let scale = Scale::parse(settings.scale.as_deref())?;
    let attributes = parse_attributes(
        &settings.attributes.ok_or_else(|| Kind::NullValue.error("attributes must not be NULL"))?,
    )?;
    let names: Vec<&str> = attributes.iter().map(|attribute| attribute.name.as_str()).collect();
    let region = arguments::region(settings.constraints, &names, context)?;

    resources.enter(Phase::Read);
    let key_type = KeyType::new([("key", call.argument_type(KEY), partition.collation(KEY))])?;
    let weighted = partition.arguments(PROB + 1).get(0, PROB).is_some();
    let weighting =
        if weighted { Weighting::Absolute { tolerance: 1e-9 } } else { Weighting::Relative };
    let mut intake = Intake::new(attributes.len(), weighting, false, resources);
    read(
        partition.arguments(PROB + 1),
        results.len(),
        (&key_type, &attributes, weighted),
        &mut intake,
    )?;
    let mut dataset = intake.finish(key_type, "prob", false)?;

    resources.enter(Phase::Prune);
    let directions: Vec<Direction> =
        attributes.iter().map(|attribute| attribute.direction).collect();
    let ranges = (scale == Scale::MinMax).then(|| dataset.ranges());
    let question = Question { region: &region, units: Units::new(&directions, ranges.as_deref()) };
    let instances = dataset.instances(Keep::Above(FLOOR), &question, context)?;
    resources.enter(Phase::Solve);
    let solution = arsp_core::solve(&instances, &question, Algorithm::Auto, FLOOR, context)?;
    let ticker = context.ticker();
    for (&row, probability) in instances.origins.iter().zip(solution.probabilities) {
        ticker.tick(16)?;
        results[row as usize] = ranking::round(probability);
    }
    Ok(())
}

fn read(
    mut arguments: Arguments,
    rows: usize,
    (key_type, attributes, weighted): (&KeyType, &[Attribute], bool),
    intake: &mut Intake,
) -> Result<()> {
    let (mut image, mut values) = (Vec::new(), Vec::new());
    for row in 0..rows {
        let refuse = |fault: Fault, place: &str, image: Option<&[u64]>| {
            let error = fault.error(place, image.map(|image| (key_type, image)));
            if matches!(fault, Fault::Null) {
                error.hint("Leave such rows out with WHERE.")
            } else {
                error
            }
        };
        image.clear();
        key_type.append(
            0,
            arguments.get(row, KEY).ok_or_else(|| refuse(Fault::Null, "key", None))?,
            &mut image,
        );

        let array = arguments
            .get(row, VALUES)
            .ok_or_else(|| refuse(Fault::Null, "vals", Some(&image)))?
            .floats()?;
        if array.lengths != [attributes.len()] {
            let message = format!(
                "vals has {} values, but attributes names {}",
                array.elements.len(),
                attributes.len()
            );
            return Err(Kind::InvalidArgument
                .error(message)
                .hint("Give a flat array with one value per attribute, in the same order."));
        }
        values.clear();
        for (value, attribute) in array.elements.into_iter().zip(attributes) {
            if let Some(fault) = value.map_or(Some(Fault::Null), |value| Fault::of(value, false)) {
                return Err(refuse(
                    fault,
                    &format!("attribute \"{}\"", attribute.name),
                    Some(&image),
                ));
            }
            values.extend(value);
        }

        // A partition has probabilities on all of its rows or on none.
        let weight = arguments.get(row, PROB).map(Value::float).transpose()?;
        let fault = if weight.is_some() == weighted {
            weight.and_then(|weight| Fault::of(weight, true))
        } else {
            Some(Fault::Null)
        };
        if let Some(fault) = fault {
            return Err(refuse(fault, "prob", (weighted || weight.is_none()).then_some(&image)));
        }
        intake.add(&image, &values, weight.unwrap_or(1.0), row as u64)?;
    }
    Ok(())
}
