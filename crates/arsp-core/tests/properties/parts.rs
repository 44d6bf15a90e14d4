//! Parts of the rows may be summarised and pruned independently, and then merged.

use arsp_core::data::{Instances, ObjectSummaries, Row};
use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::second_pass::{Assignment, Collector};
use arsp_core::wire::{Reader, Writer};
use arsp_core::{Algorithm, Context, Standalone};
use proptest::prelude::*;

use crate::case::{Case, assert_close, cases};
use crate::seeded;

/// Runs both passes with the rows dealt out among so many `parts`, which talk only in messages.
fn collect_in_parts(case: &Case, parts: usize, selection: RowSelection) -> Instances {
    let context = &Context::new(&Standalone);
    let rows_of = |part: usize| case.stream().skip(part).step_by(parts);
    let empty_summaries = || {
        let mut summaries = ObjectSummaries::new(case.directions.len(), case.weighting);
        summaries.include(case.objects(), context).unwrap();
        summaries
    };

    let numbers: Vec<u32> = (0..case.objects() as u32).collect();
    let mut merged = empty_summaries();
    for part in 0..parts {
        let mut summaries = empty_summaries();
        for row in rows_of(part) {
            summaries.add(row, context).unwrap();
        }
        let mut writer = Writer::new(context);
        summaries.write(0..case.objects(), &mut writer).unwrap();
        let received = ObjectSummaries::read(&mut Reader::new(writer.message(), context)).unwrap();
        merged.merge(&received, &numbers, context).unwrap();
    }

    let preference = case.preference().scaled_to(&merged.ranges());
    let (mut whole, wanted) = Collector::new(&merged, selection, &preference, context).unwrap();
    for part in 0..parts {
        let wanted_rows = || rows_of(part).filter(|row| wanted[row.object as usize]);
        let mut places = whole.strongest_places().unwrap();
        places.extend(wanted_rows().map(|row| whole.place_of(row.object)));
        places.sort_unstable();
        places.dedup();
        let mut request = Writer::new(context);
        whole.write_assignment(&places, &mut request).unwrap();
        let assignment = Assignment::read(&mut Reader::new(request.message(), context)).unwrap();
        let mut collector = assignment.collector(context).unwrap();
        for row in wanted_rows() {
            let object = places.binary_search(&whole.place_of(row.object)).unwrap() as u32;
            collector.offer(Row { object, ..row }).unwrap();
        }
        let mut reply = Writer::new(context);
        collector.write_part(&mut reply).unwrap();
        whole.merge_part(&places, &mut Reader::new(reply.message(), context)).unwrap();
    }
    assert!(whole.has_every_row());
    whole.finish(case.weighting).unwrap()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn merged_parts_give_the_probabilities_of_the_whole(
        case in prop_oneof![4 => cases(1..=4, 5, 16), 1 => cases(2..=3, 40, 400)],
        parts in 1..5usize,
    ) {
        let context = &Context::new(&Standalone);
        let instances = collect_in_parts(&case, parts, RowSelection::Above(FLOOR));
        let solution = arsp_core::solve(&instances, &case.scaled_preference(), Algorithm::Auto, FLOOR, context)?;
        let mut found = vec![0.0; case.rows.len()];
        for (&row, probability) in instances.origins.iter().zip(solution.probabilities) {
            found[row as usize] = probability;
        }
        assert_close(&found, &case.solve(Algorithm::Loop, FLOOR, context)?, "in parts");
    }

    #[test]
    fn merged_parts_give_the_means_of_the_whole(case in cases(1..=3, 8, 20), parts in 1..5usize) {
        let context = &Context::new(&Standalone);
        let listed = |means: Instances| -> Vec<(u32, Vec<f64>)> {
            (0..means.len()).map(|row| (means.owner(row).number, means.row(row).to_vec())).collect()
        };
        let whole = case.instances(&case.scaled_preference(), RowSelection::AllMeans, context)?;
        prop_assert_eq!(listed(collect_in_parts(&case, parts, RowSelection::AllMeans)), listed(whole));
    }
}
