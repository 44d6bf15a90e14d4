//! Instances made ready for algorithms that test dominance pair by pair.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::ABREAST;
use super::judge::{Hunch, Judge, Probed};
use crate::data::Instances;
use crate::{Context, Question, Result, Ticker};

pub(crate) struct PairTable<'a> {
    judge: Judge<'a>,
    instances: &'a Instances,
    /// By block of rows.
    probed: Vec<Probed>,
}

impl<'a> PairTable<'a> {
    pub fn new(
        question: &'a Question,
        instances: &'a Instances,
        context: &Context,
    ) -> Result<Self> {
        let (judge, blocks) = (
            Judge::new(question, context)?,
            instances.values().chunks(ABREAST * instances.dims().max(1)),
        );
        let (mut probed, ticker) = (context.with_capacity(blocks.len())?, context.ticker());
        for rows in blocks {
            ticker.tick(rows.len())?;
            probed.push(context.kernel.vectorised(
                #[inline(always)]
                || judge.probe(rows),
            ));
        }
        Ok(PairTable { judge, instances, probed })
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
            next_block: first / ABREAST,
            hunch: Hunch::default(),
        }
    }

    pub fn dominates(&self, row: usize, target: usize) -> bool {
        let (hunch, bit) = (self.hunch(row / ABREAST, target), 1 << (row % ABREAST));
        hunch.possible & bit != 0 && (hunch.certain & bit != 0 || self.in_full(row, target))
    }

    #[inline(always)]
    fn hunch(&self, block: usize, target: usize) -> Hunch {
        self.judge.by_probes(&self.probed[block], &self.probed[target / ABREAST], target % ABREAST)
    }

    #[inline(never)]
    fn in_full(&self, row: usize, target: usize) -> bool {
        self.judge.dominates(self.instances.point(row), self.instances.point(target))
    }
}

/// About how many rows dominate a typical one, from a sample of pairs.
pub(crate) fn typical_dominators(
    instances: &Instances,
    question: &Question,
    context: &Context,
) -> Result<usize> {
    const PAIRS: usize = 2048;
    let (judge, mut random, mut found) =
        (Judge::new(question, context)?, Pcg64Mcg::seed_from_u64(0), 0);
    for _ in 0..PAIRS {
        context.check()?;
        let [a, b] = [(); 2].map(|()| instances.point(random.random_range(0..instances.len())));
        found += usize::from(judge.dominates(a, b));
    }
    Ok(instances.len() * found / PAIRS)
}

pub(crate) struct Dominators<'a> {
    table: &'a PairTable<'a>,
    ticker: &'a Ticker<'a>,
    target: usize,
    first: usize,
    /// What is left of the block before that one.
    next_block: usize,
    hunch: Hunch,
}

impl Dominators<'_> {
    /// The next one, passing over the rows that `is_ignored`.
    #[inline(always)]
    pub fn next_but(&mut self, is_ignored: impl Fn(usize) -> bool) -> Option<usize> {
        let Dominators { table, ticker, target, .. } = *self;
        loop {
            while self.hunch.possible == 0 {
                if self.next_block == table.probed.len() {
                    return None;
                }
                ticker.tick_or_unwind(ABREAST);
                (self.hunch, self.next_block) =
                    (table.hunch(self.next_block, target), self.next_block + 1);
                let rest = table.instances.len() - (self.next_block - 1) * ABREAST;
                self.hunch.possible &= (1 << rest.min(ABREAST)) - 1;
            }
            let lane = self.hunch.possible.trailing_zeros();
            self.hunch.possible &= self.hunch.possible - 1;
            let row = (self.next_block - 1) * ABREAST + lane as usize;
            if row < self.first || is_ignored(row) {
                continue;
            }
            if self.hunch.certain >> lane & 1 == 1 {
                return Some(row);
            }
            ticker.tick_or_unwind(256);
            if table.in_full(row, target) {
                return Some(row);
            }
        }
    }
}
