//! Each object's means within each scenario.

use super::{ObjectMeans, ObjectSummaries, Row};
use crate::decimal::{Sum, difference};
use crate::{Context, Result};

/// A cell's total weight, and that of its rows that took an `else`, come before its sums.
const HEAD: usize = 2;

/// Rows are added this many at a time, so that their cache misses overlap.
const BATCH_ROWS: usize = 64;

/// A table with one *cell* for each scenario and object, which holds weighted sums over their rows.
///
/// The sums are of differences from the object's anchor, as in [`ObjectMeans`]. Call
/// [`ScenarioMeans::flush`] after adding rows.
pub struct ScenarioMeans {
    dims: usize,
    scenarios: usize,
    anchors: Vec<f64>,
    /// All of one object's cells are adjacent.
    cells: Vec<f64>,
    /// For each row that waits to be added: where its cell starts, and what to add there.
    waiting: Vec<usize>,
    additions: Vec<f64>,
}

impl ScenarioMeans {
    /// An empty table for the objects of `summaries`.
    pub fn new(summaries: &ObjectSummaries, scenarios: usize, context: &Context) -> Result<Self> {
        let dims = summaries.dims();
        let objects = summaries.objects();
        // The point of an object's box that is nearest to 0 never costs a value any digits.
        let mut anchors = context.with_capacity(objects * dims)?;
        for object in 0..objects {
            let (low, high) = summaries.bounds(object);
            let anchor =
                |(&low, &high): (&f64, &f64)| if low <= high { 0f64.clamp(low, high) } else { 0.0 };
            anchors.extend(low.iter().zip(high).map(anchor));
        }
        let cells = context.filled((objects * scenarios).saturating_mul(HEAD + dims), 0.0)?;
        Ok(ScenarioMeans {
            dims,
            scenarios,
            anchors,
            cells,
            waiting: Vec::new(),
            additions: Vec::new(),
        })
    }

    pub fn scenarios(&self) -> usize {
        self.scenarios
    }

    #[inline(always)]
    fn start(&self, object: usize, scenario: usize) -> usize {
        (object * self.scenarios + scenario) * (HEAD + self.dims)
    }

    #[inline]
    pub fn add(&mut self, row: Row) {
        if row.failed || row.weight == 0.0 {
            return;
        }
        self.waiting.push(self.start(row.object as usize, row.scenario as usize));
        self.additions.extend([row.weight, if row.took_else { row.weight } else { 0.0 }]);
        let pairs = row.values.iter().zip(&self.anchors[row.object as usize * self.dims..]);
        self.additions
            .extend(pairs.map(|(&value, &anchor)| row.weight * difference(value, anchor)));
        if self.waiting.len() == BATCH_ROWS {
            self.flush();
        }
    }

    /// Adds the rows that are waiting. Their cells are read first, so that the processor fetches them all at once.
    pub fn flush(&mut self) {
        let ends = |&start: &usize| {
            self.cells[start].to_bits() ^ self.cells[start + HEAD + self.dims - 1].to_bits()
        };
        std::hint::black_box(self.waiting.iter().map(ends).fold(0, |all, bits| all ^ bits));
        let additions = self.additions.chunks_exact(HEAD + self.dims);
        for (start, additions) in self.waiting.drain(..).zip(additions) {
            for (sum, addition) in self.cells[start..].iter_mut().zip(additions) {
                *sum += addition;
            }
        }
        self.additions.clear();
    }

    /// The total weight of an object's rows in a scenario.
    #[inline]
    pub fn weight(&self, object: usize, scenario: usize) -> Sum {
        Sum { rounded: self.cells[self.start(object, scenario)], error: 0.0 }
    }

    /// An object's means in a scenario, less its anchors. It must have some weight there.
    #[inline(always)]
    pub(crate) fn offsets(&self, object: usize, scenario: usize) -> impl Iterator<Item = f64> {
        let cell = &self.cells[self.start(object, scenario)..][..HEAD + self.dims];
        cell[HEAD..].iter().map(move |sum| sum / cell[0])
    }

    /// The means of all objects over the scenarios, which count equally.
    pub fn means(&self, context: &Context) -> Result<ObjectMeans> {
        let objects = self.anchors.len() / self.dims;
        let mut means = ObjectMeans::with_capacity(self.dims, objects, context)?;
        let count = self.scenarios as f64;
        let mut sums = vec![(Sum::default(), 0.0); self.dims];
        let ticker = context.ticker();
        for (object, anchors) in self.anchors.chunks_exact(self.dims).enumerate() {
            sums.fill((Sum::default(), 0.0));
            let mut failures = 0.0;
            for scenario in 0..self.scenarios {
                ticker.tick(4 * self.dims)?;
                let head = &self.cells[self.start(object, scenario)..][..HEAD];
                failures += head[1] / head[0];
                for ((sum, size), offset) in sums.iter_mut().zip(self.offsets(object, scenario)) {
                    sum.add(offset);
                    *size += offset.abs();
                }
            }
            let offsets = sums.iter().map(|(sum, _)| sum.value() / count);
            means.push(
                anchors,
                offsets,
                sums.iter().map(|(_, size)| size / count),
                failures / count,
            );
        }
        Ok(means)
    }
}
