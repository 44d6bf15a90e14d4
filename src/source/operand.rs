//! A filter's value, as something that its column can be compared with.
//!
//! A number need not be one that the column's type can hold: a WHERE clause compares a `smallint` with
//! 6.5 or 40000. Such a number is replaced by its neighbours in the type, so that the column is never
//! converted, and its indexes and partitions still serve the filter.

use crate::pg::datum::json::Scalar;
use crate::pg::query::term::{Constant, FilterColumn, NumberRange};

/// A filter's value in its column's type, or the values next to it if the type cannot hold it.
pub enum Operand {
    Exactly(Constant),
    /// The nearest values that the type has below and above it.
    Between {
        below: Option<Constant>,
        above: Option<Constant>,
    },
}

impl Operand {
    /// Raises the type's own error for a value that it cannot read.
    pub fn of(value: &Scalar, column: &FilterColumn) -> Operand {
        let special = match (column.number_range(), Decimal::parse(&value.text)) {
            (Some(NumberRange::Integers(least, most)), Some(number)) => {
                Some(among_integers(number.floor(0), (least, most), column))
            }
            // As a string, an amount is written in the locale's way. A JSON number never is.
            (Some(NumberRange::Money(places)), Some(number)) if value.is_number => {
                Some(among_integers(number.floor(places), (i64::MIN, i64::MAX), column))
            }
            (Some(NumberRange::Float4), Some(number)) => {
                let size = number.size().parse::<f32>().map_or(f64::NAN, f64::from);
                beyond_floats(&number, size, ["1e-45", "3.4028235e38"], column)
            }
            (Some(NumberRange::Float8), Some(number)) => {
                let size = number.size().parse().unwrap_or(f64::NAN);
                beyond_floats(&number, size, ["5e-324", "1.7976931348623157e308"], column)
            }
            _ => None,
        };
        special.unwrap_or_else(|| Operand::Exactly(column.literal(&value.text)))
    }
}

/// The greatest integer that is not above a number, and whether that is the number itself.
type Floor = (i128, bool);

fn among_integers((floor, is_exact): Floor, range: (i64, i64), column: &FilterColumn) -> Operand {
    let least = i128::from(range.0);
    let most = i128::from(range.1);
    let constant = |value: i128| column.integer(value.clamp(least, most) as i64);
    if is_exact && (least..=most).contains(&floor) {
        return Operand::Exactly(constant(floor));
    }
    Operand::Between {
        below: (floor >= least).then(|| constant(floor)),
        above: (floor < most).then(|| constant(floor + 1)),
    }
}

/// The neighbours of a number whose `size` rounds to 0 or to infinity in a type of floats, which has
/// these least and greatest positive values.
fn beyond_floats(
    number: &Decimal,
    size: f64,
    [least, greatest]: [&str; 2],
    column: &FilterColumn,
) -> Option<Operand> {
    let (inner, outer) = if size.is_infinite() {
        (greatest, "Infinity")
    } else if size == 0.0 && !number.is_zero() {
        ("0", least)
    } else {
        return None;
    };
    let sign = if number.is_negative { "-" } else { "" };
    let [inner, outer] =
        [inner, outer].map(|size| Some(column.literal(format!("{sign}{size}").as_bytes())));
    let (below, above) = if number.is_negative { (outer, inner) } else { (inner, outer) };
    Some(Operand::Between { below, above })
}

/// A number that is written with digits and perhaps a point, as `jsonb` writes all of its own.
struct Decimal<'a> {
    is_negative: bool,
    whole: &'a str,
    fraction: &'a str,
}

impl<'a> Decimal<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let text = std::str::from_utf8(text).ok()?;
        let digits = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let number = Decimal { is_negative: text.starts_with('-'), whole, fraction };
        let is_plain = !whole.is_empty() && number.digits().all(|digit| digit.is_ascii_digit());
        is_plain.then_some(number)
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.fraction.bytes())
    }

    fn is_zero(&self) -> bool {
        self.digits().all(|digit| digit == b'0')
    }

    /// The number without its sign.
    fn size(&self) -> String {
        format!("{}.{}", self.whole, self.fraction)
    }

    /// The floor of the number in units that have so many decimal `places`. One that is far beyond an
    /// `i64` is given as another such number.
    fn floor(&self, places: u8) -> Floor {
        const FAR: i128 = 1 << 100;
        let count = self.whole.len() + usize::from(places);
        let kept = self.digits().chain(std::iter::repeat(b'0')).take(count);
        let size = kept.fold(0, |size, digit| (10 * size + i128::from(digit - b'0')).min(FAR));
        let is_exact = self.digits().skip(count).all(|digit| digit == b'0');
        let floor = if self.is_negative { -size - i128::from(!is_exact) } else { size };
        (floor, is_exact)
    }
}
