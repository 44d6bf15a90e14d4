//! Columns that are scored, and lists of column names such as `key`.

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

    pub(super) fn read(cursor: &mut Cursor, attribute: &str) -> Result<Per> {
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

/// Parses `make, model`; `argument` names it in errors.
pub fn parse_names(argument: &'static str, text: &str) -> Result<Vec<String>> {
    let names = parse_list(argument, text, limits::ATTRIBUTES, |_, name| Ok(name))?;
    refuse_repeats(argument, names.iter().map(String::as_str))?;
    Ok(names)
}

/// Parses a list of at most `most` entries. Each starts with a name, and `read` takes what follows that.
pub(super) fn parse_list<T>(
    argument: &'static str,
    text: &str,
    most: usize,
    read: impl Fn(&mut Cursor, String) -> Result<T>,
) -> Result<Vec<T>> {
    let mut cursor = Cursor::new(argument, text)?;
    let mut entries = Vec::new();
    loop {
        let name = cursor.name().ok_or_else(|| cursor.unexpected("a column name"))?;
        entries.push(read(&mut cursor, name)?);
        if entries.len() > most {
            return Err(limits::exceeded(&format!("columns in {argument}"), limits::ATTRIBUTES));
        }
        if cursor.token == Token::End {
            return Ok(entries);
        }
        cursor.expect(",")?;
    }
}

pub(super) fn refuse_repeats<'a>(
    argument: &str,
    names: impl Iterator<Item = &'a str>,
) -> Result<()> {
    let mut seen = Vec::new();
    for name in names {
        if seen.contains(&name) {
            let message = format!("column \"{}\" appears twice in {argument}", excerpt(name));
            return Err(Kind::DuplicateColumn.error(message));
        }
        seen.push(name);
    }
    Ok(())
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
