//! Finds the rows that cannot affect an answer.
//!
//! A row may be dropped when its chance of being unbeaten is at most a *floor*, which lies far below
//! the last digit of any probability that is returned. The same bound holds for every row that it
//! dominates, so no row that matters needs it as a rival. Its probability is added to the chance that
//! its object takes none of the rows that remain.
//!
//! Two facts bound that chance. A [`PruningSet`] uses the worst corners of objects, and a mass grid uses
//! the total probability of a row's dominators. The stages apply them in this order:
//!
//! | Stage | File | When | What it drops | By |
//! | --- | --- | --- | --- | --- |
//! | 1 | `objects.rs` | Between the passes | Whole objects | Corners of the boxes of values |
//! | 2 | `streamed_rows.rs` | In the second pass | Each row as it is read | The same corners |
//! | 3 | `streamed_rows.rs` | In the second pass | Rows, a thousand at a time | A grid of the rows kept so far |
//! | 4 | `in_memory.rs` | Before solving | Objects and rows | Corners of the boxes of scores |
//! | 5 | `in_memory.rs` | Before solving | Rows | A grid of all the rows kept |
//! | 6 | `targets.rs` | While solving | Nothing, but some rows remain only as rivals | The bounds of stage 5 |
//!
//! Each stage is optional, and is skipped where it would cost more than it saves.

mod in_memory;
mod mass_grid;
mod objects;
mod pruning_set;
mod selection;
mod streamed_rows;
mod targets;

pub(crate) use in_memory::{Survivors, survivors};
pub(crate) use objects::{mark_surviving_objects, strongest_objects};
pub use pruning_set::{PruningSet, best_first, level};
pub use selection::RowSelection;
pub(crate) use streamed_rows::RowPruner;
pub(crate) use targets::targets;

/// Smaller probabilities are returned as 0.
pub const SMALLEST: f64 = 1e-290;

/// What may be lost to pruning, as a share of the smallest probability wanted. It is below the
/// last digit returned.
pub(crate) const NEGLIGIBLE: f64 = 1e-14;

/// The floor for a result that has no cut-off.
pub const FLOOR: f64 = SMALLEST * NEGLIGIBLE;
