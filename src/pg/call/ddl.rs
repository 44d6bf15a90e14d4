//! Reads the command that fired an event trigger.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::Call;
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
        let find = |name: *mut pg_sys::RangeVar| {
            pg_sys::RangeVarGetRelidExtended(
                name,
                pg_sys::NoLock as i32,
                pg_sys::RVROption::RVR_MISSING_OK,
                None,
                std::ptr::null_mut(),
            )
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
                Relation::open(find((*into).rel)).map(Command::DefineView)
            }
            _ => None,
        }
    }
}
