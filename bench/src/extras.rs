//! The other questions: no object certain, tiny inputs, lookups, skylines, and plain SQL.

use arsp_tests::{Db, assert_same};

use crate::data::{DISTRIBUTIONS, Question, Shape, load_real, warm};
use crate::measure::{Table, once, seconds};

pub fn run(db: &mut Db) {
    uncertain(db);
    small(db);
    lookup(db);
    plain_sql(db);
}

fn uncertain(db: &mut Db) {
    let columns = [
        ("Yardstick, ms", 0),
        ("All objects, yardsticks", 2),
        ("`top_k => 10`", 2),
        ("`min_prob => 0.01`", 2),
    ];
    let mut table = Table::new("No object certain", &columns);
    for distribution in DISTRIBUTIONS {
        let question = Shape { distribution, phi: 1.0, ..Shape::DEFAULT }.load(db);
        let [all, top, likely] =
            ["", ", top_k => 10", ", min_prob => 0.01"].map(|more| question.query(more));
        let [yardstick, all, top, likely] =
            seconds(db, 3, [&question.yardstick(), &all, &top, &likely]);
        table.row(
            &distribution.to_uppercase(),
            &[yardstick * 1e3, all / yardstick, top / yardstick, likely / yardstick],
        );
    }
    table.geometric_mean();
}

fn small(db: &mut Db) {
    let question = Shape { objects: 40, instances: 9, ..Shape::DEFAULT }.load(db);
    db.run("DELETE FROM t WHERE ctid NOT IN (SELECT ctid FROM t ORDER BY k LIMIT 100)");
    let mut table =
        Table::new("Small inputs", &[("Yardstick, ms", 3), ("Query, ms", 3), ("Yardsticks", 2)]);
    let [yardstick, call] = seconds(db, 2000, [&question.yardstick(), &question.query("")]);
    table.row("100 rows", &[yardstick * 1e3, call * 1e3, call / yardstick]);
    // Alternating constraints defeat the memory of the last region.
    let other = Question { constraints: "a4 >= a3 >= a2 >= a1".into(), ..question.clone() };
    let [yardstick, call, _] =
        seconds(db, 2000, [&question.yardstick(), &question.query(""), &other.query("")]);
    table.row(
        "100 rows, new constraints each time",
        &[yardstick * 1e3, call * 1e3, call / yardstick],
    );
}

fn lookup(db: &mut Db) {
    if !load_real(db, "icebergs.csv", "icebergs") {
        return;
    }
    warm(db, "icebergs");
    let roles = "key => 'sighting', attributes => 'melt_percent, drift_days', prob => 'confidence'";
    db.run(
        "CREATE TABLE stored (bytes bytea); ALTER TABLE stored ALTER bytes SET STORAGE EXTERNAL",
    );
    let prepare =
        once(db, &format!("INSERT INTO stored SELECT rskyline_prepare('icebergs', {roles})"));
    let size: f64 = db.one("SELECT length(bytes)::float8 / 1024 FROM stored");
    println!("\nPreparing the icebergs takes {prepare:.2} s and {size:.0} kB.");
    let mut table = Table::new(
        "Icebergs",
        &[
            ("`rskyline_prob`, ms", 2),
            ("`rskyline_lookup`, ms", 2),
            ("Times faster", 1),
            ("Returning a stored result, ms", 2),
        ],
    );
    db.run(&format!("CREATE TABLE result AS SELECT * FROM rskyline_prob('icebergs', 'w[1] / w[2] between 0.5 and 2', {roles})"));
    // A function that computes nothing: what it costs PostgreSQL just to return these rows.
    db.run("CREATE FUNCTION stored_result(top bigint) RETURNS SETOF result LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT * FROM result LIMIT top; END'");
    for (label, select, more, limit) in [
        ("All 19,664 rows sent", "*", "", "NULL"),
        ("All rows, summed in the server", "sum(probability)", "", "NULL"),
        ("`top_k => 10`", "*", ", top_k => 10", "10"),
    ] {
        let full = format!(
            "SELECT {select} FROM rskyline_prob('icebergs', 'w[1] / w[2] between 0.5 and 2', {roles}{more})"
        );
        let looked_up = format!(
            "SELECT {select} FROM rskyline_lookup((SELECT bytes FROM stored), 0.5, 2{more})"
        );
        let [full, looked_up, floor] = seconds(
            db,
            101,
            [&full, &looked_up, &format!("SELECT {select} FROM stored_result({limit})")],
        );
        table.row(label, &[full * 1e3, looked_up * 1e3, full / looked_up, floor * 1e3]);
    }
}

/// The rows of `t` with their scores at the vertices of a ranking.
const SCORED: &str = "WITH s AS MATERIALIZED (SELECT k, p, ctid AS id, a1 AS s1, a1 + a2 AS s2, a1 + a2 + a3 AS s3, a1 + a2 + a3 + a4 AS s4 FROM t)";
const DOMINATES: &str = "y.s1 <= x.s1 AND y.s2 <= x.s2 AND y.s3 <= x.s3 AND y.s4 <= x.s4 AND (y.s1, y.s2, y.s3, y.s4) <> (x.s1, x.s2, x.s3, x.s4)";

fn plain_sql(db: &mut Db) {
    let mut table = Table::new(
        "Plain SQL",
        &[("Rows", 0), ("SQL, s", 2), ("arsp, ms", 1), ("Times faster", 0)],
    );
    let mut compare = |db: &mut Db, label: &str, sql: &str, ours: &str| {
        let start = std::time::Instant::now();
        let (expected, theirs) = (db.pairs(sql), start.elapsed().as_secs_f64());
        assert_same(&db.pairs(ours), &expected, label);
        let [ours] = seconds(db, 5, [ours]);
        table.row(
            label,
            &[db.one("SELECT count(*)::float8 FROM t"), theirs, ours * 1e3, theirs / ours],
        );
    };

    let question = Shape { objects: 50, ..Shape::DEFAULT }.load(db);
    let sql = format!(
        "{SCORED}, spared AS (SELECT x.id, round(1 - sum(y.p)::numeric, 14)::float8 AS q FROM s x JOIN s y ON y.k <> x.k AND {DOMINATES} GROUP BY x.id, y.k),
         unbeaten AS (SELECT id, CASE WHEN min(q) < 1e-9 THEN 0 ELSE exp(sum(ln(greatest(q, 1e-9)))) END AS q FROM spared GROUP BY id)
         SELECT k::text, sum(p * coalesce(q, 1)) FROM s LEFT JOIN unbeaten USING (id) GROUP BY k"
    );
    compare(db, "`rskyline_prob`, IND", &sql, &question.query(""));

    let question = Shape { objects: 1_000_000, instances: 1, ..Shape::DEFAULT }.load(db);
    let sql = format!(
        "{SCORED} SELECT k::text, 1::float8 FROM s x WHERE NOT EXISTS (SELECT FROM s y WHERE {DOMINATES})"
    );
    let arguments = Question { weighted: false, ..question }.arguments();
    compare(
        db,
        "`rskyline`, IND",
        &sql,
        &format!("SELECT object_key, 1::float8 FROM rskyline({arguments})"),
    );
}
