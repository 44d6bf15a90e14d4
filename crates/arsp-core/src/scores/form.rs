//! The score under one vertex, in floats with a proven error bound.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};

use super::Point;
use crate::decimal::{dot, power_of_ten, quotient, reduced};
use crate::kernels::SCORE_LANES;
use crate::{Context, Result};

/// Bounds on a score. Equal bounds mean that the score is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// The order of the two true scores, if the bounds settle it.
    #[inline]
    pub fn order(self, other: Interval) -> Option<Ordering> {
        if self.high < other.low {
            Some(Ordering::Less)
        } else if self.low > other.high {
            Some(Ordering::Greater)
        } else {
            (self.low == self.high && other.low == other.high).then_some(Ordering::Equal)
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Term {
    attribute: usize,
    factor: f64,
    /// By [`Arithmetic`]: the error per unit of the value, or the power of ten that makes it whole.
    extra: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Arithmetic {
    /// Factors sum to 1/2 in size, so no score or difference of scores can overflow.
    Rounded,
    /// One attribute at most: floats are in the same order as the decimals they stand for.
    Single,
    /// Values and factors are integers, and all sums stay under 2^53.
    Whole,
}

/// A weighted sum of the attributes, up to a positive factor.
#[derive(Clone, Debug)]
pub struct Form {
    coefficients: Vec<BigInt>,
    terms: Vec<Term>,
    arithmetic: Arithmetic,
}

impl Form {
    /// A form for any decimal values.
    pub(crate) fn new(coefficients: Vec<BigInt>) -> Form {
        if coefficients.iter().filter(|value| !value.is_zero()).count() > 1 {
            return Form::rounded(coefficients);
        }
        let terms =
            terms(&coefficients, |_, value| (if value.is_negative() { -1.0 } else { 1.0 }, 0.0));
        Form { coefficients, terms, arithmetic: Arithmetic::Single }
    }

    /// A form for any values within half an ulp of their floats.
    pub(crate) fn rounded(coefficients: Vec<BigInt>) -> Form {
        let scale = coefficients.iter().map(Signed::abs).sum::<BigInt>() * 2;
        // The value, the factor, the product, each addition and the final bound err by half an
        // epsilon each; this allows twice their sum. The smallest normal float covers underflow.
        let slack = (coefficients.len() + 4) as f64 * f64::EPSILON;
        let terms = terms(&coefficients, |_, value| {
            let size = quotient(&value.abs(), &scale);
            (if value.is_negative() { -size } else { size }, size * slack + f64::MIN_POSITIVE)
        });
        Form { coefficients, terms, arithmetic: Arithmetic::Rounded }
    }

    /// A form for values that lie on `grids`; exact in floats if the integers are small enough.
    pub(super) fn fitted(coefficients: Vec<BigInt>, grids: &[Option<Grid>]) -> Form {
        let used = || coefficients.iter().zip(grids).filter(|(value, _)| !value.is_zero());
        if used().count() < 2 || used().any(|(_, grid)| grid.is_none()) {
            return Form::new(coefficients);
        }
        let grids: Vec<Grid> = grids.iter().map(|grid| grid.unwrap_or_default()).collect();
        let whole = coefficients.iter().zip(&grids);
        let whole = whole.map(|(value, grid)| value * power_of_ten(MOST_PLACES - grid.places));
        let factors: Vec<f64> = reduced(whole.collect(), &mut drop)
            .iter()
            .map(|value| value.to_f64().unwrap_or(f64::MAX))
            .collect();
        let largest = factors
            .iter()
            .zip(&grids)
            .map(|(factor, grid)| factor.abs() * (grid.largest * grid.scale() + 1.0));
        if largest.sum::<f64>() > 4e15 {
            return Form::rounded(coefficients);
        }
        let terms = terms(&coefficients, |i, _| (factors[i], grids[i].scale()));
        Form { coefficients, terms, arithmetic: Arithmetic::Whole }
    }

    pub(super) fn cost(&self) -> usize {
        self.terms.len() + 1
    }

    /// The attributes that count, each with its float factor.
    pub(crate) fn factors(&self) -> impl Iterator<Item = (usize, f64)> {
        self.terms.iter().map(|term| (term.attribute, term.factor))
    }

    /// The least error of a score, and each attribute's factor and error per unit of value.
    #[inline]
    pub(super) fn linear(&self) -> (f64, impl Iterator<Item = (usize, f64, f64)>) {
        assert!(self.arithmetic != Arithmetic::Whole, "a fitted form rounds its values");
        let least = if self.arithmetic == Arithmetic::Rounded { f64::MIN_POSITIVE } else { 0.0 };
        (least, self.terms.iter().map(|term| (term.attribute, term.factor, term.extra)))
    }

    #[inline(always)]
    fn evaluate(&self, value: impl Fn(&Term) -> f64) -> Interval {
        let (mut sum, mut error) = (0.0, 0.0);
        match self.arithmetic {
            Arithmetic::Rounded => {
                error = f64::MIN_POSITIVE;
                for term in &self.terms {
                    let value = value(term);
                    sum += term.factor * value;
                    error += term.extra * value.abs();
                }
            }
            Arithmetic::Single => {
                sum = self.terms.first().map_or(0.0, |term| term.factor * value(term));
            }
            Arithmetic::Whole => {
                for term in &self.terms {
                    sum += term.factor * nearest_integer(value(term) * term.extra);
                }
            }
        }
        Interval { low: sum - error, high: sum + error }
    }

    /// Bounds on the score of one point.
    #[inline(always)]
    pub fn score(&self, values: &[f64]) -> Interval {
        self.evaluate(|term| values[term.attribute])
    }

    /// The lower and the upper bounds on the scores of some points, given by attribute. The form is
    /// not one fitted to its instances.
    #[inline(always)]
    pub(crate) fn score_lanes(
        &self,
        columns: &[[f64; SCORE_LANES]],
    ) -> ([f64; SCORE_LANES], [f64; SCORE_LANES]) {
        let (least_error, terms) = self.linear();
        let mut sums = [0.0; SCORE_LANES];
        let mut errors = [least_error; SCORE_LANES];
        for (attribute, factor, error) in terms {
            for (lane, value) in columns[attribute].iter().enumerate() {
                sums[lane] += factor * value;
                errors[lane] += error * value.abs();
            }
        }
        let (mut low, mut high) = (sums, sums);
        for lane in 0..SCORE_LANES {
            low[lane] = sums[lane] - errors[lane];
            high[lane] = sums[lane] + errors[lane];
        }
        (low, high)
    }

    /// No point between `low` and `high` scores less than this.
    #[inline]
    pub fn least(&self, low: &[f64], high: &[f64]) -> f64 {
        self.corner(low, high).low
    }

    /// No point between `low` and `high` scores more than this.
    #[inline]
    pub fn most(&self, low: &[f64], high: &[f64]) -> f64 {
        self.corner(high, low).high
    }

    #[inline]
    fn corner(&self, positive: &[f64], negative: &[f64]) -> Interval {
        self.evaluate(|term| {
            (if term.factor.is_sign_negative() { negative } else { positive })[term.attribute]
        })
    }

    /// The sign of the exact score of a difference from [`Point::minus`].
    pub(crate) fn sign(&self, gap: &[BigInt]) -> Ordering {
        dot(&self.coefficients, gap).cmp(&BigInt::zero())
    }

    /// The order of two points' exact scores.
    pub(crate) fn compare(&self, a: Point, b: Point) -> Ordering {
        let same = |term: &Term| a.values[term.attribute] == b.values[term.attribute];
        if a.fractions == b.fractions && self.terms.iter().all(same) {
            return Ordering::Equal;
        }
        a.minus(b).map_or(Ordering::Equal, |gap| self.sign(&gap))
    }
}

fn terms(coefficients: &[BigInt], floats: impl Fn(usize, &BigInt) -> (f64, f64)) -> Vec<Term> {
    let used = coefficients.iter().enumerate().filter(|(_, value)| !value.is_zero());
    used.map(|(attribute, value)| {
        let (factor, extra) = floats(attribute, value);
        Term { attribute, factor, extra }
    })
    .collect()
}

/// Rounds a value under 2^51 without the library call that `f64::round` is on older processors.
#[inline(always)]
fn nearest_integer(value: f64) -> f64 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (value + SHIFT) - SHIFT
}

const MOST_PLACES: u32 = 9;

/// All values of an attribute have at most `places` decimal places and 15 digits.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Grid {
    places: u32,
    largest: f64,
}

impl Grid {
    fn scale(self) -> f64 {
        f64::from(10u32.pow(self.places))
    }

    /// The coarsest grid that also holds `value`. Decimals of 15 digits all have different floats,
    /// so one that reads back as `value` is the one that `value` stands for.
    fn with(mut self, value: f64) -> Option<Grid> {
        self.largest = self.largest.max(value.abs());
        while self.places <= MOST_PLACES && self.largest * self.scale() < 1e15 {
            if nearest_integer(value * self.scale()) / self.scale() == value {
                return Some(self);
            }
            self.places += 1;
        }
        None
    }
}

/// The grid of each attribute, where it has one.
pub(super) fn grids(values: &[f64], dims: usize, context: &Context) -> Result<Vec<Option<Grid>>> {
    let mut grids = vec![Some(Grid::default()); dims];
    for rows in values.chunks(dims << 12) {
        context.check()?;
        for (attribute, grid) in grids.iter_mut().enumerate() {
            let mut column = rows[attribute..].iter().step_by(dims);
            *grid = grid.and_then(|grid| column.try_fold(grid, |grid, &value| grid.with(value)));
        }
    }
    Ok(grids)
}
