//! Whole queries at the paper's default size, and on real games, against the yardstick.

use arsp_tests::Db;

use crate::data::{DISTRIBUTIONS, NO_INDEX, ONE_THREAD, Shape, load_real, warm, with};
use crate::measure::{Table, in_turn, peak_megabytes, seconds};

const ROUNDS: usize = 5;

pub fn run(db: &mut Db) {
    let mut rows: [Vec<(String, Vec<f64>)>; 3] = Default::default();
    for distribution in DISTRIBUTIONS {
        let question = Shape { distribution, ..Shape::DEFAULT }.load(db);
        db.run(&question.create_index("t"));
        assert!(question.is_indexed(db, &[], ""));
        let query = question.query("");
        let variants = [&[NO_INDEX][..], &[NO_INDEX, ONE_THREAD], &[], &[ONE_THREAD]]
            .map(|settings| with(settings, &query));
        let [yardstick, table, table_alone, index, index_alone] = seconds(
            db,
            ROUNDS,
            [&question.yardstick(), &variants[0], &variants[1], &variants[2], &variants[3]],
        );

        let settings = [
            &[][..],
            &[ONE_THREAD],
            &[ONE_THREAD, "arsp.kernel = avx2"],
            &[ONE_THREAD, "arsp.kernel = portable"],
        ];
        let [two, one, avx2, portable] = in_turn(2 * ROUNDS, |variant| {
            let explain = format!(
                "SELECT rskyline_explain({}) #>> '{{timing_ms,solve}}'",
                question.arguments()
            );
            db.text(&with(settings[variant], &explain)).parse().unwrap()
        });
        let explanation = db.explain(&question.arguments());
        let [survivors, read] =
            ["survivors", "rows_read"].map(|field| explanation[field].as_f64().unwrap());
        let total: f64 = db.one("SELECT count(*)::float8 FROM t");
        let memory = peak_megabytes(db, &format!("SET {NO_INDEX}"), &query).0;

        let label = distribution.to_uppercase();
        rows[0].push((
            label.clone(),
            vec![yardstick * 1e3, table * 1e3, table_alone * 1e3, table / yardstick, memory],
        ));
        rows[1].push((
            label.clone(),
            vec![index * 1e3, index_alone * 1e3, index / yardstick, 100.0 * read / total],
        ));
        rows[2].push((label, vec![survivors, two, one, one / two, avx2 / one, portable / one]));
    }

    let table = [
        ("Yardstick, ms", 0),
        ("Query, ms", 0),
        ("1 thread, ms", 0),
        ("Yardsticks", 2),
        ("Peak MB", 0),
    ];
    Table::print("From the table", &table, &rows[0]);
    let index = [("Query, ms", 0), ("1 thread, ms", 0), ("Yardsticks", 3), ("Rows read, %", 1)];
    Table::print("Through the index", &index, &rows[1]);
    let solve = [
        ("Survivors", 0),
        ("2 threads, ms", 1),
        ("1 thread, ms", 1),
        ("Speed-up", 2),
        ("AVX2 / best", 2),
        ("Portable / best", 2),
    ];
    Table::print("Solving alone", &solve, &rows[2]);
    games(db);
}

fn games(db: &mut Db) {
    if !load_real(db, "nba_2015_2021.csv", "games") {
        return;
    }
    warm(db, "games");
    let names =
        ["points", "assists", "steals", "blocks", "turnovers", "rebounds", "minutes", "fgm"];
    let mut table = Table::new("NBA 2015 to 2021", &[("Query, ms", 0), ("1 thread, ms", 0)]);
    for dims in [4, 8] {
        let attributes =
            (names[..dims].join(" max, ") + " max").replace("turnovers max", "turnovers min");
        let query = format!(
            "SELECT * FROM rskyline_prob('games', '{}', 'player_id', '{attributes}')",
            names[..dims].join(" >= ")
        );
        let [both, alone] = seconds(db, ROUNDS, [&query, &with(&[ONE_THREAD], &query)]);
        table.row(&format!("{dims} attributes"), &[both * 1e3, alone * 1e3]);
    }
}
