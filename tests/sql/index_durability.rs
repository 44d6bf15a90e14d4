//! Crashes, standbys and damaged files.

use std::os::unix::fs::FileExt;

use arsp_tests::load::{self, CALLS, SCHEMA};
use arsp_tests::{Db, Server, assert_same, wait_until};
use rand::SeedableRng;
use rand_pcg::Pcg64;

fn filled(server: &Server) -> Db {
    let mut db = server.database();
    db.run(SCHEMA);
    // Enough for several segments.
    db.run(&load::insert(&mut Pcg64::seed_from_u64(6), 13_000));
    db
}

fn wal_position(db: &mut Db) -> i64 {
    db.one("SELECT (pg_current_wal_lsn() - '0/0')::bigint")
}

#[test]
fn an_immediate_shutdown_in_mid_write() {
    // Recovery also compares each page that it rebuilds with the page as it was written.
    let server = Server::start(&["wal_consistency_checking = generic"]);
    let mut db = filled(&server);
    db.run("CREATE UNLOGGED TABLE u AS TABLE t; CREATE INDEX ON u USING arsp (k, a min, b max)");
    for round in 1..=4 {
        let (mut observer, start) = (db.another(), wal_position(&mut db));
        load::under_writes(&db, || {
            wait_until("there is WAL to replay", || {
                wal_position(&mut observer) > start + round * 3_000_000
            });
            server.stop("immediate");
        });
        server.restart();
        db = server.connect(&db.name);
        for step in ["SELECT 1", "VACUUM t"] {
            db.run(step);
            CALLS.iter().for_each(|call| assert!(!db.index_agrees(call).is_empty()));
        }
        assert!(db.index_agrees("'u'").is_empty());
        db.run("INSERT INTO u TABLE t");
        assert!(!db.index_agrees("'u'").is_empty());
    }
}

#[test]
fn a_standby_during_replay() {
    let primary = Server::start(&[]);
    let mut db = filled(&primary);
    db.run("CREATE UNLOGGED TABLE u AS TABLE t; CREATE VIEW v AS TABLE t; CREATE TABLE plain AS TABLE t");
    // Truncating the heap takes an exclusive lock. Replay could hold it while it waits for the snapshot
    // of a reader that waits for the lock, and with no limit on the delay PostgreSQL never ends that.
    db.run("ALTER TABLE t SET (vacuum_truncate = off)");
    let standby = Server::create(
        Some(&primary),
        &["max_standby_streaming_delay = -1", "wal_receiver_status_interval = 1"],
    );
    standby.restart();
    let mut reader = standby.connect(&db.name);
    let (through_index, writes, vacuums) = load::under_writes(&db, || {
        (0..200).filter(|&round| load::compare(&mut reader, CALLS[round % CALLS.len()])).count()
    });
    assert!(
        through_index > 150 && writes > 20 && vacuums > 3,
        "{through_index} reads, {writes} writes, {vacuums} vacuums"
    );

    let position = wal_position(&mut db);
    wait_until("the standby has caught up", || {
        reader.one(&format!("SELECT pg_last_wal_replay_lsn() - '0/0' >= {position}"))
    });
    CALLS
        .iter()
        .for_each(|call| assert_same(&reader.index_agrees(call), &db.prob_from_table(call), call));
    assert_same(&reader.prob("'v', '', 'k', 'a, b'"), &db.prob("'v', '', 'k', 'a, b'"), "a view");
    reader.refuses("SELECT rskyline_prob('u', '', 'k', 'a')", "0A000", &["during recovery"]);

    // A concurrent build does not wait for this snapshot, and leaves out rows that it sees.
    reader.run("ALTER SYSTEM SET hot_standby_feedback = on");
    reader.run("SELECT pg_reload_conf()");
    wait_until("feedback keeps the rows", || {
        db.one("SELECT backend_xmin IS NOT NULL FROM pg_stat_replication")
    });
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = reader.prob("'plain', '', 'k', 'a, b'");
    db.run("DELETE FROM plain WHERE k < 60");
    db.run("CREATE INDEX CONCURRENTLY ON plain USING arsp (k, a min, b min)");
    let (valid, mut observer) = (
        "SELECT count(*) > 0 FROM pg_index WHERE indrelid = 'plain'::regclass AND indisvalid",
        reader.another(),
    );
    wait_until("the index has arrived", || observer.one(valid));
    assert_eq!(reader.prob("'plain', '', 'k', 'a, b'"), before);
    assert!(reader.explain("'plain', '', 'k', 'a, b'")["index"].is_null());
}

#[test]
fn a_standbys_old_snapshot_does_not_trust_a_rebuilt_index() {
    let primary = Server::start(&[]);
    let mut db = primary.database();
    db.run("CREATE TABLE t AS SELECT i AS k, i AS a FROM generate_series(1, 3) i; CREATE INDEX i ON t USING arsp (k, a min)");
    let standby = Server::create(Some(&primary), &["max_standby_streaming_delay = -1"]);
    standby.restart();
    let (mut reader, mut observer) = (standby.connect(&db.name), standby.connect(&db.name));
    for (best, rebuild) in [("1", "REINDEX INDEX i"), ("2", "REINDEX TABLE t")] {
        reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
        db.run(&format!("DELETE FROM t WHERE k = {best}"));
        db.run(rebuild);
        let position = wal_position(&mut db);
        wait_until("the standby has caught up", || {
            observer.one(&format!("SELECT pg_last_wal_replay_lsn() - '0/0' >= {position}"))
        });
        assert_eq!(reader.text("SELECT object_key FROM rskyline_prob('t', top_k => 1)"), best);
        reader.run("COMMIT");
        reader.index_agrees("'t'");
    }
}

#[test]
fn damage_is_an_error_that_says_reindex() {
    let server = Server::start(&[]);
    let mut db = filled(&server);
    // From PostgreSQL 18 on, pages have checksums of their own, which would answer first.
    let checksums = db.text("SHOW data_checksums") == "on";
    const PAGE: u64 = 8192;
    // Blocks 0 to 3 are the metapage, the log, rows and the directory; arsp's header follows 24 bytes.
    let damages: [(&str, u64, &[u8]); 9] = [
        ("format version is 7", 24 + 24 + 8, &[7]),
        ("not a metapage", 0, &[0; PAGE as usize]),
        ("checksum", 24 + 24 + 20, &[0xFF]),
        ("checksum", PAGE + 60, &[0xA5, 0x5A]),
        ("checksum", 2 * PAGE + 900, &[0xA5, 0x5A]),
        ("checksum", 3 * PAGE + 100, &[0xA5, 0x5A]),
        ("damaged header", 3 * PAGE + 24 + 16, &[0x63]),
        ("damaged header", 2 * PAGE, &[0; PAGE as usize]),
        ("invalid page", 2 * PAGE, &[0xFF; 64]),
    ];
    let names: Vec<String> = (0..=damages.len()).map(|index| format!("damaged{index}")).collect();
    let mut files = Vec::new();
    for name in &names {
        db.run(&format!("CREATE TABLE {name} AS TABLE t LIMIT 3000; CREATE INDEX {name}_i ON {name} USING arsp (k, a min, b max)"));
        db.run(&format!("INSERT INTO {name} SELECT * FROM t LIMIT 5"));
        files.push(
            server
                .dir
                .join("data")
                .join(db.text(&format!("SELECT pg_relation_filepath('{name}_i')"))),
        );
    }
    let expected = db.index_agrees("'damaged0'");
    server.stop("fast");
    for (index, path) in files.iter().enumerate() {
        let file = std::fs::OpenOptions::new().write(true).open(path).unwrap();
        damages
            .get(index)
            .map_or_else(
                || file.set_len(3 * PAGE),
                |(_, offset, bytes)| file.write_all_at(bytes, *offset),
            )
            .unwrap();
    }
    server.restart();

    let mut db = server.connect(&db.name);
    for (name, problem) in
        names.iter().zip(damages.iter().map(|damage| damage.0).chain(["is missing"]))
    {
        let parts = [name.as_str(), "REINDEX", if checksums { "" } else { problem }];
        db.refuses(
            &format!("SELECT rskyline_instance_prob('{name}', include_zero => true)"),
            "XX002",
            &parts,
        );
        assert_eq!(db.prob_from_table(&format!("'{name}'")), expected);
        db.run(&format!("REINDEX INDEX {name}_i"));
        assert_eq!(db.index_agrees(&format!("'{name}'")), expected);
    }
}
