//! Records: a heap TID, a kind and a length, then the payload.

use super::{CAPACITY, damaged};
use crate::Result;

pub(super) const HEAD: usize = 8;
const LENGTH_BITS: u16 = 13;

/// A heap row's block number and line number, as `block << 16 | line`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tid(pub u64);

impl Tid {
    /// What VACUUM leaves of a dead row's TID. Line numbers start at 1.
    pub const NONE: Tid = Tid(0);

    pub fn new(block: u32, line: u16) -> Tid {
        Tid(u64::from(block) << 16 | u64::from(line))
    }

    pub fn block(self) -> u32 {
        (self.0 >> 16) as u32
    }

    pub fn line(self) -> u16 {
        self.0 as u16
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    /// A row. In the log, its key follows it.
    Row = 0,
    /// An object's summary, then its key. The TID is that of one of its rows.
    Summary = 1,
    /// In the first format: a heap row with a NULL in an indexed column.
    Null = 2,
    /// In the first format: a heap row with NaN, infinity or another value that a query refuses.
    Invalid = 3,
    /// A leading part of a payload that is too long for one page.
    Part = 4,
    /// A summary of some summaries, or of some nodes.
    Node = 5,
    /// Pointers to summaries, by the hash of their keys.
    Finder = 6,
    Segment = 7,
}

impl RecordKind {
    /// Whether it stands for one row of the heap.
    pub fn is_entry(self) -> bool {
        matches!(self, RecordKind::Row | RecordKind::Null | RecordKind::Invalid)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    pub tid: Tid,
    pub kind: RecordKind,
    pub payload: &'a [u8],
}

impl<'a> Record<'a> {
    /// Takes one record off the front of `bytes`, if any is left.
    #[inline]
    pub fn next(bytes: &mut &'a [u8]) -> Result<Option<Self>> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let cut_short = || damaged("a record is cut short");
        let (head, rest) = bytes.split_first_chunk::<HEAD>().ok_or_else(cut_short)?;
        let head = u64::from_le_bytes(*head);
        let tid = Tid(head & (u64::MAX >> 16));
        let tag = (head >> 48) as u16;
        let kinds = [
            RecordKind::Row,
            RecordKind::Summary,
            RecordKind::Null,
            RecordKind::Invalid,
            RecordKind::Part,
            RecordKind::Node,
            RecordKind::Finder,
            RecordKind::Segment,
        ];
        let kind = kinds[usize::from(tag >> LENGTH_BITS)];
        let (payload, rest) =
            rest.split_at_checked(usize::from(tag % (1 << LENGTH_BITS))).ok_or_else(cut_short)?;
        *bytes = rest;
        Ok(Some(Record { tid, kind, payload }))
    }

    /// The bytes that it takes in a page.
    pub fn size(&self) -> usize {
        HEAD + self.payload.len()
    }

    /// Appends the record, whose payload must fit a page.
    #[inline]
    pub fn write(&self, output: &mut Vec<u8>) {
        let tag = (self.kind as u16) << LENGTH_BITS | self.payload.len() as u16;
        output.extend((u64::from(tag) << 48 | self.tid.0).to_le_bytes());
        output.extend_from_slice(self.payload);
    }

    pub(super) fn set_tid(record: &mut [u8], tid: Tid) {
        record[..6].copy_from_slice(&tid.0.to_le_bytes()[..6]);
    }
}

/// The records that store `whole`: itself, after as many parts as its length calls for.
pub fn frame(whole: Record<'_>) -> impl Iterator<Item = Record<'_>> {
    const MOST: usize = CAPACITY - HEAD;
    let (parts, payload) =
        whole.payload.split_at(whole.payload.len().saturating_sub(1) / MOST * MOST);
    let parts = parts.chunks(MOST).map(|payload| Record {
        tid: Tid::NONE,
        kind: RecordKind::Part,
        payload,
    });
    parts.chain([Record { payload, ..whole }])
}
