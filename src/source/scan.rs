//! The one gate before a direct read, and the scan itself.
//!
//! Heaps are read directly only when the executor would return exactly their visible rows. Anything
//! else goes through the executor, which also raises the error for a missing privilege.

use arsp_core::pages::Tid;
use arsp_core::{Context, Result, limits};
use pgrx::pg_sys::{self, Oid};

use super::{Column, Filter, Source};
use crate::pg::condition::{Clause, Condition};
use crate::pg::executor::{self, Output, Plan};
use crate::pg::relation::{Relation, RelationKind};
use crate::pg::snapshot::{self, Newest};
use crate::pg::value::Cells;
use crate::pg::visibility::Visibility;
use crate::pg::{heap, process};

/// A row's origin: the number of its table among those that the scan reads, and its TID.
pub fn origin(table: usize, tid: Tid) -> u64 {
    (table as u64) << 48 | tid.0
}

fn split(origin: u64) -> (usize, Tid) {
    ((origin >> 48) as usize, Tid(origin & (u64::MAX >> 16)))
}

const MOST_TABLES: usize = 1 << 16;

/// A row as the scan finds it.
pub struct Scanned<'a> {
    /// The role columns.
    pub cells: Cells<'a>,
    pub origin: u64,
    /// The filter, if it is yet to be applied, and the first of its columns among the cells.
    untested: Option<(&'a mut Condition, usize)>,
}

impl Scanned<'_> {
    /// A row that does not must be ignored. This is left to the visitor, who may have a cheaper reason.
    #[inline(always)]
    pub fn passes_filter(&mut self) -> bool {
        self.untested.as_mut().is_none_or(|(condition, first)| condition.holds(&self.cells, *first))
    }
}

pub struct Scan<'a> {
    source: &'a Source,
    /// The heaps that may be read without the executor.
    heaps: Vec<Relation>,
    /// Why those do not hold all the rows, if they do not.
    obstacle: Option<&'static str>,
    /// Whether [`Scan::run`] reads `heaps` itself, and the query that gives the other rows.
    direct: bool,
    plan: Option<Plan>,
    /// The filter, for the rows that are read directly.
    condition: Option<Condition>,
    /// Whether the query returns `tableoid` and `ctid` too.
    plan_locates: bool,
    /// The tables that origins refer to; none if locations are not to be shown.
    tables: Vec<Oid>,
    _snapshot: Option<Newest>,
}

impl<'a> Scan<'a> {
    /// With `locations`, each row's origin says where it is, if the role may know that.
    pub fn plan(source: &'a Source, locations: bool) -> Result<Self> {
        let table = &source.table;
        let system =
            [pg_sys::SelfItemPointerAttributeNumber as i16, pg_sys::TableOidAttributeNumber as i16];
        let locations =
            locations && table.kind() != RelationKind::Computed && table.may_select(&system);
        let mut outputs: Vec<Output> = source.roles.columns().map(Column::output).collect();
        let clause =
            source.filter.as_ref().map_or_else(Clause::default, |filter| filter.clause.clone());
        // The planner says which partitions a filter leaves, and whether an ordinary index serves it.
        let filtered = source.filter.as_ref().map(|_| Plan::select(table, &outputs, &clause));
        let members = match &filtered {
            Some(plan) if table.kind() != RelationKind::Computed => {
                table.with_planned(plan.relations())
            }
            _ => table.family(),
        };
        let ids: Vec<Oid> = members.iter().map(Relation::id).collect();
        let (foreign, mut heaps): (Vec<Relation>, Vec<Relation>) = members
            .into_iter()
            .filter(|member| member.kind() != RelationKind::PartitionedTable)
            .partition(|member| member.kind() == RelationKind::Computed);
        let barrier = barrier(source, &heaps);
        if barrier.is_some() {
            heaps.clear();
        }

        // A foreign table may have no `ctid` to give, so locations need the local rows read apart.
        let readable = barrier.is_none() && source.columns().all(Column::is_stored);
        let direct = readable
            && if foreign.is_empty() {
                filtered.as_ref().is_none_or(Plan::is_sequential)
            } else {
                locations
            };
        let plan_locates = locations && !direct && foreign.is_empty();
        if plan_locates {
            outputs.extend([Output::Column("tableoid"), Output::Column("ctid")]);
        }
        let plan = match (direct, &foreign[..]) {
            (true, []) => None,
            (true, _) => Some(Plan::select(table, &outputs, &only_in(&foreign, clause.clone()))),
            (false, _) => Some(
                filtered
                    .filter(|_| !plan_locates)
                    .unwrap_or_else(|| Plan::select(table, &outputs, &clause)),
            ),
        };
        let compiled = |filter: &Filter| Condition::new(table, &filter.clause, &filter.reads());
        let condition = source.filter.as_ref().filter(|_| direct).map(compiled);
        let obstacle = barrier.or((!foreign.is_empty()).then_some(NOT_A_HEAP));
        // A read of heaps or indexes shows nothing to auditing hooks, and checks no function's privileges.
        match &plan {
            Some(plan) if obstacle.is_none() => plan.authorise()?,
            None if process::access_is_audited() => {
                Plan::select(table, &outputs, &clause).authorise()?
            }
            _ => {}
        }
        Ok(Scan {
            source,
            tables: heaps.iter().filter(|_| locations).map(Relation::id).collect(),
            _snapshot: snapshot::catch_up(
                ids.into_iter().chain(plan.iter().flat_map(Plan::relations)),
            )?,
            heaps,
            obstacle,
            direct,
            plan,
            condition,
            plan_locates,
        })
    }

    /// The heaps that hold the rows, or why their indexes may not be read instead.
    pub fn heaps(&self) -> std::result::Result<&[Relation], &'static str> {
        self.obstacle.map_or(Ok(&self.heaps), Err)
    }

    /// The rows that the planner expects to read, if an ordinary index serves the filter.
    pub fn served_rows(&self) -> Option<f64> {
        self.plan.as_ref().filter(|plan| !plan.is_sequential()).map(Plan::estimated_rows)
    }

    /// Whether a second run gives the same rows, and has no other effect.
    pub fn is_repeatable(&self) -> bool {
        self.plan.is_none()
    }

    /// Calls `visit` on each row.
    pub fn run(&mut self, mut visit: impl FnMut(Scanned) -> Result<()>) -> Result<()> {
        let count = self.source.roles.columns().count();
        for (index, heap) in self.heaps.iter().enumerate().filter(|_| self.direct) {
            let (columns, condition) = (self.column_numbers(heap)?, &mut self.condition);
            heap::scan(
                heap,
                &columns,
                #[inline(always)]
                |cells, tid| {
                    let untested = condition.as_mut().map(|condition| (condition, count));
                    visit(Scanned { cells, origin: origin(index, tid), untested })
                },
            )?;
        }
        let Some(plan) = &self.plan else { return Ok(()) };
        plan.run(&mut |cells| {
            let mut visit = |cells, origin| visit(Scanned { cells, origin, untested: None });
            let location = self.plan_locates.then(|| cells.get(count).zip(cells.get(count + 1)));
            let Some((table, row)) = location.flatten() else { return visit(cells, 0) };
            let (table, tid) = executor::location(table, row);
            let known = self.tables.iter().rposition(|&known| known == table);
            if known.is_none() {
                limits::enforce("partitions", self.tables.len() + 1, MOST_TABLES)?;
                self.tables.push(table);
            }
            visit(cells, origin(known.unwrap_or(self.tables.len() - 1), tid))
        })
    }

    /// A partition or a child has its parent's columns, but maybe in other places.
    fn column_numbers(&self, heap: &Relation) -> Result<Vec<i16>> {
        if heap.id() == self.source.table.id() {
            return Ok(self.source.reads());
        }
        let attributes = heap.attributes();
        self.source
            .columns()
            .map(|column| Ok(Column::find(&column.name, &attributes, heap)?.reads()[0]))
            .collect()
    }

    /// The `tableoid` and `ctid` of a row, if it has them.
    pub fn locate(&self, origin: u64) -> Option<(Oid, Tid)> {
        let (table, tid) = split(origin);
        self.tables.get(table).filter(|_| tid.line() != 0).map(|&table| (table, tid))
    }

    /// Moves origins that came from an index on to the row versions that the snapshot sees.
    pub fn follow_updates(&self, mut origins: Vec<&mut u64>, context: &Context) -> Result<()> {
        context.sort_by(&mut origins, |a, b| a.cmp(b))?;
        for origins in origins.chunk_by_mut(|a, b| split(**a).0 == split(**b).0) {
            let table = split(*origins[0]).0;
            let mut visibility = Visibility::new(&self.heaps[table], false, context)?;
            for place in origins {
                context.check()?;
                **place = origin(table, visibility.fetch(split(**place).1).unwrap_or(Tid::NONE));
            }
        }
        Ok(())
    }
}

const NOT_A_HEAP: &str = "some rows are not in an ordinary heap";

/// Adds the condition that a row is in one of these tables.
fn only_in(tables: &[Relation], mut clause: Clause) -> Clause {
    let ids: Vec<String> = tables.iter().map(|table| table.id().to_u32().to_string()).collect();
    clause.terms.push(format!("tableoid OPERATOR(pg_catalog.=) ANY ('{{{}}}')", ids.join(",")));
    clause
}

/// Why none of the source's `heaps` may be read without the executor, if that is so.
fn barrier(source: &Source, heaps: &[Relation]) -> Option<&'static str> {
    let table = &source.table;
    let stores = |heap: &Relation| {
        heap.id() == table.id() || heap.attributes().iter().all(|column| !column.is_virtual)
    };
    if table.kind() == RelationKind::Computed {
        Some("the source is a view or a foreign table")
    } else if !(table.may_select(&source.reads()) && table.may_use_schema()) {
        Some("the role's privileges must be checked by the executor")
    } else if table.has_row_security() {
        Some("row security applies")
    } else if heaps.len() > MOST_TABLES
        || !heaps.iter().all(|heap| heap.is_readable_heap() && stores(heap))
    {
        Some(NOT_A_HEAP)
    } else {
        None
    }
}
