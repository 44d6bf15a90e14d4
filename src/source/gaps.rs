//! Scenarios in which an object has no row: `complete` drops them, and a NOTICE tells of those that
//! `nulls => 'skip'` made.

use arsp_core::data::ObjectSummaries;
use arsp_core::{Context, Error, Kind, Result};

use super::{Dataset, Identity, KeyTable, Scan, Scenarios};
use crate::resources::Resources;

/// The skipped rows may take one part in this many of the memory limit. Further ones are forgotten,
/// and the NOTICE is then less precise.
const SHARES_OF_THE_LIMIT: usize = 64;

/// A NOTICE tells if `complete` keeps fewer than one scenario in this many.
const FEW_KEPT: usize = 10;

/// The distinct keys and scenarios of the rows that were skipped.
#[derive(Default)]
pub struct SkippedRows {
    /// Each entry is the length of a key's bytes, those bytes, and the bytes of a scenario.
    identities: KeyTable,
    entry: Vec<u64>,
    pub is_full: bool,
}

impl SkippedRows {
    #[cold]
    pub fn add(&mut self, Identity { key, scenario }: Identity, context: &Context) -> Result<()> {
        self.is_full |= self.identities.bytes() > context.memory_limit / SHARES_OF_THE_LIMIT;
        if key.is_empty() || scenario.is_empty() || self.is_full {
            return Ok(());
        }
        self.entry.clear();
        for words in [&[key.len() as u64], key, scenario] {
            context.extend(&mut self.entry, words)?;
        }
        self.identities.intern(&self.entry, context).map(drop)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Identity<'_>> {
        (0..self.identities.len() as u32).map(|id| {
            let entry = self.identities.key_bytes(id);
            let (key, scenario) = entry[1..].split_at(entry[0] as usize);
            Identity { key, scenario }
        })
    }
}

impl Dataset {
    /// What to tell the caller if skipping rows has left an object with none in a scenario.
    pub fn notice_of_gaps(
        &mut self,
        mut scan: Option<&mut Scan>,
        resources: &Resources,
    ) -> Result<Option<Error>> {
        let context = &resources.context;
        let has_forgotten =
            self.scenarios.as_ref().is_some_and(|scenarios| scenarios.skipped.is_full);
        let message = match self.gap_from_skipping(scan.as_deref_mut(), resources)? {
            Some((object, scenario)) => {
                format!("leaves no row for {}", self.describe(object, Some(scenario), context)?)
            }
            None if has_forgotten => {
                let is_complete = self.attendance(scan, resources)?.complete_scenarios(context)?;
                let gap = is_complete
                    .iter()
                    .position(|&is_complete| !is_complete)
                    .zip(self.scenarios.as_ref());
                let Some((scenario, all)) = gap else { return Ok(None) };
                format!(
                    "may be why some object has no row in scenario \"{}\"",
                    all.keys.excerpt(scenario as u32, context)?
                )
            }
            None => return Ok(None),
        };
        let notice = Kind::NullValue
            .error(format!("nulls => 'skip' {message}"))
            .detail("An object is absent from a scenario in which it has no row, and that counts against it.")
            .hint("To compare objects only where all of them have a row, write \"complete\" after \"scenario\" in attributes.");
        Ok(Some(notice))
    }

    /// An object and a scenario that have a skipped row, and no other.
    fn gap_from_skipping(
        &mut self,
        scan: Option<&mut Scan>,
        resources: &Resources,
    ) -> Result<Option<(u32, u32)>> {
        let context = &resources.context;
        let suspects = self.take_skipped(context)?;
        if suspects.is_empty() {
            return Ok(None);
        }

        let mut wanted = context.filled(self.keys.len(), false)?;
        for &(object, _) in &suspects {
            wanted[object as usize] = true;
        }
        let mut is_gap = context.filled(suspects.len(), true)?;
        self.replay(scan, &wanted, resources, &mut |row| {
            if let Ok(place) = suspects.binary_search(&(row.object, row.scenario)) {
                is_gap[place] = false;
            }
            Ok(())
        })?;

        Ok(is_gap.iter().position(|&is_gap| is_gap).map(|first| suspects[first]))
    }

    /// The object and the scenario of each skipped row, in order. One that has no other row is left out,
    /// since it has no part in the result.
    fn take_skipped(&mut self, context: &Context) -> Result<Vec<(u32, u32)>> {
        let mut pairs = Vec::new();
        let Some(scenarios) = &mut self.scenarios else { return Ok(pairs) };
        for Identity { key, scenario } in std::mem::take(&mut scenarios.skipped).iter() {
            context.check()?;
            if let Some(pair) = self.keys.find(key).zip(scenarios.keys.find(scenario)) {
                context.push(&mut pairs, pair)?;
            }
        }
        context.sort(&mut pairs)?;
        pairs.dedup();
        Ok(pairs)
    }

    fn attendance(&mut self, scan: Option<&mut Scan>, resources: &Resources) -> Result<Attendance> {
        let context = &resources.context;
        let every_object = context.filled(self.keys.len(), true)?;
        let sizes = self.scenarios.as_ref().map_or(&[][..], |scenarios| &scenarios.sizes);
        let mut attendance = Attendance::new(self.keys.len(), sizes, context)?;
        self.replay(scan, &every_object, resources, &mut |row| {
            attendance.add(row.object as usize, row.scenario as usize);
            Ok(())
        })?;
        Ok(attendance)
    }

    /// Drops the scenarios in which some object has no row. Returns what to tell the caller if that leaves few.
    pub fn keep_complete_scenarios(
        &mut self,
        mut scan: Option<&mut Scan>,
        resources: &Resources,
    ) -> Result<Option<Error>> {
        let context = &resources.context;
        let attendance = self.attendance(scan.as_deref_mut(), resources)?;
        let is_complete = attendance.complete_scenarios(context)?;
        if !is_complete.contains(&false) {
            return Ok(None);
        }
        if !is_complete.contains(&true) {
            return Err(self.none_is_complete(attendance.rarest_object(), scan, resources)?);
        }
        let rarest = attendance.rarest_object();
        drop(attendance);

        let Scenarios { keys, sizes, .. } = self.scenarios.as_mut().expect("there are scenarios");
        keys.retain(&is_complete, context)?;
        let mut marks = is_complete.iter();
        sizes.retain(|_| marks.next() == Some(&true));
        let every_object = context.filled(self.keys.len(), true)?;
        let mut summaries = ObjectSummaries::new(self.summaries.dims(), self.summaries.weighting);
        summaries.include(self.keys.len(), context)?;
        self.replay(scan, &every_object, resources, &mut |row| summaries.add(row, context))?;
        self.summaries = summaries;

        let kept = self.scenario_count();
        if kept * FEW_KEPT >= is_complete.len() {
            return Ok(None);
        }
        let notice = Kind::NullValue
            .error(format!("only {kept} of the {} scenarios are complete", is_complete.len()))
            .detail(format!("Key \"{}\" is missing from many.", self.keys.excerpt(rarest, context)?))
            .hint("Leave out the objects that have few scenarios with filter. If a missing row is a failure, leave out \"complete\".");
        Ok(Some(notice))
    }

    /// For each scenario, whether an object has a row in it.
    pub fn scenarios_with(
        &mut self,
        object: u32,
        scan: Option<&mut Scan>,
        resources: &Resources,
    ) -> Result<Vec<bool>> {
        let mut wanted = resources.context.filled(self.keys.len(), false)?;
        wanted[object as usize] = true;
        let mut has_a_row = resources.context.filled(self.scenario_count(), false)?;
        self.replay(scan, &wanted, resources, &mut |row| {
            has_a_row[row.scenario as usize] = true;
            Ok(())
        })?;
        Ok(has_a_row)
    }

    fn none_is_complete(
        &mut self,
        rarest: u32,
        scan: Option<&mut Scan>,
        resources: &Resources,
    ) -> Result<Error> {
        let has_a_row = self.scenarios_with(rarest, scan, resources)?;
        let count = has_a_row.iter().filter(|&&has_a_row| has_a_row).count();
        let key = self.keys.excerpt(rarest, &resources.context)?;
        Ok(Kind::InvalidArgument
            .error("no scenario is complete: each lacks a row for some object")
            .detail(format!("Key \"{key}\" has rows in {count} of the {} scenarios.", has_a_row.len()))
            .hint("Leave out the objects that have few scenarios with filter, or leave out \"complete\"."))
    }
}

/// Which objects have a row in which scenarios. It takes at most one bit for each row, since only a scenario
/// with as many rows as there are objects can be complete.
struct Attendance {
    /// For each such scenario, its first bit.
    starts: Vec<Option<usize>>,
    bits: Vec<u64>,
    /// For each scenario, the objects seen in it.
    objects_seen: Vec<usize>,
    /// For each object, its scenarios. In one that has no bits, each row counts.
    scenarios_seen: Vec<u64>,
}

impl Attendance {
    /// `sizes` has the rows of each scenario.
    fn new(objects: usize, sizes: &[u64], context: &Context) -> Result<Attendance> {
        let mut end = 0;
        let starts = context.collect(sizes.iter().map(|&rows| {
            (rows >= objects as u64).then(|| {
                end += objects;
                end - objects
            })
        }))?;
        Ok(Attendance {
            starts,
            bits: context.filled(end.div_ceil(64), 0)?,
            objects_seen: context.filled(sizes.len(), 0)?,
            scenarios_seen: context.filled(objects, 0)?,
        })
    }

    fn add(&mut self, object: usize, scenario: usize) {
        if let Some(start) = self.starts[scenario] {
            let word = &mut self.bits[(start + object) / 64];
            let bit = 1 << ((start + object) % 64);
            if *word & bit != 0 {
                return;
            }
            *word |= bit;
            self.objects_seen[scenario] += 1;
        }
        self.scenarios_seen[object] += 1;
    }

    fn complete_scenarios(&self, context: &Context) -> Result<Vec<bool>> {
        context.collect(self.objects_seen.iter().map(|&seen| seen == self.scenarios_seen.len()))
    }

    fn rarest_object(&self) -> u32 {
        let objects = 0..self.scenarios_seen.len();
        objects.min_by_key(|&object| self.scenarios_seen[object]).unwrap_or(0) as u32
    }
}
