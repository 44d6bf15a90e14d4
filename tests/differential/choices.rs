//! The right answer to `rskyline_choose`, by the definitions. For observations, only the plain columns have one.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::answer::{Expected, Interval};
use crate::definition::{Instance, Rows, range, whole};
use crate::expected::required;
use crate::places::{self, pieces_of_a_segment};
use crate::simulation;

fn float(exact: &BigRational) -> f64 {
    exact.to_f64().expect("it is a number")
}

fn existence(instance: &Instance) -> BigRational {
    whole(instance.weight) / whole(instance.total)
}

/// Each object's confidence, loss, rows, failure rate and means.
pub fn expected(rows: &Rows, are_outcomes: bool, tolerance: f64) -> Expected {
    let mut counts: BTreeMap<i32, (i64, f64)> = BTreeMap::new();
    for each in &rows.instances {
        let (count, failures) = counts.entry(each.object).or_default();
        *count += each.count;
        *failures += f64::from(each.took_else) * each.existence() / rows.scenarios;
    }
    let has_two_observations = if rows.has_scenarios {
        rows.scenarios > 1.0
    } else {
        counts.values().any(|&(count, _)| count > 1)
    };
    if !are_outcomes && counts.len() > 1 && !has_two_observations {
        return Expected::Refusal(vec!["22023"]);
    }

    let mut firsts = if are_outcomes { places::of(rows, 1, tolerance) } else { BTreeMap::new() };
    let mut losses = if are_outcomes { losses(rows, tolerance) } else { BTreeMap::new() };
    let values = rows.instances.iter().flat_map(|each| &each.point).flatten();
    let size = values.map(|value| float(&value.abs())).fold(0.0, f64::max);
    let row = |(object, means): (i32, Vec<BigRational>)| {
        let (count, failure_rate) = counts[&object];
        let mut numbers = vec![
            firsts.remove(&object).map_or(Interval { low: 0.0, high: 1.0 }, |own| own.chances[0]),
            losses.remove(&object).unwrap_or(Interval { low: 0.0, high: f64::MAX }),
            Interval::exactly(count as f64),
            Interval::around(failure_rate, 1e-9 * failure_rate),
        ];
        numbers.extend(means.iter().map(|mean| Interval::around(float(mean), 1e-12 * size)));
        (object.to_string(), required(numbers))
    };
    let table = rows.means().into_iter().map(row).collect();
    let cancel = || rows.objects().into_iter().any(|object| attributes_cancel(rows, object));
    let lose_a_gap = || has_vast_and_tiny_differences(rows) && two_means_are_within_rounding(rows);
    if !are_outcomes && (cancel() || lose_a_gap()) {
        return Expected::RowsOrRefusal(table, "22003");
    }
    Expected::Rows(table)
}

/// Whether an object's scores, under every weighting, vary by next to nothing beside its attributes. Rounding may
/// then hide their noise.
fn attributes_cancel(rows: &Rows, object: i32) -> bool {
    // The manual's millionth compares standard deviations. This compares ranges, so it leaves more room.
    const NEXT_TO_NOTHING: f64 = 1e-5;
    let observed = rows.instances.iter().filter(|each| each.object == object && each.weight > 0);
    let points = observed.flat_map(|each| &each.point);
    let limit = NEXT_TO_NOTHING * rows.span_of_scores_among(points.clone());
    rows.scores(points).iter().all(|scores| float(&range(scores.iter())) < limit)
}

/// Whether two values of some attribute differ by next to nothing beside its range.
fn has_vast_and_tiny_differences(rows: &Rows) -> bool {
    const NEXT_TO_NOTHING: f64 = 1e-9;
    let points: Vec<_> = rows.instances.iter().flat_map(|each| &each.point).collect();
    (0..points.first().map_or(0, |point| point.len())).any(|attribute| {
        let mut values: Vec<_> = points.iter().map(|point| &point[attribute]).collect();
        values.sort();
        values.dedup();
        let limit = NEXT_TO_NOTHING * float(&range(values.iter().copied()));
        values.windows(2).any(|pair| float(&(pair[1] - pair[0])) < limit)
    })
}

/// Whether some object's mean scores, under every weighting, differ from those of a best one by next to nothing
/// beside the span of the values.
fn two_means_are_within_rounding(rows: &Rows) -> bool {
    const NEXT_TO_NOTHING: f64 = 1e-10;
    let limit = NEXT_TO_NOTHING * rows.span_of_scores();
    let means = rows.means();
    let scores = rows.scores(means.values());
    let are_close = |one: usize, other: usize| {
        scores.iter().all(|scores| float(&(&scores[one] - &scores[other]).abs()) < limit)
    };
    let ranked = rows.rank(means.values());
    let is_a_best = |one: &usize| (0..means.len()).all(|other| !ranked.dominates(other, *one));
    (0..means.len())
        .filter(is_a_best)
        .any(|one| (0..means.len()).any(|other| other != one && are_close(one, other)))
}

/// Each object's expected loss, where that can be found in good time.
fn losses(rows: &Rows, tolerance: f64) -> BTreeMap<i32, Interval> {
    let present = rows.present();
    let scores = rows.scores(present.iter().flat_map(|each| &each.point));
    let (pieces, share_of_error) = match &scores[..] {
        [point] if present.len() <= 400 => (vec![(1.0, point.clone())], 0.0),
        [start, end] if present.len() <= 16 => (pieces_of_a_segment(start, end), 6.0 * tolerance),
        _ if tolerance < simulation::ERROR => return simulated_losses(rows, tolerance),
        _ => return BTreeMap::new(),
    };
    let mut losses: BTreeMap<i32, f64> = BTreeMap::new();
    for (length, scores) in &pieces {
        let best = sum_of_best_scores(&present, scores);
        let mut sums: BTreeMap<i32, BigRational> = BTreeMap::new();
        for (each, score) in present.iter().zip(scores) {
            *sums.entry(each.object).or_default() += existence(each) * score;
        }
        for (object, sum) in sums {
            *losses.entry(object).or_default() += length * float(&(sum - &best)) / rows.scenarios;
        }
    }

    // Rounding follows the differences in each attribute, and sampling the differences in the losses.
    let rounding = 1e-11 * rows.span_of_scores();
    let greatest = losses.values().copied().fold(0.0, f64::max);
    let error = rounding + share_of_error * (greatest + 0.01 * rows.span_of_scores());
    losses.into_iter().map(|(object, loss)| (object, Interval::around(loss, error))).collect()
}

fn simulated_losses(rows: &Rows, tolerance: f64) -> BTreeMap<i32, Interval> {
    // No loss is beyond the span, so its standard deviation is at most half of that.
    let error = (simulation::ERROR + 2.0 * tolerance) * rows.span_of_scores();
    let averages = simulation::simulate(rows, 1).unwrap_or_default();
    averages.into_iter().map(|(object, own)| (object, Interval::around(own.loss, error))).collect()
}

/// The mean of the least score, summed over the scenarios. A row has that score if no earlier one is present.
fn sum_of_best_scores(present: &[&Instance], scores: &[BigRational]) -> BigRational {
    let mut order: Vec<usize> = (0..present.len()).collect();
    order.sort_by_key(|&row| (present[row].scenario, &scores[row]));
    let mut sum = BigRational::zero();
    for scenario in order.chunk_by(|&a, &b| present[a].scenario == present[b].scenario) {
        let mut unseen: BTreeMap<i32, BigRational> = BTreeMap::new();
        for &row in scenario {
            let own = present[row];
            let rivals = unseen.iter().filter(|(object, _)| **object != own.object);
            let unbeaten: BigRational = rivals.map(|(_, chance)| chance).product();
            if unbeaten.is_zero() {
                continue;
            }
            sum += existence(own) * unbeaten * &scores[row];
            *unseen.entry(own.object).or_insert_with(|| whole(1)) -= existence(own);
        }
    }
    sum
}
