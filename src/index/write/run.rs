//! Writes one run. Rows go straight to their pages; only the summaries wait in memory.

use std::ops::Range;

use arsp_core::Result;
use arsp_core::pages::{
    Chain, FAN_OUT, Faults, Place, Pointer, Record, RecordKind, Run, Summary, Tid, arrange,
    key_hash,
};
use zerocopy::IntoBytes;

use super::store::Store;
use crate::index::chain::{Writer, append_key};
use crate::pg::runtime::process;

/// The most objects that a segment is meant to have.
const MOST_OBJECTS: usize = 1 << 17;
/// Two finder records fit a page.
const POINTERS: usize = 400;

/// The bytes of `maintenance_work_mem` for the summaries being written, and again for those being read.
pub fn summary_memory() -> u64 {
    process::maintenance_memory() as u64 / 4
}

/// A key's hash and then its bytes, which are empty for a NULL. Writers order objects by these words.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HashedKey<'a>(pub &'a [u64]);

impl<'a> HashedKey<'a> {
    /// Appends the words for a stored key.
    pub fn append(stored: &[u8], words: &mut Vec<u64>, context: &arsp_core::Context) -> Result<()> {
        context.push(words, key_hash(stored).into())?;
        append_key(stored, words, context)
    }

    pub fn hash(self) -> u32 {
        self.0[0] as u32
    }

    pub fn key_bytes(self) -> &'a [u64] {
        &self.0[1..]
    }
}

/// An object whose rows are written.
struct Entry {
    hash: u32,
    /// A row with no fault, by which a query can tell that the object exists without opening it.
    key_row: Tid,
    /// Its summary, among the payloads.
    payload: Range<usize>,
}

pub struct RunWriter<'a> {
    store: &'a Store<'a>,
    stamp: u64,
    rows: Writer<'a>,
    count: u64,
    /// The object being written: its key, which is empty before the first, and what is known so far.
    key: Vec<u64>,
    start: Place,
    key_row: Tid,
    summary: Summary,
    entries: Vec<Entry>,
    payloads: Vec<u8>,
    /// Each entry's best scores.
    scores: Vec<f32>,
    heaviest: f64,
}

impl<'a> RunWriter<'a> {
    pub fn new(store: &'a Store) -> Result<Self> {
        let stamp = store.new_stamp()?;
        Ok(RunWriter {
            store,
            stamp,
            rows: store.writer(Chain::Rows, stamp),
            count: 0,
            key: Vec::new(),
            start: (0, 0),
            key_row: Tid::NONE,
            summary: Summary::new(store.layout),
            entries: Vec::new(),
            payloads: Vec::new(),
            scores: Vec::new(),
            heaviest: 0.0,
        })
    }

    /// The hash of the last row's key, if there is a row.
    pub fn last_hash(&self) -> Option<u32> {
        (!self.key.is_empty()).then(|| HashedKey(&self.key).hash())
    }

    /// Whether its summaries have taken their share of `maintenance_work_mem`.
    pub fn is_full(&self) -> bool {
        self.entries.len() >= MOST_OBJECTS || self.payloads.len() as u64 > summary_memory()
    }

    /// Takes rows in the order of their keys.
    #[inline]
    pub fn add(&mut self, key: HashedKey, tid: Tid, row: &[u8]) -> Result<()> {
        let place = self.rows.push(Record { tid, kind: RecordKind::Row, payload: row })?;
        if self.key != key.0 {
            self.close_object()?;
            self.store.context.extend(&mut self.key, key.0)?;
            (self.start, self.key_row) = (place, Tid::NONE);
        }
        let row = self.store.layout.row(row)?;
        if self.key_row == Tid::NONE && row.is_clean() && !key.key_bytes().is_empty() {
            self.key_row = tid;
        }
        self.summary.add_row(&row);
        self.count += 1;
        Ok(())
    }

    fn close_object(&mut self) -> Result<()> {
        let (Some(hash), context, start) =
            (self.last_hash(), self.store.context, self.payloads.len())
        else {
            return Ok(());
        };
        match HashedKey(&self.key).key_bytes() {
            [] => self.summary.faults |= Faults::OTHER_NULL,
            _ => self.heaviest = self.heaviest.max(weight_bound(self.summary.total)),
        }
        let mut payload = Vec::new();
        self.summary.write(self.start, &mut payload);
        context.extend(&mut self.payloads, &payload)?;
        context.extend(&mut self.payloads, HashedKey(&self.key).key_bytes().as_bytes())?;
        context.extend(&mut self.scores, &self.summary.scores)?;
        self.summary.clear();
        self.key.clear();
        context.push(
            &mut self.entries,
            Entry { hash, key_row: self.key_row, payload: start..self.payloads.len() },
        )
    }

    /// The run, unless it has no rows, and the greatest total weight of one of its objects.
    pub fn finish(mut self) -> Result<(Option<Run>, f64)> {
        self.close_object()?;
        if self.entries.is_empty() {
            return Ok((None, 0.0));
        }
        let store = self.store;
        let width = self.store.layout.width();
        let mut order = store.context.collect(0..self.entries.len())?;
        arrange(
            &mut order,
            width,
            &|&entry, vertex| self.scores[entry * width + vertex],
            store.context,
        )?;

        let mut directory = Tier::new(store, store.writer(Chain::Directory, self.stamp));
        let mut pointers = store.context.filled(order.len(), Pointer::new(0, (0, 0)))?;
        for number in order {
            let Entry { hash, key_row, payload } = &self.entries[number];
            let record = Record {
                tid: *key_row,
                kind: RecordKind::Summary,
                payload: &self.payloads[payload.clone()],
            };
            pointers[number] = Pointer::new(*hash, directory.push(record)?);
        }
        let (mut chain, root) = directory.up_to_the_root()?;
        let mut fences = Vec::new();
        for pointers in pointers.chunks(POINTERS) {
            let place = chain.push(Record {
                tid: Tid::NONE,
                kind: RecordKind::Finder,
                payload: pointers.as_bytes(),
            })?;
            fences.push(Pointer::new(pointers[0].hash(), place));
        }
        let (first_rows, row_pages) = self.rows.finish()?;
        let (first_directory, directory_pages) = chain.finish()?;
        let pages = row_pages + directory_pages;
        let objects = self.entries.len() as u32;
        let run = Run {
            stamp: self.stamp,
            first_rows,
            first_directory,
            pages,
            objects,
            rows: self.count,
            dead: 0,
            fences,
            root,
        };
        Ok((Some(run), self.heaviest))
    }
}

/// A total as a float, which is infinite if it has overflowed.
pub fn weight_bound(total: arsp_core::decimal::Sum) -> f64 {
    Some(total.value()).filter(|total| total.is_finite()).unwrap_or(f64::INFINITY)
}

/// Writes one tier of the tree, and gathers the nodes of the tier above.
struct Tier<'a> {
    store: &'a Store<'a>,
    chain: Writer<'a>,
    /// The node being gathered: where its records start, how many there are, and their summary.
    start: Place,
    count: u64,
    summary: Summary,
    nodes: Vec<Vec<u8>>,
}

impl<'a> Tier<'a> {
    fn new(store: &'a Store, chain: Writer<'a>) -> Self {
        Tier {
            store,
            chain,
            start: (0, 0),
            count: 0,
            summary: Summary::new(store.layout),
            nodes: Vec::new(),
        }
    }

    fn push(&mut self, record: Record) -> Result<Place> {
        if self.count == FAN_OUT as u64 {
            self.close_node()?;
        }
        let place = self.chain.push(record)?;
        if self.count == 0 {
            self.start = place;
        }
        self.count += 1;
        self.summary.add_summary(&self.store.layout.summary(record.payload)?);
        Ok(place)
    }

    fn close_node(&mut self) -> Result<()> {
        let mut payload = Vec::new();
        self.summary.rows = std::mem::take(&mut self.count);
        self.summary.write(self.start, &mut payload);
        self.summary.clear();
        self.store.context.push(&mut self.nodes, payload)
    }

    /// Writes the tiers above, and returns the chain and the one node at the top.
    fn up_to_the_root(mut self) -> Result<(Writer<'a>, Vec<u8>)> {
        loop {
            self.close_node()?;
            let mut nodes = std::mem::take(&mut self.nodes);
            if nodes.len() == 1 {
                return Ok((self.chain, nodes.remove(0)));
            }
            for payload in &nodes {
                self.push(Record { tid: Tid::NONE, kind: RecordKind::Node, payload })?;
            }
        }
    }
}
