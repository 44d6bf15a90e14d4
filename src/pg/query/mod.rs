//! The `SELECT` that a call stands for: building it, planning it, and running it or testing its filter.

pub(super) mod comparison;
pub mod condition;
pub mod executor;
pub mod plan;
pub mod remote_calls;
pub mod select;
pub mod term;
