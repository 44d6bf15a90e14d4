//! What an index's columns and options mean.

use arsp_core::pages::{Layout, MOST_VERTICES};
use arsp_core::preference::{Constraints, Direction, Region};
use arsp_core::{Context, Error, Kind, Result};

use crate::pg::catalog::{Index, IndexedValue};
use crate::pg::numbers;
use crate::pg::relation::Relation;
use crate::source::{Column, Decoder, Origin, Roles, Weight};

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
    /// Without the index's `table`, columns have the right types but are not tied to the table's.
    pub fn of(index: &Index, table: Option<&Relation>) -> Result<Definition> {
        let mut columns: Vec<Column> = index.0.attributes().iter().map(Column::of).collect();
        if let Some(table) = table {
            let attributes = table.attributes();
            for (column, value) in columns.iter_mut().zip(index.values(table)) {
                match value {
                    IndexedValue::Expression(sql, reads) => {
                        column.origin = Origin::Computed(sql, reads)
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
        }
        let (mut roles, mut places) = (Roles::default(), [Vec::new(), Vec::new(), Vec::new()]);
        for (place, (column, class)) in
            columns.into_iter().zip(index.operator_classes()).enumerate()
        {
            let group = match class.as_str() {
                "key" => {
                    roles.key.push(column);
                    0
                }
                "min" | "max" => {
                    roles.attributes.push((
                        column,
                        if class == "min" { Direction::Min } else { Direction::Max },
                    ));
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
        Ok(Definition { roles, places: places.concat() })
    }

    /// Reads the values of an index entry.
    pub fn decoder(&self) -> Result<Decoder> {
        Decoder::new(&self.roles, self.places.iter().copied())
    }

    /// The layout for a new build. This checks the whole definition.
    pub fn layout(&self, index: &Index, context: &Context) -> Result<Layout> {
        self.decoder()?;
        let attributes = &self.roles.attributes;
        for (place, (column, _)) in attributes.iter().enumerate() {
            if attributes[..place].iter().any(|(earlier, _)| earlier.same_as(column)) {
                return Err(bad(&format!(
                    "column \"{}\" is an attribute of the arsp index twice",
                    column.name
                )));
            }
        }
        let region = Region::new(
            &Constraints::Texts(vec![index.constraints()]),
            &self.roles.attribute_names(),
            context,
        )?;
        if region.vertex_count() > MOST_VERTICES as u64 {
            return Err(Kind::LimitExceeded
                .error(format!("the index's constraints have {} vertices, but it can store scores for at most {MOST_VERTICES}", region.vertex_count()))
                .hint("Give the index looser constraints, or none. It serves any query's constraints."));
        }
        Ok(Layout::new(
            &self.roles.directions(),
            &region.weights(context)?,
            self.roles.weight.is_some(),
            numbers::money_digits(),
        ))
    }

    /// Refuses a stored layout that is not for these columns.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        if (layout.dims, layout.weighted)
            == (self.roles.attributes.len(), self.roles.weight.is_some())
        {
            return Ok(());
        }
        Err(arsp_core::pages::damaged("the metapage does not match the index's columns"))
    }
}
