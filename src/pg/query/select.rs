//! Builds and plans the `SELECT` that a call's source, roles and filter stand for.
//!
//! The query goes through the parser, the rewriter and the planner as any other does, so each of other
//! modules' hooks sees all of it. Its text has a `$n` for the filter and for each of an index's
//! expressions, and the parser is handed their trees as it comes to them.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use arsp_core::Kind;
use pgrx::pg_sys::{self, Node, Oid};

use super::plan::Plan;
use super::term::Term;
use crate::pg::catalog::index::Expression;
use crate::pg::catalog::relation::Relation;
use crate::pg::cells;
use crate::pg::runtime::entry::enter;
use crate::pg::runtime::{overrides, text};

/// One column of a query's result.
#[derive(Clone, Copy)]
pub enum Output<'a> {
    Column(&'a str),
    Expression(&'a Expression),
}

/// `SELECT outputs FROM table WHERE filter`.
pub struct Select<'a> {
    pub table: &'a Relation,
    pub outputs: Vec<Output<'a>>,
    pub filter: Option<Term>,
}

/// What each `$n` of a query's text stands for. The trees are over `table`, as relation number 1.
struct Placeholders {
    table: Oid,
    trees: Vec<*mut Node>,
}

impl Placeholders {
    /// Adds a tree, and returns the text that stands for it.
    fn add(&mut self, tree: *mut Node) -> String {
        self.trees.push(tree);
        format!("${}", self.trees.len())
    }
}

impl Select<'_> {
    /// Plans it under the session's settings.
    pub fn plan(&self) -> Plan {
        let mut placeholders = Placeholders { table: self.table.id(), trees: Vec::new() };
        let sql = text::to_c(&self.text(&mut placeholders));
        // SAFETY: the text is one SELECT, and rewriting one of those gives one query.
        unsafe {
            pg_sys::check_stack_depth();
            let analysed = analyse(sql, &placeholders);
            let rewritten = cells(pg_sys::pg_rewrite_query(analysed))[0].ptr_value.cast();
            Plan::new(pg_sys::pg_plan_query(rewritten, sql, 0, null_mut()), sql)
        }
    }

    /// Plans it for a partition or a child of a table that the role has been found to have the privileges on.
    pub fn plan_as_member(&self) -> Plan {
        let mut plan = self.plan();
        assert!(plan.relations() == [self.table.id()], "a member is read by itself");
        plan.waive_privileges();
        plan
    }

    /// Plans it without the table's ordinary indexes, so that the plan shows where all the rows are.
    pub fn plan_without_indexes(&self) -> Plan {
        let settings = [
            (c"enable_seqscan", c"on"),
            (c"enable_indexscan", c"off"),
            (c"enable_bitmapscan", c"off"),
        ];
        overrides::with(&settings, || self.plan())
    }

    fn text(&self, placeholders: &mut Placeholders) -> String {
        let mut columns = Vec::new();
        for output in &self.outputs {
            columns.push(match output {
                Output::Column(name) => text::identifier(name),
                Output::Expression(expression) => placeholders.add(expression.tree()),
            });
        }
        let mut sql = format!("SELECT {} FROM {}", columns.join(", "), self.table.qualified_name());
        if let Some(filter) = self.filter {
            sql += &format!(" WHERE {}", placeholders.add(filter.tree()));
        }
        sql
    }
}

/// # Safety
/// `sql` is one statement, with no `$n` that `placeholders` lacks.
unsafe fn analyse(sql: *const c_char, placeholders: &Placeholders) -> *mut pg_sys::Query {
    unsafe extern "C-unwind" fn set_up(state: *mut pg_sys::ParseState, placeholders: *mut c_void) {
        // SAFETY: the parser passes its state.
        let state = unsafe { &mut *state };
        state.p_paramref_hook = Some(substitute);
        state.p_ref_hook_state = placeholders;
    }

    let placeholders = std::ptr::from_ref(placeholders).cast_mut().cast();
    // SAFETY: the placeholders outlive the analysis, and are only read.
    without_error_position(|| unsafe {
        let statement = cells(pg_sys::pg_parse_query(sql))[0].ptr_value.cast();
        pg_sys::parse_analyze_withcb(statement, sql, Some(set_up), placeholders, null_mut())
    })
}

/// Gives the parser the tree for a `$n`, and has it require the privilege to read each column in that.
unsafe extern "C-unwind" fn substitute(
    state: *mut pg_sys::ParseState,
    reference: *mut pg_sys::ParamRef,
) -> *mut Node {
    // SAFETY: the parser passes its state, which holds what `set_up` put there. It has read the FROM
    // clause by now, so its range table has an entry.
    unsafe {
        enter(|| {
            let placeholders = &*(*state).p_ref_hook_state.cast::<Placeholders>();
            let entry = cells((*state).p_rtable)[0].ptr_value.cast::<pg_sys::RangeTblEntry>();
            // A table's lock does not keep its schema from being renamed.
            if (*entry).relid != placeholders.table {
                let error = Kind::Retry.error("the source's schema was renamed during the call");
                return Err(error.hint("Run the statement again."));
            }
            let tree = placeholders.trees[(*reference).number as usize - 1];
            for column in cells(pg_sys::pull_var_clause(tree, 0)) {
                pg_sys::markVarForSelectPriv(state, column.ptr_value.cast());
            }
            Ok(tree)
        })
    }
}

/// Runs `work`, and removes the position from any report that it makes. The client would take that for
/// a position in its own statement.
pub(super) fn without_error_position<T>(work: impl FnOnce() -> T) -> T {
    unsafe extern "C-unwind" {
        /// Declared here to bypass pgrx's guard, since a callback must not panic.
        fn errposition(position: i32) -> i32;
    }

    unsafe extern "C-unwind" fn remove_position(_: *mut c_void) {
        // SAFETY: PostgreSQL calls this while it reports, which is when its report may be changed.
        unsafe { errposition(0) };
    }

    /// Takes the callback off the stack again, even while an error unwinds.
    struct Restore(*mut pg_sys::ErrorContextCallback);

    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: this writes a backend global.
            unsafe { pg_sys::error_context_stack = self.0 };
        }
    }

    // SAFETY: the callback is on the stack for no longer than this frame is.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let mut callback = pg_sys::ErrorContextCallback {
            previous,
            callback: Some(remove_position),
            arg: null_mut(),
        };
        let _restore = Restore(previous);
        pg_sys::error_context_stack = &raw mut callback;
        work()
    }
}
