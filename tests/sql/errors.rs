//! A source behaves under a call as it does under a plain SELECT, its errors too.

use arsp_tests::{Db, Server};

#[test]
fn an_error_in_the_source_arrives_whole() {
    for options in ["", "ENCODING 'LATIN1' LOCALE 'C'"] {
        let mut db = Server::shared().empty_database(options);
        db.run(
            "CREATE EXTENSION arsp;
             CREATE DOMAIN coût AS int CONSTRAINT positif CHECK (VALUE > 0);
             CREATE TABLE t AS SELECT 1 AS k, 0 AS a;
             CREATE FUNCTION own(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
                 RAISE 'très cher' USING ERRCODE = 'AB123', DETAIL = 'é', HINT = 'è', CONSTRAINT = 'à'; END $$;
             CREATE FUNCTION again(int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN own($1);
                 EXCEPTION WHEN others THEN BEGIN PERFORM 1 / $1; EXCEPTION WHEN others THEN END; RAISE; END $$",
        );
        for expression in ["own(a)", "again(a)", "a::coût", "(a || 'é')::int"] {
            db.run(&format!("DROP VIEW IF EXISTS v, outer_view; CREATE VIEW v AS SELECT k, {expression} AS a FROM t"));
            db.run("CREATE VIEW outer_view AS SELECT object_key AS k, probability AS a FROM rskyline_prob('v', '', 'k', 'a')");
            let expected = db.failure("TABLE v");
            for call in [
                "rskyline_prob('v', '', 'k', 'a')",
                "rskyline('outer_view', '', 'k', 'a')",
                "rskyline_prob_over(k, ARRAY[a::int], 'a') OVER () FROM v",
            ] {
                assert_eq!(db.failure(&format!("SELECT {call}")), expected, "{call}");
            }
        }
        let by_b_tree = db.failure("CREATE INDEX ON t (own(a))");
        assert_eq!(db.failure("CREATE INDEX ON t USING arsp (k, own(a) min)"), by_b_tree);
        assert_eq!((by_b_tree.code.as_str(), by_b_tree.constraint.as_str()), ("AB123", "à"));
    }
}

#[test]
fn a_vast_error_is_cut_at_a_character_and_is_not_held() {
    let mut db = Db::with(
        "CREATE FUNCTION vast(text) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
             RAISE '%', $1 USING ERRCODE = 'AB123', DETAIL = 'x' || $1, HINT = 'short', CONSTRAINT = $1; END $$;
         CREATE FUNCTION length_seen(text) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN vast($1);
             EXCEPTION WHEN others THEN RETURN length(SQLERRM); END $$;
         CREATE VIEW failing AS SELECT 1 AS k, vast(repeat('é', 200000)) AS a;
         CREATE VIEW handling AS SELECT 1 AS k, length_seen(repeat('é', 200000)) AS a;
         SET log_min_messages = fatal",
    );
    let failure = db.failure("SELECT rskyline_prob('failing', '', 'k', 'a')");
    assert_eq!((failure.code.as_str(), failure.hint.as_str()), ("AB123", "short"));
    let start = "é".repeat(32766);
    assert!(failure.message == format!("{start}...") && failure.constraint == failure.message);
    assert!(failure.detail == format!("x{start}..."));
    // A handler within the source still sees all of it.
    assert_eq!(db.text("SELECT attributes FROM rskyline('handling', '', 'k', 'a')"), "{200000}");
    let held = "SELECT sum(total_bytes)::int8 FROM pg_backend_memory_contexts WHERE name LIKE 'arsp%error'";
    assert!((1..1 << 20).contains(&db.one::<i64>(held)));
}

#[test]
fn a_source_may_start_subtransactions_beside_a_parallel_aggregate() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT i AS k, i AS a, i AS b FROM generate_series(1, 3) i;
         CREATE FUNCTION guarded(int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN $1; EXCEPTION WHEN others THEN RETURN 0; END $$;
         CREATE VIEW v AS SELECT k, guarded(a) AS a, b FROM t;
         CREATE TABLE big AS SELECT generate_series(1, 1000) AS n;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0",
    );
    let roles = "key => 'k', attributes => 'a, b'";
    for function in [
        "rskyline_prob",
        "rskyline_instance_prob",
        "rskyline",
        "rskyline_explain",
        "rskyline_prepare",
    ] {
        let query = format!(
            "SELECT total FROM (SELECT sum(n) AS total FROM big) s, {function}('v', {roles}) LIMIT 1"
        );
        assert_eq!(db.text(&query), "500500");
    }
    let readers = "SELECT DISTINCT proparallel FROM pg_proc WHERE proname LIKE 'rskyline%' AND 'key' = ANY (proargnames) AND prokind = 'f'";
    assert_eq!(db.text(readers), "u");
}
