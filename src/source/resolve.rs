//! Resolves the `source` argument and the role arguments against the catalog. Roles are never guessed.

use arsp_core::preference::{Direction, parse_attributes, parse_names};
use arsp_core::{Error, Kind, Result};
use pgrx::pg_sys::Oid;

use super::{Column, Origin, Roles, Weight};
use crate::index::Definition;
use crate::pg::catalog::{self, Index};
use crate::pg::numbers::NumberType;
use crate::pg::relation::{Relation, RelationKind};
use crate::pg::text;

/// The `key`, `attributes`, `prob` and `frequency` arguments.
pub struct RoleArguments {
    pub key: Option<String>,
    pub attributes: Option<String>,
    pub prob: Option<String>,
    pub frequency: Option<String>,
}

/// A relation and the roles of its columns.
pub struct Source {
    pub table: Relation,
    pub roles: Roles,
    /// The index that was given as the source.
    pub named_index: Option<Oid>,
}

impl Source {
    /// `prefix` gives the schema prefix for the call in a hint.
    pub fn resolve(
        id: Oid,
        arguments: &RoleArguments,
        prefix: impl Fn() -> String,
    ) -> Result<Source> {
        let named_index = catalog::is_arsp_index(id).then_some(id);
        // A table is always locked before its index.
        let table = named_index.and_then(catalog::table_of_index).unwrap_or(id);
        let missing =
            || Kind::WrongObject.error(format!("relation with OID {} does not exist", id.to_u32()));
        let table = Relation::open(table).ok_or_else(missing)?;
        if matches!(
            table.kind(),
            RelationKind::Index | RelationKind::PartitionedIndex | RelationKind::Other
        ) {
            return Err(Kind::WrongObject
                .error(format!("\"{}\" cannot be a source", table.name()))
                .hint("Give a table, view, materialized view, foreign table or arsp index."));
        }
        let call = |relation: &Relation, roles: &str| {
            format!(
                "SELECT * FROM {}rskyline_prob({}{roles});",
                prefix(),
                text::literal(&relation.display_name())
            )
        };

        let columns = table.attributes();
        let find = |name: &String| Column::find(name, &columns, &table);
        let mut roles = match &arguments.attributes {
            Some(attributes) => {
                let attributes = parse_attributes(attributes)?;
                let attributes = attributes
                    .iter()
                    .map(|attribute| Ok((find(&attribute.name)?, attribute.direction)));
                Roles { attributes: attributes.collect::<Result<_>>()?, ..Roles::default() }
            }
            None => from_indexes(&table, named_index, &call)?.unwrap_or_default(),
        };
        if let Some(key) = &arguments.key {
            roles.key = parse_names("key", key)?.iter().map(find).collect::<Result<_>>()?;
        }
        let weight = match (&arguments.prob, &arguments.frequency) {
            (Some(_), Some(_)) => {
                let error = Kind::InvalidArgument.error("prob and frequency cannot both be given");
                return Err(error.hint("Use prob for probabilities, or frequency for counts."));
            }
            (Some(name), None) => Some((name, Weight::Probability)),
            (None, name) => name.as_ref().map(|name| (name, Weight::Frequency)),
        };
        if let Some((text, kind)) = weight {
            let [name] = &parse_names(kind.name(), text)?[..] else {
                return Err(
                    Kind::InvalidArgument.error(format!("{} must name one column", kind.name()))
                );
            };
            roles.weight = Some((find(name)?, kind));
        }
        if roles.key.is_empty() || roles.attributes.is_empty() {
            return Err(incomplete(&table, roles, &call));
        }
        Ok(Source { table, roles, named_index })
    }
}

/// The roles that the table's indexes agree on, or that the named one gives.
fn from_indexes(
    table: &Relation,
    named: Option<Oid>,
    call: &impl Fn(&Relation, &str) -> String,
) -> Result<Option<Roles>> {
    let ids = named.map_or_else(|| table.indexes(), |id| vec![id]);
    let indexes = ids.into_iter().filter(|&id| catalog::is_arsp_index(id)).filter_map(Index::open);
    let mut found: Vec<(Index, Roles)> = Vec::new();
    for index in indexes.filter(|index| index.is_valid() || named.is_some()) {
        let roles = Definition::of(&index, Some(table))?.roles;
        found.push((index, roles));
    }
    if found.iter().all(|(_, roles)| roles.same_as(&found[0].1)) {
        return Ok(found.pop().map(|(_, roles)| roles));
    }
    let names: Vec<String> =
        found.iter().map(|(index, _)| format!("\"{}\"", index.0.name())).collect();
    let (index, roles) = &found[0];
    let stored = roles.columns().all(|column| matches!(column.origin, Origin::Stored(_)));
    let example = if stored {
        call(table, &format!(", {}", roles.as_arguments()))
    } else {
        call(&index.0, "")
    };
    Err(Kind::InvalidArgument
        .error(format!("the arsp indexes of \"{}\" give its columns different roles", table.name()))
        .detail(format!("The indexes are {}.", names.join(", ")))
        .hint(format!("Give one index as the source, or name the roles: {example}")))
}

/// The error for missing roles, with a call to start from.
fn incomplete(
    table: &Relation,
    mut roles: Roles,
    call: &impl Fn(&Relation, &str) -> String,
) -> Error {
    let error = Kind::InvalidArgument.error(match roles.attributes.is_empty() {
        true => format!(
            "attributes is not given, and \"{}\" has no arsp index to take the roles from",
            table.name()
        ),
        false => "key must be given with attributes".to_owned(),
    });
    let unused = |roles: &Roles| {
        let mut columns: Vec<Column> = table.attributes().iter().map(Column::of).collect();
        columns.retain(|column| roles.columns().all(|used| used.name != column.name));
        columns
    };
    let numeric = |column: &Column| NumberType::of(column.type_id).is_some();
    if roles.key.is_empty() {
        let columns = unused(&roles);
        let sortable = |column: &&Column| {
            crate::pg::keys::KeyType::new([("", column.type_id, column.collation)]).is_ok()
        };
        roles
            .key
            .extend(columns.iter().filter(sortable).min_by_key(|column| numeric(column)).cloned());
    }
    if roles.attributes.is_empty() {
        roles.attributes = unused(&roles)
            .into_iter()
            .filter(numeric)
            .take(8)
            .map(|column| (column, Direction::Min))
            .collect();
    }
    if roles.key.is_empty() || roles.attributes.is_empty() {
        return error.hint("The source needs a key column and at least one numeric column.");
    }
    error.hint(format!(
        "Name the roles, with max where higher is better: {}",
        call(table, &format!(", {}", roles.as_arguments()))
    ))
}
