//! One object's outcomes, in an order that does not depend on how its rows were read.

use std::cmp::Ordering;
use std::ops::Range;

use super::sample::{Sample, weight_of};
use crate::data::Mass;
use crate::decimal::Sum;
use crate::dominance::{pack, row_of};
use crate::sampling::{derive, unit_interval};
use crate::scores::{Form, sortable};
use crate::{Context, Result};

/// Either all the rows of an object, or a list of independent draws from them.
pub(crate) struct ObjectOutcomes {
    /// Its number in the source.
    pub number: u32,
    /// The chance that it takes a row.
    pub present: f64,
    /// The rows one after another. In a list of draws, NaN stands for an absence.
    values: Vec<f64>,
    dims: usize,
    len: usize,
    kind: Kind,
}

enum Kind {
    /// All its rows, best first. They are equally likely, and this is their number over `present`.
    Even(f64),
    /// All its rows, best first, with the running total of their probabilities.
    Uneven(Vec<f64>),
    Draws,
}

/// Some rows' values, the number of attributes, and each row's weight or one for all.
type Rows<'a> = (&'a [f64], usize, &'a [f64]);

/// Sorts row numbers by the keys above them, and rows with equal keys by their contents.
fn sort_canonically(
    order: &mut [u64],
    (values, dims, weights): Rows,
    context: &Context,
) -> Result<()> {
    let contents = |entry: &u64| {
        let row = row_of(*entry);
        let numbers = values[row * dims..][..dims].iter().copied().chain([weight_of(weights, row)]);
        numbers.map(sortable)
    };
    let compare = |a: &u64, b: &u64| -> Ordering { contents(a).cmp(contents(b)) };
    crate::dominance::sort_by_key(order, context)?;
    for tie in order.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tie| tie.len() > 1) {
        context.sort_by(tie, compare)?;
    }
    Ok(())
}

impl ObjectOutcomes {
    /// From all an object's rows, of which failed ones are NaN. The rows are put in the order of their scores
    /// under `form`, so that evenly spread draws cover good and bad outcomes evenly.
    pub(super) fn whole(
        number: u32,
        rows: Rows,
        present: f64,
        form: &Form,
        context: &Context,
    ) -> Result<Self> {
        let (values, dims, weights) = rows;
        let mut order = context.with_capacity(values.len() / dims)?;
        let ticker = context.ticker();
        for (row, values) in
            values.chunks_exact(dims).enumerate().filter(|(_, values)| !values[0].is_nan())
        {
            ticker.tick(dims)?;
            let score = sortable(form.score(values).low) as u64 ^ 1 << 63;
            order.push(pack((score >> 32) as u32, row));
        }
        sort_canonically(&mut order, rows, context)?;

        let mut sorted = context.with_capacity(order.len() * dims)?;
        for &entry in &order {
            ticker.tick(dims)?;
            sorted.extend_from_slice(&values[row_of(entry) * dims..][..dims]);
        }
        let weights = || order.iter().map(|&entry| weight_of(weights, row_of(entry)));
        let first = weights().next();
        let kind = if weights().all(|weight| Some(weight) == first) {
            Kind::Even(order.len() as f64 / present)
        } else {
            let total = Sum::of(weights());
            let mut sum = Sum::default();
            Kind::Uneven(context.collect(weights().map(|weight| {
                sum.add(weight);
                sum.value() / total * present
            }))?)
        };
        let present = if order.is_empty() { 0.0 } else { present };
        Ok(ObjectOutcomes { number, present, values: sorted, dims, len: order.len(), kind })
    }

    /// From the earliest rows of an object, which are the distinct ones of a run of independent draws, in the
    /// order in which they first came. This puts the repeats and the absences back in.
    pub(super) fn drawn(
        number: u32,
        sample: &Sample,
        dims: usize,
        mass: Mass,
        seed: u64,
        context: &Context,
    ) -> Result<Self> {
        let times = sample.times.iter().enumerate();
        let mut order = context.collect(times.map(|(row, &time)| pack(time, row)))?;
        sort_canonically(&mut order, (&sample.values, dims, &sample.weights), context)?;

        let seed = derive(!seed, number.into());
        let mut values = context.with_capacity(order.len() * dims)?;
        // The running total of the probabilities of the rows that have come so far.
        let mut totals: Vec<f64> = context.with_capacity(order.len())?;
        let ticker = context.ticker();
        for draw in 0..order.len() {
            ticker.tick(16 + dims)?;
            let point = unit_interval(derive(seed, draw as u64)) - mass.absent;
            if point < 0.0 {
                values.extend(std::iter::repeat_n(f64::NAN, dims));
                continue;
            }
            let so_far = totals.last().copied().unwrap_or(0.0);
            let mut place = totals.len();
            if point < so_far {
                place = totals.partition_point(|&total| total <= point);
            } else {
                totals
                    .push(so_far + weight_of(&sample.weights, row_of(order[place])) / mass.divisor);
            }
            values.extend_from_slice(&sample.values[row_of(order[place]) * dims..][..dims]);
        }
        let present = 1.0 - mass.absent - mass.failed;
        Ok(ObjectOutcomes { number, present, values, dims, len: order.len(), kind: Kind::Draws })
    }

    /// Keeps its rows in `room`, which held them before they were put in order. The C library does not hand what one
    /// thread has freed to another, so the process would otherwise grow by a second copy of all the rows.
    pub(super) fn moved_into(self, mut room: Vec<f64>) -> Self {
        room.truncate(self.values.len());
        room.copy_from_slice(&self.values);
        ObjectOutcomes { values: room, ..self }
    }

    /// The length of its list of draws, if it is one.
    pub fn draws(&self) -> Option<usize> {
        matches!(self.kind, Kind::Draws).then_some(self.len)
    }

    /// Its rows, or the draws in which it is present.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.dims).filter(|row| !row[0].is_nan())
    }

    /// The same, each with the points at which [`ObjectOutcomes::at`] gives it.
    pub fn rows_with_points(&self) -> impl Iterator<Item = (Range<f64>, &[f64])> {
        let start = |row: usize| match &self.kind {
            Kind::Draws => row as f64 / self.len as f64,
            Kind::Even(scale) => row as f64 / scale,
            Kind::Uneven(totals) => row.checked_sub(1).map_or(0.0, |before| totals[before]),
        };
        let rows = self.values.chunks_exact(self.dims).enumerate();
        rows.filter(|(_, values)| !values[0].is_nan())
            .map(move |(row, values)| (start(row)..start(row + 1), values))
    }

    /// The outcome at a point from 0 to 1, or `None` if that is an absence. A uniform point gives each outcome
    /// its probability.
    #[inline(always)]
    pub fn at(&self, point: f64) -> Option<&[f64]> {
        let row = match &self.kind {
            Kind::Draws => return self.draw((point * self.len as f64) as usize),
            _ if point >= self.present => return None,
            Kind::Even(scale) => (point * scale) as i64 as usize,
            Kind::Uneven(totals) => totals.partition_point(|&total| total <= point),
        };
        Some(&self.values[row.min(self.len - 1) * self.dims..][..self.dims])
    }

    /// As [`ObjectOutcomes::at`], but a list of draws is cut into so many `parts`, of which this uses one. So
    /// what comes of different parts is independent.
    #[inline(always)]
    pub fn within_part(&self, point: f64, part: usize, parts: usize) -> Option<&[f64]> {
        match self.kind {
            Kind::Draws => {
                let size = self.len / parts;
                self.draw(part * size + (point * size as f64) as usize)
            }
            _ => self.at(point),
        }
    }

    /// Its outcome in one of a run of independent worlds. `seed` is this object's own.
    #[inline(always)]
    pub fn in_world(&self, seed: u64, world: usize) -> Option<&[f64]> {
        match self.kind {
            Kind::Draws => self.draw(world),
            _ => self.at(unit_interval(derive(seed, world as u64))),
        }
    }

    #[inline(always)]
    fn draw(&self, index: usize) -> Option<&[f64]> {
        Some(&self.values[index * self.dims..][..self.dims]).filter(|row| !row[0].is_nan())
    }
}
