//! Heaps and indexes, read and written without the executor.

pub mod access_method;
pub mod buffers;
mod deformer;
pub mod heap;
pub(super) mod index_cache;
pub mod reloptions;
pub mod snapshot;
pub mod visibility;
