//! Turns one row's cells into a key image and floats.

use arsp_core::{Context, Error, Kind, Result};

use super::Roles;
use crate::pg::keys::KeyType;
use crate::pg::numbers::{self, NumberType};
use crate::pg::value::Cells;

/// What makes a row unusable.
#[derive(Clone, Copy)]
pub enum Fault {
    Null,
    NotFinite(f64),
    Negative(f64),
}

impl Fault {
    /// The fault of an attribute's value or, with `is_weight`, of a weight.
    #[inline]
    pub fn of(value: f64, is_weight: bool) -> Option<Fault> {
        match value {
            _ if !value.is_finite() => Some(Fault::NotFinite(value)),
            _ if is_weight && value < 0.0 => Some(Fault::Negative(value)),
            _ => None,
        }
    }

    /// The error, for a place such as `column "hp"` and a key, if the row has one.
    pub fn error(self, place: &str, key: Option<String>) -> Error {
        let key = key.map_or(String::new(), |key| format!(" for key \"{key}\""));
        match self {
            Fault::Null => Kind::NullValue.error(format!("null value in {place}{key}")),
            Fault::NotFinite(value) => Kind::OutOfRange
                .error(format!("{place} holds {}{key}", numbers::describe(value)))
                .hint("Correct the row, or leave it out with a view."),
            Fault::Negative(value) => Kind::OutOfRange
                .error(format!("{place} holds the negative value {value}{key}"))
                .hint("A probability or a frequency must be at least 0."),
        }
    }
}

pub struct Decoder {
    pub key_type: KeyType,
    /// For the key, the attributes and the weight in turn: the name, and the place among the cells.
    columns: Vec<(String, usize)>,
    numbers: Vec<(usize, NumberType)>,
    dims: usize,
    /// The last row's key.
    pub image: Vec<u64>,
    /// The last row's attributes, then its weight.
    floats: Vec<f64>,
}

impl Decoder {
    /// `places` says where each of [`Roles::columns`] is among a row's cells.
    pub fn new(roles: &Roles, places: impl IntoIterator<Item = usize>) -> Result<Decoder> {
        let key_type = roles.key_type()?;
        let columns: Vec<(String, usize)> =
            roles.columns().map(|column| column.name.clone()).zip(places).collect();
        let attributes = roles.attributes.iter().map(|(column, _)| column.number_type("attribute"));
        let types = attributes
            .chain(roles.weight.iter().map(|(column, kind)| column.number_type(kind.name())));
        let numbers = columns[roles.key.len()..]
            .iter()
            .zip(types)
            .map(|(&(_, place), number)| Ok((place, number?)));
        let (numbers, dims) = (numbers.collect::<Result<_>>()?, roles.attributes.len());
        Ok(Decoder {
            key_type,
            columns,
            numbers,
            dims,
            image: Vec::new(),
            floats: vec![1.0; dims + 1],
        })
    }

    pub fn reads_money(&self) -> bool {
        self.numbers.iter().any(|(_, number)| number.is_money())
    }

    pub fn fix_money_digits(&mut self, digits: u8) {
        self.numbers.iter_mut().for_each(|(_, number)| *number = number.with_money_digits(digits));
    }

    #[inline(always)]
    pub fn has_null(&self, cells: &Cells) -> bool {
        cells.first_null(self.columns.len()).is_some()
    }

    /// Sets `image`, unless part of the key is NULL.
    #[inline(always)]
    pub fn read_key(&mut self, cells: &Cells, context: &Context) -> Result<bool> {
        self.image.clear();
        for (column, &(_, place)) in self.columns[..self.key_type.columns()].iter().enumerate() {
            let Some(value) = cells.get(place) else { return Ok(false) };
            self.key_type.append(column, value, &mut self.image, context)?;
        }
        Ok(true)
    }

    /// Sets the attributes and the weight, and returns whether all are usable.
    #[inline(always)]
    pub fn read_numbers(&mut self, cells: &Cells) -> bool {
        let mut finite = true;
        for (float, &(place, number)) in self.floats.iter_mut().zip(&self.numbers) {
            *float = cells.get(place).map_or(f64::NAN, |value| number.read(value));
            finite &= float.is_finite();
        }
        finite && self.weight() >= 0.0
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.floats[..self.dims]
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.floats[self.dims]
    }

    /// The error for a row that has a NULL or an unusable number.
    #[cold]
    pub fn complain(&mut self, cells: &Cells, context: &Context) -> Result<Error> {
        let (keys, has_key) = (self.key_type.columns(), self.read_key(cells, context)?);
        self.read_numbers(cells);
        let null = self.columns.iter().position(|&(_, place)| cells.get(place).is_none());
        let unusable = || {
            (0..self.numbers.len()).find_map(|index| {
                Some((keys + index, Fault::of(self.floats[index], index == self.dims)?))
            })
        };
        let (column, fault) = null
            .map(|column| (column, Fault::Null))
            .or_else(unusable)
            .expect("the row has a fault");
        let place = format!(
            "{}column \"{}\"",
            if column < keys { "key " } else { "" },
            self.columns[column].0
        );
        let key = has_key.then(|| self.key_type.excerpt(&self.image, context)).transpose()?;
        let error = fault.error(&place, key);
        Ok(if null.is_some() {
            error.hint("Pass nulls => 'skip' to leave such rows out.")
        } else {
            error
        })
    }
}
