//! Whether the exact answer or a sample is cheaper, by counting simple steps.

use crate::Preference;
use crate::algorithms::expected_steps;
use crate::data::{Instances, ObjectSummaries};
use crate::kernels::{LANES, SCORE_LANES};

/// Simple steps that reading one row again takes. It counts double, as it cannot use threads.
const STEPS_TO_READ: f64 = 200.0;
/// The same for keeping a row, to solve it or to draw from it.
const STEPS_TO_KEEP: f64 = 80.0;
/// An exact answer that takes fewer steps than this is always given.
const TRIFLING_STEPS: f64 = 3e5;

/// Among at most so many objects, no row has dominators enough to be pruned by their mass.
const FEW_OBJECTS: usize = 64;

/// Where rows tie, floats cannot compare them, and a world takes about this many times as long.
const TIES_FACTOR: f64 = 4.0;
/// Beyond this many distinct points, POINTS is no faster than a tree.
const MOST_POINTS: f64 = 4e4;

/// About how many simple steps one world of so many objects takes. An object that is beaten is soon found to be.
pub(super) fn steps_for_a_world(objects: usize, preference: &Preference) -> f64 {
    let dims = preference.attributes.len() as f64;
    let blocks = (objects.div_ceil(SCORE_LANES) as f64).powf(0.7);
    let full_tests = if preference.region.vertex_count() > 8 { 10.0 * dims } else { 0.0 };
    objects as f64 * (20.0 + 3.0 * dims + 10.0 * blocks + full_tests)
}

/// The size of one scenario's work.
pub(super) struct Costs<'a> {
    preference: &'a Preference,
    /// The most worlds that a sample may need.
    worlds: f64,
    /// Of the whole scenario.
    objects: usize,
    rows: f64,
}

impl<'a> Costs<'a> {
    pub fn new(summaries: &ObjectSummaries, worlds: f64, preference: &'a Preference) -> Self {
        let objects = summaries.objects();
        let rows = (0..objects).map(|object| summaries.rows(object)).sum::<u64>() as f64;
        Costs { preference, worlds, objects, rows }
    }

    /// Whether a world is a small part of the rows. The more objects there are, the smaller it must be.
    pub fn has_many_rows_per_object(&self) -> bool {
        self.rows >= self.objects as f64 * self.objects.clamp(64, 1000) as f64
    }

    fn steps_to_draw(&self, objects: usize) -> f64 {
        TRIFLING_STEPS + self.worlds * steps_for_a_world(objects, self.preference)
    }

    /// Whether sampling so many contenders, with so many rows in all, is cheaper however well the rows are pruned.
    pub fn surely_favour_sampling(
        &self,
        contenders: usize,
        rows: usize,
        has_reservoir: bool,
    ) -> bool {
        let mut exact = STEPS_TO_KEEP * rows as f64;
        let mut sampled = self.steps_to_draw(contenders);
        if !has_reservoir {
            sampled += STEPS_TO_KEEP * (rows as f64).min(contenders as f64 * self.worlds);
        } else if rows as f64 > contenders as f64 * self.worlds {
            // The reservoir lacks some rows, so the exact answer would have to read them again.
            exact += STEPS_TO_READ * self.rows;
        }
        if contenders <= FEW_OBJECTS {
            exact += expected_steps(rows, contenders, self.preference);
        }
        sampled < exact
    }

    /// The exact answer is cheaper after all if the rows repeat at most so many points.
    pub fn most_points_to_solve(&self, contenders: usize, rows: usize) -> usize {
        // POINTS takes a step for each row and each leaf of points.
        let spare_steps =
            TIES_FACTOR * self.steps_to_draw(contenders) / rows as f64 - STEPS_TO_KEEP;
        (spare_steps * LANES as f64).min(MOST_POINTS).min(rows as f64 / 8.0) as usize
    }

    fn steps_to_read_and_sample(&self, survivors: &Instances) -> f64 {
        self.steps_to_draw(survivors.objects.len()) + (STEPS_TO_READ + STEPS_TO_KEEP) * self.rows
    }

    fn steps_to_solve(&self, survivors: &Instances) -> f64 {
        let objects = survivors.objects.len();
        // Among many objects, more pruning is to come.
        let share = if objects <= FEW_OBJECTS { 1.0 } else { 1.0 / 3.0 };
        share * expected_steps(survivors.len(), objects, self.preference)
    }

    /// Whether it is cheaper to read the rows again and sample them than to solve those that pruning has left.
    pub fn favour_sampling(&self, survivors: &Instances) -> bool {
        self.steps_to_read_and_sample(survivors) < self.steps_to_solve(survivors)
    }
}
