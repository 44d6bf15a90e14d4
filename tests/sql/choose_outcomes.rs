//! `rskyline_choose` where the rows are the whole distribution, and the even draw of a trade-off.

use arsp_tests::{Db, real_data};
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};
use rand::{Rng, SeedableRng};

use crate::{SYNTHETIC, synthetic};

/// The key, the loss and the confidence of each object, in order and to so many decimal places.
fn choose(db: &mut Db, arguments: &str, places: u32) -> String {
    db.text(&format!(
        "SELECT object_key, trim_scale(round(expected_loss::numeric, {places})), trim_scale(round(confidence::numeric, {places}))
         FROM rskyline_choose({arguments}, rows_are => 'outcomes')"
    ))
}

#[test]
fn winning_most_often_is_not_doing_best() {
    let mut db = Db::with(
        "CREATE TABLE t (k, s, x) AS VALUES
         ('Risky', 1, 11), ('Risky', 2, 11), ('Risky', 3, -100), ('Safe', 1, 10), ('Safe', 2, 10), ('Safe', 3, 10)",
    );
    assert_eq!(
        db.text("SELECT * FROM rskyline_choose('t', '', 'k', 'x max, s scenario', rows_are => 'outcomes')"),
        "Safe|1|0.666666666667|0.333333333333|3|0|{10}; Risky|2|36.6666666667|0.666666666667|3|0|{-26}"
    );
    assert_eq!(
        db.text("SELECT object_key FROM rskyline_choose('t', '', 'k', 'x max, s scenario')"),
        "Safe; Risky"
    );
}

#[test]
fn near_twins_do_not_split_the_vote() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x, y) AS VALUES ('left', 0, 10), ('right', 10, 0), ('middle', 3.0, 3.0)",
    );
    let first_two = |db: &mut Db| {
        choose(db, "'t', '', 'k', 'x, y'", 2).split("; ").take(2).collect::<Vec<_>>().join("; ")
    };
    // An extreme wins under 0.3 of the weightings, by 1.5 on average.
    assert!(first_two(&mut db).starts_with("middle|0.9|0.4; "));
    db.run("INSERT INTO t VALUES ('twin', 2.99, 3.01)");
    let found = first_two(&mut db);
    assert!(
        ["middle|0.9|0.2; twin|0.9|0.2", "twin|0.9|0.2; middle|0.9|0.2"].contains(&found.as_str()),
        "{found}"
    );
}

#[test]
fn a_trade_off_is_drawn_evenly_whatever_the_units() {
    let mut db =
        Db::with("CREATE TABLE t (k, effect, cost) AS VALUES ('none', 0, 0), ('treat', 1, 200)");
    let best = |constraints: &str, attributes: &str| {
        format!(
            "SELECT round(probability::numeric, 3) FROM rskyline_best('t', '{constraints}', 'k', '{attributes}', tolerance => 1e-4) WHERE object_key = 'treat'"
        )
    };
    for attributes in ["effect max, cost", "cost per 1000, effect max per 0.01"] {
        assert_eq!(db.text(&best("effect worth 100 to 500 cost", attributes)), "0.750");
        let call = format!("'t', 'effect worth 100 to 500 cost', 'k', '{attributes}'");
        assert_eq!(choose(&mut db, &call, 2), "treat|12.5|0.75; none|112.5|0.25");
        // In effects, treating loses 200 / rate - 1 at the rates below 200.
        assert!(
            choose(&mut db, &format!("{call}, unit => 'effect'"), 3)
                .starts_with("treat|0.097|0.75")
        );
    }
    assert_eq!(
        db.text(&best("effect worth 100 to 500 cost, effect <= 300 * cost", "effect max, cost")),
        "0.500"
    );
    assert_eq!(db.text(&best("effect / cost between 100 and 500", "effect max, cost")), "0.377");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_published_losses_of_vaccination_and_of_ways_to_stop_smoking() {
    let mut db = Db::with("");
    real_data::load(&mut db, "vaccine_psa.csv", "vaccine");
    let call = |price: u32| {
        format!(
            "'vaccine', 'qaly worth {price} cost', 'treatment', 'cost, qaly max, draw scenario'"
        )
    };
    assert_eq!(
        choose(&mut db, &call(25000), 6),
        "Vaccination|2.414467|0.529; Status Quo|3.642895|0.471"
    );
    assert_eq!(
        choose(&mut db, &call(21000), 6),
        "Vaccination|2.499461|0.474; Status Quo|2.725583|0.526"
    );

    real_data::load(&mut db, "smoking_psa.csv", "smoking");
    let call =
        "'smoking', 'effect worth 100 to 500 cost', 'treatment', 'cost, effect max, draw scenario'";
    let rows = db.rows(&format!(
        "SELECT object_key, expected_loss, confidence, probability
         FROM rskyline_choose({call}, rows_are => 'outcomes') c JOIN rskyline_best({call}) USING (object_key) ORDER BY c.rank"
    ));
    let expected = [
        ("Group", 51.00, 0.399),
        ("Individual", 73.92, 0.243),
        ("Self-help", 83.72, 0.238),
        ("No treatment", 124.46, 0.120),
    ];
    assert_eq!(rows.len(), expected.len());
    for (row, (name, loss, confidence)) in rows.iter().zip(expected) {
        let found: (&str, f64, f64) = (row.get(0), row.get(1), row.get(2));
        assert!(
            found.0.starts_with(name)
                && (found.1 - loss).abs() < 0.02
                && (found.2 - confidence).abs() < 0.002,
            "{found:?}"
        );
        assert_eq!(found.2, row.get::<_, f64>(3));
    }
}

#[test]
fn else_stands_in_for_an_absent_object() {
    let mut db = Db::with(
        "CREATE TABLE t (k, s, x, p) AS VALUES ('a', 1, 10, 0.5), ('a', 1, NULL, 0.25), ('b', 1, 4, 1), ('b', 2, -2, 1), ('never', 1, 99, 0)",
    );
    // In the first scenario a has 10 or 0 and b has 4. In the second, a has 0 and b has -2.
    assert_eq!(
        db.text("SELECT * FROM rskyline_choose('t', '', 'k', 'x max else 0, s scenario', 'p')"),
        "a|1|1|0.75|2|0.75|{2.5}; b|2|2.5|0.25|2|0|{1}; never|3|3.5|0.5|1|1|{0}"
    );
    assert_eq!(
        db.text("SELECT * FROM rskyline_choose('t', '', 'k', 'x max else 0', 'p', filter => '{\"s\": 1}')"),
        "a|1|2|0.5|2|0.5|{5}; b|2|3|0.5|1|0|{4}; never|3|7|0|1|1|{0}"
    );
}

#[test]
fn losses_keep_their_digits_and_their_ties() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x, p) AS VALUES ('a', 0.1, 0.5), ('a', 0.2, 0.5), ('b', 0.15, 1), ('junk', 1e200, 1);
         CREATE TABLE close AS SELECT k, 1700000000 + x / 50000 AS x, p FROM t WHERE k <> 'junk';
         CREATE TABLE rare (k, x, p) AS VALUES ('a', 1e12, 1e-8), ('a', 1, 1 - 1e-8), ('b', 20000, 1)",
    );
    let mut losses = |table: &str| {
        db.text(&format!("SELECT object_key, rank, expected_loss FROM rskyline_choose('{table}', '', 'k', 'x', 'p')"))
    };
    assert_eq!(losses("t"), "a|1|0.025; b|1|0.025; junk|3|1e+200");
    assert_eq!(losses("close"), "a|1|5e-07; b|1|5e-07");
    assert_eq!(losses("rare"), "a|1|9999.9998; b|2|19998.9998");

    // A rare disaster costs nothing against the best where there is no rival.
    db.run("ALTER TABLE rare ADD y int DEFAULT 0; DELETE FROM rare WHERE k = 'b'");
    assert_eq!(
        db.text("SELECT expected_loss FROM rskyline_choose('rare', '', 'k', 'x, y', 'p')"),
        "0"
    );
}

/// The rows are many enough to be pruned.
#[test]
fn a_large_table_agrees_with_rskyline_best_and_with_a_sum_in_sql() {
    let mut db = Db::with(&synthetic("t", 400, 30, 0.0));
    let call = format!("'t', 'a >= b >= c', {SYNTHETIC}, tolerance => 0.005, seed => 3");
    assert_eq!(
        db.text(&format!("SELECT object_key, confidence FROM rskyline_choose({call}) ORDER BY 1")),
        db.text(&format!("SELECT object_key, probability FROM rskyline_best({call}) ORDER BY 1"))
    );

    // With no ties, the best score is that of the one row that is unbeaten.
    let call = format!("'t', 'a worth 2 c, b worth 3 c', {SYNTHETIC}");
    let worst: f64 = db.one(&format!(
        "WITH best AS (SELECT sum(probability * (2 * attributes[1] + 3 * attributes[2] + attributes[3])) AS score FROM rskyline_instance_prob({call})),
              own AS (SELECT k::text AS object_key, sum(p * (2 * a + 3 * b + c)) AS score FROM t GROUP BY k)
         SELECT max(abs(expected_loss - (own.score - best.score))) FROM rskyline_choose({call}) JOIN own USING (object_key), best"
    ));
    assert!(worst < 1e-9, "{worst}");
}

fn fraction(above: i64, below: i64) -> BigRational {
    BigRational::new(above.into(), below.into())
}

/// Each object's expected loss and its chance of being the best, over every possible world. An object has
/// outcomes, each a score and a probability.
fn enumerate(objects: &[Vec<(BigRational, BigRational)>]) -> Vec<(BigRational, BigRational)> {
    let mut worlds = vec![(Vec::new(), fraction(1, 1))];
    for outcomes in objects {
        let extend = |(scores, chance): &(Vec<BigRational>, BigRational)| -> Vec<_> {
            outcomes
                .iter()
                .map(|(score, own)| {
                    ([&scores[..], std::slice::from_ref(score)].concat(), chance * own)
                })
                .collect()
        };
        worlds = worlds.iter().flat_map(extend).collect();
    }
    let mut results = vec![(BigRational::zero(), BigRational::zero()); objects.len()];
    for (scores, chance) in worlds {
        let best = scores.iter().min().unwrap();
        for (score, (loss, confidence)) in scores.iter().zip(&mut results) {
            *loss += &chance * (score - best);
            if score == best {
                *confidence += &chance;
            }
        }
    }
    results
}

#[test]
fn small_cases_equal_enumeration_in_exact_fractions() {
    let mut db = Db::with("CREATE TABLE t (k int, s int, a numeric, b numeric, p numeric)");
    let mut random = rand_pcg::Pcg64::seed_from_u64(19);
    for _ in 0..150 {
        let objects = random.random_range(1..5);
        let scenarios = random.random_range(1..4);
        let mut rows = Vec::new();
        let mut expected = vec![(BigRational::zero(), BigRational::zero()); objects];
        for scenario in 0..scenarios {
            // An absent object has a = 0.3 and b = 0, and the score is 1.5 a - b.
            let mut outcomes = vec![Vec::new(); objects];
            for (object, own) in outcomes.iter_mut().enumerate() {
                let mut tenths_left = 10;
                for _ in 0..random.random_range(i32::from(scenario == 0 || object == 0)..4) {
                    let (a, b) = (random.random_range(-4..5), random.random_range(-4..5));
                    let tenths = random.random_range(0..=tenths_left);
                    tenths_left -= tenths;
                    rows.push(format!("({object}, {scenario}, {a}e-1, {b}e-1, {tenths}e-1)"));
                    own.push((fraction(3 * a - 2 * b, 20), fraction(tenths, 10)));
                }
                own.push((fraction(9, 20), fraction(tenths_left, 10)));
            }
            for (sums, (loss, confidence)) in expected.iter_mut().zip(enumerate(&outcomes)) {
                sums.0 += loss * fraction(1, scenarios);
                sums.1 += confidence * fraction(1, scenarios);
            }
        }

        db.run(&format!("DELETE FROM t; INSERT INTO t VALUES {}", rows.join(", ")));
        let attributes = if scenarios > 1 { ", s scenario" } else { "" };
        let found = db.rows(&format!(
            "SELECT expected_loss, confidence, rank
             FROM rskyline_choose('t', 'a worth 1.5 b', 'k', 'a per 7 else 0.3, b max else 0{attributes}', 'p') ORDER BY object_key"
        ));
        assert_eq!(found.len(), objects);
        for (row, (loss, confidence)) in found.iter().zip(&expected) {
            for (column, exact) in [loss, confidence].into_iter().enumerate() {
                let exact = exact.to_f64().unwrap();
                assert!(
                    (row.get::<_, f64>(column) - exact).abs() <= 1e-11 * exact,
                    "{rows:?}: {row:?} against {exact}"
                );
            }
            let ahead = expected.iter().filter(|(other, _)| other < loss).count();
            assert_eq!(row.get::<_, i64>(2), 1 + ahead as i64, "{rows:?}");
        }
    }
}

/// The loss of the object with this key, under each of some seeds.
fn losses_by_seed(db: &mut Db, arguments: &str, key: &str) -> Vec<f64> {
    db.one(&format!(
        "SELECT array_agg(expected_loss) FROM generate_series(0, 3) seed,
                rskyline_choose({arguments}, rows_are => 'outcomes', seed => seed) WHERE object_key = '{key}'"
    ))
}

#[track_caller]
fn assert_near(losses: Vec<f64>, expected: f64, share: f64) {
    assert!(
        losses.iter().all(|loss| (loss / expected - 1.0).abs() < share),
        "{losses:?}, not {expected}"
    );
}

#[test]
fn a_loss_holds_whatever_the_seed_where_the_rates_are_lopsided() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b, c) AS VALUES ('X', 0, 1, 0), ('Y', 0, 0, 40000);
         CREATE TABLE u (k, a, b) AS VALUES ('A', 1, 0), ('B', 0, 9), ('Hopeless', 0, 1e9)",
    );
    // The rate of b is even up to 100,000, and Y loses 40,000 less that where it is lower.
    let cut = "'t', 'a worth 0 to 1e6 c, b worth 0 to 1e5 c, a <= 1000 * c', 'k', 'a, b, c'";
    assert_near(losses_by_seed(&mut db, cut, "Y"), 8000.0, 0.005);
    assert_near(losses_by_seed(&mut db, cut, "X"), 18000.0, 0.005);
    // A loses 1 / r - 9 where the rate r is under 1 / 9.
    let expected = ((1e4f64 / 9.0).ln() - 1.0 + 9e-4) / 0.9999;
    let inverse = "'u', 'b worth 0.0001 to 1 a', 'k', 'a, b', unit => 'b'";
    assert_near(losses_by_seed(&mut db, inverse, "A"), expected, 0.005);
    let beyond_reach = "SELECT rskyline_choose('u', 'b >= 1e-12', 'k', 'a, b', rows_are => 'outcomes', unit => 'b')";
    let warnings = db.warnings(&beyond_reach.replace("'b')", "'b', tolerance => 0.05)"));
    assert!(warnings[0].message.contains("the order may depend on the seed"), "{warnings:?}");
}

#[test]
fn an_outlier_counts_in_full_wherever_it_lies_and_however_rare() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, (hashint4(k * 100000 + i) & 65535) / 65536.0 + 0.02 * k AS a,
                                  (hashint4(-k * 100000 - i) & 65535) / 65536.0 AS b, 1e6::float8 AS f
         FROM generate_series(1, 3) k, generate_series(1, 20000) i",
    );
    // At one weighting nothing is sampled, so a mean over many of those is the reference.
    let at_points = |db: &mut Db, weights: &str| -> f64 {
        db.one(&format!(
            "SELECT avg(expected_loss) FROM {weights} w,
                    rskyline_choose('t', 'a = ' || w, 'k', 'a, b', frequency => 'f', rows_are => 'outcomes')
             WHERE object_key = '1'"
        ))
    };
    let call = |constraints: &str| format!("'t', '{constraints}', 'k', 'a, b', frequency => 'f'");
    db.run("INSERT INTO t VALUES (2, 50001, -50000, 1e6), (3, 1e13, 1e13, 1e3)");
    let expected = at_points(&mut db, "generate_series(0.025, 1, 0.05)");
    assert_near(losses_by_seed(&mut db, &call(""), "1"), expected, 0.02);

    db.run("DELETE FROM t WHERE a > 100; INSERT INTO t VALUES (1, -1e10, -1e10, 2), (2, -1e10, -1e10, 2)");
    let expected = at_points(&mut db, "abs(0.5)");
    assert_near(losses_by_seed(&mut db, &call("a between 0.499 and 0.501"), "1"), expected, 0.02);
}

#[test]
fn a_loss_that_one_scenario_of_many_holds_is_not_missed() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, day, x * (day = 1)::int AS x, y * (day = 1)::int AS y
         FROM (VALUES ('X', 0, 292), ('Y', 365, 0)) v (k, x, y), generate_series(1, 365) day",
    );
    for seed in 0..20 {
        let loss: f64 = db.one(&format!(
            "SELECT min(expected_loss) FROM rskyline_choose('t', 'x worth 0 to 1 y', 'k', 'x, y, day scenario',
                                                            rows_are => 'outcomes', seed => {seed})"
        ));
        // Y loses by the rate less 0.8, where that is positive.
        assert!((loss - 0.02).abs() < 0.001, "{loss} with the seed {seed}");
    }
}

#[test]
fn scenarios_of_unequal_size_or_stake_count_in_full() {
    let mut db = Db::with(
        "CREATE TABLE large AS
             SELECT k, 1 AS day, 4096 * (i - 0.5) / 2000 AS x, 4096 * (1 - (i - 0.5) / 2000) AS y
             FROM generate_series(1, 2) k, generate_series(1, 2000) i
             UNION ALL SELECT k, day, 0, 0 FROM generate_series(1, 2) k, generate_series(2, 4096) day;
         CREATE TABLE dominated AS
             SELECT k, day, 2000 * ((k, day) IN ((1, 1), (2, 2)))::int AS x, 0 AS y
             FROM generate_series(1, 2) k, generate_series(1, 2000) day;
         CREATE TABLE cancelling AS
             SELECT k, day, CASE day WHEN 1 THEN x ELSE 0.001 * k END AS x,
                    CASE day WHEN 1 THEN y ELSE 1000.0008 * (1 - k) END AS y, 1000 * k * (day > 1)::int AS z
             FROM (VALUES (0, 0, 292), (1, 365, 0)) v (k, x, y), generate_series(1, 365) day",
    );
    let cut = "x worth 0 to 2 y, x <= y";
    for (source, constraints, attributes, expected) in [
        ("large", "x worth 0 to 1 y", "x, y", 1.0 / 12.0),
        ("dominated", cut, "x, y", 0.5),
        ("cancelling", &format!("{cut}, z worth 1 y"), "x, y, z", 0.02),
    ] {
        let loss: f64 = db.one(&format!(
            "SELECT min(expected_loss) FROM rskyline_choose('{source}', '{constraints}', 'k',
                 '{attributes}, day scenario', rows_are => 'outcomes', seed => 5)"
        ));
        assert!((loss - expected).abs() < 0.003, "{source} gives {loss}");
    }
}

#[test]
fn a_sample_that_is_too_small_for_the_tolerance_draws_a_warning() {
    let mut db = Db::with(
        "CREATE TABLE t AS
             SELECT k, 1 AS day, (i - 0.5)::float8 / 50 AS x, 1000 - (i - 0.5)::float8 / 50 AS y
             FROM generate_series(1, 2) k, generate_series(1, 50000) i
             UNION ALL SELECT k, day, 0, 200 * ((k, day) = (2, 2))::int
             FROM generate_series(1, 2) k, generate_series(2, 1000) day",
    );
    let call = "SELECT * FROM rskyline_choose('t', 'x worth 0 to 1 y', 'k', 'x, y, day scenario',
                                              rows_are => 'outcomes')";
    assert!(db.warnings(call).is_empty());
    db.run("SET arsp.memory_limit = '2MB'");
    db.warns(call, &["standard error", "only a sample of the rows"]);

    // Over seeds, the loss on this table has a spread of about 0.04.
    db.run(
        "TRUNCATE t;
         INSERT INTO t SELECT k, 1, (i - 0.5) / 20000, 1 - (i - 0.5) / 20000 - 30000 * (k = 2 AND i % 200 = 0)::int
         FROM generate_series(1, 2) k, generate_series(1, 20000) i;
         INSERT INTO t SELECT k, day, 0, 10000 * ((k, day) = (2, 2))::int
         FROM generate_series(1, 2) k, generate_series(2, 1000) day",
    );
    let call = call.replace("'outcomes'", "'outcomes', tolerance => 0.0002, seed => 17");
    db.run("ALTER TABLE t RENAME TO unscaled");
    for scale in [1.0, 1e152, 1e-170] {
        db.run(&format!(
            "CREATE OR REPLACE VIEW t AS SELECT k, day, x * {scale:e} AS x, y * {scale:e} AS y FROM unscaled"
        ));
        let warnings = db.warnings(&call);
        let stated: f64 = warnings[0].message.rsplit(' ').next().unwrap().parse().unwrap();
        assert!((0.02..0.08).contains(&(stated / scale)), "{stated}");
    }
}
