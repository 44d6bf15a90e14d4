//! The rows that hold much of a mean although they are seldom drawn.

use std::ops::Range;

use super::Population;
use crate::{Context, Result};

/// At most so many rows are singled out.
const MOST: usize = 256;

#[derive(Clone)]
struct Outlier {
    /// Its object's place in the population, and the points that give it.
    place: usize,
    points: Range<f64>,
    /// The most that it can add to the quantity whose mean is wanted.
    reach: f64,
}

impl Outlier {
    fn probability(&self) -> f64 {
        self.points.end - self.points.start
    }

    /// The root of what it adds to the variance of plain draws.
    fn noise(&self) -> f64 {
        self.reach * self.probability().sqrt()
    }
}

/// Those rows of a population that add most to the noise of a mean. Each is picked in proportion to its part in
/// that mean, which is its reach times its probability.
pub(crate) struct Outliers {
    /// By place, and then by their points.
    rows: Vec<Outlier>,
    /// The running total of their parts.
    totals: Vec<f64>,
}

impl Outliers {
    /// `reach` is given an object's number in the source, and one of its rows.
    pub fn of(
        population: &Population,
        reach: impl Fn(u32, &[f64]) -> f64,
        context: &Context,
    ) -> Result<Outliers> {
        let mut rows: Vec<Outlier> = Vec::new();
        let mut least_noise = 0.0;
        let keep_the_noisiest = |rows: &mut Vec<Outlier>| {
            rows.sort_by(|a, b| b.noise().total_cmp(&a.noise()));
            rows.truncate(MOST);
        };
        let ticker = context.ticker();
        for (place, object) in population.objects.iter().enumerate() {
            for (points, values) in object.rows_with_points() {
                ticker.tick(64 * values.len())?;
                let row = Outlier { place, points, reach: reach(object.number, values) };
                if row.noise() > least_noise && row.reach.is_finite() {
                    context.push(&mut rows, row)?;
                }
                if rows.len() == 2 * MOST {
                    keep_the_noisiest(&mut rows);
                    least_noise = rows[MOST - 1].noise();
                }
            }
        }
        keep_the_noisiest(&mut rows);
        rows.sort_by(|a, b| a.place.cmp(&b.place).then(a.points.start.total_cmp(&b.points.start)));
        let mut total = 0.0;
        let totals = context.collect(rows.iter().map(|row| {
            total += row.reach * row.probability();
            total
        }))?;
        Ok(Outliers { rows, totals })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.totals.last().is_none_or(|total| !total.is_normal())
    }

    /// The place of an object and a point that gives one of its outliers, for two numbers from 0 to 1.
    pub(super) fn pick(&self, uniform: f64, within: f64) -> (usize, f64) {
        let wanted = uniform * self.totals[self.totals.len() - 1];
        let number = self.totals.partition_point(|&total| total <= wanted);
        let Outlier { place, points, .. } = &self.rows[number.min(self.rows.len() - 1)];
        (*place, points.start + within * (points.end - points.start))
    }

    /// How many times likelier [`Outliers::pick`] is to give this point of an object than a plain draw is.
    pub(super) fn density(&self, place: usize, point: f64) -> f64 {
        let after =
            self.rows.partition_point(|row| (row.place, row.points.start) <= (place, point));
        let row =
            self.rows[..after].last().filter(|row| row.place == place && point < row.points.end);
        row.map_or(0.0, |row| row.reach / self.totals[self.totals.len() - 1])
    }
}
