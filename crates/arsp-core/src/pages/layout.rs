//! The payloads of rows and summaries.

use zerocopy::little_endian::{F32, F64, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Faults, Place, damaged};
use crate::decimal::Sum;
use crate::syntax::Direction;
use crate::{Error, Result};

/// The most vertices whose scores an index stores; their weights must fit the metapage.
pub const MOST_VERTICES: usize = 64;

/// What each row of an index holds.
#[derive(Clone, Debug)]
pub struct Layout {
    pub dims: usize,
    /// Whether rows have a probability or a frequency.
    pub weighted: bool,
    /// The decimal places that `money` had at the build; it is converted so from then on.
    pub money_digits: u8,
    /// Each vertex's weights, negated where higher is better. All are exact as `f32`.
    weights: Vec<f64>,
}

/// A stored row. Its values may have faults.
#[derive(Clone, Copy)]
pub struct RowView<'a> {
    pub values: &'a [F64],
    pub weight: f64,
    /// Lower bounds on the row's scores.
    pub scores: &'a [F32],
    /// The row without its key.
    pub bytes: &'a [u8],
    pub key: &'a [u8],
}

impl RowView<'_> {
    /// Whether its values and its weight are all usable.
    #[inline]
    pub fn is_clean(&self) -> bool {
        finite(self.values) && Faults::of_weight(self.weight) == Faults::NONE
    }

    pub fn faults(&self) -> Faults {
        let mut faults = Faults::of_weight(self.weight);
        for value in self.values.iter() {
            faults |= Faults::of_attribute(value.get());
        }
        faults
    }

    /// What it adds to its object's total.
    #[inline]
    pub fn usable_weight(&self) -> f64 {
        if Faults::of_weight(self.weight) == Faults::NONE { self.weight } else { 0.0 }
    }
}

/// The bits of a summary's count. Its faults are above them.
const COUNT_BITS: u32 = 56;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct SummaryHead {
    block: U32,
    offset: U16,
    rows: U64,
    total: [F64; 2],
}

/// A stored summary: of an object's rows, or as a node of a tree, of the records below it. Its bounds
/// leave out the rows that have faults.
#[derive(Clone, Copy)]
pub struct SummaryView<'a> {
    /// Where those rows or records start, and how many there are.
    pub start: Place,
    pub rows: u64,
    pub faults: Faults,
    pub total: Sum,
    pub low: &'a [F64],
    pub high: &'a [F64],
    pub scores: &'a [F32],
    pub key: &'a [u8],
}

fn malformed() -> Error {
    damaged("a record does not fit the index's columns")
}

#[inline]
fn take<'a, T: FromBytes + Immutable>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [T]> {
    let (items, rest) = <[T]>::ref_from_prefix_with_elems(bytes, count).map_err(|_| malformed())?;
    *bytes = rest;
    Ok(items)
}

#[inline]
fn finite(values: &[F64]) -> bool {
    values.iter().fold(true, |all, value| all & value.get().is_finite())
}

impl Layout {
    /// `vertices` are weights that sum to at most 1.
    pub fn new(
        directions: &[Direction],
        vertices: &[Vec<f64>],
        weighted: bool,
        money_digits: u8,
    ) -> Layout {
        let signed = |(weight, direction): (&f64, &Direction)| {
            f64::from(*weight as f32) * if *direction == Direction::Min { 1.0 } else { -1.0 }
        };
        let weights =
            vertices.iter().flat_map(|vertex| vertex.iter().zip(directions).map(signed)).collect();
        Layout { dims: directions.len(), weighted, money_digits, weights }
    }

    pub(super) fn stored(
        dims: usize,
        weighted: bool,
        money_digits: u8,
        weights: Vec<f64>,
    ) -> Result<Layout> {
        let sound = (1..=32).contains(&dims)
            && weights.len().is_multiple_of(dims)
            && (1..=MOST_VERTICES).contains(&(weights.len() / dims))
            && weights.iter().all(|weight| weight.abs() <= 1.0)
            && money_digits <= 10;
        if sound {
            Ok(Layout { dims, weighted, money_digits, weights })
        } else {
            Err(damaged("the metapage describes no valid row"))
        }
    }

    pub(super) fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub(super) fn vertices(&self) -> std::slice::ChunksExact<'_, f64> {
        self.weights.chunks_exact(self.dims)
    }

    /// The number of stored scores.
    pub fn width(&self) -> usize {
        self.weights.len() / self.dims
    }

    /// The length of a row's payload, without a key.
    pub fn row_length(&self) -> usize {
        8 * (self.dims + usize::from(self.weighted)) + 4 * self.width()
    }

    /// The length of a summary's payload, without a key.
    pub fn summary_length(&self) -> usize {
        size_of::<SummaryHead>() + 16 * self.dims + 4 * self.width()
    }

    /// Appends a row, mapping it to its scores.
    pub fn write_row(&self, values: &[f64], weight: f64, output: &mut Vec<u8>) {
        for value in values.iter() {
            output.extend(value.to_le_bytes());
        }
        if self.weighted {
            output.extend(weight.to_le_bytes());
        }
        for vertex in self.vertices() {
            let terms = vertex.iter().zip(values).map(|(weight, value)| weight * value);
            let (sum, size) =
                terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            let bound = sum - size * (self.dims + 2) as f64 * f64::EPSILON;
            let stored =
                if bound.is_finite() { (bound as f32).next_down() } else { f32::NEG_INFINITY };
            output.extend(stored.to_le_bytes());
        }
    }

    #[inline]
    pub fn row<'a>(&self, payload: &'a [u8]) -> Result<RowView<'a>> {
        let mut key = payload;
        let values = take(&mut key, self.dims)?;
        let weight =
            take::<F64>(&mut key, self.weighted.into())?.first().map_or(1.0, |weight| weight.get());
        let scores = take(&mut key, self.width())?;
        Ok(RowView { values, weight, scores, bytes: &payload[..payload.len() - key.len()], key })
    }

    pub fn summary<'a>(&self, payload: &'a [u8]) -> Result<SummaryView<'a>> {
        let (head, mut key) = SummaryHead::read_from_prefix(payload).map_err(|_| malformed())?;
        let low = take(&mut key, self.dims)?;
        let high = take(&mut key, self.dims)?;
        let scores = take(&mut key, self.width())?;
        if !(finite(low) && finite(high)) {
            return Err(malformed());
        }
        let total = Sum { rounded: head.total[0].get(), error: head.total[1].get() };
        let start = (head.block.get(), head.offset.get().into());
        let rows = head.rows.get() % (1 << COUNT_BITS);
        let faults = Faults((head.rows.get() >> COUNT_BITS) as u8);
        Ok(SummaryView { start, rows, faults, total, low, high, scores, key })
    }
}

/// A summary being added up, from rows or from other summaries.
#[derive(Clone, Debug)]
pub struct Summary {
    pub rows: u64,
    pub faults: Faults,
    pub total: Sum,
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub scores: Vec<f32>,
}

impl Summary {
    pub fn new(layout: &Layout) -> Summary {
        let low = vec![f64::MAX; layout.dims];
        let high = vec![f64::MIN; layout.dims];
        Summary {
            rows: 0,
            faults: Faults::NONE,
            total: Sum::default(),
            low,
            high,
            scores: vec![f32::INFINITY; layout.width()],
        }
    }

    pub fn clear(&mut self) {
        self.rows = 0;
        self.faults = Faults::NONE;
        self.total = Sum::default();
        self.low.fill(f64::MAX);
        self.high.fill(f64::MIN);
        self.scores.fill(f32::INFINITY);
    }

    #[inline]
    pub fn add_row(&mut self, row: &RowView) {
        self.rows = self.rows.saturating_add(1);
        self.total.add(row.usable_weight());
        if row.is_clean() {
            self.widen(row.values, row.values, row.scores);
        } else {
            self.faults |= row.faults();
        }
    }

    pub fn add_summary(&mut self, other: &SummaryView) {
        self.rows = self.rows.saturating_add(other.rows);
        self.faults |= other.faults;
        self.total.add(other.total.rounded);
        self.total.add(other.total.error);
        self.widen(other.low, other.high, other.scores);
    }

    #[inline]
    fn widen(&mut self, low: &[F64], high: &[F64], scores: &[F32]) {
        for (least, value) in self.low.iter_mut().zip(low) {
            *least = least.min(value.get());
        }
        for (most, value) in self.high.iter_mut().zip(high) {
            *most = most.max(value.get());
        }
        for (least, score) in self.scores.iter_mut().zip(scores) {
            *least = least.min(score.get());
        }
    }

    /// Appends the summary of the rows that begin at `start`.
    pub fn write(&self, start: Place, output: &mut Vec<u8>) {
        let total = [self.total.rounded.into(), self.total.error.into()];
        let head = SummaryHead {
            block: start.0.into(),
            offset: (start.1 as u16).into(),
            rows: (self.rows | u64::from(self.faults.0) << COUNT_BITS).into(),
            total,
        };
        output.extend_from_slice(head.as_bytes());
        for value in self.low.iter().chain(&self.high) {
            output.extend(value.to_le_bytes());
        }
        for score in self.scores.iter() {
            output.extend(score.to_le_bytes());
        }
    }
}
