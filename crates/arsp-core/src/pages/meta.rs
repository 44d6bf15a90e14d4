//! The metapage: the format version, the layout of a row, and where each chain starts.

use zerocopy::little_endian::{F32, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Chain, Header, Layout, Page, PageMut, SIZE, damaged};
use crate::Result;

const MAGIC: [u8; 8] = *b"arspindx";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// One run, with no tree, that VACUUM writes afresh as a whole.
    First = 1,
    /// A table of segments.
    Second = 2,
}

/// These stay at this place in every version.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Identity {
    magic: [u8; 8],
    version: U32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Shape {
    dims: U16,
    flags: u8,
    money_digits: u8,
}

const WEIGHTED: u8 = 1;
const ABANDONED: u8 = 2;

/// The part of the metapage that changes.
#[derive(
    Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub struct State {
    /// The stamp of the table in use; in the first format, of the run.
    pub generation: U64,
    /// A VACUUM that is writing stamps its pages with this or more. One that finishes makes it equal to
    /// `generation`.
    pub newest: U64,
    /// The first block of the table; in the first format, of the directory.
    pub directory: U32,
    /// In the first format only: the first block of the rows, how many were clustered, and how many TIDs
    /// have been cleared since.
    pub rows: U32,
    pub clustered: U64,
    pub dead: U64,
    pub log_head: U32,
    pub log_tail: U32,
    pub head_serial: U64,
    pub tail_serial: U64,
    /// Counts the passes of VACUUM that removed TIDs, so that a reader can tell if one overtook it.
    pub vacuums: U64,
}

impl State {
    /// An index with no rows, whose log is block 1.
    pub const EMPTY: State = State {
        generation: U64::new(1),
        newest: U64::new(1),
        directory: U32::new(super::NONE),
        rows: U32::new(super::NONE),
        clustered: U64::ZERO,
        dead: U64::ZERO,
        log_head: U32::new(1),
        log_tail: U32::new(1),
        head_serial: U64::new(1),
        tail_serial: U64::new(1),
        vacuums: U64::ZERO,
    };

    pub fn log_pages(&self) -> u64 {
        self.tail_serial.get().saturating_sub(self.head_serial.get()).saturating_add(1)
    }

    /// The state alone, from block 0.
    pub fn read(bytes: &[u8; SIZE]) -> Result<State> {
        split(bytes).map(|(_, state, ..)| state)
    }
}

/// Tells free pages from those in use.
#[derive(Clone, Debug)]
pub struct Occupancy {
    pub state: State,
    /// In order, the stamps of the runs in the table of that generation.
    pub runs: Vec<u64>,
}

impl Occupancy {
    /// Whether a page with this header is in no chain, now or at any later time.
    pub fn frees(&self, header: &Header) -> bool {
        let State { generation, newest, head_serial, .. } = self.state;
        if header.is(Chain::Log) {
            return header.stamp < head_serial;
        }
        let is_in_use =
            header.stamp == generation || self.runs.binary_search(&header.stamp.get()).is_ok();
        !header.is(Chain::Meta) && header.stamp < newest.max(generation) && !is_in_use
    }
}

#[derive(Clone, Debug)]
pub struct Meta {
    pub format: Format,
    /// Whether it lacks rows, because its definition was bad when they came. It takes no more.
    pub is_abandoned: bool,
    pub state: State,
    pub layout: Layout,
}

fn split(bytes: &[u8; SIZE]) -> Result<(Format, State, &Shape, &[F32])> {
    let identity = Identity::ref_from_prefix(&bytes[size_of::<Header>()..]).ok();
    let (identity, _) = identity
        .filter(|(identity, _)| identity.magic == MAGIC)
        .ok_or_else(|| damaged("block 0 is not a metapage"))?;
    let format = match identity.version.get() {
        1 => Format::First,
        2 => Format::Second,
        other => {
            return Err(damaged(format!(
                "its format version is {other}, but this arsp reads versions 1 and 2"
            )));
        }
    };
    let parts = Page::open(bytes, 0)?.body.get(size_of::<Identity>()..).and_then(|body| {
        let (state, body) = State::read_from_prefix(body).ok()?;
        let (shape, body) = Shape::ref_from_prefix(body).ok()?;
        Some((format, state, shape, <[F32]>::ref_from_bytes(body).ok()?))
    });
    parts.ok_or_else(|| damaged("the metapage has the wrong length"))
}

impl Meta {
    /// Reads block 0.
    pub fn read(bytes: &[u8; SIZE]) -> Result<Meta> {
        let (format, state, shape, weights) = split(bytes)?;
        let weights = weights.iter().map(|weight| f64::from(weight.get())).collect();
        let layout = Layout::stored(
            shape.dims.get().into(),
            shape.flags & WEIGHTED != 0,
            shape.money_digits,
            weights,
        )?;
        Ok(Meta { format, is_abandoned: shape.flags & ABANDONED != 0, state, layout })
    }

    /// Writes block 0.
    pub fn write<'a>(&self, bytes: &'a mut [u8; SIZE]) -> Result<PageMut<'a>> {
        let Layout { dims, weighted, money_digits, .. } = self.layout;
        let weights: Vec<F32> =
            self.layout.weights().iter().map(|&weight| (weight as f32).into()).collect();
        let flags = (u8::from(weighted) * WEIGHTED) | (u8::from(self.is_abandoned) * ABANDONED);
        let mut page = PageMut::create(bytes, 0, Chain::Meta, 0);
        page.append(Identity { magic: MAGIC, version: (self.format as u32).into() }.as_bytes())?;
        page.append(self.state.as_bytes())?;
        page.append(Shape { dims: (dims as u16).into(), flags, money_digits }.as_bytes())?;
        page.append(weights.as_bytes())?;
        Ok(page)
    }
}
