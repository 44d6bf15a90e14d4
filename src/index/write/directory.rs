//! The summaries of some runs, in memory and in the order of their keys, for VACUUM.

use std::ops::Range;

use arsp_core::decimal::Sum;
use arsp_core::pages::{Chain, Layout, Place, Run, Segment, Tid};
use arsp_core::{Context, Result};

use super::run::{HashedKey, weight_bound};
use crate::index::chain::Reader;
use crate::pg::buffers::Pages;

/// A total weight up to this is allowed in any call, so nothing is gained by knowing it better.
pub const LIGHT: f64 = 1.0 + 5e-10;

/// One object's rows in one run.
pub struct Cluster {
    key: Range<usize>,
    stamp: u64,
    start: Place,
    rows: u64,
    total: f64,
}

pub struct Directory {
    pub clusters: Vec<Cluster>,
    words: Vec<u64>,
}

impl Directory {
    pub fn read<'r>(
        pages: &Pages,
        layout: &Layout,
        runs: impl IntoIterator<Item = &'r Run>,
        context: &Context,
    ) -> Result<Directory> {
        let (mut clusters, mut words, mut reader) =
            (Vec::new(), Vec::new(), Reader::new(pages, Chain::Directory));
        for run in runs {
            reader.at(run.stamp, (run.first_directory, 0)).records(
                run.objects.into(),
                context,
                |_, record| {
                    let (summary, first) = (layout.summary(record.payload)?, words.len());
                    HashedKey::append(summary.key, &mut words, context)?;
                    let (key, total) = (first..words.len(), weight_bound(summary.total));
                    context
                        .push(
                            &mut clusters,
                            Cluster {
                                key,
                                stamp: run.stamp,
                                start: summary.start,
                                rows: summary.rows,
                                total,
                            },
                        )
                        .map(|()| true)
                },
            )?;
        }
        context.sort_by(&mut clusters, |a: &Cluster, b| {
            (&words[a.key.clone()], a.stamp).cmp(&(&words[b.key.clone()], b.stamp))
        })?;
        Ok(Directory { clusters, words })
    }

    pub fn key(&self, cluster: &Cluster) -> HashedKey<'_> {
        HashedKey(&self.words[cluster.key.clone()])
    }
}

impl Cluster {
    /// Calls `visit` on each of its rows that is not cleared. `reader` is one of rows.
    pub fn each_row(
        &self,
        reader: &mut Reader,
        context: &Context,
        mut visit: impl FnMut(Tid, &[u8]) -> Result<()>,
    ) -> Result<()> {
        reader.at(self.stamp, self.start).records(self.rows, context, |_, row| {
            if row.tid == Tid::NONE { Ok(true) } else { visit(row.tid, row.payload).map(|()| true) }
        })
    }
}

/// What [`Segment::heaviest`] is now.
pub fn heaviest(
    pages: &Pages,
    layout: &Layout,
    segment: &Segment,
    context: &Context,
) -> Result<f64> {
    let directory = Directory::read(pages, layout, &segment.runs, context)?;
    let (has_dead, mut reader, mut heaviest) =
        (segment.runs.iter().any(|run| run.dead > 0), Reader::new(pages, Chain::Rows), 0.0f64);
    let objects = directory.clusters.chunk_by(|a, b| directory.key(a) == directory.key(b));
    for clusters in objects.filter(|clusters| !directory.key(&clusters[0]).image().is_empty()) {
        let mut total: f64 = clusters.iter().map(|cluster| cluster.total).sum();
        // A summary still counts the rows that have died since.
        if has_dead && total > heaviest.max(LIGHT) {
            let mut live = Sum::default();
            for cluster in clusters {
                cluster.each_row(&mut reader, context, |_, row| {
                    layout.row(row).map(|row| live.add(row.usable_weight()))
                })?;
            }
            total = weight_bound(live);
        }
        heaviest = heaviest.max(total);
    }
    Ok(heaviest)
}
