//! The summaries of some runs in the order of their keys, for VACUUM.
//!
//! They are read one range of hashes at a time, each small enough for `maintenance_work_mem`. A run may
//! have been written under a much larger setting.

use std::ops::Range;

use arsp_core::decimal::Sum;
use arsp_core::pages::{Chain, Layout, Place, Pointer, Run, Segment, SummaryView, Tid, damaged};
use arsp_core::{Context, Result};

use super::run::{HashedKey, summary_memory, weight_bound};
use super::segments::Hashes;
use crate::index::chain::Reader;
use crate::pg::storage::buffers::Pages;

/// A total weight up to this is allowed in any call, so nothing is gained by knowing it better.
pub const LIGHT: f64 = 1.0 + 5e-10;

/// One object's rows in one run.
struct Cluster {
    key: Range<usize>,
    stamp: u64,
    start: Place,
    rows: u64,
    total: f64,
}

pub struct Directory<'a> {
    layout: &'a Layout,
    context: &'a Context<'a>,
    runs: Vec<Run>,
    summaries: Reader<'a>,
    rows: Reader<'a>,
    /// The hashes that are yet to be read, how many to read at once, and the summaries among them.
    unread: Hashes,
    step: u64,
    unread_summaries: u64,
    /// The clusters of the range in hand, their keys, and how many of them have been copied.
    clusters: Vec<Cluster>,
    words: Vec<u64>,
    copied: usize,
}

impl<'a> Directory<'a> {
    /// `hashes` covers all the keys of the runs.
    pub fn new(
        pages: &'a Pages,
        layout: &'a Layout,
        runs: Vec<Run>,
        hashes: Hashes,
        context: &'a Context,
    ) -> Self {
        let bytes: u64 = runs.iter().map(|run| run.directory_bytes(layout)).sum();
        let ranges = bytes.div_ceil(summary_memory()).max(1);
        Directory {
            layout,
            context,
            summaries: Reader::new(pages, Chain::Directory),
            rows: Reader::new(pages, Chain::Rows),
            step: (hashes.end - hashes.start).div_ceil(ranges),
            unread: hashes,
            unread_summaries: runs.iter().map(|run| u64::from(run.objects)).sum(),
            runs,
            clusters: Vec::new(),
            words: Vec::new(),
            copied: 0,
        }
    }

    /// Replaces the clusters by those of the next range of hashes. Returns false if there is none.
    fn read_next_range(&mut self) -> Result<bool> {
        if self.unread.is_empty() {
            return match self.unread_summaries {
                0 => Ok(false),
                _ => Err(damaged("a run lacks some of its summaries")),
            };
        }
        let Directory { layout, context, summaries, clusters, words, .. } = self;
        let end = self.unread.end.min(self.unread.start + self.step);
        let hashes = std::mem::replace(&mut self.unread.start, end) as u32..=(end - 1) as u32;
        clusters.clear();
        words.clear();
        self.copied = 0;
        for run in &self.runs {
            let mut places = Vec::new();
            for finder in run.finders(hashes.clone()) {
                summaries.at(run.stamp, finder).records(1, context, |_, record| {
                    let mut found = Pointer::find(record.payload, hashes.clone())?;
                    found.try_for_each(|place| context.push(&mut places, place)).map(|()| true)
                })?;
            }
            // In this order, each page is read once.
            context.sort(&mut places)?;
            for place in places {
                summaries.at(run.stamp, place).records(1, context, |_, record| {
                    let summary = layout.summary(record.payload)?;
                    let first = words.len();
                    HashedKey::append(summary.key, words, context)?;
                    let cluster = Cluster::of(&summary, run.stamp, first..words.len());
                    context.push(clusters, cluster).map(|()| true)
                })?;
            }
        }
        self.unread_summaries = self.unread_summaries.saturating_sub(clusters.len() as u64);
        context.sort_by(clusters, |a: &Cluster, b| {
            (a.key(words), a.stamp).cmp(&(b.key(words), b.stamp))
        })?;
        Ok(true)
    }

    /// Goes on through the objects for as long as `is_due` accepts their keys, and calls `visit` on each
    /// of their rows that is not cleared.
    #[inline]
    pub fn copy_while(
        &mut self,
        is_due: impl Fn(HashedKey) -> bool,
        mut visit: impl FnMut(HashedKey, Tid, &[u8]) -> Result<()>,
    ) -> Result<()> {
        loop {
            let Some(cluster) = self.clusters.get(self.copied) else {
                if self.read_next_range()? {
                    continue;
                }
                return Ok(());
            };
            let key = cluster.key(&self.words);
            if !is_due(key) {
                return Ok(());
            }
            cluster.each_row(&mut self.rows, self.context, |tid, row| visit(key, tid, row))?;
            self.copied += 1;
        }
    }
}

impl Cluster {
    fn of(summary: &SummaryView, stamp: u64, key: Range<usize>) -> Cluster {
        let total = weight_bound(summary.total);
        Cluster { key, stamp, start: summary.start, rows: summary.rows, total }
    }

    fn key<'w>(&self, words: &'w [u64]) -> HashedKey<'w> {
        HashedKey(&words[self.key.clone()])
    }

    /// Calls `visit` on each of its rows that is not cleared. `reader` is one of rows.
    fn each_row(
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

/// What [`Segment::heaviest`] is now, for a segment with these `hashes`.
pub fn heaviest(
    pages: &Pages,
    layout: &Layout,
    segment: &Segment,
    hashes: Hashes,
    context: &Context,
) -> Result<f64> {
    let Some((base, delta)) = segment.runs.split_first() else { return Ok(0.0) };
    let has_dead = segment.runs.iter().any(|run| run.dead > 0);
    let mut rows = Reader::new(pages, Chain::Rows);
    let mut heaviest = 0.0f64;
    let mut weigh = |clusters: &[&Cluster]| {
        let mut total: f64 = clusters.iter().map(|cluster| cluster.total).sum();
        // A summary still counts the rows that have died since.
        if has_dead && total > heaviest.max(LIGHT) {
            let mut live = Sum::default();
            for cluster in clusters {
                cluster.each_row(&mut rows, context, |_, row| {
                    layout.row(row).map(|row| live.add(row.usable_weight()))
                })?;
            }
            total = weight_bound(live);
        }
        heaviest = heaviest.max(total);
        Result::Ok(())
    };
    // Only the delta's summaries are held, and the base's stream past them in their stored order.
    let mut later = Directory::new(pages, layout, delta.to_vec(), hashes.clone(), context);
    let mut summaries = Reader::new(pages, Chain::Directory);
    let mut key = Vec::new();
    let mut first_hash = hashes.start;
    while later.read_next_range()? {
        let range = std::mem::replace(&mut first_hash, later.unread.start)..later.unread.start;
        let Directory { clusters, words, .. } = &later;
        summaries.at(base.stamp, (base.first_directory, 0)).records(
            base.objects.into(),
            context,
            |_, record| {
                let summary = layout.summary(record.payload)?;
                key.clear();
                HashedKey::append(summary.key, &mut key, context)?;
                if !summary.key.is_empty() && range.contains(&HashedKey(&key).hash().into()) {
                    let own = Cluster::of(&summary, base.stamp, 0..0);
                    match clusters.binary_search_by(|other| other.key(words).cmp(&HashedKey(&key)))
                    {
                        Ok(place) => weigh(&[&own, &clusters[place]])?,
                        Err(_) => weigh(&[&own])?,
                    }
                }
                Ok(true)
            },
        )?;
        // The rows with a NULL key are no object.
        for cluster in clusters.iter().filter(|cluster| !cluster.key(words).key_bytes().is_empty())
        {
            weigh(&[cluster])?;
        }
    }
    Ok(heaviest)
}
