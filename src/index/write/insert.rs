//! INSERT, COPY and UPDATE: each new row version is appended to the log.

use arsp_core::pages::{
    CAPACITY, Chain, Format, Header, Layout, Meta, NONE, Occupancy, PageMut, Record, RecordKind,
    State, Tid, damaged, frame,
};
use arsp_core::{Context, Kind, Result, Standalone};
use zerocopy::IntoBytes;

use crate::index::chain::{abandon, claim, edit_state, read_meta, read_state};
use crate::index::layout;
use crate::index::segment_list::{SegmentList, occupancy};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::Cells;
use crate::pg::storage::buffers::{Locked, Pages};
use crate::source::{Decoder, Definition};

/// Maps an index entry to a stored row.
pub(super) struct Encoder {
    decoder: Decoder,
    layout: Layout,
    /// The last row, without its key.
    pub payload: Vec<u8>,
}

impl Encoder {
    pub fn new(definition: &Definition, layout: Layout) -> Result<Encoder> {
        layout::check(&definition.roles, &layout)?;
        let mut decoder = definition.decoder()?;
        for number in decoder.number_types() {
            number.fix_money_digits(layout.money_digits);
        }
        Ok(Encoder { decoder, layout, payload: Vec::new() })
    }

    /// A bad value never fails a write: it is stored, and left for a query to judge. Returns whether
    /// the row has none.
    pub fn encode(&mut self, cells: &Cells, context: &Context) -> Result<bool> {
        let has_key = self.decoder.read_key(cells, context)?;
        let is_clean = self.decoder.read_numbers(cells);
        if !has_key {
            self.decoder.key_bytes.clear();
        }
        self.payload.clear();
        self.layout.write_row(self.decoder.values(), self.decoder.weight(), &mut self.payload);
        Ok(has_key && is_clean)
    }

    /// Empty if part of it is NULL.
    pub fn key(&self) -> &[u8] {
        self.decoder.key_bytes.as_bytes()
    }
}

/// What a backend keeps between its inserts.
pub struct Inserter {
    encoder: Encoder,
    format: Format,
    /// A recent state. It may be stale, which the tail page's own header shows.
    state: State,
    /// As of the last time that it added a page.
    occupancy: Option<Occupancy>,
    known_blocks: u32,
    record: Vec<u8>,
    /// A write is never refused for `arsp.memory_limit`.
    context: Context<'static>,
}

impl Inserter {
    /// `None` for an index that takes no rows. A bad definition must not fail every write to the table,
    /// but it may be good again later, when the index has to know that it missed some.
    pub fn new(index: &Index) -> Result<Option<Inserter>> {
        let pages = Pages::new(&index.0);
        let Meta { format, is_abandoned, state, layout } = read_meta(&pages)?;
        let definition = &match Definition::of(index, None) {
            _ if is_abandoned => return Ok(None),
            Ok(definition) => definition,
            Err(error) if error.kind == Kind::OutOfMemory => return Err(error),
            Err(_) => return abandon(&pages).map(|()| None),
        };
        let encoder = Encoder::new(definition, layout)?;
        let context = Context::new(&Standalone);
        Ok(Some(Inserter {
            encoder,
            format,
            state,
            occupancy: None,
            known_blocks: pages.known_blocks(),
            record: Vec::new(),
            context,
        }))
    }

    pub fn insert(&mut self, index: &Relation, cells: Cells, tid: Tid) -> Result<()> {
        let pages = Pages::new(index);
        pages.assume_blocks(self.known_blocks);
        let kind = match (self.encoder.encode(&cells, &self.context)?, self.format) {
            (false, Format::First) if self.encoder.decoder.has_null(&cells) => RecordKind::Null,
            (false, Format::First) => RecordKind::Invalid,
            _ => RecordKind::Row,
        };
        let Encoder { payload, decoder, .. } = &mut self.encoder;
        match kind {
            RecordKind::Row => self.context.extend(payload, decoder.key_bytes.as_bytes())?,
            _ => payload.clear(),
        }
        self.append(&pages, tid, kind)?;
        self.known_blocks = pages.known_blocks();
        if self.encoder.payload.capacity() > 4 * CAPACITY {
            // The room for a very long key is not kept for the life of the backend.
            (self.encoder.payload, self.encoder.decoder.key_bytes) = Default::default();
        }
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
        // The table cannot change while the metapage is locked.
        let now = Meta::read(meta.bytes())?;
        let known = match self
            .occupancy
            .take()
            .filter(|known| known.state.generation == now.state.generation)
        {
            Some(known) => known,
            None => occupancy(now.state, &SegmentList::read(pages, &now, &self.context)?.segments),
        };
        self.state =
            extend_log(pages, &mut meta, self.occupancy.insert(known), &records, |_| {})?.1;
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

/// Whether the log's last page has no record. The caller has locked the metapage, which holds `state`.
pub fn tail_is_empty(pages: &Pages, state: &State) -> Result<bool> {
    Ok(tail_header(&lock_tail(pages, state)?, state).is_some_and(|header| header.used() == 0))
}

/// False if the page is no longer the tail, or is full.
fn append_to_tail(pages: &Pages, state: &State, record: &[u8]) -> Result<bool> {
    let mut tail = lock_tail(pages, state)?;
    let block = tail.block;
    let fits =
        tail_header(&tail, state).is_some_and(|header| header.used() + record.len() <= CAPACITY);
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

/// Adds a page to the log for each of these records, or an empty one for `None`: all or none. `also`
/// makes further changes to the state in the same step. Returns the state before and after.
///
/// `known` is of the generation in use.
pub fn extend_log(
    pages: &Pages,
    meta: &mut Locked,
    known: &Occupancy,
    records: &[Option<Record>],
    also: impl FnOnce(&mut State),
) -> Result<(State, State)> {
    let mut state = State::read(meta.bytes())?;
    assert!(state.generation == known.state.generation, "only VACUUM changes the generation");
    let before = Occupancy { state, runs: known.runs.clone() };
    // Last to first, so that each page knows its successor. If this fails they are never linked,
    // and become free once the log's head has passed their serial numbers.
    let (mut first, mut last) = (NONE, NONE);
    let mut body = Vec::new();
    for (index, record) in records.iter().enumerate().rev() {
        body.clear();
        record.iter().for_each(|record| record.write(&mut body));
        first = claim(
            pages,
            &before,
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
    Ok((before.state, state))
}
