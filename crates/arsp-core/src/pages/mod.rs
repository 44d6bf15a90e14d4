//! The index's bytes: what goes in a page, with no knowledge of buffers, locks or WAL.
//!
//! `docs/formats.md` describes the format. Every decoder here is safe on arbitrary input.

mod bounds;
mod layout;
mod meta;
mod page;
mod record;

pub use bounds::StoredBounds;
pub use layout::{Layout, MOST_VERTICES, RowView, Summary, SummaryView};
pub use meta::{Meta, State};
pub use page::{CAPACITY, Chain, Header, NONE, Page, PageMut, SIZE};
pub use record::{Record, RecordKind, Tid, frame};

use crate::{Error, Kind};

/// The error for bytes that are not what was written. The caller adds the index's name.
pub fn damaged(problem: impl Into<String>) -> Error {
    Kind::DamagedIndex.error(problem)
}
