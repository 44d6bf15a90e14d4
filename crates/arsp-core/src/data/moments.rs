//! Each object's means, and if need be its covariances, from one pass over rows in any order.

use super::{ObjectMeans, Row, symmetric};
use crate::decimal::difference;
use crate::wire::{Reader, Writer, require};
use crate::{Context, Result};

/// An object's total weight, and that of its rows that took an `else`, come before its other numbers.
const HEAD: usize = 2;

/// Weighted sums over each object's rows. Failed rows are left out.
///
/// The sums are of differences from an *anchor*, which is one of the object's heavier rows, so that they
/// do not cancel. Parts of the rows may be summed apart, and merged.
pub struct Moments {
    dims: usize,
    has_covariances: bool,
    /// For each object: the head, the anchor and the sums of the differences. Then come the sums of their
    /// products for covariances, or else those of their sizes.
    cells: Vec<f64>,
    /// Working space, for one row's differences.
    differences: Vec<f64>,
}

impl Moments {
    pub fn of_means(dims: usize) -> Moments {
        Moments { dims, has_covariances: false, cells: Vec::new(), differences: vec![0.0; dims] }
    }

    pub fn with_covariances(dims: usize) -> Moments {
        Moments { has_covariances: true, ..Moments::of_means(dims) }
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        let last = if self.has_covariances { symmetric::len(self.dims) } else { self.dims };
        HEAD + 2 * self.dims + last
    }

    pub fn objects(&self) -> usize {
        self.cells.len() / self.stride()
    }

    fn object(&self, object: usize) -> &[f64] {
        &self.cells[object * self.stride()..][..self.stride()]
    }

    /// The total weight of an object's rows.
    pub fn weight(&self, object: usize) -> f64 {
        self.object(object)[0]
    }

    /// Makes sure that there are at least so many objects; new ones have no rows.
    pub fn include(&mut self, objects: usize, context: &Context) -> Result<()> {
        let missing = (objects * self.stride()).saturating_sub(self.cells.len());
        context.grow(&mut self.cells, missing)?;
        let len = self.cells.len() + missing;
        context.resize(&mut self.cells, len, 0.0)
    }

    /// Reads these objects' sums, only so that the processor fetches them all at once.
    pub fn prefetch(&self, objects: &[u32]) {
        let ends = |&object: &u32| {
            let cells = self.object(object as usize);
            cells[0].to_bits() ^ cells[cells.len() / 2].to_bits() ^ cells[cells.len() - 1].to_bits()
        };
        std::hint::black_box(objects.iter().map(ends).fold(0, |all, bits| all ^ bits));
    }

    /// Counts a row of an object that is already included.
    #[inline]
    pub fn add(&mut self, row: Row) {
        if row.failed || row.weight == 0.0 {
            return;
        }
        if row.weight > self.weight(row.object as usize) {
            self.move_anchor(row.object as usize, row.values);
        }
        // With a length that is known, the compiler unrolls the loops and keeps the differences in registers.
        match self.dims {
            1 => self.accumulate(row, &mut [0.0; 1]),
            2 => self.accumulate(row, &mut [0.0; 2]),
            3 => self.accumulate(row, &mut [0.0; 3]),
            4 => self.accumulate(row, &mut [0.0; 4]),
            _ => {
                let mut differences = std::mem::take(&mut self.differences);
                self.accumulate(row, &mut differences);
                self.differences = differences;
            }
        }
    }

    /// `differences` is working space, with a place for each attribute.
    #[inline(always)]
    fn accumulate(&mut self, row: Row, differences: &mut [f64]) {
        let dims = differences.len();
        let start = row.object as usize * self.stride();
        let (head, rest) = self.cells[start..].split_at_mut(HEAD);
        let (anchors, rest) = rest.split_at_mut(dims);
        let (sums, last) = rest.split_at_mut(dims);
        head[0] += row.weight;
        head[1] += if row.took_else { row.weight } else { 0.0 };
        let pairs = row.values[..dims].iter().zip(&*anchors);
        for ((slot, sum), (&value, &anchor)) in differences.iter_mut().zip(sums).zip(pairs) {
            *slot = difference(value, anchor);
            *sum += row.weight * *slot;
        }
        if self.has_covariances {
            symmetric::add_outer_product(last, row.weight, differences);
        } else {
            for (size, difference) in last[..dims].iter_mut().zip(differences) {
                *size += row.weight * difference.abs();
            }
        }
    }

    /// Makes an object's sums those of the differences from other values.
    #[cold]
    fn move_anchor(&mut self, object: usize, to: &[f64]) {
        let stride = self.stride();
        let (head, rest) = self.cells[object * stride..][..stride].split_at_mut(HEAD);
        let (anchors, rest) = rest.split_at_mut(self.dims);
        let (sums, last) = rest.split_at_mut(self.dims);
        let weight = head[0];
        let shifts = &mut self.differences;
        for ((shift, anchor), &new) in shifts.iter_mut().zip(anchors).zip(to) {
            *shift = if weight > 0.0 { difference(*anchor, new) } else { 0.0 };
            *anchor = new;
        }
        for (row, &shift) in shifts.iter().enumerate() {
            if !self.has_covariances {
                last[row] += weight * shift.abs();
                continue;
            }
            for column in 0..=row {
                let crossed = shift * sums[column] + shifts[column] * sums[row];
                last[symmetric::place(row, column)] += crossed + weight * shift * shifts[column];
            }
        }
        for (sum, shift) in sums.iter_mut().zip(shifts) {
            *sum += weight * *shift;
        }
    }

    /// The moments after each object `i` becomes (part of) object `numbers[i]`, of `objects` in all.
    pub fn regrouped(self, numbers: &[u32], objects: usize, context: &Context) -> Result<Moments> {
        let differences = self.differences.clone();
        let mut merged = Moments { cells: Vec::new(), differences, ..self };
        merged.include(objects, context)?;
        merged.merge(self, numbers, context)?;
        Ok(merged)
    }

    /// Adds the moments of another part of the rows, whose object `i` is object `numbers[i]` here.
    pub fn merge(&mut self, mut part: Moments, numbers: &[u32], context: &Context) -> Result<()> {
        let stride = self.stride();
        let anchors = HEAD..HEAD + self.dims;
        let ticker = context.ticker();
        for (object, &number) in numbers.iter().enumerate() {
            ticker.tick(stride)?;
            let number = number as usize;
            if part.weight(object) > self.weight(number) {
                self.move_anchor(number, &part.object(object)[anchors.clone()]);
            } else {
                part.move_anchor(object, &self.object(number)[anchors.clone()]);
            }
            let sums = self.cells[number * stride..].iter_mut().zip(part.object(object));
            for (_, (sum, more)) in sums.enumerate().filter(|(place, _)| !anchors.contains(place)) {
                *sum += more;
            }
        }
        Ok(())
    }

    pub fn has_covariances(&self) -> bool {
        self.has_covariances
    }

    pub(crate) fn write(&self, writer: &mut Writer) -> Result<()> {
        writer.word(self.has_covariances.into())?;
        writer.floats(&self.cells)
    }

    /// Reads the moments of so many objects.
    pub(crate) fn read(reader: &mut Reader, dims: usize, objects: usize) -> Result<Moments> {
        let mut moments = Moments { has_covariances: reader.flag()?, ..Moments::of_means(dims) };
        let cells = reader.floats(objects * moments.stride())?;
        reader.context.extend(&mut moments.cells, cells)?;
        let is_possible = |object: usize| {
            let (weights, rest) = moments.object(object).split_at(HEAD);
            weights.iter().all(|&weight| weight >= 0.0)
                && rest[..dims].iter().all(|anchor| anchor.is_finite())
        };
        require((0..objects).all(is_possible), "a mean is impossible").map(|()| moments)
    }

    /// The means of all objects, each of which must have some weight.
    pub fn means(&self, context: &Context) -> Result<ObjectMeans> {
        let mut means = ObjectMeans::with_capacity(self.dims, self.objects(), context)?;
        let ticker = context.ticker();
        for cells in self.cells.chunks_exact(self.stride()) {
            ticker.tick(cells.len())?;
            let weight = cells[0];
            let (anchors, rest) = cells[HEAD..].split_at(self.dims);
            let (sums, last) = rest.split_at(self.dims);
            let spread = |attribute: usize| match self.has_covariances {
                true => (last[symmetric::place(attribute, attribute)].abs() / weight).sqrt(),
                false => last[attribute] / weight,
            };
            let offsets = sums.iter().map(|sum| sum / weight);
            means.push(anchors, offsets, (0..self.dims).map(spread), cells[1] / weight);
        }
        Ok(means)
    }

    /// Appends an object's *scatter*: the sums of the products of its rows' differences from its means.
    pub(crate) fn append_scatter(&self, object: usize, scatter: &mut Vec<f64>) {
        assert!(self.has_covariances, "only means were gathered");
        let (sums, products) = self.object(object)[HEAD + self.dims..].split_at(self.dims);
        let start = scatter.len();
        scatter.extend_from_slice(products);
        symmetric::add_outer_product(&mut scatter[start..], -1.0 / self.weight(object), sums);
    }
}
