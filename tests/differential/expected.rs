//! The right answer to each function, by the definitions.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::answer::{Expected, ExpectedRow, Interval};
use crate::call::{Cutoff, Function};
use crate::definition::{Rows, ahead_of};
use crate::places::{self, Places};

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

/// Each object's standard error, its chance of the first place less five of those, and its chance of each place.
fn best(rows: &Rows, ranks: usize, tolerance: f64) -> Table {
    let row = |(object, own): (i32, Places)| {
        let mut numbers = vec![
            Interval { low: 0.0, high: own.most_error },
            Interval { low: f64::NEG_INFINITY, high: own.most_for_first },
        ];
        numbers.extend(own.chances);
        (object.to_string(), required(numbers))
    };
    places::of(rows, ranks, tolerance).into_iter().map(row).collect()
}
