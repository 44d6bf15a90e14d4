//! A single row, sent by a part.

use crate::Result;
use crate::data::Row;
use crate::wire::{Reader, Writer};

/// A row whose object and scenario have no numbers yet.
#[derive(Clone, Copy, Debug)]
pub struct KeyedRow<'a> {
    /// Either is empty if the row has none.
    pub key: &'a [u64],
    pub scenario: &'a [u64],
    /// It is `None` if the row is skipped for a NULL.
    pub row: Option<Row<'a>>,
}

impl<'a> KeyedRow<'a> {
    #[inline]
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        // No value has 2^31 words.
        let lengths = self.key.len() as u64 | (self.scenario.len() as u64) << 32;
        writer.word(lengths << 1 | u64::from(self.row.is_some()))?;
        writer.append(self.key)?;
        writer.append(self.scenario)?;
        self.row.map_or(Ok(()), |row| row.write(writer))
    }

    /// Reads a row of so many values.
    #[inline]
    pub fn read(reader: &mut Reader<'a>, dims: usize) -> Result<Self> {
        let head = reader.word()?;
        let lengths = head >> 1;
        let key = reader.take(lengths as u32 as usize)?;
        let scenario = reader.take((lengths >> 32) as usize)?;
        let row = if head & 1 == 1 { Some(Row::read(reader, dims)?) } else { None };
        Ok(KeyedRow { key, scenario, row })
    }
}
