//! The one decision on whether a source's heaps and indexes may be read without the executor.
//!
//! PostgreSQL's plan for the equivalent SELECT is the authority. Another module may keep a table's rows
//! elsewhere, hide some or mask a column, and only the plan shows that.

use super::Source;
use crate::pg::catalog::relation::{Relation, RelationKind};
use crate::pg::query::plan::Plan;
use crate::pg::query::select::{Output, Select};

/// Heaps whose visible rows, where they pass the filter, are exactly the rows of a source.
pub struct Heaps {
    /// They are locked. A partition that the filter rules out is not among them.
    pub tables: Vec<Relation>,
    /// The foreign tables that have the rest of the rows, if they were allowed for. Their servers test the filter.
    pub foreign: Vec<Relation>,
    /// The plan that showed this. It selects the columns that the roles and the filter read.
    pub plan: Plan,
}

/// The most heaps that a row's origin can tell apart.
pub const MOST_HEAPS: usize = 1 << 16;

impl Heaps {
    /// The heaps of a source, or the reason why only the executor may read it.
    pub fn of(source: &Source) -> Result<Heaps, &'static str> {
        Heaps::examine(source, false)
    }

    /// The same, where some or all of the rows may be in foreign tables.
    pub fn with_foreign_tables(source: &Source) -> Result<Heaps, &'static str> {
        Heaps::examine(source, true)
    }

    fn examine(source: &Source, allows_foreign: bool) -> Result<Heaps, &'static str> {
        let table = &source.table;
        let is_allowed_abroad = |relation: &Relation| allows_foreign && relation.is_foreign();
        if table.kind() == RelationKind::Computed && !is_allowed_abroad(table) {
            return Err(if table.is_foreign() {
                "the source is a foreign table"
            } else {
                "the source is a view"
            });
        }
        if !table.may_use_schema() || !table.may_select(&source.reads()) {
            return Err("the role's privileges must be checked by the executor");
        }
        if table.has_row_security() {
            return Err("row security applies");
        }
        let (columns, plan) = plan_stored_columns(source);
        let family = table.family_ids();
        let mut tables = Vec::new();
        let mut foreign = Vec::new();
        for branch in plan.branches() {
            let scanned = branch.scanned_table().ok_or(NOT_PLAIN)?;
            if !family.contains(&scanned.id())
                || !(scanned.is_readable_heap() || is_allowed_abroad(&scanned))
            {
                return Err("some rows are not in the source's own heaps");
            }
            if !branch.is_plain_scan(&scanned, table, &columns, source.filter_term()) {
                return Err(NOT_PLAIN);
            }
            let is_portable = |&column: &i16| scanned.compares_alike_anywhere(column);
            if scanned.is_foreign() && !branch.tested_columns().iter().all(is_portable) {
                return Err("the filter is on a type that a shard might compare in another way");
            }
            if scanned.is_foreign() { foreign.push(scanned) } else { tables.push(scanned) }
        }
        if tables.len() > MOST_HEAPS {
            return Err("the source has too many partitions");
        }
        Ok(Heaps { tables, foreign, plan })
    }
}

const NOT_PLAIN: &str = "PostgreSQL's plan for the source is more than plain scans";

/// The numbers of the columns that the source reads, and the plan that selects them from the filtered rows.
/// The filter's own columns are among them, so the plan shows if one of those is computed.
fn plan_stored_columns(source: &Source) -> (Vec<i16>, Plan) {
    let reads = source.reads();
    let reads_whole_rows = reads.contains(&0);
    let mut columns = source.table.attributes();
    columns.retain(|column| reads_whole_rows || reads.contains(&column.number));
    let select = Select {
        table: &source.table,
        outputs: columns.iter().map(|column| Output::Column(&column.name)).collect(),
        filter: source.filter_term(),
    };
    (columns.iter().map(|column| column.number).collect(), select.plan_without_indexes())
}
