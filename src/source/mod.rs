//! From a relation to instances: roles, privileges, the scan, keys and values.

mod dataset;
mod decoder;
mod definition;
mod intake;
mod keys;
mod named_index;
mod resolve;
mod roles;
mod scan;
mod spool;
mod window;

use arsp_core::{Result, error};
pub use dataset::Dataset;
pub use decoder::Decoder;
use decoder::Fault;
pub use definition::Definition;
use intake::Intake;
pub use keys::{KeyTable, Keys};
pub use named_index::{VIEWS_ON_INDEXES, by_name};
pub use resolve::{Resolution, RoleArguments, Source};
pub use roles::{Column, Origin, Roles, Weight};
pub use scan::{Scan, origin};
pub use spool::Spool;
pub use window::WindowRows;

/// The `nulls` argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Nulls {
    Error,
    Skip,
}

impl Nulls {
    pub fn parse(text: Option<&str>) -> Result<Nulls> {
        error::choose(
            "nulls",
            text.unwrap_or("error"),
            &[("error", Nulls::Error), ("skip", Nulls::Skip)],
        )
    }
}

/// How a call wants its rows read.
#[derive(Clone, Copy)]
pub struct Reading {
    pub nulls: Nulls,
    /// Whether each row's `tableoid` and `ctid` are wanted.
    pub locations: bool,
    /// Whether objects must be numbered in key order.
    pub sorted: bool,
}
