//! The right answer to each function, by the definitions.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::answer::{Expected, ExpectedRow, Interval};
use crate::call::{Cutoff, Function};
use crate::definition::{Instance, Rows, ahead_of, ranks};
use crate::simulation;

type Table = BTreeMap<String, ExpectedRow>;

pub fn required(numbers: Vec<Interval>) -> ExpectedRow {
    ExpectedRow { is_required: true, numbers }
}

fn between(low: usize, high: usize) -> Interval {
    Interval { low: low as f64, high: high as f64 }
}

pub fn of(function: Function, rows: &Rows) -> Expected {
    Expected::Rows(match function {
        Function::Prob(cutoff) | Function::Lookup(cutoff) => ranking(rows, cutoff),
        Function::Approx { tolerance, .. } => approximation(rows, tolerance),
        Function::Explain(cutoff) => {
            let ranking = ranking(rows, cutoff);
            let count =
                between(ranking.values().filter(|row| row.is_required).count(), ranking.len());
            Table::from([("rows".into(), required(vec![count]))])
        }
        Function::InstanceProb { include_zero } => instances(rows, include_zero),
        Function::Skyline => levels(rows, 1),
        Function::Levels { max_level } => levels(rows, max_level),
        Function::Dominators { object } if rows.objects().contains(&object) => {
            dominators(rows, object)
        }
        Function::Dominators { .. } => return Expected::Refusal(vec!["P0002"]),
        Function::Best { ranks, tolerance, .. } => best(rows, ranks, tolerance),
        Function::Choose { are_outcomes, tolerance } => {
            return crate::choices::expected(rows, are_outcomes, tolerance);
        }
    })
}

/// Each object's probability and rank.
fn ranking(rows: &Rows, cutoff: Cutoff) -> Table {
    let interval = |(object, probability)| (object, Interval::of_probability(probability));
    let all: Vec<(i32, Interval)> = rows.probabilities().into_iter().map(interval).collect();
    let (least, last) =
        (cutoff.min_prob.unwrap_or(0.0), f64::from(cutoff.top_k.unwrap_or(i32::MAX)));
    let mut table = Table::new();
    for &(object, own) in &all {
        let others = || all.iter().filter(|other| other.0 != object).map(|other| other.1);
        let surely_ahead = others().filter(|other| other.low > own.high).count();
        let rank =
            between(1 + surely_ahead, 1 + others().filter(|other| other.high > own.low).count());
        if own.high >= least && rank.low <= last {
            let is_required = own.low >= least && rank.high <= last;
            table.insert(object.to_string(), ExpectedRow { is_required, numbers: vec![own, rank] });
        }
    }
    table
}

/// Each object's standard error, and its estimate less and plus five of those.
fn approximation(rows: &Rows, tolerance: f64) -> Table {
    let row = |(object, probability): (i32, f64)| {
        let Interval { low, high } = Interval::of_probability(probability);
        let numbers = vec![
            Interval { low: 0.0, high: tolerance },
            Interval { low: f64::MIN, high },
            Interval { low, high: f64::MAX },
        ];
        (object.to_string(), required(numbers))
    };
    rows.probabilities().into_iter().map(row).collect()
}

/// For the rows with each label: their total probability, their number and their total existence.
fn instances(rows: &Rows, include_zero: bool) -> Table {
    let (mut unbeaten, mut table) = (rows.unbeaten().into_iter(), Table::new());
    for each in &rows.instances {
        let existence = each.existence() / rows.scenarios;
        let chance = each.point.as_ref().and_then(|_| unbeaten.next()).unwrap_or(0.0);
        let probability = Interval::of_probability(existence * chance);
        let [is_required, is_allowed] =
            [probability.low, probability.high].map(|end| include_zero || end > 0.0);
        if !is_allowed {
            continue;
        }
        let least_existence = if is_required { existence * (1.0 - 1e-9) } else { 0.0 };
        let parts = [
            probability,
            between(is_required.into(), 1),
            Interval { low: least_existence, high: existence * (1.0 + 1e-9) },
        ];
        let nothing = ExpectedRow { is_required: false, numbers: vec![Interval::exactly(0.0); 3] };
        let row = table.entry(each.label.clone()).or_insert(nothing);
        row.is_required |= is_required;
        for (sum, part) in row.numbers.iter_mut().zip(parts) {
            *sum = Interval { low: sum.low + part.low, high: sum.high + part.high };
        }
    }
    table
}

/// Each object's level and mean attributes.
fn levels(rows: &Rows, max_level: i32) -> Table {
    let (objects, means): (Vec<i32>, Vec<Vec<BigRational>>) = rows.means().into_iter().unzip();
    let ranked = rows.rank(means.iter());
    // An object has more dominators than any of those has, so this order puts them first.
    let dominators =
        |object: usize| (0..means.len()).filter(|&other| ranked.dominates(other, object)).collect();
    let mut order: Vec<(usize, Vec<usize>)> =
        (0..means.len()).map(|object| (object, dominators(object))).collect();
    order.sort_by_key(|(_, dominators)| dominators.len());
    let (mut levels, mut table) = (vec![0; means.len()], Table::new());
    for (object, dominators) in order {
        levels[object] = 1 + dominators.iter().map(|&other| levels[other]).max().unwrap_or(0);
        if levels[object] <= max_level {
            let floats = means[object].iter().flat_map(ToPrimitive::to_f64);
            let mut numbers = vec![Interval::exactly(levels[object].into())];
            numbers.extend(floats.map(|mean| Interval::around(mean, 1e-12 * mean.abs())));
            table.insert(objects[object].to_string(), required(numbers));
        }
    }
    table
}

/// Each rival's chance of dominating one object.
fn dominators(rows: &Rows, object: i32) -> Table {
    let present = rows.present();
    let ranked = rows.rank(present.iter().flat_map(|each| &each.point));
    let mut chances: BTreeMap<i32, f64> = BTreeMap::new();
    for (target, own) in present.iter().enumerate().filter(|(_, each)| each.object == object) {
        // Whole weights are summed first, since a hundred million floats would round too far.
        for (rival, ahead, _) in ahead_of(&present, target, |row| ranked.dominates(row, target)) {
            *chances.entry(rival).or_default() += own.existence() * ahead / rows.scenarios;
        }
    }
    let row = |(rival, chance): (i32, f64)| {
        (rival.to_string(), required(vec![Interval::around(chance, 1e-9 * chance)]))
    };
    chances.into_iter().filter(|&(_, chance)| chance > 0.0).map(row).collect()
}

/// Each object's standard error and its chance of each place.
pub fn best(rows: &Rows, places: usize, tolerance: f64) -> Table {
    let present = rows.present();
    let scores = rows.scores(present.iter().flat_map(|each| &each.point));
    let (pieces, error) = match &scores[..] {
        [point] if present.len().pow(2) * places < 20_000_000 => {
            (vec![(1.0, point.clone())], 1e-10)
        }
        [start, end] if present.len() <= 16 => (pieces_of_a_segment(start, end), 6.0 * tolerance),
        _ => return roughly_best(rows, places, tolerance),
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
    let row = |(object, chances): (i32, Vec<f64>)| {
        let mut numbers = errors_of_best(tolerance.min(error), chances[0] + error);
        numbers.extend(chances.into_iter().map(|chance| Interval::around(chance, error)));
        (object.to_string(), required(numbers))
    };
    chances.into_iter().map(row).collect()
}

/// Where the chance of the first place stands among the numbers of [`best`], after those of [`errors_of_best`].
pub const FIRST_PLACE: usize = 2;

/// What may stand before the chances of the places: the standard error, and the chance of the first place less five
/// of those. The true chance is at most `most`.
fn errors_of_best(tolerance: f64, most: f64) -> Vec<Interval> {
    vec![Interval { low: 0.0, high: tolerance }, Interval { low: f64::NEG_INFINITY, high: most }]
}

/// As [`best`], where the chances cannot be integrated in good time. If they cannot be simulated either, it is
/// known only that to be first is no likelier than to be unbeaten.
fn roughly_best(rows: &Rows, places: usize, tolerance: f64) -> Table {
    let row = |object: i32, most: f64, chances: Vec<Interval>| {
        (object.to_string(), required([errors_of_best(tolerance, most), chances].concat()))
    };
    if tolerance < simulation::ERROR
        && let Some(averages) = simulation::simulate(rows, places)
    {
        let around = |chance| Interval::around(chance, simulation::ERROR + 5.0 * tolerance);
        return averages
            .into_iter()
            .map(|(object, own)| {
                let most = own.places[0] + simulation::ERROR;
                row(object, most, own.places.into_iter().map(around).collect())
            })
            .collect();
    }
    // Among many rows the outcomes may be sampled, and then the bound holds only within the error.
    let slack = if rows.instances.len() > 2000 { 5.0 * tolerance } else { 1e-9 };
    let bounded = |(object, unbeaten): (i32, f64)| {
        row(object, unbeaten + 1e-9, vec![Interval { low: 0.0, high: unbeaten + slack }])
    };
    rows.probabilities().into_iter().map(bounded).collect()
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
