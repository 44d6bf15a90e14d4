//! Non-dominated sorting. A point's level is one more than the highest level among its dominators.

mod fronts;
mod tree;

use crate::algorithms::Algorithm;
use crate::data::Instances;
use crate::dominance::Ranks;
use crate::{Context, Preference, Result, parallel};

/// With more vertices, ranking at each costs more than it saves.
const MOST_VERTICES: u64 = 24;

/// The level of each of `means`, which are certain. Those past `deepest` get a greater one.
pub fn levels(
    means: &Instances,
    preference: &Preference,
    algorithm: Algorithm,
    deepest: u32,
    context: &Context,
) -> Result<Vec<u32>> {
    let has_many_vertices = preference.region.vertex_count() > MOST_VERTICES;
    if algorithm != Algorithm::Auto || means.is_empty() || (has_many_vertices && deepest <= 1) {
        return peel(means, preference, algorithm, deepest, context);
    }
    if has_many_vertices {
        return fronts::levels(means, preference, deepest, context);
    }
    let scorer = means.scorer(preference.region.vertices(context)?, &preference.units, context)?;
    let ranks = parallel::run(context, means.len(), || Ranks::new(&scorer, means, context))?;
    tree::levels(&ranks, deepest, context)
}

/// The definition: takes away the undominated points, again and again.
fn peel(
    means: &Instances,
    preference: &Preference,
    algorithm: Algorithm,
    deepest: u32,
    context: &Context,
) -> Result<Vec<u32>> {
    let mut levels = context.filled(means.len(), u32::MAX)?;
    for level in 1..=deepest {
        let rest = means
            .subset(&context.collect(levels.iter().map(|&level| level == u32::MAX))?, context)?;
        if rest.is_empty() {
            break;
        }
        let unbeaten = crate::solve(&rest, preference, algorithm, 0.0, context)?.probabilities;
        for (slot, unbeaten) in levels.iter_mut().filter(|slot| **slot == u32::MAX).zip(unbeaten) {
            *slot = if unbeaten > 0.0 { level } else { u32::MAX };
        }
    }
    Ok(levels)
}
