//! Every supported column type as a `float8`. Reading a value raises no error, so no write can fail.

use std::ffi::c_char;
use std::rc::Rc;

pub use arsp_core::pages::NULL;
use arsp_core::pages::OUT_OF_RANGE;
use pgrx::pg_sys::{self, Oid};

use crate::pg::datum::cells::Columns;
use crate::pg::datum::value::{CHANGED_TYPE, Value};

unsafe extern "C" {
    /// What `float4out` prints by default. It only writes to the buffer, and cannot raise an error.
    fn float_to_shortest_decimal_bufn(value: f32, result: *mut c_char) -> i32;
}

const MICROSECONDS_PER_DAY: i128 = 86_400_000_000;
/// From 1970, where `extract(epoch …)` counts from, to 2000, where PostgreSQL does.
const EPOCH_DAYS: i128 = 10_957;

pub fn is_null(value: f64) -> bool {
    value.to_bits() == NULL.to_bits()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Storage {
    Boolean,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Money(u8),
    Date,
    Time,
    Timestamp,
    Interval,
    /// Of this enum type.
    Label(Oid),
}

/// A way to read one column type.
#[derive(Clone, Debug)]
pub struct NumberType {
    declared: Oid,
    storage: Storage,
    /// An enum's labels by OID, each with its place in the type's order, once they are loaded.
    labels: Option<Rc<[(u32, f64)]>>,
}

/// The decimal places of `money` under the current `lc_monetary`.
pub fn money_digits() -> u8 {
    unsafe extern "C-unwind" {
        fn PGLC_localeconv() -> *mut libc::lconv;
    }
    // SAFETY: returns a valid static structure; the guard catches an error in making it.
    let digits = unsafe { (*pg_sys::ffi::pg_guard_ffi_boundary(|| PGLC_localeconv())).frac_digits };
    if (0..=10).contains(&digits) { digits as u8 } else { 2 }
}

/// Whether [`NumberType::read`] gave this for a finite `numeric`.
pub fn is_out_of_range(value: f64) -> bool {
    value.to_bits() == OUT_OF_RANGE.to_bits()
}

/// How to name a value that [`NumberType::read`] gave, and that is not finite.
pub fn describe(value: f64) -> &'static str {
    match value {
        _ if is_out_of_range(value) => "a number outside the range of float8",
        _ if value.is_nan() => "NaN",
        _ => "infinity",
    }
}

impl NumberType {
    /// `None` if the type, or the base of the domain, is not supported.
    pub fn of(declared: Oid) -> Option<NumberType> {
        // SAFETY: looks up a type that exists.
        let storage = match unsafe { pg_sys::getBaseType(declared) } {
            pg_sys::BOOLOID => Storage::Boolean,
            pg_sys::INT2OID => Storage::Int2,
            pg_sys::INT4OID => Storage::Int4,
            pg_sys::INT8OID => Storage::Int8,
            pg_sys::FLOAT4OID => Storage::Float4,
            pg_sys::FLOAT8OID => Storage::Float8,
            pg_sys::NUMERICOID => Storage::Numeric,
            pg_sys::MONEYOID => Storage::Money(money_digits()),
            pg_sys::DATEOID => Storage::Date,
            pg_sys::TIMEOID => Storage::Time,
            pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Storage::Timestamp,
            pg_sys::INTERVALOID => Storage::Interval,
            // SAFETY: the type exists.
            base if unsafe { pg_sys::type_is_enum(base) } => Storage::Label(base),
            _ => return None,
        };
        Some(NumberType { declared, storage, labels: None })
    }

    pub fn is_real(&self) -> bool {
        self.storage == Storage::Float4
    }

    pub fn is_money(&self) -> bool {
        matches!(self.storage, Storage::Money(_))
    }

    /// Whether it can be a probability or a count, which a date cannot.
    pub fn is_quantity(&self) -> bool {
        !matches!(
            self.storage,
            Storage::Date
                | Storage::Time
                | Storage::Timestamp
                | Storage::Interval
                | Storage::Label(_)
        )
    }

    pub fn is_enum(&self) -> bool {
        matches!(self.storage, Storage::Label(_))
    }

    /// From now on, `money` is read as having so many decimal places.
    pub fn fix_money_digits(&mut self, digits: u8) {
        if self.is_money() {
            self.storage = Storage::Money(digits);
        }
    }

    /// Lets an enum's labels count 1, 2, 3 and so on. Until then each reads as 0, which is what an index
    /// stores, since a label that is added changes the others' places.
    pub fn load_labels(&mut self) {
        let Storage::Label(base) = self.storage else { return };
        let in_order = crate::pg::catalog::enum_labels(base).into_iter().zip(1..);
        let mut labels: Vec<(u32, f64)> =
            in_order.map(|(label, place)| (label.to_u32(), f64::from(place))).collect();
        labels.sort_unstable_by_key(|&(label, _)| label);
        self.labels = Some(labels.into());
    }

    /// What decides how values are read, besides their type: an enum's labels in order, or the places of `money`.
    pub fn convention(&self) -> String {
        let Storage::Label(base) = self.storage else {
            return if let Storage::Money(digits) = self.storage {
                digits.to_string()
            } else {
                String::new()
            };
        };
        let mut labels = self.labels.as_deref().unwrap_or_default().to_vec();
        labels.sort_by(|a, b| a.1.total_cmp(&b.1));
        // SAFETY: each is the OID of one of the enum's labels, which is how its values are stored.
        let printed = |(label, _): (u32, f64)| unsafe { Value::new(label.into(), base) }.literal();
        labels.into_iter().map(printed).collect()
    }

    /// What [`NumberType::read`] gives for the constant that `text` spells. This raises the type's own error
    /// if it spells none. A domain's constraints do not apply.
    pub fn read_constant(&self, text: &str) -> f64 {
        // SAFETY: looks up a type that exists.
        let base = unsafe { pg_sys::getBaseType(self.declared) };
        NumberType { declared: base, ..self.clone() }.read(Value::parse(text, base))
    }

    /// The value as a float; not finite for NaN, infinity and numbers out of range.
    #[inline(always)]
    pub fn read(&self, value: Value) -> f64 {
        assert!(value.declared == self.declared, "{CHANGED_TYPE}");
        let word = value.datum.value() as i64;
        match self.storage {
            Storage::Float8 => f64::from_bits(word as u64),
            Storage::Int4 => f64::from(word as i32),
            _ => self.read_other(value, word),
        }
    }

    /// Sets each of `floats` to what [`NumberType::read`] makes of the next value in a column.
    #[inline(always)]
    pub fn read_column<'a>(
        &self,
        columns: &Columns,
        column: usize,
        floats: impl Iterator<Item = &'a mut f64>,
    ) {
        if self.storage == Storage::Float8 {
            // The commonest type has a loop with no branch in it.
            let words = columns.words(column, self.declared);
            floats.zip(words).for_each(|(float, word)| *float = f64::from_bits(word));
        } else {
            floats.zip(columns.values(column)).for_each(|(float, value)| *float = self.read(value));
        }
    }

    fn read_other(&self, value: Value, word: i64) -> f64 {
        let seconds = |microseconds: i128| shifted(microseconds, -6);
        match self.storage {
            Storage::Boolean => f64::from(word as u8 != 0),
            Storage::Int2 => f64::from(word as i16),
            Storage::Int4 => f64::from(word as i32),
            Storage::Int8 => word as f64,
            Storage::Float4 => real(f32::from_bits(word as u32)),
            Storage::Float8 => f64::from_bits(word as u64),
            // SAFETY: `numeric` has variable length.
            Storage::Numeric => numeric(&unsafe { value.contents() }),
            Storage::Money(digits) => shifted(word.into(), -i32::from(digits)),
            Storage::Date if [i32::MIN, i32::MAX].contains(&(word as i32)) => {
                infinity(word as i32 > 0)
            }
            Storage::Date => seconds((i128::from(word as i32) + EPOCH_DAYS) * MICROSECONDS_PER_DAY),
            Storage::Label(_) => self.labels.as_ref().map_or(0.0, |labels| {
                let found = labels.binary_search_by_key(&(word as u32), |&(label, _)| label);
                found.map_or(f64::NAN, |index| labels[index].1)
            }),
            Storage::Time => seconds(word.into()),
            Storage::Timestamp if [i64::MIN, i64::MAX].contains(&word) => infinity(word > 0),
            Storage::Timestamp => seconds(i128::from(word) + EPOCH_DAYS * MICROSECONDS_PER_DAY),
            Storage::Interval => {
                // SAFETY: an `interval` datum points to this structure.
                let pg_sys::Interval { time, day, month } =
                    unsafe { value.datum.cast_mut_ptr::<pg_sys::Interval>().read_unaligned() };
                let extreme = [(i64::MIN, i32::MIN, i32::MIN), (i64::MAX, i32::MAX, i32::MAX)]
                    .contains(&(time, day, month));
                if extreme && cfg!(any(feature = "pg17", feature = "pg18")) {
                    return infinity(time > 0);
                }
                // A year is 365.25 days and a month 30.
                let quarter_days = 1461 * i128::from(month / 12)
                    + 120 * i128::from(month % 12)
                    + 4 * i128::from(day);
                seconds(quarter_days * (MICROSECONDS_PER_DAY / 4) + i128::from(time))
            }
        }
    }
}

fn infinity(is_positive: bool) -> f64 {
    if is_positive { f64::INFINITY } else { f64::NEG_INFINITY }
}

/// The float nearest to `digits × 10^exponent`.
fn shifted(digits: i128, exponent: i32) -> f64 {
    if digits.unsigned_abs() < 1 << 53 && exponent.abs() <= 18 {
        // Both operands are exact, so there is one rounding.
        let digits = digits as i64 as f64;
        let power = 10i64.pow(exponent.unsigned_abs()) as f64;
        return if exponent < 0 { digits / power } else { digits * power };
    }
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

/// A `real`, by way of the decimal that it prints as.
fn real(value: f32) -> f64 {
    if !value.is_finite() || (value.abs() < 1e7 && value == value as i32 as f32) {
        return value.into();
    }
    let mut buffer = [0u8; 32];
    // SAFETY: the function writes at most 15 bytes.
    let length = unsafe { float_to_shortest_decimal_bufn(value, buffer.as_mut_ptr().cast()) };
    std::str::from_utf8(&buffer[..length as usize])
        .ok()
        .and_then(|text| text.parse().ok())
        .unwrap_or(f64::NAN)
}

/// Reads `numeric`'s storage format, which `pg_upgrade` keeps fixed. The server's own conversion
/// goes through text, and raises an error out of range.
fn numeric(bytes: &[u8]) -> f64 {
    let mut words = bytes.as_chunks::<2>().0.iter().map(|&word| u16::from_ne_bytes(word));
    let header = words.next().unwrap_or(0xC000);
    let (negative, weight) = match header >> 14 {
        3 => return if header & 0x1000 == 0 { f64::NAN } else { infinity(header & 0x2000 == 0) },
        2 => (header & 0x2000 != 0, i32::from((header << 9) as i16 >> 9)),
        sign => (sign == 1, i32::from(words.next().unwrap_or(0) as i16)),
    };
    // The remaining words are digits in base 10,000, with no zero digit at either end.
    let count = words.len();
    let exponent = 4 * (weight + 1 - words.len() as i32);
    let size = if count <= 9 {
        shifted(words.fold(0, |sum, digit| sum * 10_000 + i128::from(digit)), exponent)
    } else {
        let text: String = words.map(|digit| format!("{digit:04}")).collect();
        format!("{text}e{exponent}").parse().unwrap_or(f64::NAN)
    };
    match size {
        _ if size.is_infinite() || (size == 0.0 && count > 0) => OUT_OF_RANGE,
        _ if negative => -size,
        _ => size,
    }
}
