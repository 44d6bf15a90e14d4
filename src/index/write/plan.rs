//! Decides what a VACUUM writes, so that its work follows what has changed.

use arsp_core::pages::{Layout, Run, Segment};

use super::run::summary_memory;
use super::segments::{Hashes, hashes_of, segment_rows};
use crate::index::segment_list::runs;

/// A segment is written afresh once its dead and later rows pass this share of its base.
const WORN: u64 = 4;
/// The log waits until it passes these shares of the deltas, which taking it in writes again, and of all rows.
const OF_THE_DELTAS: u64 = 8;
const OF_ALL_ROWS: u64 = 1024;

/// The rows of one segment that are waiting in the log.
#[derive(Clone, Copy, Default)]
pub struct Logged {
    pub rows: u64,
    key_bytes: u64,
}

impl Logged {
    pub fn add(&mut self, key: &[u8]) {
        self.rows += 1;
        self.key_bytes += key.len() as u64;
    }
}

pub struct Job {
    /// Those of one or more whole segments.
    pub hashes: Hashes,
    pub kind: JobKind,
}

#[derive(Clone, Copy)]
pub enum JobKind {
    /// Writes one segment's delta afresh, with its rows from the log.
    Delta,
    /// Writes all the rows afresh, as so many segments.
    Whole { pieces: u64 },
    /// Cuts one segment into so many, even empty ones, and leaves its rows in the log where they are.
    Split { pieces: u64 },
}

fn rows(segment: &Segment, run: usize) -> u64 {
    segment.runs.get(run).map_or(0, |run| run.rows)
}

fn is_worn((segment, logged): (&Segment, &Logged)) -> bool {
    let dead = segment.runs.first().map_or(0, |base| base.dead);
    dead + rows(segment, 1) + logged.rows > rows(segment, 0) / WORN
}

/// Whether the summaries of a new delta are sure to fit in memory. Unlike a base, it cannot be cut in two.
fn delta_fits(segment: &Segment, logged: &Logged, layout: &Layout) -> bool {
    let old = segment.runs.get(1).map_or(0, |delta| delta.directory_bytes(layout));
    old + logged.key_bytes + logged.rows * layout.summary_length() as u64 <= summary_memory()
}

/// How much work it is to write a segment afresh with its rows from the log, counted in rows. Each
/// kilobyte of keys and summaries counts as one more.
fn size((segment, logged): (&Segment, &Logged), layout: &Layout) -> u64 {
    let of_run = |run: &Run| {
        let live_share = run.live() as f64 / run.rows.max(1) as f64;
        run.live() + (run.directory_bytes(layout) as f64 * live_share) as u64 / 1024
    };
    segment.runs.iter().map(of_run).sum::<u64>() + logged.rows + logged.key_bytes / 1024
}

/// The size that each segment is meant to have once the log is taken in.
fn wanted_size(segments: &[Segment], logged: &[Logged], layout: &Layout) -> u64 {
    segment_rows(segments.iter().zip(logged).map(|each| size(each, layout)).sum())
}

/// Whether enough has changed to write anything. `logged` has an entry for each segment.
pub fn is_due(segments: &[Segment], logged: &[Logged]) -> bool {
    let clustered: u64 = runs(segments).map(Run::live).sum();
    let deltas: u64 = segments.iter().map(|segment| rows(segment, 1)).sum();
    let waiting: u64 = logged.iter().map(|logged| logged.rows).sum();
    waiting > (deltas / OF_THE_DELTAS).max(clustered / OF_ALL_ROWS)
        || segments.iter().zip(logged).any(is_worn)
}

/// The jobs that cut up each segment that a bulk load is about to swamp. Only a finished job is kept when
/// a VACUUM is cancelled, so none may be much larger than a segment.
pub fn splits(segments: &[Segment], logged: &[Logged], layout: &Layout) -> Vec<Job> {
    let wanted = wanted_size(segments, logged, layout);
    let mut jobs = Vec::new();
    for (number, (segment, logged)) in segments.iter().zip(logged).enumerate() {
        let before = size((segment, &Logged::default()), layout);
        let after = size((segment, logged), layout);
        if after - before > before.max(2 * wanted) {
            let pieces = (after + wanted / 2) / wanted;
            jobs.push(Job { hashes: hashes_of(segments, number), kind: JobKind::Split { pieces } });
        }
    }
    jobs
}

/// The jobs that take in the log, in order. Each segment that has a row there is in one.
pub fn jobs(segments: &[Segment], logged: &[Logged], layout: &Layout) -> Vec<Job> {
    let wanted = wanted_size(segments, logged, layout);
    let mut jobs = Vec::<Job>::new();
    let mut gathered = 0;
    for (number, (segment, logged)) in segments.iter().zip(logged).enumerate() {
        let hashes = hashes_of(segments, number);
        let size = size((segment, logged), layout);
        let is_sound = !is_worn((segment, logged));
        match jobs.last_mut() {
            _ if is_sound && logged.rows == 0 => {}
            _ if is_sound && delta_fits(segment, logged, layout) => {
                jobs.push(Job { hashes, kind: JobKind::Delta })
            }
            // Neighbours that have shrunk become one.
            Some(Job { hashes: last, kind: JobKind::Whole { .. } })
                if last.end == hashes.start && gathered + size <= wanted =>
            {
                (last.end, gathered) = (hashes.end, gathered + size);
            }
            _ => {
                let pieces = (size + wanted / 2) / wanted;
                jobs.push(Job { hashes, kind: JobKind::Whole { pieces } });
                gathered = size;
            }
        }
    }
    jobs
}
