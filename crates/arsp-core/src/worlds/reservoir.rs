//! A weighted sample of each object's rows, taken in one pass.
//!
//! Each row has a random [time](crate::second_pass::time_before), and the reservoir keeps the earliest rows.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use zerocopy::IntoBytes;

use super::sample::{Sample, weight_of};
use crate::data::Row;
use crate::error::out_of_memory;
use crate::second_pass::{Deadlines, NO_DEADLINE, Replay, Scenario, time_before};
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

impl Reservoir {
    /// Keeps at most `allowance` rows of each object, in about so many `bytes`.
    pub fn new(dims: usize, seed: u64, allowance: usize, bytes: usize) -> Reservoir {
        Reservoir { dims, seed, samples: Vec::new(), allowance, bytes, taken: 0, offered: 0 }
    }

    /// Offers an empty reservoir the rows of a scenario's `wanted` objects.
    pub(crate) fn fill(
        mut self,
        scenario: &mut Scenario,
        wanted: &[bool],
        context: &Context,
    ) -> Result<Reservoir> {
        let mut afresh = Reservoir::new(self.dims, self.seed, self.allowance, self.bytes);
        let deadlines =
            Deadlines::for_samples(self.allowance, self.seed, scenario.summaries, context)?;
        let may_lack_rows =
            scenario.replay_early(wanted, &deadlines, &mut |row| self.offer(row, context))?;
        if !may_lack_rows || self.is_full_by(&deadlines, wanted, context)? {
            return Ok(self);
        }
        drop(self);
        scenario.replay(wanted, &mut |row| afresh.offer(row, context))?;
        Ok(afresh)
    }

    /// Whether no row that misses its deadline would be kept, of the `wanted` objects.
    fn is_full_by(
        &mut self,
        deadlines: &Deadlines,
        wanted: &[bool],
        context: &Context,
    ) -> Result<bool> {
        self.trim(context)?;
        let own =
            |object: usize| self.samples.get(object).map_or(NO_DEADLINE, |sample| sample.deadline);
        let mut limits = deadlines.by_object.iter().enumerate();
        Ok(limits.all(|(object, &deadline)| !wanted[object] || own(object) <= deadline))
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
        let Some(time) = time_before(sample.deadline, self.seed, identity, row.weight) else {
            return Ok(());
        };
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

    /// Whether it has every row that it was offered, and will keep them all.
    pub fn is_whole(&mut self, context: &Context) -> Result<bool> {
        self.fit_allowance(context)?;
        Ok(self.samples.iter().all(|sample| sample.is_whole() && sample.len() <= self.allowance))
    }

    /// Whether it [is whole](Reservoir::is_whole), and its rows have at most so many distinct points.
    pub fn has_few_points(&mut self, most: usize, context: &Context) -> Result<bool> {
        if !self.is_whole(context)? {
            return Ok(false);
        }
        let mut hashes = HashTable::<u64>::new();
        let state = FixedState::default();
        let ticker = context.ticker();
        for values in self.samples.iter().flat_map(|sample| sample.values.chunks_exact(self.dims)) {
            ticker.tick(self.dims)?;
            let hash = state.hash_one(values.as_bytes());
            if hashes.find(hash, |&known| known == hash).is_some() {
                continue;
            }
            if hashes.len() == most {
                return Ok(false);
            }
            hashes.try_reserve(1, |&known| known).map_err(|_| out_of_memory())?;
            hashes.insert_unique(hash, hash, |&known| known);
        }
        Ok(true)
    }

    /// Cuts each sample down to the allowance.
    fn trim(&mut self, context: &Context) -> Result<()> {
        self.fit_allowance(context)?;
        let mut samples = self.samples.iter_mut();
        samples.try_for_each(|sample| sample.keep_earliest(self.allowance, self.dims, context))
    }

    /// Each object's sample.
    pub(super) fn finish(mut self, context: &Context) -> Result<Vec<Sample>> {
        self.trim(context)?;
        Ok(self.samples)
    }
}

/// This is for a reservoir that [is whole](Reservoir::is_whole). Its rows have no origins.
impl Replay for Reservoir {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        for (object, sample) in
            self.samples.iter().enumerate().filter(|&(object, _)| wanted[object])
        {
            for (row, values) in sample.values.chunks_exact(self.dims).enumerate() {
                let weight = weight_of(&sample.weights, row);
                visit(Row {
                    failed: values[0].is_nan(),
                    ..Row::new(object as u32, values, weight, 0)
                })?;
            }
        }
        Ok(())
    }
}
