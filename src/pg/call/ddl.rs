//! Reads the command that fired an event trigger.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::Call;
use crate::pg::catalog;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::text;

/// The commands that concern an arsp index.
pub enum Command {
    /// A column of a relation, or an attribute of a composite type, was renamed.
    RenameColumn { table: Relation, old: String, new: String },
    /// An arsp index was created on this table.
    CreateIndex(Relation),
    /// This relation's options were set.
    SetOptions(Oid),
    /// This view or materialized view was created or replaced.
    DefineView(Relation),
}

/// The command that has just ended, if it is one of those.
pub fn finished_command(call: &Call) -> Option<Command> {
    // SAFETY: each node's tag is checked before it is cast. A name is looked up again, and may now
    // mean another relation or none, so callers check ownership before they change anything.
    unsafe {
        let event = (*call.info).context;
        let statement = pgrx::is_a(event, NodeTag::T_EventTriggerData)
            .then(|| (*event.cast::<pg_sys::EventTriggerData>()).parsetree)?;
        // The role may be allowed to create in a schema, but not to look names up there.
        let find = |name: *mut pg_sys::RangeVar| match (*name).schemaname {
            schema if schema.is_null() => pg_sys::RelnameGetRelid((*name).relname),
            schema => {
                pg_sys::get_relname_relid((*name).relname, pg_sys::LookupNamespaceNoError(schema))
            }
        };
        match (*statement).type_ {
            NodeTag::T_RenameStmt => {
                let rename = &*statement.cast::<pg_sys::RenameStmt>();
                let columns =
                    [pg_sys::ObjectType::OBJECT_COLUMN, pg_sys::ObjectType::OBJECT_ATTRIBUTE];
                columns.contains(&rename.renameType).then_some(())?;
                let old = text::from_c(rename.subname);
                let new = text::from_c(rename.newname);
                Some(Command::RenameColumn {
                    table: Relation::open(find(rename.relation))?,
                    old,
                    new,
                })
            }
            NodeTag::T_IndexStmt => {
                let create = &*statement.cast::<pg_sys::IndexStmt>();
                (text::from_c(create.accessMethod) == "arsp").then_some(())?;
                Relation::open(find(create.relation)).map(Command::CreateIndex)
            }
            NodeTag::T_AlterTableStmt => {
                let alter = &*statement.cast::<pg_sys::AlterTableStmt>();
                let sets_options = |cell: &pg_sys::ListCell| {
                    (*cell.ptr_value.cast::<pg_sys::AlterTableCmd>()).subtype
                        == pg_sys::AlterTableType::AT_SetRelOptions
                };
                crate::pg::cells(alter.cmds)
                    .iter()
                    .any(sets_options)
                    .then(|| Command::SetOptions(find(alter.relation)))
            }
            NodeTag::T_ViewStmt => {
                Relation::open(find((*statement.cast::<pg_sys::ViewStmt>()).view))
                    .map(Command::DefineView)
            }
            NodeTag::T_CreateTableAsStmt => {
                let into = (*statement.cast::<pg_sys::CreateTableAsStmt>()).into;
                let view = find((*into).rel);
                // With IF NOT EXISTS, the command may have done nothing, and so taken no lock.
                let writer = catalog::last_redefined(view)?;
                pg_sys::TransactionIdIsCurrentTransactionId(writer).then_some(())?;
                Relation::open(view).map(Command::DefineView)
            }
            _ => None,
        }
    }
}
