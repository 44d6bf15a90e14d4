//! From a relation to instances: roles, privileges, the scan, keys and values.

mod dataset;
mod decoder;
mod intake;
mod keys;
mod resolve;
mod roles;
mod scan;
mod spool;

use std::rc::Rc;

use arsp_core::preference::Region;
use arsp_core::{Result, error};
pub use dataset::Dataset;
pub use decoder::{Decoder, Fault};
pub use intake::Intake;
pub use keys::{KeyTable, Keys};
pub use resolve::{RoleArguments, Source};
pub use roles::{Column, Origin, Roles, Weight};
pub use scan::{Scan, locate, origin};
pub use spool::Spool;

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

/// The `scale` argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    None,
    MinMax,
}

impl Scale {
    pub fn parse(text: Option<&str>) -> Result<Scale> {
        error::choose(
            "scale",
            text.unwrap_or("none"),
            &[("none", Scale::None), ("minmax", Scale::MinMax)],
        )
    }
}

/// What a call wants read.
pub struct Request {
    pub source: Source,
    pub region: Rc<Region>,
    pub nulls: Nulls,
    pub scale: Scale,
    /// Whether each row's `tableoid` and `ctid` are wanted.
    pub locations: bool,
    /// Whether objects must be numbered in key order.
    pub sorted: bool,
}
