//! Datums of SQL types, read as Rust values.

pub mod json;
pub mod numbers;
pub mod value;
