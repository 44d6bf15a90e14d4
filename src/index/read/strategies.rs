//! The three strategies by which a query searches the index.

use arsp_core::Result;
use arsp_core::pages::{Faults, StoredBounds, Summary};
use arsp_core::prune::{PruningSet, RowSelection};
use arsp_core::scores::Scorer;

use super::choose::Serving;
use super::open_objects::OpenObjects;
use super::partition::PartitionScan;
use super::search::Strategy;

/// Finds the objects that may have a row with a fault, such as a NULL, which the call does not excuse. It
/// holds the excused faults of each partition.
///
/// The stored bounds leave such rows out, so the other searches could miss them. Opening such an object
/// either finds the error that a scan would, or shows that the row is dead.
pub struct Faulty(pub Vec<&'static [Faults]>);

impl Strategy for Faulty {
    fn width(&self) -> usize {
        1
    }

    fn bound(&self, partition: usize, summary: &Summary, corner: &mut [f64]) {
        corner[0] = f64::from(!summary.faults.exceeds(self.0[partition]));
    }

    fn excludes(&self, corner: &[f64], _: u64) -> bool {
        corner[0] > 0.0
    }

    fn learn(&mut self, _: &mut OpenObjects, _: usize) -> Result<()> {
        Ok(())
    }
}

/// The objects that may hold an end of an attribute's range.
pub struct Ends<'a> {
    servings: Vec<&'a Serving>,
    /// The least so far of each attribute, and of its negation.
    least: Vec<f64>,
}

impl<'a> Ends<'a> {
    pub fn new(partitions: &[PartitionScan<'a>], dims: usize) -> Self {
        Ends {
            servings: partitions.iter().map(|partition| partition.serving).collect(),
            least: vec![f64::INFINITY; 2 * dims],
        }
    }
}

impl Strategy for Ends<'_> {
    fn width(&self) -> usize {
        self.least.len()
    }

    fn bound(&self, partition: usize, summary: &Summary, corner: &mut [f64]) {
        for (ends, &stored) in
            corner.as_chunks_mut().0.iter_mut().zip(&self.servings[partition].attributes)
        {
            *ends = [summary.low[stored], -summary.high[stored]];
        }
    }

    fn excludes(&self, corner: &[f64], _: u64) -> bool {
        corner.iter().zip(&self.least).all(|(end, least)| end >= least)
    }

    fn learn(&mut self, open_objects: &mut OpenObjects, slot: usize) -> Result<()> {
        let (low, high) = open_objects.summaries.bounds(slot);
        for ([least, most], (low, high)) in
            self.least.as_chunks_mut().0.iter_mut().zip(low.iter().zip(high))
        {
            (*least, *most) = (least.min(*low), most.min(-high));
        }
        Ok(())
    }
}

/// The objects that `selection` needs, each pruning those that follow.
pub struct Survivors<'a> {
    selection: RowSelection,
    /// The worst corner of the object in hand.
    worst: Vec<f64>,
    bounds: Vec<StoredBounds<'a>>,
    pruning_set: PruningSet,
    scorer: &'a Scorer,
}

impl<'a> Survivors<'a> {
    pub fn new<'l: 'a>(
        open_objects: &OpenObjects<'l>,
        selection: RowSelection,
        floor: f64,
        scorer: &'a Scorer,
    ) -> Result<Self> {
        let context = open_objects.context();
        let width = scorer.width();
        let bounds = open_objects.contents.partitions.iter().map(|partition| {
            StoredBounds::new(partition.layout(), scorer, &partition.serving.attributes, context)
        });
        Ok(Survivors {
            selection,
            worst: vec![0.0; width],
            bounds: bounds.collect::<Result<_>>()?,
            pruning_set: PruningSet::new(width, floor),
            scorer,
        })
    }
}

impl Strategy for Survivors<'_> {
    fn width(&self) -> usize {
        self.worst.len()
    }

    fn bound(&self, partition: usize, summary: &Summary, corner: &mut [f64]) {
        self.bounds[partition].best(summary, corner);
    }

    fn excludes(&self, corner: &[f64], rows: u64) -> bool {
        self.pruning_set.excludes(corner, rows)
    }

    fn learn(&mut self, open_objects: &mut OpenObjects, slot: usize) -> Result<()> {
        if open_objects.summaries.rows(slot) == 0 {
            return Ok(());
        }
        let context = open_objects.context();
        let span = open_objects.opened[slot].1.clone();
        let dominated = self.pruning_set.mark_dominated(
            &open_objects.rows,
            span,
            self.scorer,
            &mut self.worst,
            context,
        )?;
        if !self.selection.is_for_means() {
            open_objects.fold(slot, &dominated)?;
        }
        self.pruning_set.admit(
            &self.worst,
            self.selection.absent(&open_objects.summaries, slot)?,
            context,
        )
    }
}
