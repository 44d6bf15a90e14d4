//! INSERT, COPY and UPDATE: each new row version is appended to the log.

use arsp_core::pages::{
    CAPACITY, Chain, Header, Layout, NONE, PageMut, Record, RecordKind, State, Tid, damaged, frame,
};
use arsp_core::{Context, Result, Standalone};
use zerocopy::IntoBytes;

use super::chain::{claim, edit_state, read_meta, read_state};
use super::layout;
use crate::pg::buffers::{Locked, Pages};
use crate::pg::index::Index;
use crate::pg::relation::Relation;
use crate::pg::value::Cells;
use crate::source::{Decoder, Definition};

/// Maps an index entry to a stored row.
pub(super) struct Encoder {
    decoder: Decoder,
    layout: Layout,
    /// The last row, without its key; empty if it was irregular.
    pub payload: Vec<u8>,
}

impl Encoder {
    pub fn new(definition: &Definition, layout: Layout) -> Result<Encoder> {
        layout::check(&definition.roles, &layout)?;
        let mut decoder = definition.decoder()?;
        decoder.number_types().for_each(|number| number.fix_money_digits(layout.money_digits));
        Ok(Encoder { decoder, layout, payload: Vec::new() })
    }

    /// A bad value never fails a write: it is noted, and left for a query to refuse.
    pub fn encode(&mut self, cells: &Cells, context: &Context) -> Result<RecordKind> {
        self.payload.clear();
        if self.decoder.has_null(cells) {
            return Ok(RecordKind::Null);
        }
        if !(self.decoder.read_numbers(cells) && self.decoder.read_key(cells, context)?) {
            return Ok(RecordKind::Invalid);
        }
        self.layout.write_row(self.decoder.values(), self.decoder.weight(), &mut self.payload);
        Ok(RecordKind::Row)
    }

    pub fn key(&self) -> &[u64] {
        &self.decoder.image
    }
}

/// What one statement keeps between its inserts.
pub struct Inserter {
    encoder: Encoder,
    /// A recent state. It may be stale, which the tail page's own header shows.
    state: State,
    known_blocks: u32,
    record: Vec<u8>,
    /// A write is never refused for `arsp.memory_limit`.
    context: Context<'static>,
}

impl Inserter {
    pub fn new(index: &Index, definition: &Definition) -> Result<Inserter> {
        let pages = Pages::new(&index.0);
        let meta = read_meta(&pages)?;
        let encoder = Encoder::new(definition, meta.layout)?;
        Ok(Inserter {
            encoder,
            state: meta.state,
            known_blocks: pages.known_blocks(),
            record: Vec::new(),
            context: Context::new(&Standalone),
        })
    }

    pub fn insert(&mut self, index: &Relation, cells: Cells, tid: Tid) -> Result<()> {
        let pages = Pages::new(index);
        pages.assume_blocks(self.known_blocks);
        let kind = self.encoder.encode(&cells, &self.context)?;
        if kind == RecordKind::Row {
            self.context
                .extend(&mut self.encoder.payload, self.encoder.decoder.image.as_bytes())?;
        }
        self.append(&pages, tid, kind)?;
        self.known_blocks = pages.known_blocks();
        Ok(())
    }

    fn append(&mut self, pages: &Pages, tid: Tid, kind: RecordKind) -> Result<()> {
        let whole = Record { tid, kind, payload: &self.encoder.payload };
        if whole.size() <= CAPACITY {
            self.record.clear();
            whole.write(&mut self.record);
            loop {
                if append_to_tail(pages, &self.state, &self.record)? {
                    return Ok(());
                }
                let stale = std::mem::replace(&mut self.state, read_state(pages)?);
                if stale.tail_serial == self.state.tail_serial {
                    break;
                }
            }
        }
        let mut meta = pages.exclusive(0)?;
        // Another backend may have started a new page while this one waited.
        if whole.size() <= CAPACITY
            && append_to_tail(pages, &State::read(meta.bytes())?, &self.record)?
        {
            return Ok(());
        }
        let mut records = Vec::new();
        frame(whole).try_for_each(|record| self.context.push(&mut records, Some(record)))?;
        self.state = extend_log(pages, &mut meta, &records, |_| {})?;
        Ok(())
    }
}

/// The header of a locked page, if that page is the log's last as `state` describes it.
fn tail_header(tail: &Locked, state: &State) -> Option<Header> {
    let header = Header::read(tail.bytes(), tail.block).ok();
    header.filter(|header| {
        header.is(Chain::Log) && header.stamp == state.tail_serial && header.next == NONE
    })
}

/// False if the page is no longer the tail, or is full.
fn append_to_tail(pages: &Pages, state: &State, record: &[u8]) -> Result<bool> {
    let mut tail = lock_tail(pages, state)?;
    let (block, fits) = (
        tail.block,
        tail_header(&tail, state).is_some_and(|header| header.used() + record.len() <= CAPACITY),
    );
    if fits {
        pages.change([&mut tail], |[bytes]| {
            let mut page = PageMut::open(bytes, block)?;
            page.append(record)?;
            Ok([page.length()])
        })?;
    }
    Ok(fits)
}

fn lock_tail(pages: &Pages, state: &State) -> Result<Locked> {
    if state.log_tail == 0 {
        Err(damaged("the log has no last page"))
    } else {
        pages.exclusive(state.log_tail.get())
    }
}

/// Adds a page for each of these records, or an empty one for `None`, to the log, all or none, and returns the new state.
/// `also` makes further changes to the state in the same step.
pub(super) fn extend_log(
    pages: &Pages,
    meta: &mut Locked,
    records: &[Option<Record>],
    also: impl FnOnce(&mut State),
) -> Result<State> {
    let mut state = State::read(meta.bytes())?;
    // Last to first, so that each page knows its successor. If this fails they are never linked,
    // and become free once the log's head has passed their serial numbers.
    let (mut first, mut last) = (NONE, NONE);
    let mut body = Vec::new();
    for (index, record) in records.iter().enumerate().rev() {
        body.clear();
        record.iter().for_each(|record| record.write(&mut body));
        first = claim(
            pages,
            &state,
            (Chain::Log, state.tail_serial.get() + 1 + index as u64),
            &body,
            first,
        )?;
        last = if last == NONE { first } else { last };
    }
    let mut tail = lock_tail(pages, &state)?;
    let block = tail.block;
    tail_header(&tail, &state)
        .ok_or_else(|| damaged(format!("block {block} is not the log's last page")))?;
    state.log_tail = last.into();
    state.tail_serial += records.len() as u64;
    also(&mut state);
    pages.change([meta, &mut tail], |[meta, tail]| {
        let mut tail = PageMut::open(tail, block)?;
        tail.link(first);
        Ok([edit_state(meta, |stored| *stored = state)?, tail.length()])
    })?;
    Ok(state)
}
