//! The constraint language, from text or a matrix to half-spaces.
//!
//! ```text
//! list       = { "," } [ constraint { ("," { "," } | "and") constraint } { "," } ]
//! constraint = sum ( "between" sum "and" sum | comparison sum { comparison sum } )
//!            | attribute "worth" sum [ "to" sum ] attribute
//! sum        = product { ("+" | "-") product }
//! product    = factor { ("*" | "/") factor }
//! factor     = { "+" | "-" } ( number | attribute | "(" sum ")" )
//! attribute  = name | "w" "[" number "]"
//! ```

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed};

use super::attributes::{Attribute, find_name, suggest};
use super::lexer::{Cursor, Token};
use super::linear::{Fault, Value};
use super::{Scale, WorkBudget, longest, product_steps};
use crate::decimal::{Decimal, reduced};
use crate::error::excerpt;
use crate::{Error, Kind, Result, limits};

const EXAMPLES: &str = "Constraints look like 'a >= b', '0.5*a <= b + c', 'a >= 0.2', 'a / b between 0.5 and 2' or 'a worth 10 to 20 b'.";

/// The `constraints` argument.
#[derive(Clone, Debug, PartialEq)]
pub enum Constraints {
    /// Each text holds any number of comma-separated constraints.
    Texts(Vec<String>),
    /// Each row `[a1, …, ad, b]` means `a · w <= b`.
    Matrix(Vec<Vec<f64>>),
}

impl Constraints {
    /// Whether a copy takes only some kilobytes.
    pub fn is_short(&self) -> bool {
        let bytes: usize = match self {
            Constraints::Texts(texts) => {
                texts.iter().map(|text| size_of_val(text) + text.len()).sum()
            }
            Constraints::Matrix(rows) => rows.iter().map(|row| size_of_val(&row[..])).sum(),
        };
        bytes <= 1 << 16
    }
}

/// One constraint as the user wrote it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constraint {
    pub text: String,
    /// Allowed weights have `normal · w <= 0` for each.
    pub normals: Vec<Vec<BigInt>>,
    /// Sets of attributes that make a ratio meaningless if all their weights are zero.
    pub ratios: Vec<Vec<usize>>,
    /// Whether it compares weights with a bound above any that they can reach.
    pub is_out_of_reach: bool,
    /// What it says, if it is written with `worth`.
    pub trade_off: Option<TradeOff>,
}

/// `first worth … second`, as a range for the weight of `first` over that of `second`.
#[derive(Clone, Debug)]
pub(crate) struct TradeOff {
    pub first: usize,
    pub second: usize,
    pub low: BigRational,
    pub high: BigRational,
}

pub(crate) fn parse_constraints(
    constraints: &Constraints,
    attributes: &[Attribute],
    scale: Scale,
    budget: &WorkBudget,
) -> Result<Vec<Constraint>> {
    let names: &Vec<&str> = &attributes.iter().map(|attribute| attribute.name.as_str()).collect();
    match constraints {
        Constraints::Matrix(rows) => {
            limits::enforce("constraints", rows.len(), limits::CONSTRAINTS)?;
            let parse_row =
                |(index, row): (usize, &Vec<f64>)| matrix_row(index + 1, row, names.len(), budget);
            rows.iter().enumerate().map(parse_row).collect()
        }
        Constraints::Texts(texts) => {
            let bytes = texts.iter().map(String::len).sum();
            limits::enforce("bytes in constraints", bytes, limits::TEXT_BYTES)?;
            let (mut parsed, mut comparisons) = (Vec::new(), 0);
            for text in texts {
                let cursor = Cursor::new("constraint", text)?;
                let mut parser =
                    Parser { cursor, attributes, names, scale, budget, depth: 0, comparisons };
                parser.list(&mut parsed)?;
                comparisons = parser.comparisons;
            }
            Ok(parsed)
        }
    }
}

fn matrix_row(number: usize, row: &[f64], dims: usize, budget: &WorkBudget) -> Result<Constraint> {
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
    budget.spend(2 * product_steps(&normal, longest(&normal)))?;
    let normal = budget.gcds(|on_gcd| reduced(normal, on_gcd))?;
    let text = format!("row {number} {row:?}");
    let factors = row[..dims].iter().filter(|&&factor| factor != 0.0);
    let bound = row[dims];
    let is_out_of_reach = factors.clone().count() > 0 && bound.abs() > 1.0 && { factors }
        .all(|factor| (factor / bound) > 0.0 && factor.abs() < bound.abs());
    Ok(Constraint { text, normals: vec![normal], is_out_of_reach, ..Constraint::default() })
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    attributes: &'a [Attribute],
    names: &'a [&'a str],
    scale: Scale,
    budget: &'a WorkBudget<'a>,
    depth: usize,
    comparisons: usize,
}

impl Parser<'_> {
    fn list(&mut self, parsed: &mut Vec<Constraint>) -> Result<()> {
        loop {
            while self.cursor.accept(",") {}
            if self.cursor.token == Token::End {
                return Ok(());
            }
            parsed.push(self.constraint()?);
            while self.cursor.accept("and") {
                parsed.push(self.constraint()?);
            }
            if !matches!(self.cursor.token, Token::End | Token::Symbol(",")) {
                return Err(self.unexpected("an operator, a comma or the end"));
            }
        }
    }

    fn constraint(&mut self) -> Result<Constraint> {
        let start = self.cursor.span.start;
        let mut constraint = Constraint::default();
        let mut left = self.sum()?;
        let at = self.cursor.span.start;
        if self.cursor.accept("between") {
            let low = self.sum()?;
            self.cursor.expect("and")?;
            let high = self.sum()?;
            self.require(&mut constraint, at, &low, "<=", &left)?;
            self.require(&mut constraint, at, &left, "<=", &high)?;
        } else if let Some(first) = left.as_weight()
            && self.cursor.accept("worth")
        {
            self.worth(&mut constraint, at, first)?;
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
            return Err(self.unexpected("<=, >=, =, between or worth"));
        }
        constraint.text = excerpt(self.cursor.since(start));
        Ok(constraint)
    }

    /// The rest of `first worth 10 to 20 second`, which is about units as they are stored.
    fn worth(&mut self, constraint: &mut Constraint, at: usize, first: usize) -> Result<()> {
        let low = self.amount()?;
        // A column may be called "to".
        let mut name_at = self.cursor.span.start;
        let (mut high, mut name) = (low.clone(), None);
        if self.cursor.accept("to") {
            if self.cursor.is_at_amount() {
                high = self.amount()?;
                name_at = self.cursor.span.start;
            } else {
                name = Some("to".to_owned());
            }
        }
        let name =
            name.or_else(|| self.cursor.name()).ok_or_else(|| self.unexpected("an attribute"))?;
        let second = self.attribute(name_at, &name)?;
        if first == second {
            return Err(self.cursor.error_at(
                Kind::InvalidArgument,
                at,
                "the same attribute on both sides of worth",
            ));
        }
        let one = self.stored_unit(at, first)?;
        let other = self.stored_unit(at, second)?;
        let ratio = one.over(other, self.budget).map_err(|fault| self.fault(at, fault))?;
        self.require(constraint, at, &low, "<=", &ratio)?;
        self.require(constraint, at, &ratio, "<=", &high)?;

        let per = |attribute: usize| {
            self.attributes[attribute]
                .per
                .as_ref()
                .map_or_else(BigRational::one, |per| per.exact.clone())
        };
        let in_weights = |amount: Value| {
            let amount = amount.as_constant().expect("an amount is a number");
            self.budget.fractions(&[amount])?;
            Result::Ok(amount * per(first) / per(second))
        };
        constraint.trade_off =
            Some(TradeOff { first, second, low: in_weights(low)?, high: in_weights(high)? });
        Ok(())
    }

    /// A number of units.
    fn amount(&mut self) -> Result<Value> {
        let at = self.cursor.span.start;
        if !self.cursor.is_at_amount() {
            return Err(self.unexpected("a number"));
        }
        let amount = self.sum()?;
        if amount.as_constant().is_none_or(Signed::is_negative) {
            let problem = "worth needs a number that is not negative";
            return Err(self.cursor.error_at(Kind::InvalidArgument, at, problem).hint(EXAMPLES));
        }
        Ok(amount)
    }

    /// What one stored unit of an attribute adds to a score.
    fn stored_unit(&self, at: usize, attribute: usize) -> Result<Value> {
        let weight = Value::weight(attribute);
        let Attribute { name, per, .. } = &self.attributes[attribute];
        match per {
            Some(per) => weight
                .over(Value::number(per.exact.clone()), self.budget)
                .map_err(|fault| self.fault(at, fault)),
            None if self.scale == Scale::MinMax => {
                let problem = format!("worth cannot be used on \"{name}\", which minmax scales,");
                let error = self.cursor.error_at(Kind::InvalidArgument, at, &problem);
                Err(error.hint("Leave out scale, or give both attributes a unit with per."))
            }
            None => Ok(weight),
        }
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
            .plus(-1, right.clone(), self.budget)
            .map_err(|fault| self.fault(at, fault))?;
        let normal = difference
            .normal(self.names.len(), self.budget)
            .map_err(|fault| self.fault(at, fault))?;
        if !sign.starts_with('<') {
            constraint.normals.push(normal.iter().map(|value| -value).collect());
        }
        if !sign.starts_with('>') {
            constraint.normals.push(normal);
        }
        constraint.is_out_of_reach |= difference.is_out_of_reach();
        constraint.ratios.extend(difference.ratio_attributes());
        Ok(())
    }

    fn sum(&mut self) -> Result<Value> {
        let mut value = self.product()?;
        while let Token::Symbol(operator @ ("+" | "-")) = self.cursor.token {
            let at = self.cursor.span.start;
            self.cursor.advance();
            let sum =
                value.plus(if operator == "+" { 1 } else { -1 }, self.product()?, self.budget);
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
                value.times(other, self.budget)
            } else {
                value.over(other, self.budget)
            };
            value = product.map_err(|fault| self.fault(at, fault))?;
        }
        Ok(value)
    }

    fn factor(&mut self) -> Result<Value> {
        self.budget.spend(400)?;
        let mut negative = false;
        while let Token::Symbol(sign @ ("+" | "-")) = self.cursor.token {
            negative ^= sign == "-";
            self.cursor.advance();
        }
        let at = self.cursor.span.start;
        let value = if let Some(number) = self.cursor.number()? {
            self.budget.fractions(&[&number])?;
            Value::number(number)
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
            .plus(-1, value, self.budget)
            .map_err(|fault| self.fault(at, fault))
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
            let mut hint = suggest(name, self.names);
            if matches!(self.cursor.token, Token::Symbol("<" | "<=" | ">=" | ">")) {
                hint +=
                    " A limit on a column's values belongs in attributes, as in 'cost <= 5000'.";
            }
            self.cursor.error_at(Kind::UnknownColumn, at, &problem).hint(hint)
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
