//! Each object's chance of each place under a weighting drawn from the region, by the definitions.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::answer::Interval;
use crate::definition::{Instance, Rows, ahead_of, ranks};
use crate::simulation::{self, Averages};

/// What is known of one object's places.
pub struct Places {
    /// What an estimate of its chance of each place may be, from the first on.
    pub chances: Vec<Interval>,
    /// The most that its true chance of the first place can be.
    pub most_for_first: f64,
    /// The greatest standard error that may be reported.
    pub most_error: f64,
}

/// Each object's chances of the first `places`, as they may be estimated to a `tolerance`.
pub fn of(rows: &Rows, places: usize, tolerance: f64) -> BTreeMap<i32, Places> {
    let present = rows.present();
    let scores = rows.scores(present.iter().flat_map(|each| &each.point));
    let (pieces, error) = match &scores[..] {
        [point] if present.len().pow(2) * places < 20_000_000 => {
            (vec![(1.0, point.clone())], 1e-10)
        }
        [start, end] if present.len() <= 16 => (pieces_of_a_segment(start, end), 6.0 * tolerance),
        _ => return roughly(rows, places, tolerance),
    };
    let mut chances: BTreeMap<i32, Vec<f64>> =
        rows.objects().into_iter().map(|object| (object, vec![0.0; places])).collect();
    for (length, scores) in pieces {
        let order = ranks(&scores);
        for (target, own) in present.iter().enumerate() {
            let share = length * own.existence() / rows.scenarios;
            let sums = chances.entry(own.object).or_default().iter_mut();
            sums.zip(place_of(&present, target, &order, places))
                .for_each(|(sum, chance)| *sum += share * chance);
        }
    }
    let integrated = |chances: Vec<f64>| Places {
        most_for_first: chances[0] + error,
        most_error: tolerance.min(error),
        chances: chances.into_iter().map(|chance| Interval::around(chance, error)).collect(),
    };
    chances.into_iter().map(|(object, own)| (object, integrated(own))).collect()
}

/// As [`of`], where the chances cannot be integrated in good time. If they cannot be simulated either, it is
/// known only that to be first is no likelier than to be unbeaten.
fn roughly(rows: &Rows, places: usize, tolerance: f64) -> BTreeMap<i32, Places> {
    if tolerance < simulation::ERROR
        && let Some(averages) = simulation::simulate(rows, places)
    {
        let around = |chance| Interval::around(chance, simulation::ERROR + 5.0 * tolerance);
        let simulated = |own: Averages| Places {
            most_for_first: own.places[0] + simulation::ERROR,
            most_error: tolerance,
            chances: own.places.into_iter().map(around).collect(),
        };
        return averages.into_iter().map(|(object, own)| (object, simulated(own))).collect();
    }
    // Among many rows the outcomes may be sampled, and then the bound holds only within the error.
    let slack = if rows.instances.len() > 2000 { 5.0 * tolerance } else { 1e-9 };
    let bounded = |unbeaten: f64| Places {
        most_for_first: unbeaten + 1e-9,
        most_error: tolerance,
        chances: vec![Interval { low: 0.0, high: unbeaten + slack }],
    };
    rows.probabilities().into_iter().map(|(object, unbeaten)| (object, bounded(unbeaten))).collect()
}

/// The chance of each of the first `places` for one instance, where the instances are in this `order`.
fn place_of(present: &[&Instance], target: usize, order: &[usize], places: usize) -> Vec<f64> {
    let mut chances = vec![0.0; places];
    chances[0] = 1.0;
    for (_, is_ahead, is_not) in ahead_of(present, target, |row| order[row] < order[target]) {
        for place in (0..places).rev() {
            let from_above = if place > 0 { chances[place - 1] * is_ahead } else { 0.0 };
            chances[place] = chances[place] * is_not + from_above;
        }
    }
    chances
}

/// Cuts a segment of weights wherever two scores cross. Gives each piece's length, and the scores in its middle.
pub fn pieces_of_a_segment(
    start: &[BigRational],
    end: &[BigRational],
) -> Vec<(f64, Vec<BigRational>)> {
    let mut cuts = vec![BigRational::zero(), BigRational::one()];
    for (a, b) in (0..start.len()).flat_map(|a| (0..start.len()).map(move |b| (a, b))) {
        let (at_start, at_end) = (&start[a] - &start[b], &end[a] - &end[b]);
        if at_start.is_positive() && at_end.is_negative() {
            cuts.push(&at_start / (&at_start - at_end));
        }
    }
    cuts.sort();
    cuts.dedup();
    let piece = |ends: &[BigRational]| {
        let middle = (&ends[0] + &ends[1]) / BigRational::from_integer(2.into());
        let scores: Vec<_> =
            start.iter().zip(end).map(|(start, end)| start + (end - start) * &middle).collect();
        ((&ends[1] - &ends[0]).to_f64().expect("it is under 1"), scores)
    };
    cuts.windows(2).map(piece).collect()
}
