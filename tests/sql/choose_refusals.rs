//! What `rskyline_choose` refuses, and the calls that its hints offer instead.

use arsp_tests::Db;

use crate::CARS;

#[test]
fn bad_arguments_are_refused_by_name() {
    let mut db = Db::with_cars();
    db.run("ALTER TABLE cars ADD error int DEFAULT 1, ADD negative int DEFAULT -1, ADD unknown int, ADD huge float8 DEFAULT 1e300");
    for (arguments, code, parts) in [
        (
            "'hp', rows_are => 'samples'",
            "22023",
            &["rows_are", "\"samples\"", "'observations'"][..],
        ),
        ("'hp', prob => 'p', rows_are => 'observations'", "22023", &["column \"p\"", "frequency"]),
        ("'hp, mpg', unit => 'mgp'", "42703", &["unit \"mgp\"", "meant \"mpg\""]),
        ("'hp, mpg <= 50', unit => 'mpg'", "42703", &["unit \"mpg\" is not an attribute"]),
        ("'hp, mpg', unit => 'hp, mpg'", "22023", &["unit must name one"]),
        ("'hp, mpg', unit => 'hp'", "22023", &["unit \"hp\"", "weight can be 0"]),
        (
            "'hp, error', constraints => 'error >= hp', unit => 'error', scale => 'minmax'",
            "22023",
            &["unit \"error\"", "constant"],
        ),
        ("'hp se error'", "22023", &["se column \"error\"", "key \"Compact\" has 3"]),
        ("'hp se negative'", "22003", &["se column \"negative\"", "negative value -1"]),
        ("'hp se unknown'", "22004", &["se column \"unknown\""]),
        ("'hp se unknown', nulls => 'absent'", "22004", &["se column \"unknown\""]),
        ("'hp se model'", "42804", &["se column \"model\"", "text"]),
        ("'hp se error', prob => 'p'", "22023", &["\"error\" cannot be used with prob"]),
        (
            "'hp se error', rows_are => 'outcomes'",
            "22023",
            &["\"error\" cannot be used with rows_are"],
        ),
        ("'hp se error, mpg scenario'", "22023", &["\"error\" cannot be used with scenarios"]),
        ("'hp', prob => 'mpg'", "22003", &["more than 1"]),
        ("'hp, error scenario', prob => 'mpg'", "22003", &["more than 1", "in scenario \"1\""]),
        ("'hp, huge'", "22003", &["attribute \"huge\"", "too large"]),
        ("'hp per 1e-400, mpg', rows_are => 'outcomes'", "22003", &["outside the range"]),
        ("'hp', tolerance => 0", "22023", &["tolerance"]),
        (
            "'hp', frequency => 'p'",
            "22023",
            &["cannot tell how noisy", "column \"p\" counts observations"],
        ),
        (
            "'hp, mpg < 50', nulls => 'skip'",
            "22004",
            &["failed outcome", "An else also takes any NULLs"],
        ),
    ] {
        db.refuses(
            &format!("SELECT rskyline_choose('cars', key => 'model', attributes => {arguments})"),
            code,
            parts,
        );
    }
}

#[test]
fn an_outcome_with_no_score_gets_a_call_that_works() {
    let mut db = Db::with_cars();
    db.run("CREATE VIEW delivered AS SELECT * FROM deliveries WHERE hours IS NOT NULL");
    let roles = "key => 'courier', attributes => 'hours, price, day scenario'";
    for (arguments, problem, mended) in [
        (
            format!("'deliveries', {roles}, nulls => 'absent'"),
            "key \"Cargo\" has a failed outcome",
            "hours min else 50, price min else 12",
        ),
        (
            format!("'delivered', {roles}"),
            "key \"Cargo\" in scenario \"2026-03-03\"",
            "day scenario complete",
        ),
        (
            format!("'cars', 'mpg >= hp', {CARS}"),
            "key \"Hybrid\" may be absent",
            "hp max else 100, mpg max else 17",
        ),
        (
            "'cars', '', 'model', 'hp max else 0, mpg max, hp < 305', seed => 4".into(),
            "key \"Pickup\"",
            "hp max else 0, mpg max else 19, hp < 305",
        ),
        (
            "'deliveries', '', 'courier', 'hours, price max, hours <= 48, price > 4'".into(),
            "\"Cargo\"",
            "hours min else 48, price max else 4",
        ),
    ] {
        let failure = db.failure(&format!("SELECT rskyline_choose({arguments})"));
        assert!(
            failure.code == "22004"
                && failure.message.contains(problem)
                && failure.hint.contains(mended),
            "{failure:?}"
        );
        assert!(db.rows(failure.offered()).len() >= 3);
    }
}

#[test]
fn a_sample_that_cannot_tell_its_noise_is_offered_as_outcomes() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x, s) AS VALUES ('a', 1, 1), ('b', 3, 1); CREATE INDEX ON t USING arsp (k, x min)",
    );
    for (arguments, reason) in [
        ("'t'", "no object has two rows"),
        ("'t', '', 'k', 'x, s scenario', rows_are => 'Observations'", "only one scenario"),
    ] {
        let failure = db.failure(&format!("SELECT rskyline_choose({arguments})"));
        assert!(
            failure.code == "22023"
                && failure.message.contains(reason)
                && failure.hint.contains(" se "),
            "{failure:?}"
        );
        assert_eq!(db.text(failure.offered()), "a|1|0|1|1|0|{1}; b|2|2|0|1|0|{3}");
    }
    // With one object or none, the noise does not matter.
    assert_eq!(
        db.text(r#"SELECT * FROM rskyline_choose('t', filter => '{"k": "b"}')"#),
        "b|1|0|1|1|0|{3}"
    );
    for attributes in ["x", "x else 0, s scenario complete"] {
        assert_eq!(db.text(&format!(r#"SELECT * FROM rskyline_choose('t', '', 'k', '{attributes}', filter => '{{"k": []}}')"#)), "");
    }
}

#[test]
fn noise_that_cancelling_attributes_hide_is_not_taken_for_none() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, i, hashint4(i * 7 + k) % 100 / 100.0 AS noise, start, start + 10 + hashint4(i * 2 + k) % 100 / 100.0 + 0.05 * k AS finish
         FROM generate_series(0, 1) k, generate_series(1, 300) i, LATERAL (SELECT 1.7e9 + i * 1e5 * (1 + k)) s (start)",
    );
    let call = |worth: &str, more: &str| {
        format!(
            "SELECT count(*) FROM rskyline_choose('t', 'start worth {worth} finish', 'k', 'finish, start max{more}')"
        )
    };
    for more in ["", ", i scenario"] {
        db.refuses(&call("1", more), "22003", &["cancel", "view"]);
        assert_eq!(db.text(&call("0.9 to 1.1", more)), "2");
        let beside_another = call("1", &format!(", noise{more}"))
            .replace("1 finish", "1 finish, noise worth 0 to 8 finish");
        db.refuses(&beside_another, "22003", &["cancel"]);
    }
}

/// A table in which each row takes so long, and starts a `step` of its object later than the last.
fn durations(objects: &[(&str, &[i32])]) -> Db {
    let mut db = Db::with(
        "CREATE TABLE t (k int, day int, start float8, finish float8);
         CREATE VIEW v AS SELECT k, day, finish - start AS duration FROM t",
    );
    for (key, (step, durations)) in objects.iter().enumerate() {
        db.run(&format!(
            "INSERT INTO t SELECT {key}, day, day * {step}, day * {step} + duration
             FROM unnest(ARRAY{durations:?}) WITH ORDINALITY u (duration, day)"
        ));
    }
    db
}

const BY_TIMES: &str = "rskyline_choose('t', 'start worth 1 finish', 'k', 'finish, start max')";

#[test]
fn lost_noise_is_refused_in_any_object_and_in_a_tie() {
    let seems_hopeless: [(&str, &[i32]); 3] =
        [("1", &[100, 101, 99, 100]), ("1", &[100, 102, 99, 101]), ("1e9", &[20, 220, 50, 190])];
    let all_tie: [(&str, &[i32]); 3] =
        [("1e9", &[90, 110, 100]), ("1e9", &[100, 101, 99]), ("1e9", &[150, 50, 100])];
    let two_tie: [(&str, &[i32]); 3] =
        [("1e9", &[90, 110, 100]), ("2e9", &[150, 50, 100]), ("1", &[99000, 99001, 99002])];
    let would_lend_noise: [(&str, &[i32]); 3] =
        [("1", &[100]), ("1", &[103, 104, 105]), ("1e10", &[99970, 100000, 100030])];
    let would_move_the_median: [(&str, &[i32]); 3] =
        [("1", &[100]), ("1", &[50, 110, 170]), ("4e6", &[139, 140, 141])];
    for objects in [seems_hopeless, all_tie, two_tie, would_lend_noise, would_move_the_median] {
        let mut db = durations(&objects);
        db.refuses(&format!("SELECT {BY_TIMES}"), "22003", &["cancel"]);
    }
    let paired = BY_TIMES.replace("max", "max, day scenario");
    durations(&seems_hopeless).refuses(&format!("SELECT {paired}"), "22003", &["cancel"]);
    // Only the noise of the gap between the best two is lost.
    let close_pair: [(&str, &[i32]); 4] = [
        ("0", &[268, -1105]),
        ("0", &[740, 1291]),
        ("1.2e8", &[203, 505]),
        ("1.2e8", &[-959, -2290]),
    ];
    durations(&close_pair).refuses(&format!("SELECT {paired}"), "22003", &["cancel"]);
}

#[test]
fn a_gap_that_is_lost_in_rounding_is_not_taken_for_a_tie() {
    let mut db = durations(&[("200", &[99, 100, 101, 100]), ("200", &[102, 103, 101, 102])]);
    let delay =
        |by: &str| format!("UPDATE t SET start = start + {by}, finish = finish + {by} WHERE k = 1");
    db.run(&delay("1e10"));
    assert_eq!(db.text(&format!("SELECT rank FROM {BY_TIMES}")), "1; 2");
    db.run(&delay("3e12"));
    db.refuses(&format!("SELECT {BY_TIMES}"), "22003", &["gap", "view"]);
}

#[test]
fn attributes_that_an_equation_ties_are_pooled_as_their_difference() {
    let mut db =
        durations(&[("0", &[101]), ("0", &[100]), ("1000", &[110, 100]), ("0", &[102, 101])]);
    db.run("CREATE VIEW apart AS SELECT *, k AS cost FROM t; CREATE VIEW joined AS SELECT *, k AS cost FROM v");
    let most_difference: f64 = db.one(
        "SELECT max(abs(a.confidence - j.confidence) + abs(a.expected_loss - j.expected_loss) / 10)
         FROM rskyline_choose('apart', 'start worth 1 finish, finish worth 0.5 to 2 cost', 'k', 'finish, start max, cost',
                              unit => 'cost', tolerance => 0.003) a
         JOIN rskyline_choose('joined', 'duration worth 0.5 to 2 cost', 'k', 'duration, cost', tolerance => 0.003) j
         USING (object_key)",
    );
    assert!(most_difference < 0.015, "{most_difference}");
}

#[test]
fn attributes_that_cancel_harmlessly_give_the_answer_of_their_difference() {
    let ties_beside_noise: [(&str, &[i32]); 2] = [("1", &[5, 5, 5]), ("1", &[4, 5, 6])];
    let far_behind: [(&str, &[i32]); 3] =
        [("1", &[100, 101, 99]), ("1", &[100, 102, 99]), ("100", &[9000, 9000, 9000])];
    for objects in [&ties_beside_noise[..], &far_behind] {
        let same = format!(
            "SELECT bool_and(abs(t.confidence - v.confidence) + abs(t.expected_loss - v.expected_loss) < 1e-6)
             FROM {BY_TIMES} t JOIN rskyline_choose('v', '', 'k', 'duration') v USING (object_key)"
        );
        assert!(durations(objects).one::<bool>(&same), "{objects:?}");
    }
}

#[test]
fn noise_that_is_nearly_lost_counts_under_every_weighting_or_is_refused() {
    let mut db = Db::with(
        "CREATE TABLE rows AS SELECT k, hashint4(i * 9 + k) / 2^31 AS start, hashint4(i * 9 + k + 3) / 2^31 AS duration,
                                     hashint4(i * 9 + k + 6) / 2^31 AS cost
         FROM generate_series(0, 2) k, generate_series(1, 200) i",
    );
    let confidences = |source: &str, constraints: &str, attributes: &str| {
        format!(
            "SELECT array_agg(confidence ORDER BY object_key)
             FROM rskyline_choose('{source}', '{constraints}, cost worth 0 to 2 a', 'k', '{attributes}', tolerance => 0.003)"
        )
    };
    db.run("CREATE VIEW subtracted AS SELECT k, duration AS a, cost FROM rows");
    let expected: Vec<f64> = db.one(&confidences("subtracted", "a >= 0", "a, cost"));
    for spread in [1e5, 9e5, 2e6, 2.8e6] {
        db.run(&format!(
            "CREATE OR REPLACE VIEW t AS SELECT k, start * {spread} AS start, start * {spread} + duration AS a, cost FROM rows"
        ));
        let call = confidences("t", "start worth 1 a", "a, cost, start max");
        if spread > 1e6 {
            db.refuses(&call, "22003", &["cancel"]);
            continue;
        }
        let found: Vec<f64> = db.one(&call);
        let is_near = found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 0.012);
        assert!(is_near, "{spread}: {found:?} against {expected:?}");
    }
}
