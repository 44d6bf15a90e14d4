//! What a scan finds: a row from the executor, or the rows of a heap's page.

use arsp_core::Result;
use arsp_core::pages::Tid;

use crate::pg::datum::cells::Cells;
use crate::pg::query::condition::Condition;
use crate::pg::storage::heap::Page;

/// A row's origin: the number of its table among those that the scan reads, and its TID.
pub fn origin(table: usize, tid: Tid) -> u64 {
    (table as u64) << 48 | tid.0
}

pub(super) fn split_origin(origin: u64) -> (usize, Tid) {
    ((origin >> 48) as usize, Tid(origin & (u64::MAX >> 16)))
}

pub enum Scanned<'a, 'p> {
    /// The role columns of a row that has passed the filter, and its origin.
    Row(Cells<'a>, u64),
    Page(ScannedPage<'a, 'p>),
}

/// Rows whose columns are the role columns, and then those of the filter.
pub struct ScannedPage<'a, 'p> {
    pub(super) rows: &'a mut Page<'p>,
    /// The number of its table, for origins.
    pub(super) table: usize,
    pub(super) role_columns: usize,
    /// The filter, if it is yet to be applied.
    pub(super) untested: Option<&'a mut Condition>,
}

impl ScannedPage<'_, '_> {
    /// Leaves out the rows that fail the filter. It sets `passed` to the former numbers of the others, and returns
    /// whether there was a filter to apply.
    pub(super) fn apply_filter(&mut self, passed: &mut Vec<usize>) -> bool {
        let Some(condition) = self.untested.take() else { return false };
        let rows = 0..self.rows.rows();
        let passes = |&row: &usize| condition.holds(&self.rows.row(row).0, self.role_columns);
        passed.clear();
        passed.extend(rows.filter(passes));
        self.rows.keep(passed);
        true
    }
}

impl Scanned<'_, '_> {
    /// Calls `visit` on each row, with its origin and a test of whether it passes the filter.
    #[inline(always)]
    pub(super) fn for_each_row(
        self,
        mut visit: impl FnMut(&Cells, u64, FilterTest) -> Result<()>,
    ) -> Result<()> {
        match self {
            Scanned::Row(cells, origin) => visit(&cells, origin, FilterTest(None, 0)),
            Scanned::Page(ScannedPage { rows, table, role_columns, mut untested }) => {
                (0..rows.rows()).try_for_each(|row| {
                    let (cells, tid) = rows.row(row);
                    visit(
                        &cells,
                        origin(table, tid),
                        FilterTest(untested.as_deref_mut(), role_columns),
                    )
                })
            }
        }
    }
}

/// The filter, if a row is yet to pass it, and the first of its columns among the cells.
pub(super) struct FilterTest<'a>(Option<&'a mut Condition>, usize);

impl FilterTest<'_> {
    #[inline(always)]
    pub fn passes(self, cells: &Cells) -> bool {
        self.0.is_none_or(|condition| condition.holds(cells, self.1))
    }
}
