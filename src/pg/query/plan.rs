//! A planned `SELECT`, and what its plan says about where the rows are.

use std::ffi::c_char;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::term::Term;
use crate::pg::catalog::relation::Relation;
use crate::pg::cells;

/// A planned `SELECT`, in the current memory context. All that it reads is locked.
pub struct Plan {
    pub(in crate::pg) statement: *mut pg_sys::PlannedStmt,
    pub(in crate::pg) sql: *const c_char,
}

/// A node of a plan that gives the result some of its rows, and is not itself a mere union of others.
pub struct Branch<'a> {
    plan: &'a Plan,
    node: &'a pg_sys::Plan,
}

impl Plan {
    /// # Safety
    /// `statement` is the plan of the `SELECT` that `sql` spells.
    pub(in crate::pg) unsafe fn new(
        statement: *mut pg_sys::PlannedStmt,
        sql: *const c_char,
    ) -> Plan {
        Plan { statement, sql }
    }

    fn root(&self) -> &pg_sys::Plan {
        // SAFETY: the statement of a SELECT has a plan.
        unsafe { &*(*self.statement).planTree }
    }

    fn range_table(&self) -> &[pg_sys::ListCell] {
        // SAFETY: a statement's range table is a list.
        unsafe { cells((*self.statement).rtable) }
    }

    /// Every table and view that it reads, by way of views and policies too.
    pub fn relations(&self) -> Vec<Oid> {
        self.range_table().iter().map(relation_of).filter(|&id| id != Oid::INVALID).collect()
    }

    /// The rows that the planner expects.
    pub fn estimated_rows(&self) -> f64 {
        self.root().plan_rows
    }

    /// The nodes whose rows, taken together, are the result. A plan that is known to give none has none.
    pub fn branches(&self) -> Vec<Branch<'_>> {
        self.branches_below(false)
    }

    /// With `passes_results`, it looks below each Result, which computes columns from the rows of the
    /// node below it, or lets all or none of them through.
    fn branches_below(&self, passes_results: bool) -> Vec<Branch<'_>> {
        let mut branches = Vec::new();
        let mut waiting = vec![self.root()];
        while let Some(node) = waiting.pop() {
            // SAFETY: the child of a plan is null or a plan.
            let below = unsafe { node.lefttree.as_ref() };
            if passes_results && node.type_ == NodeTag::T_Result && below.is_some() {
                waiting.extend(below);
            } else if node.type_ == NodeTag::T_Append {
                // SAFETY: the tag says what the node is, and an Append's children are plans.
                let children = unsafe { cells(downcast::<pg_sys::Append>(node).appendplans) };
                // SAFETY: as above.
                waiting.extend(
                    children
                        .iter()
                        .rev()
                        .map(|child| unsafe { &*child.ptr_value.cast::<pg_sys::Plan>() }),
                );
            } else if !gives_no_rows(node) {
                branches.push(Branch { plan: self, node });
            }
        }
        branches
    }

    /// Whether it scans every row of each table that it reads.
    pub fn is_sequential(&self) -> bool {
        self.branches().iter().all(|branch| branch.node.type_ == NodeTag::T_SeqScan)
    }

    pub(super) fn has_foreign_branch(&self) -> bool {
        self.branches_below(true).iter().any(Branch::is_foreign)
    }

    /// The foreign tables whose rows go straight to the result.
    pub fn foreign_tables(&self) -> Vec<Relation> {
        let branches = self.branches_below(true);
        branches
            .iter()
            .filter(|branch| branch.is_foreign())
            .filter_map(Branch::scanned_table)
            .collect()
    }

    /// Lets it run whatever the role's privileges. It must read only members of a table on which they have been
    /// checked, as PostgreSQL checks none on the partitions that a query reads by way of their parent.
    pub(super) fn waive_privileges(&mut self) {
        // SAFETY: the plan is this backend's own, and its range table is a list of such entries.
        unsafe {
            for cell in self.range_table() {
                let entry = &mut *cell.ptr_value.cast::<pg_sys::RangeTblEntry>();
                #[cfg(feature = "pg15")]
                let requirement = &mut entry.requiredPerms;
                #[cfg(not(feature = "pg15"))]
                let requirement = &mut entry.perminfoindex;
                *requirement = 0;
            }
            #[cfg(not(feature = "pg15"))]
            {
                (*self.statement).permInfos = std::ptr::null_mut();
            }
        }
    }

    /// Whether all its rows come straight from scans of heaps and foreign tables. Other kinds of storage
    /// may refuse a query that asks for a system column.
    pub fn has_only_heaps_and_foreign_tables(&self) -> bool {
        self.branches_below(true).iter().all(|branch| {
            branch
                .scanned_table()
                .is_some_and(|table| branch.is_foreign() || table.is_readable_heap())
        })
    }
}

/// The relation of an entry in a range table, which is the invalid OID for a function or the like.
fn relation_of(entry: &pg_sys::ListCell) -> Oid {
    // SAFETY: a range table is a list of such entries.
    unsafe { (*entry.ptr_value.cast::<pg_sys::RangeTblEntry>()).relid }
}

/// # Safety
/// `node` is the start of a `T`.
unsafe fn downcast<T>(node: &pg_sys::Plan) -> &T {
    // SAFETY: as the caller promises.
    unsafe { &*std::ptr::from_ref(node).cast() }
}

/// Whether this is the node that the planner makes for a condition that is never true.
fn gives_no_rows(node: &pg_sys::Plan) -> bool {
    if node.type_ != NodeTag::T_Result {
        return false;
    }
    // SAFETY: the tag says what the node is, and its condition is null or a list of expressions.
    unsafe {
        let condition = downcast::<pg_sys::Result>(node).resconstantqual;
        pg_sys::list_member(condition.cast(), Term::never().tree().cast())
    }
}

impl Branch<'_> {
    pub fn is_foreign(&self) -> bool {
        self.node.type_ == NodeTag::T_ForeignScan
    }

    /// The table that it scans, if it is one of PostgreSQL's own scans of a table or a foreign table.
    pub fn scanned_table(&self) -> Option<Relation> {
        let scans = [
            NodeTag::T_SeqScan,
            NodeTag::T_IndexScan,
            NodeTag::T_IndexOnlyScan,
            NodeTag::T_BitmapHeapScan,
            NodeTag::T_ForeignScan,
        ];
        if !scans.contains(&self.node.type_) {
            return None;
        }
        // SAFETY: each of those nodes starts with a `Scan`.
        let number = unsafe { downcast::<pg_sys::Scan>(self.node).scanrelid };
        // A foreign join has the number 0.
        let place = (number as usize).checked_sub(1)?;
        Relation::open(relation_of(self.plan.range_table().get(place)?))
    }

    /// Whether it is a sequential or foreign scan that returns these `columns` of `table` as they are stored, and
    /// tests nothing but `filter`. A module's hook may have masked a column or added a condition.
    ///
    /// `scanned` is what it scans, which must be `table` or inherit its columns.
    pub fn is_plain_scan(
        &self,
        scanned: &Relation,
        table: &Relation,
        columns: &[i16],
        filter: Option<Term>,
    ) -> bool {
        let conditions = match self.node.type_ {
            NodeTag::T_SeqScan => self.node.qual,
            // SAFETY: the tag says what the node is. `postgres_fdw` lists there the conditions that it sends.
            NodeTag::T_ForeignScan => unsafe {
                pg_sys::list_concat_copy(
                    self.node.qual,
                    downcast::<pg_sys::ForeignScan>(self.node).fdw_recheck_quals,
                )
            },
            _ => return false,
        };
        self.returned_columns() == table.column_numbers_in(scanned, columns)
            && self.tests_only(conditions, filter, scanned, table)
    }

    /// The columns in the conditions that it tests itself. A foreign scan leaves the others to its server.
    pub fn tested_columns(&self) -> Vec<i16> {
        // SAFETY: a scan's conditions are a list of expressions, from which this takes the `Var`s.
        unsafe {
            let columns = cells(pg_sys::pull_var_clause(self.node.qual.cast(), 0));
            columns.iter().map(|cell| (*cell.ptr_value.cast::<pg_sys::Var>()).varattno).collect()
        }
    }

    /// The number of each column that a scan returns, unless it computes any of them.
    fn returned_columns(&self) -> Option<Vec<i16>> {
        // SAFETY: a target list is a list of such entries, and the tag is checked before the cast.
        let column = |cell: &pg_sys::ListCell| unsafe {
            let value = (*cell.ptr_value.cast::<pg_sys::TargetEntry>()).expr;
            pgrx::is_a(value.cast(), NodeTag::T_Var)
                .then(|| (*value.cast::<pg_sys::Var>()).varattno)
        };
        // SAFETY: as above.
        unsafe { cells(self.node.targetlist) }.iter().map(column).collect()
    }

    fn tests_only(
        &self,
        conditions: *mut pg_sys::List,
        filter: Option<Term>,
        scanned: &Relation,
        table: &Relation,
    ) -> bool {
        let Some(filter) = filter else { return conditions.is_null() };
        // SAFETY: the node is a scan, and its conditions are a list of expressions. The filter's are a
        // copy, which is renumbered to refer to the scanned table as the node's own do.
        unsafe {
            let wanted = table.translate(filter.simplified(), scanned);
            let number = downcast::<pg_sys::Scan>(self.node).scanrelid;
            pg_sys::ChangeVarNodes(wanted.cast(), 1, number as i32, 0);
            pg_sys::list_difference(conditions, wanted).is_null()
        }
    }
}
