//! Resolves the `source` argument and the role arguments against the catalog. Roles are never guessed.

use arsp_core::syntax::{Item, parse_items, parse_names};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Oid;

use super::{Column, Definition, Filter, Limit, Roles, Scored, Weight, named_index};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::{Relation, RelationKind};
use crate::pg::catalog::{self, FormerNames};
use crate::pg::query::term::Term;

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
    pub filter: Option<Filter>,
    /// The index that was given as the source.
    pub named_index: Option<Oid>,
}

/// What the arguments and the catalog say of a source's roles.
pub enum Resolution {
    Complete(Source),
    /// The key or the attributes are missing.
    Incomplete(Source),
    /// The table's indexes, named here, give different roles. The source has the first one's.
    Ambiguous(Source, Vec<String>),
}

impl Source {
    pub fn resolve(id: Oid, arguments: &RoleArguments) -> Result<Resolution> {
        let mut source = Source::open(id)?;
        let (table, roles) = (&source.table, &mut source.roles);
        let columns = table.attributes();
        let find = |name: &String| Column::find(name, &columns, table);
        let mut disagreeing = Vec::new();
        if let Some(attributes) = &arguments.attributes {
            for item in parse_items(attributes)? {
                match item {
                    Item::Attribute { attribute, fallback, standard_error } => {
                        roles.attributes.push(Scored {
                            column: find(&attribute.name)?,
                            direction: attribute.direction,
                            per: attribute.per,
                            fallback,
                            standard_error: standard_error.as_ref().map(find).transpose()?,
                        })
                    }
                    Item::Limit { name, comparison, bound } => {
                        roles.limits.push(Limit { column: find(&name)?, comparison, bound })
                    }
                    Item::Scenario { name, is_complete } => {
                        roles.scenario.push(find(&name)?);
                        roles.is_complete |= is_complete;
                    }
                }
            }
        } else {
            let mut found = roles_of_indexes(table, source.named_index)?;
            if found.iter().any(|(_, other)| !other.same_as(&found[0].1)) {
                disagreeing = found.iter().map(|(name, _)| name.clone()).collect();
            }
            *roles = found.drain(..).next().map(|(_, roles)| roles).unwrap_or_default();
        }
        if let Some(key) = &arguments.key {
            roles.key = parse_names("key", key)?.iter().map(find).collect::<Result<_>>()?;
        }
        if let Some((name, kind)) = arguments.weight()? {
            roles.weight = Some((find(&name)?, kind));
        }
        Ok(if !disagreeing.is_empty() {
            Resolution::Ambiguous(source, disagreeing)
        } else if roles.key.is_empty() || roles.attributes.is_empty() {
            Resolution::Incomplete(source)
        } else {
            Resolution::Complete(source)
        })
    }

    /// The role columns, and then the filter's.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.roles.columns().chain(self.filter_columns())
    }

    pub fn filter_columns(&self) -> &[Column] {
        self.filter.as_ref().map_or(&[], |filter| &filter.columns)
    }

    /// The relation's columns that reading those takes.
    pub fn reads(&self) -> Vec<i16> {
        self.columns().flat_map(Column::reads).copied().collect()
    }

    /// The filter as one condition, if there is a filter.
    pub fn filter_term(&self) -> Option<Term> {
        self.filter.as_ref().map(Filter::term)
    }

    /// The relation, with no roles yet.
    fn open(id: Oid) -> Result<Source> {
        let named_index = catalog::is_arsp_index(id).then_some(id);
        // A table is always locked before its index.
        let table = named_index.and_then(catalog::table_of_index).unwrap_or(id);
        let former_names = FormerNames::of(table);
        let Some(table) = Relation::open(table) else {
            return Source::open(named_index::successor(id)?);
        };
        if former_names.have_passed_on() {
            return Err(Kind::Retry
                .error("another table has just taken the source's name")
                .hint("Run the statement again."));
        }
        if named_index.is_some() && Index::open(id).is_none() {
            return Source::open(named_index::successor(id)?);
        }
        if matches!(
            table.kind(),
            RelationKind::Index | RelationKind::PartitionedIndex | RelationKind::Other
        ) {
            return Err(Kind::WrongObject
                .error(format!("\"{}\" cannot be a source", table.name()))
                .hint("Give a table, view, materialized view, foreign table or arsp index."));
        }
        Ok(Source { table, roles: Roles::default(), filter: None, named_index })
    }
}

impl RoleArguments {
    /// The column that `prob` or `frequency` names.
    fn weight(&self) -> Result<Option<(String, Weight)>> {
        let (text, kind) = match (&self.prob, &self.frequency) {
            (Some(_), Some(_)) => {
                let error = Kind::InvalidArgument.error("prob and frequency cannot both be given");
                return Err(error.hint("Use prob for probabilities, or frequency for counts."));
            }
            (Some(text), None) => (text, Weight::Probability),
            (None, Some(text)) => (text, Weight::Frequency),
            (None, None) => return Ok(None),
        };
        match <[String; 1]>::try_from(parse_names(kind.name(), text)?) {
            Ok([name]) => Ok(Some((name, kind))),
            Err(_) => {
                Err(Kind::InvalidArgument.error(format!("{} must name one column", kind.name())))
            }
        }
    }
}

/// The name and the roles of the named index, or else of each of the table's that is in order.
fn roles_of_indexes(table: &Relation, named: Option<Oid>) -> Result<Vec<(String, Roles)>> {
    let roles = |index: Index| Ok((index.0.name(), Definition::of(&index, Some(table))?.roles));
    match named.and_then(Index::open) {
        Some(index) => Ok(vec![roles(index)?]),
        None => Ok(Index::all_of(table).filter(Index::is_valid).flat_map(roles).collect()),
    }
}
