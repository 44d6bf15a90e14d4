//! The one gate before a direct read, and the scan itself.
//!
//! Heaps are read directly only when the executor would return exactly their visible rows. Anything
//! else goes through the executor, which also raises the error for a missing privilege.

use arsp_core::pages::Tid;
use arsp_core::{Result, limits};
use pgrx::pg_sys::{self, Oid};

use super::{Column, Origin, Request};
use crate::pg::relation::{Relation, RelationKind};
use crate::pg::value::Cells;
use crate::pg::{executor, heap, process};

/// A row's origin: the number of its table among [`Scan::tables`], and its TID.
pub fn origin(table: usize, tid: Tid) -> u64 {
    (table as u64) << 48 | tid.0
}

/// The inverse of [`origin`], for rows that have a location.
pub fn locate(origin: u64, tables: &[Oid]) -> Option<(Oid, Tid)> {
    let tid = Tid(origin & (u64::MAX >> 16));
    tables.get((origin >> 48) as usize).filter(|_| tid.line() != 0).map(|&table| (table, tid))
}

const MOST_TABLES: usize = 1 << 16;

pub struct Scan<'a> {
    request: &'a Request,
    /// The heaps that hold the rows, or why they may not be read directly.
    pub heaps: std::result::Result<Vec<Relation>, &'static str>,
    /// The tables that origins refer to; none if locations are not to be shown.
    pub tables: Vec<Oid>,
    locations: bool,
}

impl<'a> Scan<'a> {
    pub fn plan(request: &'a Request) -> Result<Self> {
        let table = &request.source.table;
        let system =
            [pg_sys::SelfItemPointerAttributeNumber as i16, pg_sys::TableOidAttributeNumber as i16];
        let locations = request.locations
            && table.kind() != RelationKind::Computed
            && table.may_select(&system);
        let heaps = heaps(request);
        let tables = heaps.iter().flatten().filter(|_| locations).map(Relation::id).collect();
        let scan = Scan { request, heaps, tables, locations };
        // A direct read shows nothing to auditing hooks, and checks no privilege on a function.
        if scan.heaps.is_ok() && (process::access_is_audited() || !scan.is_repeatable()) {
            executor::query(&(scan.sql() + " LIMIT 0"), &mut |_| Ok(()))?;
        }
        Ok(scan)
    }

    /// The heaps, if no expression needs the executor. Then a second scan gives the same rows.
    fn direct(&self) -> Option<&[Relation]> {
        let stored = |column: &Column| matches!(column.origin, Origin::Stored(_));
        self.heaps.as_deref().ok().filter(|_| self.request.source.roles.columns().all(stored))
    }

    pub fn is_repeatable(&self) -> bool {
        self.direct().is_some()
    }

    /// Built only from names and expressions in the catalog.
    fn sql(&self) -> String {
        let mut columns: Vec<String> =
            self.request.source.roles.columns().map(Column::sql).collect();
        if self.locations {
            columns.push("tableoid, ctid".into());
        }
        format!("SELECT {} FROM {}", columns.join(", "), self.request.source.table.qualified_name())
    }

    /// Calls `visit` with the role columns and the origin of each row.
    pub fn run(&mut self, mut visit: impl FnMut(Cells, u64) -> Result<()>) -> Result<()> {
        let source = &self.request.source;
        if let Some(heaps) = self.direct() {
            for (index, heap) in heaps.iter().enumerate() {
                // A partition or a child has its parent's columns, but maybe in other places.
                let own =
                    if heap.id() == source.table.id() { None } else { Some(heap.attributes()) };
                let number = |column: &Column| match &own {
                    Some(attributes) => {
                        Column::find(&column.name, attributes, heap).map(|found| found.reads()[0])
                    }
                    None => Ok(column.reads()[0]),
                };
                let numbers: Vec<i16> =
                    source.roles.columns().map(number).collect::<Result<_>>()?;
                heap::scan(
                    heap,
                    &numbers,
                    #[inline(always)]
                    |cells, tid| visit(cells, origin(index, tid)),
                )?;
            }
            return Ok(());
        }
        let (sql, count) = (self.sql(), source.roles.columns().count());
        executor::query(&sql, &mut |cells| {
            let location =
                self.locations.then(|| cells.get(count).zip(cells.get(count + 1))).flatten();
            let Some((table, tid)) = location.map(|(table, row)| executor::location(table, row))
            else {
                return visit(cells, 0);
            };
            let known = self.tables.iter().rposition(|&known| known == table);
            if known.is_none() {
                limits::enforce("partitions", self.tables.len() + 1, MOST_TABLES)?;
                self.tables.push(table);
            }
            visit(cells, origin(known.unwrap_or(self.tables.len() - 1), tid))
        })
    }
}

fn heaps(request: &Request) -> std::result::Result<Vec<Relation>, &'static str> {
    let table = &request.source.table;
    let columns: Vec<i16> =
        request.source.roles.columns().flat_map(Column::reads).copied().collect();
    if table.kind() == RelationKind::Computed {
        return Err("the source is a view or a foreign table");
    }
    if !(table.may_select(&columns) && table.may_use_schema()) {
        return Err("the role's privileges must be checked by the executor");
    }
    if table.has_row_security() {
        return Err("row security applies");
    }
    let family = [table.id()].into_iter().chain(table.descendants()).filter_map(Relation::open);
    let heaps: Vec<Relation> =
        family.filter(|member| member.kind() != RelationKind::PartitionedTable).collect();
    let stores = |heap: &Relation| {
        heap.id() == table.id() || heap.attributes().iter().all(|column| !column.is_virtual)
    };
    if heaps.len() > MOST_TABLES
        || !heaps.iter().all(|heap| heap.is_readable_heap() && stores(heap))
    {
        return Err("some rows are not in an ordinary heap");
    }
    Ok(heaps)
}
