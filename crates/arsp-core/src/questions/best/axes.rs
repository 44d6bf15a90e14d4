//! Float coordinates for the classes of a problem, whose weighted sums are in the order of their scores.
//!
//! Floats lose the digits that decide a problem in two ways. Close values cancel in their difference, and
//! on a face of the simplex, such as `a = b`, large values of the two attributes cancel in every score.
//! So weights that move together are first joined into one axis, and each coordinate is then found to
//! nearly all its digits, in exact arithmetic where need be.

use std::cmp::Ordering;
use std::f64::consts::{LN_2, LN_10};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Problem;
use crate::decimal::{Decimal, rational, scaled_difference, to_integers};
use crate::region::Vertex;
use crate::sampling::free_weights;
use crate::scores::{Form, Point, Units};
use crate::{Context, Result};

/// A float that is smaller than this may have lost digits to underflow.
pub(super) const TINY: f64 = 1e-290;

/// One axis for each weight that can vary freely. A coordinate is from 0 to 1, and lower is better.
pub(super) struct Axes {
    axes: Vec<Axis>,
    dims: usize,
}

struct Axis {
    /// The attribute whose weight it takes.
    weight: usize,
    terms: Vec<Term>,
    /// The values of the class that is best along it.
    best: Vec<f64>,
}

/// What one unit of an attribute adds to a coordinate.
#[derive(Default)]
struct Term {
    attribute: usize,
    exact: BigRational,
    /// NaN if no float has all its digits.
    factor: f64,
    /// `exact` times a number that is the same for all terms, and the natural logarithm of its size.
    whole: BigInt,
    logarithm: f64,
}

impl Axes {
    /// `frame` spans the region, and some problem has a contender.
    pub fn new(
        problems: &[Problem],
        frame: &[Vertex],
        units: &Units,
        context: &Context,
    ) -> Result<Axes> {
        let (units, dims) = (units.integers(), frame[0].len());
        let mut axes = Vec::new();
        let mut longest = BigRational::zero();
        for (weight, multiples) in free_weights(frame, context)? {
            let coefficients: Vec<BigRational> =
                multiples.into_iter().zip(units).map(|(multiple, unit)| multiple * unit).collect();
            let [best, worst] = ends(problems, &coefficients, context)?;
            let used = coefficients.into_iter().enumerate().filter(|(_, exact)| !exact.is_zero());
            let terms = used.map(|(attribute, exact)| Term { attribute, exact, ..Term::default() });
            let axis = Axis { weight, terms: terms.collect(), best: best.to_vec() };
            longest = longest.max(axis.exact_gap(worst, best));
            axes.push(axis);
        }
        let scale = if longest.is_zero() { BigRational::one() } else { longest };
        let all: Vec<BigRational> =
            axes.iter().flat_map(|axis| &axis.terms).map(|term| term.exact.clone()).collect();
        for (term, whole) in axes.iter_mut().flat_map(|axis| &mut axis.terms).zip(to_integers(&all))
        {
            context.check()?;
            term.logarithm = logarithm(&whole);
            term.whole = whole;
            term.exact /= &scale;
            term.factor =
                term.exact.to_f64().filter(|factor| factor.is_normal()).unwrap_or(f64::NAN);
        }
        Ok(Axes { axes, dims })
    }

    /// The weight of each axis, from those of the attributes.
    #[inline(always)]
    pub fn weights(&self, weights: &[f64]) -> impl Iterator<Item = f64> {
        // A walk's rounding can leave a weight just below 0.
        self.axes.iter().map(|axis| weights[axis.weight].max(0.0))
    }

    /// A problem's coordinates, by axis and then by class.
    pub fn coordinates(&self, problem: &Problem, context: &Context) -> Result<Vec<f64>> {
        let mut coordinates = context.with_capacity(self.axes.len() * problem.classes())?;
        let ticker = context.ticker();
        for axis in &self.axes {
            for values in problem.values.chunks_exact(self.dims) {
                ticker.tick(256 * axis.terms.len())?;
                coordinates.push(axis.gap(values, &axis.best));
            }
        }
        Ok(coordinates)
    }

    /// The order of two classes whose scores are too close to tell apart. Their difference leaves out
    /// all that they have in common. If they tie under these weights, their own order respects dominance.
    pub fn compare_closely(
        &self,
        problem: &Problem,
        weights: &[f64],
        a: usize,
        b: usize,
    ) -> Ordering {
        let [one, other] = [a, b].map(|class| &problem.values[class * self.dims..][..self.dims]);
        self.compare_values(weights, one, other).then(a.cmp(&b))
    }

    /// The order of the scores of two rows.
    pub fn compare_values(&self, weights: &[f64], a: &[f64], b: &[f64]) -> Ordering {
        if a == b {
            return Ordering::Equal;
        }
        self.compare_floats(weights, a, b)
            .or_else(|| self.compare_logarithms(weights, a, b))
            .unwrap_or_else(|| self.compare_exactly(weights, a, b))
    }

    /// Calls `add` with parts of each attribute's coefficient in a plain weighted sum of the values. Returns how far
    /// apart two such sums must be for their order to be sure, where no value is larger than its entry in `sizes`.
    /// That is infinite or NaN if floats cannot tell.
    #[inline(always)]
    pub fn coefficients(
        &self,
        weights: &[f64],
        sizes: &[f64],
        mut add: impl FnMut(usize, f64),
    ) -> f64 {
        let mut size = 0.0;
        let mut underflow = TINY;
        for (axis, weight) in self.axes.iter().zip(self.weights(weights)) {
            for term in &axis.terms {
                add(term.attribute, weight * term.factor);
                size += 4.0 * (weight * term.factor).abs() * sizes[term.attribute];
                underflow += f64::MIN_POSITIVE * (sizes[term.attribute] + term.factor.abs());
            }
        }
        1e-13 * size + underflow
    }

    /// Each term in which `a` and `b` differ, with its weight, unless that is 0.
    fn differing_terms(
        &self,
        weights: &[f64],
        a: &[f64],
        b: &[f64],
    ) -> impl Iterator<Item = (&Term, f64)> {
        let weighted = self.axes.iter().zip(self.weights(weights));
        let terms =
            weighted.flat_map(|(axis, weight)| axis.terms.iter().map(move |term| (term, weight)));
        terms.filter(|(term, weight)| *weight > 0.0 && a[term.attribute] != b[term.attribute])
    }

    /// The order of two scores, if the plain differences of their values leave no doubt of it.
    fn compare_floats(&self, weights: &[f64], a: &[f64], b: &[f64]) -> Option<Ordering> {
        let (mut sum, mut doubt) = (0.0, TINY);
        for (term, weight) in self.differing_terms(weights, a, b) {
            let a = a[term.attribute];
            let b = b[term.attribute];
            let factor = weight * term.factor;
            sum += factor * (a - b);
            doubt += factor.abs() * (1e-12 * (a.abs() + b.abs()) + TINY);
            // A factor that has underflowed has lost its digits.
            doubt += f64::MIN_POSITIVE * (a - b).abs();
        }
        (sum.abs() > doubt).then(|| sum.total_cmp(&0.0))
    }

    /// The same from the logarithms of the terms' sizes, which neither overflow nor underflow.
    fn compare_logarithms(&self, weights: &[f64], a: &[f64], b: &[f64]) -> Option<Ordering> {
        // Both sums are in units of the largest term so far.
        let mut sum = 0.0;
        let mut size = 0.0;
        let mut largest = f64::NEG_INFINITY;
        for (term, weight) in self.differing_terms(weights, a, b) {
            let (a, b) = (a[term.attribute], b[term.attribute]);
            let (digits, exponent) = scaled_difference(a, b);
            let logarithm =
                weight.ln() + term.logarithm + digits.abs().ln() + f64::from(exponent) * LN_10;
            let sign = if (a < b) == term.whole.is_negative() { 1.0 } else { -1.0 };
            let unit = largest.max(logarithm);
            let shrinking = (largest - unit).exp();
            let part = (logarithm - unit).exp();
            sum = sum * shrinking + sign * part;
            size = size * shrinking + part;
            largest = unit;
        }
        (sum.abs() > size * 1e-9).then(|| sum.total_cmp(&0.0))
    }

    fn compare_exactly(&self, weights: &[f64], a: &[f64], b: &[f64]) -> Ordering {
        let Some(gaps) = Point::new(a).minus(Point::new(b)) else { return Ordering::Equal };
        let unit =
            self.weights(weights).map(|weight| Decimal::of(weight).exponent).min().unwrap_or(0);
        let mut sum = BigInt::zero();
        for (term, weight) in self.differing_terms(weights, a, b) {
            sum += Decimal::of(weight).in_units(unit) * &term.whole * &gaps[term.attribute];
        }
        sum.cmp(&BigInt::zero())
    }
}

/// A power of ten, or NaN if its float would lack digits.
#[inline]
fn power_of_ten(exponent: i32) -> f64 {
    match exponent {
        0 => 1.0,
        -200..=200 => 10f64.powf(exponent.into()),
        _ => f64::NAN,
    }
}

/// The natural logarithm of an integer's size, however large.
fn logarithm(value: &BigInt) -> f64 {
    let dropped = value.bits().saturating_sub(64);
    (value.abs() >> dropped).to_f64().unwrap_or(f64::NAN).ln() + dropped as f64 * LN_2
}

impl Axis {
    /// The coordinate of `a` less that of `b`, to about 14 digits.
    #[inline]
    fn gap(&self, a: &[f64], b: &[f64]) -> f64 {
        let mut sum = 0.0;
        let mut size = 0.0;
        let mut differs = false;
        for term in self.terms.iter().filter(|term| a[term.attribute] != b[term.attribute]) {
            let (digits, exponent) = scaled_difference(a[term.attribute], b[term.attribute]);
            let part = term.factor * digits * power_of_ten(exponent);
            sum += part;
            size += part.abs();
            differs = true;
        }
        let has_its_digits = size.is_finite() && size > TINY && 16.0 * sum.abs() >= size;
        if has_its_digits || !differs { sum } else { self.exact_gap(a, b).to_f64().unwrap_or(0.0) }
    }

    #[cold]
    fn exact_gap(&self, a: &[f64], b: &[f64]) -> BigRational {
        let part =
            |term: &Term| &term.exact * (rational(a[term.attribute]) - rational(b[term.attribute]));
        self.terms.iter().map(part).sum()
    }
}

/// The values of the classes with the least and the greatest sum under these coefficients.
fn ends<'a>(
    problems: &'a [Problem],
    coefficients: &[BigRational],
    context: &Context,
) -> Result<[&'a [f64]; 2]> {
    let form = Form::new(to_integers(coefficients));
    let order = |a: &[f64], b: &[f64]| {
        let by_floats = form.score(a).order(form.score(b));
        by_floats.unwrap_or_else(|| form.compare(Point::new(a), Point::new(b)))
    };
    let mut classes =
        problems.iter().flat_map(|problem| problem.extent().chunks_exact(coefficients.len()));
    let first = classes.next().expect("some problem has a contender");
    let mut least = first;
    let mut greatest = first;
    let ticker = context.ticker();
    for values in classes {
        ticker.tick(16 * coefficients.len())?;
        if order(values, least).is_lt() {
            least = values;
        } else if order(values, greatest).is_gt() {
            greatest = values;
        }
    }
    Ok([least, greatest])
}
