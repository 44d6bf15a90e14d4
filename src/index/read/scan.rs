//! One reading of the indexes, in steps. VACUUM may spoil it, which the caller finds out afterwards.

use std::sync::Arc;

use arsp_core::data::RowBuffer;
use arsp_core::data::Weighting;
use arsp_core::decimal::Sum;
use arsp_core::pages::{Format, RecordKind, Segment, Summary};
use arsp_core::prune::RowSelection;
use arsp_core::{Context, Kind, Preference, Result};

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

/// Reads the rows that `selection` asks for, unless the table is expected to be cheaper.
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
    let key_type = roles.key_type()?;
    let weighting = roles.weight.as_ref().map(|_| roles.weighting());
    let segment_lists = read_segment_lists(members, context)?;
    let plan = Plan::new(request, selection, members, &segment_lists, &key_type, weighting);

    let estimate = estimate_costs(scan, members, &segment_lists, filters, plan.summaries())?;
    if !estimate.log_fits(context.memory_limit) {
        return skipped("the rows that are waiting for VACUUM take too much of arsp.memory_limit");
    }
    if !estimate.favours_the_index() && !settings::index_forced() {
        return skipped(estimate.describe());
    }

    let budget = if settings::index_forced() { Budget::UNLIMITED } else { estimate.budget() };
    let mut contents = Contents::new(
        Objects::new(&key_type, filters.key_test(), request.wanted_keys, context),
        budget,
    );
    for (number, (member, segments)) in members.iter().zip(segment_lists).enumerate() {
        let rules = Rules {
            test: filters.row_test(number, member.heap),
            nulls: request.nulls,
            is_weighted: weighting.is_some(),
            use_map,
        };
        add_partition(&mut contents, member, segments, rules, &plan)?;
    }
    check_irregular(&mut contents, request.nulls)?;
    let mut everyone = None;
    if plan.has_every_object {
        everyone = Some(number_everyone(&mut contents, &key_type)?);
    }
    check_masses(&mut contents, weighting, plan.heaviest)?;
    if plan.is_for_means && !plan.has_every_object {
        contents.gather_scattered()?;
    }

    let mut open_objects = OpenObjects::new(contents, roles);
    open_faulty(&mut open_objects)?;
    let preference = scale_preference(&request.preference, &mut open_objects)?;
    open_selected(&mut open_objects, selection, &preference)?;
    if process::is_serializable() {
        touch_the_rest(&mut open_objects)?;
    }
    Ok(Outcome::Read(Box::new(Found {
        dataset: into_dataset(open_objects, everyone, &key_type)?,
        preference,
        indexes: members.iter().map(|member| member.serving.index.0.name()).collect(),
        estimate: estimate.describe(),
        has_every_object: plan.has_every_object,
    })))
}

fn read_segment_lists(members: &[Member], context: &Context) -> Result<Vec<Vec<Segment>>> {
    let mut lists = Vec::new();
    for Member { pages, serving, .. } in members {
        let list = SegmentList::read(pages, &serving.meta, context).map_err(blame(pages.index))?;
        lists.push(list.segments);
    }
    Ok(lists)
}

/// Decides which summaries a call must read before its search starts.
struct Plan {
    /// What the rows' weights mean, or `None` if the call counts rows.
    weighting: Option<Weighting>,
    /// No object's clustered rows weigh more than this.
    heaviest: f64,
    is_for_means: bool,
    has_every_object: bool,
}

impl Plan {
    fn new(
        request: &Request,
        selection: RowSelection,
        members: &[Member],
        segment_lists: &[Vec<Segment>],
        key_type: &KeyType,
        weighting: Option<Weighting>,
    ) -> Plan {
        // Keys that are equal but look different add up, so their weight has no bound.
        let mut heaviest = if key_type.has_unique_bytes() { 0.0 } else { f64::INFINITY };
        for segments in segment_lists {
            heaviest += segments.iter().map(|segment| segment.heaviest).fold(0.0, f64::max);
        }
        let is_for_means = selection.is_for_means();
        let has_every_object = request.needs_every_object
            || selection.floor().is_none()
            || !key_type.has_unique_bytes()
            || process::is_serializable()
            || members.iter().any(|member| member.serving.meta.format == Format::First)
            || (members.len() > 1 && (is_for_means || !allows(weighting, heaviest)));
        Plan { weighting, heaviest, is_for_means, has_every_object }
    }

    fn summaries(&self) -> Summaries {
        if self.has_every_object || !allows(self.weighting, self.heaviest) {
            Summaries::All
        } else if self.is_for_means {
            Summaries::Scattered
        } else {
            Summaries::Logged
        }
    }

    /// Whether to read all the summaries of a segment that has so many rows in the log.
    fn loads(&self, segment: &Segment, logged: u64) -> bool {
        let summaries: u64 = segment.runs.iter().map(|run| u64::from(run.objects)).sum();
        let in_delta = segment.runs.get(1).map_or(0, |delta| u64::from(delta.objects));
        let looked_up = match self.weighting {
            _ if self.is_for_means => logged + in_delta,
            Some(_) => logged,
            None => 0,
        };
        self.has_every_object
            || !allows(self.weighting, segment.heaviest)
            || looked_up * SUMMARIES_FOR_A_LOOK_UP > summaries
    }
}

fn estimate_costs(
    scan: &Scan,
    members: &[Member],
    segment_lists: &[Vec<Segment>],
    filters: &Filters,
    summaries: Summaries,
) -> Result<Estimate> {
    let mut estimate = Estimate::default();
    for (number, (member, segments)) in members.iter().zip(segment_lists).enumerate() {
        estimate
            .add(member, segments, summaries, filters.tests_rows(number))
            .map_err(blame(member.pages.index))?;
    }
    if scan.source().filter.is_some() {
        estimate.filter(scan.expected_rows);
    }
    if let Some(rows) = scan.served_rows() {
        estimate.serve(rows);
    }
    Ok(estimate)
}

/// Reads the log of the next partition, and the summaries that `plan` calls for.
fn add_partition<'a>(
    contents: &mut Contents<'a>,
    member: &'a Member,
    segments: Vec<Segment>,
    rules: Rules,
    plan: &Plan,
) -> Result<()> {
    let number = contents.partitions.len();
    let logged = contents.read_log(member, &segments).map_err(blame(member.pages.index))?;
    let mut partition = PartitionScan::new(member, segments, rules, contents.objects.context)?;
    partition.rows_read = logged.iter().sum();
    contents.partitions.push(partition);
    for (segment, &rows) in logged.iter().enumerate() {
        if plan.loads(&contents.partitions[number].segments[segment], rows) {
            contents.load(number, segment)?;
        }
    }
    Ok(())
}

/// The preference for these rows. If it needs the attributes' ranges, this opens the objects at their ends.
fn scale_preference(
    preference: &Arc<Preference>,
    open_objects: &mut OpenObjects,
) -> Result<Arc<Preference>> {
    if !preference.needs_ranges() {
        return Ok(preference.clone());
    }
    let mut ends = Ends::new(&open_objects.contents.partitions, preference.attributes.len());
    search(open_objects, &mut ends)?;
    Ok(Arc::new(preference.scaled_to(&open_objects.summaries.ranges())))
}

/// Opens every object that may have a row that `selection` asks for. This is stage 1 of pruning.
fn open_selected(
    open_objects: &mut OpenObjects,
    selection: RowSelection,
    preference: &Preference,
) -> Result<()> {
    let Some(floor) = selection.floor() else {
        for object in 0..open_objects.contents.objects.len() {
            open_objects.open(object)?;
        }
        return Ok(());
    };
    let scorer = preference.pruning_scorer(open_objects.context())?;
    let mut survivors = Survivors::new(open_objects, selection, floor, scorer)?;
    search(open_objects, &mut survivors)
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
        let is_visible =
            (process::is_serializable() || !is_harmless) && partition.checks.passes(tid);
        if is_visible && !is_harmless {
            return Err(unusable());
        }
    }
    Ok(())
}

/// Numbers the objects that exist, in key order. Those that do not lose their pieces, and of equal keys
/// one takes the pieces of all.
fn number_everyone(contents: &mut Contents, key_type: &KeyType) -> Result<Numbering> {
    let context = contents.objects.context;
    let mut existing = Vec::new();
    let ticker = context.ticker();
    for object in 0..contents.objects.len() {
        ticker.tick(16)?;
        if object % 1024 == 0 {
            contents.check_budget()?;
        }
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
fn check_masses(
    contents: &mut Contents,
    weighting: Option<Weighting>,
    heaviest: f64,
) -> Result<()> {
    let (Some(exact), context) = (weighting, contents.objects.context) else { return Ok(()) };
    let mut summaries = context
        .collect(contents.partitions.iter().map(|partition| Summary::new(partition.layout())))?;
    let ticker = context.ticker();
    for object in 0..contents.objects.len() {
        if contents.objects.first_piece(object).is_none()
            || allows(weighting, heaviest + contents.objects.logged_weight(object))
        {
            continue;
        }
        ticker.tick(256)?;
        contents.gather(object)?;
        let mut stored = Sum::default();
        let mut visible = Sum::default();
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
    let context = open_objects.context();
    let OpenObjects { contents, opened, rows, summaries, .. } = open_objects;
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
    let weighting = summaries.weighting;
    let spool = Spool::holding(summaries.dims(), rows);
    let summaries = summaries.regrouped(&numbers, keys.len(), context)?;
    let rows_read = contents.partitions.iter().map(|partition| partition.rows_read).sum();
    Ok(Dataset {
        keys,
        summaries,
        moments: None,
        scenarios: None,
        weighting,
        weight_name: String::new(),
        spool,
        reservoir: None,
        rescan: None,
        added_rows: RowBuffer::default(),
        rows_read,
    })
}
