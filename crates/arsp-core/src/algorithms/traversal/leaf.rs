//! Finishes a small node by masks: one bit per target, and one mask per candidate.
//!
//! For each vertex a table gives, by rank, the targets that a candidate of that rank spares. The OR
//! of a candidate's table rows is then every target it does not dominate, at a few instructions
//! for the whole node. The code is plain Rust, compiled once per instruction set.

use std::ops::Range;

use super::Bounds;
use super::candidates::{Candidates, Group};
use crate::data::Instances;
use crate::kernels::{BYTES, Kernel, LANES, Mask};
use crate::scores::{Ranks, pack, row_of};
use crate::{Context, Result};

/// The most targets in a leaf. One lane is left over so that a table row number fits a byte.
pub(in crate::algorithms) const LEAF: usize = LANES - 1;
/// Candidates whose masks are made at a time; their counts fit a byte, and the masks stay in cache.
const BATCH: usize = 255;

/// The targets spared by each rank at one vertex.
struct Table {
    spared: [Mask; LANES],
    /// By rank, counted from `base` up to the node's highest: the row of `spared`. The first entry
    /// also serves all lower ranks, and spares nobody.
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
    pub kernel: Kernel,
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
        scratch.masks.resize(2 * BATCH, Mask::default());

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
                let counts = self.kernel.count(self.masks(scratch, span));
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
            for (sum, &count) in sums.iter_mut().zip(&self.kernel.count(masks)) {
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

    /// Adds `N` vertices, from `vertex` on, to the masks of the candidates from `first` on.
    #[inline(always)]
    fn look_up<const N: usize>(
        &self,
        tables: &[Table; N],
        (vertex, first): (usize, usize),
        masks: &mut [Mask],
    ) {
        let columns: [&[u32]; N] = std::array::from_fn(|index| {
            &self.candidates.column(vertex + index)[first..][..masks.len()]
        });
        let rows = tables.each_ref().map(|table| (&table.rows[..], table.base));
        for (candidate, mask) in masks.iter_mut().enumerate() {
            let mut spared = if vertex == 0 { Mask::default() } else { *mask };
            for index in 0..N {
                let (rows, base) = rows[index];
                let offset = (i64::from(columns[index][candidate]) - base).max(0) as usize;
                spared = spared.or(tables[index].spared[usize::from(rows[offset])]);
            }
            *mask = spared;
        }
    }

    /// The masks of at most [`BATCH`] candidates, asked for in order.
    #[inline(always)]
    fn masks<'s>(&self, scratch: &'s mut Scratch, span: Range<usize>) -> &'s [Mask] {
        if span.end > scratch.window.end {
            // What is left of the window moves to the front, and the rest is made afresh.
            let (done, old) = (scratch.window.end, scratch.window.start);
            scratch.masks.copy_within(span.start - old..done - old, 0);
            scratch.window = span.start..self.candidates.len().min(span.start + 2 * BATCH);
            let fresh = &mut scratch.masks[done - span.start..scratch.window.len()];
            let (fours, rest) = scratch.tables.as_chunks::<4>();
            for (index, tables) in fours.iter().enumerate() {
                self.look_up(tables, (4 * index, done), fresh);
            }
            for (index, table) in rest.iter().enumerate() {
                self.look_up(std::array::from_ref(table), (4 * fours.len() + index, done), fresh);
            }
        }
        &scratch.masks[span.start - scratch.window.start..][..span.len()]
    }
}
