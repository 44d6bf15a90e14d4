//! For a leaf of targets, one mask per candidate: the targets that it *spares*, or does not dominate.
//!
//! For each vertex a table gives, by rank, the targets that a candidate of that rank spares. The OR of
//! a candidate's table rows is its mask, at a few instructions for the whole leaf. The code is plain
//! Rust, compiled once per instruction set.

use std::ops::Range;

use super::{Bounds, Columns};
use crate::dominance::{pack, row_of};
use crate::kernels::{LANES, Mask};
use crate::{Context, Result};

/// The most targets in a leaf. One lane is left over so that a table row number fits a byte.
pub const LEAF: usize = LANES - 1;
/// Candidates whose masks are used at a time; their counts fit a byte, and the masks stay in cache.
pub const BATCH: usize = 255;

/// With more vertices than this, the tables outgrow the cache. Masks are then made for many candidates at a
/// time, so that fetching a table pays.
const FEW_VERTICES: usize = 12;
const WIDE_WINDOW: usize = 16 * BATCH;

/// The targets spared by each rank at one vertex.
struct Table {
    spared: [Mask; LANES],
    /// By rank, counted down from the node's highest: the row of `spared`. The last entry
    /// also serves all lower ranks, and spares nobody.
    rows: Vec<u8>,
    /// The rank of the first entry.
    top: u32,
}

impl Table {
    /// Reads one byte of each cache line in order, which is far faster than missing the cache at random.
    #[inline(always)]
    fn prefetch(&self) {
        let rows = self.rows.iter().step_by(64).fold(0, |all, &row| all ^ u64::from(row));
        std::hint::black_box(self.spared.iter().step_by(2).fold(rows, |all, mask| all ^ mask.0[0]));
    }

    /// The row of `spared` for each of the first few ranks.
    #[inline(always)]
    fn find_rows(&self, ranks: &[u32], rows: &mut [u8]) {
        let last = self.rows.len().checked_sub(1).expect("the table is filled");
        for (row, rank) in rows.iter_mut().zip(ranks) {
            *row = self.rows[((self.top - rank) as usize).min(last)];
        }
    }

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
        self.top = high + u32::from(!strict);
        self.rows.clear();
        context.grow(&mut self.rows, (high - low) as usize + 2)?;
        let mut spared = Mask::default();
        self.spared[0] = spared;
        for (mask, &entry) in self.spared[1..].iter_mut().zip(&*sorted) {
            spared.set(row_of(entry));
            *mask = spared;
        }
        for (row, &entry) in sorted.iter().enumerate().rev() {
            self.rows.resize((high - (entry >> 32) as u32) as usize + 1, row as u8 + 1);
        }
        self.rows.push(0);
        Ok(())
    }
}

/// Makes, for each candidate, the mask of a leaf's targets that it does not dominate. One thread reuses
/// this from leaf to leaf.
#[derive(Default)]
pub struct Masks {
    tables: Vec<Table>,
    masks: Vec<Mask>,
    /// The candidates that `masks` is for.
    window: Range<usize>,
}

impl Masks {
    /// Gives each target the lane of its place in `targets`. `bounds` hold them, and no candidate has
    /// a rank above those.
    #[inline(always)]
    pub fn set_targets(
        &mut self,
        ranks: &Columns,
        targets: &[u64],
        bounds: &Bounds,
        context: &Context,
    ) -> Result<()> {
        let missing = bounds.len() - self.tables.len();
        context.grow(&mut self.tables, missing)?;
        let empty = || Table { spared: [Mask::default(); LANES], rows: Vec::new(), top: 0 };
        self.tables.resize_with(bounds.len(), empty);
        let ticker = context.ticker();
        for (vertex, table) in self.tables.iter_mut().enumerate() {
            ticker.tick(LANES)?;
            table.fill(ranks.column(vertex), targets, bounds[vertex], vertex == 0, context)?;
        }
        self.window = 0..0;
        let window = if bounds.len() > FEW_VERTICES { WIDE_WINDOW } else { 2 * BATCH };
        self.masks.resize(window, Mask::default());
        Ok(())
    }

    /// The masks of at most [`BATCH`] candidates. Each span starts where the last one ended.
    #[inline(always)]
    pub fn of(&mut self, candidates: &Columns, span: Range<usize>) -> &[Mask] {
        if span.end > self.window.end {
            // What is left of the window moves to the front, and the rest is made afresh.
            let (done, old) = (self.window.end, self.window.start);
            self.masks.copy_within(span.start - old..done - old, 0);
            self.window = span.start..candidates.len().min(span.start + self.masks.len());
            let fresh = &mut self.masks[done - span.start..self.window.len()];
            let (fours, rest) = self.tables.as_chunks::<4>();
            let mut first = 0;
            for tables in fours {
                if self.tables.len() > FEW_VERTICES && fresh.len() > 2 * BATCH {
                    tables.iter().for_each(Table::prefetch);
                }
                look_up(tables, candidates, (first, done), fresh);
                first += 4;
            }
            if let Ok(tables) = rest.try_into() {
                look_up::<3>(tables, candidates, (first, done), fresh);
            } else if let Ok(tables) = rest.try_into() {
                look_up::<2>(tables, candidates, (first, done), fresh);
            } else if let Ok(tables) = rest.try_into() {
                look_up::<1>(tables, candidates, (first, done), fresh);
            }
        }
        &self.masks[span.start - self.window.start..][..span.len()]
    }
}

/// Adds `N` vertices, from `vertex` on, to the masks of the candidates from `first` on.
#[inline(always)]
fn look_up<const N: usize>(
    tables: &[Table; N],
    candidates: &Columns,
    (vertex, first): (usize, usize),
    masks: &mut [Mask],
) {
    // In two steps, each loop keeps all that it needs in registers.
    let mut rows = [[0; LANES]; N];
    for (start, masks) in (first..).step_by(LANES).zip(masks.chunks_mut(LANES)) {
        for (index, (table, rows)) in tables.iter().zip(&mut rows).enumerate() {
            table.find_rows(&candidates.column(vertex + index)[start..], &mut rows[..masks.len()]);
        }
        for (candidate, mask) in (0..LANES).zip(masks) {
            let mut spared = if vertex == 0 { Mask::default() } else { *mask };
            for (table, rows) in tables.iter().zip(&rows) {
                spared = spared.or(table.spared[usize::from(rows[candidate])]);
            }
            *mask = spared;
        }
    }
}
