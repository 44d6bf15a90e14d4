//! The arguments that several functions share.

use std::collections::BTreeMap;
use std::rc::Rc;

use arsp_core::questions::best::Options;
use arsp_core::questions::ranking::Cutoff;
use arsp_core::syntax::Constraints;
use arsp_core::{Algorithm, Context, Kind, Result, Scale, limits};
use pgrx::pg_sys;
use serde::de::IgnoredAny;

use super::{hint, preference};
use crate::pg::call::{Arguments, Call};
use crate::pg::datum::value::Value;
use crate::request::{Input, Request};
use crate::source::{Filter, Nulls, Resolution, RoleArguments, Source, unused_standard_error};

/// Reads any of the three forms of `constraints`.
pub fn constraints(value: Option<Value>, context: &Context) -> Result<Constraints> {
    let Some(value) = value else { return Ok(Constraints::Texts(Vec::new())) };
    let null = || Kind::NullValue.error("constraints must not contain NULL");
    match value.type_id() {
        pg_sys::FLOAT8ARRAYOID => {
            let matrix = value.floats(context)?;
            if matrix.lengths.len() > 2 {
                let error = Kind::InvalidArgument.error(format!(
                    "constraint matrix has {} dimensions, but needs 2",
                    matrix.lengths.len()
                ));
                return Err(
                    error.hint("Write ARRAY[[a1, ..., ad, b], ...], one row per constraint.")
                );
            }
            if matrix.elements.contains(&None) {
                return Err(null());
            }
            let rows = matrix.elements.chunks(matrix.lengths.last().copied().unwrap_or(1));
            limits::enforce("constraints", rows.len(), limits::CONSTRAINTS)?;
            Ok(Constraints::Matrix(
                rows.map(|row| row.iter().flatten().copied().collect()).collect(),
            ))
        }
        pg_sys::TEXTARRAYOID => {
            let elements = value.texts(context)?.elements;
            if elements.contains(&None) {
                return Err(null());
            }
            Ok(Constraints::Texts(
                context.collect(elements.into_iter().map(Option::unwrap_or_default))?,
            ))
        }
        _ => {
            let text = value.text()?;
            let Some(inside) = text.trim_start().strip_prefix('{') else {
                return Ok(Constraints::Texts(vec![text]));
            };
            if is_json_object(&text) {
                return Err(Kind::InvalidArgument
                    .error("constraints cannot be a JSON object")
                    .hint("If this is a filter, give it by name: filter => '{...}'."));
            }
            // Every constraint has a comparison, "between" or "worth", and no number has a w.
            let is_matrix = inside.trim_start().starts_with('{')
                && !inside.contains(['<', '=', '>'])
                && !inside.contains(['w', 'W']);
            let array_type = if is_matrix { pg_sys::FLOAT8ARRAYOID } else { pg_sys::TEXTARRAYOID };
            constraints(Some(Value::parse(&text, array_type)), context)
        }
    }
}

/// Whether text is a JSON object that has an entry, which no array literal is.
fn is_json_object(text: &str) -> bool {
    let entries: serde_json::Result<BTreeMap<String, IgnoredAny>> = serde_json::from_str(text);
    entries.is_ok_and(|entries| !entries.is_empty())
}

/// Resolves `source` with `key`, `attributes`, `prob` and `frequency`.
pub fn source(arguments: &impl Arguments) -> Result<Resolution> {
    let text = |name| arguments.optional(name, Value::text);
    let roles = RoleArguments {
        key: text("key")?,
        attributes: text("attributes")?,
        prob: text("prob")?,
        frequency: text("frequency")?,
    };
    Source::resolve(arguments.required("source")?.regclass()?, &roles)
}

/// Reads the common arguments, as far as the function has them.
pub fn request(call: &Call, context: &Context) -> Result<Request<'static>> {
    let (request, source) = request_with_standard_errors(call, context)?;
    match source.roles.attributes.iter().find(|scored| scored.standard_error.is_some()) {
        Some(scored) => Err(unused_standard_error(&scored.column.name)),
        None => Ok(request),
    }
}

/// The same for a function that can use `se`. It also returns the request's source.
pub fn request_with_standard_errors(
    call: &Call,
    context: &Context,
) -> Result<(Request<'static>, Rc<Source>)> {
    let text = |name| call.optional(name, Value::text);
    let algorithm = Algorithm::parse(text("algorithm")?.as_deref().unwrap_or("auto"))?;
    let constraints = constraints(call.get("constraints"), context)?;
    let nulls = Nulls::parse(text("nulls")?.as_deref())?;
    let scale = Scale::parse(text("scale")?.as_deref())?;
    let mut source = match source(call)? {
        Resolution::Complete(source) => source,
        Resolution::Incomplete(source) => return Err(hint::incomplete(call, source, &constraints)),
        Resolution::Ambiguous(source, indexes) => {
            return Err(hint::ambiguous(call, &source, &indexes));
        }
    };
    source.filter = call.optional("filter", |value| Filter::parse(value, &source.table))?.flatten();
    let preference = preference::of(source.roles.criteria(), &constraints, scale, context)?;
    algorithm.check_region(&preference.region, context)?;
    let source = Rc::new(source);
    Ok((Request::new(Input::Relation(source.clone()), preference, algorithm, nulls), source))
}

/// Reads `min_prob` and `top_k`.
pub fn cutoff(call: &Call) -> Result<Cutoff> {
    Cutoff::new(call.optional("min_prob", Value::float)?, call.optional("top_k", Value::int)?)
}

/// Reads `ranks`, `tolerance` and `seed`, as far as the function has them.
pub fn simulation_options(call: &Call) -> Result<Options> {
    Options::new(
        call.optional("ranks", Value::int)?.unwrap_or(1),
        call.optional("tolerance", Value::float)?.unwrap_or(0.001),
        call.optional("seed", Value::bigint)?.unwrap_or(0),
    )
}
