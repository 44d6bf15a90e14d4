//! Eight connections query while others write and vacuum. Any wrong answer ends the run.

use std::time::{Duration, Instant};

use arsp_tests::Db;
use arsp_tests::load::{self, CALLS, SCHEMA};
use rand::SeedableRng;

use crate::measure::Table;

/// Calls that each connection makes at least.
const LEAST_CALLS: u32 = 10_000;

/// Calls, those cancelled, those that failed, and private kB and threads early on and at the end.
fn reader(mut db: Db, until: Instant) -> [f64; 7] {
    let (mut calls, mut cancelled, mut failed, mut early) = (0, 0, 0, None);
    let status =
        |db: &mut Db| [db.backend_status("RssAnon") as f64, db.backend_status("Threads") as f64];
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
        if calls >= LEAST_CALLS / 10 {
            early.get_or_insert_with(|| status(&mut db));
        }
        if calls >= LEAST_CALLS && Instant::now() >= until {
            break;
        }
    }
    let ([memory, threads], [late_memory, late_threads]) = (early.unwrap(), status(&mut db));
    [calls.into(), cancelled.into(), failed.into(), memory, late_memory, threads, late_threads]
}

pub fn run(db: &mut Db, seconds: u64) {
    db.run(SCHEMA);
    // Enough rows for threads to start, in a table that the writers do not shrink.
    db.run(&load::insert(&mut rand_pcg::Pcg64::seed_from_u64(1), 5000));
    db.run("CREATE TABLE steady AS TABLE t");
    let (start, db) = (Instant::now(), &*db);
    let until = start + Duration::from_secs(seconds);
    let (readers, writes, vacuums) = load::under_writes(db, || {
        let readers: Vec<_> = (0..8)
            .map(|_| db.another())
            .map(|db| std::thread::spawn(move || reader(db, until)))
            .collect();
        readers
            .into_iter()
            .map(|reader| reader.join().expect("every answer is right"))
            .collect::<Vec<_>>()
    });
    println!(
        "\n{} s, with {writes} write transactions and {vacuums} vacuums.",
        start.elapsed().as_secs()
    );
    let columns = [
        "Calls",
        "Cancelled",
        "Failed",
        "kB after 1,000",
        "kB at the end",
        "Threads after 1,000",
        "Threads at the end",
    ];
    let mut table = Table::new("Reader", &columns.map(|name| (name, 0)));
    readers.iter().zip(1..).for_each(|(figures, number)| table.row(&number.to_string(), figures));
}
