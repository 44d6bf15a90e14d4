//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{ObjectSummaries, Overweight, Row, Weighting};
use arsp_core::second_pass::Replay;
use arsp_core::{Context, Error, Kind, Result};

use super::row_status::RowStatus;
use super::{Decoder, Intake, Keys, Nulls, Scan, Schema, Spool};
use crate::resources::{Phase, Resources};

/// The scenarios of a source, numbered as objects are.
pub struct Scenarios {
    pub keys: Keys,
    /// The rows of each.
    pub sizes: Vec<u64>,
}

/// What the first pass over a source leaves: the keys and summaries of its objects, and a way to read its
/// rows again.
pub struct Dataset {
    pub keys: Keys,
    /// Over all scenarios. Through an index, objects that were ruled out unopened have no rows here.
    pub summaries: ObjectSummaries,
    pub scenarios: Option<Scenarios>,
    /// What weights mean within a scenario, and what to call them in an error.
    pub weighting: Weighting,
    pub weight_name: String,
    /// Rows by the spelling of their key.
    pub spool: Spool,
    /// What reads the rows again, if the spool has given them up.
    pub rescan: Option<(Decoder, Nulls)>,
    pub rows_read: u64,
}

impl Dataset {
    /// Reads every row of a source. With `sorted`, objects are numbered in the order of their keys.
    pub fn scan(
        scan: &mut Scan,
        nulls: Nulls,
        sorted: bool,
        resources: &Resources,
    ) -> Result<Self> {
        let context = &resources.context;
        let roles = &scan.source().roles;
        let mut decoder = Decoder::new(roles, 0..)?;
        decoder.number_types().for_each(|number| number.load_labels());
        let schema = Schema {
            key_type: decoder.key_type.clone(),
            scenario_type: decoder.scenario_type.clone(),
            dims: roles.attributes.len(),
            weighting: roles.weighting(),
            weight_name: roles
                .weight
                .iter()
                .map(|(column, _)| format!("column \"{}\"", column.name))
                .collect(),
        };
        let mut intake = Intake::new(schema, scan.is_repeatable(), resources);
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

    /// The number of scenarios. A source that has no scenario column is one.
    pub fn scenario_count(&self) -> usize {
        self.scenarios.as_ref().map_or(1, |scenarios| scenarios.sizes.len())
    }

    /// The error for an object whose weights sum to too much, in this scenario if there is one.
    pub fn overweight(
        &self,
        found: Overweight,
        scenario: Option<u32>,
        context: &Context,
    ) -> Result<Error> {
        let (weight, total) = (&self.weight_name, found.total);
        let mut place = format!("for key \"{}\"", self.keys.excerpt(found.object, context)?);
        if let Some((scenarios, scenario)) = self.scenarios.as_ref().zip(scenario) {
            place += &format!(" in scenario \"{}\"", scenarios.keys.excerpt(scenario, context)?);
        }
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
        let Dataset { keys, summaries, scenarios, spool, rescan, .. } = self;
        let rescan = scan.zip(rescan.as_mut()).filter(|_| !spool.is_complete());
        let scenarios = scenarios.as_ref().map(|all| &all.keys);
        (summaries, SecondPass { keys, scenarios, spool, rescan, resources })
    }
}

/// Gives a dataset's rows again: from its spool, or by scanning the source a second time.
pub struct SecondPass<'a> {
    keys: &'a Keys,
    scenarios: Option<&'a Keys>,
    spool: &'a mut Spool,
    rescan: Option<(&'a mut Scan, &'a mut (Decoder, Nulls))>,
    resources: &'a Resources<'a>,
}

impl Replay for SecondPass<'_> {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.read(wanted, visit)?;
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
        let scenario = |spelling: u32| scenarios.map_or(0, |all| all.objects[spelling as usize]);
        let Some((scan, (decoder, nulls))) = &mut self.rescan else {
            return self.spool.replay(context, |row| match objects[row.object as usize] {
                Some(object) => visit(Row { object, scenario: scenario(row.scenario), ..row }),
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
                visit(Row {
                    object: owners[spelling as usize],
                    values: decoder.values(),
                    weight: decoder.weight(),
                    origin: row.origin,
                    scenario: scenario(scenario_spelling.unwrap_or(0)),
                    failed: row_status == RowStatus::Failed,
                })
            },
        )
    }
}
