//! A second round of pruning, with corners taken from the scores themselves.
//!
//! A census only has each object's box of raw values, whose corners in score space are looser.

use super::screen::covers;
use super::{Instances, Screen, best_first};
use crate::scores::{Projection, Scorer};
use crate::{Context, Result, parallel};

/// Marks the rows whose chance of being unbeaten may be above `floor`.
pub fn survivors(
    instances: &Instances,
    scorer: &Scorer,
    floor: f64,
    context: &Context,
) -> Result<Vec<bool>> {
    let (width, dims, objects) = (scorer.width(), instances.dims(), &instances.objects);
    let empty = |cell: usize| {
        if (cell / width).is_multiple_of(2) { f64::INFINITY } else { f64::NEG_INFINITY }
    };
    let mut corners = context.collect((0..objects.len() * 2 * width).map(empty))?;
    parallel::fill(&mut corners, 64 * 2 * width, |start, piece| {
        let (mut projection, ticker) = (Projection::new(scorer, context)?, context.ticker());
        for (object, corner) in
            objects[start / (2 * width)..].iter().zip(piece.chunks_exact_mut(2 * width))
        {
            for rows in instances.values()[object.rows().start * dims..object.rows().end * dims]
                .chunks(dims << 10)
            {
                ticker.tick(rows.len() * width)?;
                let (best, worst) = projection.bounds(rows.chunks_exact(dims));
                let (least, most) = corner.split_at_mut(width);
                least.iter_mut().zip(best).for_each(|(least, best)| *least = least.min(*best));
                most.iter_mut().zip(worst).for_each(|(most, worst)| *most = most.max(*worst));
            }
        }
        context.check()
    })?;
    let corners = |object: usize| corners[object * 2 * width..][..2 * width].split_at(width);

    let mut screen = Screen::new(width, floor);
    let mut alive = context.filled(objects.len(), false)?;
    let best = |object: usize, corner: &mut [f64]| corner.copy_from_slice(corners(object).0);
    let ticker = context.ticker();
    for object in best_first(objects.len(), width, context, best)? {
        ticker.tick(64 * width)?;
        let (best, worst) = corners(object);
        if !screen.excludes(best, objects[object].rows().len() as u64) {
            alive[object] = true;
            screen.admit(worst, objects[object].outside, context)?;
        }
    }

    let mut kept = context.filled(instances.len(), false)?;
    parallel::fill(&mut kept, 4096, |start, piece| {
        let (mut owner, mut threats) = (usize::MAX, Vec::new());
        let mut projection = Projection::new(scorer, context)?;
        let ticker = context.ticker();
        for (row, kept) in (start..).zip(piece) {
            if instances.owners[row] as usize != owner {
                owner = instances.owners[row] as usize;
                threats.clear();
                if alive[owner] && objects[owner].rows().len() > 1 {
                    threats.extend(
                        screen.certain().take(64).filter(|corner| covers(corner, corners(owner).1)),
                    );
                }
            }
            *kept = alive[owner] && instances.existence[row] > 0.0;
            if *kept && !threats.is_empty() {
                ticker.tick(width * (instances.dims() + threats.len()))?;
                let scores = projection.best(instances.row(row));
                *kept = !threats.iter().any(|corner| covers(corner, scores));
            }
        }
        context.check()
    })?;
    Ok(kept)
}
