//! Reads the pieces of objects from the indexes, and then their rows.

use arsp_core::Result;
use arsp_core::pages::{Faults, Pointer, RecordKind, RowView, Segment, Summary, Tid, key_hash};
use zerocopy::IntoBytes;

use super::Member;
use super::cost::Budget;
use super::objects::{Objects, Piece};
use super::partition::PartitionScan;
use crate::index::blame;
use crate::index::chain::{ALL, Reader};
use crate::source::RowStatus;

/// The most partitions that hold pins at once.
const MOST_PINNED: usize = 8;

/// All that one call has read of its indexes so far, with what it may still spend on them.
pub struct Contents<'a> {
    pub partitions: Vec<PartitionScan<'a>>,
    pub objects: Objects<'a>,
    /// Of all rows in the logs.
    pub logged_faults: Faults,
    pinned: Vec<u16>,
    pub budget: Budget,
}

impl<'a> Contents<'a> {
    pub fn new(objects: Objects<'a>, budget: Budget) -> Self {
        Contents {
            partitions: Vec::new(),
            objects,
            logged_faults: Faults::NONE,
            pinned: Vec::new(),
            budget,
        }
    }

    /// Reads the log of the next partition, which has these segments. Returns each one's rows there.
    pub fn read_log(&mut self, member: &Member, segments: &[Segment]) -> Result<Vec<u64>> {
        let partition = self.partitions.len();
        let meta = &member.serving.meta;
        let context = self.objects.context;
        let mut logged = context.filled(segments.len(), 0)?;
        Reader::log(&member.pages, &meta.state).records(ALL, context, |position, record| {
            if record.kind != RecordKind::Row || record.tid == Tid::NONE {
                return self.objects.add_irregular(partition, record).map(|()| true);
            }
            let row = meta.layout.row(record.payload)?;
            let segment = Segment::of_hash(segments, key_hash(row.key));
            if position.stamp >= segments[segment].absorbed
                && let Some(object) = self.objects.add_piece(partition, None, record, row.key)?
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
        let partition = &mut self.partitions[number];
        let objects = &mut self.objects;
        let layout = partition.layout();
        let index = &partition.serving.index.0;
        if std::mem::replace(&mut partition.is_loaded[segment], true) {
            return Ok(());
        }
        for run in &partition.segments[segment].runs {
            let count = if run.root.is_empty() { ALL } else { run.objects.into() };
            let read = partition.directory.at(run.stamp, (run.first_directory, 0)).records(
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
        let context = self.objects.context;
        let objects = &mut self.objects;
        if objects.mark_gathered(object) {
            return Ok(());
        }
        let key = context.collect(objects.keys.key_bytes(object).as_bytes().iter().copied())?;
        let hash = key_hash(&key);
        for (number, partition) in self.partitions.iter_mut().enumerate() {
            let segment = Segment::of_hash(&partition.segments, hash);
            let layout = partition.layout();
            let index = &partition.serving.index.0;
            for run in
                partition.segments[segment].runs.iter().filter(|_| !partition.is_loaded[segment])
            {
                let mut places = Vec::new();
                let mut find = || {
                    for finder in run.finders(hash..=hash) {
                        partition.directory.at(run.stamp, finder).records(
                            1,
                            context,
                            |_, record| {
                                Pointer::find(record.payload, hash..=hash)?
                                    .try_for_each(|place| context.push(&mut places, place))
                                    .map(|()| true)
                            },
                        )?;
                    }
                    places.iter().try_for_each(|&place| {
                        partition.directory.at(run.stamp, place).records(1, context, |_, record| {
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
        self.check_budget()
    }

    /// Fails once the indexes have cost as much as the table would.
    pub fn check_budget(&self) -> Result<()> {
        let rows_fetched = |partition: &PartitionScan| partition.checks.visibility.rows_fetched;
        let pages_read = |partition: &PartitionScan| {
            partition.directory.pages_read + partition.clustered.pages_read
        };
        let partitions = || self.partitions.iter();
        let (pages, rows) =
            (partitions().map(pages_read).sum(), partitions().map(rows_fetched).sum());
        self.budget.check(pages, rows, self.objects.refused)
    }

    /// Gathers each object that has rows in the log or in a delta. There is one partition.
    ///
    /// The search may rule out each piece of an object by a different rival. That shows that all its rows
    /// are beaten, but not that their mean is. Every object that is left ungathered has a single piece.
    pub fn gather_scattered(&mut self) -> Result<()> {
        let ([partition], objects) = (&mut self.partitions[..], &mut self.objects) else {
            unreachable!("with several leaves, every summary is loaded");
        };
        let layout = partition.layout();
        let context = objects.context;
        let segments = partition.segments.iter().zip(&partition.is_loaded);
        let unloaded = segments.filter(|(_, is_loaded)| !**is_loaded);
        for delta in unloaded.filter_map(|(segment, _)| segment.runs.get(1)) {
            let summaries = partition.directory.at(delta.stamp, (delta.first_directory, 0));
            let read = summaries.records(delta.objects.into(), context, |_, record| {
                objects.meet(layout.summary(record.payload)?.key).map(|_| true)
            });
            read.map_err(blame(&partition.serving.index.0))?;
        }
        let ticker = context.ticker();
        for object in 0..self.objects.len() {
            ticker.tick(256)?;
            self.gather(object)?;
        }
        Ok(())
    }

    /// A partition, which may take pins from now on. A backend must not hold too many.
    pub fn pinned(&mut self, partition: u16) -> &mut PartitionScan<'a> {
        if !self.pinned.contains(&partition) {
            if self.pinned.len() == MOST_PINNED {
                self.partitions[usize::from(self.pinned.remove(0))].checks.visibility.release();
            }
            self.pinned.push(partition);
        }
        &mut self.partitions[usize::from(partition)]
    }

    /// Whether any row of an object counts.
    pub fn exists(&mut self, object: u32) -> Result<bool> {
        if let Some(piece) = self.objects.first_piece(object)
            && piece.run.is_some()
            && self.pinned(piece.partition).checks.passes(piece.tid)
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

    /// Calls `visit` with each partition that has pieces of the object, and a summary of those, dead rows and
    /// all. `summaries` has one to reuse for each partition.
    pub fn summarise(
        &self,
        object: u32,
        summaries: &mut [Summary],
        mut visit: impl FnMut(usize, &Summary),
    ) -> Result<()> {
        let mut next = self.objects.first_piece(object);
        while let Some(Piece { partition, .. }) = next {
            let layout = self.partitions[usize::from(partition)].layout();
            let summary = &mut summaries[usize::from(partition)];
            summary.clear();
            while let Some(piece) = next.filter(|piece| piece.partition == partition) {
                let payload = self.objects.payload(piece);
                match piece.run {
                    Some(_) => summary.add_summary(&layout.summary(payload)?),
                    None => summary.add_row(&layout.row(payload)?),
                }
                next = self.objects.piece_after(piece);
            }
            if self.objects.keys.key_bytes(object).is_empty() {
                summary.faults |= Faults::OTHER_NULL;
            }
            visit(partition.into(), summary);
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
        let mut next = self.objects.first_piece(object);
        let has_key = !self.objects.keys.key_bytes(object).is_empty();
        let context = self.objects.context;
        while let Some(piece) = next {
            next = self.objects.piece_after(piece);
            self.pinned(piece.partition);
            let partition = &mut self.partitions[usize::from(piece.partition)];
            let payload = self.objects.payload(piece);
            let layout = partition.layout();
            let serving = partition.serving;
            let checks = &mut partition.checks;
            let mut offer = |tid: Tid, payload: &[u8]| {
                if !checks.passes(tid) {
                    return Ok(true);
                }
                let row = layout.row(payload)?;
                let row_status = checks.row_status(&row, has_key)?;
                let counted = Counted {
                    partition: piece.partition,
                    tid,
                    attributes: &serving.attributes,
                    weight: checks.weight(&row),
                    is_failed: row_status == RowStatus::Failed,
                };
                let goes_on = row_status == RowStatus::Skipped || visit(&counted, &row)?;
                next = next.filter(|_| goes_on);
                Ok(goes_on)
            };
            let Some(stamp) = piece.run else {
                offer(piece.tid, payload)?;
                continue;
            };
            let summary = layout.summary(payload)?;
            let read = partition.clustered.at(stamp, summary.start).records(
                summary.rows,
                context,
                |_, record| {
                    partition.rows_read += 1;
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
    pub partition: u16,
    pub tid: Tid,
    /// The stored attribute for each of the call's.
    pub attributes: &'a [usize],
    pub weight: f64,
    pub is_failed: bool,
}
