//! Tests a filter on rows that are read without the executor.

use pgrx::pg_sys::{self, Oid};

use super::comparison::Comparison;
use super::term::Term;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::datum::value::CHANGED_TYPE;
use crate::pg::{cells, list_of};

impl Term {
    /// Whether the bounds of `partition`, which is `table` or below it, show that all its rows meet this.
    pub fn holds_throughout(self, partition: &Relation, table: &Relation) -> bool {
        unsafe extern "C-unwind" {
            fn RelationGetPartitionQual(partition: pg_sys::Relation) -> *mut pg_sys::List;
        }
        let raw = partition.raw;
        // SAFETY: the partition is open, and its bounds are a copy over relation number 1, as the term
        // is. The guard catches errors.
        unsafe {
            let bounds = pg_sys::ffi::pg_guard_ffi_boundary(|| RelationGetPartitionQual(raw));
            if bounds.is_null() {
                return false;
            }
            let bounds = pg_sys::make_ands_explicit(partition.translate(bounds, table));
            let bounds = pg_sys::eval_const_expressions(std::ptr::null_mut(), bounds.cast());
            let bounds = pg_sys::make_ands_implicit(bounds.cast());
            pg_sys::predicate_implied_by(self.simplified(), bounds, false)
        }
    }
}

/// A [`Term`], compiled. It lives in the memory context that was current when it was made.
pub struct Condition {
    /// The place in the table's rows, and the type, of each column that it reads.
    columns: Vec<(usize, Oid)>,
    /// The parts that need no executor, each with its column's place in `columns`.
    comparisons: Vec<(usize, Comparison)>,
    /// The other parts, which is null if there are none, and what the executor needs to test them.
    test: *mut pg_sys::ExprState,
    executor: *mut pg_sys::EState,
    context: *mut pg_sys::ExprContext,
    tested: u32,
}

impl Condition {
    /// `term` reads these `columns` of `table`, and no others.
    pub fn new(table: &Relation, term: Term, columns: &[i16]) -> Condition {
        let descriptions = table.descriptions();
        let column =
            |&number: &i16| (number as usize - 1, descriptions[number as usize - 1].atttypid);
        let columns: Vec<(usize, Oid)> = columns.iter().map(column).collect();
        let mut comparisons = Vec::new();
        let mut others = Vec::new();
        // SAFETY: the parts are simplified expressions over the table, which is what `ExecInitQual`
        // takes. The slot is virtual, and starts as a row of NULLs.
        unsafe {
            for part in cells(term.simplified()) {
                let part = part.ptr_value.cast();
                let recognised = Comparison::recognise(part).and_then(|comparison| {
                    let column = columns.iter().position(|column| column.0 == comparison.place)?;
                    Some((column, comparison))
                });
                match recognised {
                    Some(comparison) => comparisons.push(comparison),
                    None => others.push(part),
                }
            }
            let executor = pg_sys::CreateExecutorState();
            let test = pg_sys::ExecInitQual(list_of(others), std::ptr::null_mut());
            let context = pg_sys::CreateExprContext(executor);
            let row_type = pg_sys::CreateTupleDescCopy((*table.raw).rd_att);
            let slot = pg_sys::MakeSingleTupleTableSlot(row_type, &raw const pg_sys::TTSOpsVirtual);
            (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple(slot);
            Condition { columns, comparisons, test, executor, context, tested: 0 }
        }
    }

    /// Whether a row meets it. Its columns are the cells from `first` on.
    #[inline]
    pub fn holds(&mut self, cells: &Cells, first: usize) -> bool {
        let is_met = |(column, comparison): &(usize, Comparison)| {
            cells.get(first + column).is_some_and(|value| {
                assert!(value.declared == self.columns[*column].1, "{CHANGED_TYPE}");
                comparison.holds(value.datum)
            })
        };
        self.comparisons.iter().all(is_met) && (self.test.is_null() || self.execute(cells, first))
    }

    fn execute(&mut self, cells: &Cells, first: usize) -> bool {
        // SAFETY: each value has its column's type, and outlives the test. What a test allocates is
        // in per-tuple memory, and is garbage afterwards.
        unsafe {
            let slot = (*self.context).ecxt_scantuple;
            for (cell, &(place, declared)) in (first..).zip(&self.columns) {
                let value = cells.get(cell);
                *(*slot).tts_isnull.add(place) = value.is_none();
                if let Some(value) = value {
                    assert!(value.declared == declared, "{CHANGED_TYPE}");
                    *(*slot).tts_values.add(place) = value.datum;
                }
            }
            self.tested = self.tested.wrapping_add(1);
            if self.tested.is_multiple_of(64) {
                pg_sys::MemoryContextReset((*self.context).ecxt_per_tuple_memory);
            }
            pg_sys::ExecQual(self.test, self.context)
        }
    }
}

impl Drop for Condition {
    fn drop(&mut self) {
        // SAFETY: the state is freed once, and nothing else refers to it.
        crate::pg::unless_unwinding(|| unsafe { pg_sys::FreeExecutorState(self.executor) });
    }
}
