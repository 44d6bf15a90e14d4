//! Drops single rows as they arrive: those behind a certain object's worst corner, and those that the
//! rows kept so far leave no chance.

use super::arrivals::Arrivals;
use super::lattice::Lattice;
use super::{Depth, Screen};
use crate::scores::{Projection, Scorer};
use crate::{Context, Result};

/// The rows kept before they first prune one another.
const FIRST_LATTICE: usize = 1 << 14;
/// The rows that are sifted at a time.
const SIFTED_TOGETHER: usize = 1024;
/// The corners must drop one row in so many to pay for being tested.
const TESTS_FOR_A_DROP: i32 = 4;
/// The tests that they may owe, and the rows let through untested once they do.
const CREDIT: i32 = 2048;
const PAUSE: u32 = 1 << 14;

pub(super) struct Sieve<'a> {
    scorer: &'a Scorer,
    projection: Projection,
    screen: Screen,
    credit: i32,
    paused_for: u32,
    /// Of the rows kept when it was made, and how much probability must lie ahead to rule a row out.
    lattice: Option<Lattice>,
    mass: f64,
    /// How many of the rows kept have been sifted, and at how many the next lattice is due.
    sifted: usize,
    next_lattice: usize,
}

impl<'a> Sieve<'a> {
    /// `force` is the share of a dominator's probability that counts against a row.
    pub fn new(
        screen: Screen,
        scorer: &'a Scorer,
        floor: f64,
        force: f64,
        context: &Context,
    ) -> Result<Self> {
        let (projection, mass) =
            (Projection::new(scorer, context)?, Depth::mass_for(floor) / force);
        Ok(Sieve {
            scorer,
            projection,
            screen,
            credit: CREDIT,
            paused_for: 0,
            lattice: None,
            mass,
            sifted: 0,
            next_lattice: FIRST_LATTICE,
        })
    }

    /// Whether a corner is found to rule this row out.
    #[inline]
    pub fn is_covered(&mut self, values: &[f64]) -> bool {
        if self.paused_for > 0 || self.screen.certain().len() == 0 {
            self.paused_for = self.paused_for.saturating_sub(1);
            return false;
        }
        let best = self.projection.best(values);
        let is_covered = self.screen.is_plainly_covered(best);
        self.credit = CREDIT.min(self.credit - 1 + TESTS_FOR_A_DROP * i32::from(is_covered));
        if self.credit == 0 {
            (self.credit, self.paused_for) = (CREDIT, PAUSE);
        }
        is_covered
    }

    #[inline]
    pub fn is_due(&self, rows: &Arrivals) -> bool {
        rows.len() >= self.sifted + SIFTED_TOGETHER
    }

    /// Removes those of the latest rows that are too deep, and gives `dropped` the owner and the
    /// probability of each. So many more are `expected`.
    pub fn sift(
        &mut self,
        rows: &mut Arrivals,
        expected: usize,
        context: &Context,
        mut dropped: impl FnMut(u32, f64),
    ) -> Result<()> {
        if let Some(depths) = self.depths(rows, expected, context)? {
            let too_deep = Depth::of_mass(self.mass);
            let kept = context.collect(depths.iter().map(|&depth| depth < too_deep))?;
            for (row, &is_kept) in (self.sifted..).zip(&kept) {
                dropped(rows.owners[row], rows.existence[row] * f64::from(!is_kept));
            }
            rows.retain(self.sifted, &kept, context)?;
        }
        if self.sifted == 0 && self.lattice.is_some() {
            self.next_lattice = FIRST_LATTICE.max(2 * rows.len());
        }
        self.sifted = rows.len();
        Ok(())
    }

    /// The depths of the rows from `self.sifted` on, if there is a lattice. Whenever the rows have
    /// doubled it is made afresh, and all are sifted again; unless it is too late for that to pay.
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
                (self.lattice, self.sifted) = (Some(lattice), 0);
                return Ok(Some(depths));
            }
        }
        self.lattice
            .as_ref()
            .map(|lattice| lattice.depths(rows.cloud(self.sifted), self.scorer, context))
            .transpose()
    }
}
