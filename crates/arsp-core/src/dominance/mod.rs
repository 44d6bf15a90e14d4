//! Whether one row dominates another: it scores no worse at every vertex, and better at one.
//!
//! Every test here is exact. Floats with a proven error bound settle nearly all pairs, and integers
//! settle the rest. The tests differ in what they prepare beforehand:
//!
//! - [`Ranks`] replaces every score by its rank, so that a test only compares integers.
//! - [`PairTable`] and [`PointSet`] score each row at a few vertices, and suit few rows or very many vertices.
//! - [`RatioTest`] needs no vertices, and applies only to ranges of weight ratios.

mod pair;
mod point_set;
mod ranks;
mod ratio_test;
mod sort;
mod table;
mod whole;

pub(crate) use pair::DominanceTest;
pub(crate) use point_set::PointSet;
pub(crate) use ranks::{Ranks, pack, row_of};
pub(crate) use ratio_test::RatioTest;
pub(crate) use sort::by_key as sort_by_key;
pub(crate) use table::{PairTable, typical_dominators};
