//! Stages 4 and 5: prune again once the surviving rows are all in memory.
//!
//! Stage 4 repeats stages 1 and 2 with each object's box of scores, which is tighter than its box of
//! values. Stage 5 repeats stage 3 with a grid of all the rows.

use super::mass_grid::{MassBound, MassGrid};
use super::pruning_set::corner_dominates;
use super::{PruningSet, best_first};
use crate::data::{Instances, WeightedRows, marked, retain};
use crate::scores::{Projection, Scorer};
use crate::{Context, Result, parallel};

/// With no more rows than this, stage 4 costs more than it saves.
const FEW_ROWS: usize = 255;

/// An object that is likelier than this to be absent is left out of the pruning set. Its rows prune
/// about as much through the grid.
const MOST_ABSENT: f64 = 0.1;

/// The rows of an object are tested against at most this many corners.
const MOST_CORNERS: usize = 64;

/// A thread takes this many rows at a time.
const ROWS_IN_A_PIECE: usize = 4096;

/// What stages 4 and 5 leave of some instances.
pub(crate) struct Survivors {
    /// Marks the rows whose chance of being unbeaten may be above the floor. It is `None` if so few
    /// would be dropped that all are kept.
    pub kept: Option<Vec<bool>>,
    /// The bound of each row that is kept. It is empty if no grid was made.
    pub mass_bounds: Vec<MassBound>,
}

/// Finds the rows whose chance of being unbeaten may be above `floor`.
///
/// A grid is made only if it could show a row to have less than `small_chance`, which is at least `floor`.
pub(crate) fn survivors(
    instances: &Instances,
    scorer: &Scorer,
    floor: f64,
    small_chance: f64,
    context: &Context,
) -> Result<Survivors> {
    // A box of scores is tighter than a box of values only for an object with several rows.
    let mut kept = None;
    if instances.len() > FEW_ROWS.max(2 * instances.objects.len()) {
        kept = Some(mark_by_corners(instances, scorer, floor, context)?);
    }

    // A grid cannot place a mean, whose floats only round it.
    let mut grid = None;
    if !instances.has_fractions() {
        let rows = WeightedRows { values: instances.values(), existence: &instances.existence };
        grid = MassGrid::of(rows, MassBound::mass_for(small_chance), scorer, context)?;
    }
    let Some((_, mut mass_bounds)) = grid else {
        let kept = kept.filter(|kept| is_worth_a_copy(kept));
        return Ok(Survivors { kept, mass_bounds: Vec::new() });
    };

    let mut kept = match kept {
        Some(kept) => kept,
        None => context.filled(instances.len(), true)?,
    };
    let limit = MassBound::of_chance(floor);
    for (is_kept, &bound) in kept.iter_mut().zip(&mass_bounds) {
        *is_kept &= bound < limit;
    }
    if !is_worth_a_copy(&kept) {
        return Ok(Survivors { kept: None, mass_bounds });
    }
    retain(&mut mass_bounds, (0, 1), &marked(&kept, context)?, context)?;
    Ok(Survivors { kept: Some(kept), mass_bounds })
}

/// Whether enough rows are dropped to pay for moving the rest together.
fn is_worth_a_copy(kept: &[bool]) -> bool {
    let dropped = kept.iter().filter(|&&is_kept| !is_kept).count();
    dropped > kept.len() / 64
}

/// Stage 4. Marks the rows that the objects' worst corners do not rule out.
fn mark_by_corners(
    instances: &Instances,
    scorer: &Scorer,
    floor: f64,
    context: &Context,
) -> Result<Vec<bool>> {
    let boxes = ScoreBoxes::of(instances, scorer, context)?;
    let (object_survives, pruning_set) = prune_objects(instances, &boxes, floor, context)?;

    let mut kept = context.filled(instances.len(), false)?;
    parallel::fill(&mut kept, ROWS_IN_A_PIECE, |start, piece| {
        let mut projection = Projection::new(scorer, context)?;
        let ticker = context.ticker();
        // Only a corner that dominates an object's worst corner can dominate one of its rows.
        let mut owner = usize::MAX;
        let mut corners = Vec::new();
        for (row, is_kept) in (start..).zip(piece) {
            if instances.owners[row] as usize != owner {
                owner = instances.owners[row] as usize;
                corners.clear();
                if object_survives[owner] && instances.objects[owner].rows().len() > 1 {
                    let strongest = pruning_set.certain().take(MOST_CORNERS);
                    let worst = boxes.worst(owner);
                    corners.extend(strongest.filter(|corner| corner_dominates(corner, worst)));
                }
            }
            *is_kept = object_survives[owner] && instances.existence[row] > 0.0;
            if *is_kept && !corners.is_empty() {
                ticker.tick(boxes.width * (instances.dims() + corners.len()))?;
                let scores = projection.best(instances.row(row));
                *is_kept = !corners.iter().any(|corner| corner_dominates(corner, scores));
            }
        }
        context.check()
    })?;
    Ok(kept)
}

/// Marks the objects that survive, and returns their worst corners too.
fn prune_objects(
    instances: &Instances,
    boxes: &ScoreBoxes,
    floor: f64,
    context: &Context,
) -> Result<(Vec<bool>, PruningSet)> {
    let objects = &instances.objects;
    let mut pruning_set = PruningSet::new(boxes.width, floor);
    let mut survives = context.filled(objects.len(), false)?;
    let order = best_first(objects.len(), boxes.width, context, |index, corner| {
        corner.copy_from_slice(boxes.best(index))
    })?;
    let ticker = context.ticker();
    for index in order {
        ticker.tick(64 * boxes.width)?;
        let object = &objects[index];
        if pruning_set.excludes(boxes.best(index), object.rows().len() as u64) {
            continue;
        }
        survives[index] = true;
        if object.outside < MOST_ABSENT {
            pruning_set.admit(boxes.worst(index), object.outside, context)?;
        }
    }
    Ok((survives, pruning_set))
}

/// For each object, bounds on the scores of its rows at every vertex.
struct ScoreBoxes {
    /// The number of vertices.
    width: usize,
    /// Each object's best corner, followed by its worst.
    corners: Vec<f64>,
}

impl ScoreBoxes {
    fn of(instances: &Instances, scorer: &Scorer, context: &Context) -> Result<ScoreBoxes> {
        let width = scorer.width();
        let dims = instances.dims();
        let objects = &instances.objects;
        let box_len = 2 * width;
        let mut corners = context.filled(objects.len() * box_len, f64::INFINITY)?;

        let objects_in_a_piece = (ROWS_IN_A_PIECE * objects.len()).div_ceil(instances.len());
        parallel::fill(&mut corners, objects_in_a_piece * box_len, |start, piece| {
            let mut projection = Projection::new(scorer, context)?;
            let ticker = context.ticker();
            let boxes = piece.chunks_exact_mut(box_len);
            for (object, corners) in objects[start / box_len..].iter().zip(boxes) {
                let (best, worst) = corners.split_at_mut(width);
                worst.fill(f64::NEG_INFINITY);
                let values =
                    &instances.values()[object.rows().start * dims..object.rows().end * dims];
                for rows in values.chunks(1024 * dims) {
                    ticker.tick(rows.len() * width)?;
                    let (low, high) = context.kernel.vectorised(
                        #[inline(always)]
                        || projection.bounds(rows.chunks_exact(dims)),
                    );
                    for vertex in 0..width {
                        best[vertex] = best[vertex].min(low[vertex]);
                        worst[vertex] = worst[vertex].max(high[vertex]);
                    }
                }
            }
            context.check()
        })?;
        Ok(ScoreBoxes { width, corners })
    }

    fn best(&self, object: usize) -> &[f64] {
        &self.corners[2 * object * self.width..][..self.width]
    }

    fn worst(&self, object: usize) -> &[f64] {
        &self.corners[(2 * object + 1) * self.width..][..self.width]
    }
}
