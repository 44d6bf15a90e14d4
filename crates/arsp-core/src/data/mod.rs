//! Rows in memory, and a summary of each object.
//!
//! A source is read twice. The first pass fills [`ObjectSummaries`]. The second keeps only the rows
//! that pruning cannot rule out, as [`Instances`]. So memory follows the objects and the survivors,
//! and not the size of the source.

mod column_buffer;
mod instances;
mod moments;
mod object_means;
mod row_buffer;
mod scenario_means;
mod summaries;
pub(crate) mod symmetric;

pub(crate) use column_buffer::{ColumnBuffer, WeightedRows, marked, retain};
pub use instances::{Instances, Object};
pub use moments::Moments;
pub use object_means::ObjectMeans;
pub use row_buffer::{Label, Row, RowBuffer, group};
pub use scenario_means::ScenarioMeans;
pub use summaries::{Mass, ObjectSummaries, Overweight, Weighting};
