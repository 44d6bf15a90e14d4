//! The second look at the rows: keeps those that can matter, and accounts for the rest.

use super::arrivals::Arrivals;
use super::keep::select;
use super::sieve::Sieve;
use super::{Census, Instances, Keep, Mass, Row, RowBuffer, Weighting};
use crate::decimal::{Decimal, Sum};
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

/// Gathers [`Instances`] from the rows that a [`Census`] counted.
pub(super) struct Collector<'a> {
    context: &'a Context<'a>,
    keep: Keep,
    dims: usize,
    /// The objects whose rows must all be offered, and each one's place in `accounts`.
    pub wanted: Vec<bool>,
    slots: Vec<u32>,
    accounts: Vec<Account>,
    /// How many of their rows are still to come, without the failed ones.
    expected: usize,
    rows: Arrivals,
    /// Rows as they came: for means all of them, and otherwise the failed ones if all rows are kept.
    whole: RowBuffer,
    sieve: Option<Sieve<'a>>,
}

impl<'a> Collector<'a> {
    pub fn new(
        census: &Census,
        keep: Keep,
        question: &'a Question,
        context: &'a Context,
    ) -> Result<Self> {
        let rows: u64 = (0..census.objects()).map(|object| census.rows(object)).sum();
        let floor = keep.floor().filter(|_| !question.region.are_few(rows as usize));
        let is_asked = |object: usize| {
            if let Keep::Only(only) = keep { only as usize == object } else { floor.is_none() }
        };
        let (mut wanted, mut sieve) = (context.collect((0..census.objects()).map(is_asked))?, None);
        if let Some(floor) = floor {
            let scorer = question.pruning_scorer(context)?;
            let screen = select(census, keep, floor, scorer, &mut wanted, context)?;
            sieve = Some(Sieve::new(screen, scorer, floor, keep.force(), context)?);
        }
        let mut collector = Collector {
            context,
            keep,
            dims: census.dims(),
            slots: context.filled(census.objects(), 0)?,
            accounts: context.with_capacity(wanted.iter().filter(|&&wanted| wanted).count())?,
            wanted,
            expected: 0,
            rows: Arrivals::default(),
            whole: RowBuffer::new(census.dims()),
            sieve,
        };
        let ticker = context.ticker();
        for object in 0..census.objects() {
            if collector.wanted[object] {
                ticker.tick(16)?;
                collector.open_account(census, object)?;
            }
        }
        Ok(collector)
    }

    fn open_account(&mut self, census: &Census, object: usize) -> Result<()> {
        let mass @ Mass { divisor, absent, .. } = census.mass(object)?;
        let decimal_total = mass.has_cancelled().then(Box::default);
        self.slots[object] = self.accounts.len() as u32;
        self.accounts.push(Account {
            object: object as u32,
            divisor,
            absent,
            dropped: Sum::default(),
            decimal_total,
        });
        self.expected += census.rows(object) as usize;
        if self.keep.is_for_means() && census.rows(object) == 1 {
            // The census has all there is to know of it.
            self.wanted[object] = false;
            self.offer(Row::new(
                object as u32,
                census.bounds(object).0,
                census.present(object).value(),
                0,
            ))?;
        }
        Ok(())
    }

    /// Takes one row of a wanted object.
    #[inline]
    pub fn offer(&mut self, row: Row) -> Result<()> {
        let slot = self.slots[row.object as usize];
        if self.keep.is_for_means() {
            return self.whole.push(Row { object: slot, ..row }, self.context);
        }
        let account = &mut self.accounts[slot as usize];
        let (existence, expected) = (row.weight / account.divisor, self.expected);
        account.count_in_decimal(row.weight);
        self.expected = expected.saturating_sub(usize::from(!row.failed));
        if row.failed || self.sieve.as_mut().is_some_and(|sieve| sieve.is_covered(row.values)) {
            account.dropped.add(existence);
            return if self.keep == Keep::All {
                self.whole.push(Row { weight: existence, ..row }, self.context)
            } else {
                Ok(())
            };
        }
        self.rows.push(slot, row.values, (existence, row.origin), expected, self.context)?;
        if self.sieve.as_ref().is_some_and(|sieve| sieve.is_due(&self.rows)) {
            self.sift()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn sift(&mut self) -> Result<()> {
        let Collector { sieve: Some(sieve), rows, accounts, expected, context, .. } = self else {
            return Ok(());
        };
        sieve.sift(rows, *expected, context, |slot, existence| {
            accounts[slot as usize].dropped.add(existence)
        })
    }

    /// The rows kept, as instances; or for means, one certain instance per object. `weighting` says
    /// what weights mean within one scenario.
    pub fn finish(self, weighting: Weighting) -> Result<Instances> {
        let Collector { context, keep, dims, accounts, rows, whole, sieve, .. } = self;
        drop(sieve);
        if keep.is_for_means() {
            return super::means::of(dims, &whole, &accounts, weighting, context);
        }
        let mut instances = Instances::group(dims, rows, &accounts, context)?;
        instances.failed = whole;
        Ok(instances)
    }
}
