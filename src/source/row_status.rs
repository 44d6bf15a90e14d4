//! What a NULL or an unusable number makes of a row.

use arsp_core::data::Row;
use arsp_core::{Error, Kind};

use super::Nulls;
use crate::pg::types::numbers;

/// What makes a row unusable.
#[derive(Clone, Copy)]
pub enum Fault {
    Null,
    NotFinite(f64),
    Negative(f64),
}

impl Fault {
    /// The fault of a number. A weight or a standard error `is_amount`, and so must not be negative.
    #[inline]
    pub fn of(value: f64, is_amount: bool) -> Option<Fault> {
        match value {
            _ if numbers::is_null(value) => Some(Fault::Null),
            _ if !value.is_finite() => Some(Fault::NotFinite(value)),
            _ if is_amount && value < 0.0 => Some(Fault::Negative(value)),
            _ => None,
        }
    }

    /// Whether it makes an attribute a failed outcome under `nulls => 'absent'`.
    pub fn is_failure(self) -> bool {
        !matches!(self, Fault::NotFinite(value) if numbers::is_out_of_range(value))
    }

    /// The error, for a place such as `column "hp"` and a key, if the row has one.
    pub fn error(self, place: &str, is_attribute: bool, key: Option<String>) -> Error {
        let key = key.map_or(String::new(), |key| format!(" for key \"{key}\""));
        match self {
            Fault::Null => Kind::NullValue.error(format!("null value in {place}{key}")).hint(if is_attribute {
                "Pass nulls => 'absent' if such a row is a failure, which then counts against its object. Pass nulls => 'skip' if it is only a missing record: the object's other rows then take its share. To score it instead, give the attribute a value for that case, as in 'accuracy max else 0'."
            } else {
                "Pass nulls => 'skip' to leave such rows out. With nulls => 'absent', only an attribute may be NULL."
            }),
            Fault::NotFinite(value) => Kind::OutOfRange
                .error(format!("{place} holds {}{key}", numbers::describe(value)))
                .hint(if is_attribute && self.is_failure() {
                    "Correct the row, leave it out, or pass nulls => 'absent' to count it as a failure."
                } else {
                    "Correct the row, or leave it out."
                }),
            Fault::Negative(value) => Kind::OutOfRange
                .error(format!("{place} holds the negative value {value}{key}"))
                .hint("A probability, a frequency or a standard error must be at least 0."),
        }
    }
}

/// What becomes of a row.
#[derive(Clone, Copy, PartialEq)]
pub enum RowStatus {
    Usable,
    /// Usable, now that `else` has given the values that it lacked.
    TookElse,
    /// An outcome in which its object is absent.
    Failed,
    Skipped,
}

impl RowStatus {
    /// The status that [`RowStatus::mark`] has given a row.
    #[inline(always)]
    pub fn of(row: &Row) -> RowStatus {
        match (row.failed, row.took_else) {
            (true, _) => RowStatus::Failed,
            (false, true) => RowStatus::TookElse,
            (false, false) => RowStatus::Usable,
        }
    }

    /// The row with the flags for this status, unless it is skipped.
    #[inline(always)]
    pub fn apply(self, row: Row) -> Option<Row> {
        (self != RowStatus::Skipped).then(|| self.mark(row))
    }

    /// Gives a row that is not skipped the flags for this status.
    #[inline(always)]
    pub fn mark(self, row: Row) -> Row {
        Row { failed: self == RowStatus::Failed, took_else: self == RowStatus::TookElse, ..row }
    }
}

/// The first fault of a row that [`Nulls`] does not excuse. Its column counts from the first that was looked at.
pub struct RowFault {
    pub column: usize,
    pub fault: Fault,
}

/// Decides what becomes of a row that has a fault. `faults` has one or none for each of its columns, of which those in
/// `attributes` are attributes.
#[cold]
pub fn row_status(
    faults: impl Iterator<Item = Option<Fault>> + Clone,
    attributes: std::ops::Range<usize>,
    nulls: Nulls,
) -> std::result::Result<RowStatus, RowFault> {
    let found =
        faults.enumerate().filter_map(|(column, fault)| Some(RowFault { column, fault: fault? }));
    let is_null = |row_fault: &RowFault| matches!(row_fault.fault, Fault::Null);
    if nulls == Nulls::Skip && found.clone().any(|row_fault| is_null(&row_fault)) {
        return Ok(RowStatus::Skipped);
    }
    let is_excused = |each: &RowFault| {
        nulls == Nulls::Absent && attributes.contains(&each.column) && each.fault.is_failure()
    };
    let row_faults = found.filter(|row_fault| !is_excused(row_fault));
    row_faults.min_by_key(|row_fault| !is_null(row_fault)).map_or(Ok(RowStatus::Failed), Err)
}
