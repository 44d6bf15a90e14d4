//! `rskyline_lookup`: one ratio range, answered from prepared bytes.

use arsp_core::Result;
use arsp_core::questions::prepared::Prepared;
use pgrx::pg_sys::Datum;

use super::arguments;
use crate::pg::call::{Arguments, Call, output};
use crate::resources::{self, Phase};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let low = call.required("low")?.float()?;
        let high = call.required("high")?.float()?;
        let cutoff = arguments::cutoff(call)?;
        let stored = call.required("prepared")?;
        context.reserve(stored.bytea_length()?)?;
        resources.enter(Phase::Read);
        let bytes = stored.bytea()?;
        let prepared = Prepared::open(&bytes, context)?;
        resources.enter(Phase::Solve);
        let totals = prepared.lookup(low, high, context)?;
        let keys = prepared.keys(context)?;
        resources.enter(Phase::Output);
        call.rows(cutoff.rank(&totals, context)?, |entry| {
            Ok([
                output::string(keys[entry.object as usize]),
                output::float(entry.probability),
                entry.rank.into(),
            ]
            .map(Some))
        })
    })
}
