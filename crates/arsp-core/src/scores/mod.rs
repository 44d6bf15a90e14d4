//! Scores: fast float intervals, with exact arithmetic for the comparisons they leave open.
//!
//! A lower score is better. Directions and scaling are folded into the coefficients, so attribute
//! values are always kept as stored.

mod form;
mod projection;
mod units;

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;

pub use form::{Form, Interval};
pub use projection::Projection;
pub use units::Units;

use crate::decimal::{Decimal, rational, to_integers};
use crate::region::Vertex;
use crate::{Context, Result};

/// An integer in the same order as the float, with both zeros equal.
#[inline]
pub fn sortable(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The attribute values of one instance.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub values: &'a [f64],
    /// The true values, where `values` only rounds them: a mean need not be a decimal.
    pub fractions: Option<&'a [BigRational]>,
}

impl<'a> Point<'a> {
    /// A point whose values stand for their shortest decimals.
    pub fn new(values: &'a [f64]) -> Self {
        Point { values, fractions: None }
    }

    /// `self - other` exactly, times some positive number; `None` if the points are equal.
    pub(crate) fn minus(self, other: Point) -> Option<Vec<BigInt>> {
        if self.values == other.values && self.fractions == other.fractions {
            return None;
        }
        if self.fractions.is_some() || other.fractions.is_some() {
            let exact = |point: Point, i: usize| {
                point.fractions.map_or_else(|| rational(point.values[i]), |all| all[i].clone())
            };
            let gaps = (0..self.values.len()).map(|i| exact(self, i) - exact(other, i));
            return Some(to_integers(&gaps.collect::<Vec<_>>()));
        }
        let pairs = self.values.iter().zip(other.values);
        let pairs: Vec<Option<(Decimal, Decimal)>> =
            pairs.map(|(&a, &b)| (a != b).then(|| (Decimal::of(a), Decimal::of(b)))).collect();
        let unit = pairs.iter().flatten().map(|(a, b)| a.exponent.min(b.exponent)).min()?;
        let gap = |(a, b): (Decimal, Decimal)| a.in_units(unit) - b.in_units(unit);
        Some(pairs.into_iter().map(|pair| pair.map(gap).unwrap_or_default()).collect())
    }
}

/// One scoring form per vertex.
#[derive(Clone, Debug)]
pub struct Scorer {
    pub forms: Vec<Form>,
}

impl Scorer {
    /// A scorer for any points whose values are decimals.
    pub fn new(vertices: &[Vertex], units: &Units, context: &Context) -> Result<Scorer> {
        Scorer::build(vertices, units, context, Form::new)
    }

    /// A scorer for the rows in `values` alone, whose float scores are exact wherever that is possible.
    pub(crate) fn fitted(
        vertices: &[Vertex],
        units: &Units,
        values: &[f64],
        dims: usize,
        context: &Context,
    ) -> Result<Scorer> {
        let grids = form::grids(values, dims, context)?;
        Scorer::build(vertices, units, context, |coefficients| Form::fitted(coefficients, &grids))
    }

    /// A scorer for points whose floats only round their true values, as those of a mean do.
    pub(crate) fn rounded(vertices: &[Vertex], units: &Units, context: &Context) -> Result<Scorer> {
        Scorer::build(vertices, units, context, Form::rounded)
    }

    fn build(
        vertices: &[Vertex],
        units: &Units,
        context: &Context,
        form: impl Fn(Vec<BigInt>) -> Form,
    ) -> Result<Scorer> {
        let units = units.integers();
        let forms = vertices.iter().map(|vertex| {
            context.check()?;
            Ok(form(vertex.iter().zip(units).map(|(weight, unit)| weight * unit).collect()))
        });
        Ok(Scorer { forms: forms.collect::<Result<_>>()? })
    }

    /// The number of vertices.
    pub fn width(&self) -> usize {
        self.forms.len()
    }

    /// Simple steps that scoring one point takes.
    pub fn cost(&self) -> usize {
        self.forms.iter().map(Form::cost).sum()
    }

    /// Appends the scores of one point.
    pub(crate) fn score(&self, values: &[f64], scores: &mut Vec<Interval>) {
        scores.extend(self.forms.iter().map(|form| form.score(values)));
    }

    /// Whether `a` is nowhere worse than `b` and somewhere better, given their scores.
    #[inline]
    pub(crate) fn dominates<'p>(
        &self,
        (a, b): (&[Interval], &[Interval]),
        points: impl Fn() -> (Point<'p>, Point<'p>),
    ) -> bool {
        if a.iter().zip(b).any(|(a, b)| a.low > b.high) {
            return false;
        }
        let mut better = false;
        let mut gap = None;
        for ((form, a), b) in self.forms.iter().zip(a).zip(b) {
            let order = a.order(*b).unwrap_or_else(|| {
                let gap = gap.get_or_insert_with(|| points().0.minus(points().1));
                gap.as_ref().map_or(Ordering::Equal, |gap| form.sign(gap))
            });
            match order {
                Ordering::Greater => return false,
                Ordering::Less => better = true,
                Ordering::Equal => {}
            }
        }
        better
    }
}
