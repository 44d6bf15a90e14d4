//! Filters, scenarios, window partitions and levels.

use arsp_tests::Db;

use crate::data::{Question, Shape, load_real, warm};
use crate::measure::{Table, seconds};
use crate::python;

const ROUNDS: usize = 5;

pub fn run(db: &mut Db) {
    let mut table =
        Table::new("Question", &[("Call, ms", 1), ("Compared with, ms", 1), ("Ratio", 2)]);
    let mut compare = |db: &mut Db, label: &str, ours: &str, other: &str| {
        let [ours, other] = seconds(db, ROUNDS, [ours, other]);
        table.row(label, &[ours * 1e3, other * 1e3, ours / other]);
    };
    let question = Shape::DEFAULT.load(db);
    let filtered = |filter: &str| {
        format!(
            "SELECT * FROM rskyline_prob('t', '{}', '{filter}'::jsonb, 'k', 'a1, a2, a3, a4', 'p')",
            question.constraints
        )
    };
    compare(
        db,
        "A filter that keeps every row, against none",
        &filtered(r#"{"a1": {">=": 0}}"#),
        &question.query(""),
    );
    compare(
        db,
        "The same with NOT IN, which PostgreSQL's executor tests",
        &filtered(r#"{"k": {"<>": [-1, -2]}}"#),
        &question.query(""),
    );
    db.run("CREATE INDEX ON t (k)");
    let few = r#"{"k": {"<=": 16}}"#;
    compare(
        db,
        "A filter on 0.1% of the rows, with a B-tree, against none",
        &filtered(few),
        &question.query(""),
    );
    db.run("SELECT pg_stat_force_next_flush()");
    let reads = db.text(&format!("{} LIMIT 1; SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 't'", filtered(few)));
    assert!(
        reads.ends_with(&format!("; {}", db.text("SELECT count(*) FROM t WHERE k <= 16"))),
        "{reads}"
    );

    let paired = Question { weighted: false, ..question.clone() };
    let query = paired.query("").replace("a4')", "a4, s scenario')");
    db.run("DROP TABLE IF EXISTS whole; ALTER TABLE t RENAME TO whole; CREATE TABLE t AS SELECT *, abs(hashfloat8(a2) % 10) AS s FROM whole; DROP TABLE whole");
    warm(db, "t");
    compare(
        db,
        "The default size in 10 scenarios, against the yardstick",
        &query,
        &paired.yardstick(),
    );
    db.run(
        "DROP TABLE t; SELECT setseed(0);
         CREATE TABLE t AS SELECT * FROM (
             SELECT k, s, c1 + random() AS a1, c2 + random() AS a2, c3 + random() AS a3, c4 + random() AS a4
             FROM (SELECT k, random() AS c1, random() AS c2, random() AS c3, random() AS c4 FROM generate_series(1, 100) k) k, generate_series(1, 10000) s
         ) t ORDER BY hashfloat8(a1)",
    );
    warm(db, "t");
    compare(
        db,
        "10,000 scenarios of 100 objects, against the yardstick",
        &query,
        &paired.yardstick(),
    );

    for (dims, constraints, scale) in [
        (4, "a1 >= a2 >= a3 >= a4".to_owned(), "none"),
        (4, "a1 >= a2 >= a3 >= a4".to_owned(), "minmax"),
        (8, (1..=8).map(|i| format!("a{i} between 0.05 and 0.25, ")).collect(), "none"),
        (12, (2..=12).map(|i| format!("a{i} / a{} between 0.5 and 2, ", i - 1)).collect(), "none"),
        (13, (1..13).map(|i| format!("a{i} / a13 between 0.5 and 2, ")).collect(), "none"),
    ] {
        let names =
            Shape { objects: 50_000, instances: 7, dims, ..Shape::DEFAULT }.load(db).attributes;
        let (list, vertices) = (
            names.join(", "),
            db.text(&format!(
                "SELECT count(*) FROM rskyline_vertices('{constraints}', '{}')",
                names.join(", ")
            )),
        );
        let over = |function: &str| {
            format!(
                "SELECT sum(x) FROM (SELECT {function} OVER (PARTITION BY k / 5) AS x FROM t) s"
            )
        };
        compare(
            db,
            &format!(
                "10,000 partitions of 20 rows, {dims} attributes, {vertices} vertices, scale `{scale}`, against `max() OVER`"
            ),
            &over(&format!(
                "rskyline_prob_over(k, ARRAY[{list}], '{list}', '{constraints}', p, '{scale}')"
            )),
            &over(&format!("max({})", names.join(" + "))),
        );
    }
    levels(db);
}

/// The diamonds' levels, which must be those of moocore's `pareto_rank`.
fn levels(db: &mut Db) {
    if !load_real(db, "diamonds.csv", "diamonds") {
        return;
    }
    db.run(
        "CREATE TYPE cut AS ENUM ('Fair', 'Good', 'Very Good', 'Premium', 'Ideal');
         CREATE TYPE color AS ENUM ('J', 'I', 'H', 'G', 'F', 'E', 'D');
         CREATE TYPE clarity AS ENUM ('I1', 'SI2', 'SI1', 'VS2', 'VS1', 'VVS2', 'VVS1', 'IF');
         CREATE TABLE graded AS
         SELECT id, price, carat, cut::cut, color::color, clarity::clarity FROM diamonds",
    );
    warm(db, "graded");
    let call = "rskyline_levels('graded', '', 'id', 'price min, carat max, cut max, color max, clarity max')";
    let place = |column: &str| format!("-array_position(enum_range({column}), {column})");
    let points = format!(
        "SELECT price, -carat, {} FROM graded ORDER BY id",
        ["cut", "color", "clarity"].map(place).join(", ")
    );
    let theirs = python::run(db, "moocore-levels", &points);
    if let Some(theirs) = &theirs {
        let ours: Vec<i32> = db
            .rows(&format!("SELECT level FROM {call} ORDER BY object_key::int"))
            .iter()
            .map(|row| row.get(0))
            .collect();
        assert!(ours == theirs.result, "the levels differ from moocore's");
    }
    let [ours] = seconds(db, ROUNDS, [&format!("SELECT * FROM {call}")]);
    let deepest = db.one(&format!("SELECT max(level)::float8 FROM {call}"));
    let mut table = Table::new("Levels", &[("Levels", 0), ("arsp, ms", 0), ("moocore, ms", 0)]);
    table.row(
        "53,940 diamonds",
        &[deepest, ours * 1e3, theirs.map_or(f64::NAN, |theirs| theirs.seconds * 1e3)],
    );
}
