//! The event trigger, which keeps what is stored about an index fit to be rebuilt and restored.
//!
//! The `constraints` option is text that names columns, so a rename would otherwise break it. Nothing
//! else checks a partitioned index before it has a partition, or a new option before the next build.
//! And a view that gives an index as its source depends on that index alone.

use arsp_core::syntax::{quote, rename};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::Datum;

use super::layout;
use crate::pg::call::Call;
use crate::pg::call::ddl::{Command, finished_command};
use crate::pg::catalog;
use crate::pg::catalog::dependencies::{RuleOnIndex, typed_tables};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::{Relation, RelationKind};
use crate::pg::runtime::errors;
use crate::resources;
use crate::source::{Definition, Scored, by_name};

pub fn after_ddl(call: &Call) -> Result<Datum> {
    match finished_command(call) {
        Some(Command::RenameColumn { table, old, new }) if table.is_own() => {
            for index in affected_by_rename(&table).iter().flat_map(Index::all_of) {
                follow_rename(&index, &old, &new)?;
            }
        }
        Some(Command::CreateIndex(table)) if table.is_own() => {
            for member in table.family() {
                for index in Index::all_of(&member) {
                    if member.kind() == RelationKind::PartitionedTable && index.is_new() {
                        Definition::of(&index, Some(&member))?.check_distinct()?;
                        check_constraints(&index)?;
                    }
                    number_expressions(&index)?;
                }
            }
        }
        // The index is locked already, so its table must not be: writers lock them the other way round.
        Some(Command::SetOptions(id)) if catalog::is_arsp_index(id) => {
            if let Some(index) = Index::open(id).filter(|index| index.0.is_own()) {
                check_constraints(&index)?;
                number_expressions(&index)?;
            }
        }
        Some(Command::DefineView(view)) if view.is_own() => {
            tie_to_tables(&view, &call.schema_prefix())
        }
        _ => {}
    }
    Ok(Datum::null())
}

fn check_constraints(index: &Index) -> Result<()> {
    let roles = Definition::of(index, None)?.roles;
    resources::for_maintenance(|context| {
        layout::plan(&roles, index.constraints(), context).map(drop)
    })
}

/// The tables whose columns are renamed with those of `relation`, which may be a composite type.
fn affected_by_rename(relation: &Relation) -> Vec<Relation> {
    let mut affected = relation.family();
    if relation.kind() == RelationKind::Other {
        affected.extend(typed_tables(relation).iter().flat_map(Relation::family));
    }
    affected
}

/// An attribute of an index.
struct Named {
    name: String,
    is_expression: bool,
    /// As `w[i]`.
    position: String,
}

/// None for an index whose definition was refused, which must not block a command.
fn attributes(index: &Index) -> Vec<Named> {
    let Ok(definition) = Definition::of(index, None) else { return Vec::new() };
    let numbers = index.table_columns();
    let named = |(Scored { column, .. }, position): (&Scored, usize)| Named {
        name: column.name.clone(),
        is_expression: numbers[column.reads()[0] as usize - 1] == 0,
        position: format!("w[{position}]"),
    };
    definition.roles.attributes.iter().zip(1..).map(named).collect()
}

/// An expression is named after a function, a column or a type in it, and a restore would name it
/// anew after any of those is renamed. So the option refers to it by position.
fn number_expressions(index: &Index) -> Result<()> {
    let attributes = attributes(index);
    let is_unique = |name: &str| attributes.iter().filter(|other| other.name == name).count() == 1;
    for Named { name, position, .. } in
        attributes.iter().filter(|each| each.is_expression && is_unique(&each.name))
    {
        if rename(&index.constraints(), name, position)? != index.constraints() {
            index.edit_constraints(|constraints| rename(constraints, name, position))?;
        }
    }
    Ok(())
}

fn follow_rename(index: &Index, old: &str, new: &str) -> Result<()> {
    let attributes = attributes(index);
    let namesake = attributes.iter().find(|each| each.is_expression && each.name == new);
    if let Some(Named { position, .. }) =
        attributes.iter().find(|each| !each.is_expression && each.name == new)
    {
        index.edit_constraints(|constraints| match namesake {
            Some(expression) => {
                rename(&rename(constraints, new, &expression.position)?, old, position)
            }
            None => rename(constraints, old, &quote(new)),
        })?;
    }
    number_expressions(index)
}

/// Makes a view depend on the table of each index that it gives as a source, so that a restore fills
/// that table first; and says how to write it better.
fn tie_to_tables(view: &Relation, prefix: &str) {
    for rule in RuleOnIndex::of_view(view) {
        let table = catalog::table_of_index(rule.index).and_then(Relation::open);
        let Some(table) = table else { continue };
        let Some(index) = Index::open(rule.index) else { continue };
        rule.record_dependency(table.id());
        errors::warn(
            &Kind::WrongObject
                .error(format!(
                    "view \"{}\" holds index \"{}\" by its OID",
                    view.name(),
                    index.0.name()
                ))
                .detail("After REINDEX CONCURRENTLY, the view would not survive a dump.")
                .hint(format!("Give the source as {}.", by_name(&table, &index.0.name(), prefix))),
        );
    }
}
