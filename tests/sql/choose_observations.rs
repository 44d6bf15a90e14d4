//! `rskyline_choose` where the rows are a sample.

use arsp_tests::{Db, real_data};

/// `noise(n)` is the same standard normal number for the same `n`.
const NOISE: &str = "CREATE FUNCTION noise(n int) RETURNS float8 LANGUAGE sql IMMUTABLE RETURN
    sqrt(-2 * ln((hashint4(n) & 2147483647 | 1) / 2147483648.0::float8)) * cos(hashint8(n + 7777777777) / 2147483648.0::float8 * pi())";

struct Choice {
    key: String,
    loss: f64,
    confidence: f64,
}

fn choose(db: &mut Db, arguments: &str) -> Vec<Choice> {
    let rows = db.rows(&format!(
        "SELECT object_key, expected_loss, confidence FROM rskyline_choose({arguments})"
    ));
    rows.iter()
        .map(|row| Choice { key: row.get(0), loss: row.get(1), confidence: row.get(2) })
        .collect()
}

fn normal_density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt()
}

fn normal_distribution(z: f64) -> f64 {
    const STEPS: u32 = 10_000;
    let step = z / f64::from(STEPS);
    0.5 + step
        * (0..STEPS).map(|index| normal_density(step * (f64::from(index) + 0.5))).sum::<f64>()
}

/// Asserts what a normal difference with this mean and this standard error gives the first two objects.
#[track_caller]
fn assert_textbook(found: &[Choice], gap: f64, error: f64) {
    let z = gap.abs() / error;
    assert!((0.1..2.6).contains(&z), "{z} would test little");
    let loss = error * (normal_density(z) - z * normal_distribution(-z));
    assert!(
        (found[0].confidence - normal_distribution(z)).abs() < 0.004,
        "{} at {z}",
        found[0].confidence
    );
    assert!((found[0].loss - loss).abs() < 0.005 * error, "{} is not {loss}", found[0].loss);
    assert!((found[1].loss - found[0].loss - gap.abs()).abs() < 1e-9);
}

#[test]
fn two_large_samples_give_the_textbook_confidence() {
    let mut db = Db::with(&format!(
        "{NOISE}; CREATE TABLE days AS
         SELECT day, noise(day) + noise(day + 10000) / 4 AS a, noise(day) + noise(day + 20000) / 2 - 0.005 AS b, noise(day + 30000) AS c
         FROM generate_series(1, 3000) day;
         CREATE TABLE t (k, day, x, y) AS SELECT 'a', day, a, 0 FROM days UNION ALL SELECT 'b', day, b, c FROM days"
    ));
    let mut textbook = |arguments: &str, gap: &str, variance: &str| {
        let row = db
            .rows(&format!("SELECT avg({gap}), sqrt(({variance}) / count(*)) FROM days"))
            .remove(0);
        assert_textbook(&choose(&mut db, arguments), row.get(0), row.get(1));
    };
    textbook("'t', '', 'k', 'x'", "a - b", "var_samp(a) + var_samp(b)");
    textbook("'t', '', 'k', 'x max, day scenario'", "a - b", "var_samp(a - b)");
    textbook(
        "'t', 'x worth 3 y', 'k', 'x, y'",
        "3 * a - 3 * b - c",
        "var_samp(3 * a) + var_samp(3 * b + c)",
    );
    textbook(
        "'t', 'x worth 3 y', 'k', 'x, y max, day scenario'",
        "3 * a - 3 * b + c",
        "var_samp(3 * a - 3 * b + c)",
    );
}

#[test]
fn what_two_objects_share_cancels_beside_a_third_that_does_not() {
    let mut db = Db::with(&format!(
        "{NOISE}; CREATE TABLE days AS
         SELECT day, noise(day) AS a, noise(day) + noise(day + 20000) / 5 + 0.001 AS b, 1 - noise(day) AS c FROM generate_series(1, 9000) day;
         CREATE TABLE t (k, day, x) AS SELECT k, day, x FROM days, LATERAL (VALUES ('a', a), ('b', b), ('c', c)) v (k, x)"
    ));
    let row = db.rows("SELECT avg(a - b), stddev(a - b) / sqrt(count(*)) FROM days").remove(0);
    assert_textbook(&choose(&mut db, "'t', '', 'k', 'x, day scenario'"), row.get(0), row.get(1));
}

#[test]
fn standard_errors_are_taken_as_given() {
    let mut db =
        Db::with("CREATE TABLE t (k, x, x_se, cost) AS VALUES ('a', 10, 3, 1), ('b', 15, 4, 2)");
    assert_textbook(&choose(&mut db, "'t', '', 'k', 'x max se x_se'"), 5.0, 5.0);
    assert_textbook(
        &choose(&mut db, "'t', 'x worth 2 cost', 'k', 'cost, x max se x_se'"),
        9.0,
        10.0,
    );
    db.run(
        "UPDATE t SET x_se = 0; INSERT INTO t VALUES ('twin', 15, 0, 0), ('failed', NULL, NULL, 0)",
    );
    assert_eq!(
        db.text("SELECT * FROM rskyline_choose('t', '', 'k', 'x max else 1 se x_se')"),
        "b|1|0|1|1|0|{15}; twin|1|0|1|1|0|{15}; a|3|5|0|1|0|{10}; failed|4|14|0|1|1|{1}"
    );
}

#[test]
fn doubt_of_the_trade_off_and_of_the_data_combine() {
    let mut db = Db::with(
        "CREATE TABLE t (k, effect, effect_se, cost) AS VALUES ('none', 0, 0, 0), ('treat', 1, 0.2, 200)",
    );
    let found = choose(
        &mut db,
        "'t', 'effect worth 100 to 500 cost', 'k', 'effect max se effect_se, cost'",
    );
    let at_rate = |step: u32| normal_distribution((1.0 - 200.0 / (100.5 + f64::from(step))) / 0.2);
    let expected = (0..400).map(at_rate).sum::<f64>() / 400.0;
    assert!(
        found[0].key == "treat" && (found[0].confidence - expected).abs() < 0.003,
        "{expected}"
    );
}

#[test]
fn more_rows_give_more_confidence() {
    let mut db = Db::with(
        "CREATE TABLE t (k, converts, n) AS VALUES ('a', true, 1), ('a', false, 9), ('b', true, 2), ('b', false, 8)",
    );
    let call = "'t', key => 'k', attributes => 'converts max', frequency => 'n'";
    let few = choose(&mut db, call).remove(0);
    assert!(few.key == "b" && (0.65..0.78).contains(&few.confidence), "{}", few.confidence);
    db.run("UPDATE t SET n = 100 * n; CREATE VIEW v AS SELECT k, converts FROM t, generate_series(1, n)");
    let expected = "b|1|0|1|1000|0|{0.2}; a|2|0.1|0|1000|0|{0.1}";
    let rounded = "SELECT object_key, rank, expected_loss, confidence, row_count, failure_rate, means::real[]";
    assert_eq!(db.text(&format!("{rounded} FROM rskyline_choose({call})")), expected);
    assert_eq!(
        db.text(&format!("{rounded} FROM rskyline_choose('v', '', 'k', 'converts max')")),
        expected
    );
}

#[test]
fn a_few_lucky_rows_do_not_win() {
    let mut db = Db::with(
        "CREATE TABLE t (k, converts, n) AS
         SELECT k, converts, CASE WHEN converts THEN wins ELSE 1000 - wins END
         FROM (VALUES ('a', 100), ('b', 110), ('c', 120), ('d', 150)) v (k, wins), (VALUES (true), (false)) b (converts)
         UNION ALL SELECT 'lucky', true, 1",
    );
    let call = "'t', key => 'k', attributes => 'converts max', frequency => 'n'";
    let found = choose(&mut db, call);
    assert!(
        found[0].key == "d"
            && found[1].key == "lucky"
            && (0.1..0.45).contains(&found[1].confidence)
    );
    // Among three nothing is pooled, but one row is still no certainty.
    db.run("DELETE FROM t WHERE k < 'c'");
    let found = choose(&mut db, call);
    assert!(
        found[0].key == "lucky"
            && found[0].confidence < 0.99
            && (found[1].loss - found[0].loss - 0.85).abs() < 1e-9
    );
}

#[test]
fn one_click_does_not_win_where_clicks_are_rare_but_several_do() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT 'ad' || i AS k, x, CASE x WHEN 1 THEN 40 + 3 * i ELSE 10000 END AS n
         FROM generate_series(1, 20) i, generate_series(0, 1) x UNION ALL SELECT 'new', 1, 1",
    );
    let call = "'t', key => 'k', attributes => 'x max', frequency => 'n'";
    let found = choose(&mut db, call);
    assert!(
        found[0].key == "ad20"
            && found.iter().all(|each| each.key != "new" || each.confidence < 0.2)
    );
    db.run("UPDATE t SET n = 5 WHERE k = 'new'");
    assert_eq!(choose(&mut db, call)[0].key, "new");
}

#[test]
fn an_option_that_is_outstanding_in_ten_rows_wins() {
    for lead in [2, 5, 50] {
        let mut db = Db::with(&format!(
            "{NOISE}; CREATE TABLE t AS SELECT k, noise(k) / 10 + noise(1000 * k + i) AS x FROM generate_series(1, 20) k, generate_series(1, 200) i
             UNION ALL SELECT 0, {lead} + noise(-i) FROM generate_series(1, 10) i"
        ));
        assert_eq!(choose(&mut db, "'t', '', 'k', 'x max'")[0].key, "0", "{lead}");
    }
}

#[test]
fn hopeless_options_move_nobody_where_they_are_most() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, day, centre * (1 + spread * sin(7 * day + centre)) AS x
         FROM (VALUES ('a', 10, 0.1), ('b', 10.3, 0.1) UNION ALL SELECT 'junk' || j, 5000 + 301 * j, 0.2 FROM generate_series(1, 6) j) v (k, centre, spread),
              generate_series(1, 10) day;
         CREATE VIEW v AS SELECT * FROM t WHERE k < 'c'",
    );
    for attributes in ["x", "x, day scenario"] {
        let [with, without] = ["t", "v"].map(|source| {
            choose(&mut db, &format!("'{source}', '', 'k', '{attributes}'")).remove(0)
        });
        assert_eq!(with.key, without.key);
        assert!(
            (with.confidence - without.confidence).abs() < 0.003
                && (with.loss - without.loss).abs() < 1e-3,
            "{attributes}"
        );
    }
}

#[test]
fn a_poor_noisy_option_takes_little_of_the_confidence() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, 10 + 0.1 * k + sin(7 * i + k) AS x FROM generate_series(1, 20) k, generate_series(1, 200) i;
         INSERT INTO t VALUES (0, 12), (0, 28)",
    );
    for worse in [28, 5000] {
        db.run(&format!("UPDATE t SET x = {worse} WHERE x >= 28"));
        let found = choose(&mut db, "'t', '', 'k', 'x'");
        assert!(
            found[0].loss < 0.02
                && found.iter().all(|each| each.key != "0" || each.confidence < 1.0 / 21.0),
            "{worse}"
        );
    }
}

#[test]
fn a_rival_that_is_further_behind_leaves_no_more_doubt() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x) AS SELECT 'a', unnest(ARRAY[10, 10]) UNION ALL SELECT 'b', unnest(ARRAY[1014, 1015, 1016, 1015])",
    );
    assert_eq!(db.warnings("SELECT rskyline_choose('t', '', 'k', 'x')"), []);
    assert!(choose(&mut db, "'t', '', 'k', 'x'")[0].confidence > 0.9999);
}

#[test]
fn a_small_steady_lead_is_sure_beside_noisy_rivals() {
    for behind in [1.0, 0.3] {
        let mut db = Db::with(&format!(
            "CREATE TABLE t AS SELECT day, k, CASE k WHEN 1 THEN sin(day) + 0.01 + 0.001 * cos(7 * day) WHEN 2 THEN sin(day)
                                              ELSE sin(day) - {behind} + sin(1.37 * day * k) END AS x
             FROM generate_series(1, 100) day, generate_series(1, 5) k"
        ));
        let found = choose(&mut db, "'t', '', 'k', 'x max, day scenario'");
        assert!(
            found[0].key == "1" && found[0].confidence > 0.99 && found[1].confidence < 0.001,
            "{behind}"
        );
        // Twins that never differ share their confidence.
        db.run("UPDATE t SET x = sin(day) WHERE k = 1");
        assert!(
            choose(&mut db, "'t', '', 'k', 'x max, day scenario'")[..2].iter().all(|each| (each
                .confidence
                - 0.5)
                .abs()
                < 0.01)
        );
    }
}

#[test]
fn two_scenarios_are_no_surer_than_a_t_test_says() {
    let mut db = Db::with(
        "CREATE TABLE t (k, day, x) AS VALUES ('a', 1, 11), ('a', 2, 23), ('b', 1, 10), ('b', 2, 20)",
    );
    assert!(
        (0.7..0.852)
            .contains(&choose(&mut db, "'t', '', 'k', 'x max, day scenario'")[0].confidence)
    );
}

#[test]
fn a_poor_cheap_option_is_not_pooled_into_a_bargain() {
    // Quality costs just what it is worth, but for the one good buy.
    let mut db = Db::with(&format!(
        "{NOISE}; CREATE TABLE t (k, quality, price) AS
         SELECT k, k + 2 * noise(1000 * k + i), k - (k = 6)::int FROM generate_series(1, 9) k, generate_series(1, 300) i
         UNION ALL SELECT 0, 0, 0"
    ));
    assert_eq!(
        choose(&mut db, "'t', 'quality worth 1 price', 'k', 'quality max, price'")[0].key,
        "6"
    );
}

#[test]
fn a_hopeless_option_on_another_scale_moves_nobody() {
    for objects in [2, 3, 6] {
        let mut db = Db::with(&format!(
            "{NOISE}; CREATE TABLE t AS SELECT k, day, 10 + (noise(k) / 3 + noise(100 * k + day) + noise(day + 5000)) / 10 AS x
             FROM generate_series(1, {objects}) k, generate_series(1, 10) day;
             CREATE VIEW v AS TABLE t UNION ALL SELECT 99, day, 5000 + 500 * noise(day + 9000) FROM generate_series(1, 10) day"
        ));
        for attributes in ["x", "x, day scenario"] {
            let without = choose(&mut db, &format!("'t', '', 'k', '{attributes}'"));
            let with = choose(&mut db, &format!("'v', '', 'k', '{attributes}'"));
            assert!(without[0].confidence < 0.999 && with[objects].confidence < 1e-4);
            for (one, other) in without.iter().zip(&with) {
                assert_eq!(one.key, other.key);
                assert!(
                    (one.confidence - other.confidence).abs() < 0.003
                        && (one.loss - other.loss).abs() < 2e-4,
                    "{attributes}"
                );
            }
        }
    }
}

#[test]
fn equal_rows_are_not_certainty() {
    let mut db = Db::with(
        "CREATE TABLE t (k, dataset, x) AS
         SELECT 'New', i, 0.9 FROM generate_series(1, 4) i UNION ALL SELECT 'Old', i, 0.7 FROM generate_series(1, 10) i",
    );
    for attributes in ["x max", "x max, dataset scenario complete"] {
        let call = format!("'t', '', 'k', '{attributes}'");
        db.warns(
            &format!("SELECT rskyline_choose({call})"),
            &["cannot tell how noisy", "rows_are => 'outcomes'"],
        );
        let first = choose(&mut db, &call).remove(0);
        assert!(
            first.key == "New" && (0.9..0.999).contains(&first.confidence),
            "{}",
            first.confidence
        );
    }
    db.run("UPDATE t SET x = 0");
    assert!(
        choose(&mut db, "'t', '', 'k', 'x'")
            .iter()
            .all(|each| (each.confidence - 0.5).abs() < 0.01 && each.loss == 0.0)
    );

    // An object whose own rows are equal borrows the noise of one whose rows are not.
    db.run("UPDATE t SET x = 1 WHERE k = 'New' AND dataset = 1");
    assert_eq!(db.warnings("SELECT rskyline_choose('t', '', 'k', 'x')"), []);
    let first = choose(&mut db, "'t', '', 'k', 'x'").remove(0);
    assert!(first.key == "Old" && first.confidence < 0.9);
}

#[test]
fn a_seed_gives_one_result_and_memory_follows_the_objects() {
    let mut db = Db::with(&format!(
        "{NOISE}; CREATE TABLE t AS
         SELECT CASE day % 2 WHEN 0 THEN k::numeric ELSE round(k, 1) END AS k, day,
                noise(k) / 20 + noise(1000 * k + day) AS a, noise(-k) / 20 + noise(-1000 * k - day) AS b
         FROM generate_series(1, 60) k, generate_series(1, 400) day;
         CREATE VIEW backwards AS SELECT * FROM t ORDER BY b DESC"
    ));
    let result = |source: &str, attributes: &str, seed: i32| {
        format!(
            "SELECT object_key, rank, expected_loss::real, confidence, row_count, means::real[]
             FROM rskyline_choose('{source}', 'a >= b', 'k', '{attributes}', tolerance => 0.003, seed => {seed})"
        )
    };
    for attributes in ["a, b", "a, b, day scenario"] {
        let first = db
            .text(&format!("RESET ALL; SET arsp.max_threads = 1; {}", result("t", attributes, 5)));
        let settings = "SET arsp.max_threads = 3; SET arsp.kernel = portable";
        assert_eq!(db.text(&format!("{settings}; {}", result("backwards", attributes, 5))), first);
        assert_ne!(db.text(&result("t", attributes, 6)), first);
    }
    // The rows take over a megabyte, and a view cannot be read twice.
    db.run("CREATE VIEW v AS TABLE t; SET arsp.max_threads = 1; SET arsp.memory_limit = '256kB'; SET temp_file_limit = 0");
    assert_eq!(db.rows(&result("v", "a, b", 0)).len(), 60);
    db.refuses(&result("t", "a, b, day scenario", 0), "53400", &["arsp.memory_limit"]);
}

#[test]
fn a_long_simulation_shows_progress_and_can_be_cancelled_or_refused() {
    let mut db = Db::with(&format!(
        "{NOISE}; CREATE TABLE t AS SELECT i % 6 AS k, noise(i) AS a, noise(-i) AS b FROM generate_series(1, 60) i"
    ));
    let call = |tolerance: &str| {
        format!("SELECT rskyline_choose('t', '', 'k', 'a, b', tolerance => {tolerance})")
    };
    db.refuses(&call("1e-6"), "54000", &["would take too long", "Try tolerance =>"]);
    let pid: i32 = db.one("SELECT pg_backend_pid()");
    let mut observer = db.another();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            db.refuses(
                &format!("{} FROM generate_series(1, 1000)", call("5e-5")),
                "57014",
                &["user request"],
            )
        });
        let solving = format!(
            "SELECT count(*) = 1 FROM rskyline_progress() WHERE pid = {pid} AND phase = 'solve' AND rows_read = 60 AND instances_done > 0"
        );
        arsp_tests::wait_until("the call is simulating", || observer.one(&solving));
        observer.run(&format!("SELECT pg_cancel_backend({pid})"));
    });
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn an_ab_test_is_decided_and_one_sample_of_coffee_is_not() {
    let mut db = Db::with("");
    real_data::load(&mut db, "cookie_cats.csv", "cats");
    db.run("ALTER TABLE cats ALTER retention_7 TYPE bool USING retention_7::bool");
    let found = choose(
        &mut db,
        "'cats', key => 'version', attributes => 'retention_7 max', frequency => 'players'",
    );
    assert_eq!(
        format!("{} {:.3} {:.4}", found[0].key, found[0].confidence, found[1].loss),
        "gate_30 0.999 0.0082"
    );

    real_data::load(&mut db, "coffee.csv", "coffee");
    let found = choose(
        &mut db,
        "'coffee', 'flavor >= aroma >= acidity', 'country', 'flavor max, aroma max, acidity max', nulls => 'skip'",
    );
    let lucky = found.iter().find(|each| each.key == "Papua New Guinea").unwrap();
    assert!(found[0].key == "Ethiopia" && (0.01..0.5).contains(&lucky.confidence));
}
