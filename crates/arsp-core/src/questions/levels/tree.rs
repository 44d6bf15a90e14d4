//! Levels by a kd-tree in rank space, for a region with few vertices.

use crate::dominance::{Ranks, pack, row_of};
use crate::{Context, Result};

/// The most points in a node that has no children.
const LEAF: usize = 32;

/// Visits the distinct points in the order of column 0, where each comes after its dominators. Those
/// are then the visited points that are no greater in the other columns.
pub(super) fn levels(ranks: &Ranks, deepest: u32, context: &Context) -> Result<Vec<u32>> {
    let (order, others) = ranks.columns.split_first().expect("a region has a vertex");
    let mut rows = context.filled(order.iter().max().map_or(0, |&last| last as usize + 1), 0)?;
    for (row, &point) in order.iter().enumerate() {
        rows[point as usize] = row as u64;
    }
    let mut tree = Tree::new(others, &mut rows, context)?;
    let mut places = context.filled(rows.len(), 0)?;
    for (&row, place) in rows.iter().zip(0..) {
        places[order[row_of(row)] as usize] = place;
    }

    context.expect(places.len());
    let mut point = vec![0; others.len()];
    let ticker = context.ticker();
    for &place in &places {
        for (rank, column) in point.iter_mut().zip(&tree.columns) {
            *rank = column[place as usize];
        }
        let mut search = Search { point: &point, level: 0, deepest, steps: 0 };
        context.kernel.vectorised(
            #[inline(always)]
            || tree.deepest_dominator(&mut search),
        );
        ticker.tick(search.steps * others.len().max(1))?;
        tree.visit(place as usize, &point, search.level.min(deepest) + 1);
        context.advance(1);
    }
    context.collect(order.iter().map(|&point| tree.levels[places[point as usize] as usize]))
}

/// A complete kd-tree over all the points, whose nodes know only those visited so far. Node 1 is the
/// root, and the children of node `i` are `2i` and `2i + 1`.
struct Tree {
    leaves: usize,
    /// Ranks and levels by place; each leaf has `LEAF` places. An unvisited one has level 0.
    columns: Vec<Vec<u32>>,
    levels: Vec<u32>,
    /// By node: the highest level, and then the lowest rank in each column.
    summaries: Vec<u32>,
}

struct Search<'a> {
    point: &'a [u32],
    /// The highest level of a dominator found so far.
    level: u32,
    deepest: u32,
    steps: usize,
}

impl Tree {
    /// Reorders `rows` into their places.
    fn new(ranks: &[Vec<u32>], rows: &mut [u64], context: &Context) -> Result<Tree> {
        let leaves = rows.len().div_ceil(LEAF).next_power_of_two();
        let mut size = leaves * LEAF;
        for column in ranks.iter().cycle().take(leaves.ilog2() as usize) {
            for node in rows.chunks_mut(size).filter(|node| node.len() > size / 2) {
                context.check()?;
                for row in node.iter_mut() {
                    *row = pack(column[row_of(*row)], row_of(*row));
                }
                context.select_nth_by(node, size / 2, u64::cmp)?;
            }
            size /= 2;
        }
        let padded = rows.len().next_multiple_of(LEAF);
        let placed = |column: &Vec<u32>| {
            context.collect(
                (0..padded).map(|place| rows.get(place).map_or(0, |&row| column[row_of(row)])),
            )
        };
        let stride = 1 + ranks.len();
        Ok(Tree {
            leaves,
            columns: ranks.iter().map(placed).collect::<Result<_>>()?,
            levels: context.filled(padded, 0)?,
            summaries: context.collect(
                (0..2 * leaves * stride).map(|cell| if cell % stride == 0 { 0 } else { u32::MAX }),
            )?,
        })
    }

    #[inline(always)]
    fn summary(&self, node: usize) -> (u32, &[u32]) {
        let summary = &self.summaries[node * (1 + self.columns.len())..][..1 + self.columns.len()];
        (summary[0], &summary[1..])
    }

    #[inline(always)]
    fn deepest_dominator(&self, search: &mut Search) {
        let mut stack = [1; usize::BITS as usize];
        let mut depth = 1;
        while depth > 0 && search.level < search.deepest {
            depth -= 1;
            search.steps += 1;
            let node = stack[depth];
            let (level, lowest) = self.summary(stack[depth]);
            if level <= search.level
                || lowest.iter().zip(search.point).any(|(lowest, rank)| lowest > rank)
            {
                continue;
            }
            if node < self.leaves {
                // The upper half holds the deeper points, so it goes first.
                stack[depth] = 2 * node;
                stack[depth + 1] = 2 * node + 1;
                depth += 2;
                continue;
            }
            let start = (node - self.leaves) * LEAF;
            let mut levels: [u32; LEAF] =
                std::array::from_fn(|lane| self.levels[start..start + LEAF][lane]);
            for (column, &rank) in self.columns.iter().zip(search.point) {
                for (level, &other) in levels.iter_mut().zip(&column[start..start + LEAF]) {
                    *level = if other <= rank { *level } else { 0 };
                }
            }
            search.level = levels.into_iter().fold(search.level, u32::max);
        }
    }

    fn visit(&mut self, place: usize, point: &[u32], level: u32) {
        self.levels[place] = level;
        let mut node = self.leaves + place / LEAF;
        let stride = 1 + point.len();
        while node > 0 {
            let summary = &mut self.summaries[node * stride..][..stride];
            summary[0] = summary[0].max(level);
            for (lowest, &rank) in summary[1..].iter_mut().zip(point) {
                *lowest = rank.min(*lowest);
            }
            node /= 2;
        }
    }
}
