//! One reading of the indexes, in steps. VACUUM may spoil it, which the caller finds out afterwards.

use arsp_core::data::Weighting;
use arsp_core::decimal::Sum;
use arsp_core::pages::{Format, RecordKind, Segment, Summary};
use arsp_core::{Context, Kind, Result};

use super::contents::Contents;
use super::cost::{Budget, Estimate, Summaries};
use super::filters::Filters;
use super::goals::{Ends, Faulty, Survivors};
use super::leaf::{Leaf, Rules, unusable};
use super::objects::Objects;
use super::search::search;
use super::selection::Selection;
use super::{Found, Member, Outcome, Wanted, skipped};
use crate::index::blame;
use crate::index::table::{Table, runs};
use crate::pg::keys::KeyType;
use crate::pg::process;
use crate::settings;
use crate::source::{Dataset, Keys, Nulls, Numbering, Scan, Spool};

/// Reading so many summaries in order takes as long as looking one up.
const SUMMARIES_FOR_A_LOOK_UP: u64 = 8;

pub fn attempt(
    wanted: &Wanted,
    scan: &Scan,
    members: &[Member],
    filters: &Filters,
    use_map: bool,
    context: &Context,
) -> Result<Outcome> {
    let roles = &wanted.source.roles;
    let (key_type, weighting) =
        (roles.key_type()?, roles.weight.as_ref().map(|_| roles.weighting()));
    let read_table = |member: &Member| {
        Ok(Table::read(&member.pages, &member.serving.meta, context)
            .map_err(blame(member.pages.index))?
            .segments)
    };
    let tables: Vec<Vec<Segment>> = members.iter().map(read_table).collect::<Result<_>>()?;
    // No object's clustered rows weigh more than this. Keys that are equal but look different add up.
    let heaviest =
        |table: &Vec<Segment>| table.iter().map(|segment| segment.heaviest).fold(0.0, f64::max);
    let ceiling = if key_type.has_unique_images() {
        tables.iter().map(heaviest).sum()
    } else {
        f64::INFINITY
    };
    let is_for_means = wanted.keep.is_for_means();
    let has_everyone = wanted.everyone
        || wanted.keep.floor().is_none()
        || !key_type.has_unique_images()
        || process::is_serializable()
        || members.iter().any(|member| member.serving.meta.format == Format::First)
        || (members.len() > 1 && (is_for_means || !allows(weighting, ceiling)));

    let summaries = match is_for_means {
        _ if has_everyone || !allows(weighting, ceiling) => Summaries::All,
        true => Summaries::Scattered,
        false => Summaries::Logged,
    };
    let mut estimate = Estimate::default();
    for (number, (member, table)) in members.iter().zip(&tables).enumerate() {
        estimate
            .add(member, table, summaries, filters.tests_rows(number))
            .map_err(blame(member.pages.index))?;
    }
    scan.served_rows().into_iter().for_each(|rows| estimate.serve(rows));
    if !estimate.log_fits(context.memory_limit) {
        return skipped("the rows that are waiting for VACUUM take too much of arsp.memory_limit");
    } else if !estimate.favours_the_index() && !settings::index_forced() {
        return skipped(estimate.describe());
    }

    let budget = if settings::index_forced() { Budget::UNLIMITED } else { estimate.budget() };
    let mut contents = Contents::new(Objects::new(&key_type, filters.key_test(), context), budget);
    for (number, (member, table)) in members.iter().zip(tables).enumerate() {
        let logged = contents.read_log(member, &table).map_err(blame(member.pages.index))?;
        let is_needed = |(segment, logged): (&Segment, &u64)| {
            let summaries: u64 = segment.runs.iter().map(|run| u64::from(run.objects)).sum();
            let in_delta = segment.runs.get(1).map_or(0, |delta| u64::from(delta.objects));
            let looked_up = match weighting {
                _ if is_for_means => logged + in_delta,
                Some(_) => *logged,
                None => 0,
            };
            has_everyone
                || !allows(weighting, segment.heaviest)
                || looked_up * SUMMARIES_FOR_A_LOOK_UP > summaries
        };
        let needed: Vec<bool> = table.iter().zip(&logged).map(is_needed).collect();
        let rules = Rules {
            test: filters.row_test(number, member.heap),
            nulls: wanted.nulls,
            is_weighted: weighting.is_some(),
            use_map,
        };
        contents.leaves.push(Leaf {
            rows_read: logged.iter().sum(),
            ..Leaf::new(member, table, rules, context)?
        });
        (0..needed.len())
            .filter(|&segment| needed[segment])
            .try_for_each(|segment| contents.load(number, segment))?;
    }
    check_irregular(&mut contents, wanted.nulls)?;
    let everyone = has_everyone.then(|| number_everyone(&mut contents, &key_type)).transpose()?;
    check_masses(&mut contents, weighting, ceiling)?;
    if is_for_means && !has_everyone {
        contents.gather_scattered()?;
    }

    let mut selection = Selection::new(contents, roles);
    open_faulty(&mut selection)?;
    let question = wanted.preference.question(|| {
        let mut ends = Ends::new(&selection.contents.leaves, roles.attributes.len());
        search(&mut selection, &mut ends).map(|()| selection.census.ranges())
    })?;
    match wanted.keep.floor() {
        Some(floor) => {
            let mut survivors =
                Survivors::new(&selection, wanted.keep, floor, question.pruning_scorer(context)?)?;
            search(&mut selection, &mut survivors)?;
        }
        None => (0..selection.contents.objects.len())
            .try_for_each(|object| selection.open(object).map(drop))?,
    }
    if process::is_serializable() {
        touch_the_rest(&mut selection)?;
    }
    let indexes = members.iter().map(|member| member.serving.index.0.name()).collect();
    let dataset = into_dataset(selection, everyone, &key_type)?;
    Ok(Outcome::Read(Box::new(Found {
        dataset,
        question,
        indexes,
        estimate: estimate.describe(),
        has_everyone,
    })))
}

/// Whether an object may weigh about so much. A call without `weighting` counts rows instead.
fn allows(weighting: Option<Weighting>, total: f64) -> bool {
    let mut bound = Sum::default();
    bound.add(total * (1.0 + 1e-12));
    weighting.is_none_or(|weighting| weighting.mass(bound).is_some())
}

/// The first format has no values for the rows with faults, so only skipping them can be served.
fn check_irregular(contents: &mut Contents, nulls: Nulls) -> Result<()> {
    let ticker = contents.objects.context.ticker();
    for (leaf, kind, tid) in std::mem::take(&mut contents.objects.irregular) {
        ticker.tick(16)?;
        let leaf = contents.pinned(leaf);
        let is_harmless = kind == RecordKind::Null && nulls == Nulls::Skip && leaf.serving.uses_all;
        // Under SERIALIZABLE, looking at a row is what records a conflict with its writer.
        let is_visible = (process::is_serializable() || !is_harmless) && leaf.gate.passes(tid);
        if is_visible && !is_harmless {
            return Err(unusable());
        }
    }
    Ok(())
}

/// Numbers the objects that exist, in key order. Those that do not lose their pieces, and of equal keys
/// one takes the pieces of all.
fn number_everyone(contents: &mut Contents, key_type: &KeyType) -> Result<Numbering> {
    let (context, mut existing) = (contents.objects.context, Vec::new());
    let ticker = context.ticker();
    for object in 0..contents.objects.len() {
        ticker.tick(16)?;
        if contents.exists(object)? {
            context.push(&mut existing, object)?
        } else {
            contents.objects.dissolve(object, None)
        }
    }
    let numbering = Numbering::new(key_type, &contents.objects.keys, existing, context)?;
    for (object, heir) in numbering.aliases() {
        contents.objects.dissolve(object, Some(heir));
    }
    Ok(numbering)
}

/// Fails if an object's total weight is not allowed. Only those that dead rows put in doubt are read.
/// The objects not met yet are in segments that have no such object.
fn check_masses(contents: &mut Contents, weighting: Option<Weighting>, ceiling: f64) -> Result<()> {
    let (Some(exact), context) = (weighting, contents.objects.context) else { return Ok(()) };
    let (mut summaries, ticker) = (
        context.collect(contents.leaves.iter().map(|leaf| Summary::new(leaf.layout())))?,
        context.ticker(),
    );
    for object in 0..contents.objects.len() {
        if contents.objects.first_piece(object).is_none()
            || allows(weighting, ceiling + contents.objects.logged_weight(object))
        {
            continue;
        }
        ticker.tick(256)?;
        contents.gather(object)?;
        let (mut stored, mut visible) = (Sum::default(), Sum::default());
        contents
            .summarise(object, &mut summaries, |_, summary| stored.add(summary.total.value()))?;
        if !allows(weighting, stored.value()) {
            contents.rows_of(object, |counted, _| {
                visible.add(counted.weight);
                Ok(true)
            })?;
            exact
                .mass(visible)
                .ok_or_else(|| Kind::OutOfRange.error("an object weighs too much"))?;
        }
    }
    Ok(())
}

fn open_faulty(selection: &mut Selection) -> Result<()> {
    let contents = &selection.contents;
    let has_any = |leaf: &Leaf| {
        // A root that cannot be read is reported by the search.
        let is_faulty = |root: &[u8]| {
            leaf.layout().summary(root).map_or(true, |root| root.faults.exceeds(leaf.excused()))
        };
        contents.logged_faults.exceeds(leaf.excused())
            || runs(&leaf.segments).any(|run| !run.root.is_empty() && is_faulty(&run.root))
    };
    if !contents.leaves.iter().any(has_any) {
        return Ok(());
    }
    let mut faulty = Faulty(contents.leaves.iter().map(Leaf::excused).collect());
    search(selection, &mut faulty)
}

/// Tests every row not yet read against the snapshot, so that a serializable transaction notices each
/// concurrent write to the table, as a scan of it would.
fn touch_the_rest(selection: &mut Selection) -> Result<()> {
    for object in 0..selection.contents.objects.len() {
        if selection.slot(object).is_none() {
            selection.contents.rows_of(object, |_, _| Ok(true))?;
            selection.context().check()?;
        }
    }
    Ok(())
}

/// Without a numbering of `everyone`, the dataset has the opened objects that exist.
fn into_dataset(
    selection: Selection,
    everyone: Option<Numbering>,
    key_type: &KeyType,
) -> Result<Dataset> {
    let (context, Selection { contents, opened, rows, census, .. }) =
        (selection.context(), selection);
    for leaf in &contents.leaves {
        leaf.serving.index.0.count_reads(1, leaf.rows_read as i64);
    }
    let numbering = match everyone {
        Some(numbering) => numbering,
        None => {
            let mut existing = context.with_capacity(opened.len())?;
            existing.extend(
                opened.iter().filter(|(_, rows)| !rows.is_empty()).map(|(object, _)| *object),
            );
            Numbering::new(key_type, &contents.objects.keys, existing, context)?
        }
    };
    let keys = Keys::numbered(key_type.clone(), contents.objects.keys, numbering);
    let numbers =
        context.collect(opened.iter().map(|(object, _)| keys.objects[*object as usize]))?;
    let (weighting, spool) = (census.weighting, Spool::holding(census.dims(), rows));
    let (census, rows_read) = (
        census.regrouped(&numbers, keys.len(), context)?,
        contents.leaves.iter().map(|leaf| leaf.rows_read).sum(),
    );
    Ok(Dataset {
        keys,
        census,
        scenarios: None,
        weighting,
        weight_name: String::new(),
        spool,
        rescan: None,
        rows_read,
    })
}
