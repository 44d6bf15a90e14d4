//! The same shapes with other seeds, values and types, so that no speed holds for just one table.

use arsp_tests::Db;

use crate::data::APPROX;
use crate::measure::{Table, seconds};
use crate::workload::{Values, Workload};

pub fn run(db: &mut Db) {
    let columns = ["*few*", "By `kdtt+`", "Approximate", "Best", "Dominators", "*noisy*"]
        .map(|name| (name, 1));
    let mut table = Table::new("Yardsticks", &columns);
    for (label, vary) in [
        ("Another seed", (|same| Workload { seed: 0.25, ..same }) as fn(Workload) -> Workload),
        ("A third seed", |same| Workload { seed: 0.5, ..same }),
        ("Skewed values", |same| Workload { values: Values::Skewed, ..same }),
        ("Trending values", |same| Workload { values: Values::Trending, ..same }),
        ("`numeric` values", |same| Workload { is_numeric: true, ..same }),
        ("Text keys", |same| Workload { has_text_keys: true, ..same }),
    ] {
        let few = vary(Workload::FEW).load(db);
        let statements = [
            few.yardstick(),
            few.query(""),
            few.query(", algorithm => 'kdtt+'"),
            few.call(APPROX, ""),
            few.call("rskyline_best", ""),
            few.dominators(db),
        ];
        let [yardstick, calls @ ..] = seconds(db, 3, statements.each_ref().map(String::as_str));
        let mut ratios = calls.map(|call| call / yardstick).to_vec();

        let noisy = vary(Workload::NOISY).load(db);
        let [yardstick, call] = seconds(db, 3, [&noisy.yardstick(), &noisy.query("")]);
        ratios.push(call / yardstick);
        table.row(label, &ratios);
    }
}
