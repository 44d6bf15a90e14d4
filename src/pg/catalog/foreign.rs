//! What the options of a `postgres_fdw` table say of where its rows are.

use pgrx::pg_sys;

use super::relation::Relation;
use crate::pg::cells;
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
