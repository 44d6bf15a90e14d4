//! The `scale` argument.

use crate::{Result, error};

/// How attributes that have no unit of their own are made comparable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    None,
    MinMax,
}

impl Scale {
    pub fn parse(text: Option<&str>) -> Result<Scale> {
        let choices = [("none", Scale::None), ("minmax", Scale::MinMax)];
        error::choose("scale", text.unwrap_or("none"), &choices)
    }
}
