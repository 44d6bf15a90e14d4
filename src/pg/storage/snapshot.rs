//! The snapshot that a source is read with.
//!
//! A statement locks its own tables first, and then takes its snapshot. A source is only named in an
//! argument, so it is locked afterwards, and may have been truncated, rewritten or given other
//! partitions in between. The statement's snapshot would then see rows that were never the source's
//! contents, and often none.

use std::cell::RefCell;
use std::collections::HashSet;
use std::mem::ManuallyDrop;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, CommandId, Oid, TransactionId};

use super::visibility::mixed_blocks;
use crate::pg::catalog::redefinition::{Catalogs, Changes};
use crate::pg::catalog::relation::Relation;

/// While it lives, the active snapshot is another than the statement's.
struct Pushed(());

impl Pushed {
    /// A snapshot of this moment, which sees the transaction's own writes up to `command`.
    fn newest(command: CommandId) -> Pushed {
        // SAFETY: the server is not in parallel mode, and the snapshot is copied at once.
        unsafe { Pushed::copy_of(pg_sys::GetLatestSnapshot(), command) }
    }

    /// # Safety
    /// `snapshot` is an MVCC snapshot that is no older than the active one.
    unsafe fn copy_of(snapshot: pg_sys::Snapshot, command: CommandId) -> Pushed {
        // SAFETY: the active snapshot keeps VACUUM from removing any row that a later one sees. The
        // pushed snapshot is a private copy, so its command may be changed.
        unsafe {
            pg_sys::PushCopiedSnapshot(snapshot);
            (*pg_sys::GetActiveSnapshot()).curcid = command;
        }
        Pushed(())
    }
}

impl Drop for Pushed {
    fn drop(&mut self) {
        // SAFETY: snapshots are pushed and popped in nested order.
        crate::pg::unless_unwinding(|| unsafe { pg_sys::PopActiveSnapshot() });
    }
}

/// Which other transactions a snapshot sees. It is the same for two only if none ended between them.
#[derive(Clone, PartialEq)]
struct Moment {
    first_unseen: TransactionId,
    running: Vec<TransactionId>,
}

impl Moment {
    /// # Safety
    /// `snapshot` is an MVCC snapshot.
    unsafe fn of(snapshot: pg_sys::Snapshot) -> Moment {
        // SAFETY: each array has so many members. A standby lists all transactions in the second.
        unsafe {
            let snapshot = &*snapshot;
            let (list, count) = match snapshot.takenDuringRecovery {
                false => (snapshot.xip, snapshot.xcnt as usize),
                true => (snapshot.subxip, snapshot.subxcnt as usize),
            };
            let running = (0..count).map(|place| *list.add(place)).collect();
            Moment { first_unseen: snapshot.xmax, running }
        }
    }
}

/// The snapshots that have taken the place of a statement's, so that its other calls see the same rows.
struct Replacements {
    replaced: Moment,
    /// The oldest first.
    serialised: Vec<Vec<u8>>,
}

thread_local! {
    // Never dropped: registering a destructor aborts the process if memory is short.
    static LAST: ManuallyDrop<RefCell<Option<Replacements>>> =
        const { ManuallyDrop::new(RefCell::new(None)) };
}

/// Notes that the active snapshot has taken the place of one of that moment.
fn remember_replacement(replaced: Moment) {
    // SAFETY: the buffer has the size that the snapshot needs.
    let serialised = unsafe {
        let snapshot = pg_sys::GetActiveSnapshot();
        let mut bytes = vec![0u8; pg_sys::EstimateSnapshotSpace(snapshot)];
        pg_sys::SerializeSnapshot(snapshot, bytes.as_mut_ptr().cast());
        bytes
    };
    LAST.with(|last| match &mut *last.borrow_mut() {
        Some(last) if last.replaced == replaced => last.serialised.push(serialised),
        last => *last = Some(Replacements { replaced, serialised: vec![serialised] }),
    });
}

/// Pushes the one with this `number` of the snapshots that have already taken the place of one of that moment.
fn earlier_replacement(moment: &Moment, number: usize, command: CommandId) -> Option<Pushed> {
    let mut bytes = LAST.with(|last| {
        let last = last.borrow();
        last.as_ref().filter(|last| last.replaced == *moment)?.serialised.get(number).cloned()
    })?;
    // SAFETY: the bytes are those of a snapshot that was taken after that moment.
    unsafe {
        let restored = pg_sys::RestoreSnapshot(bytes.as_mut_ptr().cast());
        let pushed = Pushed::copy_of(restored, command);
        pg_sys::pfree(restored.cast());
        Some(pushed)
    }
}

/// What makes the active snapshot fit the relations that a plan reads.
#[derive(Default)]
pub struct Adjustment {
    /// A newer snapshot, which is active for as long as this lives.
    _snapshot: Option<Pushed>,
    /// Partitions that were attached after the snapshot was taken, and must not be read.
    pub left_out: HashSet<Oid>,
}

/// How a source's rows are read.
#[derive(Clone, Copy)]
pub struct Reading {
    /// If so, it needs no newer snapshot for the partitions that were attached meanwhile.
    pub can_leave_out: bool,
    /// Whether some condition may choose among the rows, so that bounds and constraints can shape the plan.
    pub has_conditions: bool,
}

/// Makes sure that the active snapshot fits the locked `relations` that a plan reads.
///
/// Under READ COMMITTED it moves to a newer snapshot if another transaction has redefined one of them,
/// since that is what a plain SELECT would have. At the stricter levels a plain SELECT keeps its own.
pub fn catch_up(relations: &[Oid], reading: Reading) -> Result<Adjustment> {
    // SAFETY: this reads backend state. A query has an active MVCC snapshot, which outlives this call.
    let (original, moment, command, is_parallel, is_strict) = unsafe {
        let active = pg_sys::GetActiveSnapshot();
        let is_strict = pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32;
        let catalogs = Catalogs::of_active_snapshot();
        let is_parallel = pg_sys::IsInParallelMode();
        (catalogs, Moment::of(active), (*active).curcid, is_parallel, is_strict)
    };
    // The partitions to leave out under an `earlier` snapshot, unless that does not fit at all.
    let fit = |earlier: Catalogs, later: Catalogs| {
        let Changes { are_rows_moved, is_redefined, joined, .. } =
            earlier.changes_until(later, relations);
        let shows_rows = |id: &Oid| joined.contains(id) && may_show_rows(earlier, *id);
        let is_changed = are_rows_moved
            || is_redefined
            || (reading.has_conditions && earlier.are_bounds_changed(later, relations))
            || (!reading.can_leave_out && relations.iter().any(shows_rows));
        (!is_changed).then_some(joined)
    };
    if is_parallel {
        // No snapshot can be taken here.
        let left_out = if is_strict { Some(HashSet::new()) } else { fit(original, Catalogs::NOW) };
        return left_out.map(|left_out| Adjustment { _snapshot: None, left_out }).ok_or_else(
            || {
                Kind::Retry
                    .error("the source was redefined after this statement took its snapshot")
                    .hint("Run the statement again.")
            },
        );
    }
    if is_up_to_date(&moment, command) {
        return Ok(Adjustment::default());
    }

    // This one sees all that other transactions have done, but none of this one's later commands.
    let newest = Pushed::newest(command);
    // SAFETY: that snapshot stays on the stack until its catalogs have been used for the last time.
    let present = unsafe { Catalogs::of_active_snapshot() };
    let attached_since = own_attachments(present, command, relations, reading)?;
    let adjusted = |snapshot: Option<Pushed>, mut left_out: HashSet<Oid>| {
        left_out.extend(attached_since);
        Ok(Adjustment { _snapshot: snapshot, left_out })
    };
    if is_strict {
        return adjusted(None, HashSet::new());
    }
    if let Some(left_out) = fit(original, present) {
        return adjusted(None, left_out);
    }
    let mut number = 0;
    while let Some(earlier) = earlier_replacement(&moment, number, command) {
        // SAFETY: that snapshot is popped only after this comparison.
        if let Some(left_out) = fit(unsafe { Catalogs::of_active_snapshot() }, present) {
            drop(earlier);
            drop(newest);
            return adjusted(earlier_replacement(&moment, number, command), left_out);
        }
        number += 1;
    }
    remember_replacement(moment);
    adjusted(Some(newest), HashSet::new())
}

/// Whether a snapshot may see rows in a locked table. It sees none in one that was created after it,
/// unless they were loaded frozen, which marks their pages all-visible.
fn may_show_rows(snapshot: Catalogs, table: Oid) -> bool {
    let has_frozen_rows =
        |heap: Relation| heap.is_readable_heap() && mixed_blocks(&heap) < heap.blocks();
    snapshot.class(table).is_some() || Relation::open(table).is_some_and(has_frozen_rows)
}

/// The partitions that this transaction has attached to `relations` since `command`, which `present` is at.
///
/// It fails if the transaction has changed them in a way that leaving those out does not undo. PostgreSQL
/// refuses all such changes while one of the session's own queries has the table open.
fn own_attachments(
    present: Catalogs,
    command: CommandId,
    relations: &[Oid],
    reading: Reading,
) -> Result<HashSet<Oid>> {
    // SAFETY: this reads backend state.
    if command >= unsafe { pg_sys::GetCurrentCommandId(false) } {
        return Ok(HashSet::new());
    }
    let Changes { are_rows_moved, is_reshaped, joined, .. } =
        present.changes_until(Catalogs::NOW, relations);
    let shows_rows = |id: &Oid| joined.contains(id) && may_show_rows(present, *id);
    if are_rows_moved
        || is_reshaped
        || (reading.has_conditions && present.are_bounds_changed(Catalogs::NOW, relations))
        || (!reading.can_leave_out && relations.iter().any(shows_rows))
    {
        return Err(Kind::InUse
            .error("this transaction has made, altered or rewritten the source since the query was started")
            .hint("Open the cursor, or start the statement, after that change."));
    }
    Ok(joined)
}

/// Whether no transaction has ended, and this one has run no command, since a snapshot was taken.
fn is_up_to_date(moment: &Moment, command: CommandId) -> bool {
    // SAFETY: the server is not in parallel mode, and the latest snapshot is read at once.
    unsafe {
        let latest = pg_sys::GetLatestSnapshot();
        (*latest).curcid == command && Moment::of(latest) == *moment
    }
}
