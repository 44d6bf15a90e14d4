//! Splits constraints and column lists into tokens, by SQL's rules for identifiers.

use std::ops::Range;

use num_rational::BigRational;
use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, delimited, opt, repeat};
use winnow::prelude::*;
use winnow::token::{any, one_of, take_till, take_while};

use crate::decimal::scaled;
use crate::error::excerpt;
use crate::{Error, Kind, Result, limits};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// An unquoted identifier, folded to lower case. It may be a keyword.
    Word(String),
    Quoted(String),
    Number(&'a str),
    /// What stands between single quotes.
    Text(String),
    Symbol(&'a str),
    End,
}

/// SQL takes any character beyond ASCII as a letter. Here a space of any kind still separates.
fn starts_word(c: char) -> bool {
    c.is_ascii_alphabetic() || c == '_' || !(c.is_ascii() || c.is_whitespace())
}

fn continues_word(c: char) -> bool {
    starts_word(c) || c.is_ascii_digit() || c == '$'
}

fn token<'a>(input: &mut &'a str) -> winnow::Result<Token<'a>> {
    let word = (one_of(starts_word), take_while(0.., continues_word)).take();
    let quoted =
        delimited('"', repeat(1.., alt((take_till(1.., '"'), "\"\""))).map(|()| ()).take(), '"');
    let text =
        delimited('\'', repeat(0.., alt((take_till(1.., '\''), "''"))).map(|()| ()).take(), '\'');
    let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    alt((
        word.map(|word: &str| Token::Word(word.to_ascii_lowercase())),
        quoted.map(|name: &str| Token::Quoted(name.replace("\"\"", "\""))),
        text.map(|text: &str| Token::Text(text.replace("''", "'"))),
        (mantissa, opt(exponent)).take().map(Token::Number),
        alt(("<=", ">=", "==", "<>", "!=", any.take())).map(Token::Symbol),
    ))
    .parse_next(input)
}

/// A position in the tokens of one argument.
pub(super) struct Cursor<'a> {
    /// What to call the text in messages.
    what: &'static str,
    text: &'a str,
    pub token: Token<'a>,
    pub span: Range<usize>,
}

impl<'a> Cursor<'a> {
    pub fn new(what: &'static str, text: &'a str) -> Result<Self> {
        limits::enforce(&format!("bytes in {what}"), text.len(), limits::TEXT_BYTES)?;
        let mut cursor = Cursor { what, text, token: Token::End, span: 0..0 };
        cursor.advance();
        Ok(cursor)
    }

    /// Moves on, and returns the token left behind.
    pub fn advance(&mut self) -> Token<'a> {
        let mut rest = self.text[self.span.end..].trim_start();
        let start = self.text.len() - rest.len();
        // Any character is a symbol, so only the end of the text fails.
        let next = token(&mut rest).unwrap_or(Token::End);
        self.span = start..self.text.len() - rest.len();
        std::mem::replace(&mut self.token, next)
    }

    /// Moves past a symbol or keyword, if it comes next.
    pub fn accept(&mut self, expected: &str) -> bool {
        let found = match &self.token {
            Token::Word(word) => word == expected,
            Token::Symbol(symbol) => *symbol == expected,
            _ => false,
        };
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, expected: &str) -> Result<()> {
        if self.accept(expected) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("\"{expected}\"")))
        }
    }

    /// Moves past an identifier, if one comes next.
    pub fn name(&mut self) -> Option<String> {
        let (Token::Word(name) | Token::Quoted(name)) = &self.token else { return None };
        let name = name.clone();
        self.advance();
        Some(name)
    }

    /// Moves past a number, if one comes next.
    pub fn number(&mut self) -> Result<Option<BigRational>> {
        let Token::Number(text) = self.token else { return Ok(None) };
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent = exponent.parse::<i32>().ok();
        let exponent = exponent.filter(|value| value.unsigned_abs() as usize <= limits::EXPONENT);
        let Some(exponent) = exponent.filter(|_| whole.len() + fraction.len() <= limits::DIGITS)
        else {
            let digits = limits::DIGITS;
            let exponent = limits::EXPONENT;
            let error = self.error_at(Kind::LimitExceeded, self.span.start, "number too long");
            return Err(error.detail(format!(
                "The limit is {digits} digits and an exponent of {exponent} either way."
            )));
        };
        self.advance();
        let digits = format!("{whole}{fraction}").parse().expect("the lexer took only digits");
        Ok(Some(scaled(digits, exponent - fraction.len() as i32)))
    }

    /// Whether a number or a parenthesis comes next, or the sign of one.
    pub fn is_at_amount(&self) -> bool {
        matches!(self.token, Token::Number(_) | Token::Symbol("(" | "+" | "-"))
    }

    /// The text from `start` up to the current token.
    pub fn since(&self, start: usize) -> &'a str {
        self.text[start..self.span.start].trim_end()
    }

    /// An error at a byte offset, reported as a character position counted from 1.
    pub fn error_at(&self, kind: Kind, offset: usize, problem: &str) -> Error {
        let position = self.text[..offset].chars().count() + 1;
        let (what, text) = (self.what, excerpt(self.text));
        kind.error(format!("{problem} at position {position} of {what} \"{text}\""))
    }

    pub fn unexpected(&self, expected: &str) -> Error {
        let found = match self.token {
            Token::End => "the end".to_owned(),
            _ => format!("\"{}\"", excerpt(&self.text[self.span.clone()])),
        };
        self.error_at(Kind::Syntax, self.span.start, "syntax error")
            .detail(format!("Expected {expected}, but found {found}."))
    }
}

/// A name as it must be written in a constraint or a column list.
pub fn quote(name: &str) -> String {
    let plain = name.starts_with(starts_word)
        && name.chars().all(|c| continues_word(c) && !c.is_ascii_uppercase())
        && !["and", "between"].contains(&name);
    if plain { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}
