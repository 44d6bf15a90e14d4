//! The second pass over a source, which keeps the rows that survive pruning.
//!
//! A [`Scenario`] is a set of rows that compete with one another, with their summaries from the first
//! pass. [`Scenario::prune`] reads its rows again and returns the survivors, which a [`Collector`] gathers.
//! Where a source has many scenarios, a [`Batch`] holds the rows of some of them, so that they can be solved
//! side by side.

mod batch;
mod collector;
mod means;
mod scenario;

pub use batch::{Batch, Outcome, Outcomes};
pub use collector::Collector;
pub use scenario::{Replay, Scenario};
