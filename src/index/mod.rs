//! The index access method, for reading and for writing. `docs/formats.md` describes its pages.
//!
//! Objects are spread over *segments* by the hash of their keys. A segment has one or two *runs*: rows
//! clustered by object, under a directory of summaries and a tree of bounds. Inserts append to a log.
//! VACUUM clears dead TIDs in place, and moves the log's rows into the segments a few at a time.
//! Readers take no lock that outlasts a page: they check each page's stamp instead.

mod callbacks;
mod chain;
mod first_format;
mod layout;
mod read;
mod segment_list;
mod upkeep;
mod write;

use arsp_core::{Error, Kind};
pub use callbacks::Arsp;
pub use read::{Found, Outcome, read};
pub use upkeep::after_ddl;

use crate::pg::catalog::relation::Relation;
use crate::pg::storage::buffers::reindex_hint;

/// Adds the index's name and the remedy to an error about its bytes.
fn blame(index: &Relation) -> impl Fn(Error) -> Error {
    move |error| match error.kind {
        Kind::DamagedIndex if error.hint.is_none() => Kind::DamagedIndex
            .error(format!("index \"{}\" cannot be read: {error}", index.name()))
            .hint(reindex_hint(index)),
        _ => error,
    }
}
