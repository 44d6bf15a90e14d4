//! Turns one row's cells into the bytes of its keys, and floats.

use arsp_core::{Context, Result};

use super::row_status::{Fault, RowFault, RowStatus, row_status};
use super::{Identity, Nulls, Roles};
use crate::pg::datum::value::Cells;
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers::{self, NumberType};

/// Reads the role columns of one row after another, and keeps the last row's values until the next is read.
pub struct Decoder {
    pub key_type: KeyType,
    pub scenario_type: KeyType,
    /// For each of [`Roles::columns`]: the name, and the place among the cells.
    columns: Vec<(String, usize)>,
    numbers: Vec<(usize, NumberType)>,
    dims: usize,
    /// The last row's key and scenario.
    pub key_bytes: Vec<u64>,
    pub scenario: Vec<u64>,
    /// The last row's attributes, then its weight.
    floats: Vec<f64>,
}

/// Sets `key_bytes` from the cells at these places, unless one of them is NULL.
#[inline(always)]
fn read_key_bytes(
    kind: &KeyType,
    columns: &[(String, usize)],
    cells: &Cells,
    key_bytes: &mut Vec<u64>,
    context: &Context,
) -> Result<bool> {
    key_bytes.clear();
    for (column, &(_, place)) in columns[..kind.columns()].iter().enumerate() {
        let Some(value) = cells.get(place) else { return Ok(false) };
        kind.append(column, value, key_bytes, context)?;
    }
    Ok(true)
}

impl Decoder {
    /// `places` says where each of [`Roles::columns`] is among a row's cells.
    pub fn new(roles: &Roles, places: impl IntoIterator<Item = usize>) -> Result<Decoder> {
        let key_type = roles.key_type()?;
        let scenario_type = roles.scenario_type()?;
        let columns: Vec<(String, usize)> =
            roles.columns().map(|column| column.name.clone()).zip(places).collect();
        let attributes =
            roles.attributes.iter().map(|scored| scored.column.number_type("attribute"));
        let types = attributes
            .chain(roles.weight.iter().map(|(column, kind)| column.number_type(kind.name())));
        let numbers = columns[roles.key.len() + roles.scenario.len()..]
            .iter()
            .zip(types)
            .map(|(&(_, place), number)| Ok((place, number?)));
        let numbers = numbers.collect::<Result<_>>()?;
        let dims = roles.attributes.len();
        let key_bytes = Vec::new();
        let scenario = Vec::new();
        let floats = vec![1.0; dims + 1];
        Ok(Decoder { key_type, scenario_type, columns, numbers, dims, key_bytes, scenario, floats })
    }

    /// How each attribute is read, and then the weight.
    pub fn number_types(&mut self) -> impl Iterator<Item = &mut NumberType> {
        self.numbers.iter_mut().map(|(_, number)| number)
    }

    #[inline(always)]
    pub fn has_null(&self, cells: &Cells) -> bool {
        cells.first_null(self.columns.len()).is_some()
    }

    /// Sets `key_bytes`, unless part of the key is NULL.
    #[inline(always)]
    pub fn read_key(&mut self, cells: &Cells, context: &Context) -> Result<bool> {
        read_key_bytes(&self.key_type, &self.columns, cells, &mut self.key_bytes, context)
    }

    /// Sets the attributes and the weight, and returns whether all are usable.
    #[inline(always)]
    pub fn read_numbers(&mut self, cells: &Cells) -> bool {
        let mut finite = true;
        for (float, (place, number)) in self.floats.iter_mut().zip(&self.numbers) {
            *float = cells.get(*place).map_or(numbers::NULL, |value| number.read(value));
            finite &= float.is_finite();
        }
        finite && self.weight() >= 0.0
    }

    /// Reads the rest of a row after [`Decoder::read_key`], which gave `has_key`.
    #[inline(always)]
    pub fn read_rest(
        &mut self,
        cells: &Cells,
        has_key: bool,
        nulls: Nulls,
        context: &Context,
    ) -> Result<RowStatus> {
        let has_scenario = self.scenario_type.columns() == 0
            || read_key_bytes(
                &self.scenario_type,
                &self.columns[self.key_type.columns()..],
                cells,
                &mut self.scenario,
                context,
            )?;
        if self.read_numbers(cells) && has_key && has_scenario {
            return Ok(RowStatus::Usable);
        }
        self.row_status(cells, has_key, nulls, context)
    }

    #[inline]
    pub fn identity(&self) -> Identity<'_> {
        Identity { key: &self.key_bytes, scenario: &self.scenario }
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.floats[..self.dims]
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.floats[self.dims]
    }

    #[cold]
    fn row_status(
        &self,
        cells: &Cells,
        has_key: bool,
        nulls: Nulls,
        context: &Context,
    ) -> Result<RowStatus> {
        let keys = self.key_type.columns();
        let first = self.key_type.columns() + self.scenario_type.columns();
        let fault =
            |(column, &(_, place)): (usize, &(String, usize))| match column.checked_sub(first) {
                Some(number) => Fault::of(self.floats[number], number == self.dims),
                None => cells.get(place).is_none().then_some(Fault::Null),
            };
        let attributes = first..first + self.dims;
        row_status(self.columns.iter().enumerate().map(fault), attributes.clone(), nulls).or_else(
            |RowFault { column, fault }| {
                let role = if column < keys {
                    "key "
                } else if column < first {
                    "scenario "
                } else {
                    ""
                };
                let place = format!("{role}column \"{}\"", self.columns[column].0);
                let key =
                    has_key.then(|| self.key_type.excerpt(&self.key_bytes, context)).transpose()?;
                Err(fault.error(&place, attributes.contains(&column), key))
            },
        )
    }
}
