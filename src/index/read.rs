//! A query through the index: the same objects and rows that matter as a scan of the table gives.
//!
//! Anything that would be an error is left to that scan, so that the error is the same too.

use std::sync::Arc;

use arsp_core::data::Keep;
use arsp_core::pages::{RecordKind, SIZE};
use arsp_core::{Context, Kind, Preference, Question, Result};

use super::blame;
use super::chain::read_state;
use super::choose::{Choice, Serving, choose};
use super::contents::Contents;
use super::select::Selection;
use crate::pg::buffers::Pages;
use crate::pg::numbers::NumberType;
use crate::pg::relation::Relation;
use crate::pg::{process, visibility};
use crate::settings;
use crate::source::{Dataset, Keys, Nulls, Scan, Scored, Source, Spool};

/// From this size on, a log that holds most of the rows is slower to read than the table.
const LONG_LOG_PAGES: u64 = 4096;

/// What a call wants of an index.
pub struct Wanted<'a> {
    pub source: &'a Source,
    pub preference: &'a Preference,
    pub nulls: Nulls,
    pub keep: Keep,
}

pub struct Found {
    pub dataset: Dataset,
    pub question: Arc<Question>,
    /// The names of the indexes read.
    pub indexes: Vec<String>,
}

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

impl<'a> Member<'a> {
    fn new(heap: &'a Relation, serving: &'a Serving) -> Self {
        Member { heap, serving, pages: Pages::new(&serving.index.0) }
    }
}

fn skipped(reason: impl Into<String>) -> Result<Outcome> {
    Ok(Outcome::Skipped(reason.into()))
}

pub fn read(wanted: &Wanted, scan: &Scan, context: &Context) -> Result<Outcome> {
    let Source { roles, filter, .. } = wanted.source;
    let is_enum = |scored: &Scored| {
        NumberType::of(scored.column.type_id).is_some_and(|number| number.is_enum())
    };
    let heaps = match scan.heaps() {
        _ if !settings::index_enabled() => return skipped("arsp.enable_index is off"),
        _ if process::snapshots_expire() => return skipped("old_snapshot_threshold is set"),
        _ if !roles.scenario.is_empty() => return skipped("the call has scenarios"),
        _ if roles.attributes.iter().any(is_enum) => return skipped("an attribute is an enum"),
        _ if filter.is_some() => return skipped("the call has a filter"),
        Ok([]) => return skipped("the table has no partitions"),
        Ok(heaps) => heaps,
        Err(reason) => return skipped(reason),
    };
    // Before any index is read: a write is then either found there, or meets this lock.
    heaps.iter().for_each(visibility::lock_predicate);
    let mut use_map = true;
    for _ in 0..4 {
        let mut servings = Vec::new();
        for heap in heaps {
            match choose(heap, wanted, context)? {
                Choice::Serves(serving) => servings.push(serving),
                Choice::Unfit(reason) => return skipped(reason),
            }
        }
        if log_is_too_long(&servings, context) {
            return skipped("most of the index's rows are waiting for VACUUM");
        }

        let member = |(heap, serving)| Member::new(heap, serving);
        let members: Vec<Member> = heaps.iter().zip(&servings).map(member).collect();
        let outcome = attempt(wanted, &members, use_map, context);

        let (mut rewritten, mut vacuumed) = (false, false);
        for Member { serving, pages, .. } in &members {
            let now = read_state(pages).map_err(blame(pages.index))?;
            rewritten |= now.generation != serving.meta.state.generation;
            vacuumed |= now.vacuums != serving.meta.state.vacuums;
        }
        match outcome {
            // Not damage after all: VACUUM reused pages that this attempt had yet to read.
            Err(error) if error.kind == Kind::DamagedIndex && rewritten => {}
            Err(error) if error.kind == Kind::MemoryLimit => {
                return skipped("reading the index needs more than arsp.memory_limit");
            }
            // VACUUM may have marked a page all-visible after this attempt read a dead row's entry.
            Err(error) if error.kind == Kind::OutOfRange && vacuumed && use_map => use_map = false,
            Ok(_) if vacuumed && use_map => use_map = false,
            outcome => return outcome,
        }
    }
    skipped("VACUUM kept rewriting the index while it was read")
}

/// A query holds the logs in memory.
fn log_is_too_long(servings: &[Serving], context: &Context) -> bool {
    let logged: u64 =
        servings.iter().map(|serving| serving.meta.state.log_pages().min(u32::MAX.into())).sum();
    let clustered = servings.iter().map(|serving| {
        serving.meta.state.clustered.get() as f64 * serving.meta.layout.row_length() as f64
    });
    let bytes = logged as f64 * SIZE as f64;
    logged > 16
        && (bytes > context.memory_limit as f64 / 4.0
            || (logged > LONG_LOG_PAGES && bytes > clustered.sum()))
}

fn attempt(
    wanted: &Wanted,
    members: &[Member],
    use_map: bool,
    context: &Context,
) -> Result<Outcome> {
    let roles = &wanted.source.roles;
    let key_type = roles.key_type()?;
    let mut contents = Contents::default();
    for Member { heap, serving, pages } in members {
        contents.load(heap, serving, pages, &key_type, use_map, context)?;
    }

    let serializable = process::is_serializable();
    let ticker = context.ticker();
    for (leaf, kind, tid) in std::mem::take(&mut contents.irregular) {
        ticker.tick(16)?;
        let harmless = kind == RecordKind::Null
            && wanted.nulls == Nulls::Skip
            && members[usize::from(leaf)].serving.uses_all;
        // Under SERIALIZABLE, looking at a row is what records a conflict with its writer.
        let visible = (serializable || !harmless) && contents.sees(leaf, tid);
        if visible && !harmless {
            return skipped("a row has a NULL, NaN or other unusable value in an indexed column");
        }
    }
    let mut exists = context.filled(contents.keys.len(), false)?;
    for index in 0..contents.pieces.len() {
        ticker.tick(16)?;
        let piece = contents.pieces[index];
        exists[piece.image as usize] = exists[piece.image as usize] || contents.exists(piece)?;
    }
    let mut images = context.collect(0..exists.len() as u32)?;
    images.retain(|&image| exists[image as usize]);
    let keys = Keys::new(key_type, std::mem::take(&mut contents.keys), images, context)?;

    let mut selection = Selection::new(&mut contents, &keys, roles, context)?;
    if !selection.masses_are_valid()? {
        return skipped("an object's probabilities sum to more than 1");
    }
    let question = wanted.preference.question(|| selection.ranges())?;
    selection.open_survivors(wanted.keep, question.pruning_scorer(context)?)?;
    if serializable {
        selection.touch_the_rest()?;
    }

    let Selection { rows, census, .. } = selection;
    for (member, &rows) in members.iter().zip(&contents.rows_read) {
        member.serving.index.0.count_reads(1, rows as i64);
    }
    let (spool, rows_read) = (Spool::holding(census.dims(), rows), contents.rows_read.iter().sum());
    let (weighting, weight_name) = (census.weighting, String::new());
    let dataset = Dataset {
        keys,
        census,
        scenarios: None,
        weighting,
        weight_name,
        spool,
        rescan: None,
        rows_read,
    };
    let indexes = members.iter().map(|member| member.serving.index.0.name()).collect();
    Ok(Outcome::Read(Box::new(Found { dataset, question, indexes })))
}
