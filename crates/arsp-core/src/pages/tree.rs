//! The order of a directory's summaries, which makes the nodes over them tight.

use crate::{Context, Result};

/// The most records below one node.
pub const FAN_OUT: usize = 32;

/// Orders `items` as a kd-tree does, so that each aligned run of a power of [`FAN_OUT`] is a subtree.
/// `score` gives an item's best score at one of `width` vertices.
pub fn arrange<T>(
    items: &mut [T],
    width: usize,
    score: &impl Fn(&T, usize) -> f32,
    context: &Context,
) -> Result<()> {
    let mut pending = vec![(items, 0)];
    while let Some((items, depth)) = pending.pop() {
        if items.len() <= FAN_OUT {
            continue;
        }
        context.check()?;
        let subtree = FAN_OUT.pow((items.len() - 1).ilog(FAN_OUT));
        let vertex = depth % width;
        let middle = items.len().div_ceil(subtree) / 2 * subtree;
        context
            .select_nth_by(items, middle, |a, b| score(a, vertex).total_cmp(&score(b, vertex)))?;
        let (lower, upper) = items.split_at_mut(middle);
        pending.extend([(lower, depth + 1), (upper, depth + 1)]);
    }
    Ok(())
}
