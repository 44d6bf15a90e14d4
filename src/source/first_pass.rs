//! The first pass over a relation: by this process alone, with parallel workers, or on shards too.

use arsp_core::parts::{KeyedRow, PartSummary};
use arsp_core::{Context, Kind, Result};

use super::workers::{self, Leader};
use super::{Dataset, Gathering, Intake, NullLimit, Nulls, RowReader, RowSink, Scan, Scanned};
use crate::resources::Resources;

impl Dataset {
    /// Reads every row of a source. With `sorted`, objects are numbered in the order of their keys.
    pub fn scan(
        scan: &mut Scan,
        nulls: Nulls,
        sorted: bool,
        gathering: Gathering,
        resources: &Resources,
    ) -> Result<Self> {
        let mut reader = RowReader::new(&scan.source().roles, nulls)?;
        let intake = match take_in_with_shards(scan, &mut reader, gathering, resources)? {
            Some(intake) => intake,
            None => take_in(scan, &mut reader, gathering, resources)?,
        };
        Ok(Dataset { rescan: Some(reader), ..intake.finish(sorted)? })
    }
}

/// Reads this server's own rows, and adds the summaries of the shards. It gives `None` if there are no shards, or
/// if their rows must be pulled after all.
fn take_in_with_shards<'a>(
    scan: &mut Scan,
    reader: &mut RowReader,
    gathering: Gathering,
    resources: &'a Resources,
) -> Result<Option<Intake<'a>>> {
    if scan.shards.is_none() {
        return Ok(None);
    }
    let sums = gathering.sums();
    let mut intake = take_in(scan, reader, Gathering::Only(sums), resources)?;
    let (shards, traffic) = scan.with_shards().expect("there are shards");
    match shards.summarise(&mut intake, reader, sums, traffic, resources)? {
        Ok(()) => Ok(Some(intake)),
        Err(reason) => {
            scan.pull_rows(reason);
            Ok(None)
        }
    }
}

/// Takes in the rows that [`Scan::run`] gives, with workers if that pays.
pub fn take_in<'a>(
    scan: &mut Scan,
    reader: &mut RowReader,
    gathering: Gathering,
    resources: &'a Resources,
) -> Result<Intake<'a>> {
    let start = |scan: &Scan, reader: &RowReader| {
        let source = scan.source();
        // How many rows pass a filter is too unsure to act on.
        let rows = if source.filter.is_none() { scan.expected_rows } else { 0.0 };
        Intake::new(reader.schema(&source.roles), scan.is_repeatable(), gathering, resources)
            .expecting(rows)
    };
    let context = &resources.context;
    if let Some(job) = workers::first_job(scan, reader, gathering.sums(), context)? {
        let mut pass = FirstPass { intake: start(scan, reader), reader, context };
        match workers::lead(scan, job, &mut pass, resources) {
            Ok(()) => return Ok(pass.intake),
            Err(error) if error.kind == Kind::Stopped => return Err(error),
            // One process takes less memory, and finds the first of the bad rows. So its outcome is the call's.
            Err(_) => scan.workers.give_up(),
        }
    }
    let mut pass = FirstPass { intake: start(scan, reader), reader, context };
    scan.run(|found| pass.take_own(found))?;
    Ok(pass.intake)
}

struct FirstPass<'a, 'r> {
    intake: Intake<'a>,
    reader: &'r mut RowReader,
    context: &'a Context<'a>,
}

impl Leader for FirstPass<'_, '_> {
    #[inline(always)]
    fn take_own(&mut self, found: Scanned) -> Result<()> {
        self.reader.read(found, &mut self.intake, self.context)
    }

    fn take_sent(&mut self, row: KeyedRow) -> Result<()> {
        self.intake.take_row(row)
    }

    fn wants_rows(&self) -> bool {
        self.intake.wants_rows()
    }

    fn take_summary(&mut self, part: PartSummary) -> Result<()> {
        let mut spellings = self.context.with_capacity(part.keys.len())?;
        for key in &part.keys {
            spellings.push(self.intake.spelling(key)?);
        }
        self.intake.merge(part, &spellings)
    }

    fn take_null_limit(&mut self, found: NullLimit) {
        self.reader.decoder.null_limit.merge(found);
    }
}
