//! The index's bytes: what goes in a page, with no knowledge of buffers, locks or WAL.
//!
//! `docs/formats.md` describes the format. Every decoder here is safe on arbitrary input.

mod bounds;
mod faults;
mod layout;
mod meta;
mod page;
mod record;
mod segment;
mod tree;

pub use bounds::StoredBounds;
pub use faults::{Faults, NULL, OUT_OF_RANGE};
pub use layout::{Layout, MOST_VERTICES, RowView, Summary, SummaryView};
pub use meta::{Format, Meta, Occupancy, State};
pub use page::{CAPACITY, Chain, Header, NONE, Page, PageMut, Place, SIZE};
pub use record::{Record, RecordKind, Tid, frame};
pub use segment::{Pointer, Run, Segment, key_hash};
pub use tree::{FAN_OUT, arrange};

use crate::{Error, Kind};

/// The error for bytes that are not what was written. The caller adds the index's name.
pub fn damaged(problem: impl Into<String>) -> Error {
    Kind::DamagedIndex.error(problem)
}
