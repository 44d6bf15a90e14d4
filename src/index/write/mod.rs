//! All that changes an index: builds, inserts and VACUUM.

pub mod build;
pub mod clear;
mod directory;
pub mod insert;
mod merge;
mod plan;
mod run;
mod segments;
pub mod sorter;
mod store;
pub mod vacuum;
