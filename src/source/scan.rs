//! Decides how a source is read: from its heaps and on its shards where [`Heaps`] allows that, or else through
//! the executor.

use std::rc::Rc;

use arsp_core::pages::Tid;
use arsp_core::{Context, Result, limits};
use pgrx::pg_sys::{self, Oid};

use super::heap_reader::HeapReader;
use super::heaps::{Heaps, MOST_HEAPS};
use super::scanned::{Scanned, origin, split_origin};
use super::shards::{Shards, Traffic};
use super::workers::WorkerUse;
use super::{Column, Source};
use crate::pg::catalog;
use crate::pg::catalog::relation::{Relation, RelationKind};
use crate::pg::query::condition::Condition;
use crate::pg::query::plan::Plan;
use crate::pg::query::select::{Output, Select};
use crate::pg::storage::snapshot::{self, Adjustment, Reading};
use crate::pg::storage::visibility::Visibility;

/// How a scan gets its rows.
enum Method {
    /// From the heaps, with the filter if there is one.
    Direct(Option<Condition>),
    /// From a query, whose last column is `tableoid` if it `locates` its rows.
    Executor { plan: Plan, locates: bool },
}

/// A plan for reading a source, which can be run more than once under one snapshot.
pub struct Scan {
    /// The heaps that hold the rows, or why only the executor may read them.
    heaps: std::result::Result<Vec<Relation>, &'static str>,
    method: Method,
    /// The shards, while they do their own part of the work. Otherwise `method` pulls their rows.
    pub(super) shards: Option<Shards>,
    /// What has crossed the network, if the source has foreign tables.
    pub traffic: Option<Traffic>,
    pub workers: WorkerUse,
    /// The rows of the heaps that the planner expects to pass the filter.
    pub expected_rows: f64,
    /// The tables that origins refer to; none if locations are not to be shown.
    tables: Vec<Oid>,
    _snapshot: Adjustment,
    source: Rc<Source>,
}

impl Scan {
    /// With `locations`, each row's origin says where it is, if the role may know that.
    pub fn plan(source: Rc<Source>, locations: bool) -> Result<Self> {
        let locations = locations && may_see_locations(&source.table);
        let heaps = Heaps::of(&source);
        let method = Method::choose(&source, heaps.as_ref().ok(), locations);
        let mut relations = Vec::new();
        if let Method::Executor { plan, .. } = &method {
            relations.extend(plan.relations());
        }
        if let Ok(heaps) = &heaps {
            relations.extend(heaps.plan.relations());
            // The heaps or their indexes may now be read, with no query that would check privileges or
            // be seen by an auditing module.
            match &method {
                Method::Direct(_) => heaps.plan.authorise(),
                Method::Executor { plan, .. } => plan.authorise(),
            }
        }
        relations.sort_unstable_by_key(|id| id.to_u32());
        relations.dedup();
        let reading = Reading {
            can_leave_out: matches!(method, Method::Direct(_)),
            has_conditions: heaps.is_err() || source.filter.is_some(),
        };
        let snapshot = snapshot::catch_up(&relations, reading)?;
        let expected_rows =
            heaps.as_ref().map_or(f64::INFINITY, |heaps| heaps.plan.estimated_rows());
        let heaps = heaps.map(|Heaps { mut tables, .. }| {
            tables.retain(|heap| !snapshot.left_out.contains(&heap.id()));
            tables
        });
        let shown = heaps.iter().flatten().filter(|_| locations);
        let tables = shown.map(Relation::id).collect();
        let traffic = match &method {
            Method::Executor { plan, .. } => Traffic::of(plan),
            Method::Direct(_) => None,
        };
        Ok(Scan {
            source,
            tables,
            heaps,
            method,
            shards: None,
            traffic,
            workers: WorkerUse::default(),
            expected_rows,
            _snapshot: snapshot,
        })
    }

    /// Leaves the work on foreign tables to their servers, if there are any and that can be done.
    pub fn try_shards(&mut self) {
        let (Method::Executor { plan, .. }, Some(_)) = (&self.method, &self.traffic) else {
            return;
        };
        match Shards::plan(&self.source, plan) {
            Ok(shards) => self.shards = Some(shards),
            Err(reason) => self.pull_rows(reason),
        }
    }

    /// From now on the executor pulls the rows of any foreign tables, for this reason.
    pub fn pull_rows(&mut self, reason: String) {
        self.shards = None;
        if let Some(traffic) = &mut self.traffic {
            traffic.why_pulled = Some(reason);
        }
    }

    /// The shards and the record of their traffic, while they do their own part of the work.
    pub(super) fn with_shards(&mut self) -> Option<(&mut Shards, &mut Traffic)> {
        self.shards.as_mut().zip(self.traffic.as_mut())
    }

    /// What reads this server's own rows, unless the executor does.
    pub(super) fn heap_reader(&mut self) -> Option<HeapReader<'_>> {
        let (heaps, condition) = match (&mut self.shards, &mut self.method) {
            (Some(shards), _) => (&shards.local_heaps[..], &mut shards.local_condition),
            (None, Method::Direct(condition)) => (self.heaps.as_deref().ok()?, condition),
            (None, Method::Executor { .. }) => return None,
        };
        Some(HeapReader { source: &self.source, heaps, condition: condition.as_mut() })
    }

    /// Whether the role may know where each row is stored.
    pub fn may_see_locations(&self) -> bool {
        may_see_locations(&self.source.table)
    }

    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The heaps that hold the rows, or why their indexes may not be read instead.
    pub fn heaps(&self) -> std::result::Result<&[Relation], &'static str> {
        self.heaps.as_deref().map_err(|reason| *reason)
    }

    /// The rows that the planner expects to read, if an ordinary index serves the filter.
    pub fn served_rows(&self) -> Option<f64> {
        match &self.method {
            Method::Executor { plan, .. } if self.source.filter.is_some() => {
                (!plan.is_sequential()).then(|| plan.estimated_rows())
            }
            _ => None,
        }
    }

    /// Whether a second run gives the same rows, and has no other effect.
    pub fn is_repeatable(&self) -> bool {
        matches!(self.method, Method::Direct(_)) || self.shards.is_some()
    }

    /// Calls `visit` on each row or page, in this process. It leaves out the rows of shards that do their own work.
    pub fn run(&mut self, mut visit: impl FnMut(Scanned) -> Result<()>) -> Result<()> {
        if let Some(mut heaps) = self.heap_reader() {
            return heaps.run(None, visit);
        }
        let Scan { source, method: Method::Executor { plan, locates }, tables, traffic, .. } = self
        else {
            unreachable!("heaps that are read directly have a reader");
        };
        let roles = source.roles.columns().count();
        let pulled = plan.run(&mut |cells, scans| {
            let table = if *locates { cells.get(roles) } else { None };
            let origin = match table.and_then(|table| scans.locate(table)) {
                Some((table, tid)) => origin(number_table(tables, table)?, tid),
                None => 0,
            };
            visit(Scanned::Row(cells, origin))
        })?;
        traffic.iter_mut().for_each(|traffic| traffic.rows_pulled += pulled);
        Ok(())
    }

    /// The `tableoid` and `ctid` of a row, if it has them.
    pub fn locate(&self, origin: u64) -> Option<(Oid, Tid)> {
        let (table, tid) = split_origin(origin);
        self.tables.get(table).filter(|_| tid.line() != 0).map(|&table| (table, tid))
    }

    /// Moves origins that came from an index on to the row versions that the snapshot sees.
    pub fn follow_updates(&self, mut origins: Vec<&mut u64>, context: &Context) -> Result<()> {
        let heaps = self.heaps().expect("an index is read only where the heaps may be");
        context.sort_by(&mut origins, |a, b| a.cmp(b))?;
        for origins in origins.chunk_by_mut(|a, b| split_origin(**a).0 == split_origin(**b).0) {
            let table = split_origin(*origins[0]).0;
            let mut visibility = Visibility::new(&heaps[table], false, context)?;
            for place in origins {
                context.check()?;
                **place =
                    origin(table, visibility.fetch(split_origin(**place).1).unwrap_or(Tid::NONE));
            }
        }
        Ok(())
    }
}

impl Method {
    fn choose(source: &Source, heaps: Option<&Heaps>, locations: bool) -> Method {
        let table = &source.table;
        let outputs = source.roles.columns().map(Column::output).collect();
        let mut select = Select { table, outputs, filter: source.filter_term() };
        let mut plan = None;
        if let Some(heaps) = heaps.filter(|_| source.columns().all(Column::is_stored)) {
            let Some(filter) = &source.filter else { return Method::Direct(None) };
            // The executor is the better choice where an ordinary index serves the filter.
            let may_be_served = heaps.tables.iter().any(has_an_ordinary_index);
            if !may_be_served || plan.insert(select.plan()).is_sequential() {
                return Method::Direct(Some(filter.compile(table)));
            }
        }
        let plan = plan.unwrap_or_else(|| select.plan());
        if locations && plan.has_only_heaps_and_foreign_tables() {
            select.outputs.push(Output::Column("tableoid"));
            return Method::Executor { plan: select.plan(), locates: true };
        }
        Method::Executor { plan, locates: false }
    }
}

fn has_an_ordinary_index(heap: &Relation) -> bool {
    !heap.indexes().into_iter().all(catalog::is_arsp_index)
}

fn may_see_locations(table: &Relation) -> bool {
    let system = [pg_sys::SelfItemPointerAttributeNumber, pg_sys::TableOidAttributeNumber];
    table.kind() != RelationKind::Computed && table.may_select(&system.map(|number| number as i16))
}

/// The place of `table` among `tables`, to which it is added if it is new.
fn number_table(tables: &mut Vec<Oid>, table: Oid) -> Result<usize> {
    if let Some(place) = tables.iter().rposition(|&known| known == table) {
        return Ok(place);
    }
    limits::enforce("partitions", tables.len() + 1, MOST_HEAPS)?;
    tables.push(table);
    Ok(tables.len() - 1)
}
