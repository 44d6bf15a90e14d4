//! Restricted skyline probabilities on uncertain data, with exact dominance.
//!
//! This crate knows nothing of PostgreSQL, which is what makes it safe to run on threads.
//!
//! Each module uses only those above it in this table.
//!
//! | Module | Job |
//! | --- | --- |
//! | `kernels` | Vector instructions, chosen for the processor at run time |
//! | `runtime` | Errors, limits, and the memory and threads of one call |
//! | [`wire`] | Messages between processes |
//! | [`decimal`] | Exact arithmetic on the decimals that floats stand for |
//! | [`syntax`] | Parses attributes and constraints |
//! | [`region`] | The weightings that the constraints allow |
//! | [`sampling`] | Draws weightings from a region |
//! | [`scores`] | A row's score at each vertex of a region |
//! | `preference` | Joins the attributes, their units and the region |
//! | [`data`] | Rows in memory, and a summary of each object |
//! | `dominance` | Whether one row dominates another |
//! | [`prune`] | Finds the rows that cannot affect an answer |
//! | [`second_pass`] | Reads the rows again, and keeps those that survive pruning |
//! | [`worlds`] | Draws one outcome of every object |
//! | [`parts`] | What a call and the workers or shards that read for it tell each other |
//! | `algorithms` | The probability of each surviving row |
//! | [`questions`] | The answer of each SQL function |
//!
//! Two modules stand apart: [`pages`] is the index's stored format, and [`generate`] makes the
//! paper's synthetic data.

#![deny(unsafe_code)]

mod algorithms;
pub mod data;
pub mod decimal;
mod dominance;
pub mod generate;
#[allow(unsafe_code)]
mod kernels;
pub mod pages;
pub mod parts;
mod preference;
pub mod prune;
pub mod questions;
pub mod region;
mod runtime;
pub mod sampling;
pub mod scores;
pub mod second_pass;
pub mod syntax;
pub mod wire;
pub mod worlds;

pub use algorithms::{Algorithm, Solution, solve, solve_objects};
pub use kernels::Kernel;
pub use preference::Preference;
pub use runtime::context::{Context, Host, Standalone, Ticker};
pub use runtime::error::{Error, Kind, Result};
use runtime::parallel;
pub use runtime::parallel::WORKER_STACK;
pub use runtime::{error, limits};
pub use syntax::Scale;
