//! What VACUUM does to an index, and what that costs.

use arsp_tests::{Db, Server, wait_until};

use crate::index_life::{CALL, COLUMNS};
use crate::synthetic;

#[test]
fn vacuum_clusters_inserted_rows_and_reuses_space() {
    let mut db = Db::with(&format!(
        "{}; CREATE TABLE t (LIKE source); CREATE INDEX i ON t {COLUMNS}",
        synthetic("source", 500, 40, 0.0)
    ));
    db.run("INSERT INTO t TABLE source");
    db.run("VACUUM t");
    db.run(&format!("CREATE INDEX fresh ON source {COLUMNS}"));
    assert_eq!(db.explain(CALL)["rows_read"], db.explain("'source', 'a >= b >= c'")["rows_read"]);
    assert_eq!(
        db.text("SELECT reltuples FROM pg_class WHERE relname = 'i'"),
        db.text("SELECT count(*) FROM t")
    );

    let sizes: Vec<i64> = (0..10)
        .map(|_| {
            db.run("UPDATE t SET a = 1 - a");
            db.run("VACUUM t");
            db.index_agrees(CALL);
            db.one("SELECT pg_relation_size('i')")
        })
        .collect();
    let fresh: i64 = db.one("SELECT pg_relation_size('fresh')");
    assert!(sizes[9] <= sizes[2] + 4 * 8192 && sizes[9] < 4 * fresh, "{sizes:?} against {fresh}");
}

#[test]
fn a_small_change_does_not_rewrite_the_index() {
    let mut db =
        Db::with(&format!("{}; CREATE INDEX i ON t {COLUMNS}", synthetic("t", 500, 40, 0.0)));
    let (size, best) =
        (db.text("SELECT pg_relation_size('i')"), db.index_agrees(CALL)[0].0.clone());
    // The best object goes, as does the first row of others, which the directory points to.
    db.run(&format!("DELETE FROM t WHERE k = {best} OR ctid IN (SELECT min(ctid) FROM t WHERE k < 100 GROUP BY k)"));
    db.run("VACUUM (INDEX_CLEANUP on) t");
    // These take the freed TIDs.
    db.run("INSERT INTO t SELECT 1000 + i, 0.9, 0.9, 0.9, 1 FROM generate_series(1, 90) i");
    assert!(db.index_agrees(CALL).iter().all(|(key, _)| *key != best));
    assert_eq!(db.text("SELECT pg_relation_size('i')"), size);
}

/// A table of some 100,000 rows with its index, on a server where no other test's snapshot holds VACUUM
/// back or writes WAL.
fn large(server: &Server) -> Db {
    let mut db = server.database();
    db.run(&format!("{}; CREATE INDEX i ON t {COLUMNS}", synthetic("t", 2000, 100, 0.0)));
    db.run("VACUUM t");
    db
}

fn size(db: &mut Db) -> f64 {
    db.one("SELECT pg_relation_size('i')::float8")
}

fn agrees(db: &mut Db) {
    for more in ["", ", top_k => 5"] {
        assert!(!db.index_agrees(&format!("{CALL}{more}")).is_empty());
    }
}

#[test]
fn its_wal_and_temporary_files_follow_what_changed() {
    let server = Server::start(&[]);
    let mut db = large(&server);
    db.run("SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0");
    let position =
        |db: &mut Db| db.one::<f64>("SELECT (pg_current_wal_insert_lsn() - '0/0')::float8");
    db.run("INSERT INTO t SELECT k + 2000, a, b, c, p FROM t WHERE k <= 60");
    let (fresh, before) = (size(&mut db), position(&mut db));
    assert_eq!(db.warnings("VACUUM t"), []);
    let written = position(&mut db) - before;
    assert!(written > fresh / 50.0 && written < fresh / 10.0, "{written} of {fresh}");
    agrees(&mut db);

    // Even to write all of it afresh takes no temporary file.
    db.run("DELETE FROM t WHERE hashfloat8(a) % 2 = 0");
    assert_eq!(db.warnings("VACUUM t"), []);
    assert!(position(&mut db) - before > fresh / 2.0 && size(&mut db) < 1.2 * fresh);
    assert_eq!(
        db.text("SELECT reltuples FROM pg_class WHERE relname = 'i'"),
        db.text("SELECT count(*) FROM t")
    );
    agrees(&mut db);
}

#[test]
fn rounds_of_updates_do_not_double_it_even_if_the_free_space_map_is_lost() {
    let server = Server::start(&[]);
    let mut db = large(&server);
    let (fresh, mut sizes) = (size(&mut db), Vec::new());
    let map = server.dir.join("data").join(db.text("SELECT pg_relation_filepath('i') || '_fsm'"));
    for round in 0..7 {
        if round == 5 {
            server.stop("fast");
            std::fs::remove_file(&map).unwrap();
            server.restart();
            db = server.connect(&db.name);
            db.run("VACUUM t");
        }
        db.run(&format!("UPDATE t SET a = a * 0.99 WHERE abs(hashfloat8(b)) % 5 = {}", round % 5));
        agrees(&mut db);
        db.run("VACUUM t");
        agrees(&mut db);
        sizes.push(size(&mut db) / fresh);
    }
    assert!(sizes[6] < 1.6 && sizes[6] < sizes[3] + 0.05, "{sizes:?}");
}

#[test]
fn it_can_be_cancelled_at_any_point() {
    let server = Server::start(&[]);
    let mut db = large(&server);
    db.run("UPDATE t SET a = a * 0.99 WHERE hashfloat8(b) % 3 = 0");
    let (before, mut cancelled) = (size(&mut db), 0);
    // Each try gets further, and the first that is not cancelled finishes what the others left.
    for milliseconds in (5..).step_by(15) {
        db.run(&format!("SET statement_timeout = {milliseconds}; SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 200"));
        let outcome = db.client.batch_execute("VACUUM t");
        while db.client.batch_execute("RESET ALL").is_err() {}
        agrees(&mut db);
        match outcome {
            Ok(()) => break,
            Err(error) => assert_eq!(error.code().map(|code| code.code()), Some("57014")),
        }
        cancelled += 1;
    }
    assert!(cancelled > 2 && size(&mut db) < 1.3 * before, "{cancelled} were cancelled");
    assert_eq!(
        db.text("SELECT reltuples FROM pg_class WHERE relname = 'i'"),
        db.text("SELECT count(*) FROM t")
    );
}

/// A backend keeps what it knows of an index between its inserts.
#[test]
fn inserts_follow_whatever_happens_to_the_index_meanwhile() {
    let mut db = Db::with(&format!(
        "{}; CREATE TABLE t (LIKE source); CREATE INDEX i ON t {COLUMNS}",
        synthetic("source", 300, 20, 0.0)
    ));
    let mut other = db.another();
    for (round, command) in [
        "VACUUM t",
        "TRUNCATE t",
        "REINDEX INDEX i",
        "ALTER TABLE t ALTER k TYPE numeric",
        "VACUUM FULL t",
        "SELECT",
    ]
    .into_iter()
    .enumerate()
    {
        db.run(&format!("INSERT INTO t SELECT k + 1000 * {round}, a, b, c, p FROM source"));
        agrees(&mut db);
        other.run(command);
    }
    db.run("BEGIN; TRUNCATE t; INSERT INTO t TABLE source; TRUNCATE t; INSERT INTO t TABLE source");
    agrees(&mut db);
    db.run("ROLLBACK; INSERT INTO t VALUES (-1, -1, -1, -1, 1)");
    assert_eq!(db.index_agrees(CALL)[0], ("-1".into(), 1.0));
}

#[test]
fn cancelled_vacuums_of_a_bulk_load_keep_their_work() {
    cancel_vacuums_of(&synthetic("source", 2000, 100, 0.0), "k <= 10");
}

#[test]
fn cancelled_vacuums_of_a_few_long_keys_keep_their_work() {
    let rows = "SELECT repeat(md5(i::text), 250) AS k, i AS a, -i AS b, 0 AS c, 1 AS p FROM generate_series(1, 3000) i";
    cancel_vacuums_of(&format!("CREATE TABLE source AS {rows}"), "a <= 10");
}

/// Indexes the rows of a table `source` that are `early`, loads the others, and cancels each VACUUM.
fn cancel_vacuums_of(source: &str, early: &str) {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(source);
    for table in ["t", "whole"] {
        db.run(&format!(
            "CREATE TABLE {table} AS SELECT * FROM source WHERE {early}; CREATE INDEX {table}_i ON {table} {COLUMNS};
             INSERT INTO {table} SELECT * FROM source WHERE NOT {early}"
        ));
        db.run(&format!("VACUUM (INDEX_CLEANUP off) {table}"));
    }
    db.run("VACUUM whole");
    let pages = |db: &mut Db, index: &str| {
        db.one::<i64>(&format!("SELECT pg_relation_size('{index}') / 8192"))
    };
    let (loaded, whole) = (pages(&mut db, "t_i"), pages(&mut db, "whole_i"));

    // Each VACUUM is cancelled once it has written a quarter of what the whole job takes.
    let (mut watcher, pid) = (db.another(), db.text("SELECT pg_backend_pid()"));
    let position = "SELECT (pg_current_wal_insert_lsn() - '0/0')::int8";
    let (quarter, mut cancelled) = ((whole - loaded) * 8192 / 4, 0);
    db.run("SET vacuum_cost_delay = 2; SET vacuum_cost_limit = 100");
    loop {
        let start: i64 = watcher.one(position);
        let outcome = std::thread::scope(|scope| {
            let vacuum = scope.spawn(|| db.client.batch_execute("VACUUM t"));
            wait_until("it has written enough", || {
                vacuum.is_finished() || watcher.one::<i64>(position) > start + quarter
            });
            watcher.run(&format!("SELECT pg_cancel_backend({pid})"));
            vacuum.join().unwrap()
        });
        // The signal may have come after the VACUUM had ended.
        while db.client.batch_execute("SELECT").is_err() {}
        agrees(&mut db);
        if outcome.is_ok() {
            break;
        }
        cancelled += 1;
        assert!(cancelled < 12, "no VACUUM has finished");
    }
    let last = pages(&mut db, "t_i");
    assert!(
        cancelled >= 2 && last < whole + whole / 10,
        "{last} pages, not {whole}, after {cancelled}"
    );
}

#[test]
fn long_keys_keep_to_maintenance_work_mem() {
    let server = Server::start(&["shared_buffers = 1MB"]);
    let mut db = server.database();
    let long_keys = |first: u32| {
        format!(
            "INSERT INTO t SELECT repeat(md5(i::text), 625), i, 0.5 FROM generate_series({first}, {first} + 1999) i"
        )
    };
    db.run("CREATE TABLE t (k text, a int, p float8)");
    db.run(&long_keys(1));
    // The index is built with more memory than any VACUUM of it will have.
    db.run("SET maintenance_work_mem = '1GB'; CREATE INDEX ON t USING arsp (k, a min, p prob)");
    for change in [
        "DELETE FROM t WHERE a % 4 <> 0",
        "INSERT INTO t SELECT 'short', 9999, 0 FROM generate_series(1, 200000)",
        &long_keys(5000),
    ] {
        db.run(change);
        let mut fresh = db.another();
        fresh.run("SET maintenance_work_mem = '1MB'; SELECT rskyline_vertices('', 'a')");
        let before = fresh.backend_status("VmHWM");
        assert_eq!(fresh.warnings("VACUUM (PROCESS_TOAST off) t"), []);
        let risen = fresh.backend_status("VmHWM") - before;
        assert!(risen < 8 << 10, "{risen} kB after {change}");
        assert_eq!(db.index_agrees("'t', top_k => 3").len(), 3);
    }
}

#[test]
fn a_small_change_reads_the_index_once_however_little_memory_there_is() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE t AS SELECT i AS k, hashint4(i) AS a, 0.5 AS p FROM generate_series(1, 400000) i;
         CREATE INDEX i ON t USING arsp (k, a min, p prob); INSERT INTO t SELECT 7 * i, i, 0.5 FROM generate_series(1, 2000) i",
    );
    let fetched = |db: &mut Db| {
        db.run("SELECT pg_stat_force_next_flush()");
        db.one::<i64>("SELECT pg_stat_get_blocks_fetched('i'::regclass)") as f64
    };
    let before = fetched(&mut db);
    db.run("SET maintenance_work_mem = '1MB'");
    db.run("VACUUM t");
    let (read, pages) = (fetched(&mut db) - before, size(&mut db) / 8192.0);
    assert!(read > pages / 4.0 && read < 2.0 * pages, "{read} reads of {pages} pages");
    // Key 7 now has 1.5, of which its base and its delta each hold a part.
    db.run("INSERT INTO t SELECT 7 * i, i, CASE i WHEN 1 THEN 0.5 ELSE 0 END FROM generate_series(1, 2000) i");
    db.run("VACUUM t");
    db.refuses("SELECT rskyline_prob('t', top_k => 1)", "22003", &["key \"7\""]);
}

#[test]
fn loads_of_one_object_leave_no_empty_segments() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run("CREATE TABLE t (k int, a int); CREATE INDEX i ON t USING arsp (k, a min)");
    for key in 0..14 {
        db.run(&format!(
            "DELETE FROM t; INSERT INTO t SELECT {key}, i FROM generate_series(1, 70000) i"
        ));
        db.run("VACUUM t");
    }
    db.run("DELETE FROM t");
    db.run("VACUUM t");
    db.run("SELECT pg_stat_force_next_flush()");
    // The metapage, the table of segments and the log are one page each, and some are read twice.
    let fetched = "SELECT count(*) FROM rskyline_prob('t'); SELECT pg_stat_get_xact_blocks_fetched('i'::regclass)";
    assert_eq!(db.text(fetched), "0; 5");
}
