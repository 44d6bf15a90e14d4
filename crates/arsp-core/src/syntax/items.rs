//! The `attributes` argument.
//!
//! ```text
//! list     = item { "," item }
//! item     = name ( "scenario" [ "complete" ] | comparison literal | [ direction ] { modifier } )
//! modifier = "per" number | "else" literal | "se" name
//! ```
//!
//! An item starts with its name, so a column may be called by any of these words.

use std::fmt;

use super::attributes::{Attribute, Direction, Per, parse_list, refuse_repeats};
use super::lexer::{Cursor, quote};
use super::literal::Literal;
use crate::{Kind, Result, limits};

const EXAMPLE: &str =
    "Write a list such as 'price min per 1000, hp max else 0, weight <= 1500, day scenario'.";

/// How a limit compares a value with its bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

impl Comparison {
    const ALL: [Comparison; 4] =
        [Comparison::Less, Comparison::AtMost, Comparison::AtLeast, Comparison::Greater];

    fn symbol(self) -> &'static str {
        match self {
            Comparison::Less => "<",
            Comparison::AtMost => "<=",
            Comparison::AtLeast => ">=",
            Comparison::Greater => ">",
        }
    }

    /// Whether the values that break it are the high ones.
    pub fn is_upper(self) -> bool {
        matches!(self, Comparison::Less | Comparison::AtMost)
    }

    /// Whether a value keeps to the limit. NaN never does.
    #[inline]
    pub fn holds(self, value: f64, bound: f64) -> bool {
        match self {
            Comparison::Less => value < bound,
            Comparison::AtMost => value <= bound,
            Comparison::AtLeast => value >= bound,
            Comparison::Greater => value > bound,
        }
    }
}

/// One entry of the `attributes` argument.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Attribute {
        attribute: Attribute,
        /// What `else` gives: the value to use where the attribute is missing.
        fallback: Option<Literal>,
        /// What `se` gives: the name of the column that holds its standard error.
        standard_error: Option<String>,
    },
    /// A condition that a row must meet, or else be a failed outcome.
    Limit { name: String, comparison: Comparison, bound: Literal },
    /// A column that says which rows happen together. With `complete`, only the scenarios in which every
    /// object has a row are kept.
    Scenario { name: String, is_complete: bool },
}

impl Item {
    pub fn name(&self) -> &str {
        match self {
            Item::Attribute { attribute, .. } => &attribute.name,
            Item::Limit { name, .. } | Item::Scenario { name, .. } => name,
        }
    }

    pub fn attribute(&self) -> Option<&Attribute> {
        if let Item::Attribute { attribute, .. } = self { Some(attribute) } else { None }
    }

    pub fn is_limit(&self) -> bool {
        matches!(self, Item::Limit { .. })
    }

    pub fn is_scenario(&self) -> bool {
        matches!(self, Item::Scenario { .. })
    }

    fn read(cursor: &mut Cursor, name: String) -> Result<Item> {
        if cursor.accept("scenario") {
            return Ok(Item::Scenario { name, is_complete: cursor.accept("complete") });
        }
        if let Some(comparison) =
            Comparison::ALL.into_iter().find(|each| cursor.accept(each.symbol()))
        {
            return Ok(Item::Limit { name, comparison, bound: Literal::read(cursor)? });
        }

        let word = ["max", "desc", "min", "asc"].into_iter().find(|word| cursor.accept(word));
        let direction =
            if matches!(word, Some("max" | "desc")) { Direction::Max } else { Direction::Min };
        let mut attribute = Attribute { name, direction, per: None };
        let mut fallback = None;
        let mut standard_error = None;
        loop {
            if attribute.per.is_none() && cursor.accept("per") {
                attribute.per = Some(Per::read(cursor, &attribute.name)?);
            } else if fallback.is_none() && cursor.accept("else") {
                fallback = Some(Literal::read(cursor)?);
            } else if standard_error.is_none() && cursor.accept("se") {
                let column = cursor.name().ok_or_else(|| cursor.unexpected("a column name"))?;
                standard_error = Some(column);
            } else {
                return Ok(Item::Attribute { attribute, fallback, standard_error });
            }
        }
    }
}

/// As it is written in the argument.
impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Item::Attribute { attribute, fallback, standard_error } => {
                write!(f, "{attribute}")?;
                fallback.iter().try_for_each(|value| write!(f, " else {value}"))?;
                standard_error.iter().try_for_each(|column| write!(f, " se {}", quote(column)))
            }
            Item::Limit { name, comparison, bound } => {
                write!(f, "{} {} {bound}", quote(name), comparison.symbol())
            }
            Item::Scenario { name, is_complete } => {
                write!(f, "{} scenario{}", quote(name), if *is_complete { " complete" } else { "" })
            }
        }
    }
}

/// Parses `price min per 1000, hp max else 0, weight <= 1500, day scenario`.
pub fn parse_items(text: &str) -> Result<Vec<Item>> {
    let items = parse_list("attributes", text, 3 * limits::ATTRIBUTES, Item::read)
        .map_err(|error| if error.kind == Kind::Syntax { error.hint(EXAMPLE) } else { error })?;
    // A column that has a limit may have another, and may be scored too.
    refuse_repeats("attributes", items.iter().filter(|item| !item.is_limit()).map(Item::name))?;

    let scored = items.iter().filter_map(Item::attribute).count();
    let limited = items.iter().filter(|item| item.is_limit()).count();
    for count in [scored, limited, items.len() - scored - limited] {
        limits::enforce("columns in attributes", count, limits::ATTRIBUTES)?;
    }
    if scored == 0 {
        let named = if limited == 0 { "scenarios" } else { "limits or scenarios" };
        return Err(Kind::InvalidArgument
            .error(format!("attributes names only {named}, and nothing to score"))
            .hint(EXAMPLE));
    }
    Ok(items)
}

/// Those of [`parse_items`] that are scored.
pub fn parse_attributes(text: &str) -> Result<Vec<Attribute>> {
    Ok(parse_items(text)?.iter().filter_map(Item::attribute).cloned().collect())
}
