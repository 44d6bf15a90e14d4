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
    /// The table, read by parallel workers.
    Workers,
    /// A copy of the table's rows, on two shards and a local table.
    Shards,
}

const ALWAYS_WORKERS: &str = "SET LOCAL arsp.enable_index = off; SET LOCAL parallel_setup_cost = 0; \
    SET LOCAL min_parallel_table_scan_size = 0";

/// A query, and the statements to run before it in its transaction.
#[derive(Clone)]
pub struct Script {
    pub setup: String,
    pub query: String,
}

impl Path {
    pub const ALL: [Path; 9] = [
        Path::View,
        Path::FilteredView,
        Path::Table,
        Path::BTree,
        Path::Index,
        Path::Cheaper,
        Path::Window,
        Path::Workers,
        Path::Shards,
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
            Path::Workers => {
                // The leader would be through a small table before a worker had started.
                let takes_part = call.question.is_scaled;
                (
                    format!(
                        "{ALWAYS_WORKERS}; SET LOCAL parallel_leader_participation = {takes_part}"
                    ),
                    on_table(),
                )
            }
            Path::Shards if schema.access == Access::Denied => return None,
            Path::Shards => (String::new(), call.on_source(schema, "sharded", filter, false)),
            Path::Window => ("SET LOCAL work_mem = '64kB'".into(), call.over_a_window(schema)),
        };
        Some(Script { setup: format!("{}{setup}", call.settings), query: query? })
    }
}
