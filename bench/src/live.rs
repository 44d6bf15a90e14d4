//! An index on a table that keeps changing, on very many objects, and under single inserts.

use std::time::{Duration, Instant};

use arsp_tests::Db;

use crate::data::{FORCED, NO_INDEX, Question, Shape, warm, with};
use crate::measure::{Table, in_turn, seconds};
use crate::workload::Workload;

pub fn run(db: &mut Db) {
    let table = &mut Table::new(
        "State",
        &[("Table, ms", 0), ("Call, against that", 3), ("Forced through the index", 3)],
    );
    let question = Shape { objects: 8000, ..Shape::DEFAULT }.load(db);
    db.run("ALTER TABLE t ALTER k TYPE text USING repeat(md5(k::text), 3); CREATE TABLE original AS TABLE t");
    let afresh = |db: &mut Db| {
        db.run(&format!(
            "DROP TABLE t; CREATE TABLE t AS TABLE original; {}",
            question.create_index("t")
        ));
        warm(db, "t");
        megabytes(db)
    };
    let fresh = afresh(db);
    compare(db, table, "Fresh", &question, "");
    db.run("UPDATE t SET a1 = a1 * 0.999 WHERE ctid = ANY (ARRAY(SELECT (array_agg(ctid ORDER BY a2))[1] FROM t GROUP BY k))");
    compare(db, table, "One row of each object updated", &question, "");
    db.run("VACUUM t");
    compare(db, table, "The same, after `VACUUM`", &question, "");
    db.run("UPDATE t SET a1 = a1 * 0.999 WHERE random() < 0.15");
    compare(db, table, "15% updated", &question, "");
    db.run("UPDATE t SET a1 = a1 * 0.999 WHERE random() < 0.35");
    compare(db, table, "Then 35% more", &question, "");
    db.run("TRUNCATE t; INSERT INTO t TABLE original");
    compare(db, table, "Loaded after the index was made, with no `VACUUM`", &question, "");

    afresh(db);
    db.run("INSERT INTO t SELECT k, a1, a2, a3, a4, 0 FROM t WHERE random() < 0.04");
    db.run("CHECKPOINT");
    let position = |db: &mut Db| {
        db.one::<f64>("SELECT (pg_current_wal_insert_lsn() - '0/0')::float8 / 2 ^ 20")
    };
    let before = position(db);
    db.run("VACUUM t");
    let wal = (position(db) - before) / fresh;
    afresh(db);
    let round = |_| {
        db.run("UPDATE t SET a1 = a1 * 0.999 WHERE random() < 0.2");
        db.run("VACUUM t");
        megabytes(db) / fresh
    };
    let sizes: Vec<f64> = (0..6).map(round).collect();

    let many = Workload { rows: 2, spread: 0.3, prob: Some(0.5), ..Workload::PLAIN }.load(db);
    db.run(&many.create_index("t"));
    compare(db, table, "1,000,000 objects of 2 rows, `top_k => 10`", &many, ", top_k => 10");
    compare(db, table, "The same, all objects", &many, "");
    let noisy = Workload::NOISY.load(db);
    db.run(&noisy.create_index("t"));
    compare(db, table, "*noisy*, where it prunes nothing", &noisy, "");

    println!(
        "\nThe fresh index has {fresh:.0} MB. A VACUUM after 4% more rows writes {wal:.3} of that as WAL."
    );
    let rounds = ["1", "2", "3", "4", "5", "6"].map(|round| (round, 2));
    Table::new("Update 20% and VACUUM, round", &rounds).row("Size, against fresh", &sizes);
    single_inserts(db, &question);
}

fn megabytes(db: &mut Db) -> f64 {
    db.one("SELECT pg_relation_size('t_arsp')::float8 / 2 ^ 20")
}

/// The last cell is empty if the index is not read even when it is forced.
fn compare(db: &mut Db, table: &mut Table, label: &str, question: &Question, more: &str) {
    db.run("CHECKPOINT");
    let query = &question.query(more);
    let [scanned, chosen, forced] =
        seconds(db, 5, [&with(&[NO_INDEX], query), query, &with(&[FORCED], query)]);
    let forced = if question.is_indexed(db, &[FORCED], more) { forced } else { f64::NAN };
    table.row(label, &[scanned * 1e3, chosen / scanned, forced / scanned]);
}

/// Each row is a prepared statement and a transaction of its own.
fn single_inserts(db: &mut Db, question: &Question) {
    db.run(&format!(
        "CREATE TABLE ours (LIKE original); {}; CREATE TABLE theirs (LIKE original); CREATE INDEX ON theirs (k, a1, a2, a3, a4, p)",
        question.create_index("ours")
    ));
    let mut table =
        Table::new("Single inserts", &[("arsp, rows/s", 0), ("B-tree, rows/s", 0), ("Ratio", 2)]);
    for (label, clients) in [("1 client", 1), ("8 clients", 8)] {
        let [ours, theirs] = in_turn(5, |turn| {
            let sql = format!(
                "INSERT INTO {} VALUES (repeat(md5(floor(random() * 8000)::text), 3), random(), random(), random(), random(), 0.001)",
                ["ours", "theirs"][turn]
            );
            let insert = |mut db: Db| {
                let (statement, start, mut rows) =
                    (db.client.prepare(&sql).unwrap(), Instant::now(), 0);
                while start.elapsed() < Duration::from_secs(1) {
                    rows += db.client.execute(&statement, &[]).unwrap();
                }
                rows as f64 / start.elapsed().as_secs_f64()
            };
            let connections: Vec<Db> = (0..clients).map(|_| db.another()).collect();
            std::thread::scope(|scope| {
                let threads: Vec<_> =
                    connections.into_iter().map(|db| scope.spawn(|| insert(db))).collect();
                threads.into_iter().map(|thread| thread.join().unwrap()).sum()
            })
        });
        table.row(label, &[ours, theirs, ours / theirs]);
    }
}
