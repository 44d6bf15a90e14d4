//! Large inputs whose objects overlap, against the definition in whole numbers. They reach the paths
//! that small ones cannot: the mass grid, the choice of targets, crowds, repeated points, counters and
//! both ways of finding dominators.

use arsp_core::data::Weighting;
use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::second_pass::Scenario;
use arsp_core::syntax::Direction;
use arsp_core::{Algorithm, Context, Kernel, Standalone};
use num_traits::ToPrimitive;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::case::{Case, assert_close};

/// Whole numbers of about this size, each a centre plus noise. `weight` gives a row's from its object.
pub fn overlapping(
    objects: u32,
    rows: usize,
    dims: usize,
    size: f64,
    weight: impl Fn(u32, &mut Pcg64) -> f64,
) -> Case {
    let random = &mut Pcg64::seed_from_u64(u64::from(objects) + dims as u64);
    let mut all = Vec::new();
    for object in 0..objects {
        let centre: Vec<f64> = (0..dims).map(|_| random.sample(StandardNormal)).collect();
        for _ in 0..rows {
            let values = centre.iter().map(|centre| {
                (size * (centre + 1.5 * random.sample::<f64, _>(StandardNormal))).round()
            });
            all.push((object, values.collect(), weight(object, random)));
        }
    }
    all.shuffle(random);
    Case {
        directions: vec![Direction::Min; dims],
        pers: Vec::new(),
        constraints: (1..dims).map(|i| format!("w[{i}] >= w[{}]", i + 1)).collect(),
        minmax: false,
        weighting: if rows == 1 {
            Weighting::Absolute { tolerance: 1e-9 }
        } else {
            Weighting::Relative
        },
        rows: all,
    }
}

pub fn even(_: u32, _: &mut Pcg64) -> f64 {
    1.0
}

pub fn uneven(_: u32, random: &mut Pcg64) -> f64 {
    random.random_range(1..5).into()
}

/// The definition, for a case of whole numbers.
struct Reference<'a> {
    case: &'a Case,
    existence: Vec<f64>,
    dominates: Box<dyn Fn(usize, usize) -> bool + 'a>,
}

impl<'a> Reference<'a> {
    fn new(case: &'a Case, dominates: impl Fn(usize, usize) -> bool + 'a) -> Self {
        let totals = case.by_object(&case.rows.iter().map(|row| row.2).collect::<Vec<_>>());
        let divisor = |object: u32| {
            if case.weighting == Weighting::Relative { totals[object as usize] } else { 1.0 }
        };
        Reference {
            case,
            existence: case.rows.iter().map(|row| row.2 / divisor(row.0)).collect(),
            dominates: Box::new(dominates),
        }
    }

    fn by_vertices(case: &'a Case) -> Self {
        let region = case.region();
        let vertices = region.vertices(&Context::new(&Standalone)).unwrap();
        let scores = |values: &[f64]| -> Vec<f64> {
            vertices
                .iter()
                .map(|vertex| {
                    vertex
                        .iter()
                        .zip(values)
                        .map(|(weight, value)| weight.to_f64().unwrap() * value)
                        .sum()
                })
                .collect()
        };
        let scores: Vec<Vec<f64>> = case.rows.iter().map(|row| scores(&row.1)).collect();
        Reference::new(case, move |a, b| {
            scores[a].iter().zip(&scores[b]).all(|(a, b)| a <= b) && scores[a] != scores[b]
        })
    }

    fn probability(&self, target: usize) -> f64 {
        let Reference { case, existence, dominates } = self;
        let mut spared = vec![0.0; case.objects()];
        for (row, (object, ..)) in case.rows.iter().enumerate() {
            if case.weighting != Weighting::Relative {
                spared[*object as usize] = 1.0 - existence[row];
            }
            if *object == case.rows[target].0 || !dominates(row, target) {
                spared[*object as usize] += existence[row];
            }
        }
        existence[target] * spared.iter().product::<f64>()
    }

    /// Each object's level, where each has one row.
    fn levels(&self) -> Vec<u32> {
        let mut levels = vec![0; self.case.objects()];
        let mut left: Vec<usize> = (0..self.case.rows.len()).collect();
        let mut level = 0;
        while !left.is_empty() {
            level += 1;
            left.iter().for_each(|&row| levels[self.case.rows[row].0 as usize] = level);
            let is_beaten = |row: &usize| left.iter().any(|&other| (self.dominates)(other, *row));
            left = left.iter().copied().filter(is_beaten).collect();
        }
        levels
    }

    /// Checks these algorithms on every `step`-th object, and the dominators of the first.
    fn check(&self, algorithms: &[Algorithm], step: u32) {
        let case = self.case;
        let sampled = |row: &usize| case.rows[*row].0.is_multiple_of(step);
        let expected: Vec<f64> = (0..case.rows.len())
            .map(|row| if sampled(&row) { self.probability(row) } else { 0.0 })
            .collect();
        let of_rows =
            |all: &[f64]| (0..all.len()).filter(sampled).map(|row| all[row]).collect::<Vec<_>>();
        let of_objects = |all: Vec<f64>| all.into_iter().step_by(step as usize).collect::<Vec<_>>();
        let (totals, mut context) =
            (of_objects(case.by_object(&expected)), Context::new(&Standalone));
        for (&algorithm, kernel) in
            algorithms.iter().zip(Kernel::available().collect::<Vec<_>>().into_iter().rev().cycle())
        {
            (context.kernel, context.max_threads) = (kernel, 2);
            assert_close(
                &of_rows(&case.solve(algorithm, FLOOR, &context).unwrap()),
                &of_rows(&expected),
                algorithm.name(),
            );
            assert_close(
                &of_objects(case.solve_objects(algorithm, FLOOR, &context).unwrap()),
                &totals,
                algorithm.name(),
            );
            for floor in [1e-3, 1e-17] {
                let found = of_objects(case.solve_objects(algorithm, floor, &context).unwrap());
                assert!(
                    found
                        .iter()
                        .zip(&totals)
                        .all(|(found, total)| (found - total).abs() <= floor + 1e-10 * total),
                    "{}",
                    algorithm.name()
                );
            }
        }
        self.check_dominators(&mut context);
    }

    fn check_dominators(&self, context: &mut Context) {
        let Reference { case, existence, dominates } = self;
        let subjects: Vec<usize> =
            (0..case.rows.len()).filter(|&row| case.rows[row].0 == 0).collect();
        let beaten = |row: usize| {
            subjects
                .iter()
                .filter(|&&subject| case.rows[row].0 != 0 && dominates(row, subject))
                .map(|&subject| existence[subject])
                .sum::<f64>()
        };
        let expected = case.by_object(
            &(0..case.rows.len()).map(|row| existence[row] * beaten(row)).collect::<Vec<_>>(),
        );
        // Little memory makes several groups of rivals, or several batches.
        for limit in [usize::MAX, 7 << 20, 1 << 20] {
            context.memory_limit = limit;
            let (summaries, mut rows, mut found) =
                (case.summaries(), case.buffer(), vec![0.0; case.objects()]);
            let rivals = arsp_core::questions::dominators(
                &mut Scenario::new(&summaries, &mut rows),
                0,
                &case.scaled_preference(),
                context,
            )
            .unwrap();
            rivals.into_iter().for_each(|(rival, probability)| found[rival as usize] = probability);
            assert_close(&found, &expected, "dominators");
        }
    }
}

const TREES: [Algorithm; 4] =
    [Algorithm::Auto, Algorithm::Kdtt, Algorithm::QdttPlus, Algorithm::Counters];

#[test]
fn many_objects_are_pruned_as_they_arrive() {
    let case = overlapping(4000, 12, 2, 1000.0, uneven);
    Reference::by_vertices(&case).check(&TREES[..1], 50);
    for floor in [FLOOR, 1e-17] {
        let kept = case
            .instances(
                &case.scaled_preference(),
                RowSelection::Above(floor),
                &Context::new(&Standalone),
            )
            .unwrap();
        assert!(kept.len() < case.rows.len() * 3 / 4, "{}", kept.len());
    }
}

#[test]
fn vertices_that_share_an_axis_of_the_lattice() {
    for (dims, size) in [(1, 1000.0), (4, 3.0), (7, 1000.0)] {
        Reference::by_vertices(&overlapping(500, 16, dims, size, even)).check(&TREES, 10);
    }
}

#[test]
fn few_objects_of_many_rows() {
    Reference::by_vertices(&overlapping(5, 900, 3, 100.0, even)).check(&TREES, 4);
    Reference::by_vertices(&overlapping(4, 900, 2, 5.0, uneven)).check(&TREES, 3);
}

/// Large enough for `auto` to take counters, and for those to make problems without a vertex.
#[test]
fn counters_equal_the_tree() {
    let mut failing = overlapping(3, 14_000, 2, 1e6, even);
    failing.rows.iter_mut().step_by(7).for_each(|row| row.1.fill(f64::NAN));
    for case in [
        overlapping(8, 6000, 3, 1e6, even),
        overlapping(4, 12_000, 4, 20.0, uneven),
        overlapping(2, 20_000, 6, 2.0, even),
        failing,
    ] {
        let mut context = Context::new(&Standalone);
        let expected = case.solve(Algorithm::KdttPlus, FLOOR, &context).unwrap();
        let preference = case.scaled_preference();
        let instances = case.instances(&preference, RowSelection::All, &context).unwrap();
        let solution = arsp_core::solve(&instances, &preference, Algorithm::Auto, FLOOR, &context);
        assert_eq!(solution.unwrap().algorithm, Algorithm::Counters);

        let first = case.solve(Algorithm::Counters, FLOOR, &context).unwrap();
        assert_close(&first, &expected, "counters");
        for (kernel, threads) in Kernel::available().zip(2..) {
            (context.kernel, context.max_threads) = (kernel, threads);
            assert!(case.solve(Algorithm::Counters, FLOOR, &context).unwrap() == first);
        }
    }
}

#[test]
fn dominators_among_few_objects_are_counted() {
    for size in [1e6, 3.0] {
        // The first object is small, so that the definition is quick.
        let mut case = overlapping(4, 12_000, 3, size, even);
        let mut own_rows = 0;
        case.rows.retain(|row| {
            own_rows += usize::from(row.0 == 0);
            row.0 != 0 || own_rows <= 600
        });
        Reference::by_vertices(&case).check_dominators(&mut Context::new(&Standalone));
    }
}

/// Ratings tie at many vertices, where floats cannot tell a tie from a narrow lead.
#[test]
fn ties_and_levels_among_many_vertices() {
    let ranges =
        |dims: usize, range: &str| (1..=dims).map(|i| format!("w[{i}] between {range}")).collect();
    let ratios = (1..8).map(|i| format!("w[{i}] / w[8] between 1/2 and 2")).collect();
    for (dims, size, constraints) in [
        (7, 0.7, ranges(7, "0.05 and 0.25")),
        (8, 300.0, ranges(8, "0.05 and 0.24")),
        (10, 0.6, ranges(10, "0.08 and 0.12")),
        (8, 0.7, ratios),
    ] {
        let mut case = Case { constraints, ..overlapping(500, 1, dims, size, even) };
        case.weighting = Weighting::Relative;
        assert!(case.region().vertex_count() > 64);
        let reference = Reference::by_vertices(&case);
        reference.check(&[Algorithm::Auto, Algorithm::Loop], 1);

        let expected = reference.levels();
        assert!(expected.iter().any(|&level| level > 3));
        let preference = case.scaled_preference();
        let context = &Context::new(&Standalone);
        let means = case.instances(&preference, RowSelection::AllMeans, context).unwrap();
        for deepest in [2, u32::MAX - 1] {
            let found = arsp_core::questions::levels(
                &means,
                &preference,
                Algorithm::Auto,
                deepest,
                context,
            );
            for (row, level) in found.unwrap().into_iter().enumerate() {
                let expected = expected[means.owner(row).number as usize];
                assert_eq!(level.min(deepest + 1), expected.min(deepest + 1));
            }
        }
    }
}

#[test]
fn crowds_of_objects_with_one_row() {
    let runs = |object: u32, _: &mut Pcg64| [0.02, 0.3, 0.5][object as usize / 1500 % 3];
    let mixed = |object: u32, random: &mut Pcg64| {
        if object < 700 { 0.1 } else { random.random_range(0.001..0.5) }
    };
    Reference::by_vertices(&overlapping(9000, 1, 3, 100.0, runs)).check(&TREES, 20);
    Reference::by_vertices(&overlapping(5000, 1, 4, 2.0, mixed)).check(&TREES, 20);
}

#[test]
fn repeated_points() {
    for case in [overlapping(300, 40, 3, 0.8, even), overlapping(20, 600, 2, 3.0, uneven)] {
        Reference::by_vertices(&case).check(&[Algorithm::Points, Algorithm::KdttPlus], 15);
        let (preference, context) = (case.scaled_preference(), &Context::new(&Standalone));
        let instances = case.instances(&preference, RowSelection::All, context).unwrap();
        assert_eq!(
            arsp_core::solve(&instances, &preference, Algorithm::Auto, FLOOR, context)
                .unwrap()
                .algorithm,
            Algorithm::Points
        );
    }
}

/// By duality, the highest score of a gap is the least bound that any of its own values gives as a shift.
#[test]
fn a_range_on_each_of_many_weights() {
    for (dims, size, (low, high, total)) in
        [(16, 0.4, (1, 4, 32)), (32, 100.0, (1, 3, 64)), (20, 0.3, (0, 1, 10))]
    {
        let mut case = overlapping(40, 8, dims, size, uneven);
        case.rows.iter_mut().for_each(|(object, values, _)| {
            let offset = (f64::from(*object % 4) * size).round();
            values.iter_mut().for_each(|value| *value += offset);
        });
        case.constraints = (1..=dims)
            .map(|i| format!("w[{i}] between {low}/{total} and {high}/{total}"))
            .collect();
        assert!(case.region().vertices(&Context::new(&Standalone)).is_err());
        let highest = |a: usize, b: usize| {
            let gap: Vec<i64> =
                case.rows[a].1.iter().zip(&case.rows[b].1).map(|(a, b)| (a - b) as i64).collect();
            let bound = |shift: &i64| {
                shift * total
                    + gap
                        .iter()
                        .map(|value| ((value - shift) * low).max((value - shift) * high))
                        .sum::<i64>()
            };
            gap.iter().map(bound).min().unwrap()
        };
        let rows = 0..case.rows.len();
        let highest: Vec<Vec<i64>> =
            rows.clone().map(|a| rows.clone().map(|b| highest(a, b)).collect()).collect();
        let reference = Reference::new(&case, |a, b| highest[a][b] <= 0 && highest[b][a] > 0);
        assert!(
            rows.clone().any(|row| reference.probability(row) < reference.existence[row] / 2.0)
        );
        reference.check(&[Algorithm::Auto, Algorithm::Loop], 1);
    }
}
