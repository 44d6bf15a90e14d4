//! Cancelling, threads, progress and the memory limit.

use arsp_tests::{Db, wait_until};

use crate::{SYNTHETIC, synthetic};

/// Takes minutes unless it is stopped.
fn endless() -> (Db, i32, String) {
    let mut db = Db::with(&synthetic("t", 2000, 200, 1.0));
    db.run("SET arsp.max_threads = 3");
    let pid = db.one("SELECT pg_backend_pid()");
    (db, pid, format!("SELECT rskyline_prob('t', {SYNTHETIC}, algorithm => 'loop')"))
}

fn wait_until_solving(observer: &mut Db, pid: i32) {
    let solving = format!(
        "SELECT count(*) = 1 FROM rskyline_progress() WHERE pid = {pid} AND phase = 'solve' AND instances_done > 0"
    );
    wait_until("the call is solving", || observer.one(&solving));
}

#[test]
fn a_call_shows_its_progress_and_can_be_cancelled() {
    let (mut db, pid, query) = endless();
    let mut observer = db.another();
    let progress =
        format!("SELECT rows_read, instances_total FROM rskyline_progress() WHERE pid = {pid}");
    std::thread::scope(|scope| {
        scope.spawn(|| db.refuses(&query, "57014", &["user request"]));
        wait_until_solving(&mut observer, pid);
        let (figures, threads) = (
            observer.text(&progress),
            std::fs::read_dir(format!("/proc/{pid}/task")).unwrap().count(),
        );
        let hidden =
            observer.text(&format!("CREATE ROLE nosy{pid}; SET LOCAL ROLE nosy{pid}; {progress}"));
        observer.run(&format!("SELECT pg_cancel_backend({pid})"));
        assert_eq!(
            (figures, threads, hidden),
            (observer.text("SELECT count(*), count(*) FROM t"), 4, String::new())
        );
    });
    wait_until("the threads are gone", || db.backend_status("Threads") == 1);
    assert_eq!(observer.text(&progress), "");
}

#[test]
fn a_terminated_call_ends_only_its_own_backend() {
    let (mut db, pid, query) = endless();
    let mut observer = db.another();
    std::thread::scope(|scope| {
        scope.spawn(|| assert!(db.client.batch_execute(&query).is_err()));
        wait_until_solving(&mut observer, pid);
        assert!(observer.one::<bool>(&format!("SELECT pg_terminate_backend({pid}, 60000)")));
    });
    assert_eq!(
        observer.text(&format!("SELECT count(*) FROM rskyline_progress() WHERE pid = {pid}")),
        "0"
    );
}

#[test]
fn a_timeout_at_any_moment_leaves_the_connection_sound() {
    let (mut db, _, query) = endless();
    db.run("CREATE VIEW v AS TABLE t; CREATE TABLE indexed AS TABLE t; CREATE INDEX ON indexed USING arsp (k, a min, b min, c min, p prob)");
    let quick = format!("'t', 'a >= b >= c', {SYNTHETIC}, top_k => 3");
    let expected = db.prob(&quick);
    for (source, threads) in [("t", 1), ("v", 2), ("indexed", 3)] {
        for milliseconds in [1, 3, 10, 30, 100] {
            let settings =
                format!("SET arsp.max_threads = {threads}; SET statement_timeout = {milliseconds}");
            db.refuses(
                &format!("{settings}; {}", query.replace("'t'", &format!("'{source}'"))),
                "57014",
                &["statement timeout"],
            );
        }
    }
    // An error caught in PL/pgSQL must release everything too.
    db.run("DO $$ BEGIN FOR i IN 1..3 LOOP BEGIN PERFORM rskyline_prob('v', '', 'k', 'a', 'b'); EXCEPTION WHEN numeric_value_out_of_range THEN END; END LOOP; END $$");
    assert_eq!(db.prob(&quick), expected);
    wait_until("the threads are gone", || db.backend_status("Threads") == 1);
}

#[test]
fn every_reader_keeps_to_the_memory_limit_or_names_it() {
    let mut db = Db::with(&synthetic("t", 150, 60, 1.0));
    let call = format!("'t', 'a / c between 0.5 and 2, b / c between 0.5 and 2', {SYNTHETIC}");
    let (mut finished, mut refused) = (0, 0);
    for indexed in [false, true] {
        if indexed {
            db.run("CREATE INDEX ON t USING arsp (k, a min, b min, c min, p prob)");
        }
        for kilobytes in [64, 200, 400, 700, 4000] {
            db.run(&format!("SET arsp.memory_limit = {kilobytes}"));
            for algorithm in ["loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb", "dual"]
            {
                match db.client.query_one(
                    &format!("SELECT rskyline_explain({call}, algorithm => '{algorithm}')"),
                    &[],
                ) {
                    Ok(row) => {
                        let peak = row.get::<_, serde_json::Value>(0)["peak_memory_bytes"]
                            .as_u64()
                            .unwrap();
                        // Small allocations are checked just after they are made.
                        assert!(
                            peak <= (kilobytes + 64) * 1024,
                            "{algorithm} held {peak} bytes under a limit of {kilobytes} kB"
                        );
                        finished += 1;
                    }
                    Err(error) => {
                        assert!(
                            error.as_db_error().unwrap().message().contains("arsp.memory_limit"),
                            "{error:?}"
                        );
                        refused += 1;
                    }
                }
            }
        }
    }
    assert!(finished >= 12 && refused >= 12, "{finished} finished and {refused} were refused");
    db.run("SET arsp.memory_limit = 64");
    for query in [
        format!("SELECT rskyline_instance_prob({call}, include_zero => true)"),
        "SELECT rskyline('t', '', 'a', 'b, c')".into(),
        "SELECT rskyline_dominators('t', '', '1', 'a', 'b, c')".into(),
        format!("SELECT rskyline_best({call}, ranks => 5)"),
        "SELECT rskyline_choose('t', '', 'a', 'b, c')".into(),
        "SELECT rskyline_prob_approx('t', '', 'a', 'b, c')".into(),
        "SELECT rskyline_levels('t', '', 'a', 'b, c')".into(),
        "SELECT rskyline_prepare('t', 'k', 'a, b')".into(),
        "SELECT rskyline_lookup(repeat('x', 100000)::bytea, 1, 2)".into(),
        "SELECT rskyline_prob_over(k, ARRAY[a, b], 'a, b', '', p / 2) OVER () FROM t".into(),
    ] {
        db.refuses(&query, "53400", &["arsp.memory_limit"]);
    }
}
