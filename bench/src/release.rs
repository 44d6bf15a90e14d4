//! Today's code against an earlier release, on two servers that take turns.

use arsp_tests::Db;

use crate::data::{DISTRIBUTIONS, NO_INDEX, Shape, with};
use crate::measure::{Table, in_turn, once};
use crate::workload::Workload;

const COLUMNS: [(&str, usize); 3] = [("Earlier, ms", 1), ("Today, ms", 1), ("Today / earlier", 3)];

/// Median seconds on each server. The connections are new, so that loading the table has left nothing in
/// their memory, and each server goes first as often as the other.
fn side_by_side(databases: &[&mut Db; 2], rounds: usize, statement: &str) -> [f64; 2] {
    const ORDER: [usize; 4] = [0, 1, 1, 0];
    let mut connections = databases.each_ref().map(|db| db.another());
    let times: [f64; 4] = in_turn(rounds, |turn| once(&mut connections[ORDER[turn]], statement));
    [f64::midpoint(times[0], times[3]), f64::midpoint(times[1], times[2])]
}

pub fn run(earlier: &mut Db, today: &mut Db) {
    let mut table = Table::new("Against the earlier release", &COLUMNS);
    let mut databases = [earlier, today];
    for distribution in DISTRIBUTIONS {
        let shape = Shape { distribution, ..Shape::DEFAULT };
        let [question, _] = databases.each_mut().map(|db| shape.load(db));
        for db in &mut databases {
            db.run(&question.create_index("t"));
            db.run("CHECKPOINT");
        }

        let query = question.query("");
        for (path, settings) in [("from the table", &[NO_INDEX][..]), ("through the index", &[])] {
            let statement = with(settings, &query);
            let [before, now] = side_by_side(&databases, 15, &statement);
            let label = format!("{}, {path}", distribution.to_uppercase());
            table.row(&label, &[before * 1e3, now * 1e3, now / before]);
        }
    }
    table.geometric_mean();
    overlapping(databases);
}

fn overlapping(mut databases: [&mut Db; 2]) {
    let mut table = Table::new("Objects that overlap", &COLUMNS);
    for (label, workload, function, is_free) in [
        ("*wide*", Workload::WIDE, "rskyline_prob", false),
        ("*ratings*", Workload::RATINGS, "rskyline_prob", true),
        ("*rare*", Workload::RARE, "rskyline_prob", false),
        ("*plain*", Workload::PLAIN, "rskyline", true),
    ] {
        let [ranked, _] = databases.each_mut().map(|db| workload.load(db));
        let question = if is_free { ranked.free() } else { ranked };
        let [before, now] = side_by_side(&databases, 4, &question.call(function, ""));
        table.row(label, &[before * 1e3, now * 1e3, now / before]);
    }
}
