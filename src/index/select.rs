//! Decides from the summaries which objects to open, and opens them.
//!
//! Summaries may cover dead rows, so they only ever give loose bounds. Whatever prunes, and every
//! count, mass and range, comes from rows that the snapshot sees.

use std::ops::Range;

use arsp_core::data::{Census, Keep, Row, RowBuffer, Screen, best_first, group};
use arsp_core::decimal::Sum;
use arsp_core::pages::{StoredBounds, Summary};
use arsp_core::scores::{Projection, Scorer};
use arsp_core::{Context, Result};

use super::contents::{Contents, Piece};
use crate::source::{Keys, Roles, origin};

pub struct Selection<'a, 'c> {
    contents: &'a mut Contents<'c>,
    context: &'a Context<'a>,
    weighted: bool,
    /// Pieces in object order, and where each object's start.
    pieces: Vec<Piece>,
    starts: Vec<u32>,
    /// One to reuse for each leaf.
    summaries: Vec<Summary>,
    /// Each opened object's part of `rows`.
    opened: Vec<Option<Range<u32>>>,
    pub rows: RowBuffer,
    pub census: Census,
}

impl<'a, 'c> Selection<'a, 'c> {
    pub fn new(
        contents: &'a mut Contents<'c>,
        keys: &Keys,
        roles: &Roles,
        context: &'a Context,
    ) -> Result<Self> {
        let (objects, dims) = (keys.len(), roles.attributes.len());
        // Keys with no visible row belong to no object; they sort last.
        let all = std::mem::take(&mut contents.pieces);
        let (order, starts) = group(
            all.iter().map(|piece| keys.objects[piece.image as usize].min(objects as u32)),
            objects + 1,
            context,
        )?;
        let mut census = Census::new(dims, roles.weighting());
        census.include(objects, context)?;
        Ok(Selection {
            pieces: context.collect(order.iter().map(|&index| all[index as usize]))?,
            starts,
            summaries: contents
                .leaves
                .iter()
                .map(|leaf| Summary::new(&leaf.serving.meta.layout))
                .collect(),
            opened: context.filled(objects, None)?,
            rows: RowBuffer::new(dims),
            census,
            weighted: roles.weight.is_some(),
            contents,
            context,
        })
    }

    fn span(&self, object: usize) -> Range<usize> {
        self.starts[object] as usize..self.starts[object + 1] as usize
    }

    /// Calls `visit` with each leaf that has rows of the object, and a summary of them.
    fn summarise(
        &mut self,
        object: usize,
        mut visit: impl FnMut(usize, &[usize], &Summary),
    ) -> Result<()> {
        for pieces in self.pieces[self.span(object)].chunk_by(|a, b| a.leaf == b.leaf) {
            let leaf = usize::from(pieces[0].leaf);
            self.summaries[leaf].clear();
            pieces
                .iter()
                .try_for_each(|&piece| self.contents.summarise(piece, &mut self.summaries[leaf]))?;
            visit(leaf, &self.contents.leaves[leaf].serving.attributes, &self.summaries[leaf]);
        }
        self.context.check()
    }

    /// Reads an object's visible rows, once.
    fn open(&mut self, object: usize) -> Result<Range<u32>> {
        if let Some(rows) = &self.opened[object] {
            return Ok(rows.clone());
        }
        let (start, mut values) = (self.rows.len() as u32, vec![0.0; self.census.dims()]);
        for &piece in &self.pieces[self.span(object)] {
            let attributes = &self.contents.leaves[usize::from(piece.leaf)].serving.attributes;
            self.contents.visible_rows(piece, |tid, stored| {
                values
                    .iter_mut()
                    .zip(attributes)
                    .for_each(|(value, &attribute)| *value = stored.values[attribute].get());
                let weight = if self.weighted { stored.weight } else { 1.0 };
                let row = Row::new(object as u32, &values, weight, origin(piece.leaf.into(), tid));
                self.census.add(row, self.context)?;
                self.rows.push(Row { object: piece.image, ..row }, self.context).map(|()| true)
            })?;
        }
        self.context.check()?;
        Ok(self.opened[object].insert(start..self.rows.len() as u32).clone())
    }

    /// Whether every object's total weight is allowed. Opens those that dead rows put in doubt.
    pub fn masses_are_valid(&mut self) -> Result<bool> {
        for object in (0..self.opened.len()).take(if self.weighted { usize::MAX } else { 0 }) {
            let mut total = Sum::default();
            self.summarise(object, |_, _, summary| {
                total.add(summary.total.value() * (1.0 + 4.0 * f64::EPSILON))
            })?;
            if self.census.weighting.mass(total).is_none() {
                self.open(object)?;
            }
        }
        Ok(self.census.overweight().is_none())
    }

    /// Each attribute's range over the visible rows. Opens the objects that might hold its ends.
    pub fn ranges(&mut self) -> Result<Vec<(f64, f64)>> {
        let (objects, ends) = (self.opened.len(), 2 * self.census.dims());
        // The high ends are negated, so that every end is a minimum.
        let end = |(low, high): (&[f64], &[f64]), attribute: usize, end: usize| {
            if end.is_multiple_of(2) { low[attribute] } else { -high[attribute] }
        };
        let mut loose = self.context.filled(objects * ends, f64::INFINITY)?;
        for (object, bounds) in loose.chunks_exact_mut(ends).enumerate() {
            self.summarise(object, |_, attributes, summary| {
                for (index, bound) in bounds.iter_mut().enumerate() {
                    *bound =
                        bound.min(end((&summary.low, &summary.high), attributes[index / 2], index));
                }
            })?;
        }
        for index in 0..ends {
            let mut least = f64::INFINITY;
            let bound =
                |object: usize, corner: &mut [f64]| corner[0] = loose[object * ends + index];
            for object in best_first(objects, 1, self.context, bound)? {
                if loose[object * ends + index] < least {
                    self.open(object)?;
                    least = least.min(end(self.census.bounds(object), index / 2, index));
                }
            }
        }
        Ok(self.census.ranges())
    }

    /// Opens the objects that `keep` needs, best first, each pruning those that follow.
    pub fn open_survivors(&mut self, keep: Keep, scorer: &Scorer) -> Result<()> {
        let (objects, width, context) = (self.opened.len(), scorer.width(), self.context);
        let Some(floor) = keep.floor() else {
            return (0..objects).try_for_each(|object| self.open(object).map(drop));
        };
        let servings: Vec<_> = self.contents.leaves.iter().map(|leaf| leaf.serving).collect();
        let bounds = servings.iter().map(|serving| {
            StoredBounds::new(&serving.meta.layout, scorer, &serving.attributes, context)
        });
        let bounds: Vec<StoredBounds> = bounds.collect::<Result<_>>()?;
        let (mut corners, mut sizes) =
            (context.filled(objects * width, f64::INFINITY)?, context.filled(objects, 0u64)?);
        let mut corner = vec![0.0; width];
        for (object, best) in corners.chunks_exact_mut(width).enumerate() {
            self.summarise(object, |leaf, _, summary| {
                bounds[leaf].best(summary, &mut corner);
                best.iter_mut().zip(&corner).for_each(|(best, score)| *best = best.min(*score));
                sizes[object] = sizes[object].saturating_add(summary.rows).min(u32::MAX.into());
            })?;
        }
        let best = |object: usize| &corners[object * width..][..width];
        let copy = |object: usize, corner: &mut [f64]| corner.copy_from_slice(best(object));
        let (mut screen, mut projection) =
            (Screen::new(width, floor), Projection::new(scorer, context)?);
        let ticker = context.ticker();
        for object in best_first(objects, width, context, copy)? {
            ticker.tick(64 * width)?;
            if screen.excludes(best(object), sizes[object]) {
                continue;
            }
            let rows = self.open(object)?;
            let points = rows.map(|row| self.rows.get(row as usize).values);
            let (_, worst) = context.interruptible(|ticker| {
                projection.bounds(points.inspect(|_| ticker.tick_or_unwind(4)))
            })?;
            screen.admit(worst, keep.absent(&self.census, object)?, context)?;
        }
        Ok(())
    }

    /// Tests every row not yet read against the snapshot, so that a serializable transaction
    /// notices each concurrent write to the table, as a scan of it would.
    pub fn touch_the_rest(&mut self) -> Result<()> {
        for object in (0..self.opened.len()).filter(|&object| self.opened[object].is_none()) {
            for &piece in &self.pieces[self.span(object)] {
                self.contents.visible_rows(piece, |_, _| Ok(true))?;
            }
            self.context.check()?;
        }
        Ok(())
    }
}
