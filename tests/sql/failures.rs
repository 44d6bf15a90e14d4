//! Limits, `else` and `complete`: which outcomes fail, what they are worth, and which scenarios count.

use arsp_tests::{Cluster, Db, Server};

/// Flaky is fast once in ten times, and Steady is always within the limit.
const LATENCY: &str = "CREATE TABLE runs (k, ms) AS
    SELECT 'Flaky', CASE i WHEN 1 THEN 100 ELSE 5000 END FROM generate_series(1, 10) i UNION ALL SELECT 'Steady', 200";

/// New was run on four data sets, and Old on those and six more.
const MEETINGS: &str = "CREATE TABLE scores (k, dataset, accuracy) AS
    SELECT 'New', i, 0.9 FROM generate_series(1, 4) i UNION ALL SELECT 'Old', i, 0.7 FROM generate_series(1, 10) i";

#[test]
fn a_row_that_breaks_a_limit_keeps_its_share() {
    let mut db = Db::with(&format!("{LATENCY}; CREATE INDEX ON runs USING arsp (k, ms min)"));
    for nulls in ["error", "skip", "absent"] {
        let call = format!("'runs', '', 'k', 'ms, ms <= 500', nulls => '{nulls}'");
        for function in ["rskyline_prob", "rskyline_best"] {
            assert_eq!(
                db.text(&format!("SELECT object_key, probability FROM {function}({call})")),
                "Steady|0.9; Flaky|0.1"
            );
        }
    }
    let call = "'runs', '', 'k', 'ms, ms < 200'";
    assert_eq!(db.text(&format!("SELECT * FROM rskyline_prob({call})")), "Flaky|0.1|1; Steady|0|2");
    assert_eq!(db.text(&format!("SELECT * FROM rskyline({call})")), "Flaky|{100}");
    for function in ["rskyline", "rskyline_levels"] {
        let notices = db.notices(&format!("SELECT {function}({call})"));
        assert!(
            matches!(&notices[..], [only] if only.message.contains("\"Flaky\" leave out its failed") && only.hint.contains("else"))
        );
        assert_eq!(
            db.notices(&format!("SELECT {function}('runs', '', 'k', 'ms else 9000, ms < 200')")),
            []
        );
    }
    db.refuses(
        "SELECT rskyline_prob('runs', 'k <= 600', 'k', 'ms')",
        "42703",
        &["belongs in attributes"],
    );
    assert_eq!(db.explain(call)["index_skipped"], "the call has a limit or an else");
    let rows = format!(
        "SELECT DISTINCT attributes, existence FROM rskyline_instance_prob({call}, include_zero => true) ORDER BY 2, 1"
    );
    assert_eq!(db.text(&rows), "{100}|0.1; {NULL}|0.1; {NULL}|1");
    // A limit has no weight.
    assert_eq!(
        db.text("SELECT * FROM rskyline_vertices('w[2] = 1', 'a, b <= 3, c else 0')"),
        "{0,1}"
    );
}

#[test]
fn a_limit_takes_every_type_that_an_attribute_may_have() {
    let mut db = Db::with(
        "CREATE TYPE grade AS ENUM ('poor', 'it''s fair', 'good'); CREATE DOMAIN small AS int CHECK (VALUE < 10)",
    );
    for (kind, below, at, above, bound) in [
        ("int", "-3", "-2", "-1", "-2"),
        ("small", "1", "2", "3", "+2"),
        ("bigint", "1", "9007199254740993", "9007199254750000", "9007199254740993"),
        ("real", "0.09", "0.1", "0.11", "0.1"),
        ("float8", "-Infinity", "0.3", "0.30000000000000004", "'0.3'"),
        ("numeric", "0", "1e-30", "1", "1e-30"),
        ("money", "1.09", "1.10", "1.11", "1.1"),
        ("date", "2024-02-28", "2024-02-29", "infinity", "'2024-02-29'"),
        (
            "timestamptz",
            "2024-01-01 11:59:59.999999Z",
            "2024-01-01 12:00Z",
            "2024-01-01 12:00:00.000001Z",
            "'2024-01-01 13:00+01'",
        ),
        ("time", "09:00", "09:30", "10:00", "'9:30'"),
        ("interval", "599 s", "10 min", "1 day", "'10 minutes'"),
        ("interval", "599 s", "10 min", "1 day", "600"),
        ("grade", "poor", "it's fair", "good", "'it''s fair'"),
    ] {
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t (k text, a int DEFAULT 0, x {kind});
             INSERT INTO t (k, x) VALUES ('below', $${below}$$), ('at', $${at}$$), ('above', $${above}$$), ('null', NULL)"
        ));
        for (sign, passing) in
            [("<", "below"), ("<=", "at; below"), (">=", "above; at"), (">", "above")]
        {
            let query =
                format!("SELECT object_key FROM rskyline('t', '', 'k', $$a, x {sign} {bound}$$)");
            assert_eq!(db.text(&query), passing, "{kind} {sign} {bound}");
        }
    }
    db.run("CREATE TABLE u (k, a, ok, x) AS VALUES (1, 0, true, 5::small), (2, 0, false, 5), (3, 0, true, 9)");
    assert_eq!(db.text("SELECT object_key FROM rskyline('u', '', 'k', $$a, ok >= true, x < '50', x > 1, x <= 8$$)"), "1");
}

#[test]
fn else_gives_a_value_to_what_is_missing() {
    let mut db = Db::with(
        "CREATE TABLE t (k, a, b, c) AS VALUES
         ('fine', 1::float8, 2, 0), ('null', NULL, 2, 0), ('nan', 'NaN', 2, 0), ('infinite', '-Infinity', 2, 0),
         ('slow', 1, 2, 9), ('untimed', 1, NULL, NULL), ('other', NULL, NULL, 0)",
    );
    let mut means = |attributes: &str, nulls: &str| {
        db.text(&format!("SELECT object_key, attributes FROM rskyline_levels('t', '', 'k', '{attributes}', nulls => '{nulls}') ORDER BY 1"))
    };
    let usable = "fine|{1,2}; infinite|{-7.5,2}; nan|{-7.5,2}; null|{-7.5,2}";
    assert_eq!(
        means("a else -7.5, b max else 3 per 2, c <= 1", "error"),
        format!("{usable}; other|{{-7.5,3}}; slow|{{-7.5,3}}; untimed|{{-7.5,3}}")
    );
    assert_eq!(means("a else -7.5, b, c <= 1", "absent"), usable);
    assert_eq!(means("a else -7.5, b, c <= 1", "skip"), usable);
    // Only the row whose other attribute is NULL is skipped. Those that break the limit still count.
    let keys = "SELECT string_agg(object_key, ' ' ORDER BY object_key) FROM rskyline_prob('t', '', 'k', 'a else 0, b, c <= 1', nulls => 'skip')";
    assert_eq!(db.text(keys), "fine infinite nan null slow untimed");
    db.refuses(
        "SELECT rskyline_prob('t', '', 'k', 'a else 0, b, c <= 1')",
        "22004",
        &["column \"b\"", "other", "else 0"],
    );
}

#[test]
fn complete_keeps_the_scenarios_that_all_objects_share() {
    let mut db = Db::with(&format!("{MEETINGS}; CREATE VIEW v AS TABLE scores"));
    let ranking = |source: &str, complete: &str, more: &str| {
        format!(
            "SELECT object_key, probability FROM rskyline_prob('{source}', key => 'k', attributes => 'accuracy max, dataset scenario {complete}'{more})"
        )
    };
    assert_eq!(db.text(&ranking("scores", "", "")), "Old|0.6; New|0.4");
    for source in ["scores", "v"] {
        assert_eq!(db.text(&ranking(source, "complete", "")), "New|1; Old|0");
    }
    assert_eq!(
        db.text(&ranking("scores", "complete", r#", filter => '{"dataset": {">": 4}}'"#)),
        "Old|1"
    );
    assert_eq!(db.text(&ranking("scores", "complete", r#", filter => '{"dataset": []}'"#)), "");
    assert_eq!(
        db.explain("'scores', '', 'k', 'accuracy max, dataset scenario complete'")["scenarios"],
        4
    );

    let over = |function: &str| {
        format!(
            "SELECT DISTINCT k, dataset > 4, {function}(k, ARRAY[dataset, accuracy], 'd scenario complete, a max', '') OVER () FROM scores ORDER BY 1, 2"
        )
    };
    assert_eq!(db.text(&over("rskyline_prob_over")), "New|f|0.25; Old|f|0; Old|t|NULL");
    assert_eq!(db.text(&over("rskyline_object_prob_over")), "New|f|1; Old|f|0; Old|t|0");

    // Two rows of one object do not make up for another's none.
    db.run("INSERT INTO scores VALUES ('Old', 9, 0.7), ('Old', 9, 0.7), ('Rare', 9, 1)");
    db.refuses(
        &ranking("scores", "complete", ""),
        "22023",
        &["no scenario is complete", "\"Rare\" has rows in 1 of the 10"],
    );
}

#[test]
fn complete_holds_when_the_table_is_read_again() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, s, hashint4(k * 10000 + s) % 100 AS a, hashint4(s * 100 + k) % 50 + 900 * (s % 7 = 0)::int AS b
         FROM generate_series(1, 5) k, generate_series(1, 1500) s WHERE k <> 2 OR s % 7 <> 0;
         CREATE VIEW kept AS SELECT * FROM t WHERE s % 7 <> 0; CREATE VIEW v AS TABLE t",
    );
    let ranking = |source: &str, complete: &str| {
        format!(
            "SELECT * FROM rskyline_prob('{source}', 'a >= b', 'k', 'a, b, a < 90, s scenario {complete}', scale => 'minmax')"
        )
    };
    let expected = db.text(&ranking("kept", ""));
    db.run("SET arsp.memory_limit = '1MB'");
    assert_eq!(db.text(&ranking("t", "complete")), expected);
    assert_eq!(db.text(&ranking("v", "complete")), expected);
}

#[test]
fn a_notice_tells_of_a_null_that_breaks_a_limit_whoever_reads_it() {
    let server = Server::start(&[]);
    let mut cluster = Cluster::new(server.database(), vec![server.database()]);
    // The column `late` has a NULL in an ordinary row, and `unused` only in one that is skipped.
    cluster.coordinator.run(
        "CREATE TABLE t AS SELECT nullif(i % 1000, 0) AS k, i AS a, i % 7 AS whole, nullif(i, 555) AS late,
                                  nullif(i, 1000) AS unused FROM generate_series(1, 3000) i",
    );
    cluster.spread("0 * a");
    let db = &mut cluster.coordinator;
    db.run(
        "CREATE VIEW v AS TABLE t OFFSET 0; SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0;
         SET parallel_leader_participation = off",
    );
    for source in ["v", "t", "sharded"] {
        let call = |limits: &str, nulls: &str| {
            format!(
                "'{source}', key => 'k', attributes => 'a else 9999, {limits}', nulls => '{nulls}'"
            )
        };
        let broken = call("whole < 5, unused > 0, late > 0", "skip");
        let explanation = db.explain(&broken);
        assert!(source != "t" || explanation["workers"] == 2, "{explanation}");
        assert!(explanation["shards"]["pulled_because"].is_null(), "{explanation}");
        for function in ["rskyline_prob", "rskyline_choose"] {
            let mut notices = |call: &str| db.notices(&format!("SELECT {function}({call})"));
            let sent = notices(&broken);
            let [notice] = &sent[..] else { panic!("{source}: {sent:?}") };
            assert!(notice.message.starts_with("a NULL in column \"late\" breaks its limit"));
            let filter = r#"filter => '{"late": {"<>": null}}'"#;
            assert!(notice.hint.contains(filter) && notice.hint.contains("add that entry"));
            assert_eq!(notices(&format!("{broken}, {filter}")), []);
            assert_eq!(notices(&call("whole < 5, unused > 0", "skip")), []);
            let keyed = r#"filter => '{"k": {">": 0}}'"#;
            assert_eq!(notices(&format!("{}, {keyed}", call("late > 0", "absent"))), []);
        }
    }
}

#[test]
fn a_notice_tells_of_a_gap_that_skipping_made() {
    let mut db = Db::with(&format!(
        "{MEETINGS}; INSERT INTO scores VALUES ('New', 1, NULL), ('Gone', 1, NULL), ('New', 11, NULL)"
    ));
    let call = |complete: &str| {
        format!(
            "SELECT rskyline_prob('scores', '', 'k', 'accuracy max, dataset scenario {complete}', nulls => 'skip')"
        )
    };
    assert_eq!(db.notices(&call("")), []);
    db.run("INSERT INTO scores VALUES ('New', 7, NULL)");
    let window = "SELECT rskyline_object_prob_over(k, ARRAY[accuracy, dataset], 'a max, d scenario', '', nulls => 'skip')
                  OVER (PARTITION BY copy) FROM scores, generate_series(1, 3) copy";
    for query in [&call(""), window] {
        let notices = db.notices(query);
        let [notice] = &notices[..] else { panic!("{notices:?}") };
        assert_eq!(
            notice.message,
            "nulls => 'skip' leaves no row for key \"New\" in scenario \"7\""
        );
        assert!(notice.detail.contains("counts against") && notice.hint.contains("complete"));
    }
    assert_eq!(db.notices(&call("complete")), []);

    db.run("INSERT INTO scores SELECT 'Old', i, 0.7 FROM generate_series(12, 50) i");
    assert_eq!(db.notices(&call("complete"))[0].message, "only 4 of the 49 scenarios are complete");

    // More rows are skipped than can be remembered, and only the last leaves a gap.
    db.run(
        "TRUNCATE scores; INSERT INTO scores SELECT i % 2, i / 4, nullif(i % 4 / 2, 0) FROM generate_series(0, 7999) i;
         SET arsp.memory_limit = '2MB'",
    );
    assert_eq!(db.notices(&call("")), []);
    db.run("INSERT INTO scores VALUES (0, -1, 1), (1, -1, NULL)");
    assert!(
        db.notices(&call(""))[0].message.ends_with("some object has no row in scenario \"-1\"")
    );
}

#[test]
fn a_window_takes_an_entry_for_each_limit() {
    let over = "rskyline_object_prob_over(k, ARRAY[ms, nullif(ms, 200)], 'ms <= 500, ms else 150', '') OVER ()";
    assert_eq!(
        Db::with(LATENCY).text(&format!("SELECT DISTINCT k, {over} FROM runs ORDER BY 1")),
        "Flaky|1; Steady|0.9"
    );
}

#[test]
fn a_column_may_be_called_by_any_of_the_new_words() {
    let mut db = Db::with(
        r#"CREATE TABLE t (k, "else", se, complete) AS VALUES (1, NULL, 1, 1), (2, 5, 2, 1), (2, 0, 0, 2)"#,
    );
    let attributes = "else max else 9, se, se >= 1, complete scenario complete";
    assert_eq!(
        db.text(&format!("SELECT * FROM rskyline_prob('t', 'else >= se', 'k', '{attributes}')")),
        "1|1|1; 2|0|2"
    );
    let query = "SELECT object_key FROM rskyline_choose('t', '', 'k', 'else max else 9 se se', filter => '{\"complete\": 1}')";
    assert_eq!(db.text(query), "1; 2");
}

#[test]
fn bad_items_are_refused_by_name() {
    let mut db =
        Db::with("CREATE TABLE t (k, a, day, huge) AS VALUES ('x', 1, current_date, 1e500)");
    for (attributes, code, parts) in [
        ("a, k <= 3", "42804", &["limit column \"k\"", "text"][..]),
        ("a, b <= 3", "42703", &["column \"b\""]),
        ("a, a = 3", "42601", &["position 6"]),
        ("a, a <=", "42601", &["Expected a number"]),
        ("a, a <= day", "42601", &["Expected a number"]),
        ("a, day <= 2024-01-01", "42601", &["position 15"]),
        ("a, day <= 'soon'", "22007", &["day <= 'soon'"]),
        ("a, day <= 'infinity'", "22003", &["day <= 'infinity'"]),
        ("a, a <= 1e400", "22003", &["outside the range"]),
        ("a, huge <= 3", "22003", &["column \"huge\"", "outside the range"]),
        ("huge else 0", "22003", &["column \"huge\"", "outside the range"]),
        ("a else 'one'", "22P02", &["a min else 'one'"]),
        ("a else 1 else 2", "42601", &["position 10"]),
        ("a complete", "42601", &["position 3"]),
        ("a <= 3", "22023", &["nothing to score"]),
        ("a else 1, a", "42701", &["\"a\" appears twice"]),
        ("a se a", "22023", &["\"a\" has se", "rskyline_choose"]),
    ] {
        db.refuses(&format!("SELECT rskyline_prob('t', '', 'k', $${attributes}$$)"), code, parts);
    }
    db.refuses(
        "SELECT rskyline_prob_over(k, ARRAY[a], 'a se b', '') OVER () FROM t",
        "22023",
        &["has se"],
    );
    let failure = db.failure("SELECT rskyline_prob('t', attributes => $$a else 2, day > '2020-01-01', day scenario complete$$)");
    assert_eq!(db.text(failure.offered()), "x|1|1");
    assert!(
        failure.offered().contains("'a min else 2, day > ''2020-01-01'', day scenario complete'")
    );
}

#[test]
fn a_limit_or_a_standard_error_needs_the_privilege_on_its_column() {
    let mut db = Db::with("CREATE TABLE t (k, a, secret) AS VALUES (1, 1, 1)");
    let role = format!("{}_reader", db.name);
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT (k, a) ON t TO {role}; SET ROLE {role}"));
    db.refuses(
        "SELECT rskyline_prob('t', '', 'k', 'a, secret < 5')",
        "42501",
        &["permission denied"],
    );
    db.refuses(
        "SELECT rskyline_choose('t', '', 'k', 'a se secret')",
        "42501",
        &["permission denied"],
    );
}
