//! How long a [`RateWalk`] takes to forget its start.
//!
//! Walks that all start at the centre agree even if none ever finds a second place where the mass lies, so their
//! standard error proves nothing. Trial walks from scattered starts do not agree then.

use super::rate_walk::{RateWalk, RateWalker};
use crate::{Context, Kind, Result};

const TRIAL_WALKS: u64 = 32;

/// The trials are not lengthened beyond so many simple steps, which take a few seconds.
const MOST_STEPS: u64 = 2_000_000_000;

/// The walks' means may differ by so many of a typical walk's standard deviations.
const WIDEST_GAP: f64 = 2.0;

/// A smaller difference between logarithms is ignored, since a coordinate that never varies still has rounding errors.
const NEGLIGIBLE: f64 = 1e-6;

/// The mean and the standard deviation of one coordinate's logarithm, along one walk.
struct Spread {
    mean: f64,
    deviation: f64,
}

/// The rounds, from `least` on, after which the trial walks agree.
pub(super) fn rounds_to_mix(walk: &RateWalk, least: usize, context: &Context) -> Result<usize> {
    let mut walkers: Vec<RateWalker> =
        (0..TRIAL_WALKS).map(|seed| RateWalker::scattered(walk, seed)).collect();
    let mut advance = |rounds| -> Result<Vec<Vec<Spread>>> {
        walkers.iter_mut().map(|walker| spreads(walker, rounds, context)).collect()
    };
    // The way back from a scattered start says nothing about the mass.
    advance(least / 2)?;
    let mut rounds = least;
    while !agree(&advance(rounds)?) {
        rounds *= 2;
        if TRIAL_WALKS * rounds as u64 * walk.cost() > MOST_STEPS {
            return Err(Kind::LimitExceeded
                .error("the rates of these trade-offs cannot be drawn evenly")
                .detail("The other constraints cut their ranges into nearly separate parts.")
                .hint("Narrow each range of a worth to the rates that you could accept."));
        }
    }
    Ok(rounds)
}

/// Each coordinate's spread over the next rounds.
fn spreads(walker: &mut RateWalker, rounds: usize, context: &Context) -> Result<Vec<Spread>> {
    let logarithm = |coordinate: &f64| coordinate.max(f64::MIN_POSITIVE).ln();
    let start: Vec<f64> = walker.next().iter().map(logarithm).collect();
    let mut sums = vec![(0.0, 0.0); start.len()];
    for _ in 0..rounds {
        context.check()?;
        for (place, coordinate) in walker.next().iter().enumerate() {
            let change = logarithm(coordinate) - start[place];
            sums[place].0 += change / rounds as f64;
            sums[place].1 += change * change / rounds as f64;
        }
    }
    let spread = |(start, (change, square)): (f64, (f64, f64))| Spread {
        mean: start + change,
        deviation: (square - change * change).max(0.0).sqrt(),
    };
    Ok(start.into_iter().zip(sums).map(spread).collect())
}

fn agree(walks: &[Vec<Spread>]) -> bool {
    (0..walks[0].len()).all(|place| {
        let sorted = |field: fn(&Spread) -> f64| {
            let mut values: Vec<f64> = walks.iter().map(|walk| field(&walk[place])).collect();
            values.sort_by(f64::total_cmp);
            values
        };
        let (means, deviations) = (sorted(|spread| spread.mean), sorted(|spread| spread.deviation));
        let gap = means[walks.len() - 1] - means[0];
        gap <= WIDEST_GAP * deviations[walks.len() / 2] + NEGLIGIBLE
    })
}
