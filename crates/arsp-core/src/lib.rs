//! Restricted skyline probabilities on uncertain data, with exact dominance.
//!
//! This crate knows nothing of PostgreSQL, which is what makes it safe to run on threads.
//! Data flows one way: [`preference`] gives the region, [`data`] the instances that can matter,
//! [`solve`] their probabilities, and [`ranking`] the result.

#![deny(unsafe_code)]

mod algorithms;
pub mod best;
mod context;
pub mod data;
pub mod decimal;
pub mod error;
pub mod generate;
#[allow(unsafe_code)]
mod kernels;
mod levels;
pub mod limits;
pub mod pages;
mod parallel;
pub mod preference;
pub mod prepared;
mod question;
pub mod ranking;
pub mod sampling;
pub mod scores;

pub use algorithms::{Algorithm, Solution, dominators, solve, solve_objects};
pub use context::{Context, Host, Standalone, Ticker};
pub use error::{Error, Kind, Result};
pub use kernels::Kernel;
pub use levels::levels;
pub use parallel::WORKER_STACK;
pub use question::{Preference, Question, Scale};
