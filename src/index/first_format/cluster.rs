//! Writes one generation: rows clustered by key, and the directory of their summaries.

use std::cell::RefCell;

use arsp_core::pages::{Chain, Layout, Occupancy, Record, RecordKind, State, Summary, Tid};
use arsp_core::{Context, Result};
use zerocopy::IntoBytes;

use crate::index::chain::Writer;
use crate::index::write::sorter::Sorter;
use crate::pg::storage::buffers::Pages;

pub struct Clusterer<'a> {
    layout: &'a Layout,
    context: &'a Context<'a>,
    sorter: Sorter<'a>,
    rows: Writer<'a>,
    directory: Writer<'a>,
    count: u64,
}

/// A generation that is written, but not yet in use.
pub struct Generation {
    directory: u32,
    rows: u32,
    count: u64,
}

impl Generation {
    /// Puts it in use.
    pub fn adopt(&self, state: &mut State) {
        state.generation = state.newest;
        state.directory = self.directory.into();
        state.rows = self.rows.into();
        state.clustered = self.count.into();
        state.dead = 0.into();
    }
}

/// The object whose rows are being written.
struct Open {
    key: Vec<u64>,
    start: (u32, usize),
    /// Any one row, by which a query can tell that the object exists without opening it.
    key_row: Tid,
}

impl<'a> Clusterer<'a> {
    pub fn new(
        pages: &'a Pages,
        occupancy: &'a RefCell<Occupancy>,
        layout: &'a Layout,
        context: &'a Context,
    ) -> Self {
        let [rows, directory] = [Chain::Rows, Chain::Directory].map(|chain| {
            Writer::new(pages, occupancy, chain, occupancy.borrow().state.newest.get())
        });
        Clusterer {
            layout,
            context,
            sorter: Sorter::new(layout.row_length(), context),
            rows,
            directory,
            count: 0,
        }
    }

    pub fn add_row(&mut self, key: &[u64], tid: Tid, row: &[u8]) -> Result<()> {
        self.count += 1;
        self.sorter.push(key, tid, row)
    }

    /// Notes a heap row that has a NULL or an unusable value.
    pub fn add_irregular(&mut self, kind: RecordKind, tid: Tid) -> Result<()> {
        self.count += 1;
        self.directory.push(Record { tid, kind, payload: &[] }).map(drop)
    }

    pub fn finish(self) -> Result<Generation> {
        let Clusterer { layout, context, sorter, mut rows, mut directory, count } = self;
        let mut summary = Summary::new(layout);
        let mut payload = Vec::new();
        let mut close = |object: Option<Open>, summary: &mut Summary| {
            let Some(Open { key, start, key_row }) = object else { return Ok(()) };
            payload.clear();
            summary.write(start, &mut payload);
            context.extend(&mut payload, key.as_bytes())?;
            summary.clear();
            directory
                .push(Record { tid: key_row, kind: RecordKind::Summary, payload: &payload })
                .map(drop)
        };
        let mut open = None::<Open>;
        sorter.finish(|key, tid, row| {
            let start = rows.push(Record { tid, kind: RecordKind::Row, payload: row })?;
            if open.as_ref().is_none_or(|open| open.key != key) {
                let key = context.collect(key.iter().copied())?;
                close(open.replace(Open { key, start, key_row: tid }), &mut summary)?;
            }
            summary.add_row(&layout.row(row)?);
            Ok(())
        })?;
        close(open, &mut summary)?;
        Ok(Generation { rows: rows.finish()?.0, directory: directory.finish()?.0, count })
    }
}
