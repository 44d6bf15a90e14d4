//! The constraint language, from text or a matrix to half-spaces.
//!
//! ```text
//! list       = constraint { ("," | "and") constraint }
//! constraint = sum ( "between" sum "and" sum | comparison sum { comparison sum } )
//! sum        = product { ("+" | "-") product }
//! product    = factor { ("*" | "/") factor }
//! factor     = { "+" | "-" } ( number | name | "w" "[" number "]" | "(" sum ")" )
//! ```

use num_bigint::BigInt;
use num_rational::BigRational;

use super::columns::{find_name, suggest};
use super::effort::{Effort, longest, product_steps};
use super::lexer::{Cursor, Token};
use super::linear::{Fault, Value};
use crate::decimal::{Decimal, reduced, scaled};
use crate::error::excerpt;
use crate::{Error, Kind, Result, limits};

const EXAMPLES: &str =
    "Constraints look like 'a >= b', '0.5*a <= b + c', 'a >= 0.2' or 'a / b between 0.5 and 2'.";

/// The `constraints` argument.
#[derive(Clone, Debug, PartialEq)]
pub enum Constraints {
    /// Each text holds any number of comma-separated constraints.
    Texts(Vec<String>),
    /// Each row `[a1, …, ad, b]` means `a · w <= b`.
    Matrix(Vec<Vec<f64>>),
}

/// One constraint as the user wrote it.
#[derive(Clone, Debug)]
pub(super) struct Constraint {
    pub text: String,
    /// Allowed weights have `normal · w <= 0` for each.
    pub normals: Vec<Vec<BigInt>>,
    /// Sets of attributes that make a ratio meaningless if all their weights are zero.
    pub ratios: Vec<Vec<usize>>,
}

pub(super) fn parse(
    constraints: &Constraints,
    names: &[&str],
    effort: &Effort,
) -> Result<Vec<Constraint>> {
    match constraints {
        Constraints::Matrix(rows) => {
            limits::enforce("constraints", rows.len(), limits::CONSTRAINTS)?;
            let parse_row =
                |(index, row): (usize, &Vec<f64>)| matrix_row(index + 1, row, names.len(), effort);
            rows.iter().enumerate().map(parse_row).collect()
        }
        Constraints::Texts(texts) => {
            let bytes = texts.iter().map(String::len).sum();
            limits::enforce("bytes in constraints", bytes, limits::TEXT_BYTES)?;
            let (mut parsed, mut comparisons) = (Vec::new(), 0);
            for text in texts {
                let cursor = Cursor::new("constraint", text)?;
                let mut parser = Parser { cursor, names, effort, depth: 0, comparisons };
                parser.list(&mut parsed)?;
                comparisons = parser.comparisons;
            }
            Ok(parsed)
        }
    }
}

fn matrix_row(number: usize, row: &[f64], dims: usize, effort: &Effort) -> Result<Constraint> {
    if row.len() != dims + 1 {
        let (found, needed) = (row.len(), dims + 1);
        return Err(Kind::InvalidArgument
            .error(format!("constraint matrix has {found} columns, but needs {needed}"))
            .hint(
                "Each row is [a1, ..., ad, b], one coefficient per attribute, and means a.w <= b.",
            ));
    }
    if !row.iter().all(|value| value.is_finite()) {
        let message = format!("row {number} of the constraint matrix holds NaN or infinity");
        return Err(Kind::InvalidArgument.error(message));
    }
    let decimals: Vec<Decimal> = row.iter().map(|&value| Decimal::of(value)).collect();
    let unit = decimals.iter().map(|decimal| decimal.exponent).min().unwrap_or(0);
    let bound = decimals[dims].in_units(unit);
    let normal: Vec<BigInt> = decimals[..dims].iter().map(|a| a.in_units(unit) - &bound).collect();
    effort.spend(2 * product_steps(&normal, longest(&normal)))?;
    let normal = effort.gcds(|on_gcd| reduced(normal, on_gcd))?;
    let text = format!("row {number} {row:?}");
    Ok(Constraint { text, normals: vec![normal], ratios: Vec::new() })
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    names: &'a [&'a str],
    effort: &'a Effort<'a>,
    depth: usize,
    comparisons: usize,
}

impl Parser<'_> {
    fn list(&mut self, parsed: &mut Vec<Constraint>) -> Result<()> {
        if self.cursor.token == Token::End {
            return Ok(());
        }
        loop {
            parsed.push(self.constraint()?);
            if self.cursor.token == Token::End {
                return Ok(());
            }
            if !self.cursor.accept(",") && !self.cursor.accept("and") {
                return Err(self.unexpected("an operator, a comma or the end"));
            }
        }
    }

    fn constraint(&mut self) -> Result<Constraint> {
        let start = self.cursor.span.start;
        let mut constraint =
            Constraint { text: String::new(), normals: Vec::new(), ratios: Vec::new() };
        let mut left = self.sum()?;
        let at = self.cursor.span.start;
        if self.cursor.accept("between") {
            let low = self.sum()?;
            self.cursor.expect("and")?;
            let high = self.sum()?;
            self.require(&mut constraint, at, &low, "<=", &left)?;
            self.require(&mut constraint, at, &left, "<=", &high)?;
        } else {
            while let Token::Symbol(sign @ ("<" | "<=" | "=" | "==" | ">=" | ">")) =
                self.cursor.token
            {
                let at = self.cursor.span.start;
                self.cursor.advance();
                let right = self.sum()?;
                self.require(&mut constraint, at, &left, sign, &right)?;
                left = right;
            }
        }
        if constraint.normals.is_empty() {
            return Err(self.unexpected("<=, >=, = or between"));
        }
        constraint.text = excerpt(self.cursor.since(start));
        Ok(constraint)
    }

    fn require(
        &mut self,
        constraint: &mut Constraint,
        at: usize,
        left: &Value,
        sign: &str,
        right: &Value,
    ) -> Result<()> {
        self.comparisons += 1;
        limits::enforce("constraints", self.comparisons, limits::CONSTRAINTS)?;
        let difference = left
            .clone()
            .plus(-1, right.clone(), self.effort)
            .map_err(|fault| self.fault(at, fault))?;
        let normal = difference
            .normal(self.names.len(), self.effort)
            .map_err(|fault| self.fault(at, fault))?;
        if !sign.starts_with('<') {
            constraint.normals.push(normal.iter().map(|value| -value).collect());
        }
        if !sign.starts_with('>') {
            constraint.normals.push(normal);
        }
        constraint.ratios.extend(difference.ratio_attributes());
        Ok(())
    }

    fn sum(&mut self) -> Result<Value> {
        let mut value = self.product()?;
        while let Token::Symbol(operator @ ("+" | "-")) = self.cursor.token {
            let at = self.cursor.span.start;
            self.cursor.advance();
            let sum =
                value.plus(if operator == "+" { 1 } else { -1 }, self.product()?, self.effort);
            value = sum.map_err(|fault| self.fault(at, fault))?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Result<Value> {
        let mut value = self.factor()?;
        while let Token::Symbol(operator @ ("*" | "/")) = self.cursor.token {
            let at = self.cursor.span.start;
            self.cursor.advance();
            let other = self.factor()?;
            let product = if operator == "*" {
                value.times(other, self.effort)
            } else {
                value.over(other, self.effort)
            };
            value = product.map_err(|fault| self.fault(at, fault))?;
        }
        Ok(value)
    }

    fn factor(&mut self) -> Result<Value> {
        self.effort.spend(400)?;
        let mut negative = false;
        while let Token::Symbol(sign @ ("+" | "-")) = self.cursor.token {
            negative ^= sign == "-";
            self.cursor.advance();
        }
        let at = self.cursor.span.start;
        let value = if let Token::Number(text) = self.cursor.token {
            self.cursor.advance();
            Value::number(self.number(at, text)?)
        } else if self.cursor.accept("(") {
            self.depth += 1;
            limits::enforce("nested parentheses in a constraint", self.depth, limits::NESTING)?;
            let value = self.sum()?;
            self.cursor.expect(")")?;
            self.depth -= 1;
            value
        } else if let Some(name) = self.cursor.name() {
            Value::weight(self.attribute(at, &name)?)
        } else {
            return Err(self.unexpected("a number, an attribute or \"(\""));
        };
        if !negative {
            return Ok(value);
        }
        Value::number(BigRational::default())
            .plus(-1, value, self.effort)
            .map_err(|fault| self.fault(at, fault))
    }

    fn number(&self, at: usize, text: &str) -> Result<BigRational> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent = exponent.parse::<i32>().ok();
        let exponent = exponent.filter(|value| value.unsigned_abs() as usize <= limits::EXPONENT);
        let Some(exponent) = exponent.filter(|_| whole.len() + fraction.len() <= limits::DIGITS)
        else {
            let (digits, exponent) = (limits::DIGITS, limits::EXPONENT);
            let error = self.cursor.error_at(Kind::LimitExceeded, at, "number too long");
            return Err(error.detail(format!(
                "The limit is {digits} digits and an exponent of {exponent} either way."
            )));
        };
        let digits = format!("{whole}{fraction}").parse().expect("the lexer took only digits");
        let number = scaled(digits, exponent - fraction.len() as i32);
        self.effort.fractions(&[&number])?;
        Ok(number)
    }

    fn attribute(&mut self, at: usize, name: &str) -> Result<usize> {
        if name == "w" && self.cursor.accept("[") {
            let Token::Number(text) = self.cursor.token else {
                return Err(self.unexpected("an attribute's position"));
            };
            self.cursor.advance();
            self.cursor.expect("]")?;
            let count = self.names.len();
            let position = text.parse::<usize>().ok().filter(|n| (1..=count).contains(n));
            return position.map(|position| position - 1).ok_or_else(|| {
                let problem = format!("no attribute w[{}]", excerpt(text));
                let error = self.cursor.error_at(Kind::UnknownColumn, at, &problem);
                error.hint(format!("Positions run from w[1] to w[{count}]."))
            });
        }
        if self.cursor.token == Token::Symbol("(") {
            return Err(self.fault(at, Fault::NotLinear));
        }
        let first = find_name(name, self.names);
        if first.is_some_and(|first| self.names[first + 1..].contains(&self.names[first])) {
            let error = self.cursor.error_at(
                Kind::DuplicateColumn,
                at,
                &format!("ambiguous attribute \"{name}\""),
            );
            return Err(error.hint("Refer to it by position, as w[i]."));
        }
        first.ok_or_else(|| {
            let problem = format!("unknown attribute \"{}\"", excerpt(name));
            self.cursor.error_at(Kind::UnknownColumn, at, &problem).hint(suggest(name, self.names))
        })
    }

    fn unexpected(&self, expected: &str) -> Error {
        self.cursor.unexpected(expected).hint(EXAMPLES)
    }

    fn fault(&self, at: usize, fault: Fault) -> Error {
        let error = |kind, problem| self.cursor.error_at(kind, at, problem);
        match fault {
            Fault::NotLinear => {
                error(Kind::InvalidArgument, "non-linear expression").hint(EXAMPLES)
            }
            Fault::Stopped(error) => error,
            Fault::DivisionByZero => error(Kind::DivisionByZero, "division by zero"),
            Fault::DivisorChangesSign => {
                error(Kind::InvalidArgument, "non-linear expression (the divisor may change sign)")
                    .hint("Multiply the constraint out, and state the divisor's sign.")
            }
            Fault::TooLarge => error(Kind::LimitExceeded, "coefficient too large")
                .detail(format!("The limit is {} bits.", limits::COEFFICIENT_BITS)),
        }
    }
}
