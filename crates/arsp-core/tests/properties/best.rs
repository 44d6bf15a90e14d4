//! Rank acceptability against exact integration, and against the chance of being unbeaten.

use arsp_core::questions::best::{self, Acceptability, Options, Planner, Simulation};
use arsp_core::sampling::Sampler;
use arsp_core::second_pass::Scenario;
use arsp_core::{Context, Kernel, Standalone};
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::case::{Case, cases};
use crate::seeded;

/// The result for every object, by number.
pub fn estimate(
    case: &Case,
    ranks: usize,
    tolerance: f64,
    seed: i64,
    context: &Context,
) -> Vec<Acceptability> {
    let preference = case.scaled_preference();
    let options = Options::new(ranks as i32, tolerance, seed).unwrap();
    let simulation =
        Simulation { options, sampler: Sampler::new(&preference.region, context).unwrap() };
    let scorer = &simulation.scorer(&preference, context).unwrap();
    let summaries = case.summaries();
    let rows = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
    let planner =
        Planner { simulation: &simulation, scorer, scenarios: 1, rows, has_every_row: true };
    let mut rows = case.buffer();
    let scenario = &mut Scenario::new(&summaries, &mut rows);
    let problem = planner.problem(scenario, &preference, context).unwrap().unwrap();
    let found = best::estimate(&[problem], &simulation, &preference, context).unwrap();
    let result = |object: u32| {
        let never =
            Acceptability { object, places: vec![0.0; ranks], std_error: 0.0, weights: None };
        found.iter().find(|result| result.object == object).cloned().unwrap_or(never)
    };
    (0..case.objects() as u32).map(result).collect()
}

/// Each object's chance of each place, where the rows have these scores. A failed row has none.
fn places_at(
    case: &Case,
    scores: &[Option<BigRational>],
    existence: &[f64],
    ranks: usize,
) -> Vec<Vec<f64>> {
    let mut places = vec![vec![0.0; ranks]; case.objects()];
    for (row, score) in scores.iter().enumerate().filter(|(_, score)| score.is_some()) {
        let (own, mut ahead) = (case.rows[row].0 as usize, vec![0.0; case.objects()]);
        for other in
            (0..scores.len()).filter(|&other| scores[other].is_some() && scores[other] < *score)
        {
            ahead[case.rows[other].0 as usize] += existence[other];
        }
        ahead[own] = 0.0;
        let mut count = vec![0.0; ranks];
        count[0] = existence[row];
        for chance in ahead {
            count = (0..ranks)
                .map(|n| {
                    count[n] * (1.0 - chance) + if n > 0 { count[n - 1] * chance } else { 0.0 }
                })
                .collect();
        }
        places[own].iter_mut().zip(count).for_each(|(sum, chance)| *sum += chance);
    }
    places
}

/// What exact integration gives for one object.
#[derive(Clone)]
struct Integral {
    places: Vec<f64>,
    /// The first weight, times the chance of first place.
    moment: f64,
}

/// For a region that is a segment or a point. The order of rows is constant between their crossings.
fn integrate(case: &Case, ranks: usize) -> Vec<Integral> {
    let (region, scores) = (case.region(), case.scores());
    let vertices = region.vertices(&Context::new(&Standalone)).unwrap();
    let ends = [0, vertices.len() - 1];
    let total = |end: usize| BigRational::from_integer(vertices[end].iter().sum());
    let lines: Vec<Option<[BigRational; 2]>> = scores
        .iter()
        .map(|scores| (!scores.is_empty()).then(|| ends.map(|end| &scores[end] / total(end))))
        .collect();
    let mut cuts = vec![BigRational::zero(), BigRational::one()];
    for (a, b) in lines.iter().flatten().flat_map(|a| lines.iter().flatten().map(move |b| (a, b))) {
        let (start, end) = (&a[0] - &b[0], &a[1] - &b[1]);
        if start.is_positive() && end.is_negative() {
            cuts.push(&start / (&start - end));
        }
    }
    cuts.sort();
    cuts.dedup();
    let existence: Vec<f64> = case.existence().iter().map(|p| p.to_f64().unwrap()).collect();
    let first_weight =
        ends.map(|end| BigRational::from_integer(vertices[end][0].clone()) / total(end));
    let mut integrals = vec![Integral { places: vec![0.0; ranks], moment: 0.0 }; case.objects()];
    for piece in cuts.windows(2) {
        let (middle, length) = (
            (&piece[0] + &piece[1]) / BigRational::from_integer(2.into()),
            (&piece[1] - &piece[0]).to_f64().unwrap(),
        );
        let at_middle = |[start, end]: &[BigRational; 2]| start + (end - start) * &middle;
        let scores: Vec<_> = lines.iter().map(|line| line.as_ref().map(at_middle)).collect();
        for (integral, places) in
            integrals.iter_mut().zip(places_at(case, &scores, &existence, ranks))
        {
            integral.moment += length * places[0] * at_middle(&first_weight).to_f64().unwrap();
            integral
                .places
                .iter_mut()
                .zip(places)
                .for_each(|(sum, chance)| *sum += length * chance);
        }
    }
    integrals
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn two_attributes_match_exact_integration(case in cases(2..=2, 6, 12), ranks in 1..5usize) {
        const TOLERANCE: f64 = 5e-4;
        let allowed = if case.region().vertex_count() == 1 { 1e-11 } else { 5.0 * TOLERANCE };
        for (found, exact) in estimate(&case, ranks, TOLERANCE, 0, &Context::new(&Standalone)).iter().zip(integrate(&case, ranks)) {
            let moment = found.weights.as_ref().map_or(0.0, |weights| weights[0] * found.places[0]);
            for (value, expected) in found.places.iter().zip(&exact.places).chain([(&moment, &exact.moment)]) {
                prop_assert!((value - expected).abs() <= allowed, "{found:?} is not {:?} and {}", exact.places, exact.moment);
            }
            prop_assert!(found.std_error <= TOLERANCE);
        }
    }

    #[test]
    fn being_best_is_no_likelier_than_being_unbeaten(case in cases(1..=5, 8, 24)) {
        let unbeaten = case.by_object(&case.definition());
        for (found, unbeaten) in estimate(&case, 1, 0.01, 0, &Context::new(&Standalone)).iter().zip(unbeaten) {
            prop_assert!(found.places[0] <= unbeaten + 1e-11, "{found:?} is above {unbeaten}");
        }
    }

    #[test]
    fn at_one_point_to_be_best_is_to_be_unbeaten(mut case in cases(3..=3, 8, 24), ranks in 1..4usize) {
        case.constraints = vec!["w[1] = 0.2, w[2] = 0.3".into()];
        let unbeaten = case.by_object(&case.definition());
        for (found, unbeaten) in estimate(&case, ranks, 0.01, 0, &Context::new(&Standalone)).iter().zip(unbeaten) {
            prop_assert!((found.places[0] - unbeaten).abs() < 1e-11 && found.std_error == 0.0, "{found:?} is not {unbeaten}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(20))]

    /// Large enough to be pruned, and for a sweep to sort only its best rows.
    #[test]
    fn pruning_keeps_every_place(mut case in cases(2..=2, 150, 700), ranks in 1..9usize) {
        case.constraints = vec!["w[1] = 0.3".into()];
        let existence: Vec<f64> = case.existence().iter().map(|p| p.to_f64().unwrap()).collect();
        let scores: Vec<_> = case.scores().into_iter().map(|mut scores| scores.pop()).collect();
        // Ranks stand in for the scores, which would be slow to compare pair by pair.
        let mut sorted = scores.clone();
        sorted.sort();
        let rank = |score: &Option<BigRational>| score.as_ref().map(|_| BigRational::from_integer(sorted.partition_point(|other| other < score).into()));
        let exact = places_at(&case, &scores.iter().map(rank).collect::<Vec<_>>(), &existence, ranks);
        for (found, exact) in estimate(&case, ranks, 0.01, 0, &Context::new(&Standalone)).iter().zip(exact) {
            prop_assert!(found.places.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 1e-10), "{found:?} is not {exact:?}");
        }
    }

    #[test]
    fn a_seed_gives_one_result(mut case in cases(2..=4, 60, 600), ranks in 1..4usize) {
        let first = estimate(&case, ranks, 0.02, 7, &Context::new(&Standalone));
        case.rows.reverse();
        for (kernel, threads) in Kernel::available().zip(2..) {
            let mut context = Context::new(&Standalone);
            (context.max_threads, context.parallel_from, context.kernel) = (threads, 0, kernel);
            prop_assert_eq!(&estimate(&case, ranks, 0.02, 7, &context), &first);
        }
    }
}

#[test]
fn two_standard_errors_cover_about_95_percent() {
    let (mut runner, context) = (TestRunner::new(seeded(1)), Context::new(&Standalone));
    let (mut covered, mut all) = (0.0, 0.0);
    for dims in [2, 2, 3, 5].repeat(15) {
        let case = cases(dims..=dims, 6, 14).new_tree(&mut runner).unwrap().current();
        // With more attributes, a far finer estimate stands in for the integral.
        let truth: Vec<f64> = match dims {
            2 => integrate(&case, 1).iter().map(|integral| integral.places[0]).collect(),
            _ => estimate(&case, 1, 2e-4, -1, &context)
                .iter()
                .map(|result| result.places[0])
                .collect(),
        };
        for seed in 0..30 {
            for (found, truth) in estimate(&case, 1, 0.005, seed, &context).iter().zip(&truth) {
                let error = (found.places[0] - truth).abs();
                // Results that do not depend on the weights would flatter the share.
                if error > 1e-5 || found.std_error > 1e-5 {
                    covered += f64::from(error <= 2.0 * found.std_error);
                    all += 1.0;
                }
            }
        }
    }
    assert!(all > 1000.0 && (0.92..0.98).contains(&(covered / all)), "{covered} of {all}");
    println!("{covered} of {all} estimates are within two standard errors");
}
