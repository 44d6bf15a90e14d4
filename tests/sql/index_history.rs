//! The central invariant under change: the index gives what the table does.

use arsp_tests::load::{self, CALLS, SCHEMA};
use arsp_tests::{Db, Server, assert_same};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

#[test]
fn a_random_history() {
    // A server of its own, where no other test's snapshot holds VACUUM back.
    let server = Server::start(&[]);
    let (mut db, mut random) = (server.database(), Pcg64::seed_from_u64(3));
    db.run(SCHEMA);
    // Enough for several segments, which merge as the table shrinks.
    db.run(&load::insert(&mut random, 13_000));
    for step in 0..300 {
        let call = CALLS[step % CALLS.len()];
        let write = load::write(&mut random, step as u32 % 2);
        match random.random_range(0..12) {
            0 | 1 => db.run("VACUUM t"),
            2 if step % 4 == 0 => db.run("REINDEX TABLE t"),
            2 | 3 => {
                db.run(&format!(
                    "BEGIN; {write}; SAVEPOINT s; {}; ROLLBACK TO s",
                    load::insert(&mut random, 50)
                ));
                db.index_agrees(call);
                db.run("ROLLBACK");
            }
            _ => db.run(&write),
        }
        let ranking = db.index_agrees(call);
        if step % 25 == 0 && !call.contains("algorithm") {
            assert_same(
                &ranking,
                &db.prob_from_table(&format!("{call}, algorithm => 'loop'")),
                "brute force",
            );
        }
    }
}

#[test]
fn readers_writers_and_vacuum_at_once() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(SCHEMA);
    db.run(&load::insert(&mut Pcg64::seed_from_u64(4), 13_000));
    let read = |mut reader: Db| {
        (0..150).filter(|&round| load::compare(&mut reader, CALLS[round % CALLS.len()])).count()
    };
    let (through_index, writes, vacuums) = load::under_writes(&db, || {
        let readers =
            [db.another(), db.another()].map(|reader| std::thread::spawn(move || read(reader)));
        let mut builder = db.another();
        for _ in 0..3 {
            builder.run("REINDEX INDEX CONCURRENTLY t_arsp");
        }
        readers.map(|reader| reader.join().unwrap()).iter().sum::<usize>()
    });
    assert!(
        through_index > 200 && writes > 20 && vacuums > 3,
        "{through_index} reads, {writes} writes, {vacuums} vacuums"
    );
    CALLS.iter().for_each(|call| drop(db.index_agrees(call)));
}

#[test]
fn an_old_snapshot_keeps_its_answer() {
    let (mut db, mut random) = (Db::with(SCHEMA), Pcg64::seed_from_u64(5));
    db.run(&load::insert(&mut random, 2000));
    let mut writer = db.another();
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = CALLS.map(|call| db.index_agrees(call));
    for step in 0..40 {
        writer.run(&if step % 8 == 7 {
            "VACUUM t".into()
        } else {
            load::write(&mut random, step % 2)
        });
    }
    for (call, before) in CALLS.iter().zip(&before) {
        assert_same(&db.index_agrees(call), before, call);
    }
    assert_ne!(writer.index_agrees(CALLS[0]), before[0]);
}
