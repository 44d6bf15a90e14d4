//! The instances that dominate some, but not all, of a node: stored by column, grouped by object.

use super::Bounds;
use crate::data::Instances;
use crate::kernels::BLOCK;
use crate::scores::Ranks;
use crate::{Context, Result};

/// The candidates of one object.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub object: u32,
    /// Where the next group starts.
    pub end: u32,
    /// The probability that the object dominates nothing in the node.
    pub outside: f64,
    /// The largest probability of one instance.
    pub heaviest: f64,
    /// Whether all its instances are equally likely, so that counting them is enough.
    pub even: bool,
}

#[derive(Default)]
pub(super) struct Candidates {
    pub groups: Vec<Group>,
    /// One column of ranks per vertex, then one of row numbers if any group is uneven.
    cells: Vec<u32>,
    columns: usize,
    /// The length of a column, padded to whole blocks and one to spare.
    stride: usize,
    len: usize,
}

/// What a node inherits from the objects that have left the candidates.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    /// The probability that none of them dominates the node: the paper's beta.
    pub unbeaten: f64,
    /// No instance in the node is likelier than this to be unbeaten.
    pub bound: f64,
}

impl Candidates {
    pub fn all(instances: &Instances, ranks: &Ranks, context: &Context) -> Result<Candidates> {
        let groups =
            context.collect(instances.objects.iter().enumerate().map(|(index, object)| {
                let existence = &instances.existence[object.rows()];
                let heaviest = existence.iter().copied().fold(0.0, f64::max);
                let even = existence.iter().all(|&p| p == heaviest);
                let end = object.rows().end as u32;
                Group { object: index as u32, end, outside: object.outside, heaviest, even }
            }))?;
        let numbered = groups.iter().any(|group| !group.even);
        let mut all = Candidates { groups, ..Candidates::default() };
        all.resize(ranks.columns.len() + usize::from(numbered), instances.len(), context)?;
        for (index, column) in all.cells.chunks_exact_mut(all.stride).enumerate() {
            context.check()?;
            match ranks.columns.get(index) {
                Some(ranks) => column[..ranks.len()].copy_from_slice(ranks),
                None => column.iter_mut().zip(0..).for_each(|(cell, row)| *cell = row),
            }
        }
        Ok(all)
    }

    fn resize(&mut self, columns: usize, len: usize, context: &Context) -> Result<()> {
        (self.columns, self.len, self.stride) = (columns, len, (len.div_ceil(BLOCK) + 1) * BLOCK);
        if self.cells.len() < columns * self.stride {
            self.cells = Vec::new();
            self.cells = context.filled(columns * self.stride, 0)?;
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn column(&self, index: usize) -> &[u32] {
        &self.cells[index * self.stride..][..self.len]
    }

    fn blocks(&self, index: usize) -> &[[u32; BLOCK]] {
        self.cells[index * self.stride..][..self.stride - BLOCK].as_chunks().0
    }

    /// Each candidate's row; meaningful only for uneven groups.
    #[inline(always)]
    pub fn rows(&self) -> &[u32] {
        self.column(self.columns - 1)
    }

    /// Fills `child` with the candidates of a node within this one, unless its bound is at most
    /// `floor`. Probabilities are only ever added and multiplied, so nothing cancels.
    ///
    /// A node's own instances always stay candidates. So no object with an instance in the node is
    /// ever folded into [`Settled::unbeaten`], where it would count against itself.
    pub fn narrow(
        &self,
        bounds: &Bounds,
        (unbeaten, floor): (f64, f64),
        existence: &[f64],
        child: &mut Candidates,
        context: &Context,
    ) -> Result<Option<f64>> {
        let (kernel, ticker) = (context.kernel, context.ticker());
        // Per block: who dominates the whole node, and who may dominate part of it.
        let mut bits = context.filled(self.len.div_ceil(BLOCK), [u64::MAX; 2])?;
        if let Some(last) = bits.last_mut() {
            *last = [u64::MAX >> (self.len.next_multiple_of(BLOCK) - self.len); 2];
        }
        for (vertex, &(low, high)) in bounds.iter().enumerate() {
            ticker.tick(self.len / 4)?;
            kernel.keep_below(
                self.blocks(vertex),
                [low + u32::from(vertex > 0), high + 1],
                &mut bits,
            );
        }
        child.groups.clear();
        context.grow(&mut child.groups, self.groups.len())?;
        let settled = kernel.vectorised(
            #[inline(always)]
            || self.regroup(&bits, unbeaten, existence, &mut child.groups),
        );
        if settled.bound <= floor {
            return Ok(None);
        }
        let staying = context.collect(bits.iter().map(|[all, some]| some & !all))?;
        child.resize(
            self.columns,
            child.groups.last().map_or(0, |last| last.end as usize),
            context,
        )?;
        for (index, column) in
            child.cells.chunks_exact_mut(child.stride).take(self.columns).enumerate()
        {
            ticker.tick(self.len / 4)?;
            kernel.compress(self.blocks(index), &staying, column);
        }
        Ok(Some(settled.unbeaten))
    }

    #[inline(always)]
    fn regroup(
        &self,
        bits: &[[u64; 2]],
        mut unbeaten: f64,
        existence: &[f64],
        groups: &mut Vec<Group>,
    ) -> Settled {
        // The bound leaves out the smallest factor, which might be an instance's own object's.
        let (mut others, mut smallest) = (1.0, 1.0f64);
        let (mut start, mut kept) = (0, 0);
        for group in &self.groups {
            let end = group.end as usize;
            let (mut staying, mut harmless, mut outside) = (0, 0, group.outside);
            while start < end {
                let (block, offset) = (start / BLOCK, start % BLOCK);
                let count = (end - start).min(BLOCK - offset);
                let mine = u64::MAX >> (BLOCK - count) << offset;
                let [all, some] = bits[block];
                staying += (mine & some & !all).count_ones();
                let mut leaving = mine & !some;
                harmless += leaving.count_ones();
                while !group.even && leaving != 0 {
                    outside += existence
                        [self.rows()[block * BLOCK + leaving.trailing_zeros() as usize] as usize];
                    leaving &= leaving - 1;
                }
                start += count;
            }
            if group.even {
                outside += f64::from(harmless) * group.heaviest;
            }
            if staying == 0 {
                unbeaten *= outside;
                continue;
            }
            kept += staying;
            groups.push(Group { end: kept, outside, ..*group });
            let factor = (outside + f64::from(staying) * group.heaviest).min(1.0);
            others *= factor.max(smallest);
            smallest = factor.min(smallest);
        }
        Settled { unbeaten, bound: unbeaten * others }
    }

    /// The probability that a group's object takes no instance that dominates the whole node.
    pub fn remainder(&self, index: usize, existence: &[f64]) -> f64 {
        let group = &self.groups[index];
        let start = index.checked_sub(1).map_or(0, |previous| self.groups[previous].end);
        if group.even {
            return group.outside + f64::from(group.end - start) * group.heaviest;
        }
        let rows = &self.rows()[start as usize..group.end as usize];
        group.outside + rows.iter().map(|&row| existence[row as usize]).sum::<f64>()
    }
}
