//! Seeded property tests of the core, against references that share no code with it.

mod algorithms;
mod best;
mod case;
mod overlap;
mod parts;
mod prepared;
mod regions;
mod resources;
mod worlds;

use proptest::test_runner::{Config, RngSeed};

/// The same `cases` inputs on every run.
fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2026),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    }
}
