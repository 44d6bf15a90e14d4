//! The second pass over a source, which keeps the rows that survive pruning.
//!
//! A [`Scenario`] is a set of rows that compete with one another, with their summaries from the first
//! pass. [`Scenario::prune`] reads its rows again and returns the survivors, which a [`Collector`] gathers.
//! Where a source has many scenarios, a [`Batch`] holds the rows of some of them, so that they can be solved
//! side by side.

mod batch;
mod collector;
mod deadlines;
mod means;
mod scenario;

pub use batch::{Batch, Outcome, Outcomes};
pub use collector::{Assignment, Collector};
pub use deadlines::{Deadlines, NO_DEADLINE, time_before};
pub use scenario::{Replay, Scenario};
