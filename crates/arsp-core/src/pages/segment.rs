//! Segments. Each holds the objects whose keys hash to one range, and is rewritten by itself.

use std::ops::RangeInclusive;

use zerocopy::little_endian::{F64, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Layout, Place, Record, RecordKind, SIZE, Tid, damaged};
use crate::{Context, Error, Result};

/// The hash of a stored key. It is part of the format.
pub fn key_hash(key: &[u8]) -> u32 {
    crc32fast::hash(key).wrapping_mul(0x9E37_79B1)
}

/// Leads from a hash to a summary, or to the finder record that starts with that hash.
#[derive(
    Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub struct Pointer {
    hash: U32,
    block: U32,
    offset: U16,
}

impl Pointer {
    pub fn new(hash: u32, (block, offset): Place) -> Pointer {
        Pointer { hash: hash.into(), block: block.into(), offset: (offset as u16).into() }
    }

    pub fn hash(&self) -> u32 {
        self.hash.get()
    }

    pub fn place(&self) -> Place {
        (self.block.get(), self.offset.get().into())
    }

    /// The places of the summaries with these hashes, from the payload of a finder record.
    pub fn find(
        payload: &[u8],
        hashes: RangeInclusive<u32>,
    ) -> Result<impl Iterator<Item = Place>> {
        let all = <[Pointer]>::ref_from_bytes(payload).map_err(|_| malformed())?;
        let (first, last) = hashes.into_inner();
        let later = &all[all.partition_point(|pointer| pointer.hash() < first)..];
        Ok(later.iter().take_while(move |pointer| pointer.hash() <= last).map(Pointer::place))
    }
}

/// A chain of rows, clustered by object, and the chain of their directory. Only TIDs ever change in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    pub stamp: u64,
    /// The first block of each chain, and the pages of both.
    pub first_rows: u32,
    pub first_directory: u32,
    pub pages: u32,
    pub objects: u32,
    /// Its rows, and how many of those VACUUM has cleared.
    pub rows: u64,
    pub dead: u64,
    /// One for each finder record, in order.
    pub fences: Vec<Pointer>,
    /// The payload of the top node of its tree. The first format has none.
    pub root: Vec<u8>,
}

impl Run {
    pub fn live(&self) -> u64 {
        self.rows.saturating_sub(self.dead)
    }

    /// About how large its directory is, and so how much memory its summaries take.
    pub fn directory_bytes(&self, layout: &Layout) -> u64 {
        let header = Record { tid: Tid::NONE, kind: RecordKind::Row, payload: &[] }.size();
        let rows = self.rows.saturating_mul((header + layout.row_length()) as u64);
        (u64::from(self.pages) * SIZE as u64).saturating_sub(rows)
    }

    /// The places of the finder records that may hold these hashes.
    pub fn finders(&self, hashes: RangeInclusive<u32>) -> impl Iterator<Item = Place> {
        let (first, last) = hashes.into_inner();
        let start = self.fences.partition_point(|fence| fence.hash() < first).saturating_sub(1);
        self.fences[start..]
            .iter()
            .take_while(move |fence| fence.hash() <= last)
            .map(Pointer::place)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Segment {
    /// Its range ends where the next segment's starts.
    pub first_hash: u32,
    /// It holds the rows of its range from the log pages with lower serial numbers.
    pub absorbed: u64,
    /// No object's rows here weigh more in all, leaving out those that are cleared.
    pub heaviest: f64,
    /// The *base*, then a small *delta* of later rows; or fewer.
    pub runs: Vec<Run>,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct SegmentHead {
    first_hash: U32,
    absorbed: U64,
    heaviest: F64,
    dead: [U64; 2],
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RunHead {
    stamp: U64,
    first_rows: U32,
    first_directory: U32,
    pages: U32,
    objects: U32,
    rows: U64,
    fences: U32,
    root: U16,
}

fn malformed() -> Error {
    damaged("a segment's description is cut short")
}

impl Segment {
    /// The number of the segment whose range has this hash. The first of `all` starts at 0.
    pub fn of_hash(all: &[Segment], hash: u32) -> usize {
        all.partition_point(|segment| segment.first_hash <= hash).saturating_sub(1)
    }

    /// The start of its payload, which has all that VACUUM changes in place.
    pub fn head(&self) -> Vec<u8> {
        let dead = [0, 1].map(|run| self.runs.get(run).map_or(0, |run| run.dead).into());
        SegmentHead {
            first_hash: self.first_hash.into(),
            absorbed: self.absorbed.into(),
            heaviest: self.heaviest.into(),
            dead,
        }
        .as_bytes()
        .to_vec()
    }

    pub fn write(&self) -> Vec<u8> {
        let mut payload = self.head();
        for run in &self.runs {
            let head = RunHead {
                stamp: run.stamp.into(),
                first_rows: run.first_rows.into(),
                first_directory: run.first_directory.into(),
                pages: run.pages.into(),
                objects: run.objects.into(),
                rows: run.rows.into(),
                fences: (run.fences.len() as u32).into(),
                root: (run.root.len() as u16).into(),
            };
            for part in [head.as_bytes(), run.fences.as_bytes(), &run.root].iter() {
                payload.extend_from_slice(part);
            }
        }
        payload
    }

    pub fn read(payload: &[u8], context: &Context) -> Result<Segment> {
        let (head, mut rest) = SegmentHead::ref_from_prefix(payload).map_err(|_| malformed())?;
        let mut runs = Vec::new();
        for dead in head.dead {
            let Ok((run, after)) = RunHead::ref_from_prefix(rest) else { break };
            let (fences, after) =
                <[Pointer]>::ref_from_prefix_with_elems(after, run.fences.get() as usize)
                    .map_err(|_| malformed())?;
            let (root, after) =
                after.split_at_checked(run.root.get().into()).ok_or_else(malformed)?;
            rest = after;
            runs.push(Run {
                stamp: run.stamp.get(),
                first_rows: run.first_rows.get(),
                first_directory: run.first_directory.get(),
                pages: run.pages.get(),
                objects: run.objects.get(),
                rows: run.rows.get(),
                dead: dead.get(),
                fences: context.collect(fences.iter().copied())?,
                root: root.to_vec(),
            });
        }
        let segment = Segment {
            first_hash: head.first_hash.get(),
            absorbed: head.absorbed.get(),
            heaviest: head.heaviest.get(),
            runs,
        };
        if rest.is_empty() && segment.heaviest >= 0.0 { Ok(segment) } else { Err(malformed()) }
    }
}
