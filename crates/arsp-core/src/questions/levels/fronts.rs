//! Levels by a binary search among them, whose cost hardly depends on the number of vertices.
//!
//! Points are visited after all their dominators. If a level holds a dominator of a point, so does every
//! level before it. So the point belongs to the first level that holds none.

use crate::data::Instances;
use crate::dominance::{DominanceTest, PointSet, Ranks, pack, row_of};
use crate::{Context, Preference, Result};

/// The points of one level so far, and their rows.
#[derive(Default)]
struct Front {
    points: PointSet,
    rows: Vec<u32>,
}

pub(super) fn levels(
    means: &Instances,
    preference: &Preference,
    deepest: u32,
    context: &Context,
) -> Result<Vec<u32>> {
    let scorer = means.scorer(&[preference.region.centre(context)?], &preference.units, context)?;
    let ranks = Ranks::first_column(&scorer, means, context)?;
    let mut order =
        context.collect(ranks.iter().enumerate().map(|(row, &rank)| pack(rank, row)))?;
    context.sort(&mut order)?;

    let test = DominanceTest::new(preference, context)?;
    let mut levels = context.filled(means.len(), 0)?;
    let mut fronts: Vec<Front> = Vec::new();
    let mut single = PointSet::default();
    let mut previous: Option<usize> = None;
    let ticker = context.ticker();
    context.expect(order.len());
    for row in order.into_iter().map(row_of) {
        context.advance(1);
        let point = means.point(row);
        // A repeated point beats nothing new.
        if let Some(twin) = previous.filter(|&twin| {
            means.row(twin) == point.values && means.point(twin).fractions == point.fractions
        }) {
            levels[row] = levels[twin];
            continue;
        }
        previous = Some(row);

        let place = context.kernel.vectorised(
            #[inline(always)]
            || {
                single.fill(&test, [point.values].into_iter(), means.dims(), context)?;
                let mut open = 0..fronts.len();
                while !open.is_empty() {
                    let middle = open.start.midpoint(open.end);
                    let Front { points, rows } = &fronts[middle];
                    let member = |number: usize| means.point(rows[number] as usize);
                    let is_beaten =
                        points.dominates(&test, (single.get(0), point), member, &ticker)?;
                    open = if is_beaten { middle + 1..open.end } else { open.start..middle };
                }
                Result::Ok(open.start)
            },
        )?;
        levels[row] = place as u32 + 1;
        if levels[row] <= deepest {
            if place == fronts.len() {
                context.push(&mut fronts, Front::default())?;
            }
            fronts[place].points.push(single.get(0), context)?;
            context.push(&mut fronts[place].rows, row as u32)?;
        }
    }
    Ok(levels)
}
