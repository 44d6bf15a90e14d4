//! A second round of pruning, with the scores themselves.
//!
//! A census only has each object's box of raw values, whose corners in score space are looser.

use super::arrivals::{marked, retain};
use super::lattice::{Cloud, Lattice};
use super::screen::covers;
use super::{Depth, Instances, Screen, best_first};
use crate::scores::{Projection, Scorer};
use crate::{Context, Result, parallel};

/// With no more rows, pruning costs more than it saves.
const FEW_ROWS: usize = 255;

/// With so many rows left, the lattice is worth trying in any case.
const MANY_ROWS: usize = 1 << 18;
/// An object that is likelier to be absent prunes about as much by its rows, through the lattice.
const MOST_ABSENT: f64 = 0.1;

/// The rows that a thread takes at a time.
const ROWS_IN_A_PIECE: usize = 4096;

/// What pruning leaves.
pub(crate) struct Survivors {
    /// Marks the rows whose chance of being unbeaten may be above the floor; `None` if nearly all are.
    pub kept: Option<Vec<bool>>,
    /// The depth of each of those, or nothing if none can be deep.
    pub depths: Vec<Depth>,
}

/// Depths are wanted if rows may have less than the chance `small`, which is at least `floor`.
pub(crate) fn survivors(
    instances: &Instances,
    scorer: &Scorer,
    (floor, small): (f64, f64),
    context: &Context,
) -> Result<Survivors> {
    // Corners tell something new only of objects with several rows.
    let has_boxes = instances.len() > FEW_ROWS.max(2 * instances.objects.len());
    let mut kept = has_boxes.then(|| by_corners(instances, scorer, floor, context)).transpose()?;
    let cloud = Cloud { values: instances.values(), existence: &instances.existence };
    let left =
        kept.as_ref().map_or(instances.len(), |kept| kept.iter().filter(|&&kept| kept).count());
    // Objects whose corners prune well overlap little. The floats of a mean only round it.
    let is_of_no_use =
        (4 * left < 3 * instances.len() && left < MANY_ROWS) || instances.has_fractions();
    let wanted_mass = if is_of_no_use { f64::INFINITY } else { Depth::mass_for(small) };
    let Some((_, mut depths)) = Lattice::of(cloud, wanted_mass, scorer, context)? else {
        return Ok(Survivors {
            kept: kept.filter(|kept| is_worth_a_copy(kept)),
            depths: Vec::new(),
        });
    };
    let (too_deep, mut kept) = (
        Depth::of_chance(floor),
        kept.take().map_or_else(|| context.filled(depths.len(), true), Ok)?,
    );
    kept.iter_mut().zip(&depths).for_each(|(kept, &depth)| *kept &= depth < too_deep);
    if !is_worth_a_copy(&kept) {
        return Ok(Survivors { kept: None, depths });
    }
    retain(&mut depths, (0, 1), &marked(&kept, context)?, context)?;
    Ok(Survivors { kept: Some(kept), depths })
}

fn is_worth_a_copy(kept: &[bool]) -> bool {
    kept.iter().filter(|&&kept| !kept).count() > kept.len() / 64
}

/// Marks the rows that no object's worst corner rules out.
fn by_corners(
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
    let objects_in_a_piece = (ROWS_IN_A_PIECE * objects.len()).div_ceil(instances.len());
    parallel::fill(&mut corners, objects_in_a_piece * 2 * width, |start, piece| {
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
            if objects[object].outside < MOST_ABSENT {
                screen.admit(worst, objects[object].outside, context)?;
            }
        }
    }

    let mut kept = context.filled(instances.len(), false)?;
    parallel::fill(&mut kept, ROWS_IN_A_PIECE, |start, piece| {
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
