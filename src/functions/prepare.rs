//! `rskyline_prepare`: the two-attribute ratio structure, as bytes.

use arsp_core::data::Keep;
use arsp_core::preference::Constraints;
use arsp_core::prepared::{Input, prepare};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use super::query::Query;
use crate::pg::call::Call;
use crate::pg::text;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let request = arguments::request(call, Constraints::Texts(Vec::new()), 1, context)?;
        let directions = request.source.roles.directions().try_into().map_err(|all: Vec<_>| {
            Kind::InvalidArgument
                .error(format!("rskyline_prepare needs exactly two attributes, not {}", all.len()))
                .hint("For other numbers of attributes, call rskyline_prob with ratio constraints.")
        })?;
        let mut query = Query::open(&request, None, resources)?;
        let instances = query.instances(Keep::All)?;
        let keys = context.collect(
            (0..query.dataset.keys.len() as u32).map(|object| query.dataset.keys.text(object)),
        )?;

        resources.enter(Phase::Solve);
        let ranges = query.ranges();
        let bytes = prepare(
            &Input { instances: &instances, directions, ranges: ranges.as_deref(), keys: &keys },
            context,
        )?;
        context.reserve(bytes.len())?;
        Ok(text::varlena(&bytes))
    })
}
