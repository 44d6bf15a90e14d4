//! `rskyline_prepare`: the two-attribute ratio structure, as bytes.

use arsp_core::prune::RowSelection;
use arsp_core::questions::prepared::{self, prepare};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::Call;
use crate::pg::runtime::text;
use crate::query::Query;
use crate::request::Input;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let request = arguments::request(call, context)?;
        let preference = request.preference.clone();
        let [first, second] = &preference.attributes[..] else {
            let count = preference.attributes.len();
            return Err(Kind::InvalidArgument
                .error(format!("rskyline_prepare needs exactly two attributes, not {count}"))
                .hint(
                    "For other numbers of attributes, call rskyline_prob with ratio constraints.",
                ));
        };
        if matches!(&request.input, Input::Relation(source) if !source.roles.scenario.is_empty()) {
            return Err(Kind::Unsupported
                .error("rskyline_prepare cannot be used with scenarios")
                .hint("Call rskyline_prob with ratio constraints."));
        }
        let mut query = Query::read_all(request, resources)?;
        let instances = query.instances(RowSelection::All)?;
        let dataset = &query.dataset;
        let mut keys = context.with_capacity(dataset.keys.len())?;
        for object in 0..dataset.keys.len() as u32 {
            context.check()?;
            keys.push(dataset.keys.text(object, context)?);
        }

        resources.enter(Phase::Solve);
        let ranges = preference.needs_ranges().then(|| dataset.summaries.ranges());
        let attributes = [first, second];
        let bytes = prepare(
            &prepared::Input {
                instances: &instances,
                attributes,
                ranges: ranges.as_deref(),
                keys: &keys,
            },
            context,
        )?;
        context.reserve(bytes.len())?;
        Ok(text::varlena(&bytes))
    })
}
