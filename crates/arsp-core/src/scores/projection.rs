//! All of a point's scores at once, four vertices to a step. Pruning spends its time here.

use super::Scorer;
use crate::{Context, Result};

const STEP: usize = 4;

/// Four forms side by side.
#[derive(Default)]
struct Block {
    /// For each attribute that any of them uses: its factors, and its errors per unit of value.
    terms: Vec<(usize, [f64; STEP], [f64; STEP])>,
    least_errors: [f64; STEP],
}

/// The same bounds as the forms of a scorer give one by one.
pub struct Projection {
    blocks: Vec<Block>,
    width: usize,
    low: Vec<[f64; STEP]>,
    high: Vec<[f64; STEP]>,
}

impl Projection {
    /// `scorer` is one for pruning, not one fitted to its instances.
    pub fn new(scorer: &Scorer, context: &Context) -> Result<Projection> {
        let block = |forms: &[super::Form]| {
            context.check()?;
            let mut block = Block::default();
            for (lane, form) in forms.iter().enumerate() {
                let (least_error, terms) = form.linear();
                block.least_errors[lane] = least_error;
                for (attribute, factor, error) in terms {
                    let place = block.terms.partition_point(|term| term.0 < attribute);
                    if block.terms.get(place).is_none_or(|term| term.0 != attribute) {
                        block.terms.insert(place, (attribute, [0.0; STEP], [0.0; STEP]));
                    }
                    block.terms[place].1[lane] = factor;
                    block.terms[place].2[lane] = error;
                }
            }
            Ok(block)
        };
        let blocks: Vec<Block> = scorer.forms.chunks(STEP).map(block).collect::<Result<_>>()?;
        let low = vec![[0.0; STEP]; blocks.len()];
        let high = vec![[0.0; STEP]; blocks.len()];
        Ok(Projection { blocks, width: scorer.width(), low, high })
    }

    /// The box, in score space, around some points: its best corner and its worst.
    #[inline(always)]
    pub fn bounds<'a>(
        &mut self,
        points: impl Iterator<Item = &'a [f64]> + Clone,
    ) -> (&[f64], &[f64]) {
        for (block, (low, high)) in self.blocks.iter().zip(self.low.iter_mut().zip(&mut self.high))
        {
            let mut least = [f64::INFINITY; STEP];
            let mut most = [f64::NEG_INFINITY; STEP];
            for values in points.clone() {
                let mut sums = [0.0; STEP];
                let mut errors = block.least_errors;
                for (attribute, factors, slacks) in &block.terms {
                    let value = values[*attribute];
                    sums = std::array::from_fn(|lane| sums[lane] + factors[lane] * value);
                    errors = std::array::from_fn(|lane| errors[lane] + slacks[lane] * value.abs());
                }
                for lane in 0..STEP {
                    let low = sums[lane] - errors[lane];
                    let high = sums[lane] + errors[lane];
                    least[lane] = if low < least[lane] { low } else { least[lane] };
                    most[lane] = if high > most[lane] { high } else { most[lane] };
                }
            }
            (*low, *high) = (least, most);
        }
        (&self.low.as_flattened()[..self.width], &self.high.as_flattened()[..self.width])
    }

    /// Scores that one point does not go below.
    #[inline]
    pub fn best(&mut self, values: &[f64]) -> &[f64] {
        self.bounds(std::iter::once(values)).0
    }
}
