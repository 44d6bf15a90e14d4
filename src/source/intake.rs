//! The first pass over rows: numbers the keys and the scenarios, and summarises the objects.

use arsp_core::data::{Moments, ObjectSummaries, Row, RowBuffer, Weighting};
use arsp_core::parts::{KeyedRow, PartSummary, Sums};
use arsp_core::questions::approx::Approximation;
use arsp_core::{Context, Result, wire};

use super::gaps::SkippedRows;
use super::row_batch::RowBatch;
use super::row_status::RowStatus;
use super::{Dataset, KeyTable, Keys, RowSink, Scenarios, Spool};
use crate::pg::types::keys::KeyType;
use crate::resources::Resources;

/// Each row of a shuffled table misses the cache twice, on its key and on its summary. Taken in
/// batches, those misses overlap instead of following one another.
const BATCH_ROWS: usize = 128;
const BATCH_WORDS: usize = 4096;

/// The bytes of a row's key and of its scenario. Either is empty if the row has none.
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    pub key: &'a [u64],
    pub scenario: &'a [u64],
}

/// The types and the weights of a source's rows, as the first pass needs to know them.
pub struct Schema {
    pub key_type: KeyType,
    pub scenario_type: KeyType,
    pub dims: usize,
    pub weighting: Weighting,
    /// What to call the weights in an error.
    pub weight_name: String,
}

/// What a call needs of the first pass, besides the summaries.
#[derive(Clone, Copy)]
pub enum Gathering {
    /// The rows, for a second pass.
    Rows,
    /// Those; or if they would have to be scanned again, and the objects are few, a sample of each object's.
    RowsOrSample(Approximation),
    /// The rows, and each object's means.
    RowsAndMeans,
    /// These sums, and no row. Any second pass reads the source again.
    Only(Sums),
}

impl Gathering {
    pub fn sums(self) -> Sums {
        match self {
            Gathering::Rows | Gathering::RowsOrSample(_) => Sums::None,
            Gathering::RowsAndMeans => Sums::Means,
            Gathering::Only(sums) => sums,
        }
    }
}

/// The first pass. It takes a source's rows in any order, and gives a [`Dataset`] at the end.
pub struct Intake<'a> {
    resources: &'a Resources<'a>,
    schema: Schema,
    keys: KeyTable,
    /// The scenarios' keys, and the rows of each.
    scenarios: KeyTable,
    sizes: Vec<u64>,
    /// By spelling of the key, until equal keys are merged into objects.
    summaries: ObjectSummaries,
    moments: Option<Moments>,
    spool: Spool,
    skipped: SkippedRows,
    rows: u64,
    rows_skipped: u64,
    /// Rows that have come one at a time, and are yet to be counted.
    pending: RowBatch,
    /// Working space for the spellings of a batch's keys.
    ids: Vec<u32>,
}

impl<'a> Intake<'a> {
    pub fn new(
        schema: Schema,
        repeatable: bool,
        gathering: Gathering,
        resources: &'a Resources,
    ) -> Self {
        // With scenarios, weights have their meaning within each, and these summaries only add them up.
        let weighting =
            if schema.scenario_type.columns() > 0 { Weighting::Relative } else { schema.weighting };
        let context = &resources.context;
        let spool = match gathering {
            Gathering::Only(_) => Spool::discarding(schema.dims),
            _ if schema.scenario_type.columns() > 0 => {
                Spool::new(schema.dims, repeatable, context).enlarged(context)
            }
            Gathering::RowsOrSample(approximation) => Spool::new(schema.dims, repeatable, context)
                .sampling(approximation.first_reservoir(schema.dims, context)),
            _ => Spool::new(schema.dims, repeatable, context),
        };
        Intake {
            resources,
            keys: KeyTable::default(),
            scenarios: KeyTable::default(),
            sizes: Vec::new(),
            summaries: ObjectSummaries::new(schema.dims, weighting),
            moments: gathering.sums().start(schema.dims),
            spool,
            skipped: SkippedRows::default(),
            rows: 0,
            rows_skipped: 0,
            pending: RowBatch::new(schema.dims),
            ids: Vec::new(),
            schema,
        }
    }

    #[cold]
    fn skip(&mut self, identity: Identity) -> Result<()> {
        self.rows_skipped += 1;
        self.skipped.add(identity, &self.resources.context)
    }

    /// Says about how many rows will come, before any has.
    pub fn expecting(mut self, rows: f64) -> Self {
        self.spool.expect(rows);
        self
    }

    /// Whether it keeps any rows. If not, a summary of some rows is as good as the rows.
    pub fn wants_rows(&self) -> bool {
        self.spool.wants_rows()
    }

    pub fn rows_per_key(&self) -> f64 {
        self.rows as f64 / self.keys.len().max(1) as f64
    }

    /// The number of a key's spelling.
    pub fn spelling(&mut self, key_bytes: &[u64]) -> Result<u32> {
        self.keys.intern(key_bytes, &self.resources.context)
    }

    /// Adds what another process has learnt of some rows. `spellings` has the number of each of its keys.
    pub fn merge(&mut self, part: PartSummary, spellings: &[u32]) -> Result<()> {
        assert!(!self.wants_rows(), "the spool would lack the rows");
        let context = &self.resources.context;
        let is_alike = part.summaries.dims() == self.summaries.dims()
            && Sums::of(part.moments.as_ref()) == Sums::of(self.moments.as_ref());
        wire::require(is_alike, "its summaries are of another kind")?;
        self.summaries.include(self.keys.len(), context)?;
        self.summaries.merge(&part.summaries, spellings, context)?;
        if let Some((moments, more)) = self.moments.as_mut().zip(part.moments) {
            moments.include(self.keys.len(), context)?;
            moments.merge(more, spellings, context)?;
        }
        for (key, rows) in part.scenarios {
            count(&mut self.sizes, self.scenarios.intern(key, context)?, rows, context)?;
        }
        for (key, scenario) in part.skipped {
            self.skipped.add(Identity { key, scenario }, context)?;
        }
        self.skipped.is_full |= part.has_forgotten_skipped;
        self.rows_skipped = self.rows_skipped.saturating_add(part.rows_skipped);
        self.rows = self.rows.saturating_add(part.rows);
        self.resources.report_rows(self.rows);
        Ok(())
    }

    /// Ends the pass over one part of the rows, and gives `send` its summary.
    pub fn finish_part(mut self, send: impl FnOnce(PartSummary) -> Result<()>) -> Result<()> {
        self.flush()?;
        let context = &self.resources.context;
        let skipped = self.skipped.iter().map(|Identity { key, scenario }| (key, scenario));
        send(PartSummary {
            rows: self.rows,
            rows_skipped: self.rows_skipped,
            keys: context.collect(self.keys.iter())?,
            summaries: self.summaries,
            moments: self.moments,
            scenarios: context.collect(self.scenarios.iter().zip(self.sizes))?,
            skipped: context.collect(skipped)?,
            has_forgotten_skipped: self.skipped.is_full,
        })
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let outcome = self.count_batch(&pending);
        pending.clear();
        self.pending = pending;
        outcome
    }

    fn count_batch(&mut self, batch: &RowBatch) -> Result<()> {
        let context = &self.resources.context;
        let words = batch.keys.words.iter();
        std::hint::black_box(words.fold(0, |all, &word| all ^ self.keys.prefetch(word)));
        let ids = &mut self.ids;
        ids.resize(batch.len(), 0);
        batch.keys.try_for_each(
            #[inline(always)]
            |place, key_bytes| self.keys.intern(key_bytes, context).map(|id| ids[place] = id),
        )?;
        let rows = || ids.iter().enumerate().map(|(place, &object)| batch.row(place, object));

        self.summaries.include(self.keys.len(), context)?;
        self.summaries.prefetch(ids);
        if batch.statuses.contains(&RowStatus::Failed) {
            rows().try_for_each(|row| self.summaries.add(row, context))?;
        } else {
            self.summaries.add_all(ids, &batch.numbers);
        }
        if let Some(moments) = &mut self.moments {
            moments.include(self.keys.len(), context)?;
            moments.prefetch(ids);
            rows().for_each(|row| moments.add(row));
        }
        if self.schema.scenario_type.columns() > 0 {
            for (place, row) in rows().enumerate() {
                let scenario = self.scenarios.intern(batch.scenarios.get(place), context)?;
                count(&mut self.sizes, scenario, 1, context)?;
                self.spool.push(Row { scenario, ..row }, context)?;
            }
        } else if self.spool.wants_rows() {
            rows().try_for_each(|row| self.spool.push(row, context))?;
        }

        self.rows += batch.len() as u64;
        self.resources.report_rows(self.rows);
        context.check()
    }

    /// Without `sorted`, objects and scenarios may be numbered in any order.
    pub fn finish(mut self, sorted: bool) -> Result<Dataset> {
        self.flush()?;
        let context = &self.resources.context;
        let schema = self.schema;
        let keys = Keys::of_all(schema.key_type, self.keys, sorted, context)?;
        let summaries = self.summaries.regrouped(&keys.objects, keys.len(), context)?;
        let regroup = |moments: Moments| moments.regrouped(&keys.objects, keys.len(), context);
        let moments = self.moments.map(regroup).transpose()?;
        let reservoir = match self.spool.take_sample() {
            Some(reservoir) => reservoir.renumbered(&keys.objects, keys.len(), context)?,
            None => None,
        };
        let mut scenarios = None;
        if schema.scenario_type.columns() > 0 {
            let keys = Keys::of_all(schema.scenario_type, self.scenarios, sorted, context)?;
            let mut sizes = context.filled(keys.len(), 0)?;
            for (&scenario, rows) in keys.objects.iter().zip(self.sizes) {
                sizes[scenario as usize] += rows;
            }
            scenarios = Some(Scenarios { keys, sizes, skipped: self.skipped });
        }
        let dataset = Dataset {
            keys,
            summaries,
            moments,
            scenarios,
            weighting: schema.weighting,
            weight_name: schema.weight_name,
            spool: self.spool,
            reservoir,
            rescan: None,
            added_rows: RowBuffer::new(schema.dims),
            rows_read: self.rows,
        };
        // The error names the least such key, in whatever order the rows came.
        let mut overweight = Vec::new();
        dataset
            .summaries
            .all_overweight()
            .try_for_each(|found| context.push(&mut overweight, found))?;
        if overweight.len() > 1 && !sorted {
            dataset.keys.sort(&mut overweight, |found| found.object, context)?;
        }
        match overweight.first().copied() {
            Some(found) => Err(dataset.overweight(found, None, context)?),
            None => Ok(dataset),
        }
    }
}

impl RowSink for Intake<'_> {
    #[inline(always)]
    fn take_row(&mut self, KeyedRow { key, scenario, row }: KeyedRow) -> Result<()> {
        let Some(row) = row else { return self.skip(Identity { key, scenario }) };
        self.pending.push(key, scenario, row, &self.resources.context)?;
        let is_full = self.pending.len() >= BATCH_ROWS || self.pending.words() >= BATCH_WORDS;
        if is_full { self.flush() } else { Ok(()) }
    }

    fn take_batch(&mut self, batch: &RowBatch) -> Result<()> {
        // The spool must have the rows in the order that they came in.
        if self.pending.len() > 0 {
            self.flush()?;
        }
        self.count_batch(batch)
    }
}

#[inline]
fn count(sizes: &mut Vec<u64>, scenario: u32, rows: u64, context: &Context) -> Result<()> {
    match sizes.get_mut(scenario as usize) {
        Some(size) => *size += rows,
        None => context.push(sizes, rows)?,
    }
    Ok(())
}
