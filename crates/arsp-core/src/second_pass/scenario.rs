//! Rows that compete with one another: one scenario of a source, or all of a source that has none.

use super::{Collector, Deadlines};
use crate::data::{Instances, ObjectSummaries, Row, RowBuffer, Weighting};
use crate::prune::RowSelection;
use crate::{Context, Preference, Result};

/// Rows that can be seen a second time.
pub trait Replay {
    /// Calls `visit` on each row of the objects marked in `wanted`.
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;

    /// Offers the same rows to a collector. Rows that are far away may be pruned where they are.
    fn collect(&mut self, wanted: &[bool], collector: &mut Collector) -> Result<()> {
        self.replay(wanted, &mut |row| collector.offer(row))
    }

    /// As [`Replay::replay`], but it may leave out rows that miss their `deadlines`. Returns whether it may have.
    fn replay_early(
        &mut self,
        wanted: &[bool],
        _deadlines: &Deadlines,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<bool> {
        self.replay(wanted, visit).map(|()| false)
    }
}

impl Replay for RowBuffer {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.iter().filter(|row| wanted[row.object as usize]).try_for_each(visit)
    }
}

/// The rows of just some objects.
struct Among<'a> {
    all: &'a mut dyn Replay,
    chosen: &'a [bool],
}

impl Replay for Among<'_> {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let both: Vec<bool> =
            wanted.iter().zip(self.chosen).map(|(wanted, chosen)| wanted & chosen).collect();
        self.all.replay(&both, visit)
    }
}

/// Rows that compete with one another, and the summaries of their objects.
pub struct Scenario<'a> {
    pub summaries: &'a ObjectSummaries,
    rows: &'a mut dyn Replay,
    /// In ascending order, the source's number for each object of the summaries, unless they are the same.
    numbers: Option<&'a [u32]>,
    /// Its own number among the source's scenarios.
    index: u32,
}

impl<'a> Scenario<'a> {
    /// A whole source.
    pub fn new(summaries: &'a ObjectSummaries, rows: &'a mut dyn Replay) -> Self {
        Scenario { summaries, rows, numbers: None, index: 0 }
    }

    /// One scenario of a source, whose summaries have all the source's objects.
    pub fn numbered(index: u32, summaries: &'a ObjectSummaries, rows: &'a mut dyn Replay) -> Self {
        Scenario { summaries, rows, numbers: None, index }
    }

    pub(crate) fn index(&self) -> u32 {
        self.index
    }

    pub(super) fn part(
        index: u32,
        summaries: &'a ObjectSummaries,
        rows: &'a mut dyn Replay,
        numbers: &'a [u32],
    ) -> Self {
        Scenario { summaries, rows, numbers: Some(numbers), index }
    }

    /// The same scenario, whose rows come from elsewhere.
    pub(crate) fn with_rows<'b>(&'b self, rows: &'b mut dyn Replay) -> Scenario<'b> {
        Scenario { summaries: self.summaries, rows, numbers: self.numbers, index: self.index }
    }

    /// The source's number for an object of the summaries.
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

    pub(crate) fn replay_early(
        &mut self,
        wanted: &[bool],
        deadlines: &Deadlines,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<bool> {
        self.rows.replay_early(wanted, deadlines, visit)
    }

    /// Reads the rows again, and returns those that `selection` asks for. Their objects have the source's numbers.
    pub fn prune(
        &mut self,
        selection: RowSelection,
        preference: &Preference,
        context: &Context,
    ) -> Result<Instances> {
        self.collect(selection, self.summaries.weighting, preference, context)
    }

    /// Reads the rows of the `chosen` objects again, and returns all but the failed ones.
    pub(crate) fn rows_of(
        &mut self,
        chosen: &[bool],
        preference: &Preference,
        context: &Context,
    ) -> Result<Instances> {
        let mut rows = Among { all: self.rows, chosen };
        let mut part = Scenario { rows: &mut rows, ..*self };
        part.prune(RowSelection::Possible, preference, context)
    }

    /// As [`Scenario::prune`], but `weighting` says what the rows' weights mean.
    ///
    /// This is for means, which are taken across scenarios. `self` is then the whole source, whose own
    /// summaries merely add the weights up, and `weighting` is what they mean within one scenario.
    pub fn collect(
        &mut self,
        selection: RowSelection,
        weighting: Weighting,
        preference: &Preference,
        context: &Context,
    ) -> Result<Instances> {
        let (mut collector, wanted) =
            Collector::new(self.summaries, selection, preference, context)?;
        if wanted.contains(&true) {
            self.rows.collect(&wanted, &mut collector)?;
        }
        let mut instances = collector.finish(weighting)?;
        for object in instances.objects.iter_mut() {
            object.number = self.number(object.number);
        }
        instances.failed.renumber(|object| self.number(object));
        Ok(instances)
    }
}
