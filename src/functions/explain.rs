//! `rskyline_explain`: runs `rskyline_prob`, and reports how.

use std::collections::BTreeMap;

use arsp_core::Result;
use pgrx::pg_sys::Datum;
use serde::Serialize;

use super::arguments;
use crate::pg::call::{Call, output};
use crate::query::{Access, Query};
use crate::resources::{self, Phase};
use crate::source::Traffic;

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
    workers: usize,
    shards: Option<Shards<'a>>,
    peak_memory_bytes: usize,
    timing_ms: BTreeMap<&'static str, f64>,
}

/// What crossed the network.
#[derive(Serialize)]
struct Shards<'a> {
    foreign_tables: usize,
    pulled_because: Option<&'a str>,
    rows_pulled: u64,
    rows_sent: u64,
    summaries_sent: u64,
    bytes_exchanged: u64,
    indexes: &'a [String],
}

impl<'a> Shards<'a> {
    fn of(traffic: &'a Traffic) -> Self {
        Shards {
            foreign_tables: traffic.foreign_tables,
            pulled_because: traffic.why_pulled.as_deref(),
            rows_pulled: traffic.rows_pulled,
            rows_sent: traffic.rows_sent,
            summaries_sent: traffic.summaries_sent,
            bytes_exchanged: traffic.bytes,
            indexes: &traffic.indexes,
        }
    }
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
            workers: query.scan.as_ref().map_or(0, |scan| scan.workers.most),
            shards: query.scan.as_ref().and_then(|scan| scan.traffic.as_ref()).map(Shards::of),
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
