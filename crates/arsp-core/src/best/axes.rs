//! Float coordinates for the classes of a contest, whose weighted sums are in the order of their scores.
//!
//! Floats lose the digits that decide a contest in two ways. Close values cancel in their difference, and
//! on a face of the simplex, such as `a = b`, large values of the two attributes cancel in every score.
//! So weights that move together are first joined into one axis, and each coordinate is then found to
//! nearly all its digits, in exact arithmetic where need be.

use std::cmp::Ordering;

use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Contest;
use crate::decimal::{difference, rational, to_integers};
use crate::preference::Vertex;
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
struct Term {
    attribute: usize,
    exact: BigRational,
    /// NaN if no float has all its digits.
    factor: f64,
}

impl Axes {
    /// `frame` spans the region, and some contest has a class.
    pub fn new(
        contests: &[Contest],
        frame: &[Vertex],
        units: &Units,
        context: &Context,
    ) -> Result<Axes> {
        let (units, dims) = (units.integers(), frame[0].len());
        let (mut axes, mut longest) = (Vec::new(), BigRational::zero());
        for (weight, multiples) in free_weights(frame, context)? {
            let coefficients: Vec<BigRational> =
                multiples.into_iter().zip(units).map(|(multiple, unit)| multiple * unit).collect();
            let [best, worst] = ends(contests, &coefficients, context)?;
            let used = coefficients.into_iter().enumerate().filter(|(_, exact)| !exact.is_zero());
            let terms = used.map(|(attribute, exact)| Term { attribute, exact, factor: f64::NAN });
            let axis = Axis { weight, terms: terms.collect(), best: best.to_vec() };
            longest = longest.max(axis.exact_gap(worst, best));
            axes.push(axis);
        }
        let scale = if longest.is_zero() { BigRational::one() } else { longest };
        for term in axes.iter_mut().flat_map(|axis| &mut axis.terms) {
            context.check()?;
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

    /// A contest's coordinates, by axis and then by class.
    pub fn coordinates(&self, contest: &Contest, context: &Context) -> Result<Vec<f64>> {
        let mut coordinates = context.with_capacity(self.axes.len() * contest.classes())?;
        let ticker = context.ticker();
        for axis in &self.axes {
            for values in contest.values.chunks_exact(self.dims) {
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
        contest: &Contest,
        weights: &[f64],
        a: usize,
        b: usize,
    ) -> Ordering {
        let [one, other] = [a, b].map(|class| &contest.values[class * self.dims..][..self.dims]);
        let weighted_axes = || self.axes.iter().zip(self.weights(weights));
        let (mut sum, mut size) = (0.0, 0.0);
        for (axis, weight) in weighted_axes() {
            let term = weight * axis.gap(one, other);
            sum += term;
            size += term.abs();
        }
        if sum.abs() > size * 1e-12 + TINY {
            return sum.total_cmp(&0.0);
        }
        let terms =
            weighted_axes().map(|(axis, weight)| rational(weight) * axis.exact_gap(one, other));
        terms.sum::<BigRational>().cmp(&BigRational::zero()).then(a.cmp(&b))
    }
}

impl Axis {
    /// The coordinate of `a` less that of `b`, to about 14 digits.
    #[inline]
    fn gap(&self, a: &[f64], b: &[f64]) -> f64 {
        let (mut sum, mut size, mut differs) = (0.0, 0.0, false);
        for term in self.terms.iter().filter(|term| a[term.attribute] != b[term.attribute]) {
            let part = term.factor * difference(a[term.attribute], b[term.attribute]);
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
    contests: &'a [Contest],
    coefficients: &[BigRational],
    context: &Context,
) -> Result<[&'a [f64]; 2]> {
    let form = Form::new(to_integers(coefficients));
    let order = |a: &[f64], b: &[f64]| {
        let by_floats = form.score(a).order(form.score(b));
        by_floats.unwrap_or_else(|| form.compare(Point::new(a), Point::new(b)))
    };
    let mut classes =
        contests.iter().flat_map(|contest| contest.values.chunks_exact(coefficients.len()));
    let first = classes.next().expect("some contest has a class");
    let (mut least, mut greatest, ticker) = (first, first, context.ticker());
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

/// Weights that fix all the others throughout the region. With each comes the multiple of it that goes
/// into every weight. These are the pivots and the rows of the frame's reduced echelon form.
fn free_weights(frame: &[Vertex], context: &Context) -> Result<Vec<(usize, Vec<BigRational>)>> {
    let dims = frame[0].len();
    if frame.len() == dims {
        let alone = |weight| {
            (0..dims).map(move |other| BigRational::from_integer(u8::from(other == weight).into()))
        };
        return Ok((0..dims).map(|weight| (weight, alone(weight).collect())).collect());
    }
    let mut rows: Vec<(usize, Vec<BigRational>)> = Vec::new();
    for vertex in frame {
        let mut row: Vec<BigRational> = vertex.iter().cloned().map(BigRational::from).collect();
        for (pivot, earlier) in &rows {
            eliminate(&mut row, *pivot, earlier, context)?;
        }
        // With the largest as the pivot, the rounding of a drawn weight is not magnified.
        let pivot = (0..dims).max_by_key(|&weight| row[weight].abs()).expect("there is a weight");
        let divisor = row[pivot].clone();
        row.iter_mut().for_each(|multiple| *multiple /= &divisor);
        for (_, earlier) in &mut rows {
            eliminate(earlier, pivot, &row, context)?;
        }
        rows.push((pivot, row));
    }
    Ok(rows)
}

/// Makes `row` 0 at the pivot, by taking away a multiple of `other`, which is 1 there.
fn eliminate(
    row: &mut [BigRational],
    pivot: usize,
    other: &[BigRational],
    context: &Context,
) -> Result<()> {
    let multiple = row[pivot].clone();
    for (entry, other) in row.iter_mut().zip(other).filter(|(_, other)| !other.is_zero()) {
        context.check()?;
        *entry -= &multiple * other;
    }
    Ok(())
}
