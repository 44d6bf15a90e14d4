//! The three searches of a query.

use arsp_core::Result;
use arsp_core::data::{Keep, Screen};
use arsp_core::pages::{Faults, StoredBounds, Summary};
use arsp_core::scores::Scorer;

use super::choose::Serving;
use super::leaf::Leaf;
use super::search::Goal;
use super::selection::Selection;

/// The objects with a fault that the call does not excuse. Opening one either finds the error, or gives
/// rows that the other searches' bounds leave out.
pub struct Faulty(pub Vec<&'static [Faults]>);

impl Goal for Faulty {
    fn width(&self) -> usize {
        1
    }

    fn bound(&self, leaf: usize, summary: &Summary, corner: &mut [f64]) {
        corner[0] = f64::from(!summary.faults.exceeds(self.0[leaf]));
    }

    fn excludes(&self, corner: &[f64], _: u64) -> bool {
        corner[0] > 0.0
    }

    fn learn(&mut self, _: &mut Selection, _: usize) -> Result<()> {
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
    pub fn new(leaves: &[Leaf<'a>], dims: usize) -> Self {
        Ends {
            servings: leaves.iter().map(|leaf| leaf.serving).collect(),
            least: vec![f64::INFINITY; 2 * dims],
        }
    }
}

impl Goal for Ends<'_> {
    fn width(&self) -> usize {
        self.least.len()
    }

    fn bound(&self, leaf: usize, summary: &Summary, corner: &mut [f64]) {
        for (ends, &stored) in
            corner.as_chunks_mut().0.iter_mut().zip(&self.servings[leaf].attributes)
        {
            *ends = [summary.low[stored], -summary.high[stored]];
        }
    }

    fn excludes(&self, corner: &[f64], _: u64) -> bool {
        corner.iter().zip(&self.least).all(|(end, least)| end >= least)
    }

    fn learn(&mut self, selection: &mut Selection, slot: usize) -> Result<()> {
        let (low, high) = selection.census.bounds(slot);
        for ([least, most], (low, high)) in
            self.least.as_chunks_mut().0.iter_mut().zip(low.iter().zip(high))
        {
            (*least, *most) = (least.min(*low), most.min(-high));
        }
        Ok(())
    }
}

/// The objects that `keep` needs, each pruning those that follow.
pub struct Survivors<'a> {
    keep: Keep,
    /// The worst corner of the object in hand.
    worst: Vec<f64>,
    bounds: Vec<StoredBounds<'a>>,
    screen: Screen,
    scorer: &'a Scorer,
}

impl<'a> Survivors<'a> {
    pub fn new<'l: 'a>(
        selection: &Selection<'l>,
        keep: Keep,
        floor: f64,
        scorer: &'a Scorer,
    ) -> Result<Self> {
        let (context, width) = (selection.context(), scorer.width());
        let bounds = selection.contents.leaves.iter().map(|leaf| {
            StoredBounds::new(leaf.layout(), scorer, &leaf.serving.attributes, context)
        });
        Ok(Survivors {
            keep,
            worst: vec![0.0; width],
            bounds: bounds.collect::<Result<_>>()?,
            screen: Screen::new(width, floor),
            scorer,
        })
    }
}

impl Goal for Survivors<'_> {
    fn width(&self) -> usize {
        self.worst.len()
    }

    fn bound(&self, leaf: usize, summary: &Summary, corner: &mut [f64]) {
        self.bounds[leaf].best(summary, corner);
    }

    fn excludes(&self, corner: &[f64], rows: u64) -> bool {
        self.screen.excludes(corner, rows)
    }

    fn learn(&mut self, selection: &mut Selection, slot: usize) -> Result<()> {
        if selection.census.rows(slot) == 0 {
            return Ok(());
        }
        let (context, span) = (selection.context(), selection.opened[slot].1.clone());
        let covered =
            self.screen.survey(&selection.rows, span, self.scorer, &mut self.worst, context)?;
        if !self.keep.is_for_means() {
            selection.fold(slot, &covered)?;
        }
        self.screen.admit(&self.worst, self.keep.absent(&selection.census, slot)?, context)
    }
}
