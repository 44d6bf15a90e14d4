//! A seeded differential test of the whole product.
//!
//! Each seed draws a [`Case`]: a table's schema, its history, and some calls. Every call is made along
//! each [`Path`](paths::Path) that can take it, and the answers are held to one another and to the
//! definition. The first case to fail in each way is made as small as it can be, and printed as SQL.
//!
//! It runs for `ARSP_SECONDS`, by default 60, from the seed `ARSP_SEED` if that is set.
//!
//! To add a function, give `call::Function` a variant with its SQL, and `expected` its right answer. To add
//! a way of reaching the rows, give `paths::Path` a variant.

mod answer;
mod call;
mod case;
mod choices;
mod definition;
mod expected;
mod history;
mod paths;
mod places;
mod question;
mod schema;
mod shrink;
mod simulation;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use arsp_tests::Server;
use case::{Case, Coverage};

type Random = rand_pcg::Pcg64;

const MOST_CASES_TO_COVER: u64 = 40;

/// One of these, each as likely as any other.
fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    rand::seq::IndexedRandom::choose(choices, random).expect("there is a choice").clone()
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("it is a whole number"))
}

#[test]
fn every_path_gives_the_answer_of_the_definition() {
    check_cases(Case::draw, 0, |_| true);
}

#[test]
fn so_it_does_for_few_objects_with_very_many_rows() {
    // Few of these cases turn `counters` on. This is the first that does, so starting there keeps a run short.
    const FIRST_SEED: u64 = 19;
    check_cases(Case::draw_with_many_rows, FIRST_SEED, |coverage| {
        [coverage.sampled, coverage.by_counters, coverage.by_workers, coverage.by_shards]
            .iter()
            .all(|&count| count > 0)
    });
}

/// Runs cases until the time is up, and goes on until they have covered enough.
fn check_cases(draw: fn(u64) -> Case, default_seed: u64, is_enough: fn(&Coverage) -> bool) {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(schema::ONCE);
    let deadline = Instant::now() + Duration::from_secs(setting("ARSP_SECONDS", 60));
    let (first, mut coverage) = (setting("ARSP_SEED", default_seed), Coverage::default());
    let mut reported = BTreeSet::new();
    for seed in first.. {
        let case = draw(seed);
        for failure in case.run(&mut db, &mut coverage) {
            if reported.insert(case.symptom(&failure)) {
                let (case, failure) = shrink::shrink(case.clone(), failure, &mut db);
                println!("-- Seed {seed} fails:\n{}\n", case.report(&failure));
            }
        }
        assert!(!db.client.is_closed(), "the server has crashed");
        if seed % 100 == 99 {
            // Each case leaves dead rows in the catalogs.
            db.run("VACUUM");
        }
        if Instant::now() > deadline {
            if is_enough(&coverage) {
                break;
            }
            assert!(coverage.cases < MOST_CASES_TO_COVER, "a path was never taken: {coverage}");
        }
    }
    println!("{coverage}");
    assert!(reported.is_empty(), "these went wrong: {reported:?}");
}
