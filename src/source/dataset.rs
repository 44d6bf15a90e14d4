//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{Moments, ObjectSummaries, Overweight, Row, RowBuffer, Weighting};
use arsp_core::second_pass::Replay;
use arsp_core::worlds::Reservoir;
use arsp_core::{Context, Error, Kind, Result};

use super::gaps::SkippedRows;
use super::keys::NO_OBJECT;
use super::row_status::RowStatus;
use super::{Decoder, Gathering, Intake, Keys, Nulls, Rules, Scan, Schema, Spool};
use crate::resources::{Phase, Resources};

/// The scenarios of a source, numbered as objects are.
pub struct Scenarios {
    pub keys: Keys,
    /// The rows of each.
    pub sizes: Vec<u64>,
    pub(super) skipped: SkippedRows,
}

/// What the first pass over a source leaves: the keys and summaries of its objects, and a way to read its
/// rows again.
pub struct Dataset {
    pub keys: Keys,
    /// Over all scenarios. Through an index, objects that were ruled out unopened have no rows here.
    pub summaries: ObjectSummaries,
    /// Only if the call asked for them.
    pub moments: Option<Moments>,
    pub scenarios: Option<Scenarios>,
    /// What weights mean within a scenario, and what to call them in an error.
    pub weighting: Weighting,
    pub weight_name: String,
    /// Rows by the spelling of their key.
    pub spool: Spool,
    /// A sample of each object's rows, if the call asked for one and the spool took it.
    pub reservoir: Option<Reservoir>,
    /// What reads the rows again, if the spool has given them up.
    pub rescan: Option<(Decoder, Nulls)>,
    /// Rows that the source lacks, and that a second pass gives after its own.
    pub added_rows: RowBuffer,
    pub rows_read: u64,
}

impl Dataset {
    /// Reads every row of a source. With `sorted`, objects are numbered in the order of their keys.
    pub fn scan(
        scan: &mut Scan,
        nulls: Nulls,
        sorted: bool,
        gathering: Gathering,
        resources: &Resources,
    ) -> Result<Self> {
        let context = &resources.context;
        let roles = &scan.source().roles;
        let mut decoder = Decoder::new(roles, 0..)?;
        decoder.number_types().for_each(|number| number.load_labels());
        let schema = Schema {
            key_type: decoder.key_type.clone(),
            scenario_type: decoder.scenario_type.clone(),
            dims: decoder.dims,
            weighting: roles.weighting(),
            weight_name: roles
                .weight
                .iter()
                .map(|(column, _)| format!("column \"{}\"", column.name))
                .collect(),
        };
        let mut intake = Intake::new(schema, scan.is_repeatable(), gathering, resources);
        scan.run(
            #[inline(always)]
            |mut row| {
                if !row.passes_filter() {
                    return Ok(());
                }
                let has_key = decoder.read_key(&row.cells, context)?;
                let row_status = decoder.read_rest(&row.cells, has_key, nulls, context)?;
                intake.add(
                    decoder.identity(),
                    decoder.values(),
                    decoder.weight(),
                    row.origin,
                    row_status,
                )
            },
        )?;
        Ok(Dataset { rescan: Some((decoder, nulls)), ..intake.finish(sorted)? })
    }

    /// Frees the rows that are held for a second pass, which must then not be made.
    pub fn free_rows(&mut self) {
        self.spool = Spool::discarding(self.summaries.dims());
    }

    /// The number of scenarios. A source that has no scenario column is one.
    pub fn scenario_count(&self) -> usize {
        self.scenarios.as_ref().map_or(1, |scenarios| scenarios.sizes.len())
    }

    /// The rows that a second pass gives.
    pub fn rows_kept(&self) -> u64 {
        self.scenarios.as_ref().map_or(self.rows_read, |scenarios| scenarios.sizes.iter().sum())
    }

    /// The limits and the `else` values of a relation that was scanned.
    pub fn rules(&self) -> Option<&Rules> {
        self.rescan.as_ref().map(|(decoder, _)| &decoder.rules)
    }

    /// Adds a row that the source lacks. It has the numbers of its object and its scenario.
    pub fn add_row(&mut self, row: Row, context: &Context) -> Result<()> {
        self.summaries.add(row, context)?;
        if let Some(scenarios) = &mut self.scenarios {
            scenarios.sizes[row.scenario as usize] += 1;
        }
        self.added_rows.push(row, context)
    }

    /// Names an object for a message, and the scenario if there is one.
    pub fn describe(
        &self,
        object: u32,
        scenario: Option<u32>,
        context: &Context,
    ) -> Result<String> {
        let mut place = format!("key \"{}\"", self.keys.excerpt(object, context)?);
        if let Some((scenarios, scenario)) = self.scenarios.as_ref().zip(scenario) {
            place += &format!(" in scenario \"{}\"", scenarios.keys.excerpt(scenario, context)?);
        }
        Ok(place)
    }

    /// The error for an object whose weights sum to too much, in this scenario if there is one.
    pub fn overweight(
        &self,
        found: Overweight,
        scenario: Option<u32>,
        context: &Context,
    ) -> Result<Error> {
        let (weight, total) = (&self.weight_name, found.total);
        let place = format!("for {}", self.describe(found.object, scenario, context)?);
        Ok(match self.weighting {
            Weighting::Absolute { .. } if total.is_finite() => Kind::OutOfRange
                .error(format!("the probabilities in {weight} sum to {total:?} {place}, which is more than 1"))
                .hint("An object takes at most one of its rows. For counts or weights, use frequency instead of prob."),
            _ => Kind::OutOfRange.error(format!("the sum of {weight} overflows {place}")),
        })
    }

    /// The summaries, and a way to see the rows again. `scan` is the one that read them, if any did.
    pub fn second_pass<'a>(
        &'a mut self,
        scan: Option<&'a mut Scan>,
        resources: &'a Resources,
    ) -> (&'a ObjectSummaries, SecondPass<'a>) {
        let Dataset { keys, summaries, scenarios, spool, rescan, added_rows, .. } = self;
        let rescan = scan.zip(rescan.as_mut()).filter(|_| !spool.is_complete());
        let scenarios = scenarios.as_ref().map(|all| &all.keys);
        (summaries, SecondPass { keys, scenarios, spool, rescan, added_rows, resources })
    }

    /// Calls `visit` on each row of the objects marked in `wanted`.
    pub fn replay(
        &mut self,
        scan: Option<&mut Scan>,
        wanted: &[bool],
        resources: &Resources,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        self.second_pass(scan, resources).1.replay(wanted, visit)
    }
}

/// Gives a dataset's rows again: from its spool, or by scanning the source a second time.
pub struct SecondPass<'a> {
    keys: &'a Keys,
    scenarios: Option<&'a Keys>,
    spool: &'a mut Spool,
    rescan: Option<(&'a mut Scan, &'a mut (Decoder, Nulls))>,
    added_rows: &'a mut RowBuffer,
    resources: &'a Resources<'a>,
}

impl Replay for SecondPass<'_> {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.read(wanted, visit)?;
        let ticker = self.resources.context.ticker();
        self.added_rows.replay(wanted, &mut |row| ticker.tick(16).and_then(|()| visit(row)))?;
        self.resources.enter(Phase::Solve);
        Ok(())
    }
}

impl SecondPass<'_> {
    fn read(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let SecondPass { keys, scenarios, resources, .. } = *self;
        let context = &resources.context;
        // For each spelling of a key, its object if that is wanted.
        let objects = context.collect(keys.objects.iter().map(|&object| {
            wanted.get(object as usize).is_some_and(|&wanted| wanted).then_some(object)
        }))?;
        // Rows come with the spelling of their scenario, which `complete` may have dropped.
        let mut visit =
            |row: Row| match scenarios.map_or(0, |all| all.objects[row.scenario as usize]) {
                NO_OBJECT => Ok(()),
                scenario => visit(Row { scenario, ..row }),
            };
        let Some((scan, (decoder, nulls))) = &mut self.rescan else {
            return self.spool.replay(context, |row| match objects[row.object as usize] {
                Some(object) => visit(Row { object, ..row }),
                None => Ok(()),
            });
        };
        // A table of just the wanted keys is usually small enough to stay in the cache.
        let mut spellings = keys.table.for_a_subset(context)?;
        let mut owners = Vec::new();
        for (object, id) in objects.into_iter().zip(0..) {
            if let Some(object) = object {
                spellings.intern(keys.table.key_bytes(id), context)?;
                context.push(&mut owners, object)?;
                context.check()?;
            }
        }
        scan.run(
            #[inline(always)]
            |mut row| {
                let has_key = decoder.read_key(&row.cells, context)?;
                let spelling = spellings.find(&decoder.key_bytes);
                let Some(spelling) = spelling.filter(|_| has_key && row.passes_filter()) else {
                    return Ok(());
                };
                let row_status = decoder.read_rest(&row.cells, true, *nulls, context)?;
                if row_status == RowStatus::Skipped {
                    return Ok(());
                }
                let scenario_spelling = scenarios.and_then(|all| all.table.find(&decoder.scenario));
                let object = owners[spelling as usize];
                let row = Row::new(object, decoder.values(), decoder.weight(), row.origin);
                visit(Row { scenario: scenario_spelling.unwrap_or(0), ..row_status.mark(row) })
            },
        )
    }
}
