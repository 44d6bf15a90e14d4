//! The `key` and `attributes` arguments: lists of column names.

use super::lexer::{Cursor, Token, quote};
use crate::error::excerpt;
use crate::{Kind, Result, limits};

/// Which end of an attribute is the better one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Min,
    Max,
}

/// One entry of the `attributes` argument.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    pub name: String,
    pub direction: Direction,
}

impl Attribute {
    pub fn new(name: &str, direction: Direction) -> Attribute {
        Attribute { name: name.into(), direction }
    }
}

/// As it is written in the argument.
impl std::fmt::Display for Attribute {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let direction = if self.direction == Direction::Min { "min" } else { "max" };
        write!(f, "{} {direction}", quote(&self.name))
    }
}

/// Parses `price min, hp max`.
pub fn parse_attributes(text: &str) -> Result<Vec<Attribute>> {
    let entries = parse_list("attributes", text, |cursor| {
        if cursor.accept("max") {
            return Direction::Max;
        }
        cursor.accept("min");
        Direction::Min
    });
    let entries = entries.map_err(|error| match error.kind {
        Kind::Syntax => error.hint("Write a list such as 'price min, hp max'."),
        _ => error,
    })?;
    Ok(entries.into_iter().map(|(name, direction)| Attribute { name, direction }).collect())
}

/// Parses `make, model`; `argument` names it in errors.
pub fn parse_names(argument: &'static str, text: &str) -> Result<Vec<String>> {
    Ok(parse_list(argument, text, |_| ())?.into_iter().map(|(name, ())| name).collect())
}

fn parse_list<T>(
    argument: &'static str,
    text: &str,
    suffix: impl Fn(&mut Cursor) -> T,
) -> Result<Vec<(String, T)>> {
    let mut cursor = Cursor::new(argument, text)?;
    let mut entries: Vec<(String, T)> = Vec::new();
    loop {
        let name = cursor.name().ok_or_else(|| cursor.unexpected("a column name"))?;
        if entries.iter().any(|(earlier, _)| *earlier == name) {
            let message = format!("column \"{}\" appears twice in {argument}", excerpt(&name));
            return Err(Kind::DuplicateColumn.error(message));
        }
        entries.push((name, suffix(&mut cursor)));
        if entries.len() > limits::ATTRIBUTES {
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
