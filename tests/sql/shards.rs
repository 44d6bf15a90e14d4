//! A table with `postgres_fdw` partitions gives the answer of one table, and the work is done on the shards.

use arsp_tests::{Cluster, Db, assert_same};
use serde_json::Value;

use crate::{overlapping, repeatable_queries, rounded_rows};

const ROLES: &str = "'a >= b', key => 'k', attributes => 'a, b'";

/// The table `t (k, a, b, p, day)` of the paper's data, where some objects may be absent.
const PAPER: &str = "CREATE TABLE t AS
    SELECT object_key AS k, attributes[1] AS a, attributes[2] AS b, prob AS p, abs(hashfloat8(attributes[1])) % 12 AS day
    FROM rskyline_generate('ind', 600, 100, 2, phi => 0.1)";

/// Two shards and a local partition, which share the rows of `t` by `placement`.
fn cluster(setup: &str, placement: &str) -> Cluster {
    let mut cluster = Cluster::on_the_shared_server(2);
    cluster.coordinator.run(setup);
    cluster.spread(placement);
    cluster
}

/// Asserts that the sharded table ranks as `t` does, and returns what crossed the network.
#[track_caller]
fn traffic_of(db: &mut Db, arguments: &str) -> Value {
    let sharded = format!("'sharded', {arguments}");
    assert_same(&db.prob(&sharded), &db.prob(&format!("'t', {arguments}")), arguments);
    db.explain(&sharded)["shards"].take()
}

#[track_caller]
fn assert_sent(db: &mut Db, arguments: &str) -> Value {
    let traffic = traffic_of(db, arguments);
    assert!(
        traffic["pulled_because"].is_null() && traffic["summaries_sent"] != 0,
        "{arguments}: {traffic}"
    );
    traffic
}

#[track_caller]
fn assert_pulled(db: &mut Db, arguments: &str, reason: &str) {
    let traffic = traffic_of(db, arguments);
    let because = traffic["pulled_because"].as_str().unwrap_or_default();
    assert!(because.contains(reason) && traffic["rows_pulled"] != 0, "{arguments}: {traffic}");
}

/// How many statements like `pattern` a shard has run.
fn statements_on(shard: &mut Db, pattern: &str) -> i64 {
    shard.run("CREATE EXTENSION IF NOT EXISTS pg_stat_statements");
    shard.one(&format!(
        "SELECT coalesce(sum(calls), 0)::int8 FROM pg_stat_statements JOIN pg_database d ON d.oid = dbid
         WHERE datname = current_database() AND toplevel AND query LIKE '{pattern}'"
    ))
}

#[test]
fn every_function_works_on_the_shards_whether_or_not_objects_span_them() {
    for placement in ["k % 3", "day / 4"] {
        let Cluster { coordinator: mut db, mut shards } = cluster(PAPER, placement);
        let roles = "key => 'k', attributes => 'a else 1, b max else 0";
        for arguments in [
            format!("'a >= b', {roles}', prob => 'p'"),
            format!(
                r#"'{{{{1, -2, 0}}}}', {roles}, day < 11', scale => 'minmax', filter => '{{"day": {{">": 1.5}}}}'"#
            ),
        ] {
            let traffic = assert_sent(&mut db, &arguments);
            assert!(traffic["rows_sent"].as_u64().unwrap() < 12_000, "{traffic}");
            let [whole, sharded] = ["t", "sharded"].map(|table| {
                let call = format!("'{table}', {arguments}");
                let estimate =
                    format!("SELECT object_key, probability FROM rskyline_prob_approx({call})");
                [repeatable_queries(&call), vec![estimate]].concat()
            });
            for (whole, sharded) in whole.iter().zip(sharded) {
                assert!(
                    rounded_rows(&mut db, &sharded) == rounded_rows(&mut db, whole),
                    "{sharded} differs, by {placement}"
                );
            }
        }
        let observed = |table| {
            format!(
                "SELECT object_key, rank, expected_loss::numeric(20, 7), row_count FROM rskyline_choose('{table}', {ROLES})"
            )
        };
        assert!(db.text(&observed("sharded")) == db.text(&observed("t")));
        assert_eq!(statements_on(&mut shards[0], "DECLARE%SELECT k,%"), 0);
        assert!(statements_on(&mut shards[0], "DECLARE%arsp_shard%") > 0);
    }
}

#[test]
fn a_shard_reads_the_surviving_objects_through_its_index() {
    let Cluster { coordinator: mut db, mut shards } = cluster(PAPER, "day % 2");
    shards[1].run("CREATE INDEX quick ON t USING arsp (k, a min, b min, p prob)");
    shards[1].explain("'t'");
    let traffic = assert_sent(&mut db, &format!("{ROLES}, prob => 'p'"));
    assert_eq!(traffic["indexes"].to_string(), r#"["quick on server1"]"#);
}

#[test]
fn a_sample_is_drawn_on_the_shards() {
    let Cluster { coordinator: mut db, mut shards } = cluster(&overlapping(4, 30_000), "s");
    // One heavy row makes the first deadlines too early.
    db.run("INSERT INTO t VALUES (2, 0.5, 0.5, 100000, 2); INSERT INTO here VALUES (2, 0.5, 0.5, 100000, 2)");
    for arguments in [ROLES.to_owned(), format!("{ROLES}, frequency => 'n'")] {
        let exact = db.prob(&format!("'t', {arguments}"));
        for row in db.rows(&format!(
            "SELECT * FROM rskyline_prob_approx('sharded', {arguments}, tolerance => 0.01)"
        )) {
            let (key, estimate, error): (String, f64, f64) = (row.get(0), row.get(1), row.get(3));
            let truth = exact.iter().find(|(other, _)| *other == key).unwrap().1;
            assert!(
                error > 0.0 && (estimate - truth).abs() < 4.0 * error,
                "{key}: {estimate} for {truth}"
            );
        }
    }
    // Each call has its summaries and its sample, and the second must ask again.
    assert_eq!(statements_on(&mut shards[0], "DECLARE%arsp_shard%"), 5);
}

#[test]
fn keys_filters_and_limits_mean_what_they_do_here() {
    let mut cluster = Cluster::on_the_shared_server(2);
    let types = "CREATE TYPE grade AS ENUM ('good', 'fair', 'poor')";
    cluster.shards.iter_mut().for_each(|shard| shard.run(types));
    cluster.coordinator.run(&format!(
        "{types}; CREATE TABLE t AS
         SELECT round(i % 7, i % 3) AS k, 'é \"' || i % 2 AS name, nullif(i % 11, 0) AS a, (enum_range(NULL::grade))[i % 3 + 1] AS b,
                timestamptz '2024-02-01 00:00+00' + i * interval '1 hour' AS at, i FROM generate_series(1, 200) i"
    ));
    cluster.spread("i % 3");
    let Cluster { coordinator: mut db, mut shards } = cluster;
    shards[0].run(r#"ALTER TABLE t RENAME a TO "Other name"; ALTER TABLE t RENAME TO "Their t""#);
    db.run(
        "ALTER FOREIGN TABLE shard0 OPTIONS (SET table_name 'Their t'), ALTER a OPTIONS (column_name 'Other name');
         SET TimeZone = 'Asia/Tokyo'; SET DateStyle = 'SQL, DMY'",
    );
    let roles = "'a >= b', key => 'k, name', attributes => 'a, b, at < ''07/02/2024 12:00'''";
    for nulls in ["skip", "absent"] {
        let filter = r#"{"at": {">": "02/02/2024 03:00"}, "b": {"<": "poor"}, "a": {"<>": [3, 4.5]}, "name": ["é \"0", "é \"1"]}"#;
        assert_sent(&mut db, &format!("{roles}, nulls => '{nulls}', filter => '{filter}'"));
        assert_sent(&mut db, &format!("{roles}, nulls => '{nulls}'"));
    }
    db.run("BEGIN; DELETE FROM sharded WHERE i % 3 > 0 AND a IS NULL");
    db.refuses(&format!("SELECT rskyline_prob('sharded', {ROLES})"), "22004", &["column \"a\""]);
    db.run("ROLLBACK; DELETE FROM sharded WHERE i % 3 <> 1; DELETE FROM t WHERE i % 3 <> 1");
    db.refuses(
        &format!("SELECT rskyline_prob('sharded', {ROLES})"),
        "22004",
        &["null value in column", "nulls => 'skip'"],
    );

    shards[1].run("ALTER TYPE grade ADD VALUE 'best' BEFORE 'good'");
    assert_pulled(&mut db, &format!("{roles}, nulls => 'skip'"), "'best'");
}

#[test]
fn a_call_sees_what_a_select_would() {
    let Cluster { coordinator: mut db, mut shards } = cluster(PAPER, "k % 2");
    db.run("BEGIN; DELETE FROM sharded WHERE a < 0.1; DELETE FROM t WHERE a < 0.1");
    db.run("INSERT INTO sharded VALUES (1001, 0, 0.9, 1, 0); INSERT INTO t VALUES (1001, 0, 0.9, 1, 0)");
    shards[0].run("INSERT INTO t VALUES (1000, -1, -1, 1, 0)");
    assert_sent(&mut db, ROLES);
    db.run("COMMIT");
    assert_eq!(db.prob(&format!("'sharded', {ROLES}, top_k => 1")), [("1000".into(), 1.0)]);
}

#[test]
fn the_privileges_are_those_on_the_source() {
    let Cluster { coordinator: mut db, .. } = cluster(PAPER, "k % 2");
    let role = format!("{}_analyst", db.name);
    db.run(&format!(
        "CREATE ROLE {role}; GRANT SELECT (k, a, b) ON t, sharded TO {role}; SET ROLE {role}"
    ));
    assert_sent(&mut db, ROLES);
    for call in [format!("'sharded', {ROLES}, prob => 'p'"), format!("'shard0', {ROLES}")] {
        db.refuses(&format!("SELECT rskyline_prob({call})"), "42501", &["permission denied"]);
    }
    let policy = |table| {
        format!(
            "ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON {table} USING (k > 300)"
        )
    };
    db.run(&format!("RESET ROLE; {}; {}; SET ROLE {role}", policy("t"), policy("sharded")));
    assert_pulled(&mut db, ROLES, "row security");
}

#[test]
fn what_cannot_be_sent_is_pulled() {
    let Cluster { coordinator: mut db, mut shards } = cluster(PAPER, "day % 2");
    assert_pulled(&mut db, "key => 'k', attributes => 'a, b, day scenario'", "scenarios");
    for (change, undoing, reason) in [
        ("DROP EXTENSION arsp", "CREATE EXTENSION arsp", "cannot run arsp_shard"),
        (
            "CREATE SCHEMA other; ALTER EXTENSION arsp SET SCHEMA other",
            "ALTER EXTENSION arsp SET SCHEMA public",
            "cannot run arsp_shard",
        ),
        (
            "ALTER TABLE t RENAME TO u; CREATE VIEW t AS TABLE u",
            "DROP VIEW t; ALTER TABLE u RENAME TO t",
            "ctid",
        ),
        (
            "ALTER TABLE t ALTER k TYPE numeric",
            "ALTER TABLE t ALTER k TYPE bigint",
            "column k of type numeric",
        ),
    ] {
        shards[1].run(change);
        assert_pulled(&mut db, ROLES, reason);
        shards[1].run(undoing);
    }
    let key_type = db.text("SELECT pg_typeof(k) FROM t LIMIT 1");
    shards[1].run(&format!("ALTER TABLE t ALTER k TYPE {key_type}"));
    db.run("ALTER SERVER server0 OPTIONS (ADD use_remote_estimate 'true')");
    assert_sent(&mut db, ROLES);
    db.run("ALTER SERVER server0 OPTIONS (DROP extensions)");
    assert_pulled(&mut db, ROLES, "extensions option of server \"server0\"");
}

#[test]
fn a_shard_whose_reply_would_be_too_long_is_pulled_by_itself() {
    let Cluster { coordinator: mut db, .. } =
        cluster(&overlapping(5, 6000), "n / 5 + 2 * (n = 4)::int");
    let role = format!("{}_analyst", db.name);
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT ON t, sharded TO {role}; SET ROLE {role}"));
    db.run("SET arsp.memory_limit = '8MB'; SET arsp.max_threads = 1");
    let traffic = traffic_of(&mut db, &format!(r#"{ROLES}, filter => '{{"s": [0, 1]}}'"#));
    assert!(
        traffic["pulled_because"].as_str().is_some_and(|why| why.starts_with("\"shard0\"")),
        "{traffic}"
    );
    assert!(traffic["rows_pulled"] == 12_000 && traffic["rows_sent"] != 0, "{traffic}");
}

#[test]
fn a_shard_does_not_pass_a_request_on() {
    let mut middle = Cluster::on_the_shared_server(1);
    middle.shards[0].run("CREATE TABLE archive (k, a, b) AS VALUES (1, 1, 1), (2, 5, 5); CREATE TABLE t (k, a, b) AS VALUES (99, 0, 0)");
    let foreign = "CREATE FOREIGN TABLE t (k int, a int, b int) SERVER server0";
    middle.coordinator.run(&format!("{foreign} OPTIONS (table_name 'archive')"));
    let mut db = Cluster::new(Db::with(""), vec![middle.coordinator]).coordinator;
    db.run(foreign);
    assert_eq!(db.text(&format!("SELECT * FROM rskyline_prob('t', {ROLES})")), "1|1|1; 2|0|2");
}

#[test]
fn a_filter_that_a_shard_might_read_otherwise_is_tested_as_a_select_would() {
    let mut cluster = Cluster::on_the_shared_server(1);
    let word = "CREATE DOMAIN word AS text";
    cluster.shards[0].run(word);
    cluster.coordinator.run(&format!(
        "{word}; CREATE TABLE t (k, a, b, w, r) AS VALUES (1, 1, 1, 'x'::word, 'pg_class'::regclass), (2, 0, 0, 'y'::word, 'pg_am')"
    ));
    cluster.spread("k / 9");
    let db = &mut cluster.coordinator;
    assert_pulled(db, &format!(r#"{ROLES}, filter => '{{"w": "x"}}'"#), "compare in another way");
    let filtered = format!(r#"{ROLES}, filter => '{{"w": "x"}}'"#);
    assert_eq!(traffic_of(db, &filtered)["rows_pulled"], 2);
    assert_pulled(db, &format!(r#"{ROLES}, filter => '{{"r": {{"<>": "t"}}}}'"#), "names objects");
}

#[test]
fn a_shard_is_not_told_of_the_objects_of_the_others() {
    let bytes = |shards: usize| {
        let mut cluster = Cluster::on_the_shared_server(shards);
        cluster.coordinator.run("CREATE TABLE t AS SELECT i / 2 AS k, i AS a, -2 * i AS b FROM generate_series(1, 4000) i");
        cluster.spread(&format!("k % {shards}"));
        assert_sent(&mut cluster.coordinator, ROLES)["bytes_exchanged"].as_f64().unwrap()
    };
    assert!(bytes(4) < 1.1 * bytes(1));
}

#[test]
fn a_shard_keeps_no_key_that_the_filter_leaves_out() {
    let Cluster { coordinator: mut db, shards } = cluster(
        "CREATE TABLE t AS SELECT md5((i / 4)::text) AS k, i / 4 % 500 AS city, hashint4(i) AS a, hashint4(-i) AS b
         FROM generate_series(1, 200000) i",
        "0 * city",
    );
    db.run(&format!("ALTER DATABASE {} SET arsp.memory_limit = '2MB'", shards[0].name));
    assert_sent(&mut db.another(), r#"key => 'k', attributes => 'a, b', filter => '{"city": 7}'"#);
}

#[test]
fn an_operator_or_a_domain_of_this_server_holds_on_a_shard_too() {
    let Cluster { coordinator: mut db, mut shards } = Cluster::on_the_shared_server(1);
    let equality = |compared_as: &str| {
        format!(
            "CREATE FUNCTION same(json, json) RETURNS bool IMMUTABLE RETURN $1::{compared_as} = $2::{compared_as};
             CREATE OPERATOR = (leftarg = json, rightarg = json, function = same)"
        )
    };
    shards[0].run(&equality("text"));
    shards[0].run(r#"CREATE TABLE t (k, a, j) AS VALUES ('x', 88, '{"x": 1}'::json)"#);
    db.run(&equality("jsonb"));
    db.run("CREATE FOREIGN TABLE t (k text, a int, j json) SERVER server0");
    let call = "'t', key => 'k', attributes => 'a'";
    let filtered = format!(r#"{call}, filter => jsonb_build_object('j', '{{"x":1}}'::text)"#);
    assert_eq!(db.prob(&filtered).len(), 1);
    assert_eq!(db.explain(&filtered)["shards"]["rows_pulled"], 1);

    shards[0].run(
        "CREATE FUNCTION constant(box) RETURNS int IMMUTABLE RETURN 1;
         CREATE OPERATOR CLASS same_box DEFAULT FOR TYPE box USING hash AS OPERATOR 1 ~=, FUNCTION 1 constant(box);
         ALTER TABLE t ADD shape box DEFAULT '(2,2),(1,1)', ADD n int DEFAULT 88",
    );
    db.run("CREATE DOMAIN small AS int CHECK (VALUE < 10); ALTER FOREIGN TABLE t ADD shape box, ADD n small");
    assert_eq!(db.prob(&format!(r#"{call}, filter => '{{"shape": "(1,1),(0,0)"}}'"#)).len(), 1);
    let on_the_domain = format!(r#"SELECT rskyline_prob({call}, filter => '{{"n": {{">": 1}}}}')"#);
    db.refuses(&on_the_domain, "23514", &["small"]);

    shards[0].run(
        "CREATE DOMAIN small AS int;
         CREATE TABLE nested (k, a) AS VALUES ('{1}'::small[], 1), ('{77}', NULL)",
    );
    db.run("CREATE FOREIGN TABLE nested (k small[], a int) SERVER server0");
    let skipping = "SELECT rskyline_prob('nested', key => 'k', attributes => 'a', nulls => 'skip')";
    db.refuses(skipping, "23514", &["small"]);

    db.run("SET quote_all_identifiers = on");
    assert_eq!(db.explain(call)["shards"]["summaries_sent"], 1);
    db.run("ALTER FOREIGN TABLE t ALTER a TYPE small");
    db.refuses(&format!("SELECT rskyline_prob({call})"), "23514", &["small"]);
}
