//! Stages 2 and 3: drop single rows during the second pass, so that they are never all in memory.
//!
//! Stage 2 drops a row that the worst corner of a certain object dominates. Stage 3 drops the rows to
//! which those kept so far leave no chance.

use super::PruningSet;
use super::mass_grid::{MassBound, MassGrid};
use crate::data::ColumnBuffer;
use crate::scores::{Projection, Scorer};
use crate::{Context, Result};

/// The first grid is made once this many rows have been kept.
const ROWS_FOR_FIRST_GRID: usize = 1 << 14;

/// Rows are looked up in the grid this many at a time.
const ROWS_IN_A_BATCH: usize = 1024;

/// Testing rows against the corners pays only if it drops one row in this many.
const TESTS_PER_DROP: i32 = 4;

/// Each test spends one unit of a budget, and each drop earns [`TESTS_PER_DROP`], up to this total.
const FULL_BUDGET: i32 = 2048;

/// When the budget runs out, this many rows are let through untested.
const ROWS_IN_A_PAUSE: u32 = 1 << 14;

/// Prunes the rows of one scenario as they are read, in any order.
///
/// It drops only rows whose chance of being unbeaten is at most the floor, but not all such rows.
pub(crate) struct RowPruner<'a> {
    scorer: &'a Scorer,
    projection: Projection,
    pruning_set: PruningSet,
    test_budget: i32,
    rows_to_let_through: u32,
    /// A grid of the rows that had been kept when it was made.
    grid: Option<MassGrid>,
    /// A row is dropped if its dominators have at least this total probability.
    mass_to_drop: f64,
    /// The kept rows before this position have been looked up in the grid.
    looked_up: usize,
    /// The grid is made afresh once this many rows have been kept.
    rows_for_next_grid: usize,
}

impl<'a> RowPruner<'a> {
    /// `dominator_share` is the share of a dominator's probability that counts against a row.
    pub fn new(
        pruning_set: PruningSet,
        scorer: &'a Scorer,
        floor: f64,
        dominator_share: f64,
        context: &Context,
    ) -> Result<Self> {
        Ok(RowPruner {
            scorer,
            projection: Projection::new(scorer, context)?,
            pruning_set,
            test_budget: FULL_BUDGET,
            rows_to_let_through: 0,
            grid: None,
            mass_to_drop: MassBound::mass_for(floor) / dominator_share,
            looked_up: 0,
            rows_for_next_grid: ROWS_FOR_FIRST_GRID,
        })
    }

    /// Stage 2. Returns whether a corner is found that rules this row out.
    #[inline]
    pub fn drops_by_corner(&mut self, values: &[f64]) -> bool {
        if self.rows_to_let_through > 0 || self.pruning_set.certain().len() == 0 {
            self.rows_to_let_through = self.rows_to_let_through.saturating_sub(1);
            return false;
        }
        let scores = self.projection.best(values);
        let is_dropped = self.pruning_set.is_dominated_by_strongest(scores);

        let earned = TESTS_PER_DROP * i32::from(is_dropped);
        self.test_budget = FULL_BUDGET.min(self.test_budget - 1 + earned);
        if self.test_budget == 0 {
            self.test_budget = FULL_BUDGET;
            self.rows_to_let_through = ROWS_IN_A_PAUSE;
        }
        is_dropped
    }

    /// Whether enough rows have been added to `rows` for another call of [`RowPruner::drop_by_mass`].
    #[inline]
    pub fn has_full_batch(&self, rows: &ColumnBuffer) -> bool {
        rows.len() >= self.looked_up + ROWS_IN_A_BATCH
    }

    /// Stage 3. Removes those of the latest rows that the grid rules out.
    ///
    /// For each row that is looked up, `record_loss` gets its owner and the probability that was dropped,
    /// which is 0 for a row that stays. `rows_to_come` is the most rows that may still be read.
    pub fn drop_by_mass(
        &mut self,
        rows: &mut ColumnBuffer,
        rows_to_come: usize,
        context: &Context,
        mut record_loss: impl FnMut(u32, f64),
    ) -> Result<()> {
        if let Some(mass_bounds) = self.renew_grid_and_look_up(rows, rows_to_come, context)? {
            let limit = MassBound::of_mass(self.mass_to_drop);
            let kept = context.collect(mass_bounds.iter().map(|&bound| bound < limit))?;
            for (row, &is_kept) in (self.looked_up..).zip(&kept) {
                record_loss(rows.owners[row], rows.existence[row] * f64::from(!is_kept));
            }
            rows.retain(self.looked_up, &kept, context)?;
        }
        let is_grid_new = self.looked_up == 0 && self.grid.is_some();
        if is_grid_new {
            self.rows_for_next_grid = ROWS_FOR_FIRST_GRID.max(2 * rows.len());
        }
        self.looked_up = rows.len();
        Ok(())
    }

    /// The bounds of the rows from `self.looked_up` on, or `None` if there is no grid.
    ///
    /// Whenever the kept rows have doubled, the grid is made afresh and all of them are looked up again.
    /// That no longer pays once fewer rows are to come than have been kept.
    fn renew_grid_and_look_up(
        &mut self,
        rows: &ColumnBuffer,
        rows_to_come: usize,
        context: &Context,
    ) -> Result<Option<Vec<MassBound>>> {
        if rows.len() >= self.rows_for_next_grid && rows_to_come > rows.len() {
            self.rows_for_next_grid = 2 * rows.len();
            let wanted_mass = 2.0 * self.mass_to_drop;
            let made = MassGrid::of(rows.weighted_rows(0), wanted_mass, self.scorer, context)?;
            if let Some((grid, mass_bounds)) = made {
                self.grid = Some(grid);
                self.looked_up = 0;
                return Ok(Some(mass_bounds));
            }
        }
        let Some(grid) = &self.grid else { return Ok(None) };
        grid.mass_bounds(rows.weighted_rows(self.looked_up), self.scorer, context).map(Some)
    }
}
