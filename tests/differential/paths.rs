//! The ways in which a call can reach the same rows.

use crate::call::Call;
use crate::schema::{Access, Schema};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Path {
    /// A view with the WHERE clause in it, which PostgreSQL's executor runs.
    View,
    /// A view of all rows, and the `filter` argument.
    FilteredView,
    Table,
    /// The table, with the B-tree serving the filter.
    BTree,
    Index,
    /// The index or the table, whichever is expected to be cheaper.
    Cheaper,
    Window,
}

/// A query, and the statements to run before it in its transaction.
#[derive(Clone)]
pub struct Script {
    pub setup: String,
    pub query: String,
}

impl Path {
    pub const ALL: [Path; 7] = [
        Path::View,
        Path::FilteredView,
        Path::Table,
        Path::BTree,
        Path::Index,
        Path::Cheaper,
        Path::Window,
    ];

    /// The SQL for a call, unless this path cannot take it or is the same as another.
    pub fn script(self, call: &Call, schema: &Schema) -> Option<Script> {
        let filter = call.question.filter.map(|filter| filter.json);
        let view = |condition: &str| {
            let rows = format!("SELECT {} FROM t WHERE {condition}", schema.readable_columns());
            format!("CREATE VIEW v WITH (security_invoker) AS {rows}")
        };
        let on_view = |filter| call.on_source(schema, "v", filter, false);
        let on_table = || call.on_source(schema, "t", filter, schema.access != Access::Columns);
        let (setup, query) = match self {
            Path::View => (view(call.question.condition()), on_view(None)),
            Path::FilteredView => (view("true"), filter.and(on_view(filter))),
            Path::Table => ("SET LOCAL arsp.enable_index = off".into(), on_table()),
            Path::BTree => (
                "SET LOCAL arsp.enable_index = off; SET LOCAL enable_seqscan = off".into(),
                filter.and(on_table()),
            ),
            Path::Index => ("SET LOCAL arsp.force_index = on".into(), on_table()),
            Path::Cheaper => ("SET LOCAL arsp.force_index = off".into(), on_table()),
            Path::Window => ("SET LOCAL work_mem = '64kB'".into(), call.over_a_window(schema)),
        };
        Some(Script { setup: format!("{}{setup}", call.settings), query: query? })
    }
}
