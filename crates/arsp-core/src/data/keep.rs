//! Which rows a computation needs, and the objects that their boxes alone rule out.

use super::{Census, Screen, best_first};
use crate::scores::{Projection, Scorer};
use crate::{Context, Result};

/// Which rows a computation needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keep {
    All,
    /// All rows of this object.
    Only(u32),
    /// Rows whose chance of being unbeaten may be above this floor.
    Above(f64),
    /// As `Above`, where each dominator that exists lets a row off with the chance `escape`.
    Thinned {
        floor: f64,
        escape: f64,
    },
    /// All rows of each object whose mean may be undominated.
    Means,
    /// All rows, for every object's mean.
    AllMeans,
}

impl Keep {
    /// The floor to screen objects with, if they are screened.
    pub fn floor(self) -> Option<f64> {
        match self {
            Keep::All | Keep::Only(_) | Keep::AllMeans => None,
            Keep::Above(floor) | Keep::Thinned { floor, .. } => Some(floor),
            Keep::Means => Some(0.0),
        }
    }

    /// The chance that an object does not prune. One with any weight present always has a mean.
    pub fn absent(self, census: &Census, object: usize) -> Result<f64> {
        if self == Keep::Means {
            return Ok(f64::from(census.present(object).value() == 0.0));
        }
        let absent = census.mass(object).map(|mass| mass.absent + mass.failed)?;
        Ok(if let Keep::Thinned { escape, .. } = self {
            absent + (1.0 - absent) * escape
        } else {
            absent
        })
    }

    /// The share of a dominator's probability that counts against a row.
    pub(super) fn force(self) -> f64 {
        if let Keep::Thinned { escape, .. } = self { 1.0 - escape } else { 1.0 }
    }

    pub fn is_for_means(self) -> bool {
        matches!(self, Keep::Means | Keep::AllMeans)
    }
}

/// Marks the objects that the others' boxes do not rule out.
pub(super) fn select(
    census: &Census,
    keep: Keep,
    floor: f64,
    scorer: &Scorer,
    wanted: &mut [bool],
    context: &Context,
) -> Result<Screen> {
    let mut corner = vec![0.0; scorer.width()];
    let mut projection = Projection::new(scorer, context)?;
    let mut best = |object: usize, corner: &mut [f64]| {
        let (low, high) = census.bounds(object);
        if census.rows(object) == 1 {
            return corner.copy_from_slice(projection.best(low));
        }
        corner
            .iter_mut()
            .zip(&scorer.forms)
            .for_each(|(score, form)| *score = form.least(low, high));
    };
    // Tests an object against a screen, and lets it prune in turn if it passes.
    let passes = |screen: &mut Screen, object: usize, corner: &mut [f64]| {
        if screen.excludes(corner, census.rows(object)) {
            return Ok(false);
        }
        let (low, high) = census.bounds(object);
        corner
            .iter_mut()
            .zip(&scorer.forms)
            .for_each(|(score, form)| *score = form.most(low, high));
        screen.admit(corner, keep.absent(census, object)?, context).map(|()| true)
    };

    // A first round in any order, by certain objects alone, leaves far fewer to sort.
    let (mut screen, mut remaining) = (Screen::new(scorer.width(), 0.0), Vec::new());
    let ticker = context.ticker();
    for object in (0..census.objects()).filter(|&object| census.present(object).value() > 0.0) {
        ticker.tick(64 * scorer.width())?;
        best(object, &mut corner);
        if passes(&mut screen, object, &mut corner)? {
            context.push(&mut remaining, object)?;
        }
    }
    // Uncertain objects prune only many at a time, which is not worth testing for a few rows each.
    let rows: u64 = remaining.iter().map(|&object| census.rows(object)).sum();
    if screen.certain().len() == 0 && rows < 4 * remaining.len() as u64 {
        remaining.into_iter().for_each(|object| wanted[object] = true);
        return Ok(screen);
    }
    let mut screen = Screen::new(scorer.width(), floor);
    let order = best_first(remaining.len(), scorer.width(), context, |index, corner| {
        best(remaining[index], corner)
    })?;
    for object in order.map(|index| remaining[index]) {
        ticker.tick(64 * scorer.width())?;
        best(object, &mut corner);
        if passes(&mut screen, object, &mut corner)? {
            wanted[object] = true;
        }
    }
    Ok(screen)
}
