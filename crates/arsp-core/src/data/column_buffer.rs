//! The rows that a collector keeps, by column, until they are grouped by object.

use crate::{Context, Result, limits};

/// The rows that room is made for at first, if memory is not short.
const FIRST_ROOM: usize = 1 << 17;

/// A view of some rows in any order: their attribute values, row after row, and their probabilities.
#[derive(Clone, Copy)]
pub(crate) struct WeightedRows<'a> {
    pub values: &'a [f64],
    pub existence: &'a [f64],
}

impl WeightedRows<'_> {
    pub fn dims(&self) -> usize {
        self.values.len() / self.existence.len()
    }
}

/// Rows in the order in which they were read, with one vector for each column.
///
/// The columns are apart so that each can be reordered, and its old copy freed, by itself.
#[derive(Default)]
pub(crate) struct ColumnBuffer {
    pub values: Vec<f64>,
    pub existence: Vec<f64>,
    pub origins: Vec<u64>,
    /// The place of each row's object among those that the collector keeps.
    pub owners: Vec<u32>,
}

impl ColumnBuffer {
    pub fn len(&self) -> usize {
        self.owners.len()
    }

    fn dims(&self) -> usize {
        self.values.len() / self.len().max(1)
    }

    /// The rows from `first` on.
    pub fn weighted_rows(&self, first: usize) -> WeightedRows<'_> {
        WeightedRows {
            values: &self.values[first * self.dims()..],
            existence: &self.existence[first..],
        }
    }

    /// `expected` is the most rows that can still come, this one included.
    #[inline]
    pub fn push(
        &mut self,
        owner: u32,
        values: &[f64],
        (existence, origin): (f64, u64),
        expected: usize,
        context: &Context,
    ) -> Result<()> {
        if self.len() == self.owners.capacity() {
            let first_room = FIRST_ROOM.min(context.memory_limit / 4096).max(1);
            let rows = expected.clamp(1, first_room.max(self.len() / 2));
            self.make_room(rows, values.len(), context)?;
        }
        values.iter().for_each(|&value| self.values.push(value));
        self.existence.push(existence);
        self.origins.push(origin);
        self.owners.push(owner);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, rows: usize, dims: usize, context: &Context) -> Result<()> {
        limits::enforce("instances in memory", self.len() + rows, limits::ITEMS)?;
        context.grow_exactly(&mut self.values, rows * dims)?;
        context.grow_exactly(&mut self.existence, rows)?;
        context.grow_exactly(&mut self.origins, rows)?;
        context.grow_exactly(&mut self.owners, rows)
    }

    /// Of the rows from `first` on, keeps those marked.
    pub fn retain(&mut self, first: usize, kept: &[bool], context: &Context) -> Result<()> {
        let dims = self.dims();
        let rows = marked(kept, context)?;
        retain(&mut self.values, (first, dims), &rows, context)?;
        retain(&mut self.existence, (first, 1), &rows, context)?;
        retain(&mut self.origins, (first, 1), &rows, context)?;
        retain(&mut self.owners, (first, 1), &rows, context)
    }

    /// Puts the rows in the order of their owners, and returns where the rows of each owner end.
    /// `owners` is left empty.
    pub fn group(&mut self, dims: usize, owners: usize, context: &Context) -> Result<Vec<u32>> {
        let mut places = std::mem::take(&mut self.owners);
        let mut next = context.filled(owners, 0u32)?;
        places.iter().for_each(|&owner| next[owner as usize] += 1);
        let is_in_order = places.is_sorted();
        let mut end = 0;
        for next in &mut next {
            (*next, end) = (end, end + *next);
        }
        context.check()?;
        for place in &mut places {
            let next = &mut next[*place as usize];
            (*place, *next) = (*next, *next + 1);
        }
        self.values.shrink_to_fit();
        self.existence.shrink_to_fit();
        self.origins.shrink_to_fit();
        if !is_in_order {
            self.values = scatter(&self.values, dims, &places, context)?;
            self.existence = scatter(&self.existence, 1, &places, context)?;
            self.origins = scatter(&self.origins, 1, &places, context)?;
        }
        Ok(next)
    }
}

/// Moves each row of `width` items to its place.
fn scatter<T: Copy + Default>(
    items: &[T],
    width: usize,
    places: &[u32],
    context: &Context,
) -> Result<Vec<T>> {
    let mut ordered = context.filled(items.len(), T::default())?;
    for (items, places) in items.chunks(width << 14).zip(places.chunks(1 << 14)) {
        context.check()?;
        for (row, &place) in items.chunks_exact(width).zip(places) {
            match row {
                [only] => ordered[place as usize] = *only,
                _ => ordered[place as usize * width..][..width].copy_from_slice(row),
            }
        }
    }
    Ok(ordered)
}

/// The places that are marked.
pub(crate) fn marked(marks: &[bool], context: &Context) -> Result<Vec<u32>> {
    let mut places = context.filled(marks.iter().filter(|&&mark| mark).count() + 1, 0)?;
    let mut count = 0;
    for (&mark, place) in marks.iter().zip(0..) {
        places[count] = place;
        count += usize::from(mark);
    }
    places.pop();
    Ok(places)
}

/// Of the rows of `width` items from `first` on, keeps these, counted from there.
pub(crate) fn retain<T: Copy>(
    items: &mut Vec<T>,
    (first, width): (usize, usize),
    rows: &[u32],
    context: &Context,
) -> Result<()> {
    let later = &mut items[first * width..];
    let ticker = context.ticker();
    let mut end = 0;
    for rows in rows.chunks(1 << 12) {
        ticker.tick(rows.len() * width)?;
        for &row in rows {
            let start = row as usize * width;
            match width {
                1 => later[end] = later[start],
                _ => later.copy_within(start..start + width, end),
            }
            end += width;
        }
    }
    items.truncate((first + rows.len()) * width);
    Ok(())
}
