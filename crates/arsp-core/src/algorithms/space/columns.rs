//! Candidates by column, so that vector kernels can compare and copy them.

use super::Bounds;
use crate::dominance::Ranks;
use crate::kernels::BLOCK;
use crate::{Context, Result};

/// The ranks of some rows, with one array for each vertex. The rows stay in the order of their numbers.
#[derive(Default)]
pub struct Columns {
    /// One of ranks per vertex, and maybe one of row numbers. Each has at least a block to spare.
    columns: Vec<Vec<u32>>,
    width: usize,
    len: usize,
    /// The number of ranks at each vertex. Only the columns of all rows have this.
    distinct: Vec<u32>,
}

/// How candidates stand to a node. For each block: those that dominate all of it, and those that may
/// dominate some of it.
pub struct Relations(pub Vec<[u64; 2]>);

impl Relations {
    /// For each block, the candidates that are undecided: they may dominate only part of the node.
    fn undecided(&self) -> impl ExactSizeIterator<Item = u64> {
        self.0.iter().map(|[all, some]| some & !all)
    }

    #[inline(always)]
    pub fn count_undecided(&self) -> usize {
        self.undecided().map(|bits| bits.count_ones() as usize).sum()
    }
}

/// A candidate below these at every vertex dominates all of a node, and may dominate some of it.
fn limits(vertex: usize, (low, high): (u32, u32)) -> [u32; 2] {
    [low + u32::from(vertex > 0), high + 1]
}

fn padded(len: usize) -> usize {
    len.next_multiple_of(BLOCK) + BLOCK
}

impl Columns {
    /// All rows, in order. With `numbered`, [`Columns::rows`] works here and in every part.
    pub fn of(ranks: Ranks, numbered: bool, context: &Context) -> Result<Columns> {
        let mut columns = ranks.columns;
        let (width, len) = (columns.len(), columns[0].len());
        let count = |column: &Vec<u32>| {
            context.check().map(|()| column.iter().fold(0, |most, &rank| rank.max(most)) + 1)
        };
        let distinct = columns.iter().map(count).collect::<Result<_>>()?;
        if numbered {
            columns.push(context.collect(0..len as u32)?);
        }
        for column in &mut columns {
            context.resize(column, padded(len), 0)?;
        }
        Ok(Columns { columns, width, len, distinct })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The number of vertices.
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn column(&self, vertex: usize) -> &[u32] {
        &self.columns[vertex][..self.len]
    }

    /// The share of a vertex's ranks that a range covers. Where values are rounded, column 0 has far more ranks
    /// than the others, so their plain numbers cannot be compared.
    pub fn share(&self, vertex: usize, (low, high): (u32, u32)) -> f64 {
        f64::from(high - low) / f64::from(self.distinct[vertex])
    }

    /// Each candidate's row.
    #[inline(always)]
    pub fn rows(&self) -> &[u32] {
        self.column(self.width)
    }

    /// Every column, with its padding.
    pub fn padded_columns(&self) -> impl Iterator<Item = &[u32]> {
        self.columns.iter().map(Vec::as_slice)
    }

    fn blocks(&self, index: usize) -> &[[u32; BLOCK]] {
        self.columns[index][..self.len.next_multiple_of(BLOCK)].as_chunks().0
    }

    pub fn relations(&self, node: &Bounds, context: &Context) -> Result<Relations> {
        let mut bits = context.filled(self.len.div_ceil(BLOCK), [u64::MAX; 2])?;
        if let Some(last) = bits.last_mut() {
            *last = [u64::MAX >> (self.len.next_multiple_of(BLOCK) - self.len); 2];
        }
        let ticker = context.ticker();
        for (vertex, &range) in node.iter().enumerate() {
            ticker.tick(self.len / 4)?;
            context.kernel.keep_below(self.blocks(vertex), limits(vertex, range), &mut bits);
        }
        Ok(Relations(bits))
    }

    /// About how many candidates are undecided, from a sample of the blocks.
    pub fn estimate_undecided(&self, node: &Bounds, context: &Context) -> Result<usize> {
        const SAMPLE: usize = 16;
        let mut bits = [[u64::MAX; 2]; SAMPLE];
        for (vertex, &range) in node.iter().enumerate() {
            let blocks = self.blocks(vertex);
            for (index, bits) in bits.chunks_mut(1).enumerate() {
                context.kernel.keep_below(
                    &blocks[index * (self.len / BLOCK) / SAMPLE..],
                    limits(vertex, range),
                    bits,
                );
            }
        }
        context.check()?;
        Ok(Relations(bits.into()).count_undecided() * self.len / (SAMPLE * BLOCK))
    }

    /// Makes `part` the undecided candidates, in order.
    pub fn select(
        &self,
        relations: &Relations,
        part: &mut Columns,
        context: &Context,
    ) -> Result<()> {
        let staying = context.collect(relations.undecided())?;
        let ticker = context.ticker();
        part.len = context.kernel.vectorised(
            #[inline(always)]
            || relations.count_undecided(),
        );
        part.width = self.width;
        part.columns.resize(self.columns.len(), Vec::new());
        for (index, column) in part.columns.iter_mut().enumerate() {
            ticker.tick(self.len / 4)?;
            if column.len() < padded(part.len) {
                context.resize(column, padded(part.len), 0)?;
            }
            context.kernel.compress(self.blocks(index), &staying, column);
        }
        Ok(())
    }
}
