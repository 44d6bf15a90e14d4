//! Today's code against an earlier release at the default size, on two servers that take turns.

use arsp_tests::Db;

use crate::data::{DISTRIBUTIONS, NO_INDEX, Shape, with};
use crate::measure::{Table, in_turn, once};

const ROUNDS: usize = 15;

pub fn run(earlier: &mut Db, today: &mut Db) {
    let columns = [("Earlier, ms", 1), ("Today, ms", 1), ("Today / earlier", 3)];
    let mut table = Table::new("Against the earlier release", &columns);
    let mut databases = [earlier, today];
    for distribution in DISTRIBUTIONS {
        let shape = Shape { distribution, ..Shape::DEFAULT };
        let [question, _] = databases.each_mut().map(|db| shape.load(db));
        for db in &mut databases {
            db.run(&question.create_index("t"));
        }

        let query = question.query("");
        for (path, settings) in [("from the table", &[NO_INDEX][..]), ("through the index", &[])] {
            let statement = with(settings, &query);
            let [before, now] = in_turn(ROUNDS, |server| once(databases[server], &statement));
            let label = format!("{}, {path}", distribution.to_uppercase());
            table.row(&label, &[before * 1e3, now * 1e3, now / before]);
        }
    }
    table.geometric_mean();
}
