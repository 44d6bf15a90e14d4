//! Lets a collector in another process prune a part of the rows.

use std::sync::Arc;

use super::{Collector, KeptObject, prune_objects};
use crate::data::{ObjectSummaries, Row};
use crate::decimal::Sum;
use crate::prune::{RowSelection, strongest_objects};
use crate::wire::{Reader, Writer, damaged, require};
use crate::{Context, Preference, Result};

/// All that a collector of a part must know. Its objects are some of those that survived stage 1, and their summaries
/// are of the rows in *all* parts.
pub struct Assignment {
    pub summaries: ObjectSummaries,
    pub selection: RowSelection,
    pub preference: Arc<Preference>,
}

impl Assignment {
    /// Reads what [`Collector::write_assignment`] wrote.
    pub fn read(reader: &mut Reader) -> Result<Assignment> {
        let summaries = ObjectSummaries::read(reader)?;
        let selection = RowSelection::read(reader)?;
        let preference = Arc::new(Preference::read(reader)?);
        require(summaries.dims() == preference.attributes.len(), "the attributes differ")?;
        Ok(Assignment { summaries, selection, preference })
    }

    /// A collector that takes rows of any of the objects.
    pub fn collector<'a>(&'a self, context: &'a Context) -> Result<Collector<'a>> {
        let Assignment { summaries, selection, preference } = self;
        let (mut wanted, pruner) = prune_objects(summaries, *selection, preference, context)?;
        wanted.fill(true);
        Ok(Collector {
            pruner,
            ..Collector::keeping(&mut wanted, summaries, *selection, preference, context)?
        })
    }
}

impl Collector<'_> {
    /// The place of a wanted object among those that this collector keeps.
    pub fn place_of(&self, object: u32) -> u32 {
        self.slots[object as usize]
    }

    /// The places of the objects whose corners prune the most. Every part should be told of them.
    pub fn strongest_places(&self) -> Result<Vec<u32>> {
        if self.pruner.is_none() {
            return Ok(Vec::new());
        }
        let scorer = self.preference.pruning_scorer(self.context)?;
        let objects = self.objects.iter().map(|object| object.number as usize);
        let strongest =
            strongest_objects(self.summaries, objects, self.selection, scorer, self.context)?;
        Ok(strongest.into_iter().map(|object| self.slots[object]).collect())
    }

    /// Writes an assignment of the objects at these `places`, which it numbers in that order.
    pub fn write_assignment(&self, places: &[u32], writer: &mut Writer) -> Result<()> {
        let objects = places.iter().map(|&place| self.objects[place as usize].number as usize);
        self.summaries.write(objects, writer)?;
        self.selection.write(writer)?;
        self.preference.write(writer)
    }

    /// Writes what the collector of a part has gathered.
    pub fn write_part(&self, writer: &mut Writer) -> Result<()> {
        writer.word(self.rows_offered)?;
        self.objects.iter().try_for_each(|object| object.write_part(writer))?;
        let kept = &self.kept;
        let dims = self.summaries.dims();
        writer.list(0..kept.len(), |writer, row| {
            let values = &kept.values[row * dims..][..dims];
            Row::new(kept.owners[row], values, kept.existence[row], kept.origins[row]).write(writer)
        })?;
        writer.list(self.verbatim.iter(), |writer, row| row.write(writer))
    }

    /// Takes over what the collector of a part has written, whose assignment was of these `places`. Returns how
    /// many rows that was.
    pub fn merge_part(&mut self, places: &[u32], reader: &mut Reader) -> Result<usize> {
        let context = self.context;
        let offered = reader.word()?;
        self.rows_offered = self.rows_offered.saturating_add(offered);
        self.rows_to_come = self.rows_to_come.saturating_sub(offered as usize);
        places.iter().try_for_each(|&place| self.objects[place as usize].merge_part(reader))?;

        let ticker = context.ticker();
        let kept = reader.count()?;
        for rows_left in (1..=kept).rev() {
            ticker.tick(16)?;
            let row = self.read_row(places, reader)?;
            require(!row.failed && row.weight <= MOST_PROBABILITY, "a row is impossible")?;
            self.kept.push(row.object, row.values, (row.weight, row.origin), rows_left, context)?;
        }
        if self.pruner.as_ref().is_some_and(|pruner| pruner.has_full_batch(&self.kept)) {
            self.drop_by_mass()?;
        }
        let verbatim = reader.count()?;
        for _ in 0..verbatim {
            ticker.tick(16)?;
            let row = self.read_row(places, reader)?;
            self.verbatim.push(row, context)?;
        }
        Ok(kept + verbatim)
    }

    fn read_row<'m>(&self, places: &[u32], reader: &mut Reader<'m>) -> Result<Row<'m>> {
        let row = Row::read(reader, self.summaries.dims())?;
        let place = places.get(row.object as usize).filter(|_| row.scenario == 0);
        place.map(|&object| Row { object, ..row }).ok_or_else(|| damaged("a row has no object"))
    }
}

/// Rounding may take a probability a little past 1.
const MOST_PROBABILITY: f64 = 1.0 + 1e-9;

impl KeptObject {
    fn write_part(&self, writer: &mut Writer) -> Result<()> {
        writer.floats(&[self.dropped.rounded, self.dropped.error])?;
        let Some(total) = self.decimal_total.as_deref() else { return Ok(()) };
        writer.append(&[*total as u64, (*total >> 64) as u64])
    }

    fn merge_part(&mut self, reader: &mut Reader) -> Result<()> {
        let dropped = Sum { rounded: reader.float()?, error: reader.float()? };
        let is_possible = dropped.is_an_amount() && dropped.rounded <= MOST_PROBABILITY;
        require(is_possible, "a probability is impossible")?;
        self.dropped.merge(dropped);
        let Some(total) = self.decimal_total.as_deref_mut() else { return Ok(()) };
        let more = i128::from(reader.word()?) | i128::from(reader.word()? as i64) << 64;
        require(
            (0..=10i128.pow(super::PLACES as u32) - *total).contains(&more),
            "a total is impossible",
        )?;
        *total += more;
        Ok(())
    }
}
