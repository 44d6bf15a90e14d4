//! Finishes a small node by masks, one group of candidates after another.

use std::ops::Range;

use super::candidates::{Candidates, Kind, spans};
use super::{Inherited, Ranked};
use crate::algorithms::Problem;
use crate::algorithms::space::{BATCH, Bounds, Lanes, Masks, Outcomes, multiply_dominated};
use crate::data::Instances;
use crate::dominance::row_of;
use crate::kernels::LANES;
use crate::{Context, Result, Ticker};

/// For fewer singletons than this, multiplying their factors is faster than counting them and taking a power.
const LEAST_COUNTED: usize = 512;

/// Solves a leaf. Reorders `targets`, and `output` is in step with them.
///
/// This is much code for each instruction set, so it does not depend on the kind of tree.
pub(super) fn finish(
    ranked: Ranked,
    bounds: &Bounds,
    own: Inherited,
    masks: &mut Masks,
    targets: &mut [u64],
    output: &mut [f64],
) -> Result<()> {
    let Problem { instances, context, .. } = ranked.problem;
    for target in targets.iter_mut() {
        *target = row_of(*target) as u64;
    }
    targets.sort_unstable();
    context.kernel.vectorised(
        #[inline(always)]
        || {
            masks.set_targets(&ranked.all.columns, targets, bounds, context)?;
            let candidates = own.candidates;
            let ticker = context.ticker();
            let leaf = Leaf { instances, candidates, targets, masks, context, ticker };
            leaf.solve(own.unbeaten, output)
        },
    )
}

/// A node with at most 255 targets, each of which has one bit in a mask and one lane of products.
struct Leaf<'a> {
    instances: &'a Instances,
    candidates: &'a Candidates,
    /// In row order, which is also the order of the candidates' groups.
    targets: &'a [u64],
    /// Its lanes are those of the targets.
    masks: &'a mut Masks,
    context: &'a Context<'a>,
    ticker: Ticker<'a>,
}

fn batches(span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    span.clone().step_by(BATCH).map(move |first| first..span.end.min(first + BATCH))
}

impl Leaf<'_> {
    /// The probability that each target is unbeaten by the candidates, times `unbeaten`.
    #[inline(always)]
    fn solve(mut self, unbeaten: f64, output: &mut [f64]) -> Result<()> {
        let Leaf { instances, candidates, targets, .. } = self;
        let owner = |lane: usize| {
            targets.get(lane).map_or(u32::MAX, |&target| instances.owners[row_of(target)])
        };
        let mut products = [unbeaten; LANES];
        let mut own = 0..0;
        let mut next_owner = owner(0);
        for (group, span) in spans(&candidates.groups) {
            own.start = own.end;
            while next_owner <= group.object {
                output[own.end] = products[own.end];
                own.end += 1;
                next_owner = owner(own.end);
            }
            match group.kind {
                Kind::Singletons { absent } => self.singletons(absent, span, &mut products)?,
                Kind::Object { outside, outcomes } => {
                    self.object(outside, outcomes, span, &mut products)?;
                    // An object does not compete with itself.
                    if !own.is_empty() {
                        products[own.clone()].copy_from_slice(&output[own.clone()]);
                    }
                }
            }
        }
        output.copy_from_slice(&products[..output.len()]);
        Ok(())
    }

    #[inline(always)]
    fn tick(&self, candidates: usize) -> Result<()> {
        self.ticker.tick(LANES / 8 + candidates * self.candidates.columns.width())
    }

    #[inline(always)]
    fn object(
        &mut self,
        outside: f64,
        outcomes: Outcomes,
        span: Range<usize>,
        products: &mut Lanes,
    ) -> Result<()> {
        let columns = &self.candidates.columns;
        let kernel = self.context.kernel;
        if outcomes.are_even && span.len() <= BATCH {
            self.tick(span.len())?;
            for (product, &count) in
                products.iter_mut().zip(&kernel.count(self.masks.of(columns, span)))
            {
                *product *= outcomes.factor(outside + outcomes.heaviest * f64::from(count));
            }
            return Ok(());
        }
        let mut factors = [outside; LANES];
        for batch in batches(span) {
            self.tick(batch.len())?;
            let rows = if outcomes.are_even { &[] } else { &columns.rows()[batch.clone()] };
            let existence = |place: usize| self.instances.existence[rows[place] as usize];
            outcomes.add_spared(kernel, self.masks.of(columns, batch), existence, &mut factors);
        }
        for (product, &sum) in products.iter_mut().zip(&factors) {
            *product *= outcomes.factor(sum);
        }
        Ok(())
    }

    /// No row dominates itself, so the lanes of the singletons themselves need no care.
    #[inline(always)]
    fn singletons(
        &mut self,
        absent: Option<f64>,
        span: Range<usize>,
        products: &mut Lanes,
    ) -> Result<()> {
        let columns = &self.candidates.columns;
        if let Some(absent) = absent.filter(|_| span.len() >= LEAST_COUNTED) {
            let mut dominators = [span.len() as i32; LANES];
            for batch in batches(span) {
                self.tick(batch.len())?;
                let spared = self.context.kernel.count(self.masks.of(columns, batch));
                for (count, &spared) in dominators.iter_mut().zip(&spared) {
                    *count -= i32::from(spared);
                }
            }
            for (product, count) in products.iter_mut().zip(dominators) {
                *product *= absent.powi(count);
            }
            return Ok(());
        }
        for batch in batches(span) {
            self.tick(batch.len())?;
            let mut factors = [absent.unwrap_or(0.0); BATCH];
            if absent.is_none() {
                let rows = &columns.rows()[batch.clone()];
                for (factor, &row) in factors.iter_mut().zip(rows) {
                    *factor = self.instances.owner(row as usize).outside
                }
            }
            multiply_dominated(self.masks.of(columns, batch), |place| factors[place], products);
        }
        Ok(())
    }
}
