//! The event trigger that keeps an index's `constraints` option valid.
//!
//! The option is text that names columns, so a rename would otherwise break the next REINDEX or
//! restore. And nothing else checks a partitioned index before it has a partition, or a new option
//! before the next build.

use arsp_core::Result;
use arsp_core::preference::{quote, rename};
use pgrx::pg_sys::{Datum, Oid};

use super::Definition;
use crate::pg::call::Call;
use crate::pg::catalog::{self, Index};
use crate::pg::ddl::{Command, finished_command};
use crate::pg::entry::sql_function;
use crate::pg::relation::{Relation, RelationKind};
use crate::resources;
use crate::source::Origin;

sql_function!(arsp_after_ddl, after_ddl);

fn after_ddl(call: &Call) -> Result<Datum> {
    match finished_command(call) {
        Some(Command::RenameColumn { table, old, new }) if table.is_own() => {
            for member in
                [table.id()].into_iter().chain(table.descendants()).filter_map(Relation::open)
            {
                arsp_indexes(member.indexes())
                    .try_for_each(|index| follow_rename(&index, &member, &old, &new))?;
            }
        }
        Some(Command::CreateIndex(table)) if table.kind() == RelationKind::PartitionedTable => {
            arsp_indexes(table.indexes()).try_for_each(|index| check(&index))?;
        }
        Some(Command::SetOptions(id)) => {
            arsp_indexes(vec![id]).try_for_each(|index| check(&index))?
        }
        _ => {}
    }
    Ok(Datum::null())
}

fn arsp_indexes(ids: Vec<Oid>) -> impl Iterator<Item = Index> {
    ids.into_iter().filter(|&id| catalog::is_arsp_index(id)).filter_map(Index::open)
}

fn check(index: &Index) -> Result<()> {
    let table = Relation::open(index.table());
    resources::for_maintenance(|context| {
        Definition::of(index, table.as_ref())?.layout(index, context).map(drop)
    })
}

fn follow_rename(index: &Index, table: &Relation, old: &str, new: &str) -> Result<()> {
    // An index left invalid by a refused definition must not block the rename.
    let Ok(definition) = Definition::of(index, Some(table)) else { return Ok(()) };
    let is_unique = |name: &str| {
        definition.roles.attribute_names().iter().filter(|&&other| other == name).count() == 1
    };
    for (position, (column, _)) in definition.roles.attributes.iter().enumerate() {
        let replacement = match column.origin {
            Origin::Stored(_) if column.name == new && is_unique(new) => quote(new),
            Origin::Stored(_) if column.name == new => format!("w[{}]", position + 1),
            // A cast of the column is named after it, and a restore would name it anew.
            Origin::Computed(..) if column.name == old => format!("w[{}]", position + 1),
            _ => continue,
        };
        let (before, after) =
            (index.constraints(), rename(&index.constraints(), old, &replacement)?);
        if after != before {
            index.set_constraints(&after);
        }
    }
    Ok(())
}
