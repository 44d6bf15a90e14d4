//! What a call asks of a shard, and how the shard's answer starts.
//!
//! A shard keeps nothing between two requests, so each one is whole. A key is the text of each of its columns,
//! as the shard printed it.

use super::{Description, Sums};
use crate::second_pass::{Assignment, Collector, Deadlines};
use crate::wire::{Reader, Writer, damaged, require};
use crate::{Error, Kind, Result};

/// The start of every request: which rows it is about.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    /// The shard's number in this call. Its reply repeats that, and its rows' origins depend on it.
    pub shard: u32,
    pub schema: String,
    pub table: String,
    pub description: Description,
    /// As the `filter` argument would give it.
    pub filter: Option<String>,
    /// The checksum of its partitions that the shard's first reply had. A snapshot does not keep a partition from
    /// being attached, so the shard must check that they are still the same.
    pub partitions: Option<u64>,
}

/// A key whose rows are wanted, and the number to give their object.
pub type WantedKey<'a> = (&'a [u64], u32);

/// What a shard is to do.
pub enum Task<'a> {
    /// Send a checksum of the partitions, and a [`PartSummary`](super::PartSummary).
    Summarise(Sums),
    /// Send the rows of some keys, one after another. With deadlines, only the early ones are wanted.
    SendRows(Vec<WantedKey<'a>>, Option<Deadlines>),
    /// Prune the rows of some keys, and send what [`Collector::write_part`] writes.
    Collect(Vec<WantedKey<'a>>, Box<Assignment>),
}

const SUMMARISE: u64 = 0;
const SEND_ROWS: u64 = 1;
const COLLECT: u64 = 2;

impl Address {
    /// Starts a request. Next comes the most bytes that its reply may have, and then one of the `write_` functions
    /// of [`Task`] ends it.
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        writer.word(self.shard.into())?;
        writer.text(&self.schema)?;
        writer.text(&self.table)?;
        self.description.write(writer)?;
        writer.list(self.filter.as_deref(), Writer::text)?;
        writer.list(self.partitions, Writer::word)
    }

    pub fn read(reader: &mut Reader) -> Result<Address> {
        Ok(Address {
            shard: reader.below(u32::MAX as usize)? as u32,
            schema: reader.text()?,
            table: reader.text()?,
            description: Description::read(reader)?,
            filter: reader.optional(Reader::text)?,
            partitions: reader.optional(Reader::word)?,
        })
    }

    /// Makes a row's origin differ from those on other shards, so that their random times are independent.
    pub fn origin_among_shards(&self, origin: u64) -> u64 {
        origin.wrapping_add(crate::sampling::derive(0, self.shard.into()))
    }
}

impl<'a> Task<'a> {
    pub fn write_summarise(sums: Sums, writer: &mut Writer) -> Result<()> {
        writer.word(SUMMARISE)?;
        sums.write(writer)
    }

    /// Each key comes with its object, which `deadlines` go by. The shard's rows have the key's place in `keys` instead.
    pub fn write_send_rows(
        keys: &[WantedKey],
        deadlines: Option<&Deadlines>,
        writer: &mut Writer,
    ) -> Result<()> {
        writer.word(SEND_ROWS)?;
        writer.list(keys, |writer, (key, _)| writer.words(key))?;
        writer.list(deadlines, |writer, Deadlines { seed, by_object }| {
            writer.word(*seed)?;
            keys.iter().try_for_each(|&(_, object)| writer.word(by_object[object as usize].into()))
        })
    }

    /// `places` are those of the objects to assign, and each key comes with its object's number among them.
    pub fn write_collect(
        keys: &[WantedKey],
        collector: &Collector,
        places: &[u32],
        writer: &mut Writer,
    ) -> Result<()> {
        writer.word(COLLECT)?;
        collector.write_assignment(places, writer)?;
        writer.list(keys, |writer, &(key, place)| {
            writer.words(key)?;
            writer.word(place.into())
        })
    }

    /// Reads the rest of a request.
    pub fn read(mut reader: Reader<'a>) -> Result<Self> {
        let task = Task::read_fields(&mut reader)?;
        reader.finish().map(|()| task)
    }

    fn read_fields(reader: &mut Reader<'a>) -> Result<Self> {
        let context = reader.context;
        match reader.word()? {
            SUMMARISE => Ok(Task::Summarise(Sums::read(reader)?)),
            SEND_ROWS => {
                let keys = reader.list(Reader::words)?;
                let deadlines = reader.optional(|reader| {
                    let seed = reader.word()?;
                    let times = reader.take(keys.len())?.iter().map(|&time| time as u32);
                    Ok(Deadlines { seed, by_object: context.collect(times)? })
                })?;
                let numbered = keys.into_iter().enumerate().map(|(place, key)| (key, place as u32));
                Ok(Task::SendRows(context.collect(numbered)?, deadlines))
            }
            COLLECT => {
                let assignment = Assignment::read(reader)?;
                let objects = assignment.summaries.objects();
                let keys =
                    reader.list(|reader| Ok((reader.words()?, reader.below(objects)? as u32)))?;
                Ok(Task::Collect(keys, Box::new(assignment)))
            }
            _ => Err(damaged("its task is unknown")),
        }
    }
}

/// How a shard's answer starts, after the shard's number.
#[derive(Debug)]
pub enum Reply {
    /// What the task asks for follows. The rows were read through these indexes, if any.
    Done { indexes: Vec<String> },
    /// The call must pull the shard's rows instead, for this reason.
    Declined(String),
    /// A row is one that the call must refuse.
    Failed(Error),
}

/// The kinds of error that are the fault of a row.
const FAULTS: [Kind; 2] = [Kind::NullValue, Kind::OutOfRange];

impl Reply {
    /// The reply of a shard that has met an error of arsp's own.
    pub fn of_error(error: Error) -> Reply {
        if FAULTS.contains(&error.kind) {
            Reply::Failed(error)
        } else {
            Reply::Declined(error.message.clone())
        }
    }

    pub fn write(&self, shard: u32, writer: &mut Writer) -> Result<()> {
        writer.word(shard.into())?;
        match self {
            Reply::Done { indexes } => {
                writer.word(0)?;
                writer.list(indexes.iter().map(String::as_str), Writer::text)
            }
            Reply::Declined(reason) => {
                writer.word(1)?;
                writer.text(reason)
            }
            Reply::Failed(error) => {
                writer.word(2)?;
                writer
                    .word(FAULTS.iter().position(|&kind| kind == error.kind).unwrap_or(0) as u64)?;
                writer.text(&error.message)?;
                writer.list(error.hint.as_deref(), Writer::text)
            }
        }
    }

    /// Reads the shard's number and its reply. `has_replied` marks the shards that were asked and have answered
    /// already, and those that were not asked.
    pub fn read(reader: &mut Reader, has_replied: &mut [bool]) -> Result<(usize, Reply)> {
        let shard = reader.below(has_replied.len())?;
        require(!std::mem::replace(&mut has_replied[shard], true), "a shard has replied twice")?;
        let reply = match reader.below(3)? {
            0 => Reply::Done { indexes: reader.list(Reader::text)? },
            1 => Reply::Declined(reader.text()?),
            _ => {
                let error = FAULTS[reader.below(FAULTS.len())?].error(reader.text()?);
                Reply::Failed(reader.optional(Reader::text)?.into_iter().fold(error, Error::hint))
            }
        };
        Ok((shard, reply))
    }
}
