//! What may keep a stored row from being an ordinary instance.

use std::ops::BitOrAssign;

/// What stands for NULL among floats: a NaN that can be told apart. Indexes store it.
pub const NULL: f64 = f64::from_bits(0x7FF8_0000_0000_0011);
/// What a number too large or too small for a float becomes, likewise.
pub const OUT_OF_RANGE: f64 = f64::from_bits(0x7FF8_0000_0000_0A59);

/// A set of kinds of fault.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults(pub(super) u8);

impl Faults {
    pub const NONE: Faults = Faults(0);
    pub const NULL_ATTRIBUTE: Faults = Faults(1);
    /// An attribute is NaN or infinite.
    pub const NOT_FINITE: Faults = Faults(2);
    /// The weight, or part of the key, is NULL.
    pub const OTHER_NULL: Faults = Faults(4);
    /// A value that every call refuses.
    pub const INVALID: Faults = Faults(8);

    pub(super) fn of_attribute(value: f64) -> Faults {
        match value.to_bits() {
            _ if value.is_finite() => Faults::NONE,
            bits if bits == NULL.to_bits() => Faults::NULL_ATTRIBUTE,
            bits if bits == OUT_OF_RANGE.to_bits() => Faults::INVALID,
            _ => Faults::NOT_FINITE,
        }
    }

    pub(super) fn of_weight(weight: f64) -> Faults {
        match weight {
            0.0..=f64::MAX => Faults::NONE,
            _ if weight.to_bits() == NULL.to_bits() => Faults::OTHER_NULL,
            _ => Faults::INVALID,
        }
    }

    /// Whether it has a kind that is not among `excused`.
    pub fn exceeds(self, excused: &[Faults]) -> bool {
        excused.iter().fold(self.0, |left, excused| left & !excused.0) != 0
    }
}

impl BitOrAssign for Faults {
    fn bitor_assign(&mut self, other: Faults) {
        self.0 |= other.0;
    }
}
