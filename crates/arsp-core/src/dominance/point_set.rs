//! A set of points that is only asked whether any of them dominates another point.

use super::pair::{DominanceTest, Probed};
use crate::kernels::{SCORE_LANES, transpose};
use crate::scores::Point;
use crate::{Context, Result, Ticker};

/// Some points' scores at the probes. The points themselves stay with the caller, who numbers them from 0.
#[derive(Default)]
pub(crate) struct PointSet {
    blocks: Vec<Probed>,
    len: usize,
    /// Working space for [`PointSet::fill`].
    columns: Vec<[f64; SCORE_LANES]>,
}

/// One point of a [`PointSet`].
#[derive(Clone, Copy)]
pub(crate) struct Member<'a> {
    block: &'a Probed,
    lane: usize,
}

impl PointSet {
    /// Makes it the set of these points.
    #[inline(always)]
    pub fn fill<'p>(
        &mut self,
        test: &DominanceTest,
        mut points: impl ExactSizeIterator<Item = &'p [f64]>,
        dims: usize,
        context: &Context,
    ) -> Result<()> {
        self.len = points.len();
        let blocks = self.len.div_ceil(SCORE_LANES);
        self.blocks.truncate(blocks);
        if self.blocks.len() < blocks {
            context.resize(&mut self.blocks, blocks, Probed::EMPTY)?;
        }
        self.columns.resize(dims, [0.0; SCORE_LANES]);
        let ticker = context.ticker();
        for block in &mut self.blocks {
            ticker.tick(SCORE_LANES)?;
            self.columns.fill([0.0; SCORE_LANES]);
            transpose(&mut points, &mut self.columns);
            test.probe(&mut self.columns, block);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Member<'_> {
        Member { block: &self.blocks[number / SCORE_LANES], lane: number % SCORE_LANES }
    }

    /// Adds a point of another set.
    pub fn push(&mut self, member: Member, context: &Context) -> Result<()> {
        if self.len.is_multiple_of(SCORE_LANES) {
            context.push(&mut self.blocks, member.block.clone())?;
        }
        self.blocks[self.len / SCORE_LANES].copy_lane(
            self.len % SCORE_LANES,
            member.block,
            member.lane,
        );
        self.len += 1;
        Ok(())
    }

    /// Whether any point here dominates `target`, which is `member` of some set. `point` gives those here.
    #[inline(always)]
    pub fn dominates<'p>(
        &self,
        test: &DominanceTest,
        (member, target): (Member, Point),
        point: impl Fn(usize) -> Point<'p>,
        ticker: &Ticker,
    ) -> Result<bool> {
        for (index, block) in self.blocks.iter().enumerate() {
            ticker.tick(SCORE_LANES)?;
            let first = index * SCORE_LANES;
            let mut used = (1 << SCORE_LANES.min(self.len - first)) - 1;
            if std::ptr::eq(block, member.block) {
                used &= !(1 << member.lane);
            }
            let prefilter = test.by_probes(block, member.block, member.lane);
            if prefilter.certain & used != 0 {
                return Ok(true);
            }
            let mut possible = prefilter.possible & used;
            while possible != 0 {
                ticker.tick(256)?;
                if test.dominates(point(first + possible.trailing_zeros() as usize), target) {
                    return Ok(true);
                }
                possible &= possible - 1;
            }
        }
        Ok(false)
    }
}
