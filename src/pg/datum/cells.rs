//! The values of a row, and of some rows a column at a time.

use pgrx::pg_sys::{Datum, Oid};

use super::value::{CHANGED_TYPE, Value};

/// The wanted columns of one row.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    datums: &'a [Datum],
    nulls: &'a [bool],
    /// Each wanted column's place in `datums`, and its type.
    columns: &'a [(usize, Oid)],
    any_null: bool,
}

impl<'a> Cells<'a> {
    /// # Safety
    /// Each of `columns` that is not null holds a value of its type, valid for `'a`.
    #[inline]
    pub(in crate::pg) unsafe fn new(
        datums: &'a [Datum],
        nulls: &'a [bool],
        columns: &'a [(usize, Oid)],
        any_null: bool,
    ) -> Self {
        Cells { datums, nulls, columns, any_null }
    }

    #[inline]
    pub fn get(&self, column: usize) -> Option<Value<'a>> {
        let (place, declared) = self.columns[column];
        // SAFETY: promised to `Cells::new`.
        (!(self.any_null && self.nulls[place]))
            .then(|| unsafe { Value::new(self.datums[place], declared) })
    }

    /// The first of the first `count` columns that is NULL.
    #[inline]
    pub fn first_null(&self, count: usize) -> Option<usize> {
        if self.any_null {
            self.columns[..count].iter().position(|&(place, _)| self.nulls[place])
        } else {
            None
        }
    }
}

/// The wanted columns of some rows that have no NULL in them.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    /// One column after another.
    datums: &'a [Datum],
    rows: usize,
    /// Each wanted column's place among those, and its type.
    columns: &'a [(usize, Oid)],
}

impl<'a> Columns<'a> {
    /// # Safety
    /// Each of `columns` holds values of its type, valid for `'a`.
    pub(in crate::pg) unsafe fn new(
        datums: &'a [Datum],
        rows: usize,
        columns: &'a [(usize, Oid)],
    ) -> Self {
        Columns { datums, rows, columns }
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// One column's value in each row.
    #[inline(always)]
    pub fn values(&self, column: usize) -> impl ExactSizeIterator<Item = Value<'a>> + use<'a> {
        let (place, declared) = self.columns[column];
        let datums = &self.datums[place * self.rows..][..self.rows];
        // SAFETY: promised to `Columns::new`.
        datums.iter().map(move |&datum| unsafe { Value::new(datum, declared) })
    }

    /// The same as the words that hold them, for a reader that expects them to be of type `declared`.
    #[inline(always)]
    pub(in crate::pg) fn words(
        &self,
        column: usize,
        declared: Oid,
    ) -> impl Iterator<Item = u64> + use<'a> {
        assert!(self.columns[column].1 == declared, "{CHANGED_TYPE}");
        self.values(column).map(|value| value.datum.value() as u64)
    }

    #[inline(always)]
    pub fn get(&self, column: usize, row: usize) -> Value<'a> {
        self.values(column).nth(row).expect("there is such a row")
    }
}
