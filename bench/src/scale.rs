//! The time and memory of each main function on *few*, and on ten and thirty times its rows.

use std::time::Instant;

use arsp_tests::Db;

use crate::data::APPROX;
use crate::measure::{median, peak_megabytes};
use crate::workload::Workload;

/// A call that takes longer than this is timed only once.
const LONG_SECONDS: f64 = 12.0;

pub fn run(db: &mut Db) {
    let mut rows: Vec<String> = Vec::new();
    for factor in [1, 10, 30] {
        let question = Workload { rows: factor * Workload::FEW.rows, ..Workload::FEW }.load(db);
        let function = |name: &str| (format!("`{name}`"), question.call(name, ""));
        let statements = [
            ("The yardstick".into(), question.yardstick()),
            function("rskyline_prob"),
            function(APPROX),
            function("rskyline_best"),
            function("rskyline_choose"),
            ("`rskyline_dominators`".into(), question.dominators(db)),
            function("rskyline"),
        ];
        for (place, (label, sql)) in statements.into_iter().enumerate() {
            if factor == 1 {
                rows.push(format!("| {label} |"));
            }
            rows[place] += &cells(db, &sql);
        }
    }
    println!("\n| Rows | 1 million, s | MB | 10 million, s | MB | 30 million, s | MB |");
    println!("| --- |{}\n{}", " ---: |".repeat(6), rows.join("\n"));
}

/// A statement's seconds and peak memory.
fn cells(db: &mut Db, sql: &str) -> String {
    let mut times = Vec::new();
    while times.len() < 3 && times.iter().all(|&time| time < LONG_SECONDS) {
        let start = Instant::now();
        if let Err(error) = db.client.batch_execute(sql) {
            assert_eq!(error.code().map(|code| code.code()), Some("53400"), "{sql}: {error:?}");
            return " Refused | |".into();
        }
        times.push(start.elapsed().as_secs_f64());
    }
    format!(" {:.2} | {:.0} |", median(times), peak_megabytes(db, "", sql).0)
}
