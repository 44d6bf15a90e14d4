//! Every algorithm, kernel and thread count gives the probabilities of the definition.

use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::questions::ranking::Cutoff;
use arsp_core::second_pass::Scenario;
use arsp_core::{Algorithm, Context, Kernel, Kind, Standalone};
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};
use proptest::prelude::*;

use crate::case::{Case, assert_close, cases, dominates};
use crate::seeded;

fn applicable(case: &Case) -> impl Iterator<Item = (&'static str, Algorithm)> {
    let ratios = case.region().ratios().is_some();
    Algorithm::NAMES
        .into_iter()
        .filter(move |&(_, algorithm)| algorithm != Algorithm::Dual || ratios)
}

fn context(threads: usize, kernel: Kernel) -> Context<'static> {
    let mut context = Context::new(&Standalone);
    (context.max_threads, context.parallel_from, context.kernel) = (threads, 0, kernel);
    context
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn all_algorithms_follow_the_definition(case in cases(1..=4, 5, 16)) {
        let expected = case.definition();
        for (name, algorithm) in applicable(&case) {
            assert_close(&case.solve(algorithm, FLOOR, &context(1, Kernel::best()))?, &expected, name);
            assert_close(&case.solve_objects(algorithm, FLOOR, &context(1, Kernel::best()))?, &case.by_object(&expected), name);
        }
        for kernel in Kernel::available() {
            assert_close(&case.solve(Algorithm::KdttPlus, FLOOR, &context(2, kernel))?, &expected, kernel.name());
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_levels_of_means_are_exact(case in prop_oneof![12 => cases(1..=3, 8, 20), 1 => cases(2..=3, 150, 170)], deepest in 0..6u32) {
        check_levels(&case, deepest);
    }

    #[test]
    fn dominators_follow_the_definition(case in cases(1..=4, 5, 16)) {
        check_dominators(&case);
    }
}

fn check_levels(case: &Case, deepest: u32) {
    let (scores, existence) = (case.scores(), case.existence());
    let mean = |object: u32| {
        let rows = || {
            (0..case.rows.len()).filter(|&row| case.rows[row].0 == object && !case.is_failed(row))
        };
        let mass: BigRational = rows().map(|row| &existence[row]).sum();
        let score = |vertex: usize| {
            rows().map(|row| &scores[row][vertex] * &existence[row]).sum::<BigRational>() / &mass
        };
        (!mass.is_zero()).then(|| {
            (object, (0..scores[rows().next().unwrap()].len()).map(score).collect::<Vec<_>>())
        })
    };
    let mut left: Vec<_> = (0..case.objects() as u32).filter_map(mean).collect();
    let mut expected = Vec::new();
    for level in 1..=deepest {
        let (beaten, best) = left
            .iter()
            .cloned()
            .partition(|mean| left.iter().any(|other| dominates(&other.1, &mean.1)));
        left = beaten;
        expected.extend(best.into_iter().map(|(object, _): (u32, _)| (object, level)));
    }
    expected.sort();

    let (preference, context) = (case.scaled_preference(), Context::new(&Standalone));
    let selection = if deepest <= 1 { RowSelection::Means } else { RowSelection::AllMeans };
    let means = case.instances(&preference, selection, &context).unwrap();
    for (name, algorithm) in applicable(case) {
        let levels =
            arsp_core::questions::levels(&means, &preference, algorithm, deepest, &context)
                .unwrap();
        let found = levels.into_iter().enumerate().filter(|&(_, level)| level <= deepest);
        assert_eq!(
            found.map(|(row, level)| (means.owner(row).number, level)).collect::<Vec<_>>(),
            expected,
            "{name}"
        );
    }
}

fn check_dominators(case: &Case) {
    let (scores, existence, own) = (case.scores(), case.existence(), case.rows[0].0);
    let beats = |row: usize| {
        let targets = (0..case.rows.len())
            .filter(|&target| case.rows[target].0 == own && case.rows[row].0 != own);
        let beaten = targets.filter(|&target| dominates(&scores[row], &scores[target]));
        beaten
            .map(|target| &existence[row] * &existence[target])
            .sum::<BigRational>()
            .to_f64()
            .unwrap()
    };
    let expected = case.by_object(&(0..case.rows.len()).map(beats).collect::<Vec<_>>());

    let (summaries, mut rows, mut found) =
        (case.summaries(), case.buffer(), vec![0.0; case.objects()]);
    let rivals = arsp_core::questions::dominators(
        &mut Scenario::new(&summaries, &mut rows),
        own,
        &case.scaled_preference(),
        &Context::new(&Standalone),
    );
    rivals
        .unwrap()
        .into_iter()
        .for_each(|(rival, probability)| found[rival as usize] = probability);
    assert_close(&found, &expected, "dominators");
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Large enough for trees of several levels, and for groups longer than a batch.
    #[test]
    fn deep_trees_equal_the_loop(case in prop_oneof![cases(1..=4, 4, 1300), cases(2..=4, 600, 1300)]) {
        let expected = case.solve(Algorithm::Loop, FLOOR, &context(2, Kernel::best()))?;
        for (name, algorithm) in applicable(&case).filter(|(_, algorithm)| algorithm.prunes()) {
            assert_close(&case.solve(algorithm, FLOOR, &context(2, Kernel::best()))?, &expected, name);
            assert_close(&case.solve_objects(algorithm, FLOOR, &context(2, Kernel::best()))?, &case.by_object(&expected), name);
        }
        let first = case.solve(Algorithm::KdttPlus, FLOOR, &context(1, Kernel::best()))?;
        for kernel in Kernel::available() {
            for threads in 1..=4 {
                let found = case.solve(Algorithm::KdttPlus, FLOOR, &context(threads, kernel))?;
                prop_assert!(found == first, "{} on {} threads", kernel.name(), threads);
            }
        }
    }

    #[test]
    fn pruned_rankings_equal_the_full_one(
        case in cases(2..=3, 80, 900),
        min_prob in prop::option::of(prop::sample::select(&[0.5, 0.01, 1e-20][..])),
        top_k in prop::option::of(0..60),
    ) {
        let (filter, context) = (Cutoff::new(min_prob, top_k)?, Context::new(&Standalone));
        let expected = filter.rank(&case.by_object(&case.solve(Algorithm::Auto, FLOOR, &context)?), &context)?;
        for (name, algorithm) in applicable(&case).filter(|(_, algorithm)| algorithm.prunes()) {
            let mut floor = filter.first_floor();
            let found = loop {
                let ranking = filter.rank(&case.solve_objects(algorithm, floor, &context)?, &context)?;
                match filter.lower_floor(floor, &ranking) {
                    Some(lower_floor) => floor = lower_floor,
                    None => break ranking,
                }
            };
            let columns = |ranking: &[arsp_core::questions::ranking::Ranked]| ranking.iter().map(|entry| entry.probability).collect::<Vec<_>>();
            assert_close(&columns(&found), &columns(&expected), name);
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    /// So many corners that pruning uses an enclosing simplex instead.
    #[test]
    fn wide_ratio_boxes_follow_the_definition(mut case in cases(9..=9, 6, 14)) {
        case.constraints = (1..9).map(|i| format!("w[{i}] / w[9] between 0.9 and 1.2")).collect();
        let expected = case.definition();
        for algorithm in [Algorithm::Auto, Algorithm::Dual, Algorithm::KdttPlus, Algorithm::QdttPlus] {
            assert_close(&case.solve(algorithm, FLOOR, &Context::new(&Standalone))?, &expected, algorithm.name());
        }
        check_dominators(&case);
        check_levels(&case, 3);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// So many vertices that a pair is tested through a tree of them.
    #[test]
    fn pairs_in_a_region_of_many_vertices_follow_the_definition(mut case in cases(5..=5, 6, 14), bounds in 0..3usize) {
        let bounds = ["0.1 and 0.3", "0 and 0.4", "0.15 and 0.22"][bounds];
        case.constraints = (1..=5).map(|i| format!("w[{i}] between {bounds}")).chain(["w[1] + w[2] <= 0.42".into()]).collect();
        prop_assert!(case.region().vertex_count() > 16);
        assert_close(&case.solve(Algorithm::Loop, FLOOR, &Context::new(&Standalone))?, &case.definition(), "loop");
    }
}

/// A chain in which each object is beaten by all before it: probabilities halve until they underflow.
#[test]
fn products_that_underflow_leave_the_rest_right() {
    let case = Case {
        directions: vec![arsp_core::syntax::Direction::Min; 2],
        constraints: vec!["w[1] / w[2] between 0.5 and 2".into()],
        pers: Vec::new(),
        minmax: false,
        weighting: arsp_core::data::Weighting::Absolute { tolerance: 1e-9 },
        rows: (0..3000).map(|object| (object, vec![f64::from(object); 2], 0.5)).collect(),
    };
    let expected: Vec<f64> = (1..=3000).map(|place| 0.5f64.powi(place)).collect();
    for (name, algorithm) in applicable(&case) {
        match case.solve(algorithm, FLOOR, &Context::new(&Standalone)) {
            Err(error) => {
                assert_eq!((algorithm, error.kind), (Algorithm::Enum, Kind::LimitExceeded))
            }
            Ok(found) => assert_close(&found, &expected, name),
        }
    }
}
