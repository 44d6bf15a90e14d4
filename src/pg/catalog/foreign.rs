//! Where the rows of a `postgres_fdw` table are, and what its columns' types mean on another server.

use pgrx::pg_sys;

use super::relation::Relation;
use crate::pg::cells;
use crate::pg::datum::value::Value;
use crate::pg::runtime::text;

/// The place of a foreign table's rows.
pub struct Remote {
    pub server: String,
    pub schema: String,
    pub table: String,
    /// The server's `extensions` option, which is a list of names.
    pub extensions: String,
}

/// # Safety
/// `options` is null or a list of `DefElem`s with string values.
unsafe fn option(options: *mut pg_sys::List, name: &str) -> Option<String> {
    // SAFETY: as the caller promises.
    unsafe {
        let mut all = cells(options).iter().map(|cell| cell.ptr_value.cast::<pg_sys::DefElem>());
        let found = all.find(|&option| text::from_c((*option).defname) == name)?;
        Some(text::from_c(pg_sys::defGetString(found)))
    }
}

/// Whether the type is a domain with constraints, or has one among its elements, bounds or fields.
fn holds_checked_domain(id: pg_sys::Oid) -> bool {
    if id == pg_sys::Oid::INVALID {
        return false;
    }
    // SAFETY: the type exists. Each look-up of a part gives the invalid OID for a type of another kind.
    let (is_checked, parts, row_type) = unsafe {
        pg_sys::check_stack_depth();
        let base = pg_sys::getBaseType(id);
        let parts = [
            pg_sys::get_element_type(base),
            pg_sys::get_range_subtype(base),
            pg_sys::get_multirange_range(base),
        ];
        (pg_sys::DomainHasConstraints(id), parts, pg_sys::get_typ_typrelid(base))
    };
    let fields = Relation::open(row_type).map(|row| row.attributes()).unwrap_or_default();
    let field_types = fields.into_iter().map(|field| field.type_id);
    is_checked || parts.into_iter().chain(field_types).any(holds_checked_domain)
}

impl Relation {
    pub fn is_foreign(&self) -> bool {
        self.class().relkind as u8 == pg_sys::RELKIND_FOREIGN_TABLE
    }

    /// Where its rows are, if it is a table of `postgres_fdw`.
    pub fn remote(&self) -> Option<Remote> {
        self.is_foreign().then_some(())?;
        // SAFETY: a locked foreign table has a server and a wrapper, and all have lists of options.
        unsafe {
            let table = &*pg_sys::GetForeignTable(self.id());
            let server = &*pg_sys::GetForeignServer(table.serverid);
            let handler = (*pg_sys::GetForeignDataWrapper(server.fdwid)).fdwhandler;
            (text::from_c(pg_sys::get_func_name(handler)) == "postgres_fdw_handler")
                .then_some(())?;
            let own_schema = || text::from_c(pg_sys::get_namespace_name(self.class().relnamespace));
            Some(Remote {
                server: text::from_c(server.servername),
                schema: option(table.options, "schema_name").unwrap_or_else(own_schema),
                table: option(table.options, "table_name").unwrap_or_else(|| self.name()),
                extensions: option(server.options, "extensions").unwrap_or_default(),
            })
        }
    }

    /// A column's type, or the base of its domain, under a name that is the same on any server. An enum's labels
    /// are part of that, in their order.
    pub fn portable_type_name(&self, column: i16) -> String {
        let description = self.descriptions()[column as usize - 1];
        let mut modifier = description.atttypmod;
        let flags = pg_sys::FORMAT_TYPE_TYPEMOD_GIVEN | pg_sys::FORMAT_TYPE_FORCE_QUALIFY;
        // SAFETY: the type exists, and its name is a C string. An enum's values are the OIDs of its labels.
        unsafe {
            let base = pg_sys::getBaseTypeAndTypmod(description.atttypid, &mut modifier);
            let mut name = text::from_c(pg_sys::format_type_extended(base, modifier, flags as _));
            // Whether a name has quotes depends on a setting.
            name.retain(|character| character != '"');
            if pg_sys::type_is_enum(base) {
                let labels = super::enum_labels(base).into_iter();
                name.extend(
                    labels.map(|label| format!(" {}", Value::new(label.into(), base).literal())),
                );
            }
            name
        }
    }

    /// Whether a column's values compare alike on any server where it has the same portable type name. That holds
    /// for an enum, and for PostgreSQL's own types that have no collation, if they are in PostgreSQL's own order.
    pub fn compares_alike_anywhere(&self, column: i16) -> bool {
        let declared = self.descriptions()[column as usize - 1].atttypid;
        // SAFETY: the type exists.
        unsafe {
            let base = pg_sys::getBaseType(declared);
            let is_original =
                |id: pg_sys::Oid| (1..pg_sys::FirstUnpinnedObjectId).contains(&id.to_u32());
            let element = pg_sys::get_element_type(base);
            let compared = if element == pg_sys::Oid::INVALID { base } else { element };
            let has_own_order =
                is_original(pg_sys::GetDefaultOpClass(compared, pg_sys::BTREE_AM_OID));
            let is_built_in = base.to_u32() < pg_sys::FirstGenbkiObjectId;
            let has_text = pg_sys::type_is_collatable(base)
                || [pg_sys::JSONBOID, pg_sys::JSONBARRAYOID].contains(&base);
            let is_plain = is_built_in && !has_text && !pg_sys::type_is_rowtype(base);
            has_own_order && (is_plain || pg_sys::type_is_enum(base))
        }
    }

    /// The default B-tree and hash classes of a column's type, in which a filter finds its operators.
    pub fn default_classes(&self, column: i16) -> String {
        let declared = self.descriptions()[column as usize - 1].atttypid;
        // SAFETY: the type exists, and so does a class that was just found. Its identity is a C string.
        let class = |method| unsafe {
            let id = pg_sys::GetDefaultOpClass(declared, method);
            let address = pg_sys::ObjectAddress {
                classId: pg_sys::OperatorClassRelationId,
                objectId: id,
                objectSubId: 0,
            };
            (id != pg_sys::Oid::INVALID)
                .then(|| text::from_c(pg_sys::getObjectIdentity(&address, false)))
        };
        let classes = [pg_sys::BTREE_AM_OID, pg_sys::HASH_AM_OID].map(class);
        classes.into_iter().flatten().collect::<Vec<_>>().join(" and ").replace('"', "")
    }

    /// Whether a column holds a domain whose constraints a SELECT from a foreign table would check.
    pub fn has_checked_domain(&self, column: i16) -> bool {
        holds_checked_domain(self.descriptions()[column as usize - 1].atttypid)
    }

    /// What a column of a foreign table is called on its server.
    pub fn remote_column_name(&self, name: &str) -> String {
        let column = self.attributes().into_iter().find(|column| column.name == name);
        let number = column.expect("a partition has its table's columns").number;
        // SAFETY: the column exists, and has a list of options.
        let given =
            unsafe { option(pg_sys::GetForeignColumnOptions(self.id(), number), "column_name") };
        given.unwrap_or_else(|| name.to_owned())
    }
}
