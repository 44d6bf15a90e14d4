//! `rskyline_prob_approx` through SQL. The core's property tests hold its standard errors to account.

use arsp_tests::Db;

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
    let hopeless = format!("{limit}; SELECT rskyline_prob_approx({PLAIN}, tolerance => 1e-5)");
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
