//! Fixed limits on the size of a question. `docs/reference.md` lists the same numbers.

use crate::{Error, Kind};

/// Attributes in one call.
pub const ATTRIBUTES: usize = 64;
/// Comparisons in one call; a chain or a `between` counts once per link.
pub const CONSTRAINTS: usize = 1000;
/// Vertices of a preference region. Weight ratios need no vertices and are exempt.
pub const VERTICES: usize = 4096;
/// Depth of parentheses in a constraint.
pub const NESTING: usize = 32;
/// Digits in one number.
pub const DIGITS: usize = 50;
/// Size of the decimal exponent of one number.
pub const EXPONENT: usize = 400;
/// Bits in the numerator or denominator of a coefficient, however it was computed, and in the
/// common denominator of one constraint or of a box of ratio ranges.
pub const COEFFICIENT_BITS: usize = 4096;
/// Bytes in one `constraints`, `attributes` or `key` argument.
pub const TEXT_BYTES: usize = 1 << 20;
/// Places in one call of `rskyline_best`.
pub const RANKS: usize = 100;
/// Objects in a source, and instances held at once. Ranks must fit a signed 32-bit lane.
pub const ITEMS: usize = i32::MAX as usize - 1;

/// Fails when `count` is past `limit`.
pub fn enforce(what: &str, count: usize, limit: usize) -> Result<(), Error> {
    if count > limit { Err(exceeded(what, limit)) } else { Ok(()) }
}

/// The error for going past a limit.
pub fn exceeded(what: &str, limit: usize) -> Error {
    Kind::LimitExceeded.error(format!("too many {what}: the limit is {limit}"))
}
