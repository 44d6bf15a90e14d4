//! Finishes at most 255 targets, with one mask for each rival: the targets that it spares.

use std::ops::Range;

use super::block::{Block, SMALL};
use super::rivals::Rivals;
use crate::algorithms::space::{BATCH, Outcomes};
use crate::dominance::row_of;
use crate::kernels::{LANES, Mask};
use crate::{Context, Result};

/// Every rank in a small block is below this. As a power of two, it makes bounds checks needless.
const RANKS: usize = (SMALL + 1).next_power_of_two();

/// The targets that each rank spares at one vertex.
#[derive(Clone)]
struct Table {
    spared: [Mask; LANES],
    /// By rank, the row of `spared`.
    rows: [u8; RANKS],
}

/// Working space, which one thread reuses from leaf to leaf.
#[derive(Default)]
pub(super) struct Leaves {
    tables: Vec<Table>,
    masks: Vec<Mask>,
    /// For each lane, the mask that has only that one.
    lanes: Vec<Mask>,
}

impl Leaves {
    /// Gives each member the lane of its place in `members`.
    #[inline(always)]
    pub fn set_targets(
        &mut self,
        block: &Block,
        members: &[u64],
        vertices: &[usize],
        context: &Context,
    ) -> Result<()> {
        if self.tables.len() < vertices.len() {
            let empty = Table { spared: [Mask::default(); LANES], rows: [0; RANKS] };
            context.resize(&mut self.tables, vertices.len(), empty)?;
            self.masks.resize(BATCH, Mask::default());
            self.lanes.resize(LANES, Mask::default());
            self.lanes.iter_mut().enumerate().for_each(|(lane, mask)| mask.set(lane));
        }
        for (table, &vertex) in self.tables.iter_mut().zip(vertices) {
            table.fill(block.reaches(vertex), members, &self.lanes);
        }
        Ok(())
    }

    /// Adds to the members' counters what is `settled`, and the rivals that spare each.
    #[inline(always)]
    pub fn count(
        &mut self,
        block: &mut Block,
        members: &[u64],
        rivals: &Rivals,
        (outcomes, existence): (&[Outcomes], &[f64]),
        settled: &[f64],
        context: &Context,
    ) -> Result<()> {
        let ticker = context.ticker();
        for (object, span) in rivals.spans().enumerate() {
            if span.is_empty() && settled[object] == 0.0 {
                continue;
            }
            let mut spared = [settled[object]; LANES];
            for first in span.clone().step_by(BATCH) {
                let batch = first..span.end.min(first + BATCH);
                ticker.tick(LANES + batch.len() * rivals.vertices.len())?;
                let rows =
                    if outcomes[object].are_even { &[] } else { &rivals.rows()[batch.clone()] };
                let existence = |place: usize| existence[rows[place] as usize];
                outcomes[object].add_spared(
                    context.kernel,
                    self.masks_of(rivals, batch),
                    existence,
                    &mut spared,
                );
            }
            block.add(object, members, &spared);
        }
        Ok(())
    }

    #[inline(always)]
    fn masks_of(&mut self, rivals: &Rivals, batch: Range<usize>) -> &[Mask] {
        let masks = &mut self.masks[..batch.len()];
        let width = rivals.vertices.len();
        for place in (0..width).step_by(4) {
            let tables = &self.tables[place..];
            match width - place {
                1 => look_up::<1>(tables, rivals, place, batch.start, masks),
                2 => look_up::<2>(tables, rivals, place, batch.start, masks),
                3 => look_up::<3>(tables, rivals, place, batch.start, masks),
                _ => look_up::<4>(tables, rivals, place, batch.start, masks),
            }
        }
        masks
    }
}

impl Table {
    /// The members' reaches are distinct, so marking them and counting the marks sorts them.
    #[inline(always)]
    fn fill(&mut self, reaches: &[u32], members: &[u64], lanes: &[Mask]) {
        self.rows.fill(0);
        for &member in members {
            self.rows[reaches[row_of(member)] as usize % RANKS] = 1;
        }
        // A product with this has, in each byte, the sum of the bytes up to that one. No sum passes 255.
        const ONES: u64 = u64::MAX / 0xFF;
        let mut before = 0;
        for eight in self.rows.as_chunks_mut::<8>().0 {
            let sums = u64::from_le_bytes(*eight).wrapping_mul(ONES);
            *eight = (sums + before * ONES).to_le_bytes();
            before += sums >> 56;
        }
        for (&member, &lane) in members.iter().zip(lanes) {
            self.spared[usize::from(self.rows[reaches[row_of(member)] as usize % RANKS])] = lane;
        }
        let mut spared = Mask::default();
        for mask in &mut self.spared[1..=members.len()] {
            spared = spared.or(*mask);
            *mask = spared;
        }
    }
}

/// Adds `N` vertices, from `place` on, to the masks of the rivals from `first` on.
#[inline(always)]
fn look_up<const N: usize>(
    tables: &[Table],
    rivals: &Rivals,
    place: usize,
    first: usize,
    masks: &mut [Mask],
) {
    let tables = &tables[..N];
    let ranks: [&[u32]; N] =
        std::array::from_fn(|index| &rivals.ranks(place + index)[first..][..masks.len()]);
    for (rival, mask) in masks.iter_mut().enumerate() {
        let mut spared = if place == 0 { Mask::default() } else { *mask };
        for (table, ranks) in tables.iter().zip(ranks) {
            spared =
                spared.or(table.spared[usize::from(table.rows[ranks[rival] as usize % RANKS])]);
        }
        *mask = spared;
    }
}
