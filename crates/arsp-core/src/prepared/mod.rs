//! DUAL-MS for two attributes: preprocess once, then answer any ratio range by searching.
//!
//! With a point as the origin (the paper's shift), each rival dominates it from some weight ratio
//! on, or up to some ratio. Rivals sorted by that ratio, with running products (the paper's
//! multi-level strategy), turn a range into two binary searches.

mod build;
mod fan;
mod format;
mod lookup;

pub use build::{Input, prepare};
pub use lookup::Prepared;
