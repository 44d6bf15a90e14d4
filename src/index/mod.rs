//! The index access method, one file per phase. `docs/formats.md` describes its pages.
//!
//! A build clusters rows by object, under a directory of summaries. Inserts append to a log. VACUUM
//! clears dead TIDs in place and, when enough has changed, writes the clusters afresh with the log
//! merged in. Readers take no lock that outlasts a page: they check each page's stamp instead.

mod build;
mod callbacks;
mod chain;
mod choose;
mod cluster;
mod contents;
mod insert;
mod layout;
mod read;
mod select;
mod sorter;
mod upkeep;
mod vacuum;

use arsp_core::{Error, Kind};
pub use callbacks::Arsp;
pub use read::{Outcome, Wanted, read};
pub use upkeep::after_ddl;

use crate::pg::buffers::reindex_hint;
use crate::pg::relation::Relation;

/// Adds the index's name and the remedy to an error about its bytes.
fn blame(index: &Relation) -> impl Fn(Error) -> Error {
    move |error| match error.kind {
        Kind::DamagedIndex if error.hint.is_none() => Kind::DamagedIndex
            .error(format!("index \"{}\" cannot be read: {error}", index.name()))
            .hint(reindex_hint(index)),
        _ => error,
    }
}
