//! A weighted sample of each object's rows, taken in one pass.
//!
//! Imagine drawing an object's rows again and again, by their weights. A row's first draw comes after an
//! exponential time, whose rate is its weight. The reservoir gives each row such a time from a hash of its origin,
//! and keeps the earliest rows. So the sample does not depend on the order of the rows, and samples of parts merge.

use crate::data::Row;
use crate::sampling::{derive, unit_interval};
use crate::{Context, Result};

/// A sample is cut down once it has grown by one part in this many.
const SLACK: usize = 10;

/// One object takes at most one part in this many of the bytes, because putting its rows in order takes a copy.
const LEAST_SHARES: usize = 10;

/// The earliest rows of each object. All objects have the same allowance, which falls if memory is short.
pub struct Reservoir {
    dims: usize,
    seed: u64,
    samples: Vec<Sample>,
    /// The most rows that an object keeps.
    allowance: usize,
    bytes: usize,
    /// The rows taken since the allowance was last fitted to `bytes`.
    taken: usize,
    /// The rows offered. It stands in for the origin of a row that has none.
    offered: u64,
}

/// Some rows of one object. The values of a failed row are NaN.
#[derive(Clone)]
pub(super) struct Sample {
    pub values: Vec<f64>,
    /// The leading bits of each row's time.
    pub times: Vec<u32>,
    /// Each row's weight, or just one while all the object's rows have had the same.
    pub weights: Vec<f64>,
    is_uneven: bool,
    offered: usize,
    /// It has every row that is earlier than this, and no other.
    deadline: u32,
}

const NO_DEADLINE: u32 = u32::MAX;

fn leading_bits(time: f64) -> u32 {
    (time.to_bits() >> 31) as u32
}

impl Reservoir {
    /// Keeps at most `allowance` rows of each object, in about so many `bytes`.
    pub fn new(dims: usize, seed: u64, allowance: usize, bytes: usize) -> Reservoir {
        Reservoir { dims, seed, samples: Vec::new(), allowance, bytes, taken: 0, offered: 0 }
    }

    pub(super) fn seed(&self) -> u64 {
        self.seed
    }

    /// One more than the highest object that has been offered.
    pub fn objects(&self) -> usize {
        self.samples.len()
    }

    #[inline]
    pub fn offer(&mut self, row: Row, context: &Context) -> Result<()> {
        self.offered += 1;
        if row.weight <= 0.0 {
            return Ok(());
        }
        let object = row.object as usize;
        if object >= self.samples.len() {
            self.include(object + 1, context)?;
        }
        let sample = &mut self.samples[object];
        sample.offered += 1;
        if !sample.is_uneven && sample.weights.first() != Some(&row.weight) {
            sample.note_weight(row.weight, context)?;
        }

        let identity = if row.origin == 0 { !self.offered } else { row.origin };
        let uniform = unit_interval(derive(self.seed, identity));
        // The time is at least this, which rules out most rows without a logarithm.
        if leading_bits(uniform / row.weight) >= sample.deadline {
            return Ok(());
        }
        let time = leading_bits((-(1.0 - uniform).ln()).max(uniform) / row.weight);
        if time >= sample.deadline {
            return Ok(());
        }
        if sample.times.len() == sample.times.capacity() {
            self.make_room(object, context)?;
        }
        self.taken += 1;
        self.samples[object].push(row, time, context)
    }

    #[cold]
    fn include(&mut self, objects: usize, context: &Context) -> Result<()> {
        let missing = objects - self.samples.len();
        context.grow(&mut self.samples, missing)?;
        self.samples.resize_with(objects, Sample::new);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, object: usize, context: &Context) -> Result<()> {
        if self.taken > self.samples.len().max(self.bytes / (8 * self.dims + 12) / 16) {
            self.fit_allowance(context)?;
        }
        let room = self.allowance.saturating_add(self.allowance / SLACK + 1);
        let sample = &mut self.samples[object];
        if sample.len() >= room {
            sample.keep_earliest(self.allowance, self.dims, context)?;
        }
        let extra = (sample.len() / 8 + 4).min(room - sample.len());
        context.grow_exactly(&mut sample.values, extra * self.dims)?;
        context.grow_exactly(&mut sample.times, extra)
    }

    /// Lowers the allowance until the rows fit. It follows from the numbers of rows offered, which only grow.
    /// So its last value does not depend on their order.
    fn fit_allowance(&mut self, context: &Context) -> Result<()> {
        self.taken = 0;
        let has_weights = self.samples.iter().any(|sample| sample.is_uneven);
        let row_bytes = 8 * self.dims + 4 + if has_weights { 8 } else { 0 };
        let mut rows_left = self.bytes / row_bytes / (SLACK + 1) * SLACK;
        self.allowance = self.allowance.min((rows_left / LEAST_SHARES).max(1));
        let mut sizes = context.collect(self.samples.iter().map(|sample| sample.offered))?;
        context.sort(&mut sizes)?;
        for (place, &size) in sizes.iter().enumerate() {
            let share = rows_left / (sizes.len() - place);
            if size > share {
                self.allowance = self.allowance.min(share.max(1));
                break;
            }
            rows_left -= size;
        }
        let room = self.allowance.saturating_add(self.allowance / SLACK + 1);
        for sample in self.samples.iter_mut().filter(|sample| sample.times.capacity() > room) {
            sample.keep_earliest(self.allowance, self.dims, context)?;
            sample.values.shrink_to_fit();
            sample.times.shrink_to_fit();
            sample.weights.shrink_to_fit();
        }
        Ok(())
    }

    /// The reservoir after each object `i` becomes object `numbers[i]`, of `objects` in all. It is `None` if
    /// two would become one.
    pub fn renumbered(
        mut self,
        numbers: &[u32],
        objects: usize,
        context: &Context,
    ) -> Result<Option<Reservoir>> {
        if numbers.len() != objects {
            return Ok(None);
        }
        let mut samples = context.filled(objects, Sample::new())?;
        for (sample, &number) in self.samples.into_iter().zip(numbers) {
            samples[number as usize] = sample;
        }
        self.samples = samples;
        Ok(Some(self))
    }

    /// Each object's sample.
    pub(super) fn finish(mut self, context: &Context) -> Result<Vec<Sample>> {
        self.fit_allowance(context)?;
        for sample in &mut self.samples {
            sample.keep_earliest(self.allowance, self.dims, context)?;
        }
        Ok(self.samples)
    }
}

impl Sample {
    fn new() -> Sample {
        Sample {
            values: Vec::new(),
            times: Vec::new(),
            weights: Vec::new(),
            is_uneven: false,
            offered: 0,
            deadline: NO_DEADLINE,
        }
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether it has all its object's rows.
    pub fn is_whole(&self) -> bool {
        self.deadline == NO_DEADLINE
    }

    /// Takes note of the first weight, or of the first that differs from that.
    #[cold]
    fn note_weight(&mut self, weight: f64, context: &Context) -> Result<()> {
        self.is_uneven = !self.weights.is_empty();
        self.weights = match self.weights.first() {
            Some(&first) => context.filled(self.len(), first)?,
            None => vec![weight],
        };
        Ok(())
    }

    #[inline]
    fn push(&mut self, row: Row, time: u32, context: &Context) -> Result<()> {
        // Making room may have brought the deadline forward.
        if time >= self.deadline {
            return Ok(());
        }
        context.grow(&mut self.values, row.values.len())?;
        row.values
            .iter()
            .for_each(|&value| self.values.push(if row.failed { f64::NAN } else { value }));
        self.times.push(time);
        if self.is_uneven {
            if self.weights.len() == self.weights.capacity() {
                context.grow_exactly(
                    &mut self.weights,
                    self.times.capacity() + 1 - self.times.len(),
                )?;
            }
            self.weights.push(row.weight);
        }
        Ok(())
    }

    /// Keeps at most `count` rows. Rows whose times tie are kept or dropped together.
    fn keep_earliest(&mut self, count: usize, dims: usize, context: &Context) -> Result<()> {
        if self.len() <= count {
            return Ok(());
        }
        let mut times = context.collect(self.times.iter().copied())?;
        context.select_nth_by(&mut times, count, u32::cmp)?;
        self.deadline = times[count];
        // The last row fills each gap, so that few rows move.
        let ticker = context.ticker();
        for row in (0..self.len()).rev() {
            if self.times[row] >= self.deadline {
                ticker.tick(16 * dims)?;
                self.times.swap_remove(row);
                let last = self.values.len() - dims;
                self.values.copy_within(last.., row * dims);
                self.values.truncate(last);
                if self.is_uneven {
                    self.weights.swap_remove(row);
                }
            }
        }
        Ok(())
    }
}
