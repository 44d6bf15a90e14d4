//! What a call and the workers or shards that read for it tell each other.
//!
//! A *part* is the rows that one of those reads. An object's rows may be in any number of parts. In the first
//! pass each part sends a [`PartSummary`], and the call merges them. In the second it sends only the rows of the
//! objects that survive. A shard prunes those further, by an [`Assignment`](crate::second_pass::Assignment).
//!
//! Keys are lists of words, which mean nothing here.

mod description;
mod keyed_row;
mod shard;
mod summary;

pub use description::{Description, Sums};
pub use keyed_row::KeyedRow;
pub use shard::{Address, Reply, Task, WantedKey};
pub use summary::PartSummary;
