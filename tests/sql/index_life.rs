//! An index through every command that touches it.

use arsp_tests::{Db, wait_until};

use crate::{CARS_RANKING, synthetic};

pub const COLUMNS: &str =
    "USING arsp (k, a min, b min, c min, p prob) WITH (constraints = 'a >= b >= c')";
pub const CALL: &str = "'t', 'a >= b >= c'";

#[test]
fn maintenance_commands() {
    let mut db = Db::with(&format!(
        "{}; CREATE TABLE source AS TABLE t; CREATE INDEX b ON t (a)",
        synthetic("t", 200, 30, 0.2)
    ));
    for command in [
        &format!("CREATE INDEX CONCURRENTLY i ON t {COLUMNS}"),
        "DELETE FROM t WHERE a < 0.1",
        "REINDEX INDEX i",
        "UPDATE t SET b = b / 2 WHERE k % 3 = 0",
        "REINDEX INDEX CONCURRENTLY i",
        "CLUSTER t USING b",
        "VACUUM FULL t",
        "ALTER TABLE t SET UNLOGGED",
        "TRUNCATE t",
        "BEGIN; INSERT INTO t TABLE source; SAVEPOINT s; TRUNCATE t; ROLLBACK TO s; COMMIT",
        "ALTER TABLE t SET LOGGED",
        "DELETE FROM t WHERE b < 0.1",
        "VACUUM (INDEX_CLEANUP off) t",
        "SET min_parallel_index_scan_size = 0",
        "VACUUM (PARALLEL 2, ANALYZE) t",
    ] {
        db.run(command);
        assert_eq!(db.index_agrees(CALL).is_empty(), command == "TRUNCATE t", "{command}");
    }
    db.copy_in("COPY t FROM STDIN", b"9999\t-1\t-1\t-1\t1\n");
    assert_eq!(db.index_agrees(CALL)[0], ("9999".into(), 1.0));
}

#[test]
fn temporary_partitioned_and_materialized_relations() {
    let mut db = Db::with_cars();
    db.run("CREATE TEMP TABLE fleeting (LIKE cars); CREATE MATERIALIZED VIEW stored AS SELECT row_number() OVER () AS id, * FROM cars; CREATE UNIQUE INDEX ON stored (id)");
    db.run("CREATE TABLE parted (LIKE cars) PARTITION BY HASH (hp)");
    for part in 0..12 {
        db.run(&format!("CREATE TABLE part{part} (p numeric NOT NULL, mpg int NOT NULL, hp int NOT NULL, model text NOT NULL)"));
        db.run(&format!("ALTER TABLE parted ATTACH PARTITION part{part} FOR VALUES WITH (MODULUS 12, REMAINDER {part})"));
    }
    for (table, fill) in [
        ("fleeting", "INSERT INTO fleeting TABLE cars"),
        ("parted", "INSERT INTO parted TABLE cars"),
        ("stored", "UPDATE cars SET hp = hp + 1; REFRESH MATERIALIZED VIEW CONCURRENTLY stored"),
    ] {
        db.run(&format!("CREATE INDEX ON {table} USING arsp (model, hp max, mpg max, p prob)"));
        for step in [fill, &format!("VACUUM {table}")] {
            db.run(step);
            db.index_agrees(&format!("'{table}', 'mpg >= hp', scale => 'minmax'"));
            assert_eq!(
                db.text(&format!("SELECT * FROM rskyline_prob('{table}', 'mpg >= hp')")),
                CARS_RANKING,
                "{step}"
            );
        }
    }
    let joined = "SELECT count(*) FROM rskyline_instance_prob('parted') JOIN parted t ON (t.tableoid, t.ctid) = (table_oid, row_id) AND attributes[1] = hp";
    assert_eq!(db.text(joined), db.text("SELECT count(*) FROM rskyline_instance_prob('cars', '', 'model', 'hp max, mpg max', 'p')"));
    db.run(
        "CREATE TABLE child () INHERITS (cars); CREATE INDEX ON cars USING arsp (model, hp max)",
    );
    assert_eq!(db.explain("'cars'")["index_skipped"], "\"child\" has no arsp index");
}

#[test]
fn a_query_opens_few_objects_and_counts_as_a_scan() {
    let mut db =
        Db::with(&format!("{}; CREATE INDEX i ON t {COLUMNS}", synthetic("t", 2000, 40, 0.0)));
    let rows: u64 = db.one::<i64>("SELECT count(*) FROM t") as u64;
    let mut read = |constraints: &str| {
        db.explain(&format!("'t', '{constraints}'"))["rows_read"].as_u64().unwrap()
    };
    let (own, narrower, other) =
        (read("a >= b >= c"), read("a >= 2*b, b >= c, c >= 0.1"), read("c >= a"));
    assert!(
        narrower <= own && own < rows / 10 && other < rows / 3,
        "{narrower}, {own} and {other} of {rows}"
    );
    db.run("SELECT pg_stat_force_next_flush()");
    let counters =
        "SELECT idx_scan, idx_tup_read FROM pg_stat_user_indexes WHERE indexrelname = 'i'";
    wait_until("the reads are counted", || {
        db.text(counters) == format!("3|{}", own + narrower + other)
    });
}

#[test]
fn a_build_keeps_to_its_memory_and_reports_progress() {
    let mut db = Db::with(&synthetic("t", 1000, 60, 0.0));
    db.run("SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0");
    db.refuses(&format!("CREATE INDEX ON t {COLUMNS}"), "53400", &["temp_file_limit"]);
    db.run("SET maintenance_work_mem = '64MB'");
    db.run(&format!("CREATE INDEX whole ON t {COLUMNS}; SET maintenance_work_mem = '1MB'; RESET temp_file_limit; CREATE INDEX merged ON t {COLUMNS}"));
    assert_eq!(db.index_agrees("'merged', 'a >= b'"), db.index_agrees("'whole', 'a >= b'"));
    assert_eq!(
        db.text("SELECT pg_relation_size('merged')"),
        db.text("SELECT pg_relation_size('whole')")
    );

    // The build stops at its first row for as long as the observer holds the lock.
    db.run("CREATE FUNCTION held(x float8) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN x; END'");
    let mut observer = db.another();
    observer.run("SELECT pg_advisory_lock(1)");
    std::thread::scope(|scope| {
        scope.spawn(|| db.run("CREATE INDEX ON t USING arsp (k, held(a) min)"));
        let phase = "SELECT phase, blocks_total > 0 FROM pg_stat_progress_create_index WHERE datname = current_database()";
        wait_until("the build reports", || {
            observer.text(phase) == "building index: scanning table|t"
        });
        drop(observer);
    });
}
