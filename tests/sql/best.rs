//! `rskyline_best` through SQL: published results, every kind of source, and refusals.

use arsp_tests::{Db, real_data};

use crate::{CARS, SYNTHETIC, synthetic};

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_published_thrombolytics_results() {
    let mut db = Db::with("");
    real_data::load(&mut db, "thrombolytics.csv", "t");
    for (constraints, expected) in [
        ("", [[0.6496, 0.407, 0.364, 0.229], [0.3504, 0.187, 0.277, 0.536]]),
        (
            "prox_dvt >= bleed >= dist_dvt",
            [[0.8631, 0.623, 0.110, 0.267], [0.1369, 0.524, 0.121, 0.355]],
        ),
    ] {
        let rows = db.rows(&format!(
            "SELECT probability || weights FROM rskyline_best('t', '{constraints}', 'treatment', 'prox_dvt max, dist_dvt max, bleed max, draw scenario')"
        ));
        assert_eq!(rows.len(), 2);
        for (row, expected) in rows.iter().zip(expected) {
            let found: Vec<f64> = row.get(0);
            assert!(
                found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.015),
                "{found:?} is not {expected:?}"
            );
        }
    }
}

#[test]
fn places_ties_absence_and_units_by_hand() {
    // With w the weight of x: a and its twin score w, b scores 1 - w, and c, present half the time, 2.
    let mut db = Db::with(
        "CREATE TABLE t (k, x, y) AS VALUES ('a', 1, 0), ('twin', 1, 0), ('b', 0, 1), ('c', 2, 2), ('c', NULL, 2), ('gone', NULL, NULL)",
    );
    let mut rounded = |constraints: &str, attributes: &str| {
        db.text(&format!(
            "SELECT object_key, (SELECT array_agg(round(p::numeric, 2)) FROM unnest(rank_probabilities) p), round(weights[1]::numeric, 2)
             FROM rskyline_best('t', '{constraints}', 'k', '{attributes}', nulls => 'absent', ranks => 4, tolerance => 0.0001)"
        ))
    };
    let last = "c|{0.00,0.00,0.00,0.50}|NULL; gone|{0.00,0.00,0.00,0.00}|NULL";
    assert_eq!(
        rounded("x <= 0.625", "x, y"),
        format!(
            "a|{{0.80,0.20,0.00,0.00}}|0.25; twin|{{0.80,0.20,0.00,0.00}}|0.25; b|{{0.20,0.00,0.80,0.00}}|0.56; {last}"
        )
    );
    assert_eq!(
        rounded("", "x per 0.25, y"),
        format!(
            "b|{{0.80,0.00,0.20,0.00}}|0.60; a|{{0.20,0.80,0.00,0.00}}|0.10; twin|{{0.20,0.80,0.00,0.00}}|0.10; {last}"
        )
    );
    assert_eq!(db.text("SELECT rank, count(*) FROM rskyline_best('t', 'x <= 0.6', 'k', 'x, y', nulls => 'skip') GROUP BY 1 ORDER BY 1"), "1|2; 3|1; 4|1");
    assert_eq!(
        db.text(
            "SELECT count(*) FROM rskyline_best('t', '', 'k', 'x, y', filter => '{\"k\": []}')"
        ),
        "0"
    );
}

#[test]
fn at_one_point_it_is_rskyline_prob() {
    let mut db = Db::with(&synthetic("t", 300, 20, 0.9));
    for roles in [SYNTHETIC, "key => 'k', attributes => 'a, b, c, p scenario'"] {
        let call = format!("'t', 'a = 0.5, b = 0.2', {roles}");
        assert_eq!(
            db.text(&format!("SELECT object_key, probability, rank, std_error FROM rskyline_best({call}, ranks => 2)")),
            db.text(&format!("SELECT *, 0 FROM rskyline_prob({call})"))
        );
    }
}

#[test]
fn a_seed_gives_one_result_from_every_source() {
    let mut db = Db::with(&format!(
        "{}; CREATE VIEW backwards AS SELECT * FROM t ORDER BY b DESC; CREATE TABLE indexed AS TABLE t;
         CREATE INDEX ON indexed USING arsp (k, a min, b min, c min, p prob) WITH (constraints = 'a >= b')",
        synthetic("t", 1500, 30, 0.5)
    ));
    for ranks in [1, 3] {
        let mut result = |settings: &str, source: &str, seed: i32| {
            db.text(&format!("RESET ALL; {settings}; SELECT * FROM rskyline_best('{source}', 'a >= b', {SYNTHETIC}, ranks => {ranks}, tolerance => 0.005, seed => {seed})"))
        };
        let first = result("SET arsp.max_threads = 1", "t", 5);
        assert!(
            result("SET arsp.max_threads = 3; SET arsp.kernel = portable", "backwards", 5) == first
        );
        assert!(result("", "indexed", 5) == first);
        assert!(result("", "t", 6) != first);
    }
    db.run("SELECT pg_stat_force_next_flush()");
    let scans = db.text("SELECT count(*) FROM rskyline_best('indexed', 'a >= b'); SELECT pg_stat_get_xact_numscans('indexed'::regclass)");
    assert_eq!(scans, "1500; 0");
}

#[test]
fn sixty_four_attributes_share_first_place_evenly() {
    let names: Vec<String> = (1..=64).map(|i| format!("a{i}")).collect();
    let columns: Vec<String> = (1..=64).map(|i| format!("(k <> {i})::int AS a{i}")).collect();
    let mut db = Db::with(&format!(
        "CREATE TABLE t AS SELECT k, {} FROM generate_series(1, 64) k",
        columns.join(", ")
    ));
    let worst: f64 = db.one(&format!(
        "SELECT max(abs(probability - 1 / 64.0)) FROM rskyline_best('t', '', 'k', '{}')",
        names.join(", ")
    ));
    assert!(worst < 0.004, "{worst}");
}

#[test]
fn a_small_part_of_the_rates_that_a_walk_seldom_enters_is_not_missed() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b, c, x, y) AS VALUES ('X', 0, 0, 0, -1, 0), ('Y', 0, 0, 0, 0, -1)",
    );
    let arguments = |most: u32| {
        format!(
            "'t', 'a worth 0 to 10 x, b worth 0 to 10 x, c worth 0 to 10 x, x worth 0 to {most} y,
                   a + b + c <= 0.1', 'k', 'a, b, c, x, y'"
        )
    };
    // The expected values are by importance sampling.
    let chance: f64 = db.one(&format!(
        "SELECT min(probability) FROM rskyline_best({}, tolerance => 0.01)",
        arguments(4000)
    ));
    assert!((chance - 0.094).abs() < 0.03, "{chance}");
    let loss: f64 = db.one(&format!(
        "SELECT min(expected_loss)
         FROM rskyline_choose({}, rows_are => 'outcomes', tolerance => 0.004, seed => 6)",
        arguments(1000)
    ));
    assert!((loss - 0.0233).abs() < 0.008, "{loss}");
}

#[test]
fn bad_options_are_refused() {
    let mut db = Db::with_cars();
    for (option, code, parts) in [
        ("ranks => 0", "22023", &["ranks", "at least 1"][..]),
        ("ranks => 101", "54000", &["ranks", "100"]),
        ("tolerance => 0", "22023", &["tolerance"]),
        ("tolerance => 'NaN'", "22023", &["tolerance"]),
        ("tolerance => 2", "22023", &["tolerance"]),
    ] {
        db.refuses(&format!("SELECT rskyline_best('cars', '', {CARS}, {option})"), code, parts);
    }
    db.run(&synthetic("t", 300, 20, 0.9));
    let call = |tolerance: &str| {
        format!("SELECT rskyline_best('t', '', {SYNTHETIC}, ranks => 20, tolerance => {tolerance})")
    };
    db.refuses(&call("1e-6"), "54000", &["would take too long", "Try tolerance =>"]);
    db.refuses(
        &format!("SET LOCAL statement_timeout = 200; {}", call("1e-4")),
        "57014",
        &["statement timeout"],
    );
}
