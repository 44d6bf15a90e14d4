//! From a stream of rows to the instances that can matter.
//!
//! Rows are seen twice. A [`Census`] summarises every object; a collector then keeps only the
//! rows that the summaries cannot rule out, so memory follows objects and survivors.

mod arrivals;
mod batch;
mod buffer;
mod census;
mod collector;
mod instances;
mod keep;
mod lattice;
mod means;
pub(crate) mod refine;
mod scenario;
mod screen;
mod sieve;

pub use batch::{Batch, Outcome};
pub use buffer::{Label, Row, RowBuffer, group};
pub use census::{Census, Mass, Overweight, Weighting};
pub use instances::{Instances, Object};
pub use keep::Keep;
pub(crate) use lattice::Depth;
pub use scenario::{Replay, Scenario};
pub use screen::{Screen, best_first, level};
