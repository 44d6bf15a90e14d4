//! The exact value of a float: the shortest decimal that reads back as it.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// `digits × 10^exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    pub digits: i64,
    pub exponent: i32,
}

impl Decimal {
    /// The decimal that a finite float stands for.
    pub fn of(value: f64) -> Decimal {
        debug_assert!(value.is_finite());
        if value.abs() < 1e15 && value == value as i64 as f64 {
            return Decimal { digits: value as i64, exponent: 0 };
        }
        let mut buffer = ryu::Buffer::new();
        let text = buffer.format_finite(value.abs());
        let (mantissa, power) = text.split_once('e').unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = whole.bytes().chain(fraction.bytes());
        let digits = digits.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        let power: i32 = power.parse().expect("ryu prints a decimal exponent");
        Decimal {
            digits: if value < 0.0 { -digits } else { digits },
            exponent: power - fraction.len() as i32,
        }
    }

    /// The value in units of `10^unit`, which must not be coarser than this decimal's own.
    pub fn in_units(self, unit: i32) -> BigInt {
        match self.exponent - unit {
            shift @ 0..=18 => BigInt::from(i128::from(self.digits) * 10i128.pow(shift as u32)),
            shift => power_of_ten(shift.unsigned_abs()) * self.digits,
        }
    }

    /// The value as a fraction.
    pub fn rational(self) -> BigRational {
        scaled(self.digits.into(), self.exponent)
    }
}

/// The exact value of a finite float.
pub fn rational(value: f64) -> BigRational {
    Decimal::of(value).rational()
}

/// The difference of the decimals that two floats stand for, to about 15 digits. It is given as a float
/// and a power of ten to multiply that by, so it neither overflows nor underflows.
pub(crate) fn scaled_difference(a: f64, b: f64) -> (f64, i32) {
    let (plain, size) = (a - b, a.abs().max(b.abs()));
    if (1e-280..1e280).contains(&size) && 8.0 * plain.abs() >= size {
        return (plain, 0);
    }
    let (a, b) = (Decimal::of(a), Decimal::of(b));
    // Digits that are over 20 places below the other number's last make no difference.
    let exponents = [a, b].into_iter().filter(|each| each.digits != 0).map(|each| each.exponent);
    let least = exponents.clone().min().unwrap_or(0);
    let greatest = exponents.max().unwrap_or(0);
    let unit = least.max(greatest - 20);
    let in_units = |each: Decimal| match each.exponent - unit {
        _ if each.digits == 0 => 0,
        shift @ 0.. => i128::from(each.digits) * 10i128.pow(shift as u32),
        shift => 10i128
            .checked_pow(shift.unsigned_abs())
            .map_or(0, |power| i128::from(each.digits) / power),
    };
    ((in_units(a) - in_units(b)) as f64, unit)
}

/// `a - b` for the decimals that two finite floats stand for, to about 13 digits.
#[inline(always)]
pub(crate) fn difference(a: f64, b: f64) -> f64 {
    let plain = a - b;
    if 1024.0 * plain.abs() >= a.abs() || plain == 0.0 { plain } else { close_difference(a, b) }
}

#[cold]
fn close_difference(a: f64, b: f64) -> f64 {
    match scaled_difference(a, b) {
        (digits, exponent @ -300..0) => digits / 10f64.powi(-exponent),
        (digits, exponent @ 0..) => digits * 10f64.powi(exponent),
        _ => a - b,
    }
}

pub(crate) fn power_of_ten(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

/// `digits × 10^exponent`.
pub(crate) fn scaled(digits: BigInt, exponent: i32) -> BigRational {
    let power = power_of_ten(exponent.unsigned_abs());
    if exponent < 0 { BigRational::new(digits, power) } else { (digits * power).into() }
}

/// Is told the length in bits of each gcd, which is where integer arithmetic spends its time.
pub(crate) type OnGcd<'a> = &'a mut dyn FnMut(u64);

/// The library's gcd is quadratic in the longer number, so one division comes first.
fn gcd(long: &BigInt, short: &BigInt, on_gcd: OnGcd) -> BigInt {
    if short.is_zero() {
        return long.abs();
    }
    let rest = long % short;
    on_gcd(if rest.is_zero() { 0 } else { short.bits() });
    rest.gcd(short)
}

/// The least common multiple of the denominators.
pub(crate) fn common_denominator<'a>(
    values: impl IntoIterator<Item = &'a BigRational>,
    on_gcd: OnGcd,
) -> BigInt {
    let mut common = BigInt::one();
    for value in values.into_iter().filter(|value| !value.is_integer()) {
        common = value.denom() / gcd(&common, value.denom(), on_gcd) * common;
    }
    common
}

/// `value` times a multiple of its denominator.
pub(crate) fn times_common(value: &BigRational, common: &BigInt) -> BigInt {
    value.numer() * (common / value.denom())
}

/// A small integer vector that points the same way as `values`.
pub(crate) fn to_integers(values: &[BigRational]) -> Vec<BigInt> {
    let common = common_denominator(values, &mut drop);
    reduced(values.iter().map(|value| times_common(value, &common)).collect(), &mut drop)
}

/// Divides out the greatest common divisor, unless finding it would take too long to cancel.
pub(crate) fn reduced(mut values: Vec<BigInt>, on_gcd: OnGcd) -> Vec<BigInt> {
    let mut divisor = BigInt::zero();
    for value in &values {
        divisor = gcd(value, &divisor, on_gcd);
        if divisor.is_one() || divisor.bits() > 1 << 14 {
            return values;
        }
    }
    if !divisor.is_zero() {
        values.iter_mut().for_each(|value| *value /= &divisor);
    }
    values
}

pub(crate) fn dot(a: &[BigInt], b: &[BigInt]) -> BigInt {
    a.iter().zip(b).filter(|(a, b)| !a.is_zero() && !b.is_zero()).map(|(a, b)| a * b).sum()
}

/// The dot product of floats, over the length of the shorter vector.
#[inline(always)]
pub(crate) fn float_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A float sum that carries its rounding error along.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    pub(crate) rounded: f64,
    pub(crate) error: f64,
}

impl Sum {
    /// Adds one term.
    #[inline]
    pub fn add(&mut self, term: f64) {
        let sum = self.rounded + term;
        let taken = sum - self.rounded;
        self.error += (self.rounded - (sum - taken)) + (term - taken);
        self.rounded = sum;
    }

    /// Adds another sum.
    pub(crate) fn merge(&mut self, other: Sum) {
        self.add(other.rounded);
        self.add(other.error);
    }

    /// Whether terms that are not negative can give it, unless they overflow.
    pub(crate) fn is_an_amount(self) -> bool {
        self.rounded.is_finite() && self.error.abs() <= 0.5 * self.rounded
    }

    /// The sum; NaN after an overflow.
    pub fn value(self) -> f64 {
        self.rounded + self.error
    }

    /// The sum of `terms`.
    pub fn of(terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut sum = Sum::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum.value()
    }
}

/// The float nearest to `a / b`, for `b` other than zero.
pub(crate) fn quotient(a: &BigInt, b: &BigInt) -> f64 {
    BigRational::new_raw(a.clone(), b.clone()).to_f64().expect("the divisor is not zero")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_stand_for_their_shortest_decimals() {
        assert_eq!(rational(0.1) + rational(0.2), rational(0.3));
        assert_eq!(Decimal::of(-1.25e-300), Decimal { digits: -125, exponent: -302 });
        assert_eq!(Decimal::of(5e-324), Decimal { digits: 5, exponent: -324 });
        assert_eq!(rational(1e23), scaled(1.into(), 23));
        assert_eq!(rational(1234567890123456.0), scaled(1234567890123456i64.into(), 0));
        assert_eq!(rational(0.00001234), scaled(1234.into(), -8));
    }

    #[test]
    fn differences_are_those_of_the_decimals() {
        assert_eq!(scaled_difference(1700000000.000004, 1700000000.000001), (3.0, -6));
        assert_eq!(scaled_difference(5e-324, 0.0), (5.0, -324));
        assert_eq!(scaled_difference(1e308, -1e308), (2.0, 308));
        assert_eq!(scaled_difference(1e-300, 1e300), (-1e20, 280));
        assert_eq!(scaled_difference(3.0, 1.0), (2.0, 0));
    }

    #[test]
    fn ten_tenths_sum_to_one() {
        assert_eq!(Sum::of([0.1; 10]), 1.0);
    }
}
