//! Stage 1: drops whole objects by their summaries, so that their rows are not read again.
//!
//! An object's box of values has a best and a worst corner in score space. The object is dropped when
//! the worst corners of others leave its best corner no chance.

use super::{PruningSet, RowSelection, best_first};
use crate::data::ObjectSummaries;
use crate::scores::{Projection, Scorer};
use crate::{Context, Result};

/// Objects that may be absent prune only many at a time. That is worth testing only where objects
/// have at least this many rows on average.
const LEAST_ROWS_PER_OBJECT: u64 = 4;

/// Marks in `survives` the objects that the others' boxes do not rule out. Returns the worst corners
/// of those objects, with which the next stage tests single rows.
pub(crate) fn mark_surviving_objects(
    summaries: &ObjectSummaries,
    selection: RowSelection,
    floor: f64,
    scorer: &Scorer,
    survives: &mut [bool],
    context: &Context,
) -> Result<PruningSet> {
    let width = scorer.width();
    let projection = Projection::new(scorer, context)?;
    let mut boxes = Boxes { summaries, selection, scorer, projection };
    let mut corner = vec![0.0; width];
    let ticker = context.ticker();

    // A first round takes the objects in any order, and only certain objects prune in it. It leaves far
    // fewer to sort.
    let mut certain_only = PruningSet::new(width, 0.0);
    let mut remaining = Vec::new();
    for object in 0..summaries.objects() {
        if summaries.present(object).value() > 0.0 {
            ticker.tick(64 * width)?;
            if boxes.test_and_admit(object, &mut certain_only, &mut corner, context)? {
                context.push(&mut remaining, object)?;
            }
        }
    }

    let rows: u64 = remaining.iter().map(|&object| summaries.rows(object)).sum();
    let has_few_rows = rows < LEAST_ROWS_PER_OBJECT * remaining.len() as u64;
    if certain_only.certain().len() == 0 && has_few_rows {
        for object in remaining {
            survives[object] = true;
        }
        return Ok(certain_only);
    }

    // The second round takes each object after all those that could prune it.
    let mut pruning_set = PruningSet::new(width, floor);
    let order = best_first(remaining.len(), width, context, |index, corner| {
        boxes.best_corner(remaining[index], corner)
    })?;
    for index in order {
        ticker.tick(64 * width)?;
        let object = remaining[index];
        if boxes.test_and_admit(object, &mut pruning_set, &mut corner, context)? {
            survives[object] = true;
        }
    }
    Ok(pruning_set)
}

/// A few of these objects that are certain to exist, and whose worst corners are the best.
pub(crate) fn strongest_objects(
    summaries: &ObjectSummaries,
    objects: impl Iterator<Item = usize>,
    selection: RowSelection,
    scorer: &Scorer,
    context: &Context,
) -> Result<Vec<usize>> {
    // Rows are tested against fewer corners, but some of these will dominate others.
    const COUNT: usize = 32;
    let mut certain = Vec::new();
    for object in objects {
        if selection.absent(summaries, object)? == 0.0 {
            context.push(&mut certain, object)?;
        }
    }
    let boxes =
        Boxes { summaries, selection, scorer, projection: Projection::new(scorer, context)? };
    let order = best_first(certain.len(), scorer.width(), context, |index, corner| {
        boxes.worst_corner(certain[index], corner)
    })?;
    Ok(order.take(COUNT).map(|index| certain[index]).collect())
}

/// The objects' boxes of values, as corners in score space.
struct Boxes<'a> {
    summaries: &'a ObjectSummaries,
    selection: RowSelection,
    scorer: &'a Scorer,
    projection: Projection,
}

impl Boxes<'_> {
    /// Sets `corner` to a lower bound on the scores of the object's rows.
    #[inline]
    fn best_corner(&mut self, object: usize, corner: &mut [f64]) {
        let (low, high) = self.summaries.bounds(object);
        if self.summaries.rows(object) == 1 {
            corner.copy_from_slice(self.projection.best(low));
            return;
        }
        for (score, form) in corner.iter_mut().zip(&self.scorer.forms) {
            *score = form.least(low, high);
        }
    }

    /// Sets `corner` to an upper bound on the scores of the object's rows.
    #[inline]
    fn worst_corner(&self, object: usize, corner: &mut [f64]) {
        let (low, high) = self.summaries.bounds(object);
        for (score, form) in corner.iter_mut().zip(&self.scorer.forms) {
            *score = form.most(low, high);
        }
    }

    /// Returns whether the object survives `pruning_set`, and adds it to the set if so. `corner` is
    /// working space.
    #[inline]
    fn test_and_admit(
        &mut self,
        object: usize,
        pruning_set: &mut PruningSet,
        corner: &mut [f64],
        context: &Context,
    ) -> Result<bool> {
        self.best_corner(object, corner);
        if pruning_set.excludes(corner, self.summaries.rows(object)) {
            return Ok(false);
        }
        self.worst_corner(object, corner);
        let absent = self.selection.absent(self.summaries, object)?;
        pruning_set.admit(corner, absent, context)?;
        Ok(true)
    }
}
