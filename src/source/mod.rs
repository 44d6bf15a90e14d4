//! From a relation to instances: roles, privileges, the filter, the scan, keys and values.

mod dataset;
mod decoder;
mod definition;
mod description;
mod filter;
mod first_pass;
mod gaps;
mod heap_reader;
mod heaps;
mod intake;
mod key_table;
mod keys;
mod named_index;
mod null_limit;
mod operand;
mod resolve;
mod roles;
mod row_batch;
mod row_reader;
mod row_status;
mod rules;
mod scan;
mod scanned;
mod second_pass;
mod shards;
mod spool;
mod window;
mod workers;

use arsp_core::{Result, error};
pub use dataset::{Dataset, Scenarios};
pub use decoder::Decoder;
pub use definition::Definition;
pub use description::Described;
pub use filter::Filter;
pub use first_pass::take_in;
pub use heaps::Heaps;
pub use intake::Gathering;
use intake::{Identity, Intake, Schema};
pub use key_table::KeyTable;
pub use keys::{Keys, Numbering};
pub use named_index::by_name;
use null_limit::NullLimit;
pub use resolve::{Resolution, RoleArguments, Source};
pub use roles::{Column, Limit, Origin, Roles, Scored, Weight};
pub use row_reader::RowReader;
use row_reader::RowSink;
pub use row_status::{Fault, RowStatus, row_status};
pub use rules::{Rules, unused_standard_error};
pub use scan::Scan;
pub use scanned::{Scanned, origin};
pub use shards::{Traffic, key_text};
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
    const NAMES: [(&'static str, Nulls); 3] =
        [("error", Nulls::Error), ("skip", Nulls::Skip), ("absent", Nulls::Absent)];

    pub fn parse(text: Option<&str>) -> Result<Nulls> {
        error::choose("nulls", text.unwrap_or("error"), &Nulls::NAMES)
    }

    fn name(self) -> &'static str {
        Nulls::NAMES[self as usize].0
    }
}
