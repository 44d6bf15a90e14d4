//! A query through the index: the same objects and rows that matter as a scan of the table gives.
//!
//! Anything that would be an error is left to that scan, so that the error is the same too.

mod choose;
mod contents;
mod cost;
mod filters;
mod objects;
mod open_objects;
mod partition;
mod scan;
mod search;
mod strategies;

use std::sync::Arc;

use arsp_core::prune::RowSelection;
use arsp_core::{Context, Kind, Preference, Result};
use choose::{Choice, Serving, choose};
use filters::Filters;
use scan::scan_indexes;

use super::blame;
use super::chain::read_state;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::process;
use crate::pg::storage::buffers::Pages;
use crate::pg::storage::visibility;
use crate::request::Request;
use crate::settings;
use crate::source::{Dataset, Scan};

/// How often a call starts again because of VACUUM, before it reads the table instead.
const ATTEMPTS: usize = 4;

/// The part of a source that indexes gave.
pub struct Found {
    pub dataset: Dataset,
    /// The request's preference, scaled to the data.
    pub preference: Arc<Preference>,
    /// The names of the indexes read, and why they were expected to be cheaper than the table.
    pub indexes: Vec<String>,
    pub estimate: String,
    /// Whether the dataset has every object.
    pub has_every_object: bool,
}

/// The result of trying to read a source through its indexes.
pub enum Outcome {
    Read(Box<Found>),
    /// Why the table must be read instead.
    Skipped(String),
}

/// One heap, and the index that serves it.
struct Member<'a> {
    heap: &'a Relation,
    serving: &'a Serving,
    pages: Pages<'a>,
}

fn skipped(reason: impl Into<String>) -> Result<Outcome> {
    Ok(Outcome::Skipped(reason.into()))
}

/// Reads the rows that `selection` asks for from the source's indexes, unless the table must be read instead.
pub fn read(
    request: &Request,
    scan: &Scan,
    selection: RowSelection,
    context: &Context,
) -> Result<Outcome> {
    let source = scan.source();
    let heaps = match scan.heaps() {
        _ if !settings::index_enabled() => return skipped("arsp.enable_index is off"),
        _ if process::snapshots_expire() => return skipped("old_snapshot_threshold is set"),
        _ if !source.roles.scenario.is_empty() => return skipped("the call has scenarios"),
        _ if source.roles.amends_rows() => return skipped("the call has a limit or an else"),
        Ok([]) => return skipped("the filter or the lack of partitions leaves no row to read"),
        Ok(heaps) => heaps,
        Err(reason) => return skipped(reason),
    };
    // Before any index is read: a write is then either found there, or meets this lock.
    heaps.iter().for_each(visibility::lock_predicate);
    // A writer looks for that lock before it clears the visibility map, and only the heap page's own
    // lock covers the time between.
    let mut use_map = !process::is_serializable();
    for _ in 0..ATTEMPTS {
        let mut servings = Vec::new();
        for heap in heaps {
            match choose(heap, source, &request.preference, context)? {
                Choice::Serves(serving) => servings.push(serving),
                Choice::Unfit(reason) => return skipped(reason),
            }
        }
        let Some(filters) = Filters::of(source, heaps) else {
            return skipped("the filter is on a column that is neither a key nor a partition key");
        };
        let member = |(heap, serving)| {
            let serving: &Serving = serving;
            Member { heap, serving, pages: Pages::new(&serving.index.0) }
        };
        let members: Vec<Member> = heaps.iter().zip(&servings).map(member).collect();
        let outcome = scan_indexes(request, scan, selection, &members, &filters, use_map, context);

        let Meanwhile { rewritten, vacuumed } = Meanwhile::of(&members)?;
        match outcome {
            // Not damage after all: VACUUM reused pages that this scan had yet to read.
            Err(error) if error.kind == Kind::DamagedIndex && rewritten => {}
            Err(error) if error.kind == Kind::MemoryLimit => {
                return skipped("reading the index needs more than arsp.memory_limit");
            }
            Err(error) if error.kind == Kind::LimitExceeded => return skipped(&error.message),
            // VACUUM may have marked a page all-visible after this scan read a dead row's entry.
            Err(error)
                if matches!(error.kind, Kind::OutOfRange | Kind::NullValue)
                    && vacuumed
                    && use_map =>
            {
                use_map = false
            }
            Ok(Outcome::Read(_)) if vacuumed && use_map => use_map = false,
            Err(error) if error.kind == Kind::OutOfRange => {
                return skipped("an object's probabilities sum to more than 1");
            }
            Err(error) if error.kind == Kind::NullValue => {
                return skipped(
                    "a row has a NULL, NaN or other unusable value in an indexed column",
                );
            }
            outcome => return outcome,
        }
    }
    skipped("VACUUM kept rewriting the index while it was read")
}

/// What VACUUM has done to some indexes since their metapages were first read.
#[derive(Default)]
struct Meanwhile {
    /// It has written segments afresh, and may have reused their old pages.
    rewritten: bool,
    /// It has cleared the entries of dead rows.
    vacuumed: bool,
}

impl Meanwhile {
    fn of(members: &[Member]) -> Result<Meanwhile> {
        let mut meanwhile = Meanwhile::default();
        for Member { serving, pages, .. } in members {
            let now = read_state(pages).map_err(blame(pages.index))?;
            meanwhile.rewritten |= now.generation != serving.meta.state.generation;
            meanwhile.vacuumed |= now.vacuums != serving.meta.state.vacuums;
        }
        Ok(meanwhile)
    }
}
