//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{Moments, ObjectSummaries, Overweight, Row, RowBuffer, Weighting};
use arsp_core::second_pass::Replay;
use arsp_core::worlds::Reservoir;
use arsp_core::{Context, Error, Kind, Result};

use super::gaps::SkippedRows;
use super::second_pass::SecondPass;
use super::{Keys, Nulls, Roles, RowReader, Rules, Scan, Spool};
use crate::resources::Resources;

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
    pub rescan: Option<RowReader>,
    /// Rows that the source lacks, and that a second pass gives after its own.
    pub added_rows: RowBuffer,
    pub rows_read: u64,
}

impl Dataset {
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
        self.rescan.as_ref().map(|reader| &reader.decoder.rules)
    }

    /// What to tell the caller if a NULL has broken a limit, though such rows were to be skipped.
    pub fn notice_of_unskipped_nulls(&self, roles: &Roles) -> Option<Error> {
        let reader = self.rescan.as_ref().filter(|reader| reader.nulls == Nulls::Skip)?;
        reader.decoder.null_limit.notice(roles)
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
