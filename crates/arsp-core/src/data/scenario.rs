//! Rows that compete with one another: one scenario of a source, or all of a source that has none.

use super::collector::Collector;
use super::{Census, Instances, Keep, Row, RowBuffer, Weighting};
use crate::{Context, Question, Result};

/// Rows that can be seen a second time.
pub trait Replay {
    /// Calls `visit` on each row of the objects marked in `wanted`.
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;
}

impl Replay for RowBuffer {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.iter().filter(|row| wanted[row.object as usize]).try_for_each(visit)
    }
}

pub struct Scenario<'a> {
    pub census: &'a Census,
    rows: &'a mut dyn Replay,
    /// In ascending order, the source's number for each object of the census, unless they are the same.
    numbers: Option<&'a [u32]>,
}

impl<'a> Scenario<'a> {
    /// A whole source.
    pub fn new(census: &'a Census, rows: &'a mut dyn Replay) -> Self {
        Scenario { census, rows, numbers: None }
    }

    pub(super) fn part(census: &'a Census, rows: &'a mut dyn Replay, numbers: &'a [u32]) -> Self {
        Scenario { census, rows, numbers: Some(numbers) }
    }

    /// The source's number for an object of the census.
    pub(crate) fn number(&self, object: u32) -> u32 {
        self.numbers.map_or(object, |numbers| numbers[object as usize])
    }

    /// The reverse, if the object has a row here.
    pub(crate) fn find(&self, number: u32) -> Option<u32> {
        self.numbers.map_or(Some(number), |numbers| {
            numbers.binary_search(&number).ok().map(|place| place as u32)
        })
    }

    pub(crate) fn replay(
        &mut self,
        wanted: &[bool],
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        self.rows.replay(wanted, visit)
    }

    /// The rows that `keep` asks for. Their objects have the source's numbers.
    pub fn instances(
        &mut self,
        keep: Keep,
        question: &Question,
        context: &Context,
    ) -> Result<Instances> {
        self.collect(keep, self.census.weighting, question, context)
    }

    /// As [`Scenario::instances`]. Means are taken across scenarios, so for them this is a whole source
    /// whose census merely adds the weights up, and `weighting` says what they mean in one scenario.
    pub fn collect(
        &mut self,
        keep: Keep,
        weighting: Weighting,
        question: &Question,
        context: &Context,
    ) -> Result<Instances> {
        let mut collector = Collector::new(self.census, keep, question, context)?;
        let wanted = std::mem::take(&mut collector.wanted);
        if wanted.contains(&true) {
            self.rows.replay(&wanted, &mut |row| collector.offer(row))?;
        }
        let mut instances = collector.finish(weighting)?;
        instances.objects.iter_mut().for_each(|object| object.number = self.number(object.number));
        instances.failed.renumber(|object| self.number(object));
        Ok(instances)
    }
}
