//! Some targets with their counters.
//!
//! A target's *reach* at a vertex is the lowest rank that spares it. So a rival dominates a target if its
//! rank is below the target's reach at every vertex.

use crate::algorithms::space::{Columns, LEAF, span_of};
use crate::dominance::row_of;
use crate::{Context, Result};

/// A leaf needs a renumbered block of at most this many targets, so that its tables stay in the cache.
pub(super) const SMALL: usize = 8 * LEAF;

/// The counters of this many targets are fetched at a time.
const FETCHED: usize = 32;

/// Targets are numbered from 0. A *member* of a node is such a number, in the low half of a word.
pub(super) struct Block {
    /// By vertex, and then by target. A vertex that no longer matters may have none.
    reaches: Vec<Vec<u32>>,
    /// For each target and object, the probability of the rows so far that spare it. Leaves add one object at a
    /// time, so a block that suits them is laid out by object. Any other is by target, to miss the cache less.
    spared: Vec<f64>,
    objects: usize,
    len: usize,
    /// Whether it is small, and the reaches at each vertex are the numbers from 1 to `len`.
    pub suits_leaves: bool,
}

impl Block {
    pub fn of(
        ranks: &Columns,
        targets: &[u64],
        objects: usize,
        context: &Context,
    ) -> Result<Block> {
        // A dominator is strictly less in the first column, and may tie in the others.
        let reaches = |vertex: usize| {
            let column = ranks.column(vertex);
            context.collect(
                targets.iter().map(|&target| column[row_of(target)] + u32::from(vertex > 0)),
            )
        };
        Ok(Block {
            reaches: (0..ranks.width()).map(reaches).collect::<Result<_>>()?,
            spared: context.filled(objects * targets.len(), 0.0)?,
            len: targets.len(),
            objects,
            suits_leaves: false,
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn reaches(&self, vertex: usize) -> &[u32] {
        &self.reaches[vertex]
    }

    /// The least and the greatest reach of some members.
    #[inline(always)]
    pub fn bounds(&self, vertex: usize, members: &[u64]) -> (u32, u32) {
        span_of(&self.reaches[vertex], members)
    }

    /// Each target's counters, in a block that does not suit leaves.
    pub fn counters(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.spared.chunks_exact(self.objects)
    }

    /// Adds one amount for each member to its counter for `object`, in a block that suits leaves.
    #[inline(always)]
    pub fn add(&mut self, object: usize, members: &[u64], amounts: &[f64]) {
        let counters = &mut self.spared[object * self.len..][..self.len];
        for (&member, amount) in members.iter().zip(amounts) {
            counters[row_of(member)] += amount;
        }
    }

    /// Adds one amount for each object to the counters of all the members.
    #[inline(always)]
    pub fn add_to_all(&mut self, members: &[u64], amounts: &[f64]) {
        let (object_step, target_step) =
            if self.suits_leaves { (self.len, 1) } else { (1, self.objects) };
        for &member in members {
            for (object, amount) in amounts.iter().enumerate() {
                self.spared[object * object_step + row_of(member) * target_step] += amount;
            }
        }
    }

    /// At most [`SMALL`] members as a block that suits leaves, with fresh counters. `ranks` are those of some rivals
    /// at each vertex that matters, and are renumbered to match.
    #[inline(always)]
    pub fn part<'r>(
        &self,
        members: &[u64],
        ranks: impl Iterator<Item = (usize, &'r mut [u32])>,
        context: &Context,
    ) -> Result<Block> {
        let mut reaches = vec![Vec::new(); self.reaches.len()];
        for (vertex, ranks) in ranks {
            context.check()?;
            let own = members.iter().map(|&member| self.reaches[vertex][row_of(member)]);
            reaches[vertex] = context.collect(own)?;
            renumber(&mut reaches[vertex], ranks, context)?;
        }
        let spared = context.filled(self.objects * members.len(), 0.0)?;
        Ok(Block { reaches, spared, objects: self.objects, len: members.len(), suits_leaves: true })
    }

    /// Adds the counters of a part that was made from these members.
    pub fn add_part(&mut self, members: &[u64], part: &Block) {
        for (first, members) in (0..).step_by(FETCHED).zip(members.chunks(FETCHED)) {
            // Reading one counter in each cache line first lets the processor fetch them all at once.
            let mut bits = 0;
            for &member in members {
                let counters = &self.spared[row_of(member) * self.objects..][..self.objects];
                bits ^=
                    counters.chunks(8).fold(counters[self.objects - 1].to_bits(), |bits, line| {
                        bits ^ line[0].to_bits()
                    });
            }
            std::hint::black_box(bits);
            for (target, &member) in (first..).zip(members) {
                let counters = &mut self.spared[row_of(member) * self.objects..][..self.objects];
                for (object, counter) in counters.iter_mut().enumerate() {
                    *counter += part.spared[object * part.len + target];
                }
            }
        }
    }
}

/// Makes `reaches` the numbers from 1 up, in the same order, and each of `ranks` the number of reaches that
/// it spares. Every rank is below the greatest reach.
///
/// A bitmap of the reaches, with a running count for each word, stays in the cache where a table would not.
#[inline(always)]
fn renumber(reaches: &mut [u32], ranks: &mut [u32], context: &Context) -> Result<()> {
    let (low, high) =
        reaches.iter().fold((u32::MAX, 0), |(low, high), &reach| (low.min(reach), high.max(reach)));
    // Bit 0 stands for all that is below the least reach.
    let bit = |value: u32| (value + 1).saturating_sub(low) as usize;
    let mut words = context.filled(bit(high) / 64 + 1, (0u64, 0u32))?;
    for &reach in reaches.iter() {
        words[bit(reach) / 64].0 |= 1 << (bit(reach) % 64);
    }
    let mut distinct = 0;
    for (bits, before) in &mut words {
        *before = distinct;
        distinct += bits.count_ones();
    }
    let distinct_up_to = |value: u32| {
        let (bits, before) = words[bit(value) / 64];
        before + (bits << (63 - bit(value) % 64)).count_ones()
    };
    for value in reaches.iter_mut() {
        *value = distinct_up_to(*value);
    }
    for value in ranks.iter_mut() {
        *value = distinct_up_to(*value);
    }
    if distinct as usize == reaches.len() {
        return Ok(());
    }

    // Reaches that tie are told apart in any order, since a rank spares all of them or none.
    let mut ends = context.filled(distinct as usize + 1, 0u32)?;
    for &reach in reaches.iter() {
        ends[reach as usize] += 1;
    }
    for place in 1..ends.len() {
        ends[place] += ends[place - 1];
    }
    for rank in ranks {
        *rank = ends[*rank as usize];
    }
    for reach in reaches {
        let end = &mut ends[*reach as usize];
        *reach = *end;
        *end -= 1;
    }
    Ok(())
}
