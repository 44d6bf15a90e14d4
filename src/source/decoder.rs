//! Turns the cells of a row, or the columns of a page, into the bytes of keys and floats.

use arsp_core::{Context, Result};

use super::row_batch::{KeyList, RowBatch};
use super::row_status::{Fault, RowFault, RowStatus};
use super::{NullLimit, Nulls, Roles, Rules};
use crate::pg::datum::cells::{Cells, Columns};
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers::{self, NumberType};

/// A page whose keys have more words than this is read a row at a time, so that they are not all held at once.
const MOST_KEY_WORDS: usize = 4096;

/// Reads the role columns of one row after another, and keeps the last row's values until the next is read.
pub struct Decoder {
    pub key_type: KeyType,
    pub scenario_type: KeyType,
    /// For each of [`Roles::columns`]: the name, and the place among the cells.
    columns: Vec<(String, usize)>,
    numbers: Vec<(usize, NumberType)>,
    pub rules: Rules,
    /// The attributes and their standard errors, which are the values of a row.
    pub dims: usize,
    /// The last row's key. It is empty if part of that is NULL.
    pub key_bytes: Vec<u64>,
    /// The same for its scenario.
    pub scenario: Vec<u64>,
    /// The last row's numbers, as [`Rules`] takes them.
    floats: Vec<f64>,
    pub null_limit: NullLimit,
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
        let Some(value) = cells.get(place) else {
            key_bytes.clear();
            return Ok(false);
        };
        kind.append(column, value, key_bytes, context)?;
    }
    Ok(true)
}

/// Sets `keys` from the columns at these places, unless they are too long. It returns whether it did.
fn read_key_list(
    kind: &KeyType,
    places: &[(String, usize)],
    columns: &Columns,
    keys: &mut KeyList,
    context: &Context,
) -> Result<bool> {
    keys.clear();
    let places = &places[..kind.columns()];
    let Some(&(_, first_place)) = places.first() else { return Ok(true) };
    if let Some(words) = kind.single_words(columns, first_place) {
        keys.words.extend(words);
        return Ok(true);
    }

    let words_of_column = |(column, &(_, place)): (usize, &(String, usize))| {
        columns.values(place).map(|value| kind.words_of(column, value)).sum::<usize>()
    };
    if places.iter().enumerate().map(words_of_column).sum::<usize>() > MOST_KEY_WORDS {
        return Ok(false);
    }
    for row in 0..columns.rows() {
        for (column, &(_, place)) in places.iter().enumerate() {
            kind.append(column, columns.get(place, row), &mut keys.words, context)?;
        }
        keys.ends.push(keys.words.len());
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
        let types = roles.numbers().map(|(column, role)| column.number_type(role));
        let types: Vec<NumberType> = types.collect::<Result<_>>()?;
        let mut labelled = types.clone();
        if roles.amends_rows() {
            labelled.iter_mut().for_each(NumberType::load_labels);
        }
        let rules = Rules::new(&roles.items(), &labelled)?;
        let places =
            columns[roles.key.len() + roles.scenario.len()..].iter().map(|&(_, place)| place);
        Ok(Decoder {
            key_type,
            scenario_type,
            numbers: places.zip(types).collect(),
            columns,
            dims: rules.standard_errors().end,
            key_bytes: Vec::new(),
            scenario: Vec::new(),
            floats: vec![1.0; rules.limited().end + 1],
            rules,
            null_limit: NullLimit::default(),
        })
    }

    /// How each of [`Roles::numbers`] is read.
    pub fn number_types(&mut self) -> impl Iterator<Item = &mut NumberType> {
        self.numbers.iter_mut().map(|(_, number)| number)
    }

    /// What decides how each of those is read, besides its type.
    pub fn conventions(&self) -> impl Iterator<Item = String> {
        self.numbers.iter().map(|(_, number)| number.convention())
    }

    #[inline(always)]
    pub fn has_null(&self, cells: &Cells) -> bool {
        cells.first_null(self.columns.len()).is_some()
    }

    /// The words of a row's key or of its scenario, whichever has more. No value is fetched.
    #[inline]
    pub fn longest_identity(&self, cells: &Cells) -> usize {
        let words = |kind: &KeyType, columns: &[(String, usize)]| {
            let of_column =
                |column: usize| Some(kind.words_of(column, cells.get(columns[column].1)?));
            (0..kind.columns()).filter_map(of_column).sum::<usize>()
        };
        let scenario = &self.columns[self.key_type.columns()..];
        words(&self.key_type, &self.columns).max(words(&self.scenario_type, scenario))
    }

    /// Sets `key_bytes`, unless part of the key is NULL.
    #[inline(always)]
    pub fn read_key(&mut self, cells: &Cells, context: &Context) -> Result<bool> {
        read_key_bytes(&self.key_type, &self.columns, cells, &mut self.key_bytes, context)
    }

    /// Sets the numbers, and returns whether all are finite and the weight is not negative.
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
        if self.read_numbers(cells) && has_key && has_scenario && self.rules.accept(&self.floats) {
            return Ok(RowStatus::Usable);
        }
        self.row_status(cells, has_key, nulls, context)
    }

    /// Sets `keys` to those of some rows, unless they are too long. It returns whether it did.
    pub fn read_keys(
        &self,
        columns: &Columns,
        keys: &mut KeyList,
        context: &Context,
    ) -> Result<bool> {
        read_key_list(&self.key_type, &self.columns, columns, keys, context)
    }

    /// Sets the keys, the scenarios and the numbers of `batch`. It returns whether every row is usable as it
    /// is; if not, they must be read one at a time. The call has no limits.
    pub fn read_columns(
        &self,
        columns: &Columns,
        batch: &mut RowBatch,
        context: &Context,
    ) -> Result<bool> {
        assert!(self.rules.limits.is_empty(), "a batch has no room for the limited values");
        let scenario = &self.columns[self.key_type.columns()..];
        if !self.read_keys(columns, &mut batch.keys, context)?
            || !read_key_list(
                &self.scenario_type,
                scenario,
                columns,
                &mut batch.scenarios,
                context,
            )?
        {
            return Ok(false);
        }

        // A source with no weights has one number fewer, and so its weights stay 1.
        let stride = self.dims + 1;
        batch.numbers.clear();
        batch.numbers.resize(columns.rows() * stride, 1.0);
        for (number, (place, number_type)) in self.numbers.iter().enumerate() {
            let floats = batch.numbers.chunks_exact_mut(stride).map(|row| &mut row[number]);
            number_type.read_column(columns, *place, floats);
        }
        let are_finite = batch.numbers.iter().fold(true, |all, number| all & number.is_finite());
        let is_usable = |row: &[f64]| row[self.dims] >= 0.0 && self.rules.accept(row);
        Ok(are_finite && batch.numbers.chunks_exact(stride).all(is_usable))
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.floats[..self.dims]
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.floats[self.floats.len() - 1]
    }

    #[inline(never)]
    fn row_status(
        &mut self,
        cells: &Cells,
        has_key: bool,
        nulls: Nulls,
        context: &Context,
    ) -> Result<RowStatus> {
        let keys = self.key_type.columns();
        let first_number = keys + self.scenario_type.columns();
        let identity = self.columns[..first_number]
            .iter()
            .map(|&(_, place)| cells.get(place).is_none().then_some(Fault::Null));
        let RowFault { column, fault } = match self.rules.settle(identity, &mut self.floats, nulls)
        {
            Ok(RowStatus::Skipped) => return Ok(RowStatus::Skipped),
            Ok(status) => {
                self.null_limit.merge(NullLimit(self.rules.first_null_limit(&self.floats)));
                return Ok(status);
            }
            Err(row_fault) => row_fault,
        };

        let number = column.checked_sub(first_number);
        let role = match number {
            None if column < keys => "key ",
            None => "scenario ",
            Some(number) if self.rules.standard_errors().contains(&number) => "se ",
            Some(_) => "",
        };
        let is_attribute = number.is_some_and(|number| self.rules.attributes().contains(&number));
        let place = format!("{role}column \"{}\"", self.columns[column].0);
        let key = has_key.then(|| self.key_type.excerpt(&self.key_bytes, context)).transpose()?;
        Err(fault.error(&place, is_attribute, key))
    }
}
