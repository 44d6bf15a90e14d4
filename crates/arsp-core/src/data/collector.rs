//! The second look at the rows: keeps those that can matter, and accounts for the rest.

use super::arrivals::Arrivals;
use super::keep::select;
use super::lattice::Lattice;
use super::screen::covers;
use super::{Census, Depth, Instances, Keep, Mass, Row, RowBuffer, Screen, Weighting};
use crate::decimal::{Decimal, Sum};
use crate::scores::{Projection, Scorer};
use crate::{Context, Question, Result};

/// Below this, `1 - Σp` in floats has too few right digits, and it is summed in decimal instead.
const CANCELLATION: f64 = 1e-3;
/// Decimal places of that sum.
const PLACES: i32 = 36;
/// The rows kept before they first prune one another.
const FIRST_LATTICE: usize = 1 << 14;
/// The rows that are sifted at a time.
const SIFTED_TOGETHER: usize = 1024;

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

/// What single rows are tested against.
struct Sieve<'a> {
    scorer: &'a Scorer,
    projection: Projection,
    screen: Screen,
    /// Of the rows kept when it was made, and how much probability must lie ahead to rule a row out.
    lattice: Option<Lattice>,
    mass: f64,
    too_deep: Depth,
    /// How many of the rows kept have been sifted, and at how many the next lattice is due.
    sifted: usize,
    next_lattice: usize,
}

impl Sieve<'_> {
    #[inline]
    fn is_covered(&mut self, values: &[f64]) -> bool {
        self.screen.certain().len() > 0 && {
            let best = self.projection.best(values);
            self.screen.certain().take(8).any(|corner| covers(corner, best))
        }
    }

    /// The depths of the rows from `self.sifted` on, if there is a lattice. Whenever the rows have
    /// doubled, it is made afresh and all are sifted again; unless so few are `expected` that it is too
    /// late to pay.
    fn depths(
        &mut self,
        rows: &Arrivals,
        expected: usize,
        context: &Context,
    ) -> Result<Option<Vec<Depth>>> {
        if rows.len() >= self.next_lattice && expected > rows.len() {
            self.next_lattice = 2 * rows.len();
            if let Some((lattice, depths)) =
                Lattice::of(rows.cloud(0), 2.0 * self.mass, self.scorer, context)?
            {
                let left = depths.iter().filter(|&&depth| depth < self.too_deep).count();
                (self.lattice, self.sifted, self.next_lattice) =
                    (Some(lattice), 0, FIRST_LATTICE.max(2 * left));
                return Ok(Some(depths));
            }
        }
        self.lattice
            .as_ref()
            .map(|lattice| lattice.depths(rows.cloud(self.sifted), self.scorer, context))
            .transpose()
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
            // Where dominators count for less, it takes that much more of them.
            let mass = Depth::mass_for(floor) / keep.force();
            let (projection, too_deep) = (Projection::new(scorer, context)?, Depth::of_mass(mass));
            sieve = Some(Sieve {
                scorer,
                projection,
                screen,
                lattice: None,
                mass,
                too_deep,
                sifted: 0,
                next_lattice: FIRST_LATTICE,
            });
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
        let Mass { divisor, absent, .. } = census.mass(object)?;
        let decimal_total = (absent > 0.0 && absent < CANCELLATION).then(Box::default);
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
        let is_due = |sieve: &Sieve| self.rows.len() >= sieve.sifted + SIFTED_TOGETHER;
        if self.sieve.as_ref().is_some_and(is_due) { self.sift() } else { Ok(()) }
    }

    /// Lets the rows kept so far prune the latest ones.
    #[cold]
    fn sift(&mut self) -> Result<()> {
        let Collector { sieve: Some(sieve), rows, context, .. } = self else { return Ok(()) };
        if let Some(depths) = sieve.depths(rows, self.expected, context)? {
            let kept = context.collect(depths.iter().map(|&depth| depth < sieve.too_deep))?;
            for (row, &is_kept) in (sieve.sifted..).zip(&kept) {
                self.accounts[rows.owners[row] as usize]
                    .dropped
                    .add(rows.existence[row] * f64::from(!is_kept));
            }
            rows.retain(sieve.sifted, &kept, context)?;
        }
        sieve.sifted = rows.len();
        Ok(())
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
