//! One reading of the indexes, in steps. VACUUM may spoil it, which the caller finds out afterwards.

use std::sync::Arc;

use arsp_core::data::Weighting;
use arsp_core::decimal::Sum;
use arsp_core::pages::{Format, RecordKind, Segment, Summary};
use arsp_core::prune::RowSelection;
use arsp_core::{Context, Kind, Result};

use super::contents::Contents;
use super::cost::{Budget, Estimate, Summaries};
use super::filters::Filters;
use super::objects::Objects;
use super::open_objects::OpenObjects;
use super::partition::{PartitionScan, Rules, unusable};
use super::search::search;
use super::strategies::{Ends, Faulty, Survivors};
use super::{Found, Member, Outcome, skipped};
use crate::index::blame;
use crate::index::segment_list::{SegmentList, runs};
use crate::pg::runtime::process;
use crate::pg::types::keys::KeyType;
use crate::request::Request;
use crate::settings;
use crate::source::{Dataset, Keys, Nulls, Numbering, Scan, Spool};

/// Reading so many summaries in order takes as long as looking one up.
const SUMMARIES_FOR_A_LOOK_UP: u64 = 8;

pub fn scan_indexes(
    request: &Request,
    scan: &Scan,
    selection: RowSelection,
    members: &[Member],
    filters: &Filters,
    use_map: bool,
    context: &Context,
) -> Result<Outcome> {
    let roles = &scan.source().roles;
    let (key_type, weighting) =
        (roles.key_type()?, roles.weight.as_ref().map(|_| roles.weighting()));
    let read_table = |member: &Member| {
        Ok(SegmentList::read(&member.pages, &member.serving.meta, context)
            .map_err(blame(member.pages.index))?
            .segments)
    };
    let tables: Vec<Vec<Segment>> = members.iter().map(read_table).collect::<Result<_>>()?;
    // No object's clustered rows weigh more than this. Keys that are equal but look different add up.
    let heaviest =
        |table: &Vec<Segment>| table.iter().map(|segment| segment.heaviest).fold(0.0, f64::max);
    let ceiling =
        if key_type.has_unique_bytes() { tables.iter().map(heaviest).sum() } else { f64::INFINITY };
    let is_for_means = selection.is_for_means();
    let has_every_object = request.needs_every_object
        || selection.floor().is_none()
        || !key_type.has_unique_bytes()
        || process::is_serializable()
        || members.iter().any(|member| member.serving.meta.format == Format::First)
        || (members.len() > 1 && (is_for_means || !allows(weighting, ceiling)));

    let summaries = match is_for_means {
        _ if has_every_object || !allows(weighting, ceiling) => Summaries::All,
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
            has_every_object
                || !allows(weighting, segment.heaviest)
                || looked_up * SUMMARIES_FOR_A_LOOK_UP > summaries
        };
        let needed: Vec<bool> = table.iter().zip(&logged).map(is_needed).collect();
        let rules = Rules {
            test: filters.row_test(number, member.heap),
            nulls: request.nulls,
            is_weighted: weighting.is_some(),
            use_map,
        };
        contents.partitions.push(PartitionScan {
            rows_read: logged.iter().sum(),
            ..PartitionScan::new(member, table, rules, context)?
        });
        (0..needed.len())
            .filter(|&segment| needed[segment])
            .try_for_each(|segment| contents.load(number, segment))?;
    }
    check_irregular(&mut contents, request.nulls)?;
    let everyone =
        has_every_object.then(|| number_everyone(&mut contents, &key_type)).transpose()?;
    check_masses(&mut contents, weighting, ceiling)?;
    if is_for_means && !has_every_object {
        contents.gather_scattered()?;
    }

    let mut open_objects = OpenObjects::new(contents, roles);
    open_faulty(&mut open_objects)?;
    let mut preference = request.preference.clone();
    if preference.needs_ranges() {
        let mut ends = Ends::new(&open_objects.contents.partitions, roles.attributes.len());
        search(&mut open_objects, &mut ends)?;
        preference = Arc::new(preference.scaled_to(&open_objects.summaries.ranges()));
    }
    match selection.floor() {
        Some(floor) => {
            let mut survivors = Survivors::new(
                &open_objects,
                selection,
                floor,
                preference.pruning_scorer(context)?,
            )?;
            search(&mut open_objects, &mut survivors)?;
        }
        None => (0..open_objects.contents.objects.len())
            .try_for_each(|object| open_objects.open(object).map(drop))?,
    }
    if process::is_serializable() {
        touch_the_rest(&mut open_objects)?;
    }
    let indexes = members.iter().map(|member| member.serving.index.0.name()).collect();
    let dataset = into_dataset(open_objects, everyone, &key_type)?;
    Ok(Outcome::Read(Box::new(Found {
        dataset,
        preference,
        indexes,
        estimate: estimate.describe(),
        has_every_object,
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
    for (partition, kind, tid) in std::mem::take(&mut contents.objects.irregular) {
        ticker.tick(16)?;
        let partition = contents.pinned(partition);
        let is_harmless =
            kind == RecordKind::Null && nulls == Nulls::Skip && partition.serving.uses_all;
        // Under SERIALIZABLE, looking at a row is what records a conflict with its writer.
        let is_visible = (process::is_serializable() || !is_harmless) && partition.gate.passes(tid);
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
        context.collect(
            contents.partitions.iter().map(|partition| Summary::new(partition.layout())),
        )?,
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

fn open_faulty(open_objects: &mut OpenObjects) -> Result<()> {
    let contents = &open_objects.contents;
    let has_any = |partition: &PartitionScan| {
        // A root that cannot be read is reported by the search.
        let is_faulty = |root: &[u8]| {
            partition
                .layout()
                .summary(root)
                .map_or(true, |root| root.faults.exceeds(partition.excused()))
        };
        contents.logged_faults.exceeds(partition.excused())
            || runs(&partition.segments).any(|run| !run.root.is_empty() && is_faulty(&run.root))
    };
    if !contents.partitions.iter().any(has_any) {
        return Ok(());
    }
    let mut faulty = Faulty(contents.partitions.iter().map(PartitionScan::excused).collect());
    search(open_objects, &mut faulty)
}

/// Tests every row not yet read against the snapshot, so that a serializable transaction notices each
/// concurrent write to the table, as a scan of it would.
fn touch_the_rest(open_objects: &mut OpenObjects) -> Result<()> {
    for object in 0..open_objects.contents.objects.len() {
        if open_objects.slot(object).is_none() {
            open_objects.contents.rows_of(object, |_, _| Ok(true))?;
            open_objects.context().check()?;
        }
    }
    Ok(())
}

/// Without a numbering of `everyone`, the dataset has the opened objects that exist.
fn into_dataset(
    open_objects: OpenObjects,
    everyone: Option<Numbering>,
    key_type: &KeyType,
) -> Result<Dataset> {
    let (context, OpenObjects { contents, opened, rows, summaries, .. }) =
        (open_objects.context(), open_objects);
    for partition in &contents.partitions {
        partition.serving.index.0.count_reads(1, partition.rows_read as i64);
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
    let (weighting, spool) = (summaries.weighting, Spool::holding(summaries.dims(), rows));
    let (summaries, rows_read) = (
        summaries.regrouped(&numbers, keys.len(), context)?,
        contents.partitions.iter().map(|partition| partition.rows_read).sum(),
    );
    Ok(Dataset {
        keys,
        summaries,
        scenarios: None,
        weighting,
        weight_name: String::new(),
        spool,
        rescan: None,
        rows_read,
    })
}
