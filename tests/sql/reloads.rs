//! A call that waits while its source is loaded afresh sees what a plain SELECT would.

use arsp_tests::Db;

const ROLES: &str = "key => 'k', attributes => 'a, b'";

#[test]
fn every_reader_sees_the_rows_of_a_reload_that_it_waited_for() {
    let mut db = Db::with(
        "CREATE TABLE s (k text, a int, b int); CREATE VIEW v AS TABLE s;
         CREATE TABLE indexed (LIKE s); CREATE INDEX ON indexed USING arsp (k, a min, b min);
         CREATE TABLE parted (LIKE s) PARTITION BY LIST (k); CREATE TABLE part PARTITION OF parted DEFAULT",
    );
    let mut loader = db.another();
    let rows = "VALUES ('new', 1, 1), ('other', 2, 2)";
    let reload = |table: &str| format!("TRUNCATE {table}; INSERT INTO {table} {rows}");
    for (source, change) in [
        ("s", reload("s")),
        ("v", reload("s")),
        ("indexed", reload("indexed")),
        ("parted", reload("part")),
        ("s", "ALTER TABLE s ADD COLUMN r float8 DEFAULT random(); ALTER TABLE s DROP r".into()),
        (
            "parted",
            format!(
                "CREATE TABLE fresh (LIKE s); INSERT INTO fresh {rows}; DROP TABLE part;
                 ALTER TABLE parted ATTACH PARTITION fresh DEFAULT; ALTER TABLE fresh RENAME TO part"
            ),
        ),
    ] {
        let call = format!("'{source}', {ROLES}");
        db.run(&format!("DEALLOCATE ALL; PREPARE ranking AS SELECT object_key FROM rskyline_prob({call}, top_k => 1); EXECUTE ranking"));
        for query in [
            "EXECUTE ranking".to_owned(),
            format!("SELECT object_key FROM rskyline({call})"),
            format!("SELECT object_key FROM rskyline_instance_prob({call})"),
            format!("SELECT object_key FROM rskyline_best({call}) WHERE rank = 1"),
            format!("SELECT object_key FROM rskyline_prob_approx({call}) WHERE rank = 1"),
            format!("SELECT object_key FROM rskyline_choose({call}, rows_are => 'outcomes') WHERE rank = 1"),
            format!("SELECT object_key FROM rskyline_dominators({call}, object_key => 'other')"),
            format!("SELECT object_key FROM rskyline_lookup(rskyline_prepare({call}), 1, 2, top_k => 1)"),
            format!("SELECT 'new' WHERE rskyline_explain({call}) -> 'objects' = '2'"),
        ] {
            loader.run(&format!("BEGIN; {change}"));
            let found = db.blocked_by(&mut loader, "COMMIT", |db| db.text(&query));
            assert_eq!(found, "new", "{query} during {change}");
        }
    }
}

#[test]
fn catching_up_shows_none_of_the_statements_own_writes() {
    let mut db = Db::with(
        "CREATE TABLE s (k text, a int, b int); CREATE TABLE own (LIKE s); CREATE VIEW v AS TABLE s UNION ALL TABLE own",
    );
    let mut loader = db.another();
    loader.run("BEGIN; TRUNCATE s; INSERT INTO s VALUES ('new', 1, 1)");
    db.run("BEGIN; INSERT INTO own VALUES ('earlier', 1, 1)");
    let query = format!(
        "WITH added AS (INSERT INTO own VALUES ('now', 0, 0) RETURNING 1)
         SELECT object_key FROM added, LATERAL rskyline('v', {ROLES}, nulls => CASE WHEN added IS NOT NULL THEN 'error' END)"
    );
    assert_eq!(db.blocked_by(&mut loader, "COMMIT", |db| db.text(&query)), "earlier; new");
}

#[test]
fn a_source_that_is_swapped_away_says_to_retry() {
    let mut db = Db::with("CREATE TABLE s (k text, a int, b int)");
    let mut loader = db.another();
    loader.run("BEGIN; DROP TABLE s; CREATE TABLE s (k text, a int, b int)");
    let query = format!("SELECT rskyline('s', {ROLES})");
    db.blocked_by(&mut loader, "COMMIT", |db| {
        db.refuses(&query, "42809", &["run the statement again"])
    });
}

/// Counts the rows that a call sees in `source`.
fn counted(source: &str) -> String {
    format!(
        "(SELECT count(*) FROM rskyline_instance_prob({source}, {ROLES}, include_zero => true))"
    )
}

/// Two rows, in two partitions.
const PARTITIONED: &str = "
    CREATE TABLE t (k int, a int, b int) PARTITION BY LIST (k);
    CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1); CREATE TABLE rest PARTITION OF t DEFAULT;
    INSERT INTO t VALUES (1, 1, 1), (2, 2, 2)";

#[test]
fn changes_that_leave_the_rows_in_place_leave_the_snapshot_too() {
    for change in [
        "GRANT SELECT ON t, rest TO public",
        "GRANT SELECT (a) ON t TO public",
        "ALTER TABLE t ATTACH PARTITION loaded FOR VALUES IN (7, 8)",
        "ALTER TABLE rest SET (fillfactor = 50)",
        "CREATE TABLE t9 (LIKE t); ALTER TABLE t ATTACH PARTITION t9 FOR VALUES IN (9); INSERT INTO t VALUES (9, 9, 9)",
    ] {
        let mut db = Db::with(&format!(
            "{PARTITIONED}; CREATE TABLE loaded (k, a, b) AS VALUES (7, 7, 7), (8, 8, 8)"
        ));
        db.run(&format!(
            "BEGIN; DECLARE counts CURSOR FOR SELECT {}",
            counted("'t'::text::regclass")
        ));
        db.another().run(&format!("{change}; INSERT INTO t VALUES (3, 3, 3)"));
        assert_eq!(db.text("FETCH counts"), "2", "{change}");
    }
}

#[test]
fn a_call_sees_what_a_select_would_after_any_redefinition() {
    for (source, change) in [
        ("t", "ALTER TABLE t DETACH PARTITION t1; INSERT INTO t TABLE t1"),
        ("v", "ALTER TABLE t DETACH PARTITION t1; INSERT INTO t TABLE t1"),
        (
            "t",
            "ALTER TABLE t DETACH PARTITION t1; UPDATE t1 SET k = 5; ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (5)",
        ),
        ("v", "INSERT INTO spare TABLE t; CREATE OR REPLACE VIEW v AS TABLE spare"),
        ("t", "ALTER TABLE t RENAME a TO old; ALTER TABLE t ADD a int; UPDATE t SET a = old"),
    ] {
        let mut db = Db::with(&format!(
            "{PARTITIONED}; CREATE VIEW v AS TABLE t; CREATE TABLE spare (LIKE t)"
        ));
        let mut loader = db.another();
        loader.run(&format!("BEGIN; {change}"));
        let kept = loader.text("SELECT string_agg(k::text, ',') FROM t");
        let query =
            format!("SELECT {}", counted(&format!(r#"'{source}', filter => '{{"k": [{kept}]}}'"#)));
        assert_eq!(db.blocked_by(&mut loader, "COMMIT", |db| db.text(&query)), "2", "{change}");
    }
}

#[test]
fn the_calls_of_one_statement_share_their_new_snapshot() {
    let mut db = Db::with(PARTITIONED);
    let mut other = db.another();
    let count = counted("name::regclass");
    db.run(&format!(
        "BEGIN; DECLARE counts CURSOR FOR SELECT {count} FROM unnest(ARRAY['t', 't']) name"
    ));
    other.run("TRUNCATE t; INSERT INTO t VALUES (5, 5, 5)");
    assert_eq!(db.text("FETCH counts"), "1");
    other.run("INSERT INTO t VALUES (6, 6, 6)");
    assert_eq!(db.text("FETCH counts"), "1");
    assert_eq!(db.text(&format!("SELECT {}", counted("'t'"))), "2");
}

#[test]
fn a_rewrite_under_the_transactions_own_cursor_is_an_error() {
    let mut db = Db::with(PARTITIONED);
    for level in ["READ COMMITTED", "REPEATABLE READ"] {
        let open = format!(
            "BEGIN ISOLATION LEVEL {level}; DECLARE counts CURSOR FOR SELECT {}",
            counted("'t'")
        );
        for change in [
            "ALTER TABLE t ALTER a TYPE bigint",
            "TRUNCATE rest",
            "ALTER TABLE t DROP a; ALTER TABLE t ADD a int DEFAULT 7",
            "ALTER TABLE t DETACH PARTITION t1",
        ] {
            db.run(&format!("{open}; {change}"));
            db.refuses("FETCH counts", "55006", &["rewritten the source"]);
            db.run("ROLLBACK");
        }
        db.run(&format!("{open}; DELETE FROM t; ANALYZE t; CREATE INDEX ON t (a); CREATE POLICY p ON t USING (true)"));
        assert_eq!(db.text("FETCH counts; ROLLBACK"), "2");
    }
}

#[test]
fn a_row_that_moves_to_a_frozen_partition_is_seen_once() {
    for source in ["t", "v"] {
        let mut db = Db::with(&format!("{PARTITIONED}; CREATE VIEW v AS TABLE t"));
        let mut loader = db.another();
        loader.run("BEGIN; LOCK t; CREATE TABLE t2 (LIKE t)");
        loader.copy_in("COPY t2 FROM STDIN (FREEZE)", b"2\t2\t2\n");
        loader.run("DELETE FROM rest; ALTER TABLE t ATTACH PARTITION t2 FOR VALUES IN (2)");
        let query = format!("SELECT {}", counted(&format!("'{source}'")));
        assert_eq!(db.blocked_by(&mut loader, "COMMIT", |db| db.text(&query)), "2", "{source}");
    }
}

#[test]
fn new_rules_of_row_security_never_meet_the_old_rows() {
    let hide = "UPDATE t SET b = 0 WHERE k = 1";
    for (source, before, change) in [
        (
            "t",
            format!("{hide}; ALTER TABLE t ENABLE ROW LEVEL SECURITY"),
            "DELETE FROM t WHERE k = 1; ALTER TABLE t DISABLE ROW LEVEL SECURITY".into(),
        ),
        ("t", "SELECT".into(), format!("ALTER TABLE t ENABLE ROW LEVEL SECURITY; {hide}")),
        (
            "v",
            "ALTER TABLE t ENABLE ROW LEVEL SECURITY".into(),
            format!("ALTER VIEW v SET (security_invoker); {hide}"),
        ),
    ] {
        let mut db = Db::with(&format!(
            "{PARTITIONED}; CREATE VIEW v AS TABLE t; CREATE POLICY p ON t USING (b > 0); {before}"
        ));
        let (mut owner, role) = (db.another(), format!("{}_reader", db.name));
        db.run(&format!("CREATE ROLE {role}; GRANT SELECT ON t, v TO {role}; SET ROLE {role}"));
        owner.run(&format!("BEGIN; {change}"));
        let query = format!("SELECT {}", counted(&format!("'{source}'")));
        assert_eq!(db.blocked_by(&mut owner, "COMMIT", |db| db.text(&query)), "1", "{change}");
    }
}

#[test]
fn a_statement_may_make_the_view_that_it_ranks() {
    let mut db = Db::with(&format!(
        "{PARTITIONED}; CREATE FUNCTION made() RETURNS regclass LANGUAGE plpgsql
         AS $$ BEGIN CREATE TEMP VIEW v AS TABLE t; RETURN 'v'; END $$"
    ));
    assert_eq!(db.text(&format!("SELECT {}", counted("made()"))), "2");
}

/// The keys that `rskyline` finds in `source`, while it waits for `change` to commit.
fn skyline_during(setup: &str, change: &str, source: &str) -> String {
    let mut db = Db::with(setup);
    let mut loader = db.another();
    loader.run(&format!("BEGIN; {change}"));
    let query = format!("SELECT object_key FROM rskyline({source}, {ROLES})");
    db.blocked_by(&mut loader, "COMMIT", |db| db.text(&query))
}

#[test]
fn a_narrowed_default_partition_neither_hides_nor_shows_a_row() {
    let setup = format!(
        "{PARTITIONED}; INSERT INTO t VALUES (3, 3, 3); CREATE VIEW v AS SELECT * FROM t WHERE k = 2"
    );
    let split = "LOCK t; CREATE TABLE t2 (LIKE t); INSERT INTO t2 SELECT * FROM rest WHERE k = 2;
                 DELETE FROM rest WHERE k = 2; ALTER TABLE t ATTACH PARTITION t2 FOR VALUES IN (2)";
    assert_eq!(skyline_during(&setup, split, r#"'t', filter => '{"k": 2}'"#), "2");
    assert_eq!(skyline_during(&setup, split, "'v'"), "2");
    assert_eq!(skyline_during(&setup, split, r#"'rest', filter => '{"k": {"<>": 2}}'"#), "3");
}

#[test]
fn a_new_constraint_hides_no_row_that_moved() {
    let setup = "CREATE TABLE t (k int, a int, b int); CREATE TABLE one () INHERITS (t);
                 CREATE TABLE two () INHERITS (t); INSERT INTO one VALUES (1, 1, 1), (2, 2, 2)";
    let change = "LOCK t; INSERT INTO two VALUES (2, 2, 2); DELETE FROM one WHERE k = 2;
                  ALTER TABLE one ADD CHECK (k = 1)";
    assert_eq!(skyline_during(setup, change, r#"'t', filter => '{"k": 2}'"#), "2");
}

#[test]
fn a_source_whose_name_has_passed_to_another_says_to_retry() {
    let mut db = Db::with(
        "CREATE TABLE live (k, a, b) AS VALUES ('old', 1, 1); CREATE TABLE stage (k, a, b) AS VALUES ('new', 1, 1)",
    );
    let mut loader = db.another();
    let swap = "ALTER TABLE live RENAME TO spare; ALTER TABLE stage RENAME TO live; ALTER TABLE spare RENAME TO stage";
    for (level, function, swapped_in) in [
        ("READ COMMITTED", "rskyline", "new"),
        ("READ COMMITTED", "rskyline_prob", "old"),
        ("REPEATABLE READ", "rskyline_prob", "new"),
    ] {
        let query = format!("SELECT object_key FROM {function}('live', {ROLES})");
        db.run(&format!("SET default_transaction_isolation = '{level}'"));
        loader.run(&format!("BEGIN; {swap}"));
        db.blocked_by(&mut loader, "COMMIT", |db| db.refuses(&query, "40001", &["source's name"]));
        assert_eq!(db.text(&query), swapped_in);
    }

    // Within a transaction, a backend hears of a swap only when it next takes a lock.
    let query = format!("SELECT object_key FROM rskyline('live', {ROLES})");
    db.run("BEGIN; SELECT 1");
    loader.run(swap);
    db.refuses(&query, "40001", &["source's name"]);
    db.run("ROLLBACK; BEGIN; SELECT 1");
    loader.run(swap);
    db.run("LOCK stage IN ACCESS SHARE MODE");
    assert_eq!(db.text(&query), "new");
}

#[test]
fn a_second_new_snapshot_does_not_displace_the_first() {
    let mut db = Db::with(&format!("{PARTITIONED}; CREATE TABLE u (LIKE t)"));
    let mut other = db.another();
    let count = counted("name::regclass");
    db.run(&format!(
        "BEGIN; DECLARE counts CURSOR FOR SELECT {count} FROM unnest(ARRAY['t', 'u', 't']) name"
    ));
    other.run("TRUNCATE t; INSERT INTO t VALUES (5, 5, 5)");
    assert_eq!(db.text("FETCH counts"), "1");
    other.run("TRUNCATE u; INSERT INTO t VALUES (6, 6, 6); INSERT INTO u TABLE t");
    assert_eq!(db.text("FETCH ALL counts"), "2; 1");
}

#[test]
fn a_partition_attached_under_the_transactions_own_cursor_is_left_out() {
    let mut db =
        Db::with(&format!("{PARTITIONED}; CREATE TABLE loaded (k, a, b) AS VALUES (7, 7, 7)"));
    db.run(&format!("BEGIN; DECLARE counts CURSOR FOR SELECT {}", counted("'t'")));
    db.run("ALTER TABLE t ATTACH PARTITION loaded FOR VALUES IN (7)");
    assert_eq!(db.text("FETCH counts"), "2");
}

#[test]
fn a_view_replaced_under_the_transactions_own_cursor_is_an_error() {
    let mut db = Db::with(&format!("{PARTITIONED}; CREATE VIEW v AS TABLE t"));
    db.run(&format!("BEGIN; DECLARE counts CURSOR FOR SELECT {}", counted("'v'")));
    db.run("CREATE OR REPLACE VIEW v AS SELECT * FROM t WHERE k = 5");
    db.refuses("FETCH counts", "55006", &["altered or rewritten the source"]);
}
