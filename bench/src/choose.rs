//! The speed of `rskyline_choose`: against the yardstick for observations, and `rskyline_best` for outcomes.

use arsp_tests::Db;

use crate::data::{DISTRIBUTIONS, Question, Shape};
use crate::measure::{Table, seconds};
use crate::workload::Workload;

const ROUNDS: usize = 7;

pub fn run(db: &mut Db) {
    let columns = [
        ("Yardstick, ms", 0),
        ("Observations, yardsticks", 2),
        ("`rskyline_best`, ms", 0),
        ("Outcomes, against that", 2),
    ];
    let table = &mut Table::new("`rskyline_choose`", &columns);
    for distribution in DISTRIBUTIONS {
        let question = Shape { distribution, ..Shape::DEFAULT }.load(db);
        time(db, table, &distribution.to_uppercase(), &question, "");
    }
    let noisy = Workload::NOISY.load(db);
    time(db, table, "*noisy*", &noisy, "");
    let paired =
        Workload { objects: 1000, rows: 1000, is_numbered: true, ..Workload::NOISY }.load(db);
    time(db, table, "1,000 such objects in 1,000 scenarios", &paired, ", s scenario");
}

/// `more` ends the `attributes` argument. Observations leave out `prob`.
fn time(db: &mut Db, table: &mut Table, label: &str, question: &Question, more: &str) {
    let common =
        format!("'t', '{}', 'k', '{}{more}'", question.constraints, question.attributes.join(", "));
    let prob = if question.weighted { ", 'p'" } else { "" };
    let observations = format!("SELECT * FROM rskyline_choose({common})");
    let best = format!("SELECT * FROM rskyline_best({common}{prob})");
    let outcomes = format!("SELECT * FROM rskyline_choose({common}{prob}, rows_are => 'outcomes')");
    let [yardstick, observations] = seconds(db, ROUNDS, [&question.yardstick(), &observations]);
    let [best, outcomes] = seconds(db, ROUNDS, [&best, &outcomes]);
    table.row(label, &[yardstick * 1e3, observations / yardstick, best * 1e3, outcomes / best]);
}
