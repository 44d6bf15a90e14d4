//! From a relation to instances: roles, privileges, the filter, the scan, keys and values.

mod dataset;
mod decoder;
mod definition;
mod filter;
mod gaps;
mod heaps;
mod intake;
mod key_table;
mod keys;
mod named_index;
mod operand;
mod resolve;
mod roles;
mod row_status;
mod rules;
mod scan;
mod spool;
mod window;

use arsp_core::{Result, error};
pub use dataset::{Dataset, Scenarios};
pub use decoder::Decoder;
pub use definition::Definition;
pub use filter::Filter;
pub use heaps::Heaps;
pub use intake::Gathering;
use intake::{Identity, Intake, Schema};
pub use key_table::KeyTable;
pub use keys::{Keys, Numbering};
pub use named_index::by_name;
pub use resolve::{Resolution, RoleArguments, Source};
pub use roles::{Column, Limit, Origin, Roles, Scored, Weight};
pub use row_status::{Fault, RowStatus, row_status};
pub use rules::{Rules, unused_standard_error};
pub use scan::{Scan, origin};
pub use spool::Spool;
pub use window::WindowRows;

/// The `nulls` argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Nulls {
    Error,
    Skip,
    /// A row with an attribute that is NULL or not finite is an outcome in which its object is absent.
    Absent,
}

impl Nulls {
    pub fn parse(text: Option<&str>) -> Result<Nulls> {
        error::choose(
            "nulls",
            text.unwrap_or("error"),
            &[("error", Nulls::Error), ("skip", Nulls::Skip), ("absent", Nulls::Absent)],
        )
    }
}
