//! Where a build or a VACUUM puts new chains, and how they come into use.

use std::cell::{Cell, RefCell};

use arsp_core::pages::{Chain, Layout, Occupancy, Record, RecordKind, Segment, State, Tid};
use arsp_core::{Context, Result};

use crate::index::chain::{Writer, write_state};
use crate::index::segment_list::occupancy;
use crate::pg::storage::buffers::Pages;

/// The stamps that one VACUUM may use.
const STAMPS: u64 = 1 << 24;

/// Moves on to stamps that no page has, which frees those of an attempt that was interrupted.
pub fn reserve_stamps(state: &mut State) {
    state.newest = ((state.newest.max(state.generation).get() / STAMPS + 1) * STAMPS).into();
}

/// Records that the latest generation was written in full, and has left no pages behind.
pub fn mark_finished(state: &mut State) {
    state.newest = state.generation;
}

/// Whether a VACUUM may have left pages that are in no chain, and that the free space map lacks.
pub fn was_interrupted(state: &State) -> bool {
    state.newest != state.generation
}

pub struct Store<'a> {
    pub pages: &'a Pages<'a>,
    pub layout: &'a Layout,
    pub context: &'a Context<'a>,
    pub occupancy: RefCell<Occupancy>,
    last_stamp: Cell<u64>,
}

impl<'a> Store<'a> {
    /// The stamps after the state's newest must be unused.
    pub fn new(
        pages: &'a Pages,
        layout: &'a Layout,
        occupancy: Occupancy,
        context: &'a Context,
    ) -> Self {
        Store {
            pages,
            layout,
            context,
            last_stamp: occupancy.state.newest.get().into(),
            occupancy: occupancy.into(),
        }
    }

    pub fn new_stamp(&self) -> Result<u64> {
        let stamp = self.last_stamp.get() + 1;
        arsp_core::limits::enforce(
            "runs written at once",
            (stamp % STAMPS) as usize,
            STAMPS as usize - 2,
        )?;
        self.last_stamp.set(stamp);
        Ok(stamp)
    }

    pub fn writer(&self, chain: Chain, stamp: u64) -> Writer<'_> {
        Writer::new(self.pages, &self.occupancy, chain, stamp)
    }

    /// Writes a table of these segments, and switches to it in one step with the changes that `also`
    /// makes. No run may be half written, since any that is not in the table is free from then on.
    pub fn commit(&self, segments: &[Segment], also: impl FnOnce(&mut State)) -> Result<()> {
        let stamp = self.new_stamp()?;
        let mut table = self.writer(Chain::Table, stamp);
        for segment in segments {
            table.push(Record {
                tid: Tid::NONE,
                kind: RecordKind::Segment,
                payload: &segment.write(),
            })?;
        }
        let first = table.finish()?.0;
        let mut committed = State::EMPTY;
        write_state(self.pages, &mut self.pages.exclusive(0)?, |state| {
            state.generation = stamp.into();
            state.directory = first.into();
            also(state);
            committed = *state;
        })?;
        self.occupancy.replace(occupancy(committed, segments));
        Ok(())
    }
}
