//! From a stream of rows to the instances that can matter.
//!
//! Rows are seen twice. A [`Census`] summarises every object; a [`Collector`] then keeps only the
//! rows that the summaries cannot rule out, so memory follows objects and survivors.

mod buffer;
mod census;
mod collector;
mod instances;
mod means;
pub(crate) mod refine;
mod screen;

pub use buffer::{Row, RowBuffer, group};
pub use census::{Census, Mass, Weighting};
pub use collector::{Collector, Keep};
pub use instances::{Instances, Object};
pub use screen::{Screen, best_first};
