//! `rskyline_prob_over`.

use arsp_tests::{Db, assert_same};

use crate::{SYNTHETIC, synthetic};

#[test]
fn each_partition_is_solved_by_itself() {
    let mut db = Db::with(&synthetic("t", 600, 40, 0.5));
    // Small enough that both the window's rows and ours go to disk.
    db.run("SET work_mem = '64kB'; SET arsp.memory_limit = '2MB'");
    let over = "rskyline_prob_over(k, ARRAY[a, b, c], 'a, b, c', ARRAY[format('w[%s] >= 0.4', k % 2 + 1)], p)";
    let rows = format!(
        "SELECT k, {over} OVER (PARTITION BY k % 2 ORDER BY a ROWS 1 PRECEDING) AS p FROM t WHERE a < 0.9"
    );
    let found = db.pairs(&format!("SELECT k::text, sum(p) FROM ({rows}) r GROUP BY k"));
    let mut expected = Vec::new();
    for part in 0..2 {
        db.run(&format!(
            "CREATE VIEW part{part} AS SELECT * FROM t WHERE a < 0.9 AND k % 2 = {part}"
        ));
        expected.extend(db.prob(&format!("'part{part}', 'w[{}] >= 0.4', {SYNTHETIC}", part + 1)));
    }
    assert_same(&found, &expected, "window");
}

#[test]
fn thousands_of_small_partitions() {
    let mut db = Db::with("");
    let over = "rskyline_prob_over(('key ' || i)::varchar, ARRAY[i, i], 'a, b', 'a >= b', 0.5) OVER (PARTITION BY i / 3)";
    let rows = format!("SELECT {over} AS p FROM generate_series(0, 8999) i");
    assert_eq!(
        db.text(&format!("SELECT p, count(*) FROM ({rows}) r GROUP BY p ORDER BY p")),
        "0.125|3000; 0.25|3000; 0.5|3000"
    );
}

#[test]
fn bad_rows_and_arguments() {
    let mut db = Db::with("");
    for (arguments, code, part) in [
        ("nullif(i, 2), ARRAY[i], 'a'", "22004", "null value in key"),
        ("i, NULL, 'a'", "22004", "vals for key \"1\""),
        ("i, ARRAY[1, nullif(i, 2)], 'a, b'", "22004", "attribute \"b\" for key \"2\""),
        ("i, ARRAY['NaN'::float8], 'a'", "22003", "NaN"),
        ("i, ARRAY[i, i], 'a'", "22023", "vals has 2 values"),
        ("i, ARRAY[i], NULL", "22004", "attributes"),
        ("i, ARRAY[i], 'a', '', nullif(i, 2) / 9.0", "22004", "prob for key \"2\""),
        ("i, ARRAY[i], 'a', '', nullif(i, 1) / 9.0", "22004", "prob"),
        ("i, ARRAY[i], 'a', '', -1", "22003", "negative"),
        ("0, ARRAY[i], 'a', '', 0.5", "22003", "1.5"),
        ("i, ARRAY[i, i], 'a, b', 'a >= 0.' || i", "22023", "the same on every row"),
        ("to_json(i), ARRAY[i], 'a'", "42883", "json"),
    ] {
        db.refuses(
            &format!("SELECT rskyline_prob_over({arguments}) OVER () FROM generate_series(1, 3) i"),
            code,
            &[part],
        );
    }
}

#[test]
fn each_row_gets_the_very_probability_of_its_object() {
    let mut db = Db::with(&synthetic("t", 200, 30, 0.5));
    let over = "rskyline_object_prob_over(k, ARRAY[a, b, c], 'a, b, c', 'a >= b', p) OVER (PARTITION BY k % 2)";
    let expected = format!(
        "SELECT object_key::int, probability FROM generate_series(0, 1) part,
         rskyline_prob('v', 'a >= b', {SYNTHETIC}, filter => jsonb_build_object('part', part)) ORDER BY 1"
    );
    db.run("CREATE VIEW v AS SELECT *, k % 2 AS part FROM t");
    assert_eq!(
        db.text(&format!("SELECT DISTINCT k, {over} FROM t ORDER BY 1")),
        db.text(&expected)
    );
}

#[test]
fn a_skipped_row_has_no_probability_but_its_object_has() {
    let arguments = "k, ARRAY[a], 'a', '', NULL, 'none', 'skip'";
    let query = format!(
        "SELECT rskyline_prob_over({arguments}) OVER (), rskyline_object_prob_over({arguments}) OVER ()
         FROM (VALUES (1.0, 1), (1.00, NULL), (2, 2), (3, NULL), (NULL, 0)) v (k, a)"
    );
    assert_eq!(Db::with("").text(&query), "1|1; NULL|1; 0|0; NULL|NULL; NULL|NULL");
}

#[test]
fn a_row_key_with_a_null_is_a_null_key() {
    let mut db = Db::with("CREATE TABLE t (a, b, x) AS VALUES (1, 1, 5), (2, NULL, 1)");
    for function in ["rskyline_prob_over", "rskyline_object_prob_over"] {
        let query = |nulls: &str| {
            format!(
                "SELECT {function}(ROW(a, b), ARRAY[x], 'x', '', NULL, 'none', '{nulls}') OVER () FROM t ORDER BY a"
            )
        };
        assert_eq!(db.text(&query("skip")), "1; NULL");
        db.refuses(&query("error"), "22004", &["null value in key"]);
        db.refuses(&query("absent"), "22004", &["null value in key"]);
    }
}
