//! Who beats one object, the *subject*, and how often.
//!
//! The rivals' rows stream past in batches, so memory does not grow with the table. `counted.rs` is faster
//! for few objects with very many rows.

mod counted;
mod ranked;

use std::ops::Range;

use crate::data::{Instances, ObjectSummaries, Row};
use crate::decimal::Sum;
use crate::dominance::PairTable;
use crate::prune::RowSelection;
use crate::second_pass::Scenario;
use crate::{Context, Preference, Result, parallel};

/// The most rows in a batch, unless the subject has more.
const MOST_ROWS: usize = 1 << 20;
/// The pairs that can be tested in the time that it takes to rank one row at one vertex.
const PAIRS_FOR_A_RANK: u64 = 16;

/// Each rival of the object `number`, with the probability that both exist and the rival dominates.
pub fn dominators(
    scenario: &mut Scenario,
    number: u32,
    preference: &Preference,
    context: &Context,
) -> Result<Vec<(u32, f64)>> {
    let Some(own) = scenario.find(number) else { return Ok(Vec::new()) };
    if let Some(rivals) = counted::dominators(scenario, own as usize, preference, context)? {
        return Ok(rivals);
    }
    let summaries = scenario.summaries;
    let subject = scenario.prune(RowSelection::Only(own), preference, context)?;
    let possible_dominators =
        possible_dominators(&subject, own as usize, summaries, preference, context)?;
    let expected: u64 = (0..summaries.objects())
        .filter(|&object| possible_dominators[object])
        .map(|object| summaries.rows(object))
        .sum();
    if expected == 0 {
        return Ok(Vec::new());
    }
    let mut batch =
        Batch::new(&subject, expected as usize, summaries.objects(), preference, context)?;
    let mut divisors = context.with_capacity(summaries.objects())?;
    for object in 0..summaries.objects() {
        divisors.push(summaries.mass(object)?.divisor);
    }
    scenario.replay(&possible_dominators, &mut |row| {
        if row.failed {
            Ok(())
        } else {
            batch.offer(Row { weight: row.weight / divisors[row.object as usize], ..row })
        }
    })?;
    batch.flush()?;
    let mut rivals = Vec::new();
    for (total, object) in batch.totals.iter().zip(0..).filter(|(total, _)| total.value() > 0.0) {
        context.push(&mut rivals, (scenario.number(object), total.value()))?;
    }
    Ok(rivals)
}

/// Which objects have a row that might dominate one of the subject's.
fn possible_dominators(
    subject: &Instances,
    own: usize,
    summaries: &ObjectSummaries,
    preference: &Preference,
    context: &Context,
) -> Result<Vec<bool>> {
    let is_rival = |object: usize| object != own && !subject.is_empty();
    let scorer = preference.pruning_scorer(context)?;
    // A larger region's vertices rule nobody out.
    if scorer.width() as u64 != preference.region.vertex_count()
        || preference.region.are_few(summaries.objects())
    {
        return context.collect((0..summaries.objects()).map(is_rival));
    }
    let (low, high) = summaries.bounds(own);
    let worst = context.collect(scorer.forms.iter().map(|form| form.most(low, high)))?;
    let mut possible_dominators = context.with_capacity(summaries.objects())?;
    let ticker = context.ticker();
    for object in 0..summaries.objects() {
        ticker.tick(scorer.width())?;
        let (low, high) = summaries.bounds(object);
        possible_dominators.push(
            is_rival(object)
                && scorer
                    .forms
                    .iter()
                    .zip(&worst)
                    .all(|(form, &worst)| form.least(low, high) <= worst),
        );
    }
    Ok(possible_dominators)
}

/// The subject's rows and some of its rivals' rows. Whenever it is full, those rivals are compared with the
/// subject and dropped.
struct Batch<'a> {
    preference: &'a Preference,
    context: &'a Context<'a>,
    /// The subject's rows, then rivals' rows with their objects as their origins.
    rows: Instances,
    subjects: usize,
    capacity: usize,
    is_ranked: bool,
    totals: Vec<Sum>,
}

impl<'a> Batch<'a> {
    fn new(
        subject: &Instances,
        expected: usize,
        objects: usize,
        preference: &'a Preference,
        context: &'a Context,
    ) -> Result<Self> {
        let subjects = subject.len();
        let vertices = preference.region.vertex_count();
        let is_ranked = vertices <= crate::limits::VERTICES as u64
            && subjects.min(expected) as u64 > PAIRS_FOR_A_RANK * vertices;
        let row_bytes =
            8 * subject.dims() + 100 + if is_ranked { 16 * vertices as usize } else { 0 };
        let rivals =
            (context.memory_limit / 4 / row_bytes).clamp(1, MOST_ROWS).max(subjects).min(expected);
        let mut rows = Instances::with_capacity(subject.dims(), subjects + rivals, 0, context)?;
        for row in 0..subjects {
            rows.push(subject.row(row), subject.existence[row], 0);
        }
        Ok(Batch {
            preference,
            context,
            rows,
            subjects,
            capacity: subjects + rivals,
            is_ranked,
            totals: context.filled(objects, Sum::default())?,
        })
    }

    /// Takes a row whose weight is its probability.
    #[inline]
    fn offer(&mut self, row: Row) -> Result<()> {
        self.rows.push(row.values, row.weight, u64::from(row.object));
        if self.rows.len() == self.capacity { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let Batch { preference, context, ref rows, subjects, is_ranked, .. } = *self;
        if rows.len() == subjects {
            return Ok(());
        }
        let beaten = if is_ranked { ranked::beaten } else { beaten_in_pairs };
        let beaten =
            parallel::run(context, rows.len(), || beaten(rows, subjects, preference, context))?;
        for (row, beaten) in beaten.into_iter().enumerate().skip(subjects) {
            self.totals[rows.origins[row] as usize].add(rows.existence[row] * beaten);
        }
        self.rows.truncate(subjects);
        context.check()
    }
}

/// For each rival's row, the probability of the first `subjects` rows that it dominates.
fn beaten_in_pairs(
    rows: &Instances,
    subjects: usize,
    preference: &Preference,
    context: &Context,
) -> Result<Vec<f64>> {
    let table = PairTable::new(preference, rows, context)?;
    let of_subjects = |share: Range<usize>| {
        let mut beaten = context.filled(rows.len(), 0.0)?;
        context.interruptible(|ticker| {
            context.kernel.vectorised(
                #[inline(always)]
                || {
                    for subject in share {
                        let mut dominators = table.dominators(subject, subjects, ticker);
                        while let Some(rival) = dominators.next_but(|_| false) {
                            beaten[rival] += rows.existence[subject];
                        }
                    }
                },
            )
        })?;
        Ok(beaten)
    };
    in_halves(|| of_subjects(0..subjects / 2), || of_subjects(subjects / 2..subjects))
}

/// Adds up what is beaten of each half of the subject.
fn in_halves(
    one: impl FnOnce() -> Result<Vec<f64>> + Send,
    other: impl FnOnce() -> Result<Vec<f64>> + Send,
) -> Result<Vec<f64>> {
    let (mut beaten, more) = parallel::join(one, other)?;
    for (beaten, more) in beaten.iter_mut().zip(more) {
        *beaten += more;
    }
    Ok(beaten)
}
