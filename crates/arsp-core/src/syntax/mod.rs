//! Parses the arguments that users write as text: lists of columns, constraints and `scale`.

mod attributes;
mod budget;
mod constraints;
mod identifiers;
mod lexer;
mod linear;
mod scale;

pub use attributes::{
    Attribute, Direction, Item, Per, find_name, parse_attributes, parse_items, parse_names, suggest,
};
pub(crate) use budget::{WorkBudget, longest, product_steps};
pub use constraints::Constraints;
pub(crate) use constraints::{Constraint, parse_constraints};
pub use identifiers::{identifiers, rename};
pub use lexer::quote;
pub use scale::Scale;
