//! How a part is to read its rows.

use crate::Result;
use crate::data::Moments;
use crate::wire::{Reader, Writer};

/// The roles of a source's columns, as the arguments of a call would give them.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub key: String,
    /// Each limit and each `else` has a number, so that no setting can change its meaning.
    pub attributes: String,
    pub prob: Option<String>,
    pub frequency: Option<String>,
    pub nulls: String,
    /// All that decides how each column is read. A part whose own types differ must not read it.
    pub types: Vec<String>,
}

impl Description {
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        writer.text(&self.key)?;
        writer.text(&self.attributes)?;
        writer.list(self.prob.as_deref(), Writer::text)?;
        writer.list(self.frequency.as_deref(), Writer::text)?;
        writer.text(&self.nulls)?;
        writer.list(self.types.iter().map(String::as_str), Writer::text)
    }

    pub fn read(reader: &mut Reader) -> Result<Description> {
        Ok(Description {
            key: reader.text()?,
            attributes: reader.text()?,
            prob: reader.optional(Reader::text)?,
            frequency: reader.optional(Reader::text)?,
            nulls: reader.text()?,
            types: reader.list(Reader::text)?,
        })
    }
}

/// What a first pass sums for each object, besides its summary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sums {
    None,
    Means,
    Covariances,
}

impl Sums {
    pub fn of(moments: Option<&Moments>) -> Sums {
        match moments.map(Moments::has_covariances) {
            None => Sums::None,
            Some(false) => Sums::Means,
            Some(true) => Sums::Covariances,
        }
    }

    /// Those sums over no rows.
    pub fn start(self, dims: usize) -> Option<Moments> {
        match self {
            Sums::None => None,
            Sums::Means => Some(Moments::of_means(dims)),
            Sums::Covariances => Some(Moments::with_covariances(dims)),
        }
    }

    pub fn write(self, writer: &mut Writer) -> Result<()> {
        writer.word(self as u64)
    }

    pub fn read(reader: &mut Reader) -> Result<Sums> {
        const ALL: [Sums; 3] = [Sums::None, Sums::Means, Sums::Covariances];
        Ok(ALL[reader.below(ALL.len())?])
    }
}
