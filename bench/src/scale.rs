//! The time and memory of each main function on *few*, and on ten and thirty times its rows.

use std::time::Instant;

use arsp_tests::Db;

use crate::data::APPROX;
use crate::measure::{median, once, peak_megabytes};
use crate::workload::Workload;

/// A call that takes longer than this is timed only once.
const LONG_SECONDS: f64 = 30.0;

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
            eprintln!("{}", rows[place]);
        }
    }
    println!("\n| Rows | 1 million, s | MB | 10 million, s | MB | 30 million, s | MB |");
    println!("| --- |{}\n{}", " ---: |".repeat(6), rows.join("\n"));
}

/// A statement's seconds and peak memory.
fn cells(db: &mut Db, sql: &str) -> String {
    let start = Instant::now();
    let (megabytes, is_answered) = peak_megabytes(db, "", sql);
    let mut times = vec![start.elapsed().as_secs_f64()];
    if !is_answered {
        return " Refused | |".into();
    }
    // Watching the memory takes some of a core, so a call that is not too long is timed apart.
    if times[0] < LONG_SECONDS {
        times = (0..3).map(|_| once(db, sql)).collect();
    }
    format!(" {:.2} | {megabytes:.0} |", median(times))
}
