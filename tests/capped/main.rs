//! Memory that the system refuses is an error, never a crash. A cap on a backend's address space
//! stands in for `vm.overcommit_memory = 2`.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use arsp_tests::{Db, SYNTHETIC, Server, synthetic};

/// Lets the connection's backend take so many more kB of address space.
fn cap(db: &mut Db, kilobytes: u64) {
    let (pid, size) = (db.text("SELECT pg_backend_pid()"), db.backend_status("VmSize"));
    let limit = format!("--as={}", 1024 * (size + kilobytes));
    // Another user's limits take a privilege that root may lack in a container.
    let process = std::fs::metadata(format!("/proc/{pid}")).unwrap();
    let mut command = Command::new("prlimit");
    command.uid(process.uid()).gid(process.gid());
    assert!(command.args(["--pid", &pid, &limit]).status().unwrap().success());
}

/// Every function, and every algorithm.
fn calls() -> Vec<String> {
    let ratios = "'a / c between 0.5 and 2, b / c between 0.5 and 2'";
    let solved = |source: &str, algorithm: &str| {
        format!("rskyline_prob('{source}', {ratios}, {SYNTHETIC}, algorithm => '{algorithm}')")
    };
    let mut calls: Vec<String> = ["auto", "kdtt", "qdtt+", "points", "counters", "bnb", "dual"]
        .map(|name| solved("t", name))
        .into();
    calls.extend([
        solved("v", "auto"),
        solved("indexed", "auto"),
        solved("small", "loop"),
        solved("tiny", "enum"),
    ]);
    calls.extend([
        format!("rskyline_instance_prob('t', {SYNTHETIC}, include_zero => true)"),
        format!("rskyline('t', {SYNTHETIC})"),
        format!("rskyline_levels('t', {SYNTHETIC})"),
        format!("rskyline_prob_approx('t', {SYNTHETIC}, tolerance => 0.05)"),
        format!("rskyline_best('t', 'a >= b', {SYNTHETIC}, ranks => 3, tolerance => 0.01)"),
        "rskyline_choose('t', 'a >= b', 'k', 'a else 1, b else 1, c < 0.99', tolerance => 0.01)".into(),
        "rskyline_choose('t', 'a >= b', 'k', 'a else 1, b else 1', 'p', tolerance => 0.01)".into(),
        r#"rskyline_prob('t', '', '{"a": {"<": 0.9}}'::jsonb, 'k', 'a, b, p scenario', nulls => 'absent')"#.into(),
        format!("rskyline_dominators('t', '', '1', {SYNTHETIC})"),
        format!("rskyline_explain('t', {SYNTHETIC}, top_k => 3)"),
        "rskyline_lookup(rskyline_prepare('small', 'k', 'a, b', 'p'), 1, 2)".into(),
        "rskyline_prob('long_keys', '', 'k', 'a')".into(),
        "rskyline_vertices(rskyline_generate_constraints('im', 10, 15), 'a, b, c, d, e, f, g, h, i, j')".into(),
        "rskyline_generate('anti', 50)".into(),
        "(SELECT rskyline_prob_over(k, ARRAY[a, b, c], 'a, b, c', '', p) OVER () FROM t)".into(),
    ]);
    let mut statements: Vec<String> =
        calls.iter().map(|call| format!("SELECT count(x) FROM {call} x")).collect();
    statements.extend([
        "BEGIN; CREATE INDEX ON t USING arsp (k, a min, b min); ROLLBACK".into(),
        "BEGIN; CREATE INDEX ON long_keys USING arsp (k, a min); INSERT INTO long_keys TABLE long_keys; ROLLBACK".into(),
    ]);
    statements
}

#[test]
fn no_cap_on_address_space_crashes_a_backend() {
    let server = Server::start(&[]);
    let mut db = server.database();
    for (name, objects, instances) in [("t", 500, 100), ("small", 40, 30), ("tiny", 6, 4)] {
        db.run(&synthetic(name, objects, instances, 1.0));
    }
    db.run(
        "CREATE VIEW v AS TABLE t; CREATE TABLE indexed AS TABLE t; CREATE INDEX ON indexed USING arsp (k, a min, b min, c min, p prob);
         CREATE TABLE long_keys AS SELECT repeat('x', 10000000) AS k, 1 AS a",
    );
    let (mut answered, mut refused) = (0, 0);
    // From less than any call needs, in steps of 13%, to enough for threads.
    for step in 0..50 {
        let kilobytes = (500.0 * 1.135f64.powi(step)) as u64;
        for statement in calls() {
            let mut capped = db.another();
            capped.run("SELECT rskyline_vertices('', 'a'); SET arsp.max_threads = 2");
            cap(&mut capped, kilobytes);
            match capped.client.batch_execute(&statement) {
                Ok(()) => answered += 1,
                Err(error) => {
                    assert_eq!(
                        error.code().map(|code| code.code()),
                        Some("53200"),
                        "{kilobytes} kB: {statement}\n{error:?}"
                    );
                    refused += 1;
                }
            }
            assert_eq!(capped.text("ROLLBACK; SELECT 1"), "1");
        }
    }
    assert!(answered > 200 && refused > 100, "{answered} were answered and {refused} refused");
}

#[test]
fn an_error_that_there_is_no_room_to_copy_crashes_no_backend() {
    let server = Server::start(&["log_min_messages = fatal"]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE t AS SELECT repeat('x', 10000000) AS long, 1 AS k;
         CREATE FUNCTION again(text) RETURNS int LANGUAGE plpgsql AS $$ DECLARE hoard text[]; BEGIN RETURN $1::int;
             EXCEPTION WHEN invalid_text_representation THEN hoard := ARRAY[$1, $1]; RAISE; END $$;
         CREATE VIEW plain AS SELECT k, long::int AS a FROM t;
         CREATE VIEW raised_again AS SELECT k, again(long) AS a FROM t;
         CREATE VIEW short AS SELECT k, left(long, k)::int AS a FROM t",
    );
    let call = |source: &str| format!("SELECT rskyline_prob('{source}', '', 'k', 'a')");
    // The error's context quotes the statement.
    let in_a_long_statement = format!(
        "DO $do$ BEGIN EXECUTE $${} -- $$ || (SELECT long FROM t); END $do$",
        call("short")
    );
    for statement in [call("plain"), call("raised_again"), in_a_long_statement] {
        let mut codes = BTreeSet::new();
        for megabytes in (20..200).step_by(3) {
            let mut capped = db.another();
            capped.run("SELECT rskyline_vertices('', 'a')");
            cap(&mut capped, megabytes << 10);
            codes.insert(capped.failure(&statement).code);
            assert_eq!(capped.text("SELECT 1"), "1");
        }
        assert_eq!(Vec::from_iter(codes), ["22P02", "53200"], "{statement}");
    }
}

#[test]
fn blocks_that_the_solver_has_freed_leave_room_for_the_result() {
    let db = Db::with(
        "CREATE TABLE t AS SELECT i AS k, i AS a, -i AS b FROM generate_series(1, 300000) i;
         CREATE TABLE small AS SELECT object_key AS k, attributes[1] AS a, attributes[2] AS b, prob AS p
         FROM rskyline_generate('anti', 150, 20, 2, phi => 1)",
    );
    // Each call needs about 10 MB less than its cap, or 10 MB more if it keeps those blocks.
    for (megabytes, query) in [
        (96, "SELECT count(*) = 300000 FROM rskyline_prob('t', '', 'k', 'a, b')"),
        (80, "SELECT length(rskyline_prepare('small', 'k', 'a, b', 'p')) > 20e6"),
    ] {
        let mut capped = db.another();
        capped.run(
            "SELECT rskyline_vertices('', 'a'); SET arsp.max_threads = 1; SET work_mem = '256MB'",
        );
        cap(&mut capped, megabytes << 10);
        assert!(capped.one::<bool>(query), "{query}");
    }
}
