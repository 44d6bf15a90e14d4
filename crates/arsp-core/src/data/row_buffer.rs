//! Rows as a source delivers them, in any order.

use crate::wire::{Reader, Writer, require};
use crate::{Context, Result, limits};

/// One row that is not an error.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    /// It is under 2^31.
    pub object: u32,
    pub values: &'a [f64],
    /// A probability or a frequency; 1 when rows are equally likely.
    pub weight: f64,
    /// The source's own name for the row.
    pub origin: u64,
    /// 0 in a source without scenarios. It is under 2^31.
    pub scenario: u32,
    /// Whether it stands for an outcome in which the object is absent. Its values need not be finite.
    pub failed: bool,
    /// Whether some of its values were missing, and are those that `else` gives.
    pub took_else: bool,
}

/// A label's first word holds the object and the scenario, each below one flag.
const NUMBER: u64 = (1 << 31) - 1;

impl<'a> Row<'a> {
    pub fn new(object: u32, values: &'a [f64], weight: f64, origin: u64) -> Self {
        Row { object, values, weight, origin, scenario: 0, failed: false, took_else: false }
    }

    /// All but the values, as words.
    #[inline]
    pub fn label(&self) -> Label {
        let low = u64::from(self.object) | u64::from(self.took_else) << 31;
        let high = u64::from(self.scenario) | u64::from(self.failed) << 31;
        [low | high << 32, self.weight.to_bits(), self.origin]
    }

    #[inline]
    pub fn labelled([identity, weight, origin]: Label, values: &'a [f64]) -> Self {
        Row {
            object: (identity & NUMBER) as u32,
            values,
            weight: f64::from_bits(weight),
            origin,
            scenario: (identity >> 32 & NUMBER) as u32,
            failed: identity >> 63 == 1,
            took_else: identity >> 31 & 1 == 1,
        }
    }

    #[inline]
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        writer.append(&self.label())?;
        writer.floats(self.values)
    }

    /// Reads a row of so many values. The caller must check its object and its scenario.
    #[inline]
    pub fn read(reader: &mut Reader<'a>, dims: usize) -> Result<Self> {
        let label = [reader.word()?, reader.word()?, reader.word()?];
        let row = Row::labelled(label, reader.floats(dims)?);
        let has_values = row.failed || row.values.iter().all(|value| value.is_finite());
        let has_a_weight = (0.0..f64::INFINITY).contains(&row.weight);
        require(has_values && has_a_weight, "a row is impossible").map(|()| row)
    }
}

pub type Label = [u64; 3];

/// Rows in memory.
#[derive(Clone, Debug, Default)]
pub struct RowBuffer {
    dims: usize,
    labels: Vec<Label>,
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

    #[inline(always)]
    pub fn push(&mut self, row: Row, context: &Context) -> Result<()> {
        limits::enforce("instances in memory", self.len() + 1, limits::ITEMS)?;
        context.grow(&mut self.values, self.dims)?;
        row.values.iter().for_each(|&value| self.values.push(value));
        context.push(&mut self.labels, row.label())
    }

    #[inline]
    pub fn get(&self, index: usize) -> Row<'_> {
        Row::labelled(self.labels[index], &self.values[index * self.dims..][..self.dims])
    }

    pub(crate) fn with_capacity(dims: usize, rows: usize, context: &Context) -> Result<Self> {
        limits::enforce("instances in memory", rows, limits::ITEMS)?;
        Ok(RowBuffer {
            dims,
            labels: context.with_capacity(rows)?,
            values: context.with_capacity(rows * dims)?,
        })
    }

    /// Reads the first of these rows, only so that the processor fetches them all at once.
    pub(crate) fn prefetch(&self, places: &[u32]) {
        let ends = |&place: &u32| {
            let row = self.get(place as usize);
            row.origin
                ^ u64::from(row.object)
                ^ row.values[0].to_bits()
                ^ row.values[self.dims - 1].to_bits()
        };
        std::hint::black_box(places.iter().take(1024).map(ends).fold(0, |all, bits| all ^ bits));
    }

    /// Of the rows from `first` on, keeps those that `keeps` is true of.
    pub fn retain_from(&mut self, first: usize, mut keeps: impl FnMut(Row) -> bool) {
        let mut end = first;
        for index in first..self.len() {
            if keeps(self.get(index)) {
                self.labels[end] = self.labels[index];
                for attribute in 0..self.dims {
                    self.values[end * self.dims + attribute] =
                        self.values[index * self.dims + attribute];
                }
                end += 1;
            }
        }
        self.labels.truncate(end);
        self.values.truncate(end * self.dims);
    }

    /// Changes each row's object.
    pub(crate) fn renumber(&mut self, number: impl Fn(u32) -> u32) {
        for [identity, ..] in &mut self.labels {
            *identity = *identity & !NUMBER | u64::from(number((*identity & NUMBER) as u32));
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// See [`group`].
    pub(crate) fn grouped(
        &self,
        objects: usize,
        context: &Context,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        group(self.labels.iter().map(|label| (label[0] & NUMBER) as u32), objects, context)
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
    for owner in 1..starts.len() {
        starts[owner] += starts[owner - 1];
    }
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
