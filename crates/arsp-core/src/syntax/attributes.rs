//! The `key` and `attributes` arguments: lists of column names.

use std::fmt;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use super::lexer::{Cursor, Token, quote};
use crate::error::excerpt;
use crate::{Kind, Result, limits};

/// Which end of an attribute is the better one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Min,
    Max,
}

/// The positive number that an attribute is divided by.
#[derive(Clone, Debug)]
pub struct Per {
    text: String,
    pub(crate) exact: BigRational,
    pub(crate) nearest: f64,
}

impl PartialEq for Per {
    fn eq(&self, other: &Per) -> bool {
        self.exact == other.exact
    }
}

impl Per {
    pub fn nearest(&self) -> f64 {
        self.nearest
    }

    /// Parses the number alone; `attribute` names it in errors.
    pub fn parse(text: &str, attribute: &str) -> Result<Per> {
        let mut cursor = Cursor::new("per", text)?;
        let per = Per::read(&mut cursor, attribute)?;
        if cursor.token == Token::End { Ok(per) } else { Err(cursor.unexpected("the end")) }
    }

    fn read(cursor: &mut Cursor, attribute: &str) -> Result<Per> {
        let start = cursor.span.start;
        let negative = cursor.accept("-");
        let exact = cursor.number()?.ok_or_else(|| cursor.unexpected("a number"))?;
        let text = cursor.since(start).to_owned();
        if negative || !exact.is_positive() {
            let attribute = excerpt(attribute);
            return Err(Kind::InvalidArgument
                .error(format!(
                    "attribute \"{attribute}\" is per {}, but needs a positive number",
                    excerpt(&text)
                ))
                .hint("Give the amount that counts as one unit, as in 'price min per 1000'."));
        }
        Ok(Per { text, nearest: exact.to_f64().unwrap_or(f64::NAN), exact })
    }
}

/// A column that is scored.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    pub name: String,
    pub direction: Direction,
    pub per: Option<Per>,
}

impl Attribute {
    pub fn new(name: &str, direction: Direction) -> Attribute {
        Attribute { name: name.into(), direction, per: None }
    }
}

/// As it is written in the argument.
impl fmt::Display for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let direction = if self.direction == Direction::Min { "min" } else { "max" };
        write!(f, "{} {direction}", quote(&self.name))?;
        self.per.iter().try_for_each(|per| write!(f, " per {}", per.text))
    }
}

/// One entry of the `attributes` argument.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Attribute(Attribute),
    /// The name of a column that says which rows happen together.
    Scenario(String),
}

impl Item {
    pub fn name(&self) -> &str {
        match self {
            Item::Attribute(Attribute { name, .. }) | Item::Scenario(name) => name,
        }
    }

    pub fn attribute(&self) -> Option<&Attribute> {
        if let Item::Attribute(attribute) = self { Some(attribute) } else { None }
    }

    fn read(cursor: &mut Cursor, name: String) -> Result<Item> {
        if cursor.accept("scenario") {
            return Ok(Item::Scenario(name));
        }
        let word = ["max", "desc", "min", "asc"].into_iter().find(|word| cursor.accept(word));
        let direction =
            if matches!(word, Some("max" | "desc")) { Direction::Max } else { Direction::Min };
        let per = cursor.accept("per").then(|| Per::read(cursor, &name)).transpose()?;
        Ok(Item::Attribute(Attribute { name, direction, per }))
    }
}

/// Parses `price min per 1000, hp max, day scenario`.
pub fn parse_items(text: &str) -> Result<Vec<Item>> {
    let example = "Write a list such as 'price min per 1000, hp max, day scenario'.";
    let items = parse_list("attributes", text, Item::read)
        .map_err(|error| if error.kind == Kind::Syntax { error.hint(example) } else { error })?;
    let scored = items.iter().filter_map(Item::attribute).count();
    limits::enforce("columns in attributes", scored.max(items.len() - scored), limits::ATTRIBUTES)?;
    if scored == 0 {
        return Err(Kind::InvalidArgument
            .error("attributes names only scenarios, and nothing to score")
            .hint(example));
    }
    Ok(items)
}

/// Those of [`parse_items`] that are scored.
pub fn parse_attributes(text: &str) -> Result<Vec<Attribute>> {
    Ok(parse_items(text)?.iter().filter_map(Item::attribute).cloned().collect())
}

/// Parses `make, model`; `argument` names it in errors.
pub fn parse_names(argument: &'static str, text: &str) -> Result<Vec<String>> {
    let names = parse_list(argument, text, |_, name| Ok(name))?;
    limits::enforce(&format!("columns in {argument}"), names.len(), limits::ATTRIBUTES)
        .map(|()| names)
}

/// `read` takes what follows each name.
fn parse_list<T>(
    argument: &'static str,
    text: &str,
    read: impl Fn(&mut Cursor, String) -> Result<T>,
) -> Result<Vec<T>> {
    let mut cursor = Cursor::new(argument, text)?;
    let (mut names, mut entries) = (Vec::new(), Vec::new());
    loop {
        let name = cursor.name().ok_or_else(|| cursor.unexpected("a column name"))?;
        if names.contains(&name) {
            let message = format!("column \"{}\" appears twice in {argument}", excerpt(&name));
            return Err(Kind::DuplicateColumn.error(message));
        }
        names.push(name.clone());
        entries.push(read(&mut cursor, name)?);
        if entries.len() > 2 * limits::ATTRIBUTES {
            return Err(limits::exceeded(&format!("columns in {argument}"), limits::ATTRIBUTES));
        }
        if cursor.token == Token::End {
            return Ok(entries);
        }
        cursor.expect(",")?;
    }
}

/// Where `name` is among `known`. As in SQL, a name that is too long stands for its first 63 bytes.
pub fn find_name(name: &str, known: &[&str]) -> Option<usize> {
    let find = |wanted: &str| known.iter().position(|&other| other == wanted);
    let end = (0..=name.len().min(63)).rfind(|&end| name.is_char_boundary(end))?;
    find(name).or_else(|| find(&name[..end]))
}

/// A hint for a name that is not among `known`: the nearest one, or else the list.
pub fn suggest(name: &str, known: &[&str]) -> String {
    let wanted = excerpt(name).to_lowercase();
    let distance = |other: &str| strsim::damerau_levenshtein(&wanted, &other.to_lowercase());
    let nearest = known.iter().min_by_key(|other| distance(other));
    match nearest.filter(|other| distance(other) <= wanted.chars().count().div_ceil(3)) {
        Some(other) if quote(other) == **other => format!("Perhaps you meant \"{other}\"."),
        Some(other) => format!("Perhaps you meant {}, with the double quotes.", quote(other)),
        None => {
            let names: Vec<String> = known.iter().map(|name| quote(name)).collect();
            format!("The choices are: {}.", excerpt(&names.join(", ")))
        }
    }
}
