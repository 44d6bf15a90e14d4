//! The second look at the rows: keeps those that can matter, and accounts for the rest.

use crate::data::{ColumnBuffer, Instances, Mass, ObjectSummaries, Row, RowBuffer, Weighting};
use crate::decimal::{Decimal, Sum};
use crate::prune::{RowPruner, RowSelection, mark_surviving_objects};
use crate::{Context, Question, Result};

/// Decimal places of a total whose floats have cancelled.
const PLACES: i32 = 36;

/// What is known of one wanted object.
pub(super) struct Account {
    pub object: u32,
    divisor: f64,
    absent: f64,
    /// The probability of the rows not kept.
    dropped: Sum,
    decimal_total: Option<Box<i128>>,
}

impl Account {
    /// The probability that the object takes none of the rows kept.
    pub fn outside(&self) -> f64 {
        let exact = |total: &i128| (10i128.pow(PLACES as u32) - total) as f64 / 10f64.powi(PLACES);
        self.decimal_total.as_deref().map_or(self.absent, exact) + self.dropped.value()
    }

    fn count_in_decimal(&mut self, weight: f64) {
        let Some(total) = &mut self.decimal_total else { return };
        let Decimal { digits, exponent } = Decimal::of(weight);
        **total += match 10i128.checked_pow((exponent + PLACES).unsigned_abs()) {
            Some(power) if exponent + PLACES >= 0 => i128::from(digits) * power,
            power => power.map_or(0, |power| i128::from(digits) / power),
        };
    }
}

/// Gathers [`Instances`] from the rows that the first pass counted.
pub(super) struct Collector<'a> {
    context: &'a Context<'a>,
    selection: RowSelection,
    dims: usize,
    /// The objects whose rows must all be offered, and each one's place in `accounts`.
    pub wanted: Vec<bool>,
    slots: Vec<u32>,
    accounts: Vec<Account>,
    /// How many of their rows are still to come, without the failed ones.
    expected: usize,
    rows: ColumnBuffer,
    /// Rows as they came: for means all of them, and otherwise the failed ones if all rows are kept.
    whole: RowBuffer,
    pruner: Option<RowPruner<'a>>,
}

impl<'a> Collector<'a> {
    pub fn new(
        summaries: &ObjectSummaries,
        selection: RowSelection,
        question: &'a Question,
        context: &'a Context,
    ) -> Result<Self> {
        let rows: u64 = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
        let floor = selection.floor().filter(|_| !question.region.are_few(rows as usize));
        let is_asked = |object: usize| {
            if let RowSelection::Only(only) = selection {
                only as usize == object
            } else {
                floor.is_none()
            }
        };
        let (mut wanted, mut pruner) =
            (context.collect((0..summaries.objects()).map(is_asked))?, None);
        if let Some(floor) = floor {
            let scorer = question.pruning_scorer(context)?;
            let pruning_set =
                mark_surviving_objects(summaries, selection, floor, scorer, &mut wanted, context)?;
            pruner = Some(RowPruner::new(
                pruning_set,
                scorer,
                floor,
                selection.dominator_share(),
                context,
            )?);
        }
        let mut collector = Collector {
            context,
            selection,
            dims: summaries.dims(),
            slots: context.filled(summaries.objects(), 0)?,
            accounts: context.with_capacity(wanted.iter().filter(|&&wanted| wanted).count())?,
            wanted,
            expected: 0,
            rows: ColumnBuffer::default(),
            whole: RowBuffer::new(summaries.dims()),
            pruner,
        };
        let ticker = context.ticker();
        for object in 0..summaries.objects() {
            if collector.wanted[object] {
                ticker.tick(16)?;
                collector.open_account(summaries, object)?;
            }
        }
        Ok(collector)
    }

    fn open_account(&mut self, summaries: &ObjectSummaries, object: usize) -> Result<()> {
        let mass @ Mass { divisor, absent, .. } = summaries.mass(object)?;
        let decimal_total = mass.has_cancelled().then(Box::default);
        self.slots[object] = self.accounts.len() as u32;
        self.accounts.push(Account {
            object: object as u32,
            divisor,
            absent,
            dropped: Sum::default(),
            decimal_total,
        });
        self.expected += summaries.rows(object) as usize;
        if self.selection.is_for_means() && summaries.rows(object) == 1 {
            // The summary of an object with one row is that row, so it need not be read again.
            self.wanted[object] = false;
            self.offer(Row::new(
                object as u32,
                summaries.bounds(object).0,
                summaries.present(object).value(),
                0,
            ))?;
        }
        Ok(())
    }

    /// Takes one row of a wanted object.
    #[inline]
    pub fn offer(&mut self, row: Row) -> Result<()> {
        let slot = self.slots[row.object as usize];
        if self.selection.is_for_means() {
            return self.whole.push(Row { object: slot, ..row }, self.context);
        }
        let account = &mut self.accounts[slot as usize];
        let (existence, expected) = (row.weight / account.divisor, self.expected);
        account.count_in_decimal(row.weight);
        self.expected = expected.saturating_sub(usize::from(!row.failed));
        if row.failed
            || self.pruner.as_mut().is_some_and(|pruner| pruner.drops_by_corner(row.values))
        {
            account.dropped.add(existence);
            return if self.selection == RowSelection::All {
                self.whole.push(Row { weight: existence, ..row }, self.context)
            } else {
                Ok(())
            };
        }
        self.rows.push(slot, row.values, (existence, row.origin), expected, self.context)?;
        if self.pruner.as_ref().is_some_and(|pruner| pruner.has_full_batch(&self.rows)) {
            self.drop_by_mass()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn drop_by_mass(&mut self) -> Result<()> {
        let Collector { pruner: Some(pruner), rows, accounts, expected, context, .. } = self else {
            return Ok(());
        };
        pruner.drop_by_mass(rows, *expected, context, |slot, existence| {
            accounts[slot as usize].dropped.add(existence)
        })
    }

    /// The rows kept, as instances; or for means, one certain instance per object. `weighting` says
    /// what weights mean within one scenario.
    pub fn finish(self, weighting: Weighting) -> Result<Instances> {
        let Collector { context, selection, dims, accounts, rows, whole, pruner, .. } = self;
        drop(pruner);
        if selection.is_for_means() {
            return super::means::of(dims, &whole, &accounts, weighting, context);
        }
        let objects = accounts.iter().map(|account| (account.object, account.outside()));
        let mut instances = Instances::group(dims, rows, objects, context)?;
        instances.failed = whole;
        Ok(instances)
    }
}
