//! `rskyline_levels`: the skyline of the means, then that of the objects left, and so on.

use arsp_core::prune::RowSelection;
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call, output};
use crate::pg::datum::value::Value;
use crate::query::Query;
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let max_level = call.optional("max_level", Value::int)?.unwrap_or(i32::MAX);
        let deepest = u32::try_from(max_level).map_err(|_| {
            Kind::InvalidArgument
                .error(format!("max_level must not be negative, but is {max_level}"))
        })?;
        let mut request = arguments::request(call, context)?;
        request.needs_every_object = false;
        // Only the first level lets objects be pruned.
        let (mut query, selection) = match deepest {
            0 | 1 => (Query::read(request, RowSelection::Means, resources)?, RowSelection::Means),
            _ => (Query::read_all(request, resources)?, RowSelection::AllMeans),
        };
        let means = query.instances(selection)?;

        resources.enter(Phase::Solve);
        let levels = arsp_core::questions::levels(
            &means,
            &query.preference,
            query.request.algorithm,
            deepest,
            context,
        )?;

        resources.enter(Phase::Output);
        // Means are in key order.
        let mut lines = context
            .collect(levels.into_iter().enumerate().map(|(row, level)| (level, row as u32)))?;
        lines.retain(|&(level, _)| level <= deepest);
        context.sort(&mut lines)?;
        call.rows(lines, |(level, row)| {
            let key = query.key(means.owner(row as usize).number)?;
            Ok([key, (level as i32).into(), output::floats(means.row(row as usize))].map(Some))
        })
    })
}
