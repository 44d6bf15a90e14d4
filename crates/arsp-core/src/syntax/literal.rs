//! A value that is written in the `attributes` argument, as the bound of a limit or after `else`.

use std::fmt;

use num_traits::{ToPrimitive, Zero};

use super::lexer::{Cursor, Token};
use crate::{Kind, Result};

/// A number, a truth value, or text that the column's own type must read.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// It is converted as a column's values are, so a stored value that equals it has the same float.
    Number(f64),
    Text(String),
}

impl Literal {
    pub(super) fn read(cursor: &mut Cursor) -> Result<Literal> {
        for (word, number) in [("false", 0.0), ("true", 1.0)] {
            if cursor.accept(word) {
                return Ok(Literal::Number(number));
            }
        }
        if let Token::Text(text) = &cursor.token {
            let text = text.clone();
            cursor.advance();
            return Ok(Literal::Text(text));
        }

        let start = cursor.span.start;
        let is_negative = !cursor.accept("+") && cursor.accept("-");
        let Some(exact) = cursor.number()? else {
            return Err(cursor.unexpected("a number, true, false or a value in single quotes"));
        };
        let size = exact.to_f64().unwrap_or(f64::INFINITY);
        if size.is_infinite() || (size == 0.0 && !exact.is_zero()) {
            let problem = "number outside the range of float8";
            return Err(cursor.error_at(Kind::OutOfRange, start, problem));
        }
        Ok(Literal::Number(if is_negative { 0.0 - size } else { size }))
    }
}

/// As it is written in the argument.
impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Literal::Number(number) => {
                let mut buffer = ryu::Buffer::new();
                let shortest = buffer.format(*number);
                f.write_str(shortest.strip_suffix(".0").unwrap_or(shortest))
            }
            Literal::Text(text) => write!(f, "'{}'", text.replace('\'', "''")),
        }
    }
}
