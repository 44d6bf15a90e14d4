//! `rskyline_prob_over`: each row's probability within its window partition.

use arsp_core::preference::{Constraints, parse_attributes};
use arsp_core::ranking::{self, FLOOR};
use arsp_core::{Algorithm, Context, Kind, Result, Scale};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::Call;
use crate::pg::output;
use crate::pg::value::Value;
use crate::pg::window::{Cursor, Parameter, Partition};
use crate::query::{self, Input, Query, Request, needs};
use crate::resources::{self, Resources};
use crate::source::{Nulls, Reading, WindowRows};

pub fn run(call: &Call) -> Result<Datum> {
    let partition = Partition::of(call)?;
    let fill = |results: &mut [f64]| {
        resources::for_call(|resources| solve(&partition, results, resources))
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
    fn of(
        cursor: &mut Cursor,
        row: usize,
        parameters: &[Parameter; 3],
        context: &Context,
    ) -> Result<Settings> {
        let [attributes, constraints, scale] = parameters;
        Ok(Settings {
            attributes: cursor.get(row, attributes).map(Value::text).transpose()?,
            constraints: arguments::constraints(cursor.get(row, constraints), context)?,
            scale: cursor.get(row, scale).map(Value::text).transpose()?,
        })
    }

    fn shared(partition: &Partition, context: &Context) -> Result<Settings> {
        let parameters = [
            partition.parameter("attributes")?,
            partition.parameter("constraints")?,
            partition.parameter("scale")?,
        ];
        let mut cursor = partition.cursor();
        let first = Settings::of(&mut cursor, 0, &parameters, context)?;
        let constant = parameters.iter().all(|parameter| parameter.is_constant);
        for row in 1..if constant { 0 } else { partition.rows() } {
            context.check()?;
            if Settings::of(&mut cursor, row, &parameters, context)? != first {
                return Err(Kind::InvalidArgument
                    .error("attributes, constraints and scale must be the same on every row of a partition")
                    .hint("Add whatever they depend on to PARTITION BY."));
            }
        }
        Ok(first)
    }
}

fn solve(partition: &Partition, results: &mut [f64], resources: &Resources) -> Result<()> {
    let context = &resources.context;
    let settings = Settings::shared(partition, context)?;
    let scale = Scale::parse(settings.scale.as_deref())?;
    let attributes = parse_attributes(
        &settings.attributes.ok_or_else(|| Kind::NullValue.error("attributes must not be NULL"))?,
    )?;
    let preference = query::preference(attributes.clone(), settings.constraints, scale, context)?;
    let rows = WindowRows::new(partition, attributes)?;
    let reading = Reading { nulls: Nulls::Error, locations: false, sorted: false };
    let request = Request {
        input: Input::Window(&rows, partition),
        preference,
        reading,
        algorithm: Algorithm::Auto,
    };

    let mut query = Query::open(&request, None, resources)?;
    let (instances, probabilities) = query.solve(needs(request.algorithm, FLOOR), FLOOR)?;
    let ticker = context.ticker();
    for (&row, probability) in instances.origins.iter().zip(probabilities) {
        ticker.tick(16)?;
        results[row as usize] = ranking::round(probability);
    }
    Ok(())
}
