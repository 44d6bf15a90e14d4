//! Parallel workers change nothing but the time.

use arsp_tests::{Db, Server, assert_same, wait_until};

use crate::{LONG_KEYS, overlapping, repeatable_queries, rounded_rows};

const ALWAYS: &str = "SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0";
const CALL: &str = "'t', 'a >= b', key => 'k', attributes => 'a, b'";

/// A server of its own, so that no other test has taken its workers.
fn server_with(setup: &str) -> (Server, Db) {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(&format!("{setup}; {ALWAYS}"));
    (server, db)
}

fn workers(db: &mut Db, call: &str) -> u64 {
    db.explain(call)["workers"].as_u64().unwrap()
}

fn alone<T>(db: &mut Db, work: impl FnOnce(&mut Db) -> T) -> T {
    db.run("SET max_parallel_workers_per_gather = 0");
    let outcome = work(db);
    db.run("RESET max_parallel_workers_per_gather");
    outcome
}

#[test]
fn every_function_gives_what_it_does_alone() {
    let (_server, mut db) = server_with(
        "CREATE TABLE t (k numeric, a float8, b int, n int, s int) PARTITION BY LIST (s);
         CREATE TABLE first PARTITION OF t FOR VALUES IN (0);
         CREATE TABLE rest (s int, n int, b int, a float8, k numeric); ALTER TABLE t ATTACH PARTITION rest DEFAULT;
         INSERT INTO t SELECT round(i % 9001, i % 2), nullif(hashint4(i) % 100, 0) + i % 9001, hashint4(-i) % 1000,
                              1 + i % 4, i % 5 FROM generate_series(1, 60000) i",
    );
    // Under this limit the rows outgrow the spool, and each worker must send several summaries.
    db.run("SET arsp.memory_limit = '18MB'; SET arsp.max_threads = 1");
    let roles = "'t', 'a >= b', key => 'k', attributes => 'a else 9000, b else 0";
    let plain = format!("{roles}', frequency => 'n'");
    let filtered =
        format!(r#"{roles}, n <= 3', filter => '{{"s": [0, 1, 2, 4], "b": {{"<": 900}}}}'"#);
    let mut queries = [repeatable_queries(&plain), repeatable_queries(&filtered)].concat();
    queries.extend([
        format!("SELECT object_key, rank, row_count, failure_rate FROM rskyline_choose({plain}, tolerance => 0.05) LIMIT 20"),
        format!("SELECT * FROM rskyline_prob({roles}, s scenario')"),
        format!("SELECT * FROM rskyline_instance_prob({plain})"),
        format!("SELECT * FROM rskyline_dominators({plain}, object_key => '40')"),
    ]);
    assert_eq!(workers(&mut db, &filtered), 2);
    for query in queries {
        let expected = alone(&mut db, |db| rounded_rows(db, &query));
        for takes_part in ["on", "off"] {
            db.run(&format!("SET parallel_leader_participation = {takes_part}"));
            assert!(
                rounded_rows(&mut db, &query) == expected,
                "{query} differs with the leader {takes_part}"
            );
        }
    }
}

#[test]
fn a_seed_gives_one_sample_whatever_the_workers() {
    let (_server, mut db) = server_with(&overlapping(4, 60_000));
    db.run("SET arsp.memory_limit = '32MB'");
    for function in ["rskyline_prob_approx", "rskyline_best"] {
        let query = format!(
            "SELECT * FROM {function}({CALL}, tolerance => 0.004, seed => 5) WHERE std_error > 0"
        );
        let expected = alone(&mut db, |db| db.text(&query));
        assert!(!expected.is_empty());
        assert_eq!(db.text(&query), expected);
    }
}

#[test]
fn they_follow_the_settings_of_a_parallel_scan() {
    let (_server, mut db) = server_with(&format!("{}; ANALYZE t", overlapping(50, 100)));
    assert_eq!(workers(&mut db, CALL), 2);
    for (change, expected) in [
        ("SET max_parallel_workers_per_gather = 1", 1),
        ("SET max_parallel_workers = 0", 0),
        ("RESET min_parallel_table_scan_size", 0),
        ("RESET parallel_setup_cost", 0),
        ("ALTER TABLE t SET (parallel_workers = 0)", 0),
        ("RESET min_parallel_table_scan_size; ALTER TABLE t SET (parallel_workers = 1)", 1),
        ("SET arsp.memory_limit = '4MB'", 0),
        ("CREATE TEMP TABLE t AS TABLE t", 0),
    ] {
        let ranking = db.prob(CALL);
        db.run(&format!("BEGIN; {change}"));
        assert_eq!(workers(&mut db, CALL), expected, "{change}");
        assert_same(&db.prob(CALL), &ranking, change);
        db.run("ROLLBACK");
    }
}

#[test]
fn they_see_what_the_statement_does_wherever_it_runs() {
    let (_server, mut db) =
        server_with("CREATE TABLE t (k, a, b) AS VALUES ('old', 1, 1), ('gone', 0, 0)");
    let keys = format!("SELECT object_key FROM rskyline({CALL})");
    db.run("SET parallel_leader_participation = off");
    for level in ["READ COMMITTED", "SERIALIZABLE"] {
        db.run(&format!(
            "BEGIN ISOLATION LEVEL {level}; DELETE FROM t WHERE k = 'gone'; INSERT INTO t VALUES ('own', 0, 9);
             DECLARE earlier CURSOR FOR {keys}; DELETE FROM t WHERE k = 'own'; CREATE MATERIALIZED VIEW kept AS {keys}"
        ));
        assert_eq!(workers(&mut db, CALL), 1);
        assert_eq!(db.text("FETCH ALL earlier"), "old; own");
        assert_eq!(db.text("TABLE kept"), "old");
        db.run(&format!("INSERT INTO t SELECT object_key || '!', 1, 1 FROM rskyline({CALL})"));
        assert_eq!(db.text(&keys), "old; old!");
        db.run("ROLLBACK");
    }
}

#[test]
fn an_error_is_the_one_that_a_call_alone_has() {
    let (_server, mut db) = server_with(&overlapping(20, 2000));
    db.run(
        "INSERT INTO t VALUES (7, NULL, 1), (8, 1, 'NaN'); SET parallel_leader_participation = off",
    );
    let query = format!("SELECT * FROM rskyline_prob({CALL})");
    let failure = db.failure(&query);
    assert_eq!(failure.message, "null value in column \"a\" for key \"7\"");
    assert_eq!(alone(&mut db, |db| db.failure(&query)), failure);

    // The transaction is out of parallel mode again, or it could not write.
    db.run(&format!(
        "DO $$ BEGIN PERFORM rskyline_prob({CALL}); EXCEPTION WHEN null_value_not_allowed THEN DELETE FROM t WHERE n IS NULL; END $$"
    ));
    assert_eq!(workers(&mut db, CALL), 2);
}

#[test]
fn a_filter_that_is_not_parallel_safe_is_tested_alone() {
    let (_server, mut db) = server_with(
        "CREATE EXTENSION citext; CREATE TABLE t (k, a, b, c) AS VALUES (1, 1, 1, 'X'::citext), (2, 0, 0, 'y')",
    );
    let call = format!(r#"{CALL}, filter => '{{"c": "x"}}'"#);
    assert_eq!(workers(&mut db, &call), 1);
    db.run("ALTER FUNCTION citext_eq PARALLEL UNSAFE");
    assert_eq!(workers(&mut db, &call), 0);
    assert_eq!(db.prob(&call), [("1".into(), 1.0)]);
}

#[test]
fn a_cancel_or_a_terminated_worker_ends_the_call_and_leaves_nothing() {
    let (_server, mut db) = server_with(LONG_KEYS);
    let mut other = db.another();
    let leader: i32 = db.one("SELECT pg_backend_pid()");
    let call = "'t', key => 'k', attributes => 'a'";
    db.run("SET parallel_leader_participation = off");
    for (ends_the_worker, code) in [(true, "57P01"), (false, "57014")] {
        other.hold_up_long_values("t");
        std::thread::scope(|scope| {
            let failure = scope.spawn(|| db.failure(&format!("SELECT rskyline_prob({call})")));
            // The leader counts as waiting for what its workers wait for.
            let mut worker = None;
            wait_until("a worker waits", || {
                worker = other.waiters().into_iter().find(|&pid| pid != leader);
                worker.is_some()
            });
            let activity = format!("SELECT query FROM pg_stat_get_activity({})", worker.unwrap());
            assert!(
                other.text(&format!("SELECT pg_stat_clear_snapshot(); {activity}")).contains(call)
            );
            other.run(&match ends_the_worker {
                true => format!("SELECT pg_terminate_backend({})", worker.unwrap()),
                false => format!("SELECT pg_cancel_backend({leader})"),
            });
            assert_eq!(failure.join().unwrap().code, code);
        });
        assert_eq!(
            db.text("SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'parallel worker'"),
            "0"
        );
        assert_eq!(
            other.text(&format!("SELECT count(*) FROM pg_locks WHERE pid = {leader}; ROLLBACK")),
            "0"
        );
    }
    assert_eq!((workers(&mut db, call), db.prob(call).len()), (1, 20));
}

#[test]
fn a_long_key_in_a_row_that_does_not_count_takes_no_memory() {
    let (_server, mut db) = server_with(
        "CREATE TABLE t AS SELECT (i % 50)::text AS k, i % 50 AS a, i % 7 AS b FROM generate_series(1, 90000) i;
         INSERT INTO t VALUES (repeat('x', 12000000), NULL, 1); CREATE VIEW v AS SELECT * FROM t WHERE a >= 0",
    );
    db.run("SET arsp.memory_limit = '20MB'");
    let expected = db.prob(&CALL.replace("'t'", "'v'"));
    let call = format!(r#"{CALL}, filter => '{{"a": {{">=": 0}}}}'"#);
    assert_same(&alone(&mut db, |db| db.prob(&call)), &expected, "alone");
    db.run("SET parallel_leader_participation = off");
    assert_same(&db.prob(&call), &expected, "with workers");
    assert_eq!(workers(&mut db, &call), 2);
}

#[test]
fn a_call_that_fits_in_memory_alone_does_with_workers() {
    let (_server, mut db) =
        server_with(&format!("{}; SET arsp.max_threads = 1", overlapping(5, 60_000)));
    let in_scenarios = "'t', 'a >= b', key => 'k', attributes => 'a, b, s scenario complete'";
    let limits: Vec<u32> = (9000..40_000).step_by(500).collect();
    for query in [
        format!("SELECT * FROM rskyline_dominators({CALL}, object_key => '1')"),
        format!("SELECT * FROM rskyline_choose({in_scenarios}, tolerance => 0.05)"),
    ] {
        let fits = |db: &mut Db, kilobytes: u32| {
            db.run(&format!("SET arsp.memory_limit = {kilobytes}"));
            db.client.batch_execute(&query).is_ok()
        };
        let least = alone(&mut db, |db| limits.partition_point(|&limit| !fits(db, limit)));
        assert!(fits(&mut db, limits[least]), "{query} fails within {} kB", limits[least]);
    }
}

#[test]
fn the_least_key_that_weighs_too_much_is_named() {
    let (_server, mut db) = server_with(
        "CREATE TABLE t AS SELECT 50 - i / 2 AS k, i AS a, i AS b, 0.6 AS p FROM generate_series(0, 99) i",
    );
    db.refuses(&format!("SELECT rskyline({CALL}, prob => 'p')"), "22003", &["for key \"1\""]);
}
