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
