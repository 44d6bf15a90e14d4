//! Which columns play which part.

use arsp_core::data::Weighting;
use arsp_core::preference::{Direction, quote, suggest};
use arsp_core::{Kind, Result, error};
use pgrx::pg_sys::Oid;

use crate::pg::catalog::type_name;
use crate::pg::numbers::NumberType;
use crate::pg::relation::{Attribute, Relation};
use crate::pg::text;

/// Where a column's values come from.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// A column of the source, by number.
    Stored(i16),
    /// SQL from the catalog that the executor must evaluate, and the columns that it reads.
    Computed(String, Vec<i16>),
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub origin: Origin,
    pub type_id: Oid,
    pub collation: Oid,
}

impl Column {
    pub fn of(attribute: &Attribute) -> Column {
        let Attribute { name, number, type_id, collation, is_virtual } = attribute.clone();
        let origin = if is_virtual {
            Origin::Computed(text::identifier(&name), vec![number])
        } else {
            Origin::Stored(number)
        };
        Column { name, origin, type_id, collation }
    }

    /// The column called `name` among a relation's `attributes`.
    pub fn find(name: &str, attributes: &[Attribute], relation: &Relation) -> Result<Column> {
        attributes.iter().find(|attribute| attribute.name == name).map(Column::of).ok_or_else(
            || {
                let names: Vec<&str> =
                    attributes.iter().map(|attribute| attribute.name.as_str()).collect();
                Kind::UnknownColumn
                    .error(format!(
                        "column \"{}\" of relation \"{}\" does not exist",
                        error::excerpt(name),
                        relation.name()
                    ))
                    .hint(suggest(name, &names))
            },
        )
    }

    /// How a query selects it.
    pub fn sql(&self) -> String {
        match &self.origin {
            Origin::Stored(_) => text::identifier(&self.name),
            Origin::Computed(sql, _) => sql.clone(),
        }
    }

    /// The source's columns that reading it takes.
    pub fn reads(&self) -> &[i16] {
        match &self.origin {
            Origin::Stored(number) => std::slice::from_ref(number),
            Origin::Computed(_, numbers) => numbers,
        }
    }

    /// Whether both give the same values, in a table or in its partitions.
    pub fn same_as(&self, other: &Column) -> bool {
        self.type_id == other.type_id
            && match (&self.origin, &other.origin) {
                (Origin::Stored(_), Origin::Stored(_)) => self.name == other.name,
                (Origin::Computed(a, _), Origin::Computed(b, _)) => a == b,
                _ => false,
            }
    }

    /// How to read it as a number; `role` names its part in the error.
    pub fn number_type(&self, role: &str) -> Result<NumberType> {
        let suitable = |number: &NumberType| role == "attribute" || number.is_quantity();
        NumberType::of(self.type_id).filter(suitable).ok_or_else(|| {
            Kind::WrongType
                .error(format!("{role} column \"{}\" is of type {}, which is not numeric", self.name, type_name(self.type_id)))
                .hint("Use an integer, floating-point, numeric, money or boolean column, or cast it in a view. An attribute may also be a date, time, timestamp or interval.")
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

#[derive(Clone, Debug, Default)]
pub struct Roles {
    pub key: Vec<Column>,
    pub attributes: Vec<(Column, Direction)>,
    pub weight: Option<(Column, Weight)>,
}

impl Roles {
    /// The key, the attributes, then the weight.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        let attributes = self.attributes.iter().map(|(column, _)| column);
        self.key.iter().chain(attributes).chain(self.weight.iter().map(|(column, _)| column))
    }

    pub fn attribute_names(&self) -> Vec<&str> {
        self.attributes.iter().map(|(column, _)| column.name.as_str()).collect()
    }

    pub fn directions(&self) -> Vec<Direction> {
        self.attributes.iter().map(|&(_, direction)| direction).collect()
    }

    pub fn weighting(&self) -> Weighting {
        match &self.weight {
            Some((column, Weight::Probability)) => {
                let real = NumberType::of(column.type_id).is_some_and(NumberType::is_real);
                Weighting::Absolute { tolerance: if real { 1e-6 } else { 1e-9 } }
            }
            _ => Weighting::Relative,
        }
    }

    pub fn same_as(&self, other: &Roles) -> bool {
        let kind = |roles: &Roles| roles.weight.as_ref().map(|&(_, kind)| kind);
        (self.key.len(), self.directions(), kind(self))
            == (other.key.len(), other.directions(), kind(other))
            && self.columns().zip(other.columns()).all(|(a, b)| a.same_as(b))
    }

    /// The named arguments that spell these roles out.
    pub fn as_arguments(&self) -> String {
        let key: Vec<String> = self.key.iter().map(|column| quote(&column.name)).collect();
        let attribute = |(column, direction): &(Column, Direction)| {
            format!(
                "{} {}",
                quote(&column.name),
                if *direction == Direction::Min { "min" } else { "max" }
            )
        };
        let attributes: Vec<String> = self.attributes.iter().map(attribute).collect();
        let weight = self.weight.iter().map(|(column, kind)| {
            format!(", {} => {}", kind.name(), text::literal(&quote(&column.name)))
        });
        format!(
            "key => {}, attributes => {}{}",
            text::literal(&key.join(", ")),
            text::literal(&attributes.join(", ")),
            String::from_iter(weight)
        )
    }
}
