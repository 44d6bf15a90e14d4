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
                 EXCEPTION WHEN others THEN
                     FOR time IN 1..20 LOOP
                         BEGIN RAISE 'très cher' USING DETAIL = 'a secret'; EXCEPTION WHEN others THEN END;
                     END LOOP;
                     RAISE;
                 END $$;
             CREATE FUNCTION like_a_warning(int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
                 RAISE 'très cher' USING ERRCODE = '01000', DETAIL = 'ê'; END $$",
        );
        for expression in ["own(a)", "again(a)", "like_a_warning(a)", "a::coût", "(a || 'é')::int"]
        {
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
fn nested_calls_name_each_caller_once() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT 1 AS k, 0 AS a; CREATE VIEW v0 AS SELECT k, 1 / a AS a FROM t;
         CREATE FUNCTION ranked(regclass) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
             RETURN (SELECT count(*) FROM rskyline_prob($1, '', 'k', 'a')); END $$;
         CREATE VIEW v1 AS SELECT k, ranked('v0') AS a FROM t; CREATE VIEW v2 AS SELECT k, ranked('v1') AS a FROM t",
    );
    let context = db.failure("SELECT ranked('v2')").context;
    assert_eq!(context.matches("PL/pgSQL function ranked").count(), 3, "{context}");
}

#[test]
fn an_error_in_a_worker_of_the_enclosing_query_arrives_whole() {
    let mut db = Server::shared().empty_database("ENCODING 'LATIN1' LOCALE 'C'");
    db.run(
        "CREATE EXTENSION arsp;
         CREATE TABLE t AS SELECT k, CASE k WHEN 900 THEN 'café' ELSE '1' END AS word FROM generate_series(1, 1000) k;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
         SET parallel_leader_participation = off",
    );
    let query = "SELECT rskyline_prob_over(k, ARRAY[k], 'a') OVER () FROM t WHERE word::int > 0";
    assert!(db.text(&format!("EXPLAIN {query}")).contains("Gather"));
    db.refuses(query, "22P02", &["café"]);
}

#[test]
fn a_vast_error_is_cut_at_a_character_of_the_client_in_sql_ascii() {
    let mut db = Server::shared().empty_database("ENCODING 'SQL_ASCII' LOCALE 'C'");
    db.run("CREATE EXTENSION arsp; SET log_min_messages = fatal");
    for start in ["", "x"] {
        db.run(&format!(
            "CREATE OR REPLACE VIEW v AS SELECT 1 AS k, ('{start}' || repeat('é', 40000))::int AS a"
        ));
        db.refuses("SELECT rskyline_prob('v', '', 'k', 'a')", "22P02", &["é..."]);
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
    let held =
        "SELECT sum(total_bytes)::int8 FROM pg_backend_memory_contexts WHERE name = 'arsp error'";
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
