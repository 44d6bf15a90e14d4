//! `rskyline_vertices`: the corners of a preference region.

use arsp_core::Result;
use arsp_core::preference::parse_attributes;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::Call;
use crate::pg::output;
use crate::resources;

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let attributes = parse_attributes(&call.required(1, "attributes")?.text()?)?;
        let names: Vec<&str> = attributes.iter().map(|attribute| attribute.name.as_str()).collect();
        let region =
            arguments::region(arguments::constraints(call.get(0))?, &names, &resources.context)?;
        call.rows(region.weights(&resources.context)?, |weights| {
            Ok([Some(output::floats(&weights))])
        })
    })
}
