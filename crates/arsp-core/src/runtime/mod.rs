//! What all the other modules run on: errors, limits, and the memory and threads of one call.

pub mod context;
pub mod error;
pub mod limits;
pub mod parallel;
