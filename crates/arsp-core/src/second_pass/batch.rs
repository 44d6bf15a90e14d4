//! The rows of some scenarios, in memory, to be solved one scenario at a time.

use std::ops::Range;

use super::scenario::{Replay, Scenario};
use crate::data::{ObjectSummaries, Overweight, Row, RowBuffer, Weighting};
use crate::parallel::{self, Pool};
use crate::{Context, Kind, Result};

/// The number that an object has in a scenario where it has no row.
const UNSEEN: u32 = u32::MAX;

/// A thread takes scenarios of about this many rows at a time.
const ROWS_IN_A_TASK: usize = 4096;

/// The rows of some consecutive scenarios. It is filled by offering it every row of the source.
pub struct Batch {
    dims: usize,
    /// The number of the first scenario.
    first: u32,
    rows: RowBuffer,
    /// The places of the rows, by scenario.
    order: Vec<u32>,
    /// By scenario: its part of `order`, and where its next row goes.
    spans: Vec<Range<usize>>,
    next: Vec<usize>,
}

/// What came of one scenario.
pub enum Outcome<T> {
    Done(T),
    Overweight(Overweight),
}

/// The outcome of each scenario of a batch, in order.
pub struct Outcomes<T>(std::vec::IntoIter<Option<Outcome<T>>>);

impl<T> Default for Outcomes<T> {
    fn default() -> Self {
        Outcomes(Vec::new().into_iter())
    }
}

impl<T> Iterator for Outcomes<T> {
    type Item = Outcome<T>;

    fn next(&mut self) -> Option<Outcome<T>> {
        self.0.next().flatten()
    }
}

/// One scenario's rows, with its objects numbered from 0.
struct Local<'a> {
    rows: &'a RowBuffer,
    places: &'a [u32],
    /// By the source's number, that in the scenario.
    objects: &'a [u32],
}

impl Local<'_> {
    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let local = |row: Row<'_>| self.objects[row.object as usize];
        self.places
            .iter()
            .map(|&place| self.rows.get(place as usize))
            .map(move |row| Row { object: local(row), ..row })
    }
}

impl Replay for Local<'_> {
    fn replay(&mut self, wanted: &[bool], visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.rows().filter(|row| wanted[row.object as usize]).try_for_each(visit)
    }
}

impl Batch {
    /// The bytes that one row takes.
    pub fn row_bytes(dims: usize) -> usize {
        size_of::<crate::data::Label>() + size_of::<u32>() + dims * size_of::<f64>()
    }

    /// Room for the scenarios from `first` on, which have these numbers of rows.
    pub fn new(dims: usize, first: u32, sizes: &[u64], context: &Context) -> Result<Batch> {
        let mut end = 0;
        let span = |&size: &u64| {
            end += size as usize;
            end - size as usize..end
        };
        let spans = context.collect(sizes.iter().map(span))?;
        let next = context.collect(spans.iter().map(|span| span.start))?;
        Ok(Batch {
            dims,
            first,
            rows: RowBuffer::with_capacity(dims, end, context)?,
            order: context.filled(end, 0)?,
            spans,
            next,
        })
    }

    /// Takes a row if its scenario is one of these.
    #[inline]
    pub fn offer(&mut self, row: Row, context: &Context) -> Result<()> {
        let scenario = row.scenario.wrapping_sub(self.first) as usize;
        let Some(next) = self.next.get_mut(scenario) else { return Ok(()) };
        if *next == self.spans[scenario].end {
            return Err(Kind::Internal.error("a second reading of the source gave other rows"));
        }
        self.order[*next] = self.rows.len() as u32;
        *next += 1;
        self.rows.push(row, context)
    }

    /// Runs `work` on each scenario, side by side. The source has so many `objects`.
    pub fn map<T: Send>(
        &self,
        objects: usize,
        weighting: Weighting,
        context: &Context,
        work: impl Fn(&mut Scenario) -> Result<T> + Sync,
    ) -> Result<Outcomes<T>> {
        let mut outcomes = context.collect(self.spans.iter().map(|_| None))?;
        let rows = self.rows.len();
        let scenarios_in_a_task = (ROWS_IN_A_TASK * self.spans.len() / rows.max(1)).max(1);
        let solve_task =
            |first: usize, outcomes: &mut [Option<Outcome<T>>], local: &mut Vec<u32>| {
                context.grow(local, objects - local.len())?;
                local.resize(objects, UNSEEN);
                for (outcome, scenario) in outcomes.iter_mut().zip(first..) {
                    context.check()?;
                    *outcome = Some(self.solve(scenario, local, weighting, context, &work)?);
                    context.advance_in_bulk(self.spans[scenario].len());
                }
                Ok(())
            };
        let solve_all = || {
            let numberings = Pool::new();
            parallel::fill(&mut outcomes, scenarios_in_a_task, |first, outcomes| {
                numberings.lend(|local| solve_task(first, outcomes, local))
            })
        };
        context.in_bulk(rows, || parallel::run(context, rows, solve_all))?;
        Ok(Outcomes(outcomes.into_iter()))
    }

    /// Summarises the rows of one of these scenarios, and runs `work` on them. `local` is working
    /// space, which has `UNSEEN` for every object and is left so.
    fn solve<T>(
        &self,
        scenario: usize,
        local: &mut [u32],
        weighting: Weighting,
        context: &Context,
        work: impl Fn(&mut Scenario) -> Result<T>,
    ) -> Result<Outcome<T>> {
        let places = &self.order[self.spans[scenario].clone()];
        let mut numbers = Vec::new();
        let ticker = context.ticker();
        self.rows.prefetch(places);
        for object in places.iter().map(|&place| self.rows.get(place as usize).object) {
            if std::mem::replace(&mut local[object as usize], 0) == UNSEEN {
                context.push(&mut numbers, object)?;
            }
        }
        context.sort(&mut numbers)?;
        for (&number, object) in numbers.iter().zip(0..) {
            local[number as usize] = object;
        }

        let mut rows = Local { rows: &self.rows, places, objects: local };
        let mut summaries = ObjectSummaries::new(self.dims, weighting);
        summaries.include(numbers.len(), context)?;
        for row in rows.rows() {
            ticker.tick(self.dims)?;
            summaries.add(row, context)?;
        }
        let outcome = match summaries.overweight() {
            Some(found) => Ok(Outcome::Overweight(Overweight {
                object: numbers[found.object as usize],
                ..found
            })),
            None => work(&mut Scenario::part(
                self.first + scenario as u32,
                &summaries,
                &mut rows,
                &numbers,
            ))
            .map(Outcome::Done),
        };
        for &number in numbers.iter() {
            local[number as usize] = UNSEEN;
        }
        outcome
    }
}
