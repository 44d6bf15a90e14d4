//! `rskyline_vertices`: the corners of a preference region.

use arsp_core::syntax::parse_attributes;
use arsp_core::{Result, Scale};
use pgrx::pg_sys::Datum;

use super::{arguments, preference};
use crate::pg::call::{Arguments, Call, output};
use crate::resources;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let attributes = parse_attributes(&call.required("attributes")?.text()?)?;
        let constraints = arguments::constraints(call.get("constraints"), context)?;
        let preference = preference::of(attributes, &constraints, Scale::None, context)?;
        call.rows(preference.region.weights(context)?, |weights| {
            Ok([Some(output::floats(&weights))])
        })
    })
}
