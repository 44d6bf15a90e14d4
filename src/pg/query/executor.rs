//! Runs a plan, and hands each row to a closure, storing none.
//!
//! This does not use SPI, so that an error reads as it does from a plain SELECT.

use std::collections::HashMap;
use std::ptr::null_mut;

use arsp_core::pages::Tid;
use arsp_core::{Error, Result};
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::plan::Plan;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::datum::tid::tid_of;
use crate::pg::datum::value::Value;
use crate::pg::runtime::entry::enter;

/// What is called with each row of a result.
pub type Visitor<'a> = &'a mut dyn FnMut(Cells, &HeapScans) -> Result<()>;

#[repr(C)]
struct Receiver<'a> {
    /// First, so that a pointer to it is a pointer to the whole.
    callbacks: pg_sys::DestReceiver,
    columns: Vec<(usize, Oid)>,
    scans: HeapScans,
    visit: Visitor<'a>,
    error: Option<Error>,
}

unsafe extern "C-unwind" fn start(
    receiver: *mut pg_sys::DestReceiver,
    _: i32,
    columns: pg_sys::TupleDesc,
) {
    // SAFETY: the executor passes back the receiver that `run` made, and its result's descriptor.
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
            let cells = Cells::new(datums, nulls, &receiver.columns, true);
            receiver.error = (receiver.visit)(cells, &receiver.scans).err();
            Ok(receiver.error.is_none())
        })
    }
}

extern "C-unwind" fn nothing(_: *mut pg_sys::DestReceiver) {}

impl Plan {
    /// Runs it under the active snapshot, with the current role's privileges and policies. Returns how many
    /// rows its [foreign tables](Plan::foreign_tables) gave.
    pub fn run(&self, visit: Visitor) -> Result<u64> {
        let callbacks = pg_sys::DestReceiver {
            receiveSlot: Some(receive),
            rStartup: Some(start),
            rShutdown: Some(nothing),
            rDestroy: Some(nothing),
            // No kind is set aside for extensions. This one says that the rows are kept, not sent.
            mydest: pg_sys::CommandDest::DestTuplestore,
        };
        let (columns, scans) = Default::default();
        let mut receiver = Receiver { callbacks, columns, scans, visit, error: None };
        let pointer = &raw mut receiver;
        let forward = pg_sys::ScanDirection::ForwardScanDirection;
        let mut foreign_rows = 0;
        // SAFETY: the receiver outlives the execution, and the scans are not used after it.
        unsafe {
            self.with_executor(pointer.cast(), |query| {
                (*pointer).scans.add((*query).planstate);
                #[cfg(not(feature = "pg18"))]
                pg_sys::ExecutorRun(query, forward, 0, true);
                #[cfg(feature = "pg18")]
                pg_sys::ExecutorRun(query, forward, 0);
                foreign_rows = rows_of_foreign_scans((*query).planstate) as u64;
            });
        }
        receiver.error.map_or(Ok(foreign_rows), Err)
    }

    /// Checks privileges, and tells other modules' hooks, as running it would; but reads no row.
    pub fn authorise(&self) {
        // SAFETY: the plan is this backend's own. Nothing is evaluated, so nothing is worth compiling.
        unsafe {
            let compiling = std::mem::take(&mut (*self.statement).jitFlags);
            self.with_executor(pg_sys::None_Receiver, |_| {});
            (*self.statement).jitFlags = compiling;
        }
    }

    /// Starts the executor, calls `work`, and ends it. After an error, aborting the transaction releases
    /// what the executor holds.
    ///
    /// # Safety
    /// `receiver` is valid until this returns.
    unsafe fn with_executor(
        &self,
        receiver: *mut pg_sys::DestReceiver,
        work: impl FnOnce(*mut pg_sys::QueryDesc),
    ) {
        let counts_rows = self.has_foreign_branch();
        let instruments =
            if counts_rows { pg_sys::InstrumentOption::INSTRUMENT_ROWS as i32 } else { 0 };
        // SAFETY: this is the executor's life cycle.
        unsafe {
            let query = pg_sys::CreateQueryDesc(
                self.statement,
                self.sql,
                pg_sys::GetActiveSnapshot(),
                null_mut(),
                receiver,
                null_mut(),
                null_mut(),
                instruments,
            );
            pg_sys::ExecutorStart(query, 0);
            work(query);
            pg_sys::ExecutorFinish(query);
            pg_sys::ExecutorEnd(query);
            pg_sys::FreeQueryDesc(query);
        }
    }
}

/// The nodes whose rows go straight through `node`, and that are not themselves mere unions of others.
///
/// # Safety
/// `node` is null or part of a running plan.
unsafe fn branches(node: *mut pg_sys::PlanState) -> Vec<*mut pg_sys::PlanState> {
    // SAFETY: each tag is checked before the cast.
    unsafe {
        match node.as_ref().map(|node| node.type_) {
            None => Vec::new(),
            Some(NodeTag::T_ResultState) => branches((*node).lefttree),
            Some(NodeTag::T_AppendState) => {
                let append = &*node.cast::<pg_sys::AppendState>();
                let children =
                    (0..append.as_nplans as usize).map(|place| *append.appendplans.add(place));
                children.flat_map(|child| branches(child)).collect()
            }
            Some(_) => vec![node],
        }
    }
}

/// The rows that were fetched, with those that then failed a test here.
///
/// # Safety
/// `node` is part of a running plan.
unsafe fn rows_of_foreign_scans(node: *mut pg_sys::PlanState) -> f64 {
    // SAFETY: a node's counters are null unless they were asked for.
    unsafe {
        let foreign =
            branches(node).into_iter().filter(|&node| (*node).type_ == NodeTag::T_ForeignScanState);
        let counters = foreign.filter_map(|node| (*node).instrument.as_ref());
        counters.map(|counters| counters.ntuples + counters.tuplecount + counters.nfiltered1).sum()
    }
}

/// The scans of heaps in a running plan, by table. One that is scanned twice has a null entry.
///
/// A query cannot ask for `ctid` from only some partitions, and a foreign one may have none to give. So
/// a row's place is taken from the scan that has just returned it, as `WHERE CURRENT OF` takes it.
#[derive(Default)]
pub struct HeapScans(HashMap<Oid, *const pg_sys::ScanState>);

impl HeapScans {
    /// Adds the scans whose rows go straight through `node`.
    ///
    /// # Safety
    /// `node` is null or part of a running plan, which outlives every use of the scans.
    unsafe fn add(&mut self, node: *mut pg_sys::PlanState) {
        let of_tables =
            [NodeTag::T_SeqScanState, NodeTag::T_IndexScanState, NodeTag::T_BitmapHeapScanState];
        // SAFETY: each tag is checked before the cast, and a scan of a table has that table open.
        unsafe {
            for node in
                branches(node).into_iter().filter(|&node| of_tables.contains(&(*node).type_))
            {
                let scan = node.cast::<pg_sys::ScanState>();
                let table = Relation::borrowed((*scan).ss_currentRelation);
                if table.is_readable_heap() {
                    let entry = self.0.entry(table.id());
                    entry.and_modify(|earlier| *earlier = std::ptr::null()).or_insert(scan);
                }
            }
        }
    }

    /// The table and the TID of the row in hand, which has this `tableoid`, if it is from a heap.
    pub fn locate(&self, table: Value) -> Option<(Oid, Tid)> {
        let table = table.regclass().ok()?;
        // SAFETY: the plan is running, and a scan's slot holds the row that it returned last.
        let slot = unsafe { &*self.0.get(&table)?.as_ref()?.ss_ScanTupleSlot };
        Some((table, tid_of(slot.tts_tid)))
    }
}
