//! DUAL-MS for two attributes: preprocess once, then answer any ratio range by searching.
//!
//! With a point as the origin (the paper's shift), each rival dominates it from some weight ratio
//! on, or up to some ratio. Rivals sorted by that ratio, with running products (the paper's
//! multi-level strategy), turn a range into two binary searches.

mod build;
mod fan;
mod format;
mod lookup;

pub use build::{Input, prepare};
pub use lookup::Prepared;

/// A rival's chance of not dominating a point, from a sum of a few floats. One that dominates nothing must
/// count as exactly 1, or the rounding of thousands of them would add up.
fn whole_if_nearly(chance: f64) -> f64 {
    if chance > 1.0 - 8.0 * f64::EPSILON { 1.0 } else { chance }
}
