//! `rskyline_generate` and `rskyline_generate_constraints`: the paper's synthetic inputs.

use arsp_core::Result;
use arsp_core::generate::{self, Distribution, Generator, Shape};
use pgrx::pg_sys::Datum;

use crate::pg::call::Call;
use crate::pg::output;

pub fn rows(call: &Call) -> Result<Datum> {
    let start = || {
        Generator::new(Shape {
            distribution: Distribution::parse(&call.required(0, "distribution")?.text()?)?,
            objects: call.required(1, "objects")?.int()?,
            instances: call.required(2, "instances")?.int()?,
            dims: call.required(3, "dims")?.int()?,
            length: call.required(4, "length")?.float()?,
            phi: call.required(5, "phi")?.float()?,
            seed: call.required(6, "seed")?.bigint()?,
        })
    };
    call.stream(start, |generator| {
        generator.next().map(|(key, values, probability)| {
            [key.into(), output::floats(&values), output::float(probability)]
        })
    })
}

pub fn constraints(call: &Call) -> Result<Datum> {
    let (kind, dims) = (call.required(0, "kind")?.text()?, call.required(1, "dims")?.int()?);
    let (count, seed) = (call.required(2, "count")?.int()?, call.required(3, "seed")?.bigint()?);
    Ok(output::strings(&generate::constraints(&kind, dims, count, seed)?))
}
