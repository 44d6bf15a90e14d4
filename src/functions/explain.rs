//! `rskyline_explain`: runs `rskyline_prob`, and reports how.

use std::collections::BTreeMap;

use arsp_core::Result;
use pgrx::pg_sys::Datum;
use serde::Serialize;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::{Access, Query};
use crate::resources::{self, Phase};

#[derive(Serialize)]
struct Explanation<'a> {
    algorithm: &'static str,
    kernel: &'static str,
    index: Option<String>,
    index_chosen: Option<&'a str>,
    index_skipped: Option<&'a str>,
    vertices: Option<u64>,
    weight_ratios: bool,
    objects: usize,
    scenarios: usize,
    rows_read: u64,
    survivors: usize,
    rows_returned: usize,
    threads: usize,
    peak_memory_bytes: usize,
    timing_ms: BTreeMap<&'static str, f64>,
}

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let cutoff = arguments::cutoff(call)?;
        let request = arguments::request(call, context)?;
        let (query, ranking) = Query::rank(request, cutoff, resources)?;
        resources.enter(Phase::Output);
        let total = ("total", resources.timings().map(|(_, time)| time).sum());
        let (index, index_chosen, index_skipped) = match &query.access {
            Access::Index { names, estimate, .. } => {
                (Some(names.join(", ")), Some(estimate.as_str()), None)
            }
            Access::Table(reason) => (None, None, Some(reason.as_str())),
        };
        let explanation = Explanation {
            algorithm: query.statistics.algorithm.name(),
            kernel: context.kernel.name(),
            index,
            index_chosen,
            index_skipped,
            vertices: Some(query.preference.region.vertex_count())
                .filter(|&count| count < u64::MAX),
            weight_ratios: query.preference.region.ratios().is_some(),
            objects: query.keys().len(),
            scenarios: query.dataset.scenario_count(),
            rows_read: query.dataset.rows_read,
            survivors: query.statistics.survivors,
            rows_returned: ranking.len(),
            threads: context.threads_used(),
            peak_memory_bytes: resources.peak_memory(),
            timing_ms: resources
                .timings()
                .chain([total])
                .map(|(phase, time)| (phase, time.as_micros() as f64 / 1e3))
                .collect(),
        };
        Ok(output::jsonb(
            &serde_json::to_string(&explanation).expect("an explanation is plain data"),
        ))
    })
}
