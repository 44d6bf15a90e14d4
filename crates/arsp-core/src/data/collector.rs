//! The second look at the rows: keeps those that can matter, and accounts for the rest.

use super::screen::covers;
use super::{Census, Instances, Mass, Row, RowBuffer, Screen, Weighting, best_first};
use crate::decimal::{Decimal, Sum};
use crate::scores::{Projection, Scorer};
use crate::{Context, Question, Result};

/// Which rows a computation needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keep {
    All,
    /// All rows of this object.
    Only(u32),
    /// Rows whose chance of being unbeaten may be above this floor.
    Above(f64),
    /// As `Above`, where each dominator that exists lets a row off with the chance `escape`.
    Thinned {
        floor: f64,
        escape: f64,
    },
    /// All rows of each object whose mean may be undominated.
    Means,
    /// All rows, for every object's mean.
    AllMeans,
}

impl Keep {
    /// The floor to screen objects with, if they are screened.
    pub fn floor(self) -> Option<f64> {
        match self {
            Keep::All | Keep::Only(_) | Keep::AllMeans => None,
            Keep::Above(floor) | Keep::Thinned { floor, .. } => Some(floor),
            Keep::Means => Some(0.0),
        }
    }

    /// The chance that an object does not prune. One with any weight present always has a mean.
    pub fn absent(self, census: &Census, object: usize) -> Result<f64> {
        if self == Keep::Means {
            return Ok(f64::from(census.present(object).value() == 0.0));
        }
        let absent = census.mass(object).map(|mass| mass.absent + mass.failed)?;
        Ok(if let Keep::Thinned { escape, .. } = self {
            absent + (1.0 - absent) * escape
        } else {
            absent
        })
    }

    pub fn is_for_means(self) -> bool {
        matches!(self, Keep::Means | Keep::AllMeans)
    }
}

/// Below this, `1 - Σp` in floats has too few right digits, and it is summed in decimal instead.
const CANCELLATION: f64 = 1e-3;
/// Decimal places of that sum.
const PLACES: i32 = 36;
const UNWANTED: u32 = u32::MAX;

/// What is known of one wanted object.
pub(super) struct Account {
    pub object: u32,
    pub divisor: f64,
    absent: f64,
    dropped: Sum,
    decimal_total: Option<i128>,
}

impl Account {
    /// The probability that the object takes none of the rows kept.
    pub fn outside(&self) -> f64 {
        let exact = |total| (10i128.pow(PLACES as u32) - total) as f64 / 10f64.powi(PLACES);
        self.decimal_total.map_or(self.absent, exact) + self.dropped.value() / self.divisor
    }
}

/// Gathers [`Instances`] from the rows that a [`Census`] counted.
pub(super) struct Collector<'a> {
    context: &'a Context<'a>,
    /// Each object's place in `accounts`.
    slots: Vec<u32>,
    accounts: Vec<Account>,
    rows: RowBuffer,
    /// The failed rows, if all rows are kept.
    failed: RowBuffer,
    keep: Keep,
    dims: usize,
    /// What single rows are tested against, if anything.
    screen: Option<(Screen, Projection)>,
}

impl<'a> Collector<'a> {
    pub fn new(
        census: &Census,
        keep: Keep,
        question: &Question,
        context: &'a Context,
    ) -> Result<Self> {
        let mut slots = context.filled(census.objects(), UNWANTED)?;
        let rows: u64 = (0..census.objects()).map(|object| census.rows(object)).sum();
        let floor = keep.floor().filter(|_| !question.region.are_few(rows as usize));
        let mut screen = None;
        if let Some(floor) = floor {
            let scorer = question.pruning_scorer(context)?;
            let corners = select(census, keep, floor, scorer, &mut slots, context)?;
            if keep != Keep::Means && corners.certain().len() > 0 {
                screen = Some((corners, Projection::new(scorer, context)?));
            }
        }
        let mut accounts = Vec::new();
        for (object, slot) in slots.iter_mut().enumerate() {
            let asked =
                if let Keep::Only(only) = keep { only as usize == object } else { floor.is_none() };
            if *slot != UNWANTED || asked {
                let Mass { divisor, absent, .. } = census.mass(object)?;
                let decimal_total = (absent > 0.0 && absent < CANCELLATION).then_some(0);
                let (object, dropped) = (object as u32, Sum::default());
                *slot = accounts.len() as u32;
                context.push(
                    &mut accounts,
                    Account { object, divisor, absent, dropped, decimal_total },
                )?;
            }
        }
        let (dims, rows) = (census.dims(), RowBuffer::new(census.dims()));
        Ok(Collector { context, slots, accounts, failed: rows.clone(), rows, keep, dims, screen })
    }

    /// Whether any row of the object is needed. If so, all of its rows must be offered.
    #[inline]
    pub fn wants(&self, object: u32) -> bool {
        self.slots[object as usize] != UNWANTED
    }

    /// Takes one row of a wanted object.
    pub fn offer(&mut self, row: Row) -> Result<()> {
        let slot = self.slots[row.object as usize];
        let account = &mut self.accounts[slot as usize];
        if let Some(total) = &mut account.decimal_total {
            let Decimal { digits, exponent } = Decimal::of(row.weight);
            let power = 10i128.checked_pow((exponent + PLACES).unsigned_abs());
            *total += match power {
                Some(power) if exponent + PLACES >= 0 => i128::from(digits) * power,
                power => power.map_or(0, |power| i128::from(digits) / power),
            };
        }
        if row.failed && !self.keep.is_for_means() {
            account.dropped.add(row.weight);
            let share = Row { weight: row.weight / account.divisor, ..row };
            return if self.keep == Keep::All {
                self.failed.push(share, self.context)
            } else {
                Ok(())
            };
        }
        if let Some((screen, projection)) = &mut self.screen {
            let best = projection.best(row.values);
            if screen.certain().take(8).any(|corner| covers(corner, best)) {
                account.dropped.add(row.weight);
                return Ok(());
            }
        }
        self.rows.push(Row { object: slot, ..row }, self.context)
    }

    /// The rows kept, as instances; or for means, one certain instance per object. `weighting` says
    /// what weights mean within one scenario.
    pub fn finish(self, weighting: Weighting) -> Result<Instances> {
        if self.keep.is_for_means() {
            return super::means::of(
                self.dims,
                &self.rows,
                &self.accounts,
                weighting,
                self.context,
            );
        }
        let mut instances = Instances::group(self.dims, &self.rows, &self.accounts, self.context)?;
        instances.failed = self.failed;
        Ok(instances)
    }
}

/// Marks the slots of the objects that the others' boxes do not rule out.
fn select(
    census: &Census,
    keep: Keep,
    floor: f64,
    scorer: &Scorer,
    slots: &mut [u32],
    context: &Context,
) -> Result<Screen> {
    let mut corner = vec![0.0; scorer.width()];
    let mut projection = Projection::new(scorer, context)?;
    let mut best = |object: usize, corner: &mut [f64]| {
        let (low, high) = census.bounds(object);
        if census.rows(object) == 1 {
            return corner.copy_from_slice(projection.best(low));
        }
        corner
            .iter_mut()
            .zip(&scorer.forms)
            .for_each(|(score, form)| *score = form.least(low, high));
    };
    // Tests an object against a screen, and lets it prune in turn if it passes.
    let passes = |screen: &mut Screen, object: usize, corner: &mut [f64]| {
        if screen.excludes(corner, census.rows(object)) {
            return Ok(false);
        }
        let (low, high) = census.bounds(object);
        corner
            .iter_mut()
            .zip(&scorer.forms)
            .for_each(|(score, form)| *score = form.most(low, high));
        screen.admit(corner, keep.absent(census, object)?, context).map(|()| true)
    };

    // A first round in any order, by certain objects alone, leaves far fewer to sort.
    let (mut screen, mut remaining) = (Screen::new(scorer.width(), 0.0), Vec::new());
    let ticker = context.ticker();
    for object in (0..census.objects()).filter(|&object| census.present(object).value() > 0.0) {
        ticker.tick(64 * scorer.width())?;
        best(object, &mut corner);
        if passes(&mut screen, object, &mut corner)? {
            context.push(&mut remaining, object)?;
        }
    }
    // Uncertain objects prune only many at a time, which is not worth testing for a few rows each.
    let rows: u64 = remaining.iter().map(|&object| census.rows(object)).sum();
    if screen.certain().len() == 0 && rows < 4 * remaining.len() as u64 {
        remaining.into_iter().for_each(|object| slots[object] = 0);
        return Ok(screen);
    }
    let mut screen = Screen::new(scorer.width(), floor);
    let order = best_first(remaining.len(), scorer.width(), context, |index, corner| {
        best(remaining[index], corner)
    })?;
    for object in order.map(|index| remaining[index]) {
        ticker.tick(64 * scorer.width())?;
        best(object, &mut corner);
        if passes(&mut screen, object, &mut corner)? {
            slots[object] = 0;
        }
    }
    Ok(screen)
}
