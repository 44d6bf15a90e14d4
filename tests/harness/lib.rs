//! Private PostgreSQL servers and connections, for the tests and the benchmarks.

mod cluster;
mod database;
pub mod load;
pub mod real_data;
mod server;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use cluster::Cluster;
pub use database::{Db, Failure, Ranking, assert_same};
pub use load::{SYNTHETIC, synthetic};
pub use server::Server;

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The value of an environment variable by which `scripts/test-extras` says where some software is.
pub fn provided(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set: run make test-all"))
}

/// Polls until `condition` holds, for at most three minutes.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
