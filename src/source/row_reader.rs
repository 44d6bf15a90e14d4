//! Reads the rows that a scan finds, for either pass.

use arsp_core::data::Row;
use arsp_core::pages::Tid;
use arsp_core::parts::KeyedRow;
use arsp_core::{Context, Result};

use super::row_status::RowStatus;
use super::{Decoder, Nulls, Roles, Schema};
use crate::pg::datum::value::Cells;
use crate::pg::query::condition::Condition;

/// A row's origin: the number of its table among those that the scan reads, and its TID.
pub fn origin(table: usize, tid: Tid) -> u64 {
    (table as u64) << 48 | tid.0
}

pub(super) fn split_origin(origin: u64) -> (usize, Tid) {
    ((origin >> 48) as usize, Tid(origin & (u64::MAX >> 16)))
}

/// A row as the scan finds it.
pub struct Scanned<'a> {
    /// The role columns.
    pub(super) cells: Cells<'a>,
    pub(super) origin: u64,
    /// The filter, if it is yet to be applied, and the first of its columns among the cells.
    pub(super) untested: Option<(&'a mut Condition, usize)>,
}

impl Scanned<'_> {
    #[inline(always)]
    fn passes_filter(&mut self) -> bool {
        self.untested.as_mut().is_none_or(|(condition, first)| condition.holds(&self.cells, *first))
    }
}

/// Applies a call's filter, roles and `nulls` to one row after another.
pub struct RowReader {
    pub decoder: Decoder,
    pub nulls: Nulls,
}

impl RowReader {
    pub fn new(roles: &Roles, nulls: Nulls) -> Result<RowReader> {
        let mut decoder = Decoder::new(roles, 0..)?;
        decoder.number_types().for_each(|number| number.load_labels());
        Ok(RowReader { decoder, nulls })
    }

    pub(super) fn schema(&self, roles: &Roles) -> Schema {
        let name = |(column, _): &(super::Column, _)| format!("column \"{}\"", column.name);
        Schema {
            key_type: self.decoder.key_type.clone(),
            scenario_type: self.decoder.scenario_type.clone(),
            dims: self.decoder.dims,
            weighting: roles.weighting(),
            weight_name: roles.weight.iter().map(name).collect(),
        }
    }

    /// Reads a row for the first pass, unless the filter rules it out.
    #[inline(always)]
    pub fn read(&mut self, mut row: Scanned, context: &Context) -> Result<Option<KeyedRow<'_>>> {
        if !row.passes_filter() {
            return Ok(None);
        }
        let has_key = self.decoder.read_key(&row.cells, context)?;
        let status = self.decoder.read_rest(&row.cells, has_key, self.nulls, context)?;
        Ok(Some(KeyedRow {
            key: &self.decoder.key_bytes,
            scenario: &self.decoder.scenario,
            row: self.last_row(0, row.origin, status),
        }))
    }

    /// Reads a row for the second pass, if it counts and `object_of` has a number for its key. The row has that number.
    #[inline(always)]
    pub fn read_if_wanted(
        &mut self,
        mut row: Scanned,
        object_of: impl FnOnce(&[u64]) -> Result<Option<u32>>,
        context: &Context,
    ) -> Result<Option<KeyedRow<'_>>> {
        // Most rows are not wanted, and the key is cheaper to test than the filter.
        if !self.decoder.read_key(&row.cells, context)? {
            return Ok(None);
        }
        let Some(object) = object_of(&self.decoder.key_bytes)?.filter(|_| row.passes_filter())
        else {
            return Ok(None);
        };
        let status = self.decoder.read_rest(&row.cells, true, self.nulls, context)?;
        Ok(self.last_row(object, row.origin, status).map(|row| KeyedRow {
            key: &self.decoder.key_bytes,
            scenario: &self.decoder.scenario,
            row: Some(row),
        }))
    }

    #[inline(always)]
    fn last_row(&self, object: u32, origin: u64, status: RowStatus) -> Option<Row<'_>> {
        let row = Row::new(object, self.decoder.values(), self.decoder.weight(), origin);
        (status != RowStatus::Skipped).then(|| status.mark(row))
    }
}
