//! Estimates from drawn worlds, against exact values. Over many seeds, their standard errors must be honest.

use arsp_core::data::Weighting;
use arsp_core::prune::FLOOR;
use arsp_core::questions::approx::{Approximation, Average};
use arsp_core::questions::best::Options;
use arsp_core::second_pass::Scenario;
use arsp_core::{Algorithm, Context, Kernel, Standalone};

use crate::best;
use crate::case::Case;
use crate::overlap::{even, overlapping, uneven};

/// Each object's estimate and standard error, for each of some seeds.
fn approximate(case: &Case, tolerance: f64, seeds: i64, context: &Context) -> Vec<Vec<(f64, f64)>> {
    let summaries = case.summaries();
    let preference = case.scaled_preference();
    let mut rows = case.buffer();
    let estimate = |seed: i64| {
        let options = Options::new(1, tolerance, seed).unwrap();
        let scenario = &mut Scenario::new(&summaries, &mut rows);
        let found = Approximation::new(options, 1).estimate(scenario, None, &preference, context);
        let mut average = Average::new(case.objects(), options, context).unwrap();
        average.add(&found.unwrap(), context).unwrap();
        let (probabilities, errors) = average.finish(context).unwrap();
        probabilities
            .into_iter()
            .zip(0..)
            .map(|(value, object)| (value, errors.of(object)))
            .collect()
    };
    (0..seeds).map(estimate).collect()
}

/// How many estimates lay within two standard errors of the truth, and how many beyond four.
#[derive(Debug, Default)]
struct Coverage {
    all: f64,
    within_two: f64,
    beyond_four: f64,
}

impl Coverage {
    fn add(&mut self, estimate: f64, std_error: f64, truth: f64) {
        let error = (estimate - truth).abs();
        self.all += 1.0;
        self.within_two += f64::from(error <= 2.0 * std_error);
        self.beyond_four += f64::from(error > 4.0 * std_error);
    }

    #[track_caller]
    fn assert_within(&self, what: &str, least: f64, most: f64) {
        println!("{what}: {self:?}");
        assert!(self.all >= 300.0, "{what}: {self:?}");
        assert!((least..=most).contains(&(self.within_two / self.all)), "{what}: {self:?}");
        assert!(self.beyond_four <= 0.003 * self.all, "{what}: {self:?}");
    }
}

/// The same case, where every seventh row has failed and the odd objects may be absent besides.
fn unreliable(mut case: Case) -> Case {
    let totals = case.by_object(&case.rows.iter().map(|row| row.2).collect::<Vec<_>>());
    for (row, (object, values, weight)) in case.rows.iter_mut().enumerate() {
        *weight *= [1.0, 0.6][*object as usize % 2] / totals[*object as usize];
        if row % 7 == 0 {
            values.fill(f64::NAN);
        }
    }
    Case { weighting: Weighting::Absolute { tolerance: 1e-9 }, ..case }
}

#[test]
fn two_standard_errors_cover_the_chance_of_being_unbeaten() {
    // A few rows hold much of each object's probability, so they must be drawn again and again.
    let mut lumpy = overlapping(6, 2000, 3, 100.0, even);
    lumpy.rows.iter_mut().take(20).for_each(|row| row.2 = 400.0);
    // The first tolerance keeps a part of each object's rows, and the second keeps all.
    for tolerance in [0.02, 0.01] {
        let mut coverage = Coverage::default();
        for case in [
            overlapping(6, 2000, 3, 100.0, even),
            overlapping(6, 2000, 4, 1.5, uneven),
            unreliable(overlapping(6, 2000, 4, 100.0, uneven)),
            lumpy.clone(),
        ] {
            let context = &Context::new(&Standalone);
            let truths = case.solve_objects(Algorithm::KdttPlus, FLOOR, context).unwrap();
            for found in approximate(&case, tolerance, 100, context) {
                for (&(estimate, error), &truth) in found.iter().zip(&truths) {
                    assert!(0.0 < error && error <= tolerance, "{error}");
                    coverage.add(estimate, error, truth);
                }
            }
        }
        coverage.assert_within(&format!("A tolerance of {tolerance}"), 0.935, 0.97);
    }
}

#[test]
fn a_rare_event_has_an_honest_error() {
    let mut case = overlapping(12, 2500, 2, 100.0, even);
    for (object, values, _) in &mut case.rows {
        values.iter_mut().for_each(|value| *value += 60.0 * f64::from(*object));
    }
    let context = &Context::new(&Standalone);
    let truths = case.solve_objects(Algorithm::KdttPlus, FLOOR, context).unwrap();
    let mut coverage = Coverage::default();
    let mut unseen = 0;
    for found in approximate(&case, 0.015, 300, context) {
        for (&(estimate, error), &truth) in found.iter().zip(&truths) {
            if (1e-6..0.01).contains(&truth) {
                coverage.add(estimate, error, truth);
                unseen += u32::from(estimate == 0.0);
            }
        }
    }
    assert!(unseen > 100, "{unseen}");
    coverage.assert_within("Rare events", 0.95, 1.0);
}

#[test]
fn a_seed_gives_one_approximation() {
    let case = unreliable(overlapping(6, 3000, 3, 5.0, uneven));
    let first = approximate(&case, 0.015, 2, &Context::new(&Standalone));
    assert!(first[0] != first[1]);
    for (kernel, threads) in Kernel::available().zip(2..) {
        let mut context = Context::new(&Standalone);
        (context.max_threads, context.parallel_from, context.kernel) = (threads, 0, kernel);
        assert_eq!(approximate(&case, 0.015, 2, &context), first);
    }
}

/// Each object's chance of the first two places, for whole numbers in two attributes with `w[1] >= w[2]`.
///
/// The midpoint rule is close enough, since the chances change little between neighbouring weightings.
fn first_two_places(case: &Case) -> Vec<[f64; 2]> {
    const STEPS: usize = 200;
    let totals = case.by_object(&case.rows.iter().map(|row| row.2).collect::<Vec<_>>());
    let existence = |&(object, _, weight): &(u32, Vec<f64>, f64)| match case.weighting {
        Weighting::Relative => weight / totals[object as usize],
        _ => weight,
    };
    let mut places = vec![[0.0; 2]; case.objects()];
    for step in 0..STEPS {
        // The shift keeps different points from tying.
        let weight = 0.5 + 0.5 * (step as f64 + 0.5) / STEPS as f64 + 1e-7;
        let mut rows: Vec<(f64, usize, f64)> = (case.rows.iter().filter(|row| !row.1[0].is_nan()))
            .map(|row| {
                (weight * row.1[0] + (1.0 - weight) * row.1[1], row.0 as usize, existence(row))
            })
            .collect();
        rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut ahead = vec![0.0; case.objects()];
        for tie in rows.chunk_by(|a, b| a.0 == b.0) {
            for &(_, own, existence) in tie {
                let mut chances = [existence / STEPS as f64, 0.0];
                for (_, ahead) in ahead.iter().enumerate().filter(|&(other, _)| other != own) {
                    chances = [
                        chances[0] * (1.0 - ahead),
                        chances[1] * (1.0 - ahead) + chances[0] * ahead,
                    ];
                }
                places[own] = [places[own][0] + chances[0], places[own][1] + chances[1]];
            }
            tie.iter().for_each(|&(_, object, existence)| ahead[object] += existence);
        }
    }
    places
}

#[test]
fn two_standard_errors_cover_the_chance_of_being_best() {
    const TOLERANCE: f64 = 0.004;
    let mut coverage = Coverage::default();
    for case in [
        overlapping(4, 9000, 2, 100.0, even),
        overlapping(5, 7000, 2, 30.0, uneven),
        unreliable(overlapping(4, 9000, 2, 100.0, uneven)),
    ] {
        let truths = first_two_places(&case);
        for seed in 0..30 {
            let found = best::estimate(&case, 2, TOLERANCE, seed, &Context::new(&Standalone));
            // Sweeps would be far closer than this.
            assert!(found.iter().any(|each| each.std_error > TOLERANCE / 10.0), "{found:?}");
            for (found, truth) in found.iter().zip(&truths) {
                assert!(found.std_error <= TOLERANCE);
                assert!(
                    (found.places[1] - truth[1]).abs() < 5.0 * TOLERANCE,
                    "{found:?} is not {truth:?}"
                );
                coverage.add(found.places[0], found.std_error, truth[0]);
            }
        }
    }
    coverage.assert_within("The best", 0.91, 0.99);
}
