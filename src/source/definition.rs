//! The roles that an index's operator classes give its columns.

use arsp_core::syntax::{Direction, Per};
use arsp_core::{Context, Error, Kind, Result, Standalone};

use super::{Column, Decoder, Origin, Roles, Scored, Weight};
use crate::pg::catalog;
use crate::pg::catalog::index::{Index, IndexedValue};
use crate::pg::catalog::relation::Relation;

/// The roles of an arsp index's columns. One exists only if the index has a key and an attribute.
pub struct Definition {
    pub roles: Roles,
    /// The index column of each of [`Roles::columns`].
    places: Vec<usize>,
}

fn bad(message: &str) -> Error {
    Kind::BadDefinition
        .error(message)
        .hint("Write, for example: USING arsp (model, price min, hp max, p prob).")
}

impl Definition {
    /// Without the index's `table`, which is then not locked, columns have the right names and types
    /// but are not tied to the table's.
    pub fn of(index: &Index, table: Option<&Relation>) -> Result<Definition> {
        let mut columns: Vec<Column> = index.0.attributes().iter().map(Column::of).collect();
        if let Some(table) = table {
            let attributes = table.attributes();
            for (column, value) in columns.iter_mut().zip(index.values(table)) {
                match value {
                    IndexedValue::Expression(expression) => {
                        column.origin = Origin::Computed(expression)
                    }
                    IndexedValue::Column(number) => {
                        let attribute =
                            attributes.iter().find(|attribute| attribute.number == number);
                        *column = attribute
                            .map(Column::of)
                            .ok_or_else(|| bad("an arsp index cannot hold a system column"))?;
                    }
                }
            }
        } else {
            let stored =
                columns.iter_mut().zip(index.table_columns()).filter(|&(_, number)| number != 0);
            for (column, number) in stored {
                column.name = catalog::column_name(index.table(), number)
            }
        }
        let mut roles = Roles::default();
        let mut places = [Vec::new(), Vec::new(), Vec::new()];
        for (place, (column, class)) in
            columns.into_iter().zip(index.operator_classes()).enumerate()
        {
            let group = match class.as_str() {
                "key" => {
                    roles.key.push(column);
                    0
                }
                "min" | "max" => {
                    let direction = if class == "min" { Direction::Min } else { Direction::Max };
                    let per = index.per(place, &Context::new(&Standalone))?;
                    let per = per.map(|per| Per::parse(&per, &column.name)).transpose()?;
                    roles.attributes.push(Scored::new(column, direction, per));
                    1
                }
                "prob" | "frequency" if roles.weight.is_none() => {
                    roles.weight = Some((
                        column,
                        if class == "prob" { Weight::Probability } else { Weight::Frequency },
                    ));
                    2
                }
                "prob" | "frequency" => {
                    return Err(bad("an arsp index can have only one prob or frequency column"));
                }
                _ => return Err(bad(&format!("operator class \"{class}\" names no role"))),
            };
            places[group].push(place);
        }
        if roles.key.is_empty() {
            return Err(bad("an arsp index needs a key column"));
        }
        if roles.attributes.is_empty() {
            return Err(bad("an arsp index needs an attribute: a column marked min or max"));
        }
        let definition = Definition { roles, places: places.concat() };
        definition.decoder().map(|_| definition)
    }

    /// Reads the values of an index entry.
    pub fn decoder(&self) -> Result<Decoder> {
        Decoder::new(&self.roles, self.places.iter().copied())
    }

    /// Refuses an attribute that stands twice. The definition was read with its table.
    pub fn check_distinct(&self) -> Result<()> {
        let attributes = &self.roles.attributes;
        for (place, Scored { column, .. }) in attributes.iter().enumerate() {
            if attributes[..place].iter().any(|earlier| earlier.column.same_as(column)) {
                let name = &column.name;
                return Err(bad(&format!(
                    "column \"{name}\" is an attribute of the arsp index twice"
                )));
            }
        }
        Ok(())
    }
}
