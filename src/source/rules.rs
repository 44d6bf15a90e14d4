//! What limits, `else` and `nulls` make of a row's numbers.

use std::ops::Range;

use arsp_core::error::excerpt;
use arsp_core::syntax::{Comparison, Item, Literal};
use arsp_core::{Error, Kind, Result};

use super::Nulls;
use super::row_status::{Fault, RowFault, RowStatus, row_status};
use crate::pg::runtime::errors;
use crate::pg::types::numbers::{self, NumberType};

/// The limits and the `else` values of a call, as floats.
///
/// They apply to a row's *numbers*: its attributes, their standard errors, the values that have limits,
/// and last its weight.
pub struct Rules {
    /// For each attribute, what `else` gives.
    pub fallbacks: Vec<Option<f64>>,
    /// For each standard error, its attribute.
    error_owners: Vec<usize>,
    /// Each limit's comparison and bound.
    pub limits: Vec<(Comparison, f64)>,
}

/// The error for `se` in a function that would have to ignore it.
pub fn unused_standard_error(attribute: &str) -> Error {
    Kind::InvalidArgument
        .error(format!(
            "attribute \"{}\" has se, which this function cannot use",
            excerpt(attribute)
        ))
        .hint("Only rskyline_choose takes standard errors. Call that, or leave out se.")
}

/// The float for a literal of `item`, whose column is read by `number_type`.
fn float_of(literal: &Literal, item: &Item, number_type: &NumberType) -> Result<f64> {
    let text = match literal {
        Literal::Number(number) => return Ok(*number),
        Literal::Text(text) => text,
    };
    let place = || format!("invalid item \"{}\" in attributes", excerpt(&item.to_string()));
    let value = errors::within(place, || number_type.read_constant(text));
    if value.is_finite() {
        return Ok(value);
    }
    let problem = format!("its value is {}", numbers::describe(value));
    Err(Kind::OutOfRange.error(problem).within(&place()))
}

impl Rules {
    /// `types` say how each of a row's numbers is read.
    pub fn new(items: &[Item], types: &[NumberType]) -> Result<Rules> {
        let mut rules =
            Rules { fallbacks: Vec::new(), error_owners: Vec::new(), limits: Vec::new() };
        for item in items {
            let Item::Attribute { fallback, standard_error, .. } = item else { continue };
            let attribute = rules.fallbacks.len();
            let fallback = fallback.as_ref().map(|value| float_of(value, item, &types[attribute]));
            rules.fallbacks.push(fallback.transpose()?);
            if standard_error.is_some() {
                rules.error_owners.push(attribute);
            }
        }
        for item in items {
            let Item::Limit { comparison, bound, .. } = item else { continue };
            let bound = float_of(bound, item, &types[rules.limited().end])?;
            rules.limits.push((*comparison, bound));
        }
        Ok(rules)
    }

    /// The places of the attributes among a row's numbers.
    pub fn attributes(&self) -> Range<usize> {
        0..self.fallbacks.len()
    }

    #[inline]
    pub fn standard_errors(&self) -> Range<usize> {
        self.fallbacks.len()..self.fallbacks.len() + self.error_owners.len()
    }

    #[inline]
    pub fn limited(&self) -> Range<usize> {
        let start = self.standard_errors().end;
        start..start + self.limits.len()
    }

    /// Whether a row whose numbers are all finite is usable as it is.
    #[inline(always)]
    pub fn accept(&self, numbers: &[f64]) -> bool {
        if self.limits.is_empty() && self.error_owners.is_empty() {
            return true;
        }
        self.keeps_limits(numbers)
            && numbers[self.standard_errors()].iter().all(|&error| error >= 0.0)
    }

    #[inline]
    fn keeps_limits(&self, numbers: &[f64]) -> bool {
        let mut values = numbers[self.limited()].iter().zip(&self.limits);
        values.all(|(&value, &(comparison, bound))| comparison.holds(value, bound))
    }

    /// The number of the first limit whose value is NULL.
    pub fn first_null_limit(&self, numbers: &[f64]) -> Option<usize> {
        numbers[self.limited()].iter().position(|&value| numbers::is_null(value))
    }

    /// Decides what becomes of any other row, and gives its missing attributes their `else` values.
    ///
    /// `identity` has the fault, if any, of each column of the row's key and scenario. The column of a
    /// [`RowFault`] counts those first, and then the numbers.
    pub fn settle(
        &self,
        identity: impl ExactSizeIterator<Item = Option<Fault>> + Clone,
        numbers: &mut [f64],
        nulls: Nulls,
    ) -> std::result::Result<RowStatus, RowFault> {
        let breaks_a_limit = !self.keeps_limits(numbers);
        let is_missing =
            |value: f64| breaks_a_limit || Fault::of(value, false).is_some_and(Fault::is_failure);
        for (error, &owner) in self.standard_errors().zip(&self.error_owners) {
            if is_missing(numbers[owner]) {
                numbers[error] = 0.0;
            }
        }
        let mut lacks_a_value = false;
        let mut took_else = false;
        for (value, fallback) in numbers.iter_mut().zip(&self.fallbacks) {
            if is_missing(*value) {
                lacks_a_value |= fallback.is_none();
                took_else |= fallback.is_some();
                *value = fallback.unwrap_or(if breaks_a_limit { numbers::NULL } else { *value });
            }
        }

        let fault = |(place, &value): (usize, &f64)| match place {
            _ if self.attributes().contains(&place) => {
                Fault::of(value, false).filter(|_| !breaks_a_limit)
            }
            _ if self.limited().contains(&place) => {
                Fault::of(value, false).filter(|fault| !fault.is_failure())
            }
            _ => Fault::of(value, true),
        };
        let attributes = identity.len()..identity.len() + self.fallbacks.len();
        let faults = identity.chain(numbers.iter().enumerate().map(fault));
        Ok(match row_status(faults, attributes, nulls)? {
            RowStatus::Skipped => RowStatus::Skipped,
            _ if lacks_a_value => RowStatus::Failed,
            _ if took_else => RowStatus::TookElse,
            _ => RowStatus::Usable,
        })
    }
}
