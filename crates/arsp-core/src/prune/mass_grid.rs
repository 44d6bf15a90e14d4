//! Pruning by the total probability of a row's dominators, for objects that overlap.
//!
//! If the rows that dominate a point have the total probability `m`, its chance of being unbeaten is at
//! most `e^(1 - m)`: each object's factor `1 - x` is at most `e^-x`, and its own object has at most 1 of
//! the total. A grid in score space, with running sums over its cells, bounds `m` from below with one
//! look-up. With many vertices, similar ones share an axis.

use crate::data::WeightedRows;
use crate::kernels::{SCORE_LANES, transpose};
use crate::limits::ATTRIBUTES;
use crate::scores::Scorer;
use crate::{Context, Result, parallel};

const MOST_AXES: usize = 4;
/// The most cells along an axis.
const MOST_STEPS: usize = 32;
/// With fewer rows, solving them all costs less.
const LEAST_ROWS: usize = 1024;
/// Probability is counted in these parts, rounded down, and up to 2,048 in all.
const PARTS: f64 = (1 << 21) as f64;
/// A [`MassBound`] counts 32nds, each of which is this many parts.
const PARTS_IN_A_32ND: u32 = PARTS as u32 / 32;
/// The cells are finest where a row's dominators have about this total probability.
const FIRST_MASS: f64 = 12.0;

/// A lower bound on the total probability of a row's dominators. A greater bound means a smaller chance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MassBound {
    /// At least so many 32nds of probability dominate it.
    mass: u16,
    /// The sum of its steps at all vertices, which orders the rows of equal mass.
    level: u16,
}

impl MassBound {
    /// A row with this bound, or a greater one, has at most this chance of being unbeaten.
    pub fn of_chance(chance: f64) -> MassBound {
        MassBound::of_mass(MassBound::mass_for(chance))
    }

    /// The dominators of a row with this bound have at least the total probability `mass`.
    pub fn of_mass(mass: f64) -> MassBound {
        let mass = mass * 32.0;
        if mass < f64::from(u16::MAX) {
            MassBound { mass: mass.ceil() as u16, level: 0 }
        } else {
            MassBound { mass: u16::MAX, level: u16::MAX }
        }
    }

    /// The total probability of dominators that leaves at most this chance, with a margin for rounding.
    pub fn mass_for(chance: f64) -> f64 {
        1.01 - chance.ln()
    }
}

/// Where a row stands in the grid.
#[derive(Clone, Copy, Default)]
struct Place {
    /// The cell that holds the bound for this row.
    own: u32,
    /// The first cell that this row dominates all of.
    first_dominated: u32,
    /// The sum of its steps at all vertices.
    level: u16,
}

/// Maps scores to cells.
struct Axes {
    count: usize,
    steps: usize,
    by_vertex: Vec<Steps>,
}

/// The steps of one vertex's scores.
struct Steps {
    axis: usize,
    /// Scores less `origin`, times `scale`, fit a short float.
    origin: f64,
    scale: f64,
    /// Where each step after the first begins.
    starts: [f32; MOST_STEPS - 1],
}

impl Steps {
    /// Places the steps at quantiles of some sorted scores. The first step holds the best `first_share` of
    /// them, and each later quantile is the same multiple of the one before.
    fn new(sorted: &[f64], steps: usize, first_share: f64) -> Steps {
        let quantile = |step: usize| {
            let share = first_share.powf(1.0 - step as f64 / (steps - 1) as f64);
            sorted[(share * sorted.len() as f64) as usize]
        };
        let origin = quantile(0);
        let scale = 1.0 / (quantile(steps - 2) - origin).max(1e-300);
        // A step that is not used starts at NaN, which no score reaches.
        let start = |step: usize| {
            if step + 1 < steps { ((quantile(step) - origin) * scale) as f32 } else { f32::NAN }
        };
        Steps { axis: 0, origin, scale: scale.max(1e-300), starts: std::array::from_fn(start) }
    }

    /// A higher score never has a lower step, however these round.
    #[inline(always)]
    fn steps(&self, scores: [f64; SCORE_LANES]) -> [u32; SCORE_LANES] {
        let mut heights = [0.0; SCORE_LANES];
        let mut steps = [0; SCORE_LANES];
        for (height, score) in heights.iter_mut().zip(scores) {
            *height = ((score - self.origin) * self.scale) as f32;
        }
        for &start in &self.starts {
            for (step, height) in steps.iter_mut().zip(heights) {
                *step += u32::from(start <= height);
            }
        }
        steps
    }
}

/// A grid over score space that bounds, for any point, the total probability of the rows that dominate it.
///
/// It holds at most 32⁴ cells, however many rows it was made from. Its bounds are never too high.
pub(crate) struct MassGrid {
    axes: Axes,
    /// The probability that dominates all of each cell, in [`PARTS`]. One more entry at the end takes the rows
    /// that dominate no whole cell, and is never looked up.
    dominating_mass: Vec<u32>,
}

impl MassGrid {
    /// The grid of some rows, and the bound of each. It is `None` if too few bounds could reach `wanted_mass`.
    pub fn of(
        weighted_rows: WeightedRows,
        wanted_mass: f64,
        scorer: &Scorer,
        context: &Context,
    ) -> Result<Option<(MassGrid, Vec<MassBound>)>> {
        let rows = weighted_rows.existence.len();
        let mass = weighted_rows.existence.iter().sum::<f64>();
        if rows < LEAST_ROWS || mass < 2.0 * wanted_mass.max(FIRST_MASS) {
            return Ok(None);
        }
        let axes = Axes::fit(weighted_rows, FIRST_MASS / mass, scorer, context)?;
        let dims = weighted_rows.dims();
        let places = axes.places(weighted_rows.values, dims, scorer, context)?;
        let mut dominating_mass = context.filled(axes.cells() + 1, 0u32)?;
        let ticker = context.ticker();
        for (place, existence) in places.iter().zip(weighted_rows.existence) {
            ticker.tick(1)?;
            let cell = &mut dominating_mass[place.first_dominated as usize];
            *cell = cell.saturating_add((existence * PARTS) as u32);
        }
        context.kernel.vectorised(
            #[inline(always)]
            || axes.accumulate(&mut dominating_mass[..axes.cells()]),
        );
        let grid = MassGrid { axes, dominating_mass };
        let mass_bounds = grid.mass_bounds_at(&places, context)?;
        Ok(Some((grid, mass_bounds)))
    }

    /// The bounds of any rows, by the scorer that the grid was made with.
    pub fn mass_bounds(
        &self,
        weighted_rows: WeightedRows,
        scorer: &Scorer,
        context: &Context,
    ) -> Result<Vec<MassBound>> {
        self.mass_bounds_at(
            &self.axes.places(weighted_rows.values, weighted_rows.dims(), scorer, context)?,
            context,
        )
    }

    fn mass_bounds_at(&self, places: &[Place], context: &Context) -> Result<Vec<MassBound>> {
        context.collect(places.iter().map(|place| MassBound {
            mass: (self.dominating_mass[place.own as usize] / PARTS_IN_A_32ND) as u16,
            level: place.level,
        }))
    }
}

impl Axes {
    /// Fits the steps to a sample of the rows.
    fn fit(
        weighted_rows: WeightedRows,
        first_share: f64,
        scorer: &Scorer,
        context: &Context,
    ) -> Result<Axes> {
        let rows = weighted_rows.existence.len();
        let width = scorer.width();
        let dims = weighted_rows.dims();
        let count = width.min(MOST_AXES);
        let steps = ((4.0 * rows as f64).powf(1.0 / count as f64) as usize).min(MOST_STEPS);
        let size = (rows / 32).clamp(LEAST_ROWS / 2, 8192);
        let samples = parallel::map(scorer.forms.iter().collect(), |form| {
            context.check()?;
            let score = |index: usize| {
                form.score(&weighted_rows.values[index * rows / size * dims..][..dims]).low
            };
            let mut scores = context.collect((0..size).map(score))?;
            let profile: [f64; PROFILE] =
                std::array::from_fn(|index| scores[index * size / PROFILE]);
            scores.sort_unstable_by(f64::total_cmp);
            let profile =
                profile.map(|score| scores.partition_point(|&other| other < score) as f32);
            Ok((profile, Steps::new(&scores, steps, first_share)))
        })?;
        let axes =
            group(&samples.iter().map(|(profile, _)| profile).collect::<Vec<_>>(), count, context)?;
        let by_vertex = axes
            .into_iter()
            .zip(samples)
            .map(|(axis, (_, steps_of_vertex))| Steps { axis, ..steps_of_vertex });
        Ok(Axes { count, steps, by_vertex: context.collect(by_vertex)? })
    }

    fn cells(&self) -> usize {
        self.steps.pow(self.count as u32)
    }

    fn places(
        &self,
        values: &[f64],
        dims: usize,
        scorer: &Scorer,
        context: &Context,
    ) -> Result<Vec<Place>> {
        let mut places = context.filled(values.len() / dims, Place::default())?;
        parallel::fill(&mut places, 4096, |start, piece| {
            let mut columns = [[0.0; SCORE_LANES]; ATTRIBUTES];
            let ticker = context.ticker();
            for (places, rows) in
                piece.chunks_mut(SCORE_LANES).zip(values[start * dims..].chunks(SCORE_LANES * dims))
            {
                ticker.tick(scorer.width() * (dims + MOST_STEPS))?;
                transpose(rows.chunks_exact(dims), &mut columns);
                context.kernel.vectorised(
                    #[inline(always)]
                    || self.place(&columns, scorer, places),
                );
            }
            Ok(())
        })?;
        Ok(places)
    }

    /// Places some rows, given by attribute. On a shared axis, a row is taken at its best vertex to find
    /// its own cell, and at its worst to find the cells that it dominates.
    #[inline(always)]
    fn place(&self, columns: &[[f64; SCORE_LANES]], scorer: &Scorer, places: &mut [Place]) {
        let steps = self.steps as u32;
        let mut best = [[steps - 1; SCORE_LANES]; MOST_AXES];
        let mut worst = [[0; SCORE_LANES]; MOST_AXES];
        let mut levels = [0; SCORE_LANES];
        for (steps_of_vertex, form) in self.by_vertex.iter().zip(&scorer.forms) {
            let (low, high) = form.score_lanes(columns);
            let low = steps_of_vertex.steps(low);
            let high = steps_of_vertex.steps(high);
            let best = &mut best[steps_of_vertex.axis];
            let worst = &mut worst[steps_of_vertex.axis];
            for lane in 0..SCORE_LANES {
                best[lane] = best[lane].min(low[lane]);
                worst[lane] = worst[lane].max(high[lane]);
                levels[lane] += low[lane];
            }
        }
        let mut own = [0; SCORE_LANES];
        let mut first_dominated = [0; SCORE_LANES];
        let mut is_last = [false; SCORE_LANES];
        for (best, worst) in best.iter().zip(&worst).take(self.count) {
            for lane in 0..SCORE_LANES {
                own[lane] = own[lane] * steps + best[lane];
                // A row is strictly better than all of a cell only if that is a step further on every axis.
                first_dominated[lane] = first_dominated[lane] * steps + worst[lane] + 1;
                is_last[lane] |= worst[lane] + 1 >= steps;
            }
        }
        let nowhere = self.cells() as u32;
        for (lane, place) in places.iter_mut().enumerate() {
            let first_dominated = if is_last[lane] { nowhere } else { first_dominated[lane] };
            *place = Place {
                own: own[lane],
                first_dominated,
                level: levels[lane].min(u32::from(u16::MAX - 1)) as u16,
            };
        }
    }

    /// Adds to each cell all that are at or before it on every axis.
    #[inline(always)]
    fn accumulate(&self, cells: &mut [u32]) {
        for line in cells.chunks_exact_mut(self.steps) {
            let mut sum = 0u32;
            for cell in line {
                sum = sum.saturating_add(*cell);
                *cell = sum;
            }
        }
        for stride in (1..self.count).map(|axis| self.steps.pow(axis as u32)) {
            for slab in cells.chunks_exact_mut(stride * self.steps) {
                for start in (stride..slab.len()).step_by(stride) {
                    let (before, after) = slab[start - stride..start + stride].split_at_mut(stride);
                    for (sum, before) in after.iter_mut().zip(before) {
                        *sum = sum.saturating_add(*before);
                    }
                }
            }
        }
    }
}

/// The rows of the sample whose ranks show how alike two vertices are.
const PROFILE: usize = 64;

/// Each vertex's axis. Each axis starts from a vertex far from those before, and the others join the nearest.
fn group(profiles: &[&[f32; PROFILE]], axes: usize, context: &Context) -> Result<Vec<usize>> {
    let distance = |a: usize, b: usize| {
        profiles[a].iter().zip(profiles[b]).map(|(a, b)| (a - b).abs()).sum::<f32>()
    };
    let mut nearest = context.filled(profiles.len(), (f32::INFINITY, 0))?;
    for axis in 0..axes {
        let founder =
            (0..profiles.len()).max_by(|&a, &b| nearest[a].0.total_cmp(&nearest[b].0)).unwrap_or(0);
        for (vertex, nearest) in nearest.iter_mut().enumerate() {
            let distance = if vertex == founder { -1.0 } else { distance(vertex, founder) };
            *nearest = if distance < nearest.0 { (distance, axis) } else { *nearest };
        }
    }
    context.collect(nearest.into_iter().map(|(_, axis)| axis))
}
