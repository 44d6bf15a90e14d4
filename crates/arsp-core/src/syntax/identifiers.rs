//! Finds the attributes' names in constraints without parsing them, so also in ones that are wrong.

use std::ops::Range;

use super::attributes::find_name;
use super::lexer::{Cursor, Token};
use crate::{Result, limits};

/// Calls `visit` with each name and its place in the text.
fn each_name(constraints: &str, mut visit: impl FnMut(String, Range<usize>)) -> Result<()> {
    let mut cursor = Cursor::new("constraint", constraints)?;
    // A keyword is a word where an operator belongs. Elsewhere the same word is a name.
    let mut after_operand = false;
    while cursor.token != Token::End {
        let span = cursor.span.clone();
        let token = cursor.advance();
        let is_keyword = |word: &str| match word {
            "and" | "between" => after_operand,
            "worth" | "to" => after_operand && cursor.is_at_amount(),
            _ => false,
        };
        after_operand = match token {
            Token::Word(word) if is_keyword(&word) => false,
            Token::Word(name) | Token::Quoted(name) if cursor.token != Token::Symbol("[") => {
                visit(name, span);
                true
            }
            other => matches!(other, Token::Number(_) | Token::Symbol(")" | "]")),
        };
    }
    Ok(())
}

/// `constraints` with every mention of the attribute `old` changed to the text `new`.
pub fn rename(constraints: &str, old: &str, new: &str) -> Result<String> {
    let (mut renamed, mut copied) = (String::new(), 0);
    each_name(constraints, |name, span| {
        if find_name(&name, &[old]).is_some() {
            renamed += &constraints[copied..span.start];
            // After an amount, as in `2"a"`, the new name must not read as an exponent.
            let touches_number = renamed.ends_with(|c: char| c.is_ascii_digit() || c == '.');
            renamed += if touches_number { " " } else { "" };
            renamed += new;
            copied = span.end;
            renamed +=
                if constraints[copied..].starts_with(char::is_alphabetic) { " " } else { "" };
        }
    })?;
    Ok(renamed + &constraints[copied..])
}

/// The names in `constraints`, in order, each once, and no more than a call may have.
pub fn identifiers(constraints: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    each_name(constraints, |name, _| {
        if names.len() < limits::ATTRIBUTES && !names.contains(&name) {
            names.push(name);
        }
    })?;
    Ok(names)
}
