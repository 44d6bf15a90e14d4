//! Which rows a computation needs.

use crate::Result;
use crate::data::ObjectSummaries;
use crate::wire::{Reader, Writer, damaged};

/// The rows that the second pass must keep. It may keep more than these, but never fewer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowSelection {
    /// Every row.
    All,
    /// Every row but the failed ones.
    Possible,
    /// Every row of the object with this number.
    Only(u32),
    /// The rows whose chance of being unbeaten may be above this floor.
    Above(f64),
    /// As `Above`, but a dominator that exists still fails to beat a row with the chance `escape`.
    Thinned { floor: f64, escape: f64 },
    /// Every row of each object whose mean may be undominated.
    Means,
    /// Every row, in order to compute every object's mean.
    AllMeans,
}

impl RowSelection {
    /// The floor to prune with, or `None` if nothing may be pruned.
    pub fn floor(self) -> Option<f64> {
        match self {
            RowSelection::All
            | RowSelection::Possible
            | RowSelection::Only(_)
            | RowSelection::AllMeans => None,
            RowSelection::Above(floor) | RowSelection::Thinned { floor, .. } => Some(floor),
            RowSelection::Means => Some(0.0),
        }
    }

    /// The chance that an object fails to beat a row that its worst corner dominates.
    pub fn absent(self, summaries: &ObjectSummaries, object: usize) -> Result<f64> {
        if self == RowSelection::Means {
            // An object with any weight at all is certain to have a mean.
            return Ok(f64::from(summaries.present(object).value() == 0.0));
        }
        let mass = summaries.mass(object)?;
        let absent = mass.absent + mass.failed;
        match self {
            RowSelection::Thinned { escape, .. } => Ok(absent + (1.0 - absent) * escape),
            _ => Ok(absent),
        }
    }

    /// The share of a dominator's probability that counts against a row.
    pub(crate) fn dominator_share(self) -> f64 {
        match self {
            RowSelection::Thinned { escape, .. } => 1.0 - escape,
            _ => 1.0,
        }
    }

    /// Writes it for a collector that has only the objects that it selects.
    pub(crate) fn write(self, writer: &mut Writer) -> Result<()> {
        let (tag, floor, escape) = match self {
            RowSelection::All => (0, 0.0, 0.0),
            RowSelection::Possible | RowSelection::Only(_) => (1, 0.0, 0.0),
            RowSelection::Above(floor) => (2, floor, 0.0),
            RowSelection::Thinned { floor, escape } => (3, floor, escape),
            RowSelection::Means | RowSelection::AllMeans => (4, 0.0, 0.0),
        };
        writer.word(tag)?;
        writer.floats(&[floor, escape])
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<RowSelection> {
        Ok(match (reader.word()?, reader.float()?, reader.float()?) {
            (0, ..) => RowSelection::All,
            (1, ..) => RowSelection::Possible,
            (2, floor @ 0.0..=1.0, _) => RowSelection::Above(floor),
            (3, floor @ 0.0..=1.0, escape @ 0.0..=1.0) => RowSelection::Thinned { floor, escape },
            (4, ..) => RowSelection::AllMeans,
            _ => return Err(damaged("a selection is impossible")),
        })
    }

    /// Whether the rows are wanted only for their objects' means.
    pub fn is_for_means(self) -> bool {
        matches!(self, RowSelection::Means | RowSelection::AllMeans)
    }
}
