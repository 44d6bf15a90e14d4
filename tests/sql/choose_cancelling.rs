//! `rskyline_choose` on observed attributes that cancel gives the answer of their difference, or else an error.

use arsp_tests::Db;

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
    db.refuses(&call("1", ""), "22003", &["cancel", "view"]);
    assert_eq!(db.text(&call("0.9 to 1.1", "")), "2");
    let beside_another =
        call("1", ", noise").replace("1 finish", "1 finish, noise worth 0 to 8 finish");
    db.refuses(&beside_another, "22003", &["cancel"]);

    // With scenarios the noise is seen, so all three are answered.
    for paired in [
        call("1", ", i scenario"),
        call("0.9 to 1.1", ", i scenario"),
        beside_another.replace("max, noise", "max, noise, i scenario"),
    ] {
        assert_eq!(db.text(&paired), "2", "{paired}");
    }
}

/// Asserts that two calls with these arguments give each object the same confidence and loss, within a `margin`.
#[track_caller]
fn assert_same_choice(db: &mut Db, one: &str, other: &str, margin: f64) {
    let difference: f64 = db.one(&format!(
        "SELECT max(abs(a.confidence - b.confidence) + abs(a.expected_loss - b.expected_loss) / (1 + b.expected_loss))
         FROM rskyline_choose({one}, tolerance => 0.003) a JOIN rskyline_choose({other}, tolerance => 0.003) b USING (object_key)"
    ));
    assert!(difference < margin, "{one} differs by {difference}");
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
}

#[test]
fn with_scenarios_no_noise_is_lost() {
    let seems_hopeless: [(&str, &[i32]); 3] =
        [("1", &[100, 101, 99, 100]), ("1", &[100, 102, 99, 101]), ("1e9", &[20, 220, 50, 190])];
    let close_pair: [(&str, &[i32]); 4] = [
        ("0", &[268, -1105]),
        ("0", &[740, 1291]),
        ("1.2e8", &[203, 505]),
        ("1.2e8", &[-959, -2290]),
    ];
    let near_twins: [(&str, &[i32]); 3] = [
        ("1e8", &[10000, 12000, 16000]),
        ("-2e8", &[11000, 12000, 15000]),
        ("-2e8", &[11001, 12001, 15001]),
    ];
    for objects in [&seems_hopeless[..], &close_pair, &near_twins] {
        assert_same_choice(
            &mut durations(objects),
            "'t', 'start worth 1 finish', 'k', 'finish, start max, day scenario'",
            "'v', '', 'k', 'duration, day scenario'",
            1e-4,
        );
    }
}

#[test]
fn the_rounding_of_a_rival_is_not_taken_for_noise() {
    let mut db = Db::with(
        "CREATE TABLE t (k, day, price, shipping) AS VALUES (1, 1, 10, 0), (1, 2, 10, 0), (1, 3, 10, 0),
                                                            (2, 1, 10.1, 0.9), (2, 2, 8.7, 2.3), (2, 3, 6.4, 4.6);
         CREATE VIEW v AS SELECT k, day, price + shipping AS total FROM t",
    );
    let apart = "'t', 'shipping worth 1 price', 'k', 'price, shipping, day scenario'";
    let summed = "'v', '', 'k', 'total, day scenario'";
    db.warns(&format!("SELECT rskyline_choose({apart})"), &["cannot tell how noisy"]);
    assert_same_choice(&mut db, apart, summed, 1e-4);
    // The first two now tie, beside one that is noisy.
    db.run("UPDATE t SET price = 11 WHERE k = 1; INSERT INTO t VALUES (3, 1, 15, 0), (3, 2, 19, 1), (3, 3, 30, 2)");
    assert_same_choice(&mut db, apart, summed, 1e-4);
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
    assert_same_choice(
        &mut db,
        "'apart', 'start worth 1 finish, finish worth 0.5 to 2 cost', 'k', 'finish, start max, cost', unit => 'cost'",
        "'joined', 'duration worth 0.5 to 2 cost', 'k', 'duration, cost'",
        0.02,
    );
}

#[test]
fn pooling_under_an_equation_depends_on_no_order_or_seed_and_on_nothing_that_cancels() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT i / 3 AS k, hashint4(5 * i) % 9 AS w, hashint4(5 * i + 1) % 3 AS x,
                                  hashint4(5 * i + 2) % 20 AS y, hashint4(5 * i + 3) % 6 AS z, hashint4(5 * i + 4) % 300 AS shift
         FROM generate_series(0, 14) i;
         CREATE VIEW shifted AS SELECT k, w + shift AS w, x + shift AS x, y - shift AS y, z - shift AS z FROM t",
    );
    let call = |source: &str, attributes: &str, seed: i32| {
        format!("'{source}', 'w + x = y + z', 'k', '{attributes}', seed => {seed}")
    };
    let first = call("t", "w, x, y, z", 0);
    for other in
        [call("t", "w, x, y, z", 1), call("t", "z, y, x, w", 2), call("shifted", "w, x, y, z", 3)]
    {
        assert_same_choice(&mut db, &first, &other, 0.02);
    }
}

#[test]
fn a_constant_among_tied_attributes_does_not_part_the_others() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x, y, c) AS VALUES (1, 1, 0, 2), (1, 1, 0, 2), (2, 1, 0, 2), (2, 1, 0, 2), (3, 0, 1, 4),
                                               (3, 1, 0, 4), (4, 0, 0, 5), (4, 0, 0, 5), (5, 0, 0, 2), (5, 0, 1, 2);
         ALTER TABLE t ADD constant int DEFAULT 1; CREATE VIEW v AS SELECT k, (x + y) / 3.0 AS mean, c FROM t",
    );
    for attributes in ["x, y, constant, c", "constant, x, y, c"] {
        let tied = format!("'t', 'x = y, y = constant', 'k', '{attributes}', scale => 'minmax'");
        assert_same_choice(
            &mut db,
            &tied,
            "'v', '', 'k', 'mean per 1, c', scale => 'minmax'",
            0.02,
        );
    }
}

#[test]
fn vast_multiples_in_an_equation_lose_no_attribute_and_vast_units_are_refused() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b) AS VALUES (0, 8, -5), (0, 6, -4), (1, -2, 0), (1, -2, 1), (2, -5, 5), (2, -8, 4), (3, 4, -7), (3, 5, -4);
         CREATE VIEW v AS SELECT k, a * 1e12 AS x, b * 1e12 AS y, 0 AS z FROM t",
    );
    for attributes in ["x, y, z", "z, y, x"] {
        let tied = format!("'v', 'z = 1e12 * x + 1e12 * y', 'k', '{attributes}', unit => 'z'");
        assert_same_choice(&mut db, &tied, "'t', '', 'k', 'a, b'", 0.02);
    }
    db.refuses(
        "SELECT rskyline_choose('v', 'x = y', 'k', 'x per 1e21, y, z')",
        "22003",
        &["units", "view"],
    );
}

#[test]
fn large_values_of_little_weight_do_not_swamp_the_others() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT i / 3 AS k, i % 3 AS day, hashint4(3 * i) % 5 AS a, hashint4(3 * i + 1) % 5 AS y,
                                  hashint4(3 * i + 2) % 5 AS z
         FROM generate_series(0, 11) i;
         CREATE VIEW v AS SELECT *, a * 1e6 AS large, a * 1e16 AS vast FROM t",
    );
    for more in ["", ", day scenario"] {
        let call = |x: &str, rate: &str| {
            format!(
                "'v', 'y = 0.4, {x} worth 1{rate} to 2{rate} y', 'k', '{x}, y, z{more}', unit => 'y'"
            )
        };
        assert_same_choice(&mut db, &call("vast", "e-16"), &call("large", "e-6"), 0.02);
    }
}

#[test]
fn ratings_that_happen_to_cancel_are_not_refused() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT i / 2 AS k, abs(hashint4(3 * i)) % 5 AS x, abs(hashint4(3 * i + 1)) % 5 AS y,
                                  abs(hashint4(3 * i + 2)) % 5 AS c
         FROM generate_series(0, 599) i",
    );
    let ranked = "SELECT count(*) FROM generate_series(0, 4) s,
                      rskyline_choose('t', 'x = y', 'k', 'x, y, c', tolerance => 0.01, seed => s)";
    assert_eq!(db.text(ranked), "1500");
}

#[test]
fn attributes_that_cancel_harmlessly_give_the_answer_of_their_difference() {
    let ties_beside_noise: [(&str, &[i32]); 2] = [("1", &[5, 5, 5]), ("1", &[4, 5, 6])];
    let far_behind: [(&str, &[i32]); 3] =
        [("1", &[100, 101, 99]), ("1", &[100, 102, 99]), ("100", &[9000, 9000, 9000])];
    for objects in [&ties_beside_noise[..], &far_behind] {
        let by_times = "'t', 'start worth 1 finish', 'k', 'finish, start max'";
        assert_same_choice(&mut durations(objects), by_times, "'v', '', 'k', 'duration'", 1e-6);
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
