//! The objects that a query has met in the indexes.
//!
//! An object is known by the number of its key's bytes, and is made of *pieces*: a summary from each
//! run that has it, and each of its rows in a log.

use arsp_core::pages::{Record, RecordKind, Tid, damaged};
use arsp_core::{Context, Result, limits};

use super::filters::KeyTest;
use crate::index::chain::append_key;
use crate::pg::types::keys::KeyType;
use crate::request::KeyChoice;
use crate::source::KeyTable;

const NO_PIECE: u32 = u32::MAX;

/// The part of an object that is stored in one place: a summary in a run, or a single row in a log.
#[derive(Clone, Copy)]
pub struct Piece {
    pub partition: u16,
    /// The stamp of its run, if it is a summary.
    pub run: Option<u64>,
    /// The row, or for a summary a row from which its key can be read.
    pub tid: Tid,
    /// Where its payload starts in [`Objects::payloads`].
    offset: usize,
    /// Another piece of the same object.
    next: u32,
}

#[derive(Clone, Copy)]
struct Object {
    first_piece: u32,
    /// Whether the filter lets its key through.
    is_admitted: bool,
    /// Whether its summaries have been looked for in the segments that are not loaded.
    is_gathered: bool,
    /// The total weight of its rows in the logs.
    logged: f64,
}

/// The objects met so far.
pub struct Objects<'a> {
    pub context: &'a Context<'a>,
    key_type: &'a KeyType,
    key_test: Option<KeyTest>,
    wanted_keys: Option<KeyChoice<'a>>,
    pub keys: KeyTable,
    /// How many of those the filter has ruled out.
    pub refused: u64,
    objects: Vec<Object>,
    pieces: Vec<Piece>,
    payloads: Vec<u8>,
    key_bytes: Vec<u64>,
    /// In the first format, the heap rows that have a NULL or an unusable value.
    pub irregular: Vec<(u16, RecordKind, Tid)>,
}

impl<'a> Objects<'a> {
    pub fn new(
        key_type: &'a KeyType,
        key_test: Option<KeyTest>,
        wanted_keys: Option<KeyChoice<'a>>,
        context: &'a Context,
    ) -> Self {
        let (keys, objects, pieces, payloads, key_bytes, irregular) = Default::default();
        Objects {
            context,
            key_type,
            key_test,
            wanted_keys,
            keys,
            refused: 0,
            objects,
            pieces,
            payloads,
            key_bytes,
            irregular,
        }
    }

    /// The object with a stored key, unless the filter rules it out.
    pub fn meet(&mut self, key: &[u8]) -> Result<Option<u32>> {
        self.key_bytes.clear();
        append_key(key, &mut self.key_bytes, self.context)?;
        let object = self.keys.intern(&self.key_bytes, self.context)?;
        if object as usize == self.objects.len() {
            // The rows with a NULL key are one object, which no call can use and no filter can test.
            let has_key = !self.key_bytes.is_empty();
            if has_key && !self.key_type.fits(&self.key_bytes) {
                return Err(damaged("a key does not fit the index's columns"));
            }
            let is_admitted = !has_key || self.admits_last_key()?;
            self.refused += u64::from(!is_admitted);
            self.context.push(
                &mut self.objects,
                Object { first_piece: NO_PIECE, is_admitted, is_gathered: false, logged: 0.0 },
            )?;
        }
        Ok(self.objects[object as usize].is_admitted.then_some(object))
    }

    fn admits_last_key(&mut self) -> Result<bool> {
        let key_bytes = &self.key_bytes;
        let passes =
            self.key_test.as_mut().is_none_or(|test| test.admits(self.key_type, key_bytes));
        Ok(passes && self.wanted_keys.map_or(Ok(true), |is_wanted| is_wanted(key_bytes))?)
    }

    /// Adds a record whose payload ends with `key`.
    pub fn add_piece(
        &mut self,
        partition: usize,
        run: Option<u64>,
        record: Record,
        key: &[u8],
    ) -> Result<Option<u32>> {
        let Some(object) = self.meet(key)? else { return Ok(None) };
        limits::enforce("rows in memory", self.pieces.len() + 1, limits::ITEMS)?;
        let next = std::mem::replace(
            &mut self.objects[object as usize].first_piece,
            self.pieces.len() as u32,
        );
        self.context.push(
            &mut self.pieces,
            Piece {
                partition: partition as u16,
                run,
                tid: record.tid,
                offset: self.payloads.len(),
                next,
            },
        )?;
        self.context
            .extend(&mut self.payloads, &record.payload[..record.payload.len() - key.len()])?;
        Ok(Some(object))
    }

    pub fn add_irregular(&mut self, partition: usize, record: Record) -> Result<()> {
        if record.tid == Tid::NONE {
            Ok(())
        } else {
            self.context.push(&mut self.irregular, (partition as u16, record.kind, record.tid))
        }
    }

    pub fn len(&self) -> u32 {
        self.objects.len() as u32
    }

    /// A piece's payload without its key, and whatever follows it.
    pub fn payload(&self, piece: Piece) -> &[u8] {
        &self.payloads[piece.offset..]
    }

    /// Notes that an object is being gathered, and returns whether it was already.
    pub fn mark_gathered(&mut self, object: u32) -> bool {
        std::mem::replace(&mut self.objects[object as usize].is_gathered, true)
    }

    pub fn add_logged_weight(&mut self, object: u32, weight: f64) {
        // Rounded up, so that it is a bound however many rows there are.
        let logged = &mut self.objects[object as usize].logged;
        *logged = (*logged + weight).next_up();
    }

    pub fn logged_weight(&self, object: u32) -> f64 {
        self.objects[object as usize].logged
    }

    pub fn first_piece(&self, object: u32) -> Option<Piece> {
        self.pieces.get(self.objects[object as usize].first_piece as usize).copied()
    }

    pub fn piece_after(&self, piece: Piece) -> Option<Piece> {
        self.pieces.get(piece.next as usize).copied()
    }

    /// Takes an object's pieces away, and gives them to `heir` if there is one.
    pub fn dissolve(&mut self, object: u32, heir: Option<u32>) {
        let mut place = std::mem::replace(&mut self.objects[object as usize].first_piece, NO_PIECE);
        while let Some((heir, piece)) = heir.zip(self.pieces.get_mut(place as usize)) {
            let earlier = std::mem::replace(&mut self.objects[heir as usize].first_piece, place);
            place = std::mem::replace(&mut piece.next, earlier);
        }
    }
}
