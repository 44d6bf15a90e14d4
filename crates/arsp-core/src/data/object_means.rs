//! Each object's plain means, in floats that keep the digits in which objects differ.

use crate::{Context, Result};

/// The means of every object, by its number.
///
/// A mean is an *anchor*, which is a value near the object's own, plus an offset. So two large means that
/// are close, as those of timestamps are, still have an accurate difference.
pub struct ObjectMeans {
    dims: usize,
    /// For each object: its anchors, its offsets, then its spreads.
    numbers: Vec<f64>,
    /// For each object, the share of its outcomes that took an `else`.
    pub failure_rates: Vec<f64>,
}

/// One object's part of [`ObjectMeans`], by attribute.
pub(crate) struct Mean<'a> {
    pub anchors: &'a [f64],
    pub offsets: &'a [f64],
    /// About how far a value is from the anchor, which says how much rounding the offset may hold.
    pub spreads: &'a [f64],
}

impl ObjectMeans {
    pub(super) fn with_capacity(dims: usize, objects: usize, context: &Context) -> Result<Self> {
        let numbers = context.with_capacity(3 * dims * objects)?;
        Ok(ObjectMeans { dims, numbers, failure_rates: context.with_capacity(objects)? })
    }

    /// Adds the next object.
    pub(super) fn push(
        &mut self,
        anchors: &[f64],
        offsets: impl Iterator<Item = f64>,
        spreads: impl Iterator<Item = f64>,
        failure_rate: f64,
    ) {
        self.numbers.extend(anchors.iter().copied().chain(offsets).chain(spreads));
        self.failure_rates.push(failure_rate);
    }

    pub fn objects(&self) -> usize {
        self.failure_rates.len()
    }

    pub(crate) fn get(&self, object: usize) -> Mean<'_> {
        let (anchors, rest) = self.numbers[3 * self.dims * object..].split_at(self.dims);
        let (offsets, rest) = rest.split_at(self.dims);
        Mean { anchors, offsets, spreads: &rest[..self.dims] }
    }

    /// An object's means, as plain floats.
    pub fn values(&self, object: usize) -> impl Iterator<Item = f64> {
        let Mean { anchors, offsets, .. } = self.get(object);
        anchors.iter().zip(offsets).map(|(anchor, offset)| anchor + offset)
    }
}
