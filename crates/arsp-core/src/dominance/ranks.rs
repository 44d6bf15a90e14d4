//! Rank space: each score replaced by its exact rank, so that dominance is integer comparison.

use std::cmp::Ordering;

use super::sort;
use crate::data::Instances;
use crate::scores::{Form, Scorer};
use crate::{Context, Result, parallel};

/// One column of ranks per vertex.
///
/// Column 0 ranks whole score vectors lexicographically. Hence `s` dominates `t` exactly when it
/// is less in column 0 and no greater in the others, and rows that tie everywhere need no extra test.
pub(crate) struct Ranks {
    pub columns: Vec<Vec<u32>>,
}

impl Ranks {
    pub fn new(scorer: &Scorer, instances: &Instances, context: &Context) -> Result<Ranks> {
        context.reserve(4 * instances.len() * scorer.width())?;
        let forms = scorer.forms.iter().collect();
        let mut columns = parallel::map(forms, |form| rank(form, instances, context))?;
        let distinct = columns[0].iter().max().map_or(0, |&highest| highest as usize + 1);
        if distinct < instances.len() && columns.len() > 1 {
            columns[0] = lexicographic(&columns, context)?;
        }
        Ok(Ranks { columns })
    }

    /// Column 0 alone, which needs the other vertices only if rows tie at the first.
    pub fn first_column(
        scorer: &Scorer,
        instances: &Instances,
        context: &Context,
    ) -> Result<Vec<u32>> {
        let first = rank(&scorer.forms[0], instances, context)?;
        if first.contains(&(instances.len() as u32 - 1)) {
            return Ok(first);
        }
        Ok(Ranks::new(scorer, instances, context)?.columns.swap_remove(0))
    }
}

/// A sort key above a row number.
#[inline]
pub(crate) fn pack(key: u32, row: usize) -> u64 {
    u64::from(key) << 32 | row as u64
}

#[inline]
pub(crate) fn row_of(entry: u64) -> usize {
    entry as u32 as usize
}

/// The extremes among the lower bounds of some scores, and the widest gap to an upper bound. All are
/// halved, so that the spread of values at both ends of the float range stays finite.
#[derive(Clone, Copy)]
struct Spread {
    least: f64,
    most: f64,
    widest: f64,
}

impl Spread {
    const EMPTY: Spread = Spread { least: f64::MAX, most: f64::MIN, widest: 0.0 };

    #[inline]
    fn and(self, other: Spread) -> Spread {
        Spread {
            least: if other.least < self.least { other.least } else { self.least },
            most: if other.most > self.most { other.most } else { self.most },
            widest: if other.widest > self.widest { other.widest } else { self.widest },
        }
    }
}

/// The rows that a thread scores at a time.
const PIECE: usize = 1 << 15;

fn rank(form: &Form, instances: &Instances, context: &Context) -> Result<Vec<u32>> {
    let mut order = context.filled(instances.len(), 0u64)?;
    let dims = instances.dims();
    let pieces = order.chunks_mut(PIECE).zip(instances.values().chunks(PIECE * dims));
    let spreads = parallel::map(context.collect(pieces)?, |(lows, values)| {
        let mut spread = Spread::EMPTY;
        for (entry, values) in lows.iter_mut().zip(values.chunks_exact(dims)) {
            let score = form.score(values);
            let low = score.low / 2.0;
            let widest = (score.high - score.low) / 2.0;
            spread = spread.and(Spread { least: low, most: low, widest });
            *entry = low.to_bits();
        }
        context.check().map(|()| spread)
    })?;
    let Spread { least, most, widest } = spreads.into_iter().fold(Spread::EMPTY, Spread::and);
    let scale = f64::from(u32::MAX) / (most - least).max(1e-280);
    parallel::fill(&mut order, PIECE, |start, piece| {
        for (row, entry) in (start..).zip(piece) {
            *entry = pack(((f64::from_bits(*entry) - least) * scale) as u32, row);
        }
        context.check()
    })?;
    // Keys further apart than this belong to scores whose bounds do not meet.
    let reach = ((widest * scale) as u64).saturating_add(2);
    settle(&mut order, reach, context, |a, b| {
        let exact = || form.compare(instances.point(a), instances.point(b));
        form.score(instances.row(a)).order(form.score(instances.row(b))).unwrap_or_else(exact)
    })
}

fn lexicographic(columns: &[Vec<u32>], context: &Context) -> Result<Vec<u32>> {
    // Two columns' ranks in the key settle most ties without looking anything up.
    let span = |column: &[u32]| column.iter().max().map_or(1, |&highest| u64::from(highest) + 1);
    let second = span(&columns[1]);
    let shift = (u64::BITS - (span(&columns[0]) * second).leading_zeros()).saturating_sub(32);
    let pairs = columns[0].iter().zip(&columns[1]);
    let keys = pairs.map(|(&a, &b)| ((u64::from(a) * second + u64::from(b)) >> shift) as u32);
    let mut order = context.collect(keys.enumerate().map(|(row, key)| pack(key, row)))?;
    settle(&mut order, 0, context, |a, b| {
        let mut orders = columns.iter().map(|column| column[a].cmp(&column[b]));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    })
}

/// Dense ranks by row. Sorts by key, and lets `compare` decide among keys within `reach`.
fn settle(
    order: &mut [u64],
    reach: u64,
    context: &Context,
    compare: impl Fn(usize, usize) -> Ordering,
) -> Result<Vec<u32>> {
    sort::by_key(order, context)?;
    let mut ranks = context.filled(order.len(), 0)?;
    let mut rank = 0;
    context.interruptible(|ticker| {
        let compare = |a: &u64, b: &u64| {
            ticker.tick_or_unwind(16);
            compare(row_of(*a), row_of(*b))
        };
        for run in order.chunk_by_mut(|a, b| (b >> 32) - (a >> 32) <= reach) {
            ticker.tick_or_unwind(1);
            if run[1..].iter().all(|entry| compare(&run[0], entry).is_eq()) {
                run.iter().for_each(|&entry| ranks[row_of(entry)] = rank);
                rank += 1;
                continue;
            }
            run.sort_unstable_by(compare);
            for tie in run.chunk_by(|a, b| compare(a, b).is_eq()) {
                tie.iter().for_each(|&entry| ranks[row_of(entry)] = rank);
                rank += 1;
            }
        }
    })?;
    Ok(ranks)
}
