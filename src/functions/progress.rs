//! `rskyline_progress`: the calls that are running now, in any connection.

use arsp_core::Result;
use pgrx::pg_sys::Datum;

use crate::pg::call::{Call, output};
use crate::pg::runtime::progress;
use crate::resources::Phase;

pub fn run(call: &Call) -> Result<Datum> {
    call.rows(progress::running_calls(), |(pid, [phase, rows_read, done, total])| {
        let phase = Phase::NAMES.get(phase as usize).map(|name| output::string(name));
        let count = |count: i64| (count != progress::HIDDEN).then(|| count.into());
        Ok([Some(pid.into()), phase, count(rows_read), count(done), count(total)])
    })
}
