//! The input of every algorithm: instances in memory, grouped by object.

use std::ops::Range;

use num_rational::BigRational;

use super::RowBuffer;
use super::collector::Account;
use crate::decimal::Sum;
use crate::scores::Point;
use crate::{Context, Result, parallel};

/// An object with at least one instance here.
#[derive(Clone, Debug)]
pub struct Object {
    /// Its number in the census.
    pub number: u32,
    /// The probability that it takes none of these instances. Kept as a sum of its own, because
    /// `1 - Σp` loses the digits that matter when it is small.
    pub outside: f64,
    start: u32,
    end: u32,
}

impl Object {
    pub fn rows(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Instances by row number; the rows of one object are adjacent.
#[derive(Clone, Debug, Default)]
pub struct Instances {
    dims: usize,
    values: Vec<f64>,
    /// The true values of the rows whose floats only round them, in row order.
    fractions: Vec<(usize, Vec<BigRational>)>,
    pub existence: Vec<f64>,
    pub origins: Vec<u64>,
    /// Each row's place in `objects`.
    pub owners: Vec<u32>,
    pub objects: Vec<Object>,
    /// Where all rows were kept, the failed ones, each with its probability as its weight.
    pub failed: RowBuffer,
}

impl Instances {
    pub(super) fn with_capacity(
        dims: usize,
        rows: usize,
        objects: usize,
        context: &Context,
    ) -> Result<Self> {
        Ok(Instances {
            dims,
            values: context.with_capacity(rows * dims)?,
            fractions: Vec::new(),
            existence: context.with_capacity(rows)?,
            origins: context.with_capacity(rows)?,
            owners: context.with_capacity(rows)?,
            objects: context.with_capacity(objects)?,
            failed: RowBuffer::default(),
        })
    }

    /// Adds a row to the object that the next [`Instances::close`] completes.
    #[inline]
    pub(super) fn push(&mut self, values: &[f64], existence: f64, origin: u64) {
        self.values.extend_from_slice(values);
        self.existence.push(existence);
        self.origins.push(origin);
        self.owners.push(self.objects.len() as u32);
    }

    /// Gives the last row its true values.
    pub(super) fn refine_last(&mut self, exact: Vec<BigRational>, context: &Context) -> Result<()> {
        context.push(&mut self.fractions, (self.existence.len() - 1, exact))
    }

    /// Completes an object, unless it has no rows.
    pub(super) fn close(&mut self, number: u32, outside: f64) {
        let (start, end) =
            (self.objects.last().map_or(0, |last| last.end), self.owners.len() as u32);
        if end > start {
            self.objects.push(Object { number, outside, start, end });
        }
    }

    pub(super) fn group(
        dims: usize,
        rows: &RowBuffer,
        accounts: &[Account],
        context: &Context,
    ) -> Result<Self> {
        let (order, starts) = rows.grouped(accounts.len(), context)?;
        let mut instances = Instances::with_capacity(dims, rows.len(), accounts.len(), context)?;
        let ticker = context.ticker();
        for (account, span) in accounts.iter().zip(starts.windows(2)) {
            for &index in &order[span[0] as usize..span[1] as usize] {
                ticker.tick(dims)?;
                let row = rows.get(index as usize);
                instances.push(row.values, row.weight / account.divisor, row.origin);
            }
            instances.close(account.object, account.outside());
        }
        Ok(instances)
    }

    /// The rows marked in `kept`, without their origins; the mass of the others moves outside.
    pub(crate) fn subset(&self, kept: &[bool], context: &Context) -> Result<Instances> {
        let mut rows = context.with_capacity(kept.iter().filter(|&&kept| kept).count())?;
        let mut subset = Instances { dims: self.dims, ..Instances::default() };
        (subset.owners, subset.objects) =
            (context.with_capacity(rows.capacity())?, context.with_capacity(self.objects.len())?);
        let ticker = context.ticker();
        for object in &self.objects {
            ticker.tick(object.rows().len())?;
            rows.extend(object.rows().filter(|&row| kept[row]).map(|row| row as u32));
            if rows.len() > subset.owners.len() {
                subset.owners.resize(rows.len(), subset.objects.len() as u32);
                subset.close(object.number, self.spares(object, |row| kept[row]));
            }
        }
        let values = || {
            let mut values = context.with_capacity(rows.len() * self.dims)?;
            for rows in rows.chunks(4096) {
                context.check()?;
                rows.iter().for_each(|&row| values.extend_from_slice(self.row(row as usize)));
            }
            Ok(values)
        };
        let existence = || context.collect(rows.iter().map(|&row| self.existence[row as usize]));
        (subset.values, subset.existence) = parallel::join(values, existence)?;
        for (row, exact) in self.fractions.iter().filter(|(row, _)| kept[*row]) {
            let place = rows.partition_point(|&other| (other as usize) < *row);
            context.push(&mut subset.fractions, (place, exact.clone()))?;
            context.check()?;
        }
        Ok(subset)
    }

    /// Takes the share `escape` of each instance's probability, and moves it outside.
    pub(crate) fn thin(&mut self, escape: f64) {
        for object in &mut self.objects {
            let existence = &mut self.existence[object.rows()];
            object.outside += escape * Sum::of(existence.iter().copied());
            existence.iter_mut().for_each(|existence| *existence *= 1.0 - escape);
        }
    }

    pub fn len(&self) -> usize {
        self.existence.len()
    }

    pub fn is_empty(&self) -> bool {
        self.existence.is_empty()
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    /// All attribute values, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub fn point(&self, row: usize) -> Point<'_> {
        let found = self.fractions.binary_search_by_key(&row, |&(row, _)| row).ok();
        Point { values: self.row(row), fractions: found.map(|index| &self.fractions[index].1[..]) }
    }

    /// One row's attribute values.
    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.dims..][..self.dims]
    }

    pub(crate) fn has_fractions(&self) -> bool {
        !self.fractions.is_empty()
    }

    /// The object that a row belongs to.
    pub fn owner(&self, row: usize) -> &Object {
        &self.objects[self.owners[row] as usize]
    }

    /// The probability that `object` takes no instance that `dominates` picks out.
    pub(crate) fn spares(&self, object: &Object, dominates: impl Fn(usize) -> bool) -> f64 {
        let harmless = object.rows().filter(|&row| !dominates(row));
        object.outside + Sum::of(harmless.map(|row| self.existence[row]))
    }
}
