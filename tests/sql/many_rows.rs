//! Few objects with very many rows each: `rskyline_best` and `rskyline_choose` sample their outcomes.

use arsp_tests::{Db, assert_same};

use crate::overlapping;

/// So narrow a range is sampled, but is as good as its middle, at which every answer is exact.
const NARROW: &str = "a between 0.599999 and 0.600001";
const MIDDLE: &str = "a = 0.6";

/// The greatest difference in some numbers of each object, between a call on each of those regions.
fn greatest_difference(db: &mut Db, settings: &str, numbers: &str, call: &str) -> f64 {
    let query = |constraints: &str| {
        format!("SELECT object_key, {numbers} AS numbers FROM {}", call.replace('?', constraints))
    };
    db.run(&format!("CREATE TABLE exact AS {}; {settings}", query(MIDDLE)));
    let difference = db.one(&format!(
        "SELECT max(abs(x - y)) FROM exact JOIN ({}) sampled USING (object_key), unnest(exact.numbers, sampled.numbers) n (x, y)",
        query(NARROW)
    ));
    db.run("DROP TABLE exact; RESET ALL");
    difference
}

#[test]
fn sampled_outcomes_give_the_places_and_the_losses() {
    let mut db = Db::with(&overlapping(5, 18_000));
    for roles in
        ["'a, b'", "'a, b', frequency => 'n'", "'a else 2, b else 2, n <= 4'", "'a, b, s scenario'"]
    {
        // With little memory, it keeps only a sample of each object's rows.
        for (settings, tolerance) in [("", 0.003), ("SET arsp.memory_limit = '8MB'", 0.006)] {
            let allowed = 1e-4..4.0 * tolerance;
            let best = format!(
                "rskyline_best('t', '?', 'k', {roles}, ranks => 5, tolerance => {tolerance})"
            );
            let difference = greatest_difference(&mut db, settings, "rank_probabilities", &best);
            assert!(allowed.contains(&difference), "{best}: {difference}");

            let choose = format!(
                "rskyline_choose('t', '?', 'k', {roles}, rows_are => 'outcomes', tolerance => {tolerance})"
            );
            let difference =
                greatest_difference(&mut db, settings, "ARRAY[confidence, expected_loss]", &choose);
            assert!(allowed.contains(&difference), "{choose}: {difference}");
        }
    }
}

#[test]
fn sampled_outcomes_that_tie_share_a_place() {
    // Every row of the first two objects scores 0.3 wherever a = b, though floats would say otherwise.
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, (1e-5 * i)::float8 AS a, (0.3 - 1e-5 * i + k / 3 * (i % 2))::float8 AS b, 0 AS c
         FROM generate_series(1, 3) k, generate_series(1, 30000) i",
    );
    assert_eq!(
        db.text(
            "SELECT object_key, round(probability::numeric, 1), round(rank_probabilities[3]::numeric, 1)
             FROM rskyline_best('t', 'a = b', 'k', 'a, b, c', ranks => 3, tolerance => 0.003) WHERE object_key = '3' OR probability = 1"
        ),
        "1|1.0|0.0; 2|1.0|0.0; 3|0.5|0.5"
    );
}

#[test]
fn a_seed_gives_one_sample_from_every_source() {
    let mut db = Db::with(&format!(
        "{}; CREATE VIEW backwards AS SELECT * FROM t ORDER BY b DESC; CREATE TABLE indexed AS TABLE t;
         CREATE INDEX ON indexed USING arsp (k, a min, b min)",
        overlapping(5, 12_000)
    ));
    let mut result = |settings: &str, source: &str, seed: i32| {
        db.text(&format!("RESET ALL; {settings}; SELECT * FROM rskyline_best('{source}', 'a >= b', 'k', 'a, b', tolerance => 0.003, seed => {seed})"))
    };
    let first = result("SET arsp.max_threads = 1", "t", 5);
    assert_eq!(
        result("SET arsp.max_threads = 3; SET arsp.kernel = portable", "backwards", 5),
        first
    );
    assert_eq!(result("SET arsp.force_index = on", "indexed", 5), first);
    assert_ne!(result("", "t", 6), first);
}

#[test]
fn a_scenario_need_not_fit_in_memory() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, k + i / 1e5 AS a, i % 2 AS s, 0.001::float8 AS p
         FROM generate_series(1, 200) k, generate_series(1, 2000) i",
    );
    db.run("UPDATE t SET a = a - 1.5 WHERE k = 2 AND s = 1; SET arsp.memory_limit = '2MB'");
    let call = "SELECT * FROM rskyline_prob('t', '', 'k', 'a, s scenario', 'p', min_prob => 0.1)";
    assert_eq!(db.text(call), "1|0.5|1; 2|0.5|1");
    db.run("INSERT INTO t VALUES (7, 0, 1, 0.5)");
    db.refuses(call, "22003", &["7", "1.5"]);
}

#[test]
fn a_rare_disaster_counts_in_a_sampled_loss() {
    // The first object wins by 100, but for five rows in which it loses by nearly a million.
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, a, a AS b FROM generate_series(0, 99999) i, generate_series(1, 2) k,
         LATERAL (SELECT CASE WHEN k = 2 THEN 100 WHEN i % 20000 = 0 THEN 1e6 ELSE 0 END + i / 1e5::float8 AS a) a",
    );
    for seed in 0..4 {
        let loss: f64 = db.one(&format!(
            "SELECT expected_loss FROM rskyline_choose('t', '{NARROW}', 'k', 'a, b', rows_are => 'outcomes', seed => {seed}) WHERE rank = 1"
        ));
        assert!((loss - 49.995).abs() < 1.0, "{loss}");
    }
}

#[test]
fn rows_that_repeat_are_summed_as_their_counts_would_be() {
    let mut db = Db::with(&format!(
        "{}; UPDATE t SET a = round(4 * a), b = round(4 * b); CREATE VIEW counted AS SELECT k, a, b, count(*) AS n FROM t GROUP BY 1, 2, 3",
        overlapping(3, 30_000)
    ));
    let mut best = |source: &str, more: &str| {
        db.pairs(&format!("SELECT * FROM rskyline_best('{source}', '', 'k', 'a, b'{more})"))
    };
    assert_same(&best("t", ""), &best("counted", ", frequency => 'n'"), "the best");
}

#[test]
fn a_small_sample_does_not_rule_out_a_rare_win() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, a, a AS b FROM generate_series(1, 100000) i, generate_series(1, 2) k,
         LATERAL (SELECT (k = 2 AND i % 5000 > 0)::int * 9 + 2 - k + i / 1e6::float8 AS a) a;
         SET arsp.memory_limit = '1MB'",
    );
    let call =
        |tolerance: f64| format!("rskyline_best('t', '', 'k', 'a, b', tolerance => {tolerance})");
    db.refuses(&format!("SELECT {}", call(5e-5)), "53400", &["try tolerance =>"]);
    let miss: f64 = db.one(&format!(
        "SELECT abs(probability - 2e-4) / std_error FROM {} WHERE object_key = '2'",
        call(0.001)
    ));
    assert!(miss < 3.0, "{miss}");
}
