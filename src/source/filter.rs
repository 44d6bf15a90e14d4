//! The `filter` argument, as the WHERE clause that it stands for.

use arsp_core::{Error, Kind, Result};

use super::Column;
use super::operand::Operand;
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::json::{Json, Scalar};
use crate::pg::datum::value::Value;
use crate::pg::query::condition::Condition;
use crate::pg::query::term::{FilterColumn, NumberRange, Operator, Term};
use crate::pg::runtime::{errors, text};

/// The most values, lists and sets of comparisons in one filter.
const MOST_VALUES: usize = 10_000;
const EXAMPLE: &str =
    r#"A filter looks like '{"origin": "JFK", "month": [6, 7], "day": {">=": "2024-01-01"}}'."#;

/// A filter that has at least one condition.
#[derive(Default)]
pub struct Filter {
    pub columns: Vec<Column>,
    /// For each of those columns, all the conditions on it.
    terms: Vec<Term>,
    /// For each of them, its entry in the argument. A filter that is not a whole argument has none.
    entries: Vec<Json>,
    /// How many values the whole argument holds.
    pub values: usize,
}

impl Filter {
    /// `None` if it filters nothing.
    pub fn parse(value: Value, table: &Relation) -> Result<Option<Filter>> {
        let Json::Object(entries) = value.json("filter", MOST_VALUES)? else {
            return Err(Kind::InvalidArgument.error("filter must be a JSON object").hint(EXAMPLE));
        };
        let attributes = table.attributes();
        let mut filter = Filter::default();
        for (name, entry) in entries {
            let name = text::decode_long(&name)?;
            let column = Column::find(&name, &attributes, table)
                .map_err(|error| error.within("invalid filter"))?;
            let subject = FilterColumn::new(table, column.reads()[0]);
            let place = || format!("invalid filter on column \"{}\"", column.name);
            filter.values += entry.scalars();
            let terms = errors::within(place, || terms_of(entry.clone(), &subject))
                .map_err(|error| error.within(&place()))?;
            if !terms.is_empty() {
                filter.columns.push(column);
                filter.terms.push(Term::all(&terms));
                filter.entries.push(entry);
            }
        }
        Ok(filter.unless_empty())
    }

    fn unless_empty(self) -> Option<Filter> {
        (!self.columns.is_empty()).then_some(self)
    }

    /// The conditions on the columns that are `chosen`, if there are any.
    pub fn part(&self, chosen: impl Fn(&Column) -> bool) -> Option<Filter> {
        let entries = self.columns.iter().cloned().zip(self.terms.iter().copied());
        let (columns, terms) = entries.filter(|(column, _)| chosen(column)).unzip();
        Filter { columns, terms, entries: Vec::new(), values: self.values }.unless_empty()
    }

    /// A filter that tests these columns by one term.
    pub fn of_term(columns: Vec<Column>, term: Term) -> Filter {
        Filter { columns, terms: vec![term], ..Filter::default() }
    }

    pub fn compile(&self, table: &Relation) -> Condition {
        Condition::new(table, self.term(), &self.reads())
    }

    /// For each column, its entry as JSON that means the same on another server, whatever the settings there.
    pub fn portable_entries(&self, table: &Relation) -> Vec<String> {
        let portable = |(column, entry): (&Column, &Json)| {
            portable_json(entry, &FilterColumn::new(table, column.reads()[0]))
        };
        self.columns.iter().zip(&self.entries).map(portable).collect()
    }

    /// All its conditions as one.
    pub fn term(&self) -> Term {
        Term::all(&self.terms)
    }

    /// The source's columns that testing it takes.
    pub fn reads(&self) -> Vec<i16> {
        self.columns.iter().flat_map(Column::reads).copied().collect()
    }
}

/// The conditions in one column's entry.
fn terms_of(entry: Json, column: &FilterColumn) -> Result<Vec<Term>> {
    let comparisons = match entry {
        Json::Object(comparisons) => comparisons,
        value => vec![(b"=".to_vec(), value)],
    };
    let mut terms = Vec::new();
    for (symbol, value) in comparisons {
        let operator = parse_operator(&symbol)?;
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        match value {
            Json::List(values) if values.is_empty() && operator == Operator::NotEqual => {}
            Json::List(values) if is_equality => terms.push(membership(column, operator, values)?),
            value @ (Json::Null | Json::Scalar(_)) if is_equality => {
                terms.push(membership(column, operator, vec![value])?)
            }
            Json::Scalar(value) => terms.push(inequality(column, operator, &value)?),
            _ => {
                let symbol = operator.symbol();
                let problem = format!("\"{symbol}\" needs a string, a number or a truth value");
                return Err(unsuitable(&problem));
            }
        }
    }
    Ok(terms)
}

fn portable_json(json: &Json, column: &FilterColumn) -> String {
    let string = |text: String| serde_json::Value::String(text).to_string();
    match json {
        Json::Null => "null".into(),
        Json::Scalar(value) => match column.number_range() {
            // A number may be one that the type cannot hold, and no setting changes its meaning.
            Some(_) if value.is_number => text::decode(&value.text),
            Some(NumberRange::Money(_)) | None => string(column.portable_literal(&value.text)),
            Some(_) => string(text::decode(&value.text)),
        },
        Json::List(items) => {
            let items: Vec<String> = items.iter().map(|item| portable_json(item, column)).collect();
            format!("[{}]", items.join(","))
        }
        Json::Object(entries) => {
            let entry = |(name, value): &(Vec<u8>, Json)| {
                format!("{}:{}", string(text::decode(name)), portable_json(value, column))
            };
            format!("{{{}}}", entries.iter().map(entry).collect::<Vec<_>>().join(","))
        }
    }
}

fn parse_operator(symbol: &[u8]) -> Result<Operator> {
    let known = Operator::ALL.into_iter().find(|known| known.symbol().as_bytes() == symbol);
    known.ok_or_else(|| {
        let symbols = Operator::ALL.map(Operator::symbol).join(", ");
        Kind::InvalidArgument
            .error(format!("unknown operator \"{}\"", text::excerpt(symbol)))
            .hint(format!("Use one of {symbols}. With a list, = and <> mean IN and NOT IN."))
    })
}

/// The term for `<`, `<=`, `>` or `>=`.
fn inequality(column: &FilterColumn, operator: Operator, value: &Scalar) -> Result<Term> {
    let is_upper_limit = matches!(operator, Operator::Less | Operator::LessOrEqual);
    let (operator, limit) = match Operand::of(value, column) {
        Operand::Exactly(value) => (operator, Some(value)),
        Operand::Between { below, .. } if is_upper_limit => (Operator::LessOrEqual, below),
        Operand::Between { above, .. } => (Operator::GreaterOrEqual, above),
    };
    limit.map_or_else(|| Ok(column.never()), |limit| column.compare(operator, limit))
}

/// The term for IN or NOT IN. A null in the list stands for IS NULL; in SQL's own NOT IN it would
/// silently exclude every row.
fn membership(column: &FilterColumn, operator: Operator, values: Vec<Json>) -> Result<Term> {
    let (mut constants, mut has_null) = (Vec::new(), false);
    for value in values {
        match value {
            Json::Null => has_null = true,
            Json::Scalar(value) => {
                // No row equals a number that the column's type cannot hold.
                if let Operand::Exactly(constant) = Operand::of(&value, column) {
                    constants.push(constant);
                }
            }
            _ => {
                let problem = "a list may hold only strings, numbers, truth values and null";
                return Err(unsuitable(problem));
            }
        }
    }
    let wants_null = has_null && operator == Operator::Equal;
    Ok(match (constants.is_empty(), wants_null) {
        (true, true) => column.null_test(true),
        (true, false) if operator == Operator::Equal => column.never(),
        (true, false) => column.null_test(false),
        (false, true) => column.membership(operator, &constants)?.or(column.null_test(true)),
        (false, false) => column.membership(operator, &constants)?,
    })
}

fn unsuitable(problem: &str) -> Error {
    Kind::InvalidArgument.error(problem).hint(EXAMPLE)
}
