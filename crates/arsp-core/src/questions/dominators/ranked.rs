//! What each rival's row beats, by a kd-tree over the subject's rows in rank space.

use crate::algorithms::space::{BATCH, Columns, LEAF, Masks, Outcomes, Space, is_point};
use crate::data::Instances;
use crate::decimal::Sum;
use crate::dominance::{Ranks, row_of};
use crate::kernels::{BLOCK, BYTES, Mask};
use crate::{Context, Preference, Result};

/// For each row, the probability of the first `subjects` rows that it dominates.
pub(super) fn beaten(
    rows: &Instances,
    subjects: usize,
    preference: &Preference,
    context: &Context,
) -> Result<Vec<f64>> {
    let scorer = rows.scorer(preference.region.vertices(context)?, &preference.units, context)?;
    let all = Columns::of(Ranks::new(&scorer, rows, context)?, true, context)?;
    let space = Space { ranks: &all, context };
    let existence = &rows.existence[..subjects];
    let walk = |targets: &mut [u64]| {
        let beaten = context.filled(rows.len(), 0.0)?;
        let mut walk = Walk {
            space,
            existence,
            outcomes: Outcomes::of(existence),
            masks: Masks::default(),
            spares: Vec::new(),
            beaten,
        };
        walk.enter(&all, 0, targets).map(|()| walk.beaten)
    };
    let mut targets = context.collect((0..subjects).map(|row| row as u64))?;
    let bounds = space.bounds(&targets)?;
    if subjects <= LEAF || is_point(&bounds) {
        return walk(&mut targets);
    }
    let middle = space.bisect(&bounds, 0, &mut targets)?;
    let (lower, upper) = targets.split_at_mut(middle);
    super::in_halves(|| walk(lower), || walk(upper))
}

struct Walk<'a> {
    space: Space<'a>,
    /// Of the subject's rows.
    existence: &'a [f64],
    outcomes: Outcomes,
    masks: Masks,
    /// Lists that are not in use.
    spares: Vec<Columns>,
    beaten: Vec<f64>,
}

impl Walk<'_> {
    /// Credits the candidates with what they dominate of `targets`.
    fn enter(&mut self, candidates: &Columns, depth: usize, targets: &mut [u64]) -> Result<()> {
        let Space { ranks, context } = self.space;
        context.check()?;
        let bounds = self.space.bounds(targets)?;
        let relations = candidates.relations(&bounds, context)?;
        let rows = candidates.rows();
        let mass = Sum::of(targets.iter().map(|&target| self.existence[row_of(target)]));
        for (rows, &[mut all, _]) in rows.chunks(BLOCK).zip(&relations.0) {
            while all != 0 {
                self.beaten[rows[all.trailing_zeros() as usize] as usize] += mass;
                all &= all - 1;
            }
        }
        if is_point(&bounds) {
            return Ok(());
        }
        let mut own = self.spares.pop().unwrap_or_default();
        candidates.select(&relations, &mut own, context)?;
        if targets.len() <= LEAF {
            self.masks.set_targets(ranks, targets, &bounds, context)?;
            context.kernel.vectorised(
                #[inline(always)]
                || self.finish_leaf(&own, targets),
            )?;
        } else {
            let middle = self.space.bisect(&bounds, depth, targets)?;
            let (lower, upper) = targets.split_at_mut(middle);
            self.enter(&own, depth + 1, lower)?;
            self.enter(&own, depth + 1, upper)?;
        }
        self.spares.push(own);
        Ok(())
    }

    #[inline(always)]
    fn finish_leaf(&mut self, candidates: &Columns, targets: &[u64]) -> Result<()> {
        let weights = (!self.outcomes.are_even)
            .then(|| ByteSums::of(targets.iter().map(|&target| self.existence[row_of(target)])));
        let ticker = self.space.context.ticker();
        for (batch, rows) in candidates.rows().chunks(BATCH).enumerate() {
            ticker.tick(BATCH * candidates.width())?;
            for (spared, &row) in self
                .masks
                .of(candidates, batch * BATCH..batch * BATCH + rows.len())
                .iter()
                .zip(rows)
            {
                self.beaten[row as usize] += match &weights {
                    Some(weights) => weights.outside(spared),
                    None => {
                        f64::from(targets.len() as u32 - spared.count()) * self.outcomes.heaviest
                    }
                };
            }
        }
        Ok(())
    }
}

/// For each byte of a mask and each of its values, the total weight of those lanes.
struct ByteSums(Vec<[f64; 256]>);

impl ByteSums {
    fn of(weights: impl Iterator<Item = f64>) -> ByteSums {
        let mut sums = vec![[0.0; 256]; BYTES];
        for (lane, weight) in weights.enumerate() {
            let (bit, byte) = Mask::place(lane);
            for value in (0..256).filter(|value| value >> bit & 1 == 1) {
                sums[byte][value] += weight;
            }
        }
        ByteSums(sums)
    }

    /// The total weight of the lanes that are not in `mask`.
    #[inline(always)]
    fn outside(&self, mask: &Mask) -> f64 {
        let bytes = mask.0.iter().flat_map(|word| word.to_le_bytes());
        self.0.iter().zip(bytes).map(|(sums, byte)| sums[usize::from(!byte)]).sum()
    }
}
