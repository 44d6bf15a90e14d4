//! The arguments that several functions share.

use std::cell::RefCell;
use std::rc::Rc;

use arsp_core::preference::{Constraints, Region};
use arsp_core::ranking::Filter;
use arsp_core::{Algorithm, Context, Kind, Result};
use pgrx::pg_sys;

use crate::pg::call::Call;
use crate::pg::value::Value;
use crate::source::{Nulls, Request, RoleArguments, Scale, Source};

/// Where `key` is among the arguments of `rskyline_prob`; the other common ones follow it.
pub const KEY: usize = 2;
/// Where that function's own arguments start.
pub const OWN: usize = KEY + 7;

/// Reads any of the three forms of `constraints`.
pub fn constraints(value: Option<Value>) -> Result<Constraints> {
    let Some(value) = value else { return Ok(Constraints::Texts(Vec::new())) };
    let null = || Kind::NullValue.error("constraints must not contain NULL");
    match value.type_id() {
        pg_sys::FLOAT8ARRAYOID => {
            let matrix = value.floats()?;
            if matrix.lengths.len() > 2 {
                let error = Kind::InvalidArgument.error(format!(
                    "constraint matrix has {} dimensions, but needs 2",
                    matrix.lengths.len()
                ));
                return Err(
                    error.hint("Write ARRAY[[a1, ..., ad, b], ...], one row per constraint.")
                );
            }
            let cells: Vec<f64> =
                matrix.elements.into_iter().collect::<Option<_>>().ok_or_else(null)?;
            Ok(Constraints::Matrix(
                cells
                    .chunks(matrix.lengths.last().copied().unwrap_or(1))
                    .map(<[f64]>::to_vec)
                    .collect(),
            ))
        }
        pg_sys::TEXTARRAYOID => Ok(Constraints::Texts(
            value.texts()?.elements.into_iter().collect::<Option<_>>().ok_or_else(null)?,
        )),
        _ => {
            let text = value.text()?;
            let Some(inside) = text.trim_start().strip_prefix('{') else {
                return Ok(Constraints::Texts(vec![text]));
            };
            let is_matrix = inside.trim_start().starts_with('{')
                && !inside.contains(['<', '=', '>'])
                && !inside.to_lowercase().contains("between");
            constraints(Some(value.parse_array(if is_matrix {
                pg_sys::FLOAT8ARRAYOID
            } else {
                pg_sys::TEXTARRAYOID
            })?))
        }
    }
}

/// The region for these attribute names. The last small one is remembered, since a dashboard or a
/// window function asks for the same one over and over.
pub fn region(constraints: Constraints, names: &[&str], context: &Context) -> Result<Rc<Region>> {
    type Remembered = (Constraints, Vec<String>, Rc<Region>);
    thread_local! {
        static LAST: RefCell<Option<Remembered>> = const { RefCell::new(None) };
    }
    let known = LAST.with_borrow(|last| {
        last.as_ref()
            .filter(|last| last.0 == constraints && last.1 == names)
            .map(|last| last.2.clone())
    });
    if let Some(region) = known {
        return Ok(region);
    }
    let region = Rc::new(Region::new(&constraints, names, context)?);
    if region.vertex_count() <= 256 || region.vertex_count() > arsp_core::limits::VERTICES as u64 {
        LAST.set(Some((
            constraints,
            names.iter().map(|&name| name.to_owned()).collect(),
            region.clone(),
        )));
    }
    Ok(region)
}

pub fn role_arguments<'a>(
    get: impl Fn(usize) -> Option<Value<'a>>,
    key: usize,
) -> Result<RoleArguments> {
    let text = |offset: usize| get(key + offset).map(Value::text).transpose();
    Ok(RoleArguments { key: text(0)?, attributes: text(1)?, prob: text(2)?, frequency: text(3)? })
}

/// Reads `source`, and from `key` on: `key`, `attributes`, `prob`, `frequency`, `nulls` and `scale`.
pub fn request(
    call: &Call,
    constraints: Constraints,
    key: usize,
    context: &Context,
) -> Result<Request> {
    let nulls = Nulls::parse(call.optional(key + 4, Value::text)?.as_deref())?;
    let scale = Scale::parse(call.optional(key + 5, Value::text)?.as_deref())?;
    let roles = role_arguments(|index| call.get(index), key)?;
    let source =
        Source::resolve(call.required(0, "source")?.regclass()?, &roles, || call.schema_prefix())?;
    let region = region(constraints, &source.roles.attribute_names(), context)?;
    Ok(Request { source, region, nulls, scale, locations: false, sorted: true })
}

/// Reads all the common arguments.
pub fn common(call: &Call, key: usize, context: &Context) -> Result<(Request, Algorithm)> {
    let algorithm =
        Algorithm::parse(call.optional(key + 6, Value::text)?.as_deref().unwrap_or("auto"))?;
    let request = request(call, constraints(call.get(1))?, key, context)?;
    algorithm.check_region(&request.region, context)?;
    Ok((request, algorithm))
}

/// Reads `min_prob`, and `top_k` after it.
pub fn filter(call: &Call, min_prob: usize) -> Result<Filter> {
    Filter::new(call.optional(min_prob, Value::float)?, call.optional(min_prob + 1, Value::int)?)
}
