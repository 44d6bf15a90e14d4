//! Pruning by the worst corners of objects, in score space.
//!
//! If an object's worst corner dominates a point, the point is unbeaten only when that object is
//! absent. Where the product of such chances is at most the floor, the point can be dropped: its
//! probability is negligible, and so is that of everything it dominates. With a certain object
//! the product is 0, which is the paper's Theorems 3 and 4.

use std::ops::Range;

use crate::data::RowBuffer;
use crate::kernels::{SCORE_LANES, lanes_below, transpose};
use crate::limits::ATTRIBUTES;
use crate::scores::{Scorer, sortable};
use crate::{Context, Result};

/// Pruning is optional, so the work spent on it is capped.
const MOST_CERTAIN: usize = 512;
const MOST_UNCERTAIN: usize = 4096;

/// Testing an object is cheap only beside reading its rows. So it is tested against this many corners for
/// each of its rows, but always against the first few certain ones.
const TESTS_PER_ROW: usize = 16;
const LEAST_CERTAIN_TESTS: usize = 128;

/// Single rows are tested against only this many corners.
const STRONGEST: usize = 8;

/// The worst corners of the objects that prune others. A corner bounds the score of each of its
/// object's rows from above, at every vertex.
///
/// The set may forget corners, which only makes it prune less.
pub struct PruningSet {
    width: usize,
    floor: f64,
    /// The corners of objects that are certain to exist. None dominates another. Those with the lowest
    /// sums come first, since they dominate the most.
    certain: Vec<f64>,
    /// The corners of the other objects, each followed by its object's chance of being absent.
    uncertain: Vec<f64>,
    /// The chance that all of those are absent. Until it is at the floor, they rule nothing out.
    all_absent: f64,
    /// The least of all corners at each vertex. If this does not dominate a point, no corner does.
    lowest: Vec<f64>,
}

/// Whether every point at or below `corner` dominates every point at or above `best`.
#[inline]
pub(super) fn corner_dominates(corner: &[f64], best: &[f64]) -> bool {
    let pairs = || corner.iter().zip(best);
    pairs().fold(true, |all, (corner, best)| all & (corner <= best))
        && pairs().any(|(corner, best)| corner < best)
}

#[inline(always)]
fn lanes_above(scores: &[f64; SCORE_LANES], limit: f64) -> u32 {
    lanes_below(&[limit; SCORE_LANES], scores)
}

/// Inlined, this would keep the compiler from vectorising its caller.
#[inline(never)]
fn highest(scores: &[f64; SCORE_LANES]) -> f64 {
    scores.iter().fold(f64::NEG_INFINITY, |most, &score| if score > most { score } else { most })
}

/// A positive combination of the scores that cannot overflow.
pub fn level(scores: &[f64]) -> f64 {
    scores.iter().map(|score| score * (1.0 / 8192.0)).sum()
}

impl PruningSet {
    /// With a `floor` of 0, it takes no notice of objects that may be absent.
    pub fn new(width: usize, floor: f64) -> Self {
        PruningSet {
            width,
            floor,
            certain: Vec::new(),
            uncertain: Vec::new(),
            all_absent: 1.0,
            lowest: vec![f64::INFINITY; width],
        }
    }

    /// The corners of certain objects, strongest first.
    pub(super) fn certain(&self) -> std::slice::ChunksExact<'_, f64> {
        self.certain.chunks_exact(self.width)
    }

    /// Whether one of the few strongest corners rules out a row with these scores.
    #[inline]
    pub fn is_dominated_by_strongest(&self, best: &[f64]) -> bool {
        self.certain().take(STRONGEST).any(|corner| corner_dominates(corner, best))
    }

    /// Marks those of one object's rows that the strongest corners rule out, and sets `worst` to its
    /// worst corner. Failed rows have no part in either; there must be another.
    pub fn mark_dominated(
        &self,
        rows: &RowBuffer,
        span: Range<usize>,
        scorer: &Scorer,
        worst: &mut [f64],
        context: &Context,
    ) -> Result<Vec<bool>> {
        let stand_in = span
            .clone()
            .map(|row| rows.get(row))
            .find(|row| !row.failed)
            .expect("a row is not failed");
        let mut dominated = context.with_capacity(span.len())?;
        let mut columns = [[0.0; SCORE_LANES]; ATTRIBUTES];
        let ticker = context.ticker();
        worst.fill(f64::NEG_INFINITY);
        for first in span.clone().step_by(SCORE_LANES) {
            ticker.tick(SCORE_LANES * self.width)?;
            let own = |lane: usize| {
                (first + lane < span.end).then(|| rows.get(first + lane)).filter(|row| !row.failed)
            };
            let lanes = (0..SCORE_LANES).map(|lane| own(lane).unwrap_or(stand_in).values);
            transpose(lanes, &mut columns);
            let beaten = context.kernel.vectorised(
                #[inline(always)]
                || self.beaten_lanes(&columns, scorer, worst),
            );
            dominated.extend(
                (0..SCORE_LANES.min(span.end - first))
                    .map(|lane| beaten >> lane & 1 == 1 && own(lane).is_some()),
            );
        }
        Ok(dominated)
    }

    /// As bits, those of some rows that one of the strongest corners beats at every vertex. This also raises `worst`
    /// to the rows' scores.
    #[inline(always)]
    fn beaten_lanes(
        &self,
        columns: &[[f64; SCORE_LANES]],
        scorer: &Scorer,
        worst: &mut [f64],
    ) -> u32 {
        let mut by_corner = [u32::MAX; STRONGEST];
        for (vertex, (form, worst)) in scorer.forms.iter().zip(worst).enumerate() {
            let (low, high) = form.score_lanes(columns);
            if lanes_above(&high, *worst) != 0 {
                *worst = highest(&high);
            }
            for (beaten, corner) in by_corner.iter_mut().zip(self.certain()) {
                *beaten &= lanes_above(&low, corner[vertex]);
            }
        }
        by_corner.iter().take(self.certain().len()).fold(0, |any, beaten| any | beaten)
    }

    /// Whether rows that score no less than `best` can be dropped. Their number, `rows`, only decides how many
    /// corners are worth trying.
    pub fn excludes(&self, best: &[f64], rows: u64) -> bool {
        if !corner_dominates(&self.lowest, best) {
            return false;
        }
        let most_tests = TESTS_PER_ROW * rows as usize;
        let mut certain = self.certain().take(most_tests.max(LEAST_CERTAIN_TESTS));
        if certain.any(|corner| corner_dominates(corner, best)) {
            return true;
        }
        if self.all_absent > self.floor {
            return false;
        }
        let mut bound = 1.0;
        self.uncertain.chunks_exact(self.width + 1).take(most_tests).any(|entry| {
            if corner_dominates(&entry[..self.width], best) {
                bound *= entry[self.width];
            }
            bound <= self.floor
        })
    }

    /// Adds an object whose rows score at most `worst`, and which takes none of them with the chance `absent`.
    pub fn admit(&mut self, worst: &[f64], absent: f64, context: &Context) -> Result<()> {
        let width = self.width;
        for (lowest, worst) in self.lowest.iter_mut().zip(worst) {
            *lowest = lowest.min(*worst);
        }
        if absent > 0.0 {
            if self.floor > 0.0
                && absent < 1.0
                && self.uncertain.len() < MOST_UNCERTAIN * (width + 1)
            {
                self.all_absent *= absent;
                context.extend(&mut self.uncertain, worst)?;
                // The margin keeps a rounded product of these from being too small.
                context.push(&mut self.uncertain, absent + 2.0 * f64::EPSILON)?;
            }
            return Ok(());
        }
        let own_level = level(worst);
        let full = self.certain.len() == MOST_CERTAIN * width;
        if full && self.certain().next_back().is_some_and(|weakest| own_level >= level(weakest)) {
            return Ok(());
        }
        // Only an earlier corner can make the new one useless, and the new one only a later corner.
        let place = self.certain().take_while(|corner| level(corner) <= own_level).count();
        let no_worse =
            |a: &[f64], b: &[f64]| a.iter().zip(b).fold(true, |all, (a, b)| all & (a <= b));
        if self.certain().take(place).any(|corner| no_worse(corner, worst)) {
            return Ok(());
        }
        let mut end = place * width;
        for start in (end..self.certain.len()).step_by(width) {
            if !no_worse(worst, &self.certain[start..][..width]) {
                if end < start {
                    self.certain.copy_within(start..start + width, end);
                }
                end += width;
            }
        }
        self.certain.truncate(end.min((MOST_CERTAIN - 1) * width));
        context.extend(&mut self.certain, worst)?;
        self.certain[place * width..].rotate_right(width);
        Ok(())
    }
}

/// Objects in an order that puts each before every object it can prune. `best` fills in an
/// object's best corner.
pub fn best_first(
    objects: usize,
    width: usize,
    context: &Context,
    mut best: impl FnMut(usize, &mut [f64]),
) -> Result<std::vec::IntoIter<usize>> {
    let mut corner = vec![0.0; width];
    let mut order: Vec<(i64, u32)> = context.with_capacity(objects)?;
    let ticker = context.ticker();
    for object in 0..objects {
        ticker.tick(8 * width)?;
        best(object, &mut corner);
        order.push((sortable(level(&corner)), object as u32));
    }
    context.sort(&mut order)?;
    Ok(context.collect(order.into_iter().map(|(_, object)| object as usize))?.into_iter())
}
