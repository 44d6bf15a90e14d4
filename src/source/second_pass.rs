//! Gives a dataset's rows again: from its spool, or by reading the source a second time.

use arsp_core::data::{Row, RowBuffer};
use arsp_core::parts::KeyedRow;
use arsp_core::second_pass::{Collector, Deadlines, Replay};
use arsp_core::{Context, Result};

use super::keys::NO_OBJECT;
use super::shards::{Unanswered, changed_rows};
use super::workers::{self, Leader};
use super::{KeyTable, Keys, RowReader, Scan, Scanned, Spool};
use crate::resources::{Phase, Resources};

type Visitor<'v> = &'v mut dyn FnMut(Row) -> Result<()>;

pub struct SecondPass<'a> {
    pub(super) keys: &'a Keys,
    pub(super) scenarios: Option<&'a Keys>,
    pub(super) spool: &'a mut Spool,
    /// What reads the source again, if the spool has given its rows up.
    pub(super) rescan: Option<(&'a mut Scan, &'a mut RowReader)>,
    pub(super) added_rows: &'a mut RowBuffer,
    pub(super) resources: &'a Resources<'a>,
}

impl Replay for SecondPass<'_> {
    fn replay(&mut self, wanted: &[bool], visit: Visitor) -> Result<()> {
        self.read(wanted, None, visit)
    }

    fn replay_early(
        &mut self,
        wanted: &[bool],
        deadlines: &Deadlines,
        visit: Visitor,
    ) -> Result<bool> {
        self.read(wanted, Some(deadlines), visit)?;
        Ok(self.rescan.as_ref().is_some_and(|(scan, _)| scan.shards.is_some()))
    }

    fn collect(&mut self, wanted: &[bool], collector: &mut Collector) -> Result<()> {
        let objects = self.objects_by_spelling(wanted)?;
        let resources = self.resources;
        let Some((shards, traffic)) = self.rescan.as_mut().and_then(|(scan, _)| scan.with_shards())
        else {
            return self.read_here(wanted, &objects, &[], &mut |row| collector.offer(row));
        };
        let unanswered = shards.collect(&objects, collector, traffic, resources)?;
        self.read_here(wanted, &objects, &unanswered, &mut |row| collector.offer(row))?;
        if collector.has_every_row() {
            return Ok(());
        }
        Err(changed_rows())
    }
}

impl SecondPass<'_> {
    /// For each spelling of a key, its object if that is wanted.
    fn objects_by_spelling(&self, wanted: &[bool]) -> Result<Vec<Option<u32>>> {
        let if_wanted =
            |&object: &u32| (wanted.get(object as usize) == Some(&true)).then_some(object);
        self.resources.context.collect(self.keys.objects.iter().map(if_wanted))
    }

    fn read(
        &mut self,
        wanted: &[bool],
        deadlines: Option<&Deadlines>,
        visit: Visitor,
    ) -> Result<()> {
        let objects = self.objects_by_spelling(wanted)?;
        let mut unanswered = Vec::new();
        if let Some((scan, reader)) = &mut self.rescan
            && let Some((shards, traffic)) = scan.with_shards()
        {
            let dims = reader.decoder.dims;
            unanswered =
                shards.send_rows(&objects, dims, deadlines, visit, traffic, self.resources)?;
        }
        self.read_here(wanted, &objects, &unanswered, visit)
    }

    /// Gives all the rows that no shard has given, of the `wanted` objects.
    fn read_here(
        &mut self,
        wanted: &[bool],
        objects: &[Option<u32>],
        unanswered: &[Unanswered],
        visit: Visitor,
    ) -> Result<()> {
        let SecondPass { keys, scenarios, resources, .. } = *self;
        let context = &resources.context;
        match &mut self.rescan {
            Some((scan, reader)) => {
                let wanted = WantedKeys::of(keys, objects, context)?;
                let longest = keys.table.longest.max(scenarios.map_or(0, |all| all.table.longest));
                Rescan { reader, wanted, scenarios, visit, context }
                    .run(scan, longest, unanswered, resources)?
            }
            None => self.spool.replay(context, |row| match objects[row.object as usize] {
                Some(object) => visit_in_scenario(Row { object, ..row }, scenarios, visit),
                None => Ok(()),
            })?,
        }
        let ticker = context.ticker();
        self.added_rows.replay(wanted, &mut |row| ticker.tick(16).and_then(|()| visit(row)))?;
        resources.enter(Phase::Solve);
        Ok(())
    }
}

/// Visits a row that has the spelling of its scenario, unless `complete` has dropped that.
#[inline(always)]
fn visit_in_scenario(row: Row, scenarios: Option<&Keys>, visit: Visitor) -> Result<()> {
    match scenarios.map_or(0, |all| all.objects[row.scenario as usize]) {
        NO_OBJECT => Ok(()),
        scenario => visit(Row { scenario, ..row }),
    }
}

/// The keys that are wanted. A table of just those is usually small enough to stay in the cache.
struct WantedKeys {
    spellings: KeyTable,
    /// The object of each.
    objects: Vec<u32>,
    /// Whether no key is left out.
    are_all: bool,
}

impl WantedKeys {
    fn of(
        keys: &Keys,
        objects_by_spelling: &[Option<u32>],
        context: &Context,
    ) -> Result<WantedKeys> {
        let mut spellings = keys.table.for_a_subset(context)?;
        let mut objects = Vec::new();
        for (object, key_bytes) in objects_by_spelling.iter().zip(keys.table.iter()) {
            if let Some(object) = object {
                spellings.intern(key_bytes, context)?;
                context.push(&mut objects, *object)?;
                context.check()?;
            }
        }
        Ok(WantedKeys { are_all: objects.len() == objects_by_spelling.len(), spellings, objects })
    }
}

/// One more reading of the source.
struct Rescan<'a, 'v> {
    reader: &'a mut RowReader,
    wanted: WantedKeys,
    scenarios: Option<&'a Keys>,
    visit: &'a mut (dyn FnMut(Row) -> Result<()> + 'v),
    context: &'a Context<'a>,
}

impl Rescan<'_, '_> {
    /// No key or scenario has more words than `longest`.
    fn run(
        mut self,
        scan: &mut Scan,
        longest: usize,
        unanswered: &[Unanswered],
        resources: &Resources,
    ) -> Result<()> {
        self.reader.expect_identities_within(longest);
        let keys = (!self.wanted.are_all).then_some(&self.wanted.spellings);
        match workers::second_job(scan, self.reader, keys, longest, self.context)? {
            Some(job) => workers::lead(scan, job, &mut self, resources)?,
            None => scan.run(|found| self.take_own(found))?,
        }
        for shard in unanswered {
            let (shards, traffic) = scan.with_shards().expect("it is one of them");
            shards.pull(shard, traffic, &mut |found| self.take_own(found))?;
        }
        Ok(())
    }
}

/// Visits a row that has the bytes of its scenario, as one of `object` if there is one.
#[inline(always)]
fn visit_keyed(
    keyed: KeyedRow,
    object: Option<u32>,
    scenarios: Option<&Keys>,
    visit: Visitor,
) -> Result<()> {
    let Some((row, object)) = keyed.row.zip(object) else { return Ok(()) };
    let spelling = scenarios.and_then(|all| all.table.find(keyed.scenario));
    visit_in_scenario(Row { object, scenario: spelling.unwrap_or(0), ..row }, scenarios, visit)
}

impl Leader for Rescan<'_, '_> {
    #[inline(always)]
    fn take_own(&mut self, found: Scanned) -> Result<()> {
        let Rescan { reader, wanted, scenarios, visit, context } = self;
        reader.read_wanted(
            found,
            #[inline(always)]
            |key_bytes| Ok(wanted.spellings.find(key_bytes)),
            |keyed| {
                let object = keyed.row.map(|row| wanted.objects[row.object as usize]);
                visit_keyed(keyed, object, *scenarios, *visit)
            },
            context,
        )
    }

    fn take_sent(&mut self, keyed: KeyedRow) -> Result<()> {
        let spelling = self.wanted.spellings.find(keyed.key);
        let object = spelling.map(|spelling| self.wanted.objects[spelling as usize]);
        visit_keyed(keyed, object, self.scenarios, self.visit)
    }
}
