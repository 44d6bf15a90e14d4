//! The `filter` argument, as the WHERE clause that it stands for.

use arsp_core::{Error, Kind, Result};

use super::Column;
use crate::pg::condition::Clause;
use crate::pg::json::Json;
use crate::pg::relation::Relation;
use crate::pg::value::Value;
use crate::pg::{errors, text};

/// The most values, lists and sets of comparisons in one filter.
const MOST_VALUES: usize = 10_000;
const OPERATORS: [&str; 6] = ["=", "<>", "<", "<=", ">", ">="];
const EXAMPLE: &str =
    r#"A filter looks like '{"origin": "JFK", "month": [6, 7], "day": {">=": "2024-01-01"}}'."#;

/// A filter that has at least one condition.
pub struct Filter {
    pub columns: Vec<Column>,
    pub clause: Clause,
    /// For each of its terms, the place of its column.
    subjects: Vec<usize>,
}

impl Filter {
    /// `None` if it filters nothing.
    pub fn parse(value: Value, table: &Relation) -> Result<Option<Filter>> {
        let Json::Object(entries) = value.json("filter", MOST_VALUES)? else {
            return Err(Kind::InvalidArgument.error("filter must be a JSON object").hint(EXAMPLE));
        };
        let (attributes, mut filter) = (
            table.attributes(),
            Filter { columns: Vec::new(), clause: Clause::default(), subjects: Vec::new() },
        );
        for (name, entry) in entries {
            let name = text::decode_long(&name)?;
            let column = Column::find(&name, &attributes, table)
                .map_err(|error| error.within("invalid filter"))?;
            let part = || format!("invalid filter on column \"{}\"", column.name);
            let earlier = filter.clause.terms.len();
            filter
                .add(&text::identifier(&column.name), entry)
                .map_err(|error| error.within(&part()))?;
            if filter.clause.terms.len() > earlier {
                filter.subjects.resize(filter.clause.terms.len(), filter.columns.len());
                filter.columns.push(column.clone());
                // Each entry is checked alone, so that an error can name it.
                let own = filter.clause.terms.split_off(earlier);
                let mut others = std::mem::replace(&mut filter.clause.terms, own);
                errors::within(part, || filter.clause.check(table));
                others.append(&mut filter.clause.terms);
                filter.clause.terms = others;
            }
        }
        Ok((!filter.columns.is_empty()).then_some(filter))
    }

    /// The conditions on the columns that are `chosen`, if there are any.
    pub fn part(&self, chosen: impl Fn(&Column) -> bool) -> Option<Filter> {
        let clause = Clause { terms: Vec::new(), literals: self.clause.literals.clone() };
        let mut part = Filter { columns: Vec::new(), clause, subjects: Vec::new() };
        for (place, column) in self.columns.iter().enumerate().filter(|(_, column)| chosen(column))
        {
            let terms = self
                .clause
                .terms
                .iter()
                .zip(&self.subjects)
                .filter(|&(_, &subject)| subject == place);
            part.clause.terms.extend(terms.map(|(term, _)| term.clone()));
            part.subjects.resize(part.clause.terms.len(), part.columns.len());
            part.columns.push(column.clone());
        }
        (!part.columns.is_empty()).then_some(part)
    }

    fn add(&mut self, column: &str, entry: Json) -> Result<()> {
        let Json::Object(comparisons) = entry else { return self.compare(column, "=", entry) };
        for (operator, operand) in comparisons {
            let known = OPERATORS
                .into_iter()
                .find(|known| known.as_bytes() == operator)
                .ok_or_else(|| {
                    Kind::InvalidArgument
                        .error(format!("unknown operator \"{}\"", text::excerpt(&operator)))
                        .hint(format!(
                            "Use one of {}. With a list, = and <> mean IN and NOT IN.",
                            OPERATORS.join(", ")
                        ))
                })?;
            self.compare(column, known, operand)?;
        }
        Ok(())
    }

    fn compare(&mut self, column: &str, operator: &str, operand: Json) -> Result<()> {
        let term = match (operator, operand) {
            (_, Json::Scalar(value)) => format!("{column} {operator} {}", self.literal(value)),
            ("=" | "<>", Json::Null) => self.membership(column, operator, vec![Json::Null])?,
            ("<>", Json::List(values)) if values.is_empty() => return Ok(()),
            ("=" | "<>", Json::List(values)) => self.membership(column, operator, values)?,
            _ => {
                return Err(unsuitable(&format!(
                    "\"{operator}\" needs a string, a number or a truth value"
                )));
            }
        };
        self.clause.terms.push(term);
        Ok(())
    }

    /// IN or NOT IN. A null in the list stands for IS NULL, as it does alone; in SQL's own NOT IN it
    /// would silently exclude every row.
    fn membership(&mut self, column: &str, operator: &str, values: Vec<Json>) -> Result<String> {
        let (mut literals, mut has_null) = (Vec::new(), false);
        for value in values {
            match value {
                Json::Scalar(value) => literals.push(self.literal(value)),
                Json::Null => has_null = true,
                _ => {
                    return Err(unsuitable(
                        "a list may hold only strings, numbers, truth values and null",
                    ));
                }
            }
        }
        let list = literals.join(", ");
        Ok(match (operator, literals.is_empty(), has_null) {
            ("=", true, false) => "false".into(),
            ("=", true, true) => format!("{column} IS NULL"),
            ("=", false, false) => format!("{column} IN ({list})"),
            ("=", false, true) => format!("{column} IN ({list}) OR {column} IS NULL"),
            (_, true, _) => format!("{column} IS NOT NULL"),
            (_, false, _) => format!("{column} NOT IN ({list})"),
        })
    }

    /// The reference to a new literal.
    fn literal(&mut self, value: Vec<u8>) -> String {
        self.clause.literals.push(value);
        format!("${}", self.clause.literals.len())
    }

    /// The source's columns that testing it takes.
    pub fn reads(&self) -> Vec<i16> {
        self.columns.iter().flat_map(Column::reads).copied().collect()
    }
}

fn unsuitable(problem: &str) -> Error {
    Kind::InvalidArgument.error(problem).hint(EXAMPLE)
}
