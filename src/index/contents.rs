//! What a query knows of the indexes before it opens any object: the directories and the logs.

use arsp_core::pages::{Chain, Record, RecordKind, RowView, Summary, Tid, damaged};
use arsp_core::{Context, Result};
use zerocopy::IntoBytes;

use super::blame;
use super::chain::Reader;
use super::choose::Serving;
use crate::pg::buffers::Pages;
use crate::pg::keys::KeyType;
use crate::pg::relation::Relation;
use crate::pg::visibility::Visibility;
use crate::source::KeyTable;

/// Copies a stored key to aligned words.
pub fn key_image(stored: &[u8], image: &mut Vec<u64>, context: &Context) -> Result<()> {
    if stored.is_empty() || !stored.len().is_multiple_of(8) {
        return Err(damaged("a key is cut short"));
    }
    image.clear();
    context.grow(image, stored.len() / 8)?;
    image.resize(stored.len() / 8, 0);
    image.as_mut_bytes().copy_from_slice(stored);
    Ok(())
}

/// One heap and its index.
pub struct Leaf<'a> {
    pub serving: &'a Serving,
    clustered: Reader<'a>,
    visibility: Visibility<'a>,
}

/// Some rows of one key in one leaf: a summary of clustered rows, or one row of the log.
#[derive(Clone, Copy)]
pub struct Piece {
    pub image: u32,
    pub leaf: u16,
    is_summary: bool,
    /// The row, or the summary's witness.
    tid: Tid,
    /// Where its payload starts in [`Contents::payloads`].
    offset: usize,
}

#[derive(Default)]
pub struct Contents<'a> {
    pub leaves: Vec<Leaf<'a>>,
    pub keys: KeyTable,
    pub pieces: Vec<Piece>,
    /// Heap rows that have a NULL or an unusable value.
    pub irregular: Vec<(u16, RecordKind, Tid)>,
    payloads: Vec<u8>,
    /// The leaves that may hold pins, of which there must not be too many.
    pinned: Vec<u16>,
    /// Index rows read, from the logs and from opened objects.
    pub rows_read: Vec<u64>,
}

impl<'a> Contents<'a> {
    /// Reads one leaf's directory and log. `use_map` is as for [`Visibility::new`].
    pub fn load(
        &mut self,
        heap: &'a Relation,
        serving: &'a Serving,
        pages: &'a Pages,
        key_type: &KeyType,
        use_map: bool,
        context: &Context,
    ) -> Result<()> {
        let (leaf, state, layout) =
            (self.leaves.len() as u16, &serving.meta.state, &serving.meta.layout);
        let (mut image, mut logged) = (Vec::new(), 0);
        let mut take = |record: Record| {
            let is_summary = record.kind == RecordKind::Summary;
            let key = match record.kind {
                RecordKind::Summary => layout.summary(record.payload)?.key,
                _ if record.tid == Tid::NONE => return Ok(()),
                RecordKind::Row => layout.row(record.payload)?.key,
                kind => return context.push(&mut self.irregular, (leaf, kind, record.tid)),
            };
            key_image(key, &mut image, context)?;
            if !key_type.fits(&image) {
                return Err(damaged("a key does not fit the index's columns"));
            }
            logged += u64::from(!is_summary);
            let (image, offset) = (self.keys.intern(&image, context)?, self.payloads.len());
            context.push(
                &mut self.pieces,
                Piece { image, leaf, is_summary, tid: record.tid, offset },
            )?;
            context.extend(&mut self.payloads, &record.payload[..record.payload.len() - key.len()])
        };
        for chain in [Chain::Directory, Chain::Log] {
            Reader::new(pages, state, chain)
                .records(context, || context.check(), &mut take)
                .map_err(blame(pages.index))?;
        }
        self.rows_read.push(logged);
        // Made only now: what it remembers of the visibility map must be newer than every entry.
        let visibility = Visibility::new(heap, use_map, context)?;
        self.leaves.push(Leaf {
            serving,
            clustered: Reader::new(pages, state, Chain::Rows),
            visibility,
        });
        Ok(())
    }

    fn pin(&mut self, leaf: u16) {
        if !self.pinned.contains(&leaf) {
            if self.pinned.len() == 8 {
                self.leaves[usize::from(self.pinned.remove(0))].visibility.release();
            }
            self.pinned.push(leaf);
        }
    }

    /// Whether the snapshot sees a heap row.
    pub fn sees(&mut self, leaf: u16, tid: Tid) -> bool {
        self.pin(leaf);
        self.leaves[usize::from(leaf)].visibility.sees(tid)
    }

    /// Whether the snapshot sees any row of a piece.
    pub fn exists(&mut self, piece: Piece) -> Result<bool> {
        let mut found = self.sees(piece.leaf, piece.tid);
        if !found && piece.is_summary {
            self.visible_rows(piece, |_, _| {
                found = true;
                Ok(false)
            })?;
        }
        Ok(found)
    }

    /// Adds a piece, dead rows and all, to a summary in its leaf's layout.
    pub fn summarise(&self, piece: Piece, summary: &mut Summary) -> Result<()> {
        let (layout, payload) = (
            &self.leaves[usize::from(piece.leaf)].serving.meta.layout,
            &self.payloads[piece.offset..],
        );
        if piece.is_summary {
            summary.add_summary(&layout.summary(payload)?)
        } else {
            summary.add_row(&layout.row(payload)?)
        }
        Ok(())
    }

    /// Calls `visit` on the piece's rows that the snapshot sees, while it returns true.
    #[inline]
    pub fn visible_rows(
        &mut self,
        piece: Piece,
        mut visit: impl FnMut(Tid, RowView) -> Result<bool>,
    ) -> Result<()> {
        self.pin(piece.leaf);
        let Leaf { serving, clustered, visibility } = &mut self.leaves[usize::from(piece.leaf)];
        let (layout, payload) = (&serving.meta.layout, &self.payloads[piece.offset..]);
        let mut offer = |tid: Tid, payload: &[u8]| {
            if visibility.sees(tid) { visit(tid, layout.row(payload)?) } else { Ok(true) }
        };
        if !piece.is_summary {
            return offer(piece.tid, payload).map(drop);
        }
        let (summary, read) =
            (layout.summary(payload)?, &mut self.rows_read[usize::from(piece.leaf)]);
        let rows = clustered.rows(summary.start, summary.rows, |record| {
            *read += 1;
            offer(record.tid, record.payload)
        });
        rows.map_err(blame(&serving.index.0))
    }
}
