//! The input of every algorithm: instances in memory, grouped by object.

use std::ops::Range;

use num_rational::BigRational;

use super::{ColumnBuffer, RowBuffer, marked, retain};
use crate::decimal::Sum;
use crate::region::Vertex;
use crate::scores::{Point, Scorer, Units};
use crate::{Context, Result, parallel};

/// An object with at least one instance here.
#[derive(Clone, Debug)]
pub struct Object {
    /// Its number in the summaries.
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
    pub(crate) fn with_capacity(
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
    pub(crate) fn push(&mut self, values: &[f64], existence: f64, origin: u64) {
        self.values.extend_from_slice(values);
        self.existence.push(existence);
        self.origins.push(origin);
        self.owners.push(self.objects.len() as u32);
    }

    /// Removes the rows after the first `len`, which no object has been closed over.
    pub(crate) fn truncate(&mut self, len: usize) {
        self.values.truncate(len * self.dims);
        self.existence.truncate(len);
        self.origins.truncate(len);
        self.owners.truncate(len);
    }

    /// Gives the last row its true values.
    pub(crate) fn refine_last(&mut self, exact: Vec<BigRational>, context: &Context) -> Result<()> {
        context.push(&mut self.fractions, (self.existence.len() - 1, exact))
    }

    /// Completes an object, unless it has no rows.
    pub(crate) fn close(&mut self, number: u32, outside: f64) {
        let start = self.objects.last().map_or(0, |last| last.end);
        let end = self.owners.len() as u32;
        if end > start {
            self.objects.push(Object { number, outside, start, end });
        }
    }

    /// Groups `rows` by object. Their owners are places in `objects`, which gives each object's number
    /// and the probability that it takes none of these rows.
    pub(crate) fn group(
        dims: usize,
        mut rows: ColumnBuffer,
        objects: impl ExactSizeIterator<Item = (u32, f64)>,
        context: &Context,
    ) -> Result<Self> {
        let ends = rows.group(dims, objects.len(), context)?;
        let ColumnBuffer { values, existence, origins, .. } = rows;
        let mut instances = Instances { dims, values, existence, origins, ..Instances::default() };
        instances.owners = context.with_capacity(instances.len())?;
        instances.objects = context.with_capacity(objects.len())?;
        let ticker = context.ticker();
        for ((number, outside), end) in objects.zip(ends) {
            ticker.tick(1 + end as usize - instances.owners.len())?;
            instances.owners.resize(end as usize, instances.objects.len() as u32);
            instances.close(number, outside);
        }
        Ok(instances)
    }

    /// The objects that have a row marked in `kept`, as they are without their other rows.
    fn regrouped(&self, kept: &[bool], context: &Context) -> Result<Instances> {
        let mut rest = Instances { dims: self.dims, ..Instances::default() };
        rest.owners = context.with_capacity(kept.iter().filter(|&&kept| kept).count())?;
        rest.objects = context.with_capacity(self.objects.len().min(rest.owners.capacity()))?;
        let ticker = context.ticker();
        for object in &self.objects {
            ticker.tick(object.rows().len())?;
            if let count @ 1.. = kept[object.rows()].iter().filter(|&&kept| kept).count() {
                rest.owners.resize(rest.owners.len() + count, rest.objects.len() as u32);
                let outside = self.mass_outside(object, |row| kept[row]);
                rest.close(object.number, outside);
            }
        }
        let (mut row, mut place) = (0, 0);
        for (next, exact) in self.fractions.iter().filter(|(row, _)| kept[*row]) {
            (row, place) = (*next, place + kept[row..*next].iter().filter(|&&kept| kept).count());
            context.push(&mut rest.fractions, (place, exact.clone()))?;
            context.check()?;
        }
        Ok(rest)
    }

    /// The rows marked in `kept`, without their origins; the mass of the others moves outside.
    pub(crate) fn subset(&self, kept: &[bool], context: &Context) -> Result<Instances> {
        let mut subset = self.regrouped(kept, context)?;
        let rows = marked(kept, context)?;
        let values = || {
            let mut values = context.with_capacity(rows.len() * self.dims)?;
            for rows in rows.chunks(4096) {
                context.check()?;
                for &row in rows.iter() {
                    values.extend_from_slice(self.row(row as usize));
                }
            }
            Ok(values)
        };
        let existence = || context.collect(rows.iter().map(|&row| self.existence[row as usize]));
        (subset.values, subset.existence) = parallel::join(values, existence)?;
        Ok(subset)
    }

    /// As [`Instances::subset`], without a copy.
    pub(crate) fn into_subset(mut self, kept: &[bool], context: &Context) -> Result<Instances> {
        let rows = marked(kept, context)?;
        let mut values = std::mem::take(&mut self.values);
        let (regrouped, ()) = parallel::join(
            || self.regrouped(kept, context),
            || retain(&mut values, (0, self.dims), &rows, context),
        )?;
        retain(&mut self.existence, (0, 1), &rows, context)?;
        values.shrink_to_fit();
        self.existence.shrink_to_fit();
        Ok(Instances { values, existence: self.existence, ..regrouped })
    }

    /// Frees the attribute values, for when ranks have taken their place.
    pub(crate) fn forget_values(&mut self) {
        (self.values, self.fractions) = Default::default();
    }

    /// Takes the share `escape` of each instance's probability, and moves it outside.
    pub(crate) fn thin(&mut self, escape: f64) {
        for object in &mut self.objects {
            let existence = &mut self.existence[object.rows()];
            object.outside += escape * Sum::of(existence.iter().copied());
            for existence in existence.iter_mut() {
                *existence *= 1.0 - escape;
            }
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

    /// A scorer for these instances alone, whose float scores are exact wherever that is possible.
    pub(crate) fn scorer(
        &self,
        vertices: &[Vertex],
        units: &Units,
        context: &Context,
    ) -> Result<Scorer> {
        if self.has_fractions() {
            Scorer::rounded(vertices, units, context)
        } else {
            Scorer::fitted(vertices, units, &self.values, self.dims, context)
        }
    }

    /// Sums the rows' `probabilities` by object. Returns the number and the total of each object whose
    /// total is above 0.
    pub fn totals_by_object(
        &self,
        probabilities: &[f64],
        context: &Context,
    ) -> Result<Vec<(u32, f64)>> {
        let mut totals = Vec::new();
        for object in &self.objects {
            let total = Sum::of(probabilities[object.rows()].iter().copied());
            if total > 0.0 {
                context.push(&mut totals, (object.number, total))?;
            }
        }
        Ok(totals)
    }

    /// The object that a row belongs to.
    pub fn owner(&self, row: usize) -> &Object {
        &self.objects[self.owners[row] as usize]
    }

    /// The probability that `object` takes none of the rows that `is_chosen` picks out.
    pub(crate) fn mass_outside(&self, object: &Object, is_chosen: impl Fn(usize) -> bool) -> f64 {
        let others = object.rows().filter(|&row| !is_chosen(row));
        object.outside + Sum::of(others.map(|row| self.existence[row]))
    }
}
