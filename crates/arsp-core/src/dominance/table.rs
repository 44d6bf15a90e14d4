//! Instances made ready for algorithms that test dominance pair by pair.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::pair::{DominanceTest, Prefilter, Probed};
use crate::data::Instances;
use crate::kernels::{SCORE_LANES, transpose};
use crate::{Context, Preference, Result, Ticker};

/// Some instances with their scores at a few vertices. Those settle most pairs, sixteen at a time, and the
/// full test settles the rest.
pub(crate) struct PairTable<'a> {
    test: DominanceTest<'a>,
    instances: &'a Instances,
    /// By block of rows.
    probed: Vec<Probed>,
    /// By block, and then by attribute. It is empty unless the region is ranges of the weights.
    scaled: Vec<[f64; SCORE_LANES]>,
}

impl<'a> PairTable<'a> {
    pub fn new(
        preference: &'a Preference,
        instances: &'a Instances,
        context: &Context,
    ) -> Result<Self> {
        let test = DominanceTest::new(preference, context)?;
        let blocks = instances.values().chunks(SCORE_LANES * instances.dims().max(1));
        let mut probed = context.with_capacity(blocks.len())?;
        let mut scaled = context
            .with_capacity(usize::from(test.has_ranges()) * blocks.len() * instances.dims())?;
        let mut columns = vec![[0.0; SCORE_LANES]; instances.dims()];
        let ticker = context.ticker();
        for rows in blocks {
            ticker.tick(rows.len())?;
            columns.fill([0.0; SCORE_LANES]);
            transpose(rows.chunks_exact(instances.dims()), &mut columns);
            let mut block = Probed::EMPTY;
            context.kernel.vectorised(
                #[inline(always)]
                || test.probe(&mut columns, &mut block),
            );
            probed.push(block);
            if test.has_ranges() {
                scaled.extend_from_slice(&columns);
            }
        }
        Ok(PairTable { test, instances, probed, scaled })
    }

    /// The rows from `first` on that dominate `target`, in order. It runs inside
    /// [`Context::interruptible`], whose ticker this is.
    #[inline(always)]
    pub fn dominators(&'a self, target: usize, first: usize, ticker: &'a Ticker) -> Dominators<'a> {
        Dominators {
            table: self,
            ticker,
            target,
            first,
            next_block: first / SCORE_LANES,
            prefilter: Prefilter::default(),
        }
    }

    pub fn dominates(&self, row: usize, target: usize) -> bool {
        let prefilter = self.prefilter(row / SCORE_LANES, target);
        let bit = 1 << (row % SCORE_LANES);
        prefilter.possible & bit != 0 && (prefilter.certain & bit != 0 || self.in_full(row, target))
    }

    #[inline(always)]
    fn prefilter(&self, block: usize, target: usize) -> Prefilter {
        self.test.by_probes(
            &self.probed[block],
            &self.probed[target / SCORE_LANES],
            target % SCORE_LANES,
        )
    }

    /// As [`PairTable::prefilter`], with more work on the whole block where that saves full tests.
    #[inline(always)]
    fn close_prefilter(&self, block: usize, target: usize) -> Prefilter {
        let mut prefilter = self.prefilter(block, target);
        if !self.scaled.is_empty() && prefilter.possible != 0 {
            let dims = self.instances.dims();
            let with_values =
                |block: usize| (&self.probed[block], &self.scaled[block * dims..][..dims]);
            let own = with_values(target / SCORE_LANES);
            let closer = self.test.by_ranges(with_values(block), own, target % SCORE_LANES);
            prefilter = Prefilter {
                possible: prefilter.possible & closer.possible,
                certain: closer.certain,
            };
        }
        prefilter
    }

    #[inline(never)]
    fn in_full(&self, row: usize, target: usize) -> bool {
        self.test.dominates(self.instances.point(row), self.instances.point(target))
    }
}

/// About how many rows dominate a typical one, from a sample of pairs.
pub(crate) fn typical_dominators(
    instances: &Instances,
    preference: &Preference,
    context: &Context,
) -> Result<usize> {
    const PAIRS: usize = 2048;
    let test = DominanceTest::new(preference, context)?;
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let mut found = 0;
    for _ in 0..PAIRS {
        context.check()?;
        let [a, b] = [(); 2].map(|()| instances.point(random.random_range(0..instances.len())));
        found += usize::from(test.dominates(a, b));
    }
    Ok(instances.len() * found / PAIRS)
}

/// Goes through the rows that dominate one target, in the order of their numbers.
pub(crate) struct Dominators<'a> {
    table: &'a PairTable<'a>,
    ticker: &'a Ticker<'a>,
    target: usize,
    first: usize,
    /// What is left of the block before that one.
    next_block: usize,
    prefilter: Prefilter,
}

impl Dominators<'_> {
    /// The next one, passing over the rows that `is_ignored`.
    #[inline(always)]
    pub fn next_but(&mut self, is_ignored: impl Fn(usize) -> bool) -> Option<usize> {
        let Dominators { table, ticker, target, .. } = *self;
        loop {
            while self.prefilter.possible == 0 {
                if self.next_block == table.probed.len() {
                    return None;
                }
                ticker.tick_or_unwind(SCORE_LANES);
                self.prefilter = table.close_prefilter(self.next_block, target);
                self.next_block += 1;
                let rest = table.instances.len() - (self.next_block - 1) * SCORE_LANES;
                self.prefilter.possible &= (1 << rest.min(SCORE_LANES)) - 1;
            }
            let lane = self.prefilter.possible.trailing_zeros();
            self.prefilter.possible &= self.prefilter.possible - 1;
            let row = (self.next_block - 1) * SCORE_LANES + lane as usize;
            if row < self.first || is_ignored(row) {
                continue;
            }
            if self.prefilter.certain >> lane & 1 == 1 {
                return Some(row);
            }
            ticker.tick_or_unwind(256);
            if table.in_full(row, target) {
                return Some(row);
            }
        }
    }
}
