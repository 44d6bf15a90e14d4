//! The snapshot that a source is read with.
//!
//! A statement locks its own tables first, and then takes its snapshot. A source is only named in an
//! argument, so it is locked afterwards, and may have been truncated, rewritten or given other
//! partitions in between. The statement's snapshot would then see none of its rows.

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Oid};

use super::catalog;

/// While it lives, the active snapshot is one taken at its start.
pub struct Newest(());

impl Newest {
    /// It sees the transaction's own writes up to `command`, or else all of them.
    pub(super) fn push(command: Option<pg_sys::CommandId>) -> Newest {
        // SAFETY: the pushed snapshot is a private copy, so its command may be changed.
        unsafe {
            pg_sys::PushCopiedSnapshot(pg_sys::GetLatestSnapshot());
            if let Some(command) = command {
                (*pg_sys::GetActiveSnapshot()).curcid = command;
            }
        }
        Newest(())
    }
}

impl Drop for Newest {
    fn drop(&mut self) {
        // SAFETY: snapshots are pushed and popped in nested order.
        super::unless_unwinding(|| unsafe { pg_sys::PopActiveSnapshot() });
    }
}

/// Under READ COMMITTED, moves to a new snapshot if another transaction has redefined one of these
/// locked relations since the active one was taken. That is the snapshot a plain SELECT would have.
pub fn catch_up(relations: impl IntoIterator<Item = Oid>) -> Result<Option<Newest>> {
    // SAFETY: reads backend state; a query has an active MVCC snapshot.
    unsafe {
        let active = pg_sys::GetActiveSnapshot();
        let is_unseen = |writer: pg_sys::TransactionId| {
            !pg_sys::TransactionIdIsCurrentTransactionId(writer)
                && pg_sys::XidInMVCCSnapshot(writer, active)
        };
        if pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32
            || !relations.into_iter().filter_map(catalog::last_redefined).any(is_unseen)
        {
            return Ok(None);
        }
        if pg_sys::IsInParallelMode() {
            return Err(Kind::Retry
                .error("the source was redefined after this statement took its snapshot")
                .hint("Run the statement again."));
        }
        Ok(Some(Newest::push(Some((*active).curcid))))
    }
}
