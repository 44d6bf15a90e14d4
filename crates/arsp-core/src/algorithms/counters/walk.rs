//! The recursion. Each pair of a target and a rival is decided exactly once.

use super::block::{Block, SMALL};
use super::leaf::Leaves;
use super::rivals::{Bits, Rivals, Spares, count_within, words_within};
use crate::algorithms::space::{LEAF, Outcomes};
use crate::dominance::{pack, row_of};
use crate::kernels::BLOCK;
use crate::{Context, Result};

/// A node with at most this many targets is not cut further. Its leaves share one list of rivals.
const LAST_NODE: usize = 2 * LEAF;

/// A problem of its own costs each of its targets about as much as this many rivals, and two more for each object.
const RIVALS_FOR_A_TARGET: usize = 50;

/// One thread's walk, with the buffers that it reuses.
pub(super) struct Walk<'a> {
    /// By object, and by row.
    outcomes: &'a [Outcomes],
    existence: &'a [f64],
    context: &'a Context<'a>,
    leaves: Leaves,
    spares: Spares,
}

/// How some rivals stand to a node.
struct Relations {
    /// Those that spare all of it.
    sparing: Bits,
    /// Those that may dominate only part of it.
    undecided: Bits,
    /// For each vertex, those that are better than all of it there.
    ahead: Vec<Bits>,
}

/// By object, the probability of the rows that spare a whole node, and are not yet in its counters.
type Settled = Vec<f64>;

impl<'a> Walk<'a> {
    pub fn new(outcomes: &'a [Outcomes], existence: &'a [f64], context: &'a Context) -> Self {
        Walk { outcomes, existence, context, leaves: Leaves::default(), spares: Spares::new() }
    }

    /// Adds to the counters of a whole block the rivals that spare each target.
    pub fn count(&mut self, block: &mut Block, rivals: &Rivals) -> Result<()> {
        let mut members = all_members(block, self.context)?;
        self.enter(block, &mut members, rivals, self.nothing_settled()?)
    }

    fn nothing_settled(&self) -> Result<Settled> {
        self.context.filled(self.outcomes.len(), 0.0)
    }

    fn enter(
        &mut self,
        block: &mut Block,
        members: &mut [u64],
        rivals: &Rivals,
        settled: Settled,
    ) -> Result<()> {
        self.context.check()?;
        self.context.kernel.vectorised(
            #[inline(always)]
            || self.narrow(block, members, rivals, settled),
        )
    }

    /// Decides the rivals that spare or dominate all of a node, and goes on with the others.
    #[inline(always)]
    fn narrow(
        &mut self,
        block: &mut Block,
        members: &mut [u64],
        rivals: &Rivals,
        mut settled: Settled,
    ) -> Result<()> {
        let context = self.context;
        let mut relations = Relations::of(block, members, rivals, context)?;
        self.settle(rivals, &relations.sparing, &mut settled);

        while let Some(place) = self.vertex_to_drop(&relations, members.len()) {
            let chosen = relations.take_ahead(place, context)?;
            let part = rivals.select(&chosen, Some(place), &mut self.spares, context)?;
            self.enter(block, members, &part, self.nothing_settled()?)?;
            part.recycle(&mut self.spares);
        }

        // A cut decides the most rivals at the vertex where the fewest are ahead already.
        let place = (0..rivals.vertices.len()).min_by_key(|&place| relations.count_ahead(place));
        let vertex = rivals.vertices[place.expect("a vertex is left")];
        let mut rest = rivals.select(&relations.undecided, None, &mut self.spares, context)?;
        drop(relations);
        if rest.len() == 0 {
            block.add_to_all(members, &settled);
        } else if members.len() <= SMALL && !block.suits_leaves {
            let mut part = block.part(members, rest.ranks_mut(), context)?;
            let mut everyone = all_members(&part, context)?;
            self.divide(&mut part, &mut everyone, vertex, &rest, settled)?;
            block.add_part(members, &part);
        } else {
            self.divide(block, members, vertex, &rest, settled)?;
        }
        rest.recycle(&mut self.spares);
        Ok(())
    }

    /// Adds the probability of the `chosen` rivals to their objects'.
    #[inline(always)]
    fn settle(&self, rivals: &Rivals, chosen: &[u64], settled: &mut [f64]) {
        for ((span, outcomes), settled) in rivals.spans().zip(self.outcomes).zip(settled) {
            if outcomes.are_even {
                *settled += f64::from(count_within(chosen, span)) * outcomes.heaviest;
                continue;
            }
            for (first, mut word) in words_within(chosen, span) {
                while word != 0 {
                    *settled += self.existence
                        [rivals.rows()[first + word.trailing_zeros() as usize] as usize];
                    word &= word - 1;
                }
            }
        }
    }

    /// The place of a vertex at which enough rivals are ahead to be worth a problem of their own.
    ///
    /// Such a problem visits every counter of the node once more. It pays sooner in a larger node, whose
    /// rivals would otherwise reach more leaves.
    #[inline(always)]
    fn vertex_to_drop(&self, relations: &Relations, members: usize) -> Option<usize> {
        let mut most = (0, 0);
        for place in 0..relations.ahead.len() {
            most = most.max((relations.count_ahead(place), place));
        }
        let (count, place) = most;
        let saving = count as f64 * (members as f64 / LEAF as f64).sqrt();
        let cost = members * (RIVALS_FOR_A_TARGET + 2 * self.outcomes.len());
        (saving > cost as f64).then_some(place)
    }

    /// Cuts a node in two at `vertex`, or finishes it if it is small.
    fn divide(
        &mut self,
        block: &mut Block,
        members: &mut [u64],
        vertex: usize,
        rivals: &Rivals,
        settled: Settled,
    ) -> Result<()> {
        let Walk { outcomes, existence, context, .. } = *self;
        if members.len() <= LAST_NODE {
            return context.kernel.vectorised(
                #[inline(always)]
                || {
                    for leaf in members.chunks(LEAF) {
                        self.leaves.set_targets(block, leaf, &rivals.vertices, context)?;
                        self.leaves.count(
                            block,
                            leaf,
                            rivals,
                            (outcomes, existence),
                            &settled,
                            context,
                        )?;
                    }
                    Ok(())
                },
            );
        }
        let reaches = block.reaches(vertex);
        for member in members.iter_mut() {
            *member = pack(reaches[row_of(*member)], row_of(*member));
        }
        let middle = members.len().div_ceil(LEAF) / 2 * LEAF;
        members.select_nth_unstable(middle);
        let (lower, upper) = members.split_at_mut(middle);
        self.enter(block, lower, rivals, context.collect(settled.iter().copied())?)?;
        self.enter(block, upper, rivals, settled)
    }
}

fn all_members(block: &Block, context: &Context) -> Result<Vec<u64>> {
    context.collect((0..block.len()).map(|target| target as u64))
}

impl Relations {
    #[inline(always)]
    fn of(block: &Block, members: &[u64], rivals: &Rivals, context: &Context) -> Result<Relations> {
        let words = rivals.len().div_ceil(BLOCK);
        let mut dominating = context.filled(words, u64::MAX)?;
        let mut possible = context.filled(words, u64::MAX)?;
        if let Some(last) = possible.last_mut() {
            *last >>= words * BLOCK - rivals.len();
        }
        let mut ahead = Vec::new();
        let mut below = context.filled(words, [0; 2])?;
        for (place, &vertex) in rivals.vertices.iter().enumerate() {
            let (low, high) = block.bounds(vertex, members);
            below.fill([u64::MAX; 2]);
            context.kernel.keep_below(rivals.blocks(place), [low, high], &mut below);
            for ((all, some), [below_all, below_some]) in
                dominating.iter_mut().zip(&mut possible).zip(&below)
            {
                *all &= below_all;
                *some &= below_some;
            }
            ahead.push(context.collect(below.iter().map(|bits| bits[0]))?);
        }
        Ok(Relations {
            sparing: context.collect(possible.iter().map(|some| !some))?,
            undecided: context
                .collect(possible.iter().zip(dominating).map(|(some, all)| some & !all))?,
            ahead,
        })
    }

    /// How many of the undecided rivals are ahead at one vertex.
    #[inline(always)]
    fn count_ahead(&self, place: usize) -> usize {
        let mut count = 0;
        for (undecided, ahead) in self.undecided.iter().zip(&self.ahead[place]) {
            count += (undecided & ahead).count_ones() as usize;
        }
        count
    }

    /// Takes those out of the undecided rivals.
    fn take_ahead(&mut self, place: usize, context: &Context) -> Result<Bits> {
        context.collect(self.undecided.iter_mut().zip(&self.ahead[place]).map(
            |(undecided, ahead)| {
                let taken = *undecided & ahead;
                *undecided ^= taken;
                taken
            },
        ))
    }
}
