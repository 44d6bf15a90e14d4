//! Keys, names and expressions mean the same under any settings and in any encoding.

use arsp_tests::{Db, Server};

#[test]
fn an_index_expression_is_never_read_back_from_text() {
    let mut db = Db::with(
        r"CREATE TABLE f (k text, departs timestamptz, gate text, delay interval);
          INSERT INTO f VALUES ('on time', '2026-01-01 12:00+00', 'a\b', '-1 day +2 hours'),
                               ('late', '2026-01-01 15:30+00', NULL, '-1 day -2 hours')",
    );
    for (expression, settings) in [
        (
            "abs(extract(epoch FROM departs - timestamptz '2026-01-01 12:00+00'))",
            "SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Kolkata'",
        ),
        ("coalesce(gate = NULL, gate IS NULL)::int", "SET transform_null_equals = on"),
        (
            "(array_position(ARRAY[gate], ('{NULL}'::text[])[1]) IS NOT NULL)",
            "SET array_nulls = off",
        ),
        ("(delay <> interval '-1 day +2 hours')", "SET IntervalStyle = sql_standard"),
    ] {
        db.run(&format!("CREATE INDEX i ON f USING arsp (k, ({expression}) min); {settings}"));
        assert_eq!(
            db.index_agrees("'f'"),
            [("on time".into(), 1.0), ("late".into(), 0.0)],
            "{expression}"
        );
        db.run("DROP INDEX i; RESET ALL");
    }
}

#[test]
fn keys_join_back_by_their_cast_to_text() {
    let mut db = Db::with("CREATE DOMAIN code AS char(5); SET extra_float_digits = 0");
    for (kind, keys, back) in [
        ("char(5)", ["AB", "ABCDE"], "object_key = k"),
        ("code", ["AB", "X"], "object_key = k"),
        ("boolean", ["t", "f"], "object_key = k::text"),
        ("inet", ["10.0.0.1", "10.0.0.0/8"], "object_key = k::text"),
        ("float8", ["0.3", "0.30000000000000004"], "object_key::float8 = k"),
        ("real[]", ["{1}", "{1.0000001}"], "object_key::real[] = k"),
    ] {
        let [first, second] = keys;
        db.run(&format!("DROP TABLE IF EXISTS c; CREATE TABLE c (k {kind}, a int); INSERT INTO c VALUES ('{first}', 2), ('{second}', 1)"));
        for ranking in [
            "rskyline_prob('c', '', 'k', 'a')",
            "rskyline_lookup(rskyline_prepare('v', 'k', 'a, b'), 1, 2)",
        ] {
            db.run("CREATE VIEW v AS SELECT *, a AS b FROM c");
            assert_eq!(
                db.text(&format!(
                    "SELECT a, probability FROM {ranking} JOIN c ON {back} ORDER BY a"
                )),
                "1|1; 2|0",
                "{kind}"
            );
            db.run("DROP VIEW v");
        }
        // A key is found as it is returned, and as a client is shown it.
        for key in ["k::text", "format('%s', k)"] {
            let rivals = format!(
                "SELECT probability FROM c, rskyline_dominators('c', '', {key}, 'k', 'a') WHERE a = 2"
            );
            assert_eq!(db.text(&rivals), "1", "{kind}");
        }
    }
}

#[test]
fn bytes_that_have_no_utf8_form_stay_distinct() {
    // On the shared server, these statements would keep other tests from reading pg_stat_statements.
    let server = Server::start(&[]);
    // Latin-1 in SQL_ASCII; two codes that Windows-1252 leaves undefined; and two that convert alike.
    for (encoding, one, other) in [
        ("SQL_ASCII", r"\xfc", r"\xf6"),
        ("WIN1252", r"\x81", r"\x8d"),
        ("EUC_JP", r"\xad\xf0", r"\xa2\xe2"),
    ] {
        let mut db = server.empty_database(&format!("ENCODING '{encoding}' LOCALE 'C'"));
        let (one, other) = (format!("E'c{one}t'"), format!("E'c{other}t'"));
        db.run(&format!(
            "CREATE EXTENSION arsp;
             DO $$ BEGIN EXECUTE format('CREATE TABLE t (k text, %I int, b int)', {one}); END $$;
             INSERT INTO t VALUES ({one}, 1, 1), ({other}, 2, 2)"
        ));
        let roles = format!("key => 'k', attributes => {one} || ', b'");
        for ranking in [
            format!("rskyline_prob('t', {one} || ' >= b', {roles})"),
            format!("rskyline_lookup(rskyline_prepare('t', {roles}), 1, 2)"),
        ] {
            let joined =
                format!("SELECT b, probability FROM {ranking} JOIN t ON object_key = k ORDER BY b");
            assert_eq!(db.text(&joined), "1|1; 2|0", "{encoding}");
        }
        db.run(&format!(
            "DO $$ BEGIN PERFORM rskyline_prob('t', key => 'k', attributes => {other}); RAISE 'the wrong column was ranked';
             EXCEPTION WHEN undefined_column THEN ASSERT strpos(SQLERRM, {other}) > 0; END $$"
        ));
    }
}

#[test]
fn any_unquoted_name_that_sql_allows() {
    let long = "a_name_that_is_longer_than_the_sixty_three_bytes_that_postgresql_keeps";
    let mut db = Db::with(&format!(
        "CREATE TABLE t (№ text, temp_°c int, मूल्य int, {long} int); INSERT INTO t VALUES ('x', 1, 2, 0), ('y', 2, 1, 0)"
    ));
    let (attributes, constraints) =
        (format!("temp_°c, मूल्य, {long}"), format!("temp_°c >= 2*मूल्य, {long} = 0"));
    assert_eq!(
        db.text(&format!("SELECT * FROM rskyline_prob('t', '{constraints}', '№', '{attributes}')")),
        "x|1|1; y|0|2"
    );
}

#[test]
fn generated_constraints_always_fit_a_call() {
    let mut db = Db::with("");
    let bytes = "SELECT sum(length(c)) <= 1048576 FROM unnest(rskyline_generate_constraints('im', 64, 1000)) c";
    assert!(db.one::<bool>(bytes));
}
