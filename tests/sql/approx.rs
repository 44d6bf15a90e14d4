//! `rskyline_prob_approx` through SQL. The core's property tests hold its standard errors to account.

use arsp_tests::{Db, assert_same};

use crate::{CARS, CARS_RANKING, overlapping};

const PLAIN: &str = "'t', 'a >= b', 'k', 'a, b'";

/// Asserts that a call is sampled, and within four standard errors of the exact answer.
#[track_caller]
fn assert_close(db: &mut Db, settings: &str, arguments: &str, tolerance: f64) {
    let exact = db.prob(arguments);
    db.run(settings);
    let rows = db.rows(&format!(
        "SELECT * FROM rskyline_prob_approx({arguments}, tolerance => {tolerance})"
    ));
    db.run("RESET ALL");
    assert_eq!(rows.len(), exact.len());
    assert!(rows.iter().any(|row| row.get::<_, f64>(3) > 0.0), "{arguments} was not sampled");
    for (key, expected) in exact {
        let row = rows.iter().find(|row| row.get::<_, &str>(0) == key).unwrap();
        let found: f64 = row.get(1);
        let error: f64 = row.get(3);
        assert!(error <= tolerance, "{arguments}: {error}");
        assert!(
            (found - expected).abs() <= 4.0 * error,
            "{arguments}: {key} has {found} ± {error}, not {expected}"
        );
    }
}

#[test]
fn a_cheap_answer_is_exact() {
    let mut db = Db::with_cars();
    let call = format!("rskyline_prob_approx('cars', 'mpg >= hp', {CARS}, tolerance => 0.5)");
    assert_eq!(db.text(&format!("SELECT object_key, probability, rank FROM {call}")), CARS_RANKING);
    assert_eq!(db.text(&format!("SELECT DISTINCT std_error FROM {call}")), "0");
    assert_eq!(
        db.text(&format!(
            "SELECT * FROM rskyline_prob_approx('cars', '', {CARS}, filter => '{{\"model\": []}}')"
        )),
        ""
    );
    for tolerance in ["0", "'NaN'", "0.6"] {
        let call =
            format!("SELECT rskyline_prob_approx('cars', '', {CARS}, tolerance => {tolerance})");
        db.refuses(&call, "22023", &["tolerance"]);
    }
}

#[test]
fn every_role_and_source_is_sampled_rightly() {
    let mut db = Db::with(&format!(
        "{}; CREATE VIEW v AS SELECT *, n / 40000.0 AS p, nullif(a, least(a, 0.4)) AS gappy, round(k, s) AS spelled FROM t",
        overlapping(5, 12_000)
    ));
    db.run("CREATE TABLE copy AS TABLE v");
    for source in ["v", "copy"] {
        for roles in [
            "key => 'k', attributes => 'a, b'",
            "key => 'k', attributes => 'a, b', frequency => 'n'",
            "key => 'k', attributes => 'a, b', prob => 'p'",
            "key => 'k', attributes => 'gappy, b max', nulls => 'absent', scale => 'minmax'",
            "key => 'k', attributes => 'a, b, n <= 3', filter => '{\"s\": [0, 1]}'",
            "key => 'k', attributes => 'a, b, s scenario'",
            "key => 'spelled', attributes => 'a, b'",
        ] {
            // With little memory the sample is taken in the first pass, and a scenario is not loaded whole.
            for settings in ["", "SET arsp.memory_limit = '1MB'"] {
                assert_close(
                    &mut db,
                    settings,
                    &format!("'{source}', 'w[1] >= w[2]', {roles}"),
                    0.01,
                );
            }
        }
    }
}

#[test]
fn it_answers_where_the_exact_call_is_refused() {
    let mut db = Db::with(&overlapping(5, 60_000));
    let limit = "SET arsp.memory_limit = '4MB'";
    db.refuses(
        &format!("{limit}; SELECT rskyline_prob({PLAIN})"),
        "53400",
        &["rskyline_prob_approx"],
    );
    let scans = |db: &mut Db, tolerance: f64| -> i64 {
        let scans = "SELECT pg_stat_get_xact_numscans('t'::regclass)";
        db.run(&format!("BEGIN; {limit}"));
        let before: i64 = db.one(scans);
        db.run(&format!("SELECT rskyline_prob_approx({PLAIN}, tolerance => {tolerance})"));
        let after: i64 = db.one(scans);
        db.run("ROLLBACK");
        after - before
    };
    assert_eq!(scans(&mut db, 0.005), 1);
    assert_close(&mut db, limit, PLAIN, 0.005);

    // Memory holds too few worlds for this, so the table is read again for more.
    assert!(scans(&mut db, 0.0015) > 1);
    assert_close(&mut db, limit, PLAIN, 0.0015);
    let hopeless = format!("{limit}; SELECT rskyline_prob_approx({PLAIN}, tolerance => 1e-4)");
    db.refuses(&hopeless, "53400", &["try tolerance =>"]);
}

#[test]
fn a_seed_gives_one_result_on_one_table() {
    let mut db = Db::with(&overlapping(5, 12_000));
    let mut result = |settings: &str, seed: i32| {
        db.text(&format!("RESET ALL; {settings}; SELECT * FROM rskyline_prob_approx({PLAIN}, tolerance => 0.01, seed => {seed})"))
    };
    let first = result("SET arsp.max_threads = 1", 5);
    assert_eq!(result("SET arsp.max_threads = 3; SET arsp.kernel = portable", 5), first);
    assert_eq!(result("SET arsp.memory_limit = '4MB'", 5), first);
    assert_ne!(result("", 6), first);
}

#[test]
fn an_index_that_leaves_out_hopeless_rows_changes_nothing() {
    let mut db = Db::with(&overlapping(5, 30_000));
    db.run(
        "ALTER TABLE t ADD c float8 DEFAULT random(), ADD d float8 DEFAULT random(), ADD e float8 DEFAULT random();
         UPDATE t SET (a, b, c, d, e) = (9, 9, 9, 9, 9) WHERE k < 3 AND s = 0;
         CREATE INDEX ON t USING arsp (k, a min, b min, c min, d min, e min)",
    );
    let call = "'t', '', 'k', 'a, b, c, d, e'";
    db.index_agrees(call);
    assert_close(&mut db, "SET arsp.force_index = on", call, 0.003);

    // The index's rows must not crowd out what the table alone would have room for.
    for megabytes in (18..36).step_by(3) {
        db.run(&format!("SET arsp.memory_limit = '{megabytes}MB'; SET arsp.max_threads = 1"));
        for function in ["rskyline_prob", "rskyline_prob_approx", "rskyline_best"] {
            let call = format!("SELECT {function}({call})");
            let from_table =
                db.client.batch_execute(&format!("SET LOCAL arsp.enable_index = off; {call}"));
            assert!(
                from_table.is_err() || db.client.batch_execute(&call).is_ok(),
                "{function}, {megabytes} MB"
            );
        }
    }
}

#[test]
fn many_scenarios_add_no_bias() {
    // In each scenario, the second object is unbeaten with a chance of 0.2.
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, s, (k = 2 AND i % 5 > 0)::int * 9 + 2 - k + i / 1e4::float8 AS a, i / 1e9::float8 AS b
         FROM generate_series(1, 300) s, generate_series(1, 2) k, generate_series(1, 1300) i",
    );
    let call = "rskyline_prob_approx('t', 'a >= b', 'k', 'a, b, s scenario', tolerance => 0.003, seed => seed)";
    let bias: f64 = db.one(&format!(
        "SELECT sum((probability - 0.2) / std_error) / 4 FROM generate_series(1, 16) seed, {call} WHERE object_key = '2'"
    ));
    assert!(bias.abs() < 3.0, "{bias}");
}

#[test]
fn rows_that_repeat_are_solved_exactly() {
    let mut db = Db::with(&format!(
        "{}; UPDATE t SET a = round(3 * a), b = round(3 * b)",
        overlapping(8, 30_000)
    ));
    // The second limit has the rows taken as a sample in the first pass, which then holds them all.
    for limit in ["1GB", "32MB"] {
        let call = "'t', '', 'k', 'a, b, n', frequency => 's'";
        db.run(&format!("SET arsp.memory_limit = '{limit}'"));
        let found = db.pairs(&format!(
            "SELECT * FROM rskyline_prob_approx({call}, tolerance => 0.002) WHERE std_error = 0"
        ));
        assert_same(&found, &db.prob(call), limit);
    }
}

#[test]
fn weights_of_any_size_are_sampled() {
    let mut db = Db::with(&format!(
        "{}; CREATE VIEW v AS SELECT *, n * (ARRAY[5e-324, 1e-200, 0.4, 1e300]::float8[])[k] AS f FROM t",
        overlapping(4, 12_000)
    ));
    assert_close(&mut db, "", "'v', '', 'k', 'a, b', frequency => 'f'", 0.01);
}

#[test]
fn a_tolerance_that_is_out_of_reach_is_refused() {
    let mut db = Db::with(&overlapping(5, 12_000));
    let call = format!(
        "SET arsp.memory_limit = '1MB'; SELECT rskyline_prob_approx({PLAIN}, tolerance => 1e-6)"
    );
    db.refuses(&call, "54000", &["would take too long", "Try tolerance =>"]);
}
