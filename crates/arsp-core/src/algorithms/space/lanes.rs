//! From masks to probabilities, one for each lane of a leaf.

use crate::kernels::{BYTES, Kernel, LANES, Mask};

pub type Lanes = [f64; LANES];

/// What is needed of one object's probabilities to sum those of any subset of its rows.
#[derive(Clone, Copy)]
pub struct Outcomes {
    /// The largest probability of one.
    pub heaviest: f64,
    /// Half the least probability of one, but no less than what rounding can take from their sum.
    margin: f32,
    /// Whether all are equally likely, so that counting them is enough.
    pub are_even: bool,
}

impl Outcomes {
    pub fn of(existence: &[f64]) -> Outcomes {
        let heaviest = existence.iter().copied().fold(0.0, f64::max);
        let lightest = existence.iter().copied().filter(|&p| p > 0.0).fold(1.0, f64::min);
        let rounding = (8.0 + existence.len() as f64 / 2.0) * f64::EPSILON;
        Outcomes {
            heaviest,
            margin: (lightest / 2.0).max(rounding) as f32,
            are_even: existence.iter().all(|&p| p == heaviest),
        }
    }

    /// The chance that the object does not dominate a target, from the float `sum` of the outcomes that
    /// do not. If that lacks none of them, it is exactly 1. Otherwise the rounding of thousands of harmless
    /// rivals would add up, and a sure winner would fall below 1.
    #[inline(always)]
    pub fn factor(self, sum: f64) -> f64 {
        choose(sum > 1.0 - f64::from(self.margin), 1.0, sum)
    }

    /// Adds the probability of each of a batch of these rows to the lanes that it spares. `existence`
    /// gives that by place in the batch, and is asked only if they are uneven.
    #[inline(always)]
    pub fn add_spared(
        self,
        kernel: Kernel,
        masks: &[Mask],
        existence: impl Fn(usize) -> f64,
        sums: &mut Lanes,
    ) {
        if self.are_even {
            for (sum, &count) in sums.iter_mut().zip(&kernel.count(masks)) {
                *sum += self.heaviest * f64::from(count);
            }
        } else {
            fold(
                masks,
                existence,
                sums,
                #[inline(always)]
                |sum, existence, is_spared| sum + choose(is_spared, existence, 0.0),
            );
        }
    }
}

/// Multiplies the lanes that each candidate dominates by its `factor`.
#[inline(always)]
pub fn multiply_dominated(masks: &[Mask], factor: impl Fn(usize) -> f64, products: &mut Lanes) {
    fold(
        masks,
        factor,
        products,
        #[inline(always)]
        |product, factor, is_spared| product * choose(is_spared, 1.0, factor),
    );
}

/// On the bits, so that the compiler makes no branch of it.
#[inline(always)]
fn choose(condition: bool, yes: f64, no: f64) -> f64 {
    f64::from_bits(if condition { yes.to_bits() } else { no.to_bits() })
}

/// Folds each candidate's `value`, and whether it spares a lane, into that lane. It goes through the
/// candidates once for each bit of a byte, since that many lanes stay in registers.
#[inline(always)]
fn fold(
    masks: &[Mask],
    value: impl Fn(usize) -> f64,
    lanes: &mut Lanes,
    step: impl Fn(f64, f64, bool) -> f64,
) {
    for (bit, lanes) in lanes.as_chunks_mut::<BYTES>().0.iter_mut().enumerate() {
        let mut totals = *lanes;
        for (candidate, mask) in masks.iter().enumerate() {
            let value = value(candidate);
            for (word, totals) in mask.0.iter().zip(totals.as_chunks_mut::<8>().0) {
                for (byte, total) in totals.iter_mut().enumerate() {
                    *total = step(*total, value, word >> bit & 1 << (8 * byte) != 0);
                }
            }
        }
        *lanes = totals;
    }
}
