//! The rows that a reservoir holds of one object.

use crate::data::Row;
use crate::second_pass::NO_DEADLINE;
use crate::{Context, Result};

/// Some rows of one object. The values of a failed row are NaN.
#[derive(Clone)]
pub(super) struct Sample {
    pub values: Vec<f64>,
    /// The leading bits of each row's time.
    pub times: Vec<u32>,
    /// Each row's weight, or just one while all the object's rows have had the same.
    pub weights: Vec<f64>,
    pub is_uneven: bool,
    pub offered: usize,
    /// It has every row that is earlier than this, and no other.
    pub deadline: u32,
}

/// A row's weight, where `weights` has one for each row or one for all.
pub(super) fn weight_of(weights: &[f64], row: usize) -> f64 {
    weights[row.min(weights.len() - 1)]
}

impl Sample {
    pub fn new() -> Sample {
        Sample {
            values: Vec::new(),
            times: Vec::new(),
            weights: Vec::new(),
            is_uneven: false,
            offered: 0,
            deadline: NO_DEADLINE,
        }
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether it has all its object's rows.
    pub fn is_whole(&self) -> bool {
        self.deadline == NO_DEADLINE
    }

    /// Takes note of the first weight, or of the first that differs from that.
    #[cold]
    pub fn note_weight(&mut self, weight: f64, context: &Context) -> Result<()> {
        self.is_uneven = !self.weights.is_empty();
        self.weights = match self.weights.first() {
            Some(&first) => context.filled(self.len(), first)?,
            None => vec![weight],
        };
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, row: Row, time: u32, context: &Context) -> Result<()> {
        // Making room may have brought the deadline forward.
        if time >= self.deadline {
            return Ok(());
        }
        context.grow(&mut self.values, row.values.len())?;
        row.values
            .iter()
            .for_each(|&value| self.values.push(if row.failed { f64::NAN } else { value }));
        self.times.push(time);
        if self.is_uneven {
            if self.weights.len() == self.weights.capacity() {
                context.grow_exactly(
                    &mut self.weights,
                    self.times.capacity() + 1 - self.times.len(),
                )?;
            }
            self.weights.push(row.weight);
        }
        Ok(())
    }

    /// Keeps at most `count` rows. Rows whose times tie are kept or dropped together.
    pub fn keep_earliest(&mut self, count: usize, dims: usize, context: &Context) -> Result<()> {
        if self.len() <= count {
            return Ok(());
        }
        let mut times = context.collect(self.times.iter().copied())?;
        context.select_nth_by(&mut times, count, u32::cmp)?;
        self.deadline = times[count];
        // The last row fills each gap, so that few rows move.
        let ticker = context.ticker();
        for row in (0..self.len()).rev() {
            if self.times[row] >= self.deadline {
                ticker.tick(16 * dims)?;
                self.times.swap_remove(row);
                let last = self.values.len() - dims;
                self.values.copy_within(last.., row * dims);
                self.values.truncate(last);
                if self.is_uneven {
                    self.weights.swap_remove(row);
                }
            }
        }
        Ok(())
    }
}
