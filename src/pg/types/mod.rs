//! Columns of any supported type, read as keys or as numbers.

pub mod keys;
pub mod numbers;
