//! Look-ups in a prepared structure, and bounds from an index's stored scores.

use arsp_core::data::Weighting;
use arsp_core::pages::{Layout, StoredBounds, Summary};
use arsp_core::prune::RowSelection;
use arsp_core::questions::prepared::{Input, Prepared, prepare};
use arsp_core::{Algorithm, Context, Standalone};
use proptest::prelude::*;

use crate::case::{Case, assert_close, cases, constraints};
use crate::seeded;

/// Most of these are exactly the slope between two points of a palette.
const RATIOS: [f64; 8] = [0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, f64::INFINITY];

fn prepared(case: &Case) -> Vec<u8> {
    let (context, ranges) = (Context::new(&Standalone), case.summaries().ranges());
    let attributes = case.preference().attributes;
    let input = Input {
        instances: &case.instances(&case.scaled_preference(), RowSelection::All, &context).unwrap(),
        attributes: [&attributes[0], &attributes[1]],
        ranges: case.minmax.then_some(&ranges),
        keys: &vec![String::new(); case.objects()],
    };
    prepare(&input, &context).unwrap()
}

proptest! {
    #![proptest_config(seeded(150))]

    /// Objects of very different sizes, so that small ones spend a side before large ones reach it.
    #[test]
    fn lookups_equal_the_loop(mut case in cases(2..=2, 8, 60)) {
        case.weighting = Weighting::Relative;
        case.rows.iter_mut().zip(0u32..).for_each(|(row, index)| row.0 = (index % 32).trailing_zeros().min(5));
        let (bytes, context) = (prepared(&case), Context::new(&Standalone));
        for (low, high) in [(0.5, 2.0), (0.0, 1.0), (0.0, 100.0)] {
            case.constraints = vec![format!("w[1] / w[2] between {low} and {high}")];
            let expected = case.by_object(&case.solve(Algorithm::Loop, 0.0, &context)?);
            assert_close(&Prepared::open(&bytes, &context)?.lookup(low, high, &context)?, &expected, "lookup");
        }
    }

    #[test]
    fn lookups_follow_the_definition(case in prop_oneof![cases(2..=2, 4, 20), cases(2..=2, 40, 20)], ends in [(0..7usize, 0..8usize), (0..7usize, 0..8usize)]) {
        let (bytes, context) = (prepared(&case), Context::new(&Standalone));
        for (a, b) in ends.into_iter().flat_map(|(a, b)| [(a, b), (a, a)]) {
            let (low, high) = (RATIOS[a.min(b)], RATIOS[a.max(b)]);
            let constraint = if high.is_finite() { format!("w[1] / w[2] between {low} and {high}") } else { format!("w[1] >= {low} * w[2]") };
            let expected = case.by_object(&Case { constraints: vec![constraint.clone()], ..case.clone() }.definition());
            assert_close(&Prepared::open(&bytes, &context)?.lookup(low, high, &context)?, &expected, &constraint);
        }
    }

    /// Whatever region an index was built for, a summary's best corner is no worse than any row.
    #[test]
    fn stored_scores_bound_every_row(case in cases(3..=3, 1, 6), stored in constraints(3)) {
        let context = Context::new(&Standalone);
        let vertices = Case { constraints: stored, ..case.clone() }.region().weights(&context)?;
        let layout = Layout::new(&case.directions, &vertices, false, 2);
        let mut summary = Summary::new(&layout);
        for row in case.stream().filter(|row| !row.failed) {
            let mut payload = Vec::new();
            layout.write_row(row.values, 1.0, &mut payload);
            summary.add_row(&layout.row(&payload)?);
        }
        let preference = case.scaled_preference();
        let scorer = preference.pruning_scorer(&context)?;
        let mut best = vec![0.0; scorer.width()];
        StoredBounds::new(&layout, scorer, &[0, 1, 2], &context)?.best(&summary, &mut best);
        for (row, (form, best)) in case.stream().filter(|row| !row.failed).flat_map(|row| scorer.forms.iter().zip(&best).map(move |pair| (row, pair))) {
            let score = form.score(row.values);
            prop_assert!(*best <= score.low.midpoint(score.high), "{best} bounds {score:?}");
        }
    }
}
