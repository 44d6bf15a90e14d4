//! Single datums, read as Rust values without a look at the catalogs' rows.

pub mod cells;
pub mod json;
pub(super) mod tid;
pub mod value;
