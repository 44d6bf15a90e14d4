//! The first pass over rows: numbers the keys and summarises the objects.

use arsp_core::data::{Census, Row, Weighting};
use arsp_core::{Kind, Result};

use super::{Dataset, KeyTable, Keys, Spool};
use crate::pg::keys::KeyType;
use crate::resources::Resources;

/// Each row of a shuffled table misses the cache twice, on its key and on its summary. Taken in
/// batches, those misses overlap instead of following one another.
const BATCH_ROWS: usize = 128;
const BATCH_WORDS: usize = 4096;

pub struct Intake<'a> {
    resources: &'a Resources<'a>,
    table: KeyTable,
    /// By image, until the images are merged into objects.
    census: Census,
    spool: Spool,
    rows: u64,
    /// The batch: key images, values, and for each row where its image ends, its weight and its origin.
    images: Vec<u64>,
    values: Vec<f64>,
    pending: Vec<(usize, f64, u64)>,
}

impl<'a> Intake<'a> {
    pub fn new(
        dims: usize,
        weighting: Weighting,
        repeatable: bool,
        resources: &'a Resources,
    ) -> Self {
        Intake {
            resources,
            table: KeyTable::default(),
            census: Census::new(dims, weighting),
            spool: Spool::new(dims, repeatable, &resources.context),
            rows: 0,
            images: Vec::new(),
            values: Vec::new(),
            pending: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, image: &[u64], values: &[f64], weight: f64, origin: u64) -> Result<()> {
        match image {
            [word] => self.images.push(*word),
            _ => self.resources.context.extend(&mut self.images, image)?,
        }
        values.iter().for_each(|&value| self.values.push(value));
        self.pending.push((self.images.len(), weight, origin));
        if self.pending.len() < BATCH_ROWS && self.images.len() < BATCH_WORDS {
            Ok(())
        } else {
            self.flush()
        }
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        let context = &self.resources.context;
        let (mut ids, mut start) = ([0; BATCH_ROWS], 0);
        let ids = &mut ids[..self.pending.len()];
        for (id, &(end, ..)) in ids.iter_mut().zip(&self.pending) {
            *id = self.table.intern(&self.images[start..end], context)?;
            start = end;
        }
        self.census.include(self.table.len(), context)?;
        self.census.warm(ids);
        let values = self.values.chunks_exact(self.census.dims());
        for ((&object, &(_, weight, origin)), values) in ids.iter().zip(&self.pending).zip(values) {
            let row = Row { object, values, weight, origin };
            self.census.add(row);
            self.spool.push(row, context)?;
        }
        self.rows += ids.len() as u64;
        self.images.clear();
        self.values.clear();
        self.pending.clear();
        self.resources.report_rows(self.rows);
        context.check()
    }

    /// `weight` names the weights in an error. Without `sorted`, objects may be numbered in any order.
    pub fn finish(mut self, key_type: KeyType, weight: &str, sorted: bool) -> Result<Dataset> {
        self.flush()?;
        let context = &self.resources.context;

        let keys = if !sorted && key_type.has_unique_images() {
            Keys::unsorted(key_type, self.table, context)?
        } else {
            let images = context.collect(0..self.table.len() as u32)?;
            Keys::new(key_type, self.table, images, context)?
        };
        let census = self.census.regrouped(&keys.objects, keys.len(), context)?;
        if let Some(object) = census.overweight() {
            let (key, total) =
                (keys.excerpt(object as u32, context)?, census.total(object).value());
            return Err(match census.weighting {
                Weighting::Absolute { .. } if total.is_finite() => Kind::OutOfRange
                    .error(format!("the probabilities in {weight} sum to {total:?} for key \"{key}\", which is more than 1"))
                    .hint("An object takes at most one of its rows. For counts or weights, use frequency instead of prob."),
                _ => Kind::OutOfRange.error(format!("the sum of {weight} overflows for key \"{key}\"")),
            });
        }
        Ok(Dataset { keys, census, spool: self.spool, rescan: None, rows_read: self.rows })
    }
}
