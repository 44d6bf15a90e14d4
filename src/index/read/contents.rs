//! Reads the pieces of objects from the indexes, and then their rows.

use arsp_core::Result;
use arsp_core::pages::{Faults, Pointer, RecordKind, RowView, Segment, Summary, Tid, key_hash};
use zerocopy::IntoBytes;

use super::Member;
use super::cost::Budget;
use super::leaf::Leaf;
use super::objects::{Objects, Piece};
use crate::index::blame;
use crate::index::chain::{ALL, Reader};
use crate::source::Verdict;

/// The most leaves that hold pins at once.
const MOST_PINNED: usize = 8;

pub struct Contents<'a> {
    pub leaves: Vec<Leaf<'a>>,
    pub objects: Objects<'a>,
    /// Of all rows in the logs.
    pub logged_faults: Faults,
    pinned: Vec<u16>,
    pub budget: Budget,
}

impl<'a> Contents<'a> {
    pub fn new(objects: Objects<'a>, budget: Budget) -> Self {
        Contents {
            leaves: Vec::new(),
            objects,
            logged_faults: Faults::NONE,
            pinned: Vec::new(),
            budget,
        }
    }

    /// Reads the log of the next leaf, which has these segments. Returns each one's rows there.
    pub fn read_log(&mut self, member: &Member, segments: &[Segment]) -> Result<Vec<u64>> {
        let (leaf, meta, context) = (self.leaves.len(), &member.serving.meta, self.objects.context);
        let mut logged = context.filled(segments.len(), 0)?;
        Reader::log(&member.pages, &meta.state).records(ALL, context, |position, record| {
            if record.kind != RecordKind::Row || record.tid == Tid::NONE {
                return self.objects.add_irregular(leaf, record).map(|()| true);
            }
            let row = meta.layout.row(record.payload)?;
            let segment = Segment::of_hash(segments, key_hash(row.key));
            if position.stamp >= segments[segment].absorbed
                && let Some(object) = self.objects.add_piece(leaf, None, record, row.key)?
            {
                logged[segment] += 1;
                self.objects.add_logged_weight(object, row.usable_weight());
                self.logged_faults |=
                    if row.key.is_empty() { Faults::OTHER_NULL } else { Faults::NONE };
                self.logged_faults |= row.faults();
            }
            Ok(true)
        })?;
        Ok(logged)
    }

    /// Reads all the summaries of one segment. No object may have been gathered yet.
    pub fn load(&mut self, number: usize, segment: usize) -> Result<()> {
        let (leaf, objects) = (&mut self.leaves[number], &mut self.objects);
        let (layout, index) = (leaf.layout(), &leaf.serving.index.0);
        if std::mem::replace(&mut leaf.is_loaded[segment], true) {
            return Ok(());
        }
        for run in &leaf.segments[segment].runs {
            let count = if run.root.is_empty() { ALL } else { run.objects.into() };
            let read = leaf.directory.at(run.stamp, (run.first_directory, 0)).records(
                count,
                objects.context,
                |_, record| {
                    match record.kind {
                        RecordKind::Summary => drop(objects.add_piece(
                            number,
                            Some(run.stamp),
                            record,
                            layout.summary(record.payload)?.key,
                        )?),
                        _ => objects.add_irregular(number, record)?,
                    }
                    Ok(true)
                },
            );
            read.map_err(blame(index))?;
        }
        Ok(())
    }

    /// Finds an object's summaries in the segments that are not loaded, so that it has all its pieces.
    pub fn gather(&mut self, object: u32) -> Result<()> {
        let (context, objects) = (self.objects.context, &mut self.objects);
        if objects.mark_gathered(object) {
            return Ok(());
        }
        let key = context.collect(objects.keys.image(object).as_bytes().iter().copied())?;
        let hash = key_hash(&key);
        for (number, leaf) in self.leaves.iter_mut().enumerate() {
            let (segment, layout, index) =
                (Segment::of_hash(&leaf.segments, hash), leaf.layout(), &leaf.serving.index.0);
            for run in leaf.segments[segment].runs.iter().filter(|_| !leaf.is_loaded[segment]) {
                let mut places = Vec::new();
                let mut find = || {
                    for finder in run.finders(hash..=hash) {
                        leaf.directory.at(run.stamp, finder).records(1, context, |_, record| {
                            Pointer::find(record.payload, hash..=hash)?
                                .try_for_each(|place| context.push(&mut places, place))
                                .map(|()| true)
                        })?;
                    }
                    places.iter().try_for_each(|&place| {
                        leaf.directory.at(run.stamp, place).records(1, context, |_, record| {
                            if layout.summary(record.payload)?.key == key {
                                objects.add_piece(number, Some(run.stamp), record, &key)?;
                            }
                            Ok(true)
                        })
                    })
                };
                find().map_err(blame(index))?;
            }
        }
        let pages_read = |leaf: &Leaf| leaf.directory.pages_read + leaf.clustered.pages_read;
        self.budget.check(self.leaves.iter().map(pages_read).sum())
    }

    /// Gathers each object that has rows in the log or in a delta. There is one leaf.
    ///
    /// The search may rule out each piece of an object by a different rival. That shows that all its rows
    /// are beaten, but not that their mean is. Every object that is left ungathered has a single piece.
    pub fn gather_scattered(&mut self) -> Result<()> {
        let ([leaf], objects) = (&mut self.leaves[..], &mut self.objects) else {
            unreachable!("with several leaves, every summary is loaded");
        };
        let (layout, context) = (leaf.layout(), objects.context);
        let segments = leaf.segments.iter().zip(&leaf.is_loaded);
        let unloaded = segments.filter(|(_, is_loaded)| !**is_loaded);
        for delta in unloaded.filter_map(|(segment, _)| segment.runs.get(1)) {
            let summaries = leaf.directory.at(delta.stamp, (delta.first_directory, 0));
            let read = summaries.records(delta.objects.into(), context, |_, record| {
                objects.meet(layout.summary(record.payload)?.key).map(|_| true)
            });
            read.map_err(blame(&leaf.serving.index.0))?;
        }
        let ticker = context.ticker();
        for object in 0..self.objects.len() {
            ticker.tick(256)?;
            self.gather(object)?;
        }
        Ok(())
    }

    /// A leaf, which may take pins from now on. A backend must not hold too many.
    pub fn pinned(&mut self, leaf: u16) -> &mut Leaf<'a> {
        if !self.pinned.contains(&leaf) {
            if self.pinned.len() == MOST_PINNED {
                self.leaves[usize::from(self.pinned.remove(0))].gate.visibility.release();
            }
            self.pinned.push(leaf);
        }
        &mut self.leaves[usize::from(leaf)]
    }

    /// Whether any row of an object counts.
    pub fn exists(&mut self, object: u32) -> Result<bool> {
        if let Some(piece) = self.objects.first_piece(object)
            && piece.run.is_some()
            && self.pinned(piece.leaf).gate.passes(piece.tid)
        {
            return Ok(true);
        }
        let mut found = false;
        self.rows_of(object, |_, _| {
            found = true;
            Ok(false)
        })?;
        Ok(found)
    }

    /// Calls `visit` with each leaf that has pieces of the object, and a summary of those, dead rows and
    /// all. `summaries` has one to reuse for each leaf.
    pub fn summarise(
        &self,
        object: u32,
        summaries: &mut [Summary],
        mut visit: impl FnMut(usize, &Summary),
    ) -> Result<()> {
        let mut next = self.objects.first_piece(object);
        while let Some(Piece { leaf, .. }) = next {
            let (layout, summary) =
                (self.leaves[usize::from(leaf)].layout(), &mut summaries[usize::from(leaf)]);
            summary.clear();
            while let Some(piece) = next.filter(|piece| piece.leaf == leaf) {
                let payload = self.objects.payload(piece);
                match piece.run {
                    Some(_) => summary.add_summary(&layout.summary(payload)?),
                    None => summary.add_row(&layout.row(payload)?),
                }
                next = self.objects.piece_after(piece);
            }
            if self.objects.keys.image(object).is_empty() {
                summary.faults |= Faults::OTHER_NULL;
            }
            visit(leaf.into(), summary);
        }
        Ok(())
    }

    /// Calls `visit` on each row of the object's pieces that counts, while it returns true.
    #[inline]
    pub fn rows_of(
        &mut self,
        object: u32,
        mut visit: impl FnMut(&Counted, &RowView) -> Result<bool>,
    ) -> Result<()> {
        let (mut next, has_key, context) = (
            self.objects.first_piece(object),
            !self.objects.keys.image(object).is_empty(),
            self.objects.context,
        );
        while let Some(piece) = next {
            next = self.objects.piece_after(piece);
            self.pinned(piece.leaf);
            let (leaf, payload) =
                (&mut self.leaves[usize::from(piece.leaf)], self.objects.payload(piece));
            let (layout, serving, gate) = (leaf.layout(), leaf.serving, &mut leaf.gate);
            let mut offer = |tid: Tid, payload: &[u8]| {
                if !gate.passes(tid) {
                    return Ok(true);
                }
                let row = layout.row(payload)?;
                let verdict = gate.verdict(&row, has_key)?;
                let counted = Counted {
                    leaf: piece.leaf,
                    tid,
                    attributes: &serving.attributes,
                    weight: gate.weight(&row),
                    is_failed: verdict == Verdict::Failed,
                };
                let goes_on = verdict == Verdict::Skipped || visit(&counted, &row)?;
                next = next.filter(|_| goes_on);
                Ok(goes_on)
            };
            let Some(stamp) = piece.run else {
                offer(piece.tid, payload)?;
                continue;
            };
            let summary = layout.summary(payload)?;
            let read = leaf.clustered.at(stamp, summary.start).records(
                summary.rows,
                context,
                |_, record| {
                    leaf.rows_read += 1;
                    offer(record.tid, record.payload)
                },
            );
            read.map_err(blame(&serving.index.0))?;
        }
        Ok(())
    }
}

/// What the call makes of a stored row.
pub struct Counted<'a> {
    pub leaf: u16,
    pub tid: Tid,
    /// The stored attribute for each of the call's.
    pub attributes: &'a [usize],
    pub weight: f64,
    pub is_failed: bool,
}
