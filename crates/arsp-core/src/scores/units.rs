//! What one stored unit of each attribute adds to a score, at weight 1.

use std::sync::OnceLock;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::Point;
use crate::decimal::{rational, to_integers};
use crate::syntax::{Attribute, Direction, Per};

/// What an attribute's values are divided by.
#[derive(Clone, Debug)]
enum Divisor {
    One,
    Per(Per),
    /// The distance from its lowest value to its highest. Where that is 0, it counts for nothing.
    Range(f64, f64),
}

/// A unit in floats.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// Negative where higher is better, and 0 only where the unit is.
    pub factor: f64,
    /// A bound on its relative error; infinite if floats cannot stand in for it.
    pub error: f64,
}

/// The direction and the divisor of each attribute, exactly and in floats.
#[derive(Debug)]
pub struct Units {
    divisors: Vec<(Direction, Divisor)>,
    pub(crate) estimates: Vec<Estimate>,
    /// Made when first needed, since a window function scales each partition afresh.
    integers: OnceLock<Vec<BigInt>>,
}

impl Units {
    /// With `ranges`, each attribute that has no `per` is stretched so that its `(lowest, highest)` spans 1.
    pub fn new(attributes: &[Attribute], ranges: Option<&[(f64, f64)]>) -> Units {
        let divisor = |(place, attribute): (usize, &Attribute)| match (&attribute.per, ranges) {
            (Some(per), _) => (attribute.direction, Divisor::Per(per.clone())),
            (None, Some(ranges)) => {
                (attribute.direction, Divisor::Range(ranges[place].0, ranges[place].1))
            }
            (None, None) => (attribute.direction, Divisor::One),
        };
        let divisors: Vec<_> = attributes.iter().enumerate().map(divisor).collect();
        let estimates =
            divisors.iter().map(|(direction, divisor)| divisor.estimate(*direction)).collect();
        Units { divisors, estimates, integers: OnceLock::new() }
    }

    /// Ranges that give these same units, if they were made from any.
    pub(crate) fn ranges(&self) -> Option<Vec<(f64, f64)>> {
        let range = |(_, divisor): &(Direction, Divisor)| match *divisor {
            Divisor::One => None,
            Divisor::Per(_) => Some((0.0, 0.0)),
            Divisor::Range(low, high) => Some((low, high)),
        };
        self.divisors.iter().map(range).collect()
    }

    /// The units in integer proportions.
    pub(crate) fn integers(&self) -> &[BigInt] {
        self.integers.get_or_init(|| to_integers(&self.exact()))
    }

    /// What one stored unit of each attribute adds to a score at weight 1, exactly.
    pub(crate) fn exact(&self) -> Vec<BigRational> {
        let unit = |(direction, divisor): &(Direction, Divisor)| match direction {
            Direction::Min => divisor.reciprocal(),
            Direction::Max => -divisor.reciprocal(),
        };
        self.divisors.iter().map(unit).collect()
    }

    /// `a - b` exactly in these units, times some positive number; `None` if the points are equal.
    pub(crate) fn gap(&self, a: Point, b: Point) -> Option<Vec<BigInt>> {
        Some(a.minus(b)?.into_iter().zip(self.integers()).map(|(gap, unit)| gap * unit).collect())
    }
}

impl Divisor {
    fn reciprocal(&self) -> BigRational {
        match *self {
            Divisor::One => BigRational::one(),
            Divisor::Per(ref per) => per.exact.recip(),
            Divisor::Range(low, high) if low < high => (rational(high) - rational(low)).recip(),
            Divisor::Range(..) => BigRational::zero(),
        }
    }

    fn estimate(&self, direction: Direction) -> Estimate {
        let sign = if direction == Direction::Min { 1.0 } else { -1.0 };
        let (size, error) = match *self {
            Divisor::One => (1.0, 0.0),
            Divisor::Per(ref per) => (per.nearest, 2.0 * f64::EPSILON),
            // The ends stand for decimals, and their difference magnifies what the floats are off by.
            Divisor::Range(low, high) if low < high => {
                (high - low, 2.0 * f64::EPSILON * (1.0 + (low.abs() + high.abs()) / (high - low)))
            }
            Divisor::Range(..) => return Estimate { factor: 0.0, error: 0.0 },
        };
        if (1e-100..=1e100).contains(&size) && error < 0.01 {
            Estimate { factor: sign / size, error }
        } else {
            Estimate { factor: sign, error: f64::INFINITY }
        }
    }
}
