//! `rskyline_generate` and `rskyline_generate_constraints`: the paper's synthetic inputs.

use arsp_core::Result;
use arsp_core::generate::{self, Distribution, Generator, Shape};
use pgrx::pg_sys::Datum;

use crate::pg::call::{Arguments, Call, output};

pub fn rows(call: &Call) -> Result<Datum> {
    let start = || {
        Generator::new(Shape {
            distribution: Distribution::parse(&call.required("distribution")?.text()?)?,
            objects: call.required("objects")?.int()?,
            instances: call.required("instances")?.int()?,
            dims: call.required("dims")?.int()?,
            length: call.required("length")?.float()?,
            phi: call.required("phi")?.float()?,
            seed: call.required("seed")?.bigint()?,
        })
    };
    call.stream(start, |generator| {
        generator.next().map(|(key, values, probability)| {
            [key.into(), output::floats(&values), output::float(probability)]
        })
    })
}

pub fn constraints(call: &Call) -> Result<Datum> {
    let kind = call.required("kind")?.text()?;
    let dims = call.required("dims")?.int()?;
    let count = call.required("count")?.int()?;
    let seed = call.required("seed")?.bigint()?;
    Ok(output::strings(&generate::constraints(&kind, dims, count, seed)?))
}
