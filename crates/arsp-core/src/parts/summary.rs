//! What the first pass has learnt of one part.

use crate::Result;
use crate::data::{Moments, ObjectSummaries};
use crate::wire::{Reader, Writer, require};

/// The summaries of a part's rows, with the keys that they belong to. Equal keys that are spelled differently
/// are still apart.
pub struct PartSummary<'a> {
    /// The rows that count, and those that were skipped for a NULL.
    pub rows: u64,
    pub rows_skipped: u64,
    /// One for each of the summaries, and of the moments.
    pub keys: Vec<&'a [u64]>,
    pub summaries: ObjectSummaries,
    pub moments: Option<Moments>,
    /// The key of each scenario, and its rows.
    pub scenarios: Vec<(&'a [u64], u64)>,
    /// The keys and the scenarios of the rows that were skipped, and whether some of those were forgotten.
    pub skipped: Vec<(&'a [u64], &'a [u64])>,
    pub has_forgotten_skipped: bool,
}

impl<'a> PartSummary<'a> {
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        writer.append(&[self.rows, self.rows_skipped])?;
        writer.list(self.keys.iter().copied(), Writer::words)?;
        self.summaries.write(0..self.keys.len(), writer)?;
        writer.list(&self.moments, |writer, moments| moments.write(writer))?;
        writer.list(&self.scenarios, |writer, &(key, rows)| {
            writer.words(key)?;
            writer.word(rows)
        })?;
        writer.list(&self.skipped, |writer, &(key, scenario)| {
            writer.words(key)?;
            writer.words(scenario)
        })?;
        writer.word(self.has_forgotten_skipped.into())
    }

    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let rows = reader.word()?;
        let rows_skipped = reader.word()?;
        let keys = reader.list(Reader::words)?;
        let summaries = ObjectSummaries::read(reader)?;
        require(summaries.objects() == keys.len(), "a key has no summary")?;
        let moments =
            reader.optional(|reader| Moments::read(reader, summaries.dims(), keys.len()))?;
        Ok(PartSummary {
            rows,
            rows_skipped,
            keys,
            summaries,
            moments,
            scenarios: reader.list(|reader| Ok((reader.words()?, reader.word()?)))?,
            skipped: reader.list(|reader| Ok((reader.words()?, reader.words()?)))?,
            has_forgotten_skipped: reader.flag()?,
        })
    }
}
