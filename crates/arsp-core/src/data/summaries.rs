//! A summary of each object: how many rows, their total weight and their bounding box.

use super::Row;
use crate::decimal::Sum;
use crate::wire::{Reader, Writer, require};
use crate::{Context, Kind, Result, limits};

/// What a row's weight means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    /// A share of its object's total.
    Relative,
    /// A probability. A total within `tolerance` of 1 is 1.
    Absolute { tolerance: f64 },
}

/// How an object's weights become probabilities.
#[derive(Clone, Copy, Debug)]
pub struct Mass {
    /// What each weight is divided by.
    pub divisor: f64,
    /// The probability that the object takes no instance, to within about 1e-16.
    pub absent: f64,
    /// The probability that it takes a failed row, which `absent` leaves out.
    pub failed: f64,
    /// Whether the weights were scaled to sum to 1.
    pub is_scaled: bool,
}

impl Mass {
    /// Whether `absent` has too few right digits, so that each weight must be summed in decimal instead.
    pub fn has_cancelled(&self) -> bool {
        self.absent > 0.0 && self.absent < 1e-3
    }
}

impl Weighting {
    /// The meaning of a total weight, or `None` if it is too large.
    pub fn mass(self, total: Sum) -> Option<Mass> {
        let sum = total.value();
        let absent = (1.0 - total.rounded) - total.error;
        let as_given = |absent| Mass { divisor: 1.0, absent, failed: 0.0, is_scaled: false };
        match self {
            _ if !sum.is_finite() => None,
            _ if sum == 0.0 => Some(as_given(1.0)),
            // The epsilon lets decimals that are exactly one tolerance away pass as floats.
            Weighting::Absolute { tolerance } if absent.abs() > tolerance + f64::EPSILON => {
                (absent > 0.0).then_some(as_given(absent))
            }
            _ => Some(Mass { divisor: sum, absent: 0.0, failed: 0.0, is_scaled: true }),
        }
    }
}

/// An object whose weights sum to more than they may.
#[derive(Clone, Copy, Debug)]
pub struct Overweight {
    pub object: u32,
    pub total: f64,
}

/// Count, and the two halves of the total weight, come before the box.
const HEAD: usize = 3;

/// More rows than any table has.
const MOST_ROWS: f64 = 1e13;

/// What the first pass learns of each object: its number of rows, their total weight and their box.
///
/// Objects are numbered from 0. Each summary is one run of floats, because shuffled rows touch the
/// summaries at random and should each cost one cache miss.
#[derive(Clone, Debug)]
pub struct ObjectSummaries {
    dims: usize,
    pub weighting: Weighting,
    cells: Vec<f64>,
    /// The total weight of each object's failed rows, which the cells leave out. Empty if there are none.
    failed: Vec<Sum>,
}

/// Adds rows with this total weight and this box to one object's summary.
#[inline(always)]
fn absorb(summary: &mut [f64], count: f64, weight: f64, low: &[f64], high: &[f64]) {
    let (head, bounds) = summary.split_at_mut(HEAD);
    let mut total = Sum { rounded: head[1], error: head[2] };
    total.add(weight);
    head.copy_from_slice(&[head[0] + count, total.rounded, total.error]);
    let (lows, highs) = bounds.split_at_mut(bounds.len() / 2);
    for ((least, most), (&low, &high)) in lows.iter_mut().zip(highs).zip(low.iter().zip(high)) {
        *least = if low < *least { low } else { *least };
        *most = if high > *most { high } else { *most };
    }
}

impl ObjectSummaries {
    pub fn new(dims: usize, weighting: Weighting) -> Self {
        ObjectSummaries { dims, weighting, cells: Vec::new(), failed: Vec::new() }
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    pub fn objects(&self) -> usize {
        self.cells.len() / self.stride()
    }

    fn stride(&self) -> usize {
        HEAD + 2 * self.dims
    }

    fn summary(&self, object: usize) -> &[f64] {
        &self.cells[object * self.stride()..][..self.stride()]
    }

    /// Makes sure that there are at least so many objects; new ones have no rows.
    pub fn include(&mut self, objects: usize, context: &Context) -> Result<()> {
        let missing = (objects * self.stride()).saturating_sub(self.cells.len());
        context.grow(&mut self.cells, missing)?;
        for _ in 0..missing / (HEAD + 2 * self.dims) {
            self.cells.extend([0.0; HEAD]);
            self.cells.extend(std::iter::repeat_n(f64::INFINITY, self.dims));
            self.cells.extend(std::iter::repeat_n(f64::NEG_INFINITY, self.dims));
        }
        Ok(())
    }

    /// Reads these objects' summaries, only so that the processor fetches them all at once.
    pub fn prefetch(&self, objects: &[u32]) {
        let ends = |&object: &u32| {
            let summary = self.summary(object as usize);
            summary[0].to_bits()
                ^ summary[summary.len() / 2].to_bits()
                ^ summary[summary.len() - 1].to_bits()
        };
        std::hint::black_box(objects.iter().map(ends).fold(0, |all, bits| all ^ bits));
    }

    /// Counts a row of an object that is already included.
    #[inline]
    pub fn add(&mut self, row: Row, context: &Context) -> Result<()> {
        if row.failed {
            return self.add_failed(row.object as usize, row.weight, context);
        }
        self.absorb(row.object as usize, 1.0, row.weight, row.values, row.values);
        Ok(())
    }

    /// Counts some rows of objects that are already included. None has failed, and `numbers` has each one's values
    /// and then its weight.
    pub fn add_all(&mut self, objects: &[u32], numbers: &[f64]) {
        // With a length that is known, the compiler unrolls the loops.
        match self.dims {
            1 => self.absorb_all(1, objects, numbers),
            2 => self.absorb_all(2, objects, numbers),
            3 => self.absorb_all(3, objects, numbers),
            4 => self.absorb_all(4, objects, numbers),
            dims => self.absorb_all(dims, objects, numbers),
        }
    }

    #[inline(always)]
    fn absorb_all(&mut self, dims: usize, objects: &[u32], numbers: &[f64]) {
        let stride = HEAD + 2 * dims;
        for (&object, row) in objects.iter().zip(numbers.chunks_exact(dims + 1)) {
            let summary = &mut self.cells[object as usize * stride..][..stride];
            absorb(summary, 1.0, row[dims], &row[..dims], &row[..dims]);
        }
    }

    fn add_failed(&mut self, object: usize, weight: f64, context: &Context) -> Result<()> {
        if let Some(missing) = (object + 1).checked_sub(self.failed.len()) {
            context.grow(&mut self.failed, missing)?;
            self.failed.resize(object + 1, Sum::default());
        }
        self.failed[object].add(weight);
        Ok(())
    }

    #[inline(always)]
    fn absorb(&mut self, object: usize, count: f64, weight: f64, low: &[f64], high: &[f64]) {
        let stride = self.stride();
        absorb(&mut self.cells[object * stride..][..stride], count, weight, low, high);
    }

    /// The summaries after each object `i` becomes (part of) object `numbers[i]`, of `objects` in all.
    /// One whose number is beyond those is left out.
    pub fn regrouped(
        self,
        numbers: &[u32],
        objects: usize,
        context: &Context,
    ) -> Result<ObjectSummaries> {
        if numbers.len() == objects
            && numbers.iter().zip(0..).all(|(&number, object)| number == object)
        {
            return Ok(self);
        }
        let mut merged = ObjectSummaries::new(self.dims, self.weighting);
        merged.include(objects, context)?;
        merged.merge(&self, numbers, context)?;
        Ok(merged)
    }

    /// Adds the summaries of another part of the rows, whose object `i` is object `numbers[i]` here. One
    /// whose number is not included here is left out.
    ///
    /// The result is as if all the rows had been added here, so parts may be summarised independently.
    pub fn merge(
        &mut self,
        part: &ObjectSummaries,
        numbers: &[u32],
        context: &Context,
    ) -> Result<()> {
        let objects = self.objects();
        let ticker = context.ticker();
        for (object, &number) in numbers.iter().enumerate() {
            ticker.tick(self.dims)?;
            let number = number as usize;
            if number >= objects {
                continue;
            }
            let total = part.present(object);
            let (low, high) = part.bounds(object);
            self.absorb(number, part.rows(object) as f64, total.rounded, low, high);
            self.absorb(number, 0.0, total.error, &[], &[]);
            if let Some(failed) = part.failed.get(object) {
                self.add_failed(number, failed.rounded, context)?;
                self.add_failed(number, failed.error, context)?;
            }
        }
        Ok(())
    }

    /// An object's rows, without the failed ones.
    pub fn rows(&self, object: usize) -> u64 {
        self.summary(object)[0] as u64
    }

    /// The total weight of those rows.
    pub fn present(&self, object: usize) -> Sum {
        Sum { rounded: self.summary(object)[1], error: self.summary(object)[2] }
    }

    /// The total weight of all an object's rows.
    pub fn total(&self, object: usize) -> Sum {
        let mut total = self.present(object);
        if let Some(failed) = self.failed.get(object) {
            total.merge(*failed);
        }
        total
    }

    /// Whether an object may take a failed row.
    pub fn may_fail(&self, object: usize) -> bool {
        self.failed.get(object).is_some_and(|failed| failed.value() > 0.0)
    }

    /// The lowest and the highest value of each attribute.
    pub fn bounds(&self, object: usize) -> (&[f64], &[f64]) {
        self.summary(object)[HEAD..].split_at(self.dims)
    }

    /// The objects whose total weight is too large.
    pub fn all_overweight(&self) -> impl Iterator<Item = Overweight> {
        let objects =
            (0..self.objects()).filter(|&object| self.weighting.mass(self.total(object)).is_none());
        objects
            .map(|object| Overweight { object: object as u32, total: self.total(object).value() })
    }

    /// The first of those.
    pub fn overweight(&self) -> Option<Overweight> {
        self.all_overweight().next()
    }

    /// An object's mass. Callers rule out [`ObjectSummaries::overweight`] first, to name the key at fault.
    pub fn mass(&self, object: usize) -> Result<Mass> {
        let mass = self.weighting.mass(self.total(object));
        let mass = mass
            .ok_or_else(|| Kind::OutOfRange.error("an object's total probability is too large"))?;
        let failed = self.failed.get(object).map_or(0.0, |failed| failed.value() / mass.divisor);
        Ok(Mass { failed, ..mass })
    }

    /// Each attribute's lowest and highest value over all objects.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.dims];
        for object in 0..self.objects() {
            let (low, high) = self.bounds(object);
            for (range, (low, high)) in ranges.iter_mut().zip(low.iter().zip(high)) {
                *range = (range.0.min(*low), range.1.max(*high));
            }
        }
        ranges
    }
}

impl ObjectSummaries {
    /// Writes the summaries of these objects. [`ObjectSummaries::read`] numbers them in that order.
    pub fn write(
        &self,
        objects: impl ExactSizeIterator<Item = usize>,
        writer: &mut Writer,
    ) -> Result<()> {
        writer.word(self.dims as u64)?;
        let tolerance = match self.weighting {
            Weighting::Relative => None,
            Weighting::Absolute { tolerance } => Some(tolerance),
        };
        writer.list(tolerance, Writer::float)?;
        writer.word(u64::from(!self.failed.is_empty()))?;
        writer.list(objects, |writer, object| {
            writer.floats(self.summary(object))?;
            if self.failed.is_empty() {
                return Ok(());
            }
            let failed = self.failed.get(object).copied().unwrap_or_default();
            writer.floats(&[failed.rounded, failed.error])
        })
    }

    pub fn read(reader: &mut Reader) -> Result<ObjectSummaries> {
        let context = reader.context;
        // Each attribute may have a standard error.
        let dims = reader.below(2 * limits::ATTRIBUTES + 1)?;
        let tolerance = reader.optional(Reader::float)?;
        let is_small = |tolerance: f64| (0.0..1e-3).contains(&tolerance);
        require(dims > 0 && tolerance.is_none_or(is_small), "summaries have a wrong shape")?;
        let weighting =
            tolerance.map_or(Weighting::Relative, |tolerance| Weighting::Absolute { tolerance });

        let mut summaries = ObjectSummaries::new(dims, weighting);
        let has_failures = reader.flag()?;
        let ticker = context.ticker();
        for object in 0..reader.count()? {
            ticker.tick(summaries.stride())?;
            let summary = reader.floats(summaries.stride())?;
            context.extend(&mut summaries.cells, summary)?;
            if has_failures {
                let failed = Sum { rounded: reader.float()?, error: reader.float()? };
                context.push(&mut summaries.failed, failed)?;
            }
            require(summaries.is_possible(object), "a summary is impossible")?;
        }
        Ok(summaries)
    }

    /// Whether some rows could have an object's summary.
    fn is_possible(&self, object: usize) -> bool {
        let count = self.summary(object)[0];
        let (low, high) = self.bounds(object);
        let mut ranges = low.iter().zip(high);
        let has_a_box = if count == 0.0 {
            self.present(object).rounded == 0.0
                && ranges.all(|(&low, &high)| low == f64::INFINITY && high == f64::NEG_INFINITY)
        } else {
            ranges.all(|(low, high)| low.is_finite() && high.is_finite() && low <= high)
        };
        // A total that has overflowed is reported later, with its key.
        let is_a_total = |sum: Sum| sum.is_an_amount() || sum.rounded == f64::INFINITY;
        has_a_box
            && (0.0..MOST_ROWS).contains(&count)
            && count.fract() == 0.0
            && is_a_total(self.present(object))
            && self.failed.get(object).is_none_or(|&failed| is_a_total(failed))
    }
}
