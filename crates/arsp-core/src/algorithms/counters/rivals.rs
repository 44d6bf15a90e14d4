//! The rows that may dominate some of a node, with their ranks at the vertices that still matter.

use std::borrow::Cow;
use std::ops::Range;

use crate::algorithms::space::Columns;
use crate::data::Instances;
use crate::kernels::BLOCK;
use crate::{Context, Result};

/// Rows in the order of their objects. Each column is padded to whole blocks.
pub(super) struct Rivals<'a> {
    pub vertices: Vec<usize>,
    /// One of ranks for each of `vertices`. One of row numbers follows if any object's rows are uneven.
    columns: Vec<Cow<'a, [u32]>>,
    /// Where the rows of each object end.
    ends: Vec<u32>,
}

/// One bit for each rival.
pub(super) type Bits = Vec<u64>;

/// Columns that are not in use.
pub(super) type Spares = Vec<Vec<u32>>;

impl<'a> Rivals<'a> {
    /// Some of all the rows. The first is at the start of a block.
    pub fn among(
        all: &'a Columns,
        rows: Range<usize>,
        instances: &Instances,
        context: &Context,
    ) -> Result<Self> {
        let padded = rows.start..rows.end.next_multiple_of(BLOCK);
        let ends = instances
            .objects
            .iter()
            .map(|object| (object.rows().end.clamp(rows.start, rows.end) - rows.start) as u32);
        Ok(Rivals {
            vertices: (0..all.width()).collect(),
            columns: all.padded_columns().map(|column| column[padded.clone()].into()).collect(),
            ends: context.collect(ends)?,
        })
    }

    pub fn len(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    /// Each object's place among the rivals.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(std::mem::replace(start, end as usize)..end as usize))
    }

    /// The ranks at the vertex that has this place in `vertices`.
    #[inline(always)]
    pub fn ranks(&self, place: usize) -> &[u32] {
        &self.columns[place]
    }

    pub fn blocks(&self, place: usize) -> &[[u32; BLOCK]] {
        self.columns[place][..self.len().next_multiple_of(BLOCK)].as_chunks().0
    }

    #[inline(always)]
    pub fn rows(&self) -> &[u32] {
        &self.columns[self.vertices.len()]
    }

    /// Each vertex with its ranks, to be changed.
    pub fn ranks_mut(&mut self) -> impl Iterator<Item = (usize, &mut [u32])> {
        let len = self.len();
        let columns = self.columns.iter_mut().map(move |column| &mut column.to_mut()[..len]);
        self.vertices.iter().copied().zip(columns)
    }

    /// The `chosen` rivals, without the vertex at the place `left_out`.
    #[inline(always)]
    pub fn select(
        &self,
        chosen: &[u64],
        left_out: Option<usize>,
        spares: &mut Spares,
        context: &Context,
    ) -> Result<Rivals<'static>> {
        let mut ends = context.with_capacity(self.ends.len())?;
        let mut end = 0;
        for span in self.spans() {
            end += count_within(chosen, span);
            ends.push(end);
        }
        let room = (end as usize).next_multiple_of(BLOCK) + BLOCK;
        let mut columns = Vec::new();
        for place in (0..self.columns.len()).filter(|&place| Some(place) != left_out) {
            let mut column = spares.pop().unwrap_or_default();
            if column.len() < room {
                context.resize(&mut column, room, 0)?;
            }
            context.kernel.compress(self.blocks(place), chosen, &mut column);
            columns.push(column.into());
        }
        let mut vertices = self.vertices.clone();
        if let Some(place) = left_out {
            vertices.remove(place);
        }
        Ok(Rivals { vertices, columns, ends })
    }

    pub fn recycle(self, spares: &mut Spares) {
        spares.extend(self.columns.into_iter().rev().map(Cow::into_owned));
    }
}

/// Each word of `bits` that `span` touches, with only the bits in the span, after the number of its first.
#[inline(always)]
pub(super) fn words_within(bits: &[u64], span: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let words = if span.is_empty() { 0..0 } else { span.start / BLOCK..span.end.div_ceil(BLOCK) };
    words.map(move |word| {
        let first = word * BLOCK;
        let from_start = u64::MAX << span.start.saturating_sub(first);
        let to_end = u64::MAX >> (first + BLOCK).saturating_sub(span.end);
        (first, bits[word] & from_start & to_end)
    })
}

#[inline(always)]
pub(super) fn count_within(bits: &[u64], span: Range<usize>) -> u32 {
    let mut count = 0;
    for (_, word) in words_within(bits, span) {
        count += word.count_ones();
    }
    count
}
