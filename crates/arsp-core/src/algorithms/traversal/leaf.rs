//! Finishes a small node by masks: one bit per target, and one mask per candidate.
//!
//! For each vertex a table gives, by rank, the targets that a candidate of that rank spares. The OR
//! of a candidate's table rows is then every target it does not dominate, at a few instructions
//! for the whole node. The code is plain Rust, compiled once per instruction set.

use std::ops::Range;

use super::Bounds;
use super::candidates::{Candidates, Group};
use crate::data::Instances;
use crate::scores::{Ranks, pack, row_of};
use crate::{Context, Result};

const WORDS: usize = 4;
const BYTES: usize = 8 * WORDS;
const LANES: usize = 8 * BYTES;
/// The most targets in a leaf. One lane is left over so that a table row number fits a byte.
pub(in crate::algorithms) const LEAF: usize = LANES - 1;
/// Candidates whose masks are made at a time; their counts fit a byte, and the masks stay in cache.
const BATCH: usize = 255;

/// Lane `l` is bit `l / BYTES` of byte `l % BYTES`, so one shift lines up a byte per lane.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Mask([u64; WORDS]);

impl Mask {
    #[inline(always)]
    fn set(&mut self, lane: usize) {
        let (bit, byte) = (lane / BYTES, lane % BYTES);
        self.0[byte / 8] |= 1 << (8 * (byte % 8) + bit);
    }

    #[inline(always)]
    fn or(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

/// The targets spared by each rank at one vertex.
struct Table {
    spared: [Mask; LANES],
    /// By rank, counted from `base`: the row of `spared`. The first entry also serves all lower
    /// ranks, and spares nobody; the last serves all higher ranks.
    rows: Vec<u8>,
    base: i64,
}

impl Table {
    /// With `strict`, a candidate must be less than a target to dominate it.
    #[inline(always)]
    fn fill(
        &mut self,
        ranks: &[u32],
        targets: &[u64],
        (low, high): (u32, u32),
        strict: bool,
        context: &Context,
    ) -> Result<()> {
        let mut sorted = [0; LEAF];
        let sorted = &mut sorted[..targets.len()];
        for (lane, (entry, &target)) in sorted.iter_mut().zip(targets).enumerate() {
            *entry = pack(ranks[row_of(target)], lane);
        }
        sorted.sort_unstable();
        self.base = i64::from(low) - i64::from(strict);
        self.rows.clear();
        context.grow(&mut self.rows, (high - low) as usize + 2)?;
        let mut spared = Mask::default();
        for (row, &entry) in sorted.iter().enumerate() {
            self.spared[row] = spared;
            self.rows.resize(((entry >> 32) as u32 - low) as usize + 1, row as u8);
            spared.set(row_of(entry));
        }
        self.spared[sorted.len()] = spared;
        self.rows.push(sorted.len() as u8);
        Ok(())
    }
}

/// Buffers that one thread reuses from leaf to leaf.
#[derive(Default)]
pub(super) struct Scratch {
    tables: Vec<Table>,
    masks: Vec<Mask>,
    /// The candidates that `masks` is for.
    window: Range<usize>,
}

/// The probability that each target is unbeaten by the candidates, times `unbeaten`.
pub(super) struct Leaf<'a> {
    pub instances: &'a Instances,
    pub ranks: &'a Ranks,
    pub candidates: &'a Candidates,
    pub bounds: &'a Bounds,
    /// In row order, which is also the order of the candidates' groups.
    pub targets: &'a [u64],
    pub unbeaten: f64,
}

impl Leaf<'_> {
    #[inline(always)]
    pub fn solve(
        &self,
        scratch: &mut Scratch,
        output: &mut [f64],
        context: &Context,
    ) -> Result<()> {
        let ticker = context.ticker();
        let width = self.bounds.len();
        let missing = width - scratch.tables.len();
        context.grow(&mut scratch.tables, missing)?;
        let empty = || Table { spared: [Mask::default(); LANES], rows: Vec::new(), base: 0 };
        scratch.tables.resize_with(width, empty);
        for (vertex, table) in scratch.tables.iter_mut().enumerate() {
            ticker.tick(LANES)?;
            table.fill(
                &self.ranks.columns[vertex],
                self.targets,
                self.bounds[vertex],
                vertex == 0,
                context,
            )?;
        }
        scratch.window = 0..0;
        scratch.masks.clear();

        let mut products = [self.unbeaten; LANES];
        let (mut start, mut own) = (0, 0..0);
        let owner = |lane: usize| {
            self.targets.get(lane).map(|&target| self.instances.owners[row_of(target)])
        };
        let mut next_owner = owner(0);
        for group in &self.candidates.groups {
            let span = start..group.end as usize;
            start = span.end;
            // An object does not compete with itself: its own lanes are put back afterwards.
            own.start = own.end;
            while next_owner == Some(group.object) {
                output[own.end] = products[own.end];
                own.end += 1;
                next_owner = owner(own.end);
            }
            if group.even && span.len() <= BATCH {
                ticker.tick(LANES / 8 + span.len() * width)?;
                let counts = count(self.masks(scratch, span));
                for (product, &count) in products.iter_mut().zip(&counts) {
                    *product *= group.outside + group.heaviest * f64::from(count);
                }
            } else {
                let mut factors = [group.outside; LANES];
                for first in span.clone().step_by(BATCH) {
                    ticker.tick(BATCH * width)?;
                    self.add_spared(
                        scratch,
                        group,
                        first..span.end.min(first + BATCH),
                        &mut factors,
                    );
                }
                products.iter_mut().zip(&factors).for_each(|(product, factor)| *product *= factor);
            }
            if !own.is_empty() {
                products[own.clone()].copy_from_slice(&output[own.clone()]);
            }
        }
        output.copy_from_slice(&products[..output.len()]);
        Ok(())
    }

    /// Adds each candidate's probability to the lanes that it spares.
    #[inline(always)]
    fn add_spared(
        &self,
        scratch: &mut Scratch,
        group: &Group,
        span: Range<usize>,
        sums: &mut [f64; LANES],
    ) {
        let masks = self.masks(scratch, span.clone());
        if group.even {
            for (sum, &count) in sums.iter_mut().zip(&count(masks)) {
                *sum += group.heaviest * f64::from(count);
            }
            return;
        }
        let rows = &self.candidates.rows()[span];
        for (bit, sums) in sums.as_chunks_mut::<BYTES>().0.iter_mut().enumerate() {
            let mut totals = *sums;
            for (mask, &row) in masks.iter().zip(rows) {
                let weight = self.instances.existence[row as usize].to_bits();
                for (word, totals) in mask.0.iter().zip(totals.as_chunks_mut::<8>().0) {
                    for (byte, total) in totals.iter_mut().enumerate() {
                        let spared = word >> bit & 1 << (8 * byte) != 0;
                        *total += f64::from_bits(if spared { weight } else { 0 });
                    }
                }
            }
            *sums = totals;
        }
    }

    /// The masks of at most [`BATCH`] candidates, asked for in order.
    #[inline(always)]
    fn masks<'s>(&self, scratch: &'s mut Scratch, span: Range<usize>) -> &'s [Mask] {
        if span.end > scratch.window.end {
            let done = scratch.window.end;
            scratch.masks.drain(..span.start - scratch.window.start);
            scratch.window = span.start..self.candidates.len().min(span.start + 2 * BATCH);
            scratch.masks.resize(scratch.window.len(), Mask::default());
            let fresh = &mut scratch.masks[done - span.start..];
            for (vertex, table) in scratch.tables.iter().enumerate() {
                let ranks = &self.candidates.column(vertex)[done..scratch.window.end];
                let Some(last) = table.rows.len().checked_sub(1) else { continue };
                for (mask, &rank) in fresh.iter_mut().zip(ranks) {
                    let offset = ((i64::from(rank) - table.base).max(0) as usize).min(last);
                    *mask = mask.or(table.spared[usize::from(table.rows[offset])]);
                }
            }
        }
        &scratch.masks[span.start - scratch.window.start..][..span.len()]
    }
}

/// For each lane, how many of at most 255 masks have it set.
#[inline(always)]
fn count(masks: &[Mask]) -> [u8; LANES] {
    const NIBBLE_ONES: u64 = u64::MAX / 0xF;
    const LOW_NIBBLES: u64 = u64::MAX / 0xFF * 0xF;
    let mut bytes = [[0u64; WORDS]; 8];
    // Four-bit counters take half the instructions, and are emptied before they overflow.
    for masks in masks.chunks(15) {
        let mut nibbles = [[0u64; WORDS]; 4];
        for mask in masks {
            for (bit, counters) in nibbles.iter_mut().enumerate() {
                for (counter, word) in counters.iter_mut().zip(mask.0) {
                    *counter += word >> bit & NIBBLE_ONES;
                }
            }
        }
        for (bit, counters) in nibbles.iter().enumerate() {
            for (word, counter) in counters.iter().enumerate() {
                bytes[bit][word] += counter & LOW_NIBBLES;
                bytes[bit + 4][word] += counter >> 4 & LOW_NIBBLES;
            }
        }
    }
    zerocopy::transmute!(bytes.map(|words| words.map(u64::to_le)))
}
