//! Plans and runs a query, and hands each row to a closure, storing none.
//!
//! This goes around SPI, so an error reads as it does from a plain SELECT, and an index's expression
//! can be given as its tree.

use std::ffi::c_char;
use std::ptr::null_mut;

use arsp_core::pages::Tid;
use arsp_core::{Error, Result};
use pgrx::pg_sys::{self, Oid};

use super::condition::{Clause, analyse};
use super::entry::enter;
use super::index::Expression;
use super::relation::Relation;
use super::snapshot::Newest;
use super::value::{Cells, Value};
use super::{overrides, text};

#[repr(C)]
struct Receiver<'a> {
    /// First, so that a pointer to it is a pointer to the whole.
    callbacks: pg_sys::DestReceiver,
    columns: Vec<(usize, Oid)>,
    visit: &'a mut dyn FnMut(Cells) -> Result<()>,
    error: Option<Error>,
}

unsafe extern "C-unwind" fn start(
    receiver: *mut pg_sys::DestReceiver,
    _: i32,
    columns: pg_sys::TupleDesc,
) {
    // SAFETY: the executor passes back the receiver that `execute` made, and its result's descriptor.
    unsafe {
        enter(|| {
            let columns = pgrx::PgTupleDesc::from_pg_unchecked(columns);
            (*receiver.cast::<Receiver>()).columns =
                columns.iter().map(|column| column.atttypid).enumerate().collect();
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn receive(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: as in `start`. Once deformed, the slot has a datum and a flag for each column.
    unsafe {
        enter(|| {
            let receiver = &mut *receiver.cast::<Receiver>();
            let count = receiver.columns.len();
            if ((*slot).tts_nvalid as usize) < count {
                pg_sys::slot_getsomeattrs_int(slot, count as i32);
            }
            let datums = std::slice::from_raw_parts((*slot).tts_values, count);
            let nulls = std::slice::from_raw_parts((*slot).tts_isnull, count);
            receiver.error =
                (receiver.visit)(Cells::new(datums, nulls, &receiver.columns, true)).err();
            Ok(receiver.error.is_none())
        })
    }
}

extern "C-unwind" fn nothing(_: *mut pg_sys::DestReceiver) {}

/// One column of a query's result.
#[derive(Clone, Copy)]
pub enum Output<'a> {
    Column(&'a str),
    Expression(&'a Expression),
}

/// A planned `SELECT`, in the current memory context. What it reads is locked.
pub struct Plan {
    statement: *mut pg_sys::PlannedStmt,
    sql: *const c_char,
}

impl Plan {
    /// Selects `outputs` from the rows of `table` that meet `clause`.
    pub fn select(table: &Relation, outputs: &[Output], clause: &Clause) -> Plan {
        let attributes = table.attributes();
        let column = |number: &i16| {
            let found = attributes.iter().find(|attribute| attribute.number == *number);
            found.map_or("ROW(source.*)".into(), |attribute| text::identifier(&attribute.name))
        };
        // An expression's place is held by NULL. Its columns follow, to have their privileges checked.
        let (mut shown, mut checked) = (Vec::new(), Vec::new());
        for output in outputs {
            match output {
                Output::Column(name) => shown.push(text::identifier(name)),
                Output::Expression(expression) => {
                    shown.push("NULL".into());
                    checked.extend(expression.reads.iter().map(column));
                }
            }
        }
        let (query, sql) = clause.analyse(&[shown, checked].concat().join(", "), table);
        // SAFETY: the query has a target for each output, and reads the table as relation number 1,
        // which is what an index's expression is over.
        unsafe {
            (*query).targetList = pg_sys::list_truncate((*query).targetList, outputs.len() as i32);
            for (cell, output) in super::cells((*query).targetList).iter().zip(outputs) {
                if let Output::Expression(expression) = output {
                    let target = cell.ptr_value.cast::<pg_sys::TargetEntry>();
                    (*target).expr = pg_sys::stringToNode(expression.tree.as_ptr()).cast();
                }
            }
            Plan::of(query, sql)
        }
    }

    /// # Safety
    /// `query` is the analysed `SELECT` that `sql` spells.
    unsafe fn of(query: *mut pg_sys::Query, sql: *const c_char) -> Plan {
        // SAFETY: rewriting a SELECT gives one query.
        unsafe {
            pg_sys::check_stack_depth();
            let rewritten = super::cells(pg_sys::pg_rewrite_query(query))[0].ptr_value.cast();
            Plan { statement: pg_sys::pg_plan_query(rewritten, sql, 0, null_mut()), sql }
        }
    }

    /// Every relation that it reads, through views and policies too.
    pub fn relations(&self) -> Vec<Oid> {
        // SAFETY: this is a list of OIDs.
        unsafe { super::oids((*self.statement).relationOids) }
    }

    /// The rows that the planner expects.
    pub fn estimated_rows(&self) -> f64 {
        // SAFETY: the statement of a SELECT has a plan.
        unsafe { (*(*self.statement).planTree).plan_rows }
    }

    /// Whether it reads every row of whatever it reads, so that no index serves it.
    pub fn is_sequential(&self) -> bool {
        /// # Safety
        /// `node` is null or a plan.
        unsafe fn is_sequential(node: *mut pg_sys::Plan) -> bool {
            // SAFETY: the tag is checked before the cast, and the children of a plan are plans.
            unsafe {
                match node.as_ref().map(|node| node.type_) {
                    None | Some(pg_sys::NodeTag::T_SeqScan) => true,
                    Some(pg_sys::NodeTag::T_Result) => is_sequential((*node).lefttree),
                    Some(pg_sys::NodeTag::T_Append) => {
                        let parts = super::cells((*node.cast::<pg_sys::Append>()).appendplans);
                        parts.iter().all(|part| is_sequential(part.ptr_value.cast()))
                    }
                    Some(_) => false,
                }
            }
        }
        // SAFETY: a statement has a plan.
        unsafe { is_sequential((*self.statement).planTree) }
    }

    /// Runs it under the active snapshot, with the current role's privileges and policies.
    pub fn run(&self, visit: &mut dyn FnMut(Cells) -> Result<()>) -> Result<()> {
        self.execute(pg_sys::ScanDirection::ForwardScanDirection, visit)
    }

    /// Checks privileges, and tells auditing hooks, as running it would; but reads no row.
    pub fn authorise(&self) -> Result<()> {
        self.execute(pg_sys::ScanDirection::NoMovementScanDirection, &mut |_| Ok(()))
    }

    fn execute(
        &self,
        direction: pg_sys::ScanDirection::Type,
        visit: &mut dyn FnMut(Cells) -> Result<()>,
    ) -> Result<()> {
        let callbacks = pg_sys::DestReceiver {
            receiveSlot: Some(receive),
            rStartup: Some(start),
            rShutdown: Some(nothing),
            rDestroy: Some(nothing),
            mydest: pg_sys::CommandDest::DestTuplestore,
        };
        let mut receiver = Receiver { callbacks, columns: Vec::new(), visit, error: None };
        // SAFETY: this is the executor's life cycle, and the receiver outlives it. After an error,
        // aborting the transaction releases what the executor holds.
        unsafe {
            let (snapshot, dest) = (pg_sys::GetActiveSnapshot(), (&raw mut receiver).cast());
            let query = pg_sys::CreateQueryDesc(
                self.statement,
                self.sql,
                snapshot,
                null_mut(),
                dest,
                null_mut(),
                null_mut(),
                0,
            );
            pg_sys::ExecutorStart(query, pg_sys::EXEC_FLAG_SKIP_TRIGGERS as i32);
            #[cfg(not(feature = "pg18"))]
            pg_sys::ExecutorRun(query, direction, 0, true);
            #[cfg(feature = "pg18")]
            pg_sys::ExecutorRun(query, direction, 0);
            pg_sys::ExecutorFinish(query);
            pg_sys::ExecutorEnd(query);
            pg_sys::FreeQueryDesc(query);
        }
        receiver.error.map_or(Ok(()), Err)
    }
}

/// Runs a `SELECT` on the catalogs as they are now, and returns its `N` columns of OIDs.
/// It runs as the bootstrap superuser, since a site may have revoked access to the catalogs: `sql`
/// must hold nothing that a user wrote.
pub fn catalog_query<const N: usize>(sql: &str) -> Result<Vec<[Oid; N]>> {
    let mut rows = Vec::new();
    let _newest = Newest::push(None);
    let run = || {
        let (query, sql) = analyse(sql, &Vec::new());
        // SAFETY: callers pass one SELECT.
        let plan = unsafe { Plan::of(query, sql) };
        plan.run(&mut |cells| {
            let id = |column| cells.get(column).and_then(|value| value.regclass().ok());
            rows.push(std::array::from_fn(|column| id(column).unwrap_or(Oid::INVALID)));
            Ok(())
        })
    };
    overrides::as_superuser(|| overrides::with(&[(c"search_path", c"pg_catalog, pg_temp")], run))?;
    Ok(rows)
}

/// The values of `tableoid` and `ctid`.
pub fn location(table: Value, row: Value) -> (Oid, Tid) {
    assert!(
        table.declared == pg_sys::OIDOID && row.declared == pg_sys::TIDOID,
        "system columns have fixed types"
    );
    // SAFETY: a `tid` datum points to an item pointer.
    let pointer = unsafe { row.datum.cast_mut_ptr::<pg_sys::ItemPointerData>().read_unaligned() };
    (Oid::from(table.datum.value() as u32), super::heap::tid_of(pointer))
}
