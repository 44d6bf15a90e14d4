//! Decides what a VACUUM writes, so that its work follows what has changed.

use arsp_core::pages::{Run, Segment};

use super::segments::{ALL_HASHES, Hashes, segment_rows};
use crate::index::table::runs;

/// A segment is written afresh once its dead and later rows pass this share of its base.
const WORN: u64 = 4;
/// The log waits until it passes these shares of the deltas, which taking it in writes again, and of all rows.
const OF_THE_DELTAS: u64 = 8;
const OF_ALL_ROWS: u64 = 1024;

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
}

fn rows(segment: &Segment, run: usize) -> u64 {
    segment.runs.get(run).map_or(0, |run| run.rows)
}

fn is_worn((segment, logged): (&Segment, &u64)) -> bool {
    let dead = segment.runs.first().map_or(0, |base| base.dead);
    dead + rows(segment, 1) + logged > rows(segment, 0) / WORN
}

/// Whether enough has changed to write anything. `logged` has each segment's rows in the log.
pub fn is_due(segments: &[Segment], logged: &[u64]) -> bool {
    let (clustered, deltas): (u64, u64) = (
        runs(segments).map(Run::live).sum(),
        segments.iter().map(|segment| rows(segment, 1)).sum(),
    );
    logged.iter().sum::<u64>() > (deltas / OF_THE_DELTAS).max(clustered / OF_ALL_ROWS)
        || segments.iter().zip(logged).any(is_worn)
}

/// The jobs in order. Each segment that has a row in the log is in one.
pub fn jobs(segments: &[Segment], logged: &[u64]) -> Vec<Job> {
    let total = runs(segments).map(Run::live).chain(logged.iter().copied()).sum();
    let (wanted, mut jobs, mut gathered) = (segment_rows(total), Vec::<Job>::new(), 0);
    for (number, (segment, logged)) in segments.iter().zip(logged).enumerate() {
        let end = segments.get(number + 1).map_or(ALL_HASHES.end, |next| next.first_hash.into());
        let (hashes, size) = (
            segment.first_hash.into()..end,
            segment.runs.iter().map(Run::live).sum::<u64>() + logged,
        );
        match jobs.last_mut() {
            _ if !is_worn((segment, logged)) => {
                jobs.extend((*logged > 0).then_some(Job { hashes, kind: JobKind::Delta }))
            }
            // Neighbours that have shrunk become one.
            Some(Job { hashes: last, kind: JobKind::Whole { .. } })
                if last.end == hashes.start && gathered + size <= wanted =>
            {
                (last.end, gathered) = (end, gathered + size);
            }
            _ => {
                jobs.push(Job {
                    hashes,
                    kind: JobKind::Whole { pieces: (size + wanted / 2) / wanted },
                });
                gathered = size;
            }
        }
    }
    jobs
}
