//! POINTS: for rows that repeat a few points, as ratings and whole numbers do.
//!
//! Equal points are one target. For a leaf of them at a time, one pass over the rows gives each
//! object's factor at each point, and the product of those. A row's own object is then divided out.
//! That is harmless: the factor includes the row's own probability, so the result is at most the product.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::{FixedState, RandomState};
use hashbrown::HashTable;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::Problem;
use super::space::{BATCH, Columns, LEAF, Masks, Outcomes, Space};
use crate::data::Instances;
use crate::dominance::Ranks;
use crate::error::out_of_memory;
use crate::kernels::{LANES, Mask};
use crate::{Context, Result, parallel};

/// The steps for one row that a tree is expected to take, where one step is a row's part in one leaf.
const STEPS_OF_A_TREE: usize = 160;

/// The distinct points among some instances, numbered in the order that they first appear.
pub(super) struct Points {
    /// By row: its point, and whether it is the first to have that.
    numbers: Vec<u32>,
    are_first: Vec<bool>,
}

fn hash_of(values: &[f64], state: &impl BuildHasher) -> u64 {
    let mut hasher = state.build_hasher();
    for value in values.iter() {
        hasher.write_u64(value.to_bits());
    }
    hasher.finish()
}

/// Whether a sample repeats itself enough to come from at most so many points. If it does come from
/// those, about 32 or more of its pairs are expected to be equal, and a quarter of that is all but certain.
fn may_be_few(most: usize, instances: &Instances, context: &Context) -> Result<bool> {
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let state = FixedState::default();
    let draw = |_| random.random_range(..instances.len());
    let mut rows = context.collect((0..8 * (most.isqrt() + 1)).map(draw))?;
    // A row that is drawn twice is no sign of a repeat.
    context.sort(&mut rows)?;
    rows.dedup();
    let mut sample =
        context.collect(rows.iter().map(|&row| hash_of(instances.row(row), &state)))?;
    context.sort(&mut sample)?;
    let pairs = |equal: &[u64]| equal.len() * (equal.len() - 1) / 2;
    Ok(sample.chunk_by(u64::eq).map(pairs).sum::<usize>() >= 8)
}

impl Points {
    /// The points, if there are so few that this algorithm beats a tree.
    pub fn if_few(instances: &Instances, context: &Context) -> Result<Option<Points>> {
        let steps =
            |rows: &[f64]| 16 + rows.len() * if Outcomes::of(rows).are_even { 1 } else { 8 };
        let per_leaf: usize =
            instances.objects.iter().map(|object| steps(&instances.existence[object.rows()])).sum();
        let affordable = STEPS_OF_A_TREE * instances.len() / per_leaf.max(1) * LEAF;
        let most = affordable.min(instances.len() / 8);
        if !may_be_few(most, instances, context)? {
            return Ok(None);
        }
        Points::at_most(most, instances, context)
    }

    pub fn at_most(
        most: usize,
        instances: &Instances,
        context: &Context,
    ) -> Result<Option<Points>> {
        let state = RandomState::default();
        let mut firsts = HashTable::<(u32, u32)>::new();
        let ticker = context.ticker();
        let hash = |values: &[f64]| hash_of(values, &state);
        // The points again, side by side, where they stay in the cache.
        let dims = instances.dims();
        let mut values = Vec::<f64>::new();
        let mut points = Points { numbers: Vec::new(), are_first: Vec::new() };
        for row in 0..instances.len() {
            ticker.tick(dims)?;
            let point = instances.point(row);
            let at = |number: u32| &values[number as usize * dims..][..dims];
            let is_same = |&(number, first): &(u32, u32)| {
                at(number) == point.values
                    && instances.point(first as usize).fractions == point.fractions
            };
            let known = firsts.find(hash(point.values), is_same).map(|&(number, _)| number);
            context.push(&mut points.numbers, known.unwrap_or(firsts.len() as u32))?;
            context.push(&mut points.are_first, known.is_none())?;
            if known.is_none() {
                if firsts.len() == most {
                    return Ok(None);
                }
                let rehash = |&(number, _): &(u32, u32)| hash(at(number));
                context.reserve(if firsts.len() == firsts.capacity() {
                    2 * firsts.allocation_size()
                } else {
                    0
                })?;
                firsts.try_reserve(1, rehash).map_err(|_| out_of_memory())?;
                firsts.insert_unique(hash(point.values), (firsts.len() as u32, row as u32), rehash);
                context.extend(&mut values, point.values)?;
            }
        }
        Ok(Some(points))
    }
}

pub(super) fn solve(problem: &Problem, points: &Points) -> Result<Vec<f64>> {
    let Problem { instances, context, .. } = *problem;
    let distinct = instances.subset(&points.are_first, context)?;
    let ranks =
        Ranks::new(&Problem { instances: &distinct, ..*problem }.scorer()?, &distinct, context)?;
    let ranks = &Columns::of(ranks, false, context)?;
    let everyone = context.collect((0..distinct.len()).map(|point| point as u64))?;
    let bounds = Space { ranks, context }.bounds(&everyone)?;
    let outcomes = context.collect(
        instances.objects.iter().map(|object| Outcomes::of(&instances.existence[object.rows()])),
    )?;

    let leaves = parallel::map(context.collect(everyone.chunks(LEAF))?, |targets| {
        let mut masks = Masks::default();
        let mut by_point = context.with_capacity(ranks.len())?;
        context.kernel.vectorised(
            #[inline(always)]
            || {
                masks.set_targets(ranks, targets, &bounds, context)?;
                for first in (0..ranks.len()).step_by(BATCH) {
                    context.check()?;
                    by_point
                        .extend_from_slice(masks.of(ranks, first..ranks.len().min(first + BATCH)));
                }
                Pass {
                    problem,
                    points,
                    outcomes: &outcomes,
                    by_point: &by_point,
                    first: targets[0] as u32,
                }
                .run()
            },
        )
    })?;
    let mut leaves = context.collect(leaves.into_iter().map(Vec::into_iter))?;
    context.collect(
        points.numbers.iter().map(|&point| {
            leaves[point as usize / LEAF].next().expect("its leaf has solved each row")
        }),
    )
}

/// One pass over the rows, for the leaf of points from `first` on.
struct Pass<'a> {
    problem: &'a Problem<'a>,
    points: &'a Points,
    outcomes: &'a [Outcomes],
    by_point: &'a [Mask],
    first: u32,
}

impl Pass<'_> {
    /// The probabilities of the rows at those points, in order.
    #[inline(always)]
    fn run(&self) -> Result<Vec<f64>> {
        let Problem { instances, context, .. } = *self.problem;
        let mut products = [1.0; LANES];
        let mut masks = [Mask::default(); BATCH];
        let ticker = context.ticker();
        // For each row in the leaf: its lane, and its probability divided by its own object's factor.
        let mut lanes = Vec::<u8>::new();
        let mut shares = Vec::new();
        for (object, outcomes) in instances.objects.iter().zip(self.outcomes) {
            let numbers = &self.points.numbers[object.rows()];
            let existence = &instances.existence[object.rows()];
            let mut factors = [object.outside; LANES];
            let earlier = lanes.len();
            for (numbers, existence) in numbers.chunks(BATCH).zip(existence.chunks(BATCH)) {
                ticker.tick(LANES / 8 + numbers.len())?;
                let (mut own, mut count) = ([0u8; BATCH + 1], 0);
                for (place, (mask, &point)) in masks.iter_mut().zip(numbers).enumerate() {
                    *mask = self.by_point[point as usize];
                    own[count & BATCH] = place as u8;
                    count += usize::from(point.wrapping_sub(self.first) < LEAF as u32);
                }
                outcomes.add_spared(
                    context.kernel,
                    &masks[..numbers.len()],
                    |place| existence[place],
                    &mut factors,
                );
                context.grow(&mut lanes, count)?;
                context.grow(&mut shares, count)?;
                lanes.extend(
                    own[..count]
                        .iter()
                        .map(|&place| (numbers[usize::from(place)] - self.first) as u8),
                );
                shares.extend(own[..count].iter().map(|&place| existence[usize::from(place)]));
            }
            factors.iter_mut().for_each(|sum| *sum = outcomes.factor(*sum));
            for (share, &lane) in shares[earlier..]
                .iter_mut()
                .zip(&lanes[earlier..])
                .filter(|(share, _)| **share > 0.0)
            {
                *share /= factors[usize::from(lane)];
            }
            for (product, factor) in products.iter_mut().zip(&factors) {
                *product *= factor;
            }
        }
        for (share, &lane) in shares.iter_mut().zip(&lanes) {
            *share *= products[usize::from(lane)];
        }
        context.advance(shares.len());
        Ok(shares)
    }
}
