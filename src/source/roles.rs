//! Which columns play which part.

use arsp_core::data::Weighting;
use arsp_core::syntax::{Comparison, Direction, Item, Literal, Per, find_name, suggest};
use arsp_core::{Kind, Result, error, syntax};
use pgrx::pg_sys::Oid;

use crate::pg::catalog::index::Expression;
use crate::pg::catalog::relation::{Attribute, Relation};
use crate::pg::datum::value::type_name;
use crate::pg::query::select::Output;
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers::NumberType;

/// Where a column's values come from.
#[derive(Clone, Debug)]
pub enum Origin {
    /// A column of the source, by number.
    Stored(i16),
    /// An index's expression, which only the executor can compute.
    Computed(Expression),
}

/// A column of the source, or an expression of its index, that has a role or that the filter tests.
#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub origin: Origin,
    pub type_id: Oid,
    pub collation: Oid,
}

impl Column {
    pub fn of(attribute: &Attribute) -> Column {
        let Attribute { name, number, type_id, collation } = attribute.clone();
        Column { name, origin: Origin::Stored(number), type_id, collation }
    }

    /// The column called `name` among a relation's `attributes`.
    pub fn find(name: &str, attributes: &[Attribute], relation: &Relation) -> Result<Column> {
        let names: Vec<&str> = attributes.iter().map(|attribute| attribute.name.as_str()).collect();
        let place = find_name(name, &names).ok_or_else(|| {
            let name_given = error::excerpt(name);
            let relation = relation.name();
            Kind::UnknownColumn
                .error(format!("column \"{name_given}\" of relation \"{relation}\" does not exist"))
                .hint(suggest(name, &names))
        })?;
        Ok(Column::of(&attributes[place]))
    }

    /// How a query selects it.
    pub fn output(&self) -> Output<'_> {
        match &self.origin {
            Origin::Stored(_) => Output::Column(&self.name),
            Origin::Computed(expression) => Output::Expression(expression),
        }
    }

    pub fn is_stored(&self) -> bool {
        matches!(self.origin, Origin::Stored(_))
    }

    /// The source's columns that reading it takes.
    pub fn reads(&self) -> &[i16] {
        match &self.origin {
            Origin::Stored(number) => std::slice::from_ref(number),
            Origin::Computed(expression) => &expression.reads,
        }
    }

    /// Whether both give the same values, in a table or in its partitions.
    pub fn same_as(&self, other: &Column) -> bool {
        self.type_id == other.type_id
            && match (&self.origin, &other.origin) {
                (Origin::Computed(a), Origin::Computed(b)) => a.printed == b.printed,
                (Origin::Computed(_), _) | (_, Origin::Computed(_)) => false,
                _ => self.name == other.name,
            }
    }

    /// How to read it as a number; `role` names its part in the error.
    pub fn number_type(&self, role: &str) -> Result<NumberType> {
        let suitable =
            |number: &NumberType| ["attribute", "limit"].contains(&role) || number.is_quantity();
        NumberType::of(self.type_id).filter(suitable).ok_or_else(|| {
            Kind::WrongType
                .error(format!("{role} column \"{}\" is of type {}, which is not numeric", self.name, type_name(self.type_id)))
                .hint("Use an integer, floating-point, numeric, money or boolean column, or cast it in a view. An attribute or a limit may also be a date, time, timestamp, interval or enum.")
        })
    }
}

/// What a weight column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weight {
    Probability,
    Frequency,
}

impl Weight {
    /// The argument, and the operator class, that gives a column this role.
    pub fn name(self) -> &'static str {
        match self {
            Weight::Probability => "prob",
            Weight::Frequency => "frequency",
        }
    }
}

/// A column that is an attribute.
#[derive(Clone, Debug)]
pub struct Scored {
    pub column: Column,
    pub direction: Direction,
    pub per: Option<Per>,
    /// What `else` gives.
    pub fallback: Option<Literal>,
    /// The column that `se` names.
    pub standard_error: Option<Column>,
}

impl Scored {
    pub fn new(column: Column, direction: Direction, per: Option<Per>) -> Scored {
        Scored { column, direction, per, fallback: None, standard_error: None }
    }

    /// The attribute, as the core knows it.
    fn criterion(&self) -> syntax::Attribute {
        let name = self.column.name.clone();
        syntax::Attribute { name, direction: self.direction, per: self.per.clone() }
    }
}

/// A column whose value must keep to a bound, or else its row is a failed outcome.
#[derive(Clone, Debug)]
pub struct Limit {
    pub column: Column,
    pub comparison: Comparison,
    pub bound: Literal,
}

/// The columns that a call uses, by the part that each plays.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    pub key: Vec<Column>,
    pub scenario: Vec<Column>,
    /// Whether only the scenarios in which every object has a row are kept.
    pub is_complete: bool,
    pub attributes: Vec<Scored>,
    pub limits: Vec<Limit>,
    pub weight: Option<(Column, Weight)>,
}

fn key_type(role: &str, columns: &[Column]) -> Result<KeyType> {
    KeyType::new(
        role,
        columns.iter().map(|column| (column.name.as_str(), column.type_id, column.collation)),
    )
}

impl Roles {
    /// The key, the scenario, then [`Roles::numbers`].
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.key.iter().chain(&self.scenario).chain(self.numbers().map(|(column, _)| column))
    }

    /// The same columns, in no certain order.
    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        let scored = self.attributes.iter_mut();
        let scored = scored
            .flat_map(|scored| [&mut scored.column].into_iter().chain(&mut scored.standard_error));
        let limits = self.limits.iter_mut().map(|limit| &mut limit.column);
        let weight = self.weight.iter_mut().map(|(column, _)| column);
        self.key.iter_mut().chain(&mut self.scenario).chain(scored).chain(limits).chain(weight)
    }

    /// The columns that are read as numbers, each with the name of its role: the attributes, their standard
    /// errors, the limits, then the weight.
    pub fn numbers(&self) -> impl Iterator<Item = (&Column, &'static str)> {
        let attributes = self.attributes.iter().map(|scored| (&scored.column, "attribute"));
        let errors = self.standard_errors().map(|column| (column, "se"));
        let limits = self.limits.iter().map(|limit| (&limit.column, "limit"));
        let weight = self.weight.iter().map(|(column, kind)| (column, kind.name()));
        attributes.chain(errors).chain(limits).chain(weight)
    }

    pub fn standard_errors(&self) -> impl Iterator<Item = &Column> {
        self.attributes.iter().flat_map(|scored| &scored.standard_error)
    }

    /// Whether a limit or an `else` can change a row, so that its stored values do not tell its outcome.
    pub fn amends_rows(&self) -> bool {
        !self.limits.is_empty() || self.attributes.iter().any(|scored| scored.fallback.is_some())
    }

    /// The items of an `attributes` argument that gives these roles.
    pub fn items(&self) -> Vec<Item> {
        let attributes = self.attributes.iter().map(|scored| Item::Attribute {
            attribute: scored.criterion(),
            fallback: scored.fallback.clone(),
            standard_error: scored.standard_error.as_ref().map(|column| column.name.clone()),
        });
        let limits = self.limits.iter().map(|limit| Item::Limit {
            name: limit.column.name.clone(),
            comparison: limit.comparison,
            bound: limit.bound.clone(),
        });
        let scenario = self.scenario.iter().map(|column| Item::Scenario {
            name: column.name.clone(),
            is_complete: self.is_complete,
        });
        attributes.chain(limits).chain(scenario).collect()
    }

    pub fn key_type(&self) -> Result<KeyType> {
        key_type("key", &self.key)
    }

    /// It has no columns if there are no scenarios.
    pub fn scenario_type(&self) -> Result<KeyType> {
        key_type("scenario", &self.scenario)
    }

    pub fn directions(&self) -> Vec<Direction> {
        self.attributes.iter().map(|scored| scored.direction).collect()
    }

    /// The attributes, as the core knows them.
    pub fn criteria(&self) -> Vec<syntax::Attribute> {
        self.attributes.iter().map(Scored::criterion).collect()
    }

    pub fn weighting(&self) -> Weighting {
        match &self.weight {
            Some((column, Weight::Probability)) => {
                let real = NumberType::of(column.type_id).is_some_and(|number| number.is_real());
                Weighting::Absolute { tolerance: if real { 1e-6 } else { 1e-9 } }
            }
            _ => Weighting::Relative,
        }
    }

    pub fn same_as(&self, other: &Roles) -> bool {
        let kind = |roles: &Roles| roles.weight.as_ref().map(|&(_, kind)| kind);
        (self.key.len(), self.directions(), kind(self))
            == (other.key.len(), other.directions(), kind(other))
            && self.attributes.iter().zip(&other.attributes).all(|(a, b)| a.per == b.per)
            && self.columns().zip(other.columns()).all(|(a, b)| a.same_as(b))
    }

    /// The source's columns that reading them all takes.
    pub fn reads(&self) -> Vec<i16> {
        self.columns().flat_map(Column::reads).copied().collect()
    }
}
