//! Parses the arguments that users write as text: lists of columns, constraints and `scale`.

mod attributes;
mod budget;
mod constraints;
mod identifiers;
mod items;
mod lexer;
mod linear;
mod literal;
mod scale;

pub use attributes::{Attribute, Direction, Per, find_name, parse_names, suggest};
pub(crate) use budget::{WorkBudget, longest, product_steps};
pub use constraints::Constraints;
pub(crate) use constraints::{Constraint, TradeOff, parse_constraints};
pub use identifiers::{identifiers, rename};
pub use items::{Comparison, Item, parse_attributes, parse_items};
pub use lexer::quote;
pub use literal::Literal;
pub use scale::Scale;
