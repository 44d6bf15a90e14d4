//! The one budget of work for a region: parsing, recognising ratios and finding vertices share it.
//!
//! Work is counted, not timed, so the same constraints are answered or refused on every machine.
//! A step takes about a nanosecond.

use std::cell::Cell;

use num_bigint::BigInt;
use num_rational::BigRational;

use crate::{Context, Error, Kind, Result};

const MOST_STEPS: u64 = 1 << 30;
/// Steps between two looks for a cancel.
const STRIDE: u64 = 1 << 14;

/// Counts the steps spent on one region, so that no constraints can keep a backend busy for long.
pub(crate) struct WorkBudget<'a> {
    context: &'a Context<'a>,
    spent: Cell<u64>,
}

impl<'a> WorkBudget<'a> {
    pub fn new(context: &'a Context) -> Self {
        WorkBudget { context, spent: Cell::new(0) }
    }

    /// Counts steps, and fails once they are past the budget or the call is cancelled.
    pub fn spend(&self, steps: u64) -> Result<()> {
        let before = self.spent.replace(self.spent.get().saturating_add(steps));
        if self.spent.get() > MOST_STEPS {
            return Err(too_much());
        }
        if before / STRIDE == self.spent.get() / STRIDE { Ok(()) } else { self.context.check() }
    }

    /// Counts one sum or product of these fractions, which reduces its result.
    pub fn fractions(&self, operands: &[&BigRational]) -> Result<()> {
        let bits = |value: &&BigRational| value.numer().bits().max(value.denom().bits());
        self.spend(3 * gcd_steps(operands.iter().map(bits).sum()))
    }

    /// Runs integer arithmetic that reports the bits of each gcd that it takes, and counts them.
    pub fn gcds<T>(&self, work: impl FnOnce(&mut dyn FnMut(u64)) -> T) -> Result<T> {
        let mut steps = 0;
        let outcome = work(&mut |bits| steps += gcd_steps(bits));
        self.spend(steps).map(|()| outcome)
    }
}

/// The library's gcd shifts and subtracts once for nearly every bit.
fn gcd_steps(bits: u64) -> u64 {
    50 + bits * (12 + bits / 128)
}

/// The steps of multiplying each of `values` by a number of so many bits, or dividing it by one.
pub(crate) fn product_steps(values: &[BigInt], bits: u64) -> u64 {
    values.iter().map(|value| 20 + 2 * (value.bits() / 64 + 1) * (bits / 64 + 1)).sum()
}

/// The bits of the longest of `values`.
pub(crate) fn longest(values: &[BigInt]) -> u64 {
    values.iter().map(BigInt::bits).max().unwrap_or(0)
}

fn too_much() -> Error {
    Kind::LimitExceeded
        .error("the constraints take too much work")
        .detail("Reading them and finding their region's vertices may take about a second.")
        .hint("Use fewer or simpler constraints, or numbers with fewer digits.")
}
