//! Writes the objects of a range of hashes as new segments.

use std::ops::Range;

use arsp_core::Result;
use arsp_core::pages::{Segment, Tid};

use super::run::{HashedKey, RunWriter};
use super::store::Store;

/// A range of hashes. All of them are `0..1 << 32`.
pub type Hashes = Range<u64>;
pub const ALL_HASHES: Hashes = 0..1 << 32;

/// The hashes of the segment with this number in a table.
pub fn hashes_of(segments: &[Segment], number: usize) -> Hashes {
    let end = segments.get(number + 1).map_or(ALL_HASHES.end, |next| next.first_hash.into());
    segments[number].first_hash.into()..end
}

/// An index is meant to have so many segments, within the limits on their rows. A VACUUM needs room
/// for one or two more.
pub const SEGMENTS: u64 = 16;

/// The rows that a segment is meant to have, in an index of so many.
pub fn segment_rows(total: u64) -> u64 {
    (total / SEGMENTS).clamp(1 << 12, 1 << 19)
}

pub struct SegmentWriter<'a> {
    store: &'a Store<'a>,
    absorbed: u64,
    /// The hashes of one equal share, and where the share being written ends.
    share: u64,
    share_end: u64,
    first_hash: u32,
    run: RunWriter<'a>,
    done: Vec<Segment>,
}

impl<'a> SegmentWriter<'a> {
    /// The range is cut in so many `pieces`, and in more if their summaries outgrow memory.
    pub fn new(store: &'a Store, hashes: &Hashes, pieces: u64, absorbed: u64) -> Result<Self> {
        let share = (hashes.end - hashes.start).div_ceil(pieces.max(1));
        let first_hash = hashes.start as u32;
        let run = RunWriter::new(store)?;
        Ok(SegmentWriter {
            store,
            absorbed,
            share,
            share_end: hashes.start + share,
            first_hash,
            run,
            done: Vec::new(),
        })
    }

    /// Takes rows in the order of their keys.
    #[inline]
    pub fn add(&mut self, key: HashedKey, tid: Tid, row: &[u8]) -> Result<()> {
        if self.run.last_hash() != Some(key.hash()) {
            let hash = u64::from(key.hash());
            if self.run.last_hash().is_some() && (hash >= self.share_end || self.run.is_full()) {
                let run = std::mem::replace(&mut self.run, RunWriter::new(self.store)?);
                let first_hash = std::mem::replace(&mut self.first_hash, key.hash());
                self.store
                    .context
                    .push(&mut self.done, segment(run, first_hash, self.absorbed)?)?;
            }
            self.share_end +=
                (hash + 1).saturating_sub(self.share_end).next_multiple_of(self.share);
        }
        self.run.add(key, tid, row)
    }

    /// At least one segment, of which the first starts where the range does.
    pub fn finish(mut self) -> Result<Vec<Segment>> {
        self.store
            .context
            .push(&mut self.done, segment(self.run, self.first_hash, self.absorbed)?)?;
        Ok(self.done)
    }
}

fn segment(run: RunWriter, first_hash: u32, absorbed: u64) -> Result<Segment> {
    let (run, heaviest) = run.finish()?;
    Ok(Segment { first_hash, absorbed, heaviest, runs: run.into_iter().collect() })
}
