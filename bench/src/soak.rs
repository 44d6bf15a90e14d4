//! Eight connections query while others write and vacuum, between crashes of the server. Any wrong answer ends the run.

use std::time::Instant;

use arsp_tests::load::{self, CALLS, SCHEMA};
use arsp_tests::{Db, Server};
use rand::SeedableRng;

use crate::measure::Table;

/// Immediate shutdowns before the readers start, and again after they end.
const CRASHES: usize = 3;
/// After these shares of its calls, a connection's private memory is noted.
const MARKS: [f64; 5] = [0.025, 0.25, 0.5, 0.75, 1.0];

/// The calls that were cancelled, those that failed, the threads at the end, and private kB at each mark.
fn reader(mut db: Db, total: u32) -> Vec<f64> {
    let (mut calls, mut cancelled, mut failed, mut memory) = (0, 0, 0, Vec::new());
    for round in 0.. {
        load::compare(&mut db, CALLS[round % CALLS.len()]);
        let mut fails = |sql: &str, code: &str| match db.client.batch_execute(sql) {
            Ok(()) => 0,
            Err(error) => {
                assert_eq!(error.code().map(|code| code.code()), Some(code), "{error:?}");
                1
            }
        };
        cancelled += fails(
            "SET LOCAL statement_timeout = 2; SELECT rskyline_prob('steady', '', 'k', 'a, b, c', algorithm => 'loop')",
            "57014",
        );
        failed += fails("SELECT rskyline_prob('t', '', 'k', 'a, b', prob => 'f')", "22003");
        failed += fails("SELECT rskyline_prob('t', 'a >= nothing')", "42703");
        failed += fails(
            "SET LOCAL arsp.memory_limit = 64; SELECT rskyline_prob('steady', '', 'k', 'a, b, c')",
            "53400",
        );
        calls += 7;
        if f64::from(calls) >= MARKS[memory.len()] * f64::from(total) {
            memory.push(db.backend_status("RssAnon") as f64);
        }
        if memory.len() == MARKS.len() {
            break;
        }
    }
    [vec![cancelled.into(), failed.into(), db.backend_status("Threads") as f64], memory].concat()
}

/// Stops the server in mid-write, and checks what it recovers.
fn crash(server: &Server, db: &mut Db) {
    load::under_writes(db, || {
        let mut reader = db.another();
        (0..20).for_each(|round| _ = load::compare(&mut reader, CALLS[round % CALLS.len()]));
        server.stop("immediate");
    });
    server.restart();
    *db = server.connect(&db.name);
    CALLS.iter().for_each(|call| drop(db.index_agrees(call)));
}

pub fn run(server: &Server, mut db: Db, calls: u32) {
    db.run(SCHEMA);
    db.run("ALTER ROLE postgres SET arsp.force_index = on");
    // Enough rows for threads to start, in a table that the writers do not shrink.
    db.run(&load::insert(&mut rand_pcg::Pcg64::seed_from_u64(1), 5000));
    db.run("CREATE TABLE steady AS TABLE t");
    // Enough for several segments.
    db.run(&load::insert(&mut rand_pcg::Pcg64::seed_from_u64(2), 15_000));
    (0..CRASHES).for_each(|_| crash(server, &mut db));
    let start = Instant::now();
    let (readers, writes, vacuums) = load::under_writes(&db, || {
        let readers: Vec<_> = (0..8)
            .map(|_| db.another())
            .map(|db| std::thread::spawn(move || reader(db, calls)))
            .collect();
        readers
            .into_iter()
            .map(|reader| reader.join().expect("every answer is right"))
            .collect::<Vec<_>>()
    });
    (0..CRASHES).for_each(|_| crash(server, &mut db));
    println!(
        "\n{} s, with {writes} write transactions and {vacuums} vacuums.",
        start.elapsed().as_secs()
    );
    let marks = MARKS.map(|share| format!("kB after {}", share * f64::from(calls)));
    let names = ["Cancelled", "Failed", "Threads at the end"]
        .into_iter()
        .chain(marks.iter().map(String::as_str));
    let mut table = Table::new("Reader", &names.map(|name| (name, 0)).collect::<Vec<_>>());
    readers.iter().zip(1..).for_each(|(figures, number)| table.row(&number.to_string(), figures));
}
