//! What a call reads of an index: only the best, filters, units and faults; or else the table.

use arsp_tests::Db;

use crate::index_life::{CALL, COLUMNS};
use crate::synthetic;

/// 20,000 objects in several segments, with rows in deltas and in the log.
fn many_objects() -> Db {
    let mut db = Db::with(&format!(
        "{}; UPDATE t SET p = p * 0.999 WHERE k % 50 = 0; CREATE INDEX i ON t {COLUMNS}",
        synthetic("t", 20_000, 4, 0.0)
    ));
    db.run("INSERT INTO t SELECT k, a - 0.1, b, c, 0.0005 FROM (SELECT DISTINCT ON (k) * FROM t WHERE k % 50 = 0) t");
    db.run("VACUUM t");
    db.run("UPDATE t SET a = a - 0.05 WHERE k % 400 = 1");
    db
}

#[test]
fn a_call_for_the_best_meets_few_objects() {
    let mut db = many_objects();
    for more in ["top_k => 10", "min_prob => 0.01", "top_k => 3, scale => 'minmax'", "top_k => 0"] {
        let call = format!("{CALL}, {more}");
        assert_eq!(db.index_agrees(&call), db.prob_from_table(&call));
        assert!(db.explain(&call)["objects"].as_u64().unwrap() < 1500, "{}", db.explain(&call));
    }
    // The last place is shared by all that have no chance.
    assert_eq!(db.index_agrees(&format!("{CALL}, top_k => 5000")).len(), 20_000);
    for query in [
        "* FROM rskyline(%)",
        "* FROM rskyline_levels(%, max_level => 1)",
        "* FROM rskyline_instance_prob(%)",
    ] {
        let query = format!("SELECT {}", query.replace('%', CALL));
        assert_eq!(
            db.text(&query),
            db.text(&format!("SET LOCAL arsp.enable_index = off; {query}"))
        );
    }
}

#[test]
fn a_fault_in_the_worst_object_is_still_the_tables_error() {
    let mut db = many_objects();
    let worst = db.text("SELECT k FROM t WHERE k % 50 <> 0 ORDER BY a + b + c DESC LIMIT 1");
    let query = format!("SELECT rskyline_prob({CALL}, top_k => 1)");
    for (row, code) in [
        ("9, 9, 9, 0.5", "22003"),
        ("9, NULL, 9, 0", "22004"),
        ("9, 'NaN', 9, 0", "22003"),
        ("9, 9, 9, -1", "22003"),
        ("9, 9, 9, NULL", "22004"),
    ] {
        db.run(&format!("INSERT INTO t VALUES ({worst}, {row})"));
        // In the log, then in a delta, then in the base.
        for step in [
            "SELECT",
            "UPDATE t SET c = c + 0.001 WHERE k % 200 = 2",
            "VACUUM t",
            "REINDEX INDEX i",
        ] {
            db.run(step);
            db.refuses(&query, code, &[&format!("key \"{worst}\"")]);
        }
        db.run("DELETE FROM t WHERE a = 9");
        db.index_agrees(&format!("{CALL}, top_k => 1"));
    }
}

#[test]
fn an_object_may_weigh_too_much_only_across_partitions_or_spellings() {
    let mut db = Db::with(
        "CREATE TABLE t (k int, a int, p float8) PARTITION BY LIST (a);
         CREATE TABLE t8 PARTITION OF t FOR VALUES IN (8); CREATE TABLE rest PARTITION OF t DEFAULT;
         INSERT INTO t VALUES (1, 0, 1), (2, 8, 0.6), (2, 9, 0.6); CREATE INDEX ON t USING arsp (k, a min, p prob);
         CREATE TABLE s (k, a, p) AS VALUES (1, 0, 1), (2.0, 8, 0.6), (2.00, 9, 0.6); CREATE INDEX ON s USING arsp (k, a min, p prob)",
    );
    for table in ["t", "s"] {
        db.refuses(
            &format!("SELECT rskyline_prob('{table}', top_k => 1)"),
            "22003",
            &["sum to 1.2"],
        );
    }
}

#[test]
fn rows_with_gaps_are_skipped_failed_or_used_as_the_call_says() {
    let mut db =
        Db::with(&format!("{}; CREATE INDEX i ON t {COLUMNS}", synthetic("t", 3000, 8, 0.0)));
    db.run("UPDATE t SET b = NULL WHERE hashfloat8(a) % 9 = 0 OR k % 100 = 0; INSERT INTO t VALUES (-1, -5, NULL, -5, 1)");
    let with_b = |nulls: &str, more: &str| format!("{CALL}, nulls => '{nulls}'{more}");
    for step in [
        "SELECT",
        "VACUUM t",
        "UPDATE t SET b = 'Infinity' WHERE b IS NULL AND k % 2 = 0",
        "REINDEX INDEX i",
    ] {
        db.run(step);
        for more in ["", ", top_k => 5", ", top_k => 5, scale => 'minmax'"] {
            db.index_agrees(&with_b("absent", more));
            assert_eq!(
                db.index_agrees(&format!("'t', '', 'k', 'a, c', 'p'{more}"))[0],
                ("-1".into(), 1.0)
            );
            if step.len() < 10 {
                db.index_agrees(&with_b("skip", more));
            }
        }
        let means = format!("SELECT * FROM rskyline({})", with_b("absent", ""));
        assert_eq!(
            db.text(&means),
            db.text(&format!("SET LOCAL arsp.enable_index = off; {means}"))
        );
    }
    assert!(db.explain(&with_b("absent", ""))["rows_read"].as_u64().unwrap() < 3000);
    db.run("UPDATE t SET b = NULL WHERE b = 'Infinity'; INSERT INTO t VALUES (NULL, -9, -9, -9, 1), (NULL, -9, -9, -9, 1), (5, -9, -9, -9, NULL)");
    for step in ["SELECT", "REINDEX INDEX i"] {
        db.run(step);
        db.index_agrees(&with_b("skip", ", top_k => 5"));
        db.refuses(
            &format!("SELECT rskyline_prob({})", with_b("absent", ", top_k => 5")),
            "22004",
            &["null value"],
        );
    }
}

#[test]
fn filters_on_keys_and_partition_keys_keep_it() {
    let mut db = Db::with(&format!(
        "{}; CREATE TABLE t (shop text, k smallint, month int, a float8, b float8, c float8, p float8) PARTITION BY RANGE (month);
         CREATE TABLE early PARTITION OF t FOR VALUES FROM (1) TO (7);
         CREATE TABLE late (p float8, month int, c float8, b float8, a float8, k smallint, shop text);
         ALTER TABLE t ATTACH PARTITION late FOR VALUES FROM (7) TO (13);
         INSERT INTO t SELECT 'shop ' || k % 3, k - 500, 1 + abs(hashfloat8(b)) % 12, a, b, c, p FROM source;
         CREATE INDEX ON t USING arsp (shop, k, a min, b min, c min, p frequency);
         UPDATE t SET a = a / 2 WHERE k % 40 = 0",
        synthetic("source", 1000, 20, 0.0)
    ));
    for filter in [
        r#"{"shop": ["shop 1", "it''s"]}"#,
        r#"{"k": {"<": -100, "<>": [-200]}}"#,
        r#"{"month": {">=": 7}}"#,
        r#"{"month": [3, 8]}"#,
        r#"{"month": {"<": 9}, "shop": "shop 2"}"#,
    ] {
        for more in ["", ", top_k => 3, scale => 'minmax'"] {
            assert!(
                db.index_agrees(&format!("{CALL}, filter => '{filter}'{more}")).len() >= 3,
                "{filter}"
            );
        }
    }
    let skipped =
        db.explain(&format!(r#"{CALL}, filter => '{{"a": {{">": 0.5}}}}'"#))["index_skipped"]
            .to_string();
    assert!(skipped.contains("neither a key nor a partition key"), "{skipped}");
    // A row that the filter leaves out is no error.
    db.run(
        "INSERT INTO t VALUES ('shop 9', 1, 1, NULL, 0, 0, 1), ('shop 1', 1, 2, 'NaN', 0, 0, 1)",
    );
    db.index_agrees(&format!(r#"{CALL}, filter => '{{"month": [1, 3], "shop": "shop 1"}}'"#));
}

#[test]
fn units_are_parameters_of_the_operator_classes() {
    let mut db = Db::with(&format!(
        "{}; UPDATE t SET a = a * 1000, c = c / 2; CREATE TABLE parted (LIKE t) PARTITION BY HASH (k);
         CREATE INDEX i ON t USING arsp (k, a min (per = 1000), b min, c min (per = 0.5), p prob) WITH (constraints = 'a >= b >= c');
         CREATE INDEX ON parted USING arsp (k, a min (per = '1e3'), b min, c min (per = .5), p prob);
         CREATE TABLE part PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0); INSERT INTO parted TABLE t",
        synthetic("t", 2000, 20, 0.0)
    ));
    let expected = db.prob_from_table("'t', 'a >= b >= c', 'k', 'a per 1000, b, c per 0.5', 'p'");
    db.run("REINDEX INDEX CONCURRENTLY i");
    let mut restored = arsp_tests::Server::shared().copy_of(&db.name);
    for db in [&mut db, &mut restored] {
        assert_eq!(db.index_agrees(CALL), expected);
        assert_eq!(db.index_agrees("'parted', 'a >= b >= c'"), expected);
        assert!(db.explain(CALL)["rows_read"].as_u64().unwrap() < 2000);
    }
    db.index_agrees("'t', 'a >= b', 'k', 'a, b per 7', 'p'");
    db.refuses("CREATE INDEX ON t USING arsp (k, a min (per = 0))", "22023", &["\"a\" is per 0"]);
    db.refuses("CREATE INDEX ON t USING arsp (k, a min (unit = 1))", "22023", &["unit"]);
    db.refuses(
        "CREATE INDEX ON t USING arsp (k, a min, p prob (per = 1))",
        "22023",
        &["has no options"],
    );
}

#[test]
fn a_call_takes_the_cheaper_of_index_and_table() {
    let mut db = Db::with(&format!(
        "SET arsp.force_index = off; {}; CREATE TABLE t (LIKE source); CREATE INDEX i ON t {COLUMNS}; INSERT INTO t TABLE source",
        synthetic("source", 1000, 100, 0.0)
    ));
    let reason = |db: &mut Db, call: &str, field: &str| {
        db.explain(call)[field]
            .as_str()
            .is_some_and(|why| why.contains("times as long as the table"))
    };
    assert!(reason(&mut db, CALL, "index_skipped"));
    db.run("VACUUM t");
    assert!(reason(&mut db, CALL, "index_chosen"));
    db.run("CREATE INDEX ON t (k); ANALYZE t");
    assert!(reason(&mut db, &format!(r#"{CALL}, filter => '{{"k": [1, 2]}}'"#), "index_skipped"));
}

/// Each piece of `x` is beaten, but by a different rival, and its mean is beaten by neither.
#[test]
fn an_object_in_pieces_is_judged_by_its_whole_mean() {
    let filler = "INSERT INTO t SELECT 'far ' || i, 50, 50 FROM generate_series(1, 400) i";
    let partitioned =
        "PARTITION BY RANGE (a); CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (5);
                       CREATE TABLE high PARTITION OF t DEFAULT";
    for layout in ["", partitioned] {
        let mut db = Db::with(&format!(
            "CREATE TABLE t (k text, a float8, b float8) {layout}; {filler};
             INSERT INTO t VALUES ('left', 0, 9), ('right', 9, 0), ('x', 1, 10);
             CREATE INDEX ON t USING arsp (k, a min, b min); INSERT INTO t VALUES ('x', 10, 1)"
        ));
        // Its second row is in the log, then in a delta, and then in the base.
        for step in ["SELECT", "VACUUM t", "REINDEX TABLE t"] {
            db.run(step);
            assert!(db.explain("'t'")["index"].is_string());
            for call in ["rskyline('t')", "rskyline_levels('t', max_level => 1)"] {
                let found = db.text(&format!("SELECT object_key FROM {call}"));
                assert_eq!(found, "left; right; x", "{call} after {step}");
            }
        }
    }
}

#[test]
fn an_index_that_prunes_too_little_is_given_up() {
    // On a server of its own, no other test's snapshot keeps VACUUM from marking the pages all-visible.
    let server = arsp_tests::Server::start(&["arsp.force_index = off"]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE t AS SELECT i / 4 AS k, a, b, -(a / 2 + b / 2) AS c
         FROM generate_series(1, 80000) i, hashint4(i) a, hashint4(i + 1000000) b;
         CREATE INDEX ON t USING arsp (k, a min, b min, c min)",
    );
    db.run("VACUUM t");
    let explanation = db.explain("'t', top_k => 10");
    let reason = explanation["index_skipped"].as_str().unwrap_or_default();
    assert!(reason.contains("given up"), "{explanation}");
    let from_the_table = db.prob("'t', top_k => 10");
    db.run("SET arsp.force_index = on");
    assert_eq!(db.index_agrees("'t', top_k => 10").len(), from_the_table.len());
}

#[test]
fn the_table_is_read_where_few_of_the_indexed_rows_count() {
    let server = arsp_tests::Server::start(&["arsp.force_index = off", "autovacuum = off"]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE t (k int, a int, b int, day int) PARTITION BY RANGE (day);
         CREATE TABLE year PARTITION OF t FOR VALUES FROM (0) TO (1000);
         INSERT INTO t SELECT i % 300, hashint4(i), hashint4(-i), i / 200 FROM generate_series(1, 60000) i;
         CREATE INDEX ON t USING arsp (k, a min, b min)",
    );
    db.run("VACUUM ANALYZE t");
    let reads_the_index = |db: &mut Db, call: &str| db.explain(call)["index"].is_string();
    assert!(reads_the_index(&mut db, "'t', top_k => 3"));
    assert!(!reads_the_index(&mut db, r#"'t', top_k => 3, filter => '{"day": 5}'"#));
    db.run("DELETE FROM t WHERE k % 100 <> 0");
    assert!(!reads_the_index(&mut db, "'t', top_k => 3"));
}

#[test]
fn the_table_is_read_where_a_filter_passes_too_few_keys_to_prune() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, hashint4(k) AS a, hashint4(-k) AS b FROM generate_series(1, 50000) k;
         CREATE INDEX ON t USING arsp (k, a min, b min); SET arsp.force_index = off",
    );
    db.run("VACUUM ANALYZE t");
    let why_skipped = |db: &mut Db, filter: &str| {
        db.explain(&format!("'t', min_prob => 0.5, filter => '{filter}'"))["index_skipped"]
            .to_string()
    };
    assert_eq!(why_skipped(&mut db, r#"{"k": {">": 100}}"#), "null");
    assert!(why_skipped(&mut db, r#"{"k": 7}"#).contains("is expected to take"));
    // The statistics still say that most keys pass.
    db.run("UPDATE t SET k = -k");
    db.run("VACUUM FULL t");
    db.run("VACUUM t");
    assert!(why_skipped(&mut db, r#"{"k": {">": 100}}"#).contains("given up"));
}
