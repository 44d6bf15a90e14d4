//! Calls with one parallel worker, against the same calls with none.

use arsp_tests::Db;

use crate::data::{APPROX, DISTRIBUTIONS, Question, Shape, with};
use crate::measure::{Table, seconds};
use crate::workload::Workload;

const ONE_WORKER: &str = "max_parallel_workers_per_gather = 1";

pub fn run(db: &mut Db) {
    let columns = [
        ("Alone, ms", 1),
        ("Workers", 0),
        ("Times faster with one", 2),
        ("Against a parallel GROUP BY", 2),
    ];
    let table = &mut Table::new("Call", &columns);
    for distribution in DISTRIBUTIONS {
        let question = Shape { distribution, ..Shape::DEFAULT }.load(db);
        compare(
            db,
            table,
            &format!("The default size, {distribution}"),
            &question,
            "rskyline_prob",
            7,
        );
    }
    for objects in [100, 2100, 5000, 6300, 9000] {
        let question = Shape { objects, ..Shape::DEFAULT }.load(db);
        let label = format!("{} rows of the same kind", db.text("SELECT count(*) FROM t"));
        compare(db, table, &label, &question, "rskyline_prob", 15);
    }
    // These have twice their usual rows, since a million start no worker.
    let noisy = Workload { rows: 400, ..Workload::NOISY }.load(db);
    for function in ["rskyline_prob", "rskyline_choose"] {
        compare(db, table, &format!("*noisy* × 2, `{function}`"), &noisy, function, 5);
    }
    let few = Workload { rows: 100_000, ..Workload::FEW }.load(db);
    compare(db, table, &format!("*few* × 2, `{APPROX}`"), &few, APPROX, 5);
    let plain = Workload { objects: 2_000_000, ..Workload::PLAIN }.load(db).free();
    compare(db, table, "*plain* × 2, `rskyline`", &plain, "rskyline", 5);
}

fn compare(
    db: &mut Db,
    table: &mut Table,
    label: &str,
    question: &Question,
    function: &str,
    rounds: usize,
) {
    let call = question.call(function, "");
    let [alone, with_one, grouping] = seconds(
        db,
        rounds,
        [&call, &with(&[ONE_WORKER], &call), &with(&[ONE_WORKER], &question.yardstick())],
    );
    let explain = format!("SELECT rskyline_explain({}) -> 'workers'", question.arguments());
    let workers = db.text(&with(&[ONE_WORKER], &explain)).parse().unwrap();
    table.row(label, &[alone * 1e3, workers, alone / with_one, with_one / grouping]);
}
