//! Rows as a source delivers them, in any order.

use crate::{Context, Result, limits};

/// One valid row.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub object: u32,
    pub values: &'a [f64],
    /// A probability or a frequency; 1 when rows are equally likely.
    pub weight: f64,
    /// The source's own name for the row.
    pub origin: u64,
}

/// Rows in memory.
#[derive(Clone, Debug)]
pub struct RowBuffer {
    dims: usize,
    labels: Vec<(u32, f64, u64)>,
    values: Vec<f64>,
}

impl RowBuffer {
    pub fn new(dims: usize) -> Self {
        RowBuffer { dims, labels: Vec::new(), values: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    /// The memory that the rows take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.labels[..]) + size_of_val(&self.values[..])
    }

    pub fn clear(&mut self) {
        self.labels.clear();
        self.values.clear();
    }

    #[inline]
    pub fn push(&mut self, row: Row, context: &Context) -> Result<()> {
        limits::enforce("instances in memory", self.len() + 1, limits::ITEMS)?;
        context.extend(&mut self.values, row.values)?;
        context.push(&mut self.labels, (row.object, row.weight, row.origin))
    }

    #[inline]
    pub fn get(&self, index: usize) -> Row<'_> {
        let (object, weight, origin) = self.labels[index];
        Row { object, weight, origin, values: &self.values[index * self.dims..][..self.dims] }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// See [`group`].
    pub(super) fn grouped(
        &self,
        objects: usize,
        context: &Context,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        group(self.labels.iter().map(|&(object, ..)| object), objects, context)
    }
}

/// A stable counting sort: item numbers by their owner, and where each of the `groups` starts,
/// followed by where the last one ends.
pub fn group(
    owners: impl ExactSizeIterator<Item = u32> + Clone,
    groups: usize,
    context: &Context,
) -> Result<(Vec<u32>, Vec<u32>)> {
    limits::enforce("rows in memory", owners.len(), limits::ITEMS)?;
    let ticker = context.ticker();
    let mut starts = context.filled(groups + 2, 0)?;
    for owner in owners.clone() {
        ticker.tick(1)?;
        starts[owner as usize + 2] += 1;
    }
    (1..starts.len()).for_each(|owner| starts[owner] += starts[owner - 1]);
    let mut order = context.filled(owners.len(), 0)?;
    for (index, owner) in owners.enumerate() {
        ticker.tick(1)?;
        let next = &mut starts[owner as usize + 1];
        order[*next as usize] = index as u32;
        *next += 1;
    }
    starts.pop();
    Ok((order, starts))
}
