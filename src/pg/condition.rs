//! A WHERE clause whose values never become SQL text, and its test on rows that are read directly.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::comparison::Comparison;
use super::entry::enter;
use super::relation::Relation;
use super::text;
use super::value::Cells;

/// SQL in which `$1`, `$2` and so on stand for `literals`, each as if it were written there in quotes.
#[derive(Clone, Default)]
pub struct Clause {
    /// Joined by AND.
    pub terms: Vec<String>,
    /// In the database's encoding.
    pub literals: Vec<Vec<u8>>,
}

impl Clause {
    /// Analyses `SELECT columns FROM table WHERE` this, and returns the query with its text. The table
    /// is relation number 1, and is called `source`.
    pub(super) fn analyse(
        &self,
        columns: &str,
        table: &Relation,
    ) -> (*mut pg_sys::Query, *const std::ffi::c_char) {
        let terms =
            self.terms.iter().map(|term| format!("({term})")).collect::<Vec<_>>().join(" AND ");
        let condition = if terms.is_empty() { terms } else { format!("WHERE {terms}") };
        analyse(
            &format!("SELECT {columns} FROM {} AS source {condition}", table.qualified_name()),
            &self.literals,
        )
    }

    /// Whether the bounds of `partition`, which is `table` or below it, show that all its rows meet this.
    pub fn holds_throughout(&self, partition: &Relation, table: &Relation) -> bool {
        unsafe extern "C-unwind" {
            fn RelationGetPartitionQual(partition: pg_sys::Relation) -> *mut pg_sys::List;
            fn map_partition_varattnos(
                terms: *mut pg_sys::List,
                number: i32,
                to: pg_sys::Relation,
                from: pg_sys::Relation,
            ) -> *mut pg_sys::List;
        }
        let (query, partition, table) = (self.analyse("", table).0, partition.raw, table.raw);
        // SAFETY: both relations are open, and the bounds are a copy over relation number 1, as the
        // clause is; the guard catches errors.
        unsafe {
            let simplified = |terms: *mut pg_sys::Node| {
                pg_sys::make_ands_implicit(pg_sys::eval_const_expressions(null_mut(), terms).cast())
            };
            let bounds = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                map_partition_varattnos(RelationGetPartitionQual(partition), 1, table, partition)
            });
            !bounds.is_null()
                && pg_sys::predicate_implied_by(
                    simplified((*(*query).jointree).quals),
                    simplified(pg_sys::make_ands_explicit(bounds).cast()),
                    false,
                )
        }
    }

    /// Raises the error that a query with this clause would, for a type that refuses a literal or
    /// lacks an operator.
    pub fn check(&self, table: &Relation) {
        super::memory::briefly(|| _ = self.analyse("", table));
    }
}

/// Analyses one `SELECT`, and returns the query with its text.
pub(super) fn analyse(
    sql: &str,
    literals: &Vec<Vec<u8>>,
) -> (*mut pg_sys::Query, *const std::ffi::c_char) {
    unsafe extern "C-unwind" fn literal(
        state: *mut pg_sys::ParseState,
        reference: *mut pg_sys::ParamRef,
    ) -> *mut pg_sys::Node {
        // SAFETY: the parser passes its state, which holds what `set_up` put there. This is the node
        // that it makes of a quoted literal.
        unsafe {
            enter(|| {
                let literals = &*(*state).p_ref_hook_state.cast::<Vec<Vec<u8>>>();
                let value = text::bytes_to_c(&literals[(*reference).number as usize - 1]);
                Ok(pg_sys::makeConst(
                    pg_sys::UNKNOWNOID,
                    -1,
                    Oid::INVALID,
                    -2,
                    value.into(),
                    false,
                    false,
                )
                .cast())
            })
        }
    }

    unsafe extern "C-unwind" fn set_up(state: *mut pg_sys::ParseState, literals: *mut c_void) {
        // SAFETY: the parser passes its state.
        let state = unsafe { &mut *state };
        // The user never sees the text, so an error must not point into it.
        state.p_sourcetext = std::ptr::null();
        state.p_paramref_hook = Some(literal);
        state.p_ref_hook_state = literals;
    }

    let (sql, literals) = (text::to_c(sql), std::ptr::from_ref(literals).cast_mut().cast());
    // SAFETY: the text is one statement, and the literals outlive its analysis.
    unsafe {
        let statement = super::cells(pg_sys::pg_parse_query(sql))[0].ptr_value.cast();
        (pg_sys::parse_analyze_withcb(statement, sql, Some(set_up), literals, null_mut()), sql)
    }
}

const CHANGED_TYPE: &str = "a column changed its type during a scan";

/// A [`Clause`], compiled. It lives in the memory context that was current when it was made.
pub struct Condition {
    executor: *mut pg_sys::EState,
    test: *mut pg_sys::ExprState,
    context: *mut pg_sys::ExprContext,
    /// The place in the table's rows, and the type, of each column that it reads.
    columns: Vec<(usize, Oid)>,
    /// The terms that need no executor, each with its column's place in `columns`; and whether those are all.
    comparisons: Vec<(usize, Comparison)>,
    is_only_comparisons: bool,
    tested: u32,
}

impl Condition {
    /// `clause` reads these `columns` of `table`, and no others.
    pub fn new(table: &Relation, clause: &Clause, columns: &[i16]) -> Condition {
        let (query, descriptions) = (clause.analyse("", table).0, table.descriptions());
        let column =
            |&number: &i16| (number as usize - 1, descriptions[number as usize - 1].atttypid);
        let columns: Vec<(usize, Oid)> = columns.iter().map(column).collect();
        // SAFETY: this is how COPY prepares its WHERE clause. The slot is virtual, and starts as a row
        // of NULLs.
        unsafe {
            let executor = pg_sys::CreateExecutorState();
            let terms = pg_sys::make_ands_implicit((*(*query).jointree).quals.cast());
            let recognise = |term: &pg_sys::ListCell| {
                let comparison = Comparison::recognise(term.ptr_value.cast())?;
                Some((columns.iter().position(|column| column.0 == comparison.place)?, comparison))
            };
            let comparisons: Vec<_> = super::cells(terms).iter().filter_map(recognise).collect();
            let is_only_comparisons = comparisons.len() == super::cells(terms).len();
            let (test, context) =
                (pg_sys::ExecPrepareQual(terms, executor), pg_sys::CreateExprContext(executor));
            let row_type = pg_sys::CreateTupleDescCopy((*table.raw).rd_att);
            let slot = pg_sys::MakeSingleTupleTableSlot(row_type, &raw const pg_sys::TTSOpsVirtual);
            (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple(slot);
            Condition {
                executor,
                test,
                context,
                columns,
                comparisons,
                is_only_comparisons,
                tested: 0,
            }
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
        self.comparisons.iter().all(is_met)
            && (self.is_only_comparisons || self.execute(cells, first))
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
        super::unless_unwinding(|| unsafe { pg_sys::FreeExecutorState(self.executor) });
    }
}
