//! Results stay right where rounding errors could add up, cancel or go unseen.

use arsp_tests::Db;

#[test]
fn a_hundred_places_each_sum_to_one() {
    // With two rows an object's chance of being ahead goes from a half to 1; with three, past a half.
    for last in [1, 2, 3] {
        let mut db = Db::with(&format!(
            "CREATE TABLE t AS SELECT k, k + 1000 * i AS z FROM generate_series(1, 100) k, generate_series(0, {last}) i"
        ));
        let places = "rskyline_best('t', key => 'k', attributes => 'z', ranks => 100),
                      unnest(rank_probabilities) WITH ORDINALITY p (chance, place)";
        for group in ["object_key", "place"] {
            let sums = format!("SELECT sum(chance) FROM {places} GROUP BY {group}");
            let worst: f64 = db.one(&format!("SELECT max(abs(sum - 1)) FROM ({sums}) s"));
            assert!(worst < 1e-9, "a sum by {group} is off by {worst}");
        }
    }
}

#[test]
fn harmless_rivals_leave_a_sure_winner_at_one() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, h AS a, -h AS b, h % 40 AS c, -(h % 40) AS d, i % 3 + 1 AS f
         FROM generate_series(1, 7500) k, generate_series(0, 5) i, LATERAL (SELECT hashint4(10 * k + i)::bigint) x (h)",
    );
    for (arguments, algorithms) in [
        ("attributes => 'a, b'", &["auto", "kdtt", "kdtt+", "qdtt+"][..]),
        ("attributes => 'a, b', frequency => 'f'", &["kdtt+"]),
        ("attributes => 'c, d'", &["points", "kdtt+"]),
        ("'a = b', attributes => 'a, b'", &["kdtt+"]),
    ] {
        for algorithm in algorithms {
            let call =
                format!("'t', {arguments}, key => 'k', algorithm => '{algorithm}', min_prob => 1");
            assert_eq!(db.prob(&call).len(), 7500, "{call}");
        }
    }
    // B&B takes a step for each pair of a row and a rival, so it gets only a few rows as its targets.
    db.run("UPDATE t SET f = 1; DELETE FROM t WHERE k > 5200");
    let call = "'t', 'c = d', 'k', 'c, d', algorithm => 'bnb', top_k => 1";
    assert_eq!(db.prob(call).len(), 5200);
}

#[test]
fn the_standard_error_allows_for_a_corner_that_no_draw_hit() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b, c, p) AS VALUES ('A', 0, 0, 0, 1), ('B', -1, 70, 70, 1), ('C', -1, 1, 0, 0.001)",
    );
    let beyond = |errors: u32| {
        format!(
            "SELECT count(*) FROM generate_series(1, 200) s, rskyline_best('t', '', 'k', 'a, b, c', 'p', seed => s)
             WHERE object_key = 'A' AND abs(probability - 0.9993018) > {errors} * std_error"
        )
    };
    assert!(db.one::<i64>(&beyond(2)) <= 10);
    assert_eq!(db.one::<i64>(&beyond(4)), 0);
}

#[test]
fn a_standard_error_is_zero_only_where_the_result_is_exact() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b, p) AS VALUES ('likely', 0, 0, 0.9999998), ('pruned', 1, 1, 1);
         CREATE TABLE sure (k, a, b, p) AS VALUES ('first', 0, 0, 1), ('beaten', 1, 1, 1)",
    );
    let call = |table: &str| format!("rskyline_best('{table}', '', 'k', 'a, b', 'p')");
    let covered = format!(
        "SELECT abs(probability - 2e-7) <= 2 * std_error FROM {} WHERE object_key = 'pruned'",
        call("t")
    );
    assert_eq!(db.text(&covered), "t");
    assert_eq!(
        db.text(&format!("SELECT probability, std_error FROM {}", call("sure"))),
        "1|0; 0|0"
    );
}

#[test]
fn the_best_is_found_where_floats_cancel() {
    let close = "(1700000000.000001, 1, 0), (1700000000.000002, 0.4, 0), (1700000000.000004, 0, 0)";
    let with_an_outlier =
        "(1700000000.000001, 3e-6, 0), (1700000000.000004, 0, 0), (-1e15, 1e30, 0)";
    for (rows, arguments, second) in [
        (close, "'', 'k', 'a, b', scale => 'minmax'", 15.0 / 56.0),
        (with_an_outlier, "'', 'k', 'a, b'", 0.5),
        ("(1e13, -1e13, 0), (0, 1, -1)", "'a = b', 'k', 'a, b, c'", 2.0 / 3.0),
        ("(1e300, -1e300, 0), (0, 1e-300, -1e-300)", "'a = b', 'k', 'a, b, c'", 2.0 / 3.0),
        ("(1e18, 0, 0), (0, 0.6, 0)", "'c = 0.5, a <= 1e-18', 'k', 'a, b, c'", 0.7),
        ("(0, 1e18, 0), (0.6, 0, 0)", "'c = 0.5, b <= 1e-18', 'k', 'a, b, c'", 0.7),
        ("(5e-324, 0, 0), (0, 1e-323, 0)", "'', 'k', 'a, b'", 1.0 / 3.0),
    ] {
        let mut db = Db::with(&format!(
            "CREATE TABLE t (a float8, b float8, c float8, k serial); INSERT INTO t VALUES {rows}"
        ));
        let found: f64 = db.one(&format!(
            "SELECT probability FROM rskyline_best('t', {arguments}) WHERE object_key = '2'"
        ));
        assert!((found - second).abs() < 0.004, "{rows}: {found}, not {second}");
    }
}

#[test]
fn rivals_with_hundreds_of_rows_leave_a_sure_winner_at_one() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, i AS a, -i AS b, i % 3 AS c, -(i % 3) AS d, CASE i WHEN 0 THEN 1e-15 ELSE 1 END::float8 AS f
         FROM generate_series(1, 300) k, generate_series(0, 399) i",
    );
    for algorithm in ["kdtt+", "qdtt+", "points", "counters"] {
        let call = format!(
            "'t', '', 'k', 'a, b', frequency => 'f', algorithm => '{algorithm}', min_prob => 1"
        );
        assert_eq!(db.prob(&call).len(), 300, "{algorithm}");
    }
    for range in ["0.5, 2", "0, 'Infinity'"] {
        let sure =
            format!("rskyline_lookup(rskyline_prepare('t', 'k', 'c, d'), {range}, min_prob => 1)");
        assert_eq!(db.text(&format!("SELECT count(*) FROM {sure}")), "300", "{range}");
    }
}

#[test]
fn the_standard_error_allows_for_a_corner_of_one_scenario() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT 'A' AS k, 0 AS a, 0 AS b, s FROM generate_series(1, 100) s UNION ALL SELECT 'B', -1, 49, 1",
    );
    let misses = "SELECT count(*) FROM generate_series(1, 100) n, rskyline_best('t', '', 'k', 'a, b, s scenario', seed => n)
                  WHERE object_key = 'A' AND abs(probability - 0.9998) > 2 * std_error";
    assert!(db.one::<i64>(misses) <= 5);
}

#[test]
fn thousands_of_objects_may_tie_for_a_place() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, z, CASE z WHEN 0 THEN 0.00001 ELSE 0.99999 END AS p
         FROM generate_series(1, 50000) k, generate_series(0, 1) z",
    );
    // An object is second if it takes its worse row, and just one other takes its better.
    let second = 0.99999 * 49999.0 * 0.00001 * 0.99999f64.powi(49998);
    let found: f64 = db.one(
        "SELECT min(rank_probabilities[2]) FROM rskyline_best('t', '', 'k', 'z', 'p', ranks => 2)",
    );
    assert!((found - second).abs() < 1e-9, "{found}, not {second}");
}
