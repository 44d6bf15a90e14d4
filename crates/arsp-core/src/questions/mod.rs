//! What the SQL functions ask: one module for each kind of answer.

pub mod approx;
pub mod best;
pub mod choose;
mod dominators;
mod levels;
pub mod prepared;
pub mod ranking;

pub use dominators::dominators;
pub use levels::levels;
