//! Reads the rows that a scan finds, for either pass.
//!
//! A page whose rows are all usable as they are is decoded a column at a time, which is about three times as fast.
//! Any other is decoded a row at a time, and only there are NULLs, limits and errors dealt with.

use arsp_core::data::Row;
use arsp_core::parts::KeyedRow;
use arsp_core::{Context, Result};

use super::row_batch::RowBatch;
use super::row_status::RowStatus;
use super::scanned::{ScannedPage, origin};
use super::{Decoder, Nulls, Roles, Scanned, Schema};

/// What takes the rows of a first pass.
pub trait RowSink {
    fn take_row(&mut self, row: KeyedRow) -> Result<()>;

    fn take_batch(&mut self, batch: &RowBatch) -> Result<()> {
        (0..batch.len()).try_for_each(|place| self.take_row(batch.keyed_row(place, 0)))
    }
}

/// Applies a call's filter, roles and `nulls` to rows.
pub struct RowReader {
    pub decoder: Decoder,
    pub nulls: Nulls,
    /// A second pass leaves out, unfetched, any row whose key or scenario has more words than this.
    longest_identity: Option<usize>,
    /// Working space for a page: its rows, the numbers of some of them, and their objects.
    batch: RowBatch,
    kept: Vec<usize>,
    objects: Vec<u32>,
}

impl RowReader {
    pub fn new(roles: &Roles, nulls: Nulls) -> Result<RowReader> {
        let mut decoder = Decoder::new(roles, 0..)?;
        decoder.number_types().for_each(|number| number.load_labels());
        let batch = RowBatch::new(decoder.dims);
        Ok(RowReader {
            decoder,
            nulls,
            longest_identity: None,
            batch,
            kept: Vec::new(),
            objects: Vec::new(),
        })
    }

    pub(super) fn schema(&self, roles: &Roles) -> Schema {
        let name = |(column, _): &(super::Column, _)| format!("column \"{}\"", column.name);
        Schema {
            key_type: self.decoder.key_type.clone(),
            scenario_type: self.decoder.scenario_type.clone(),
            dims: self.decoder.dims,
            weighting: roles.weighting(),
            weight_name: roles.weight.iter().map(name).collect(),
        }
    }

    /// Tells a second pass that no row which counted in the first had a key or scenario of more `words`.
    pub fn expect_identities_within(&mut self, words: usize) {
        let Decoder { key_type, scenario_type, .. } = &self.decoder;
        let may_be_long = !(key_type.has_fixed_length() && scenario_type.has_fixed_length());
        self.longest_identity = may_be_long.then_some(words);
    }

    /// Leaves out the rows that fail the filter, if that is yet to be done.
    pub fn apply_filter(&mut self, found: &mut Scanned) {
        if let Scanned::Page(page) = found {
            page.apply_filter(&mut self.kept);
        }
    }

    /// Gives `sink` the rows that pass the filter, for the first pass.
    #[inline(always)]
    pub fn read(
        &mut self,
        mut found: Scanned,
        sink: &mut impl RowSink,
        context: &Context,
    ) -> Result<()> {
        self.apply_filter(&mut found);
        if let Scanned::Page(page) = &mut found
            && self.decode_page(page, context)?
        {
            return sink.take_batch(&self.batch);
        }
        found.for_each_row(
            #[inline(always)]
            |cells, origin, _| {
                let has_key = self.decoder.read_key(cells, context)?;
                let status = self.decoder.read_rest(cells, has_key, self.nulls, context)?;
                sink.take_row(self.last_row(0, origin, status))
            },
        )
    }

    /// Calls `visit` on the rows that count, and whose keys `object_of` has a number for, for the second pass. Each
    /// row has that number.
    #[inline(always)]
    pub fn read_wanted(
        &mut self,
        mut found: Scanned,
        mut object_of: impl FnMut(&[u64]) -> Result<Option<u32>>,
        mut visit: impl FnMut(KeyedRow) -> Result<()>,
        context: &Context,
    ) -> Result<()> {
        // Most rows are not wanted, and the key is cheaper to test than the filter.
        if let Scanned::Page(page) = &mut found
            && self.keep_wanted(page, &mut object_of, context)?
            && self.decode_page(page, context)?
        {
            let mut objects = self.objects.iter().enumerate();
            return objects
                .try_for_each(|(place, &object)| visit(self.batch.keyed_row(place, object)));
        }
        found.for_each_row(|cells, origin, filter| {
            let decoder = &mut self.decoder;
            let is_too_long =
                self.longest_identity.is_some_and(|most| decoder.longest_identity(cells) > most);
            if is_too_long || !decoder.read_key(cells, context)? {
                return Ok(());
            }
            let Some(object) = object_of(&decoder.key_bytes)?.filter(|_| filter.passes(cells))
            else {
                return Ok(());
            };
            match decoder.read_rest(cells, true, self.nulls, context)? {
                RowStatus::Skipped => Ok(()),
                status => visit(self.last_row(object, origin, status)),
            }
        })
    }

    /// Leaves on a page only the rows that have an object and pass the filter, and sets `objects` to theirs. It
    /// returns false, and changes nothing, if the keys must be read a row at a time.
    #[inline(always)]
    fn keep_wanted(
        &mut self,
        page: &mut ScannedPage,
        object_of: &mut impl FnMut(&[u64]) -> Result<Option<u32>>,
        context: &Context,
    ) -> Result<bool> {
        let Some(columns) = page.rows.columns(self.decoder.key_type.columns()) else {
            return Ok(false);
        };
        if !self.decoder.read_keys(&columns, &mut self.batch.keys, context)? {
            return Ok(false);
        }
        self.kept.resize(columns.rows(), 0);
        self.objects.resize(columns.rows(), 0);
        let (kept, objects) = (&mut self.kept[..], &mut self.objects[..]);
        let mut wanted = 0;
        self.batch.keys.try_for_each(
            #[inline(always)]
            |row, key_bytes| {
                // Each row is written down, and only the wanted ones are counted, since a branch would often be
                // guessed wrong.
                let object = object_of(key_bytes)?;
                (kept[wanted], objects[wanted]) = (row, object.unwrap_or(0));
                wanted += usize::from(object.is_some());
                Ok(())
            },
        )?;
        self.objects.truncate(wanted);
        page.rows.keep(&self.kept[..wanted]);
        if page.apply_filter(&mut self.kept) {
            for (place, &row) in self.kept.iter().enumerate() {
                self.objects[place] = self.objects[row];
            }
            self.objects.truncate(self.kept.len());
        }
        Ok(true)
    }

    /// Sets `batch` to the rows of a page that has been filtered, and returns whether all are usable as they are.
    #[inline(never)]
    fn decode_page(&mut self, page: &mut ScannedPage, context: &Context) -> Result<bool> {
        // Where there are limits, most pages have a row that breaks one.
        if !self.decoder.rules.limits.is_empty() {
            return Ok(false);
        }
        let batch = &mut self.batch;
        batch.clear();
        batch.origins.extend(page.rows.tids().map(|tid| origin(page.table, tid)));
        batch.statuses.resize(page.rows.rows(), RowStatus::Usable);
        let Some(columns) = page.rows.columns(page.role_columns) else { return Ok(false) };
        self.decoder.read_columns(&columns, batch, context)
    }

    #[inline(always)]
    fn last_row(&self, object: u32, origin: u64, status: RowStatus) -> KeyedRow<'_> {
        let Decoder { key_bytes: key, scenario, .. } = &self.decoder;
        let row = Row::new(object, self.decoder.values(), self.decoder.weight(), origin);
        KeyedRow { key, scenario, row: status.apply(row) }
    }
}
