//! `make bench BENCH='…'`. Each suite prints Markdown tables; `docs/performance.md` has the method.

mod best;
mod choose;
mod data;
mod decisions;
mod delay;
mod extras;
mod headline;
mod index;
mod kinds;
mod limits;
mod live;
mod measure;
mod overlap;
mod peer;
mod picture;
mod plot;
mod python;
mod questions;
mod release;
mod scale;
mod shape;
mod shards;
mod soak;
mod sweep;
mod workers;
mod workload;

use arsp_tests::{Db, Server};
use clap::{Parser, ValueEnum};

const INSTALLED_VERSION: &str = "SELECT extversion FROM pg_extension WHERE extname = 'arsp'";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// The paper's default size, from the table and through the index
    Queries,
    /// Filters, scenarios, window partitions and levels
    Questions,
    /// Objects that overlap, as real ones do
    Overlap,
    /// Such objects with other seeds, values and types
    Kinds,
    /// Few such objects with one, ten and thirty million rows
    Scale,
    /// Parallel workers, against none and against a parallel GROUP BY
    Workers,
    /// Work on shards, against pulling their rows
    Shards,
    /// `rskyline_best`
    Best,
    /// The speed of `rskyline_choose`
    Choose,
    /// How well `rskyline_choose` chooses, where the truth is known
    Decisions,
    /// The heaviest calls on overlapping objects
    Heavy,
    /// `auto` against the named algorithms, on overlapping objects
    Algorithms,
    /// Against the paper's authors' program, which ARSP_REFERENCE names
    Peer,
    /// The default size and some overlapping objects, against the release that --release names
    Release,
    /// An index on a table that keeps changing, and on a million objects
    Live,
    /// Builds and bulk inserts
    Index,
    /// No object certain, small calls, lookups, skylines and plain SQL
    Extras,
    /// Memory limits and cancelling
    Limits,
    /// Ten times the default size
    Large,
    /// The paper's parameters over all algorithms; draws the plots in docs/images
    Sweep,
    /// Eight readers under concurrent writes, cancelled vacuums and crashes
    Soak,
    /// Draws the README's picture
    Picture,
}

#[derive(Parser)]
struct Options {
    #[arg(default_values = ["queries", "overlap", "kinds", "scale", "questions", "best"])]
    suites: Vec<Suite>,
    /// Objects at the sweep's base point; the paper has 16000
    #[arg(long, default_value_t = 2000)]
    objects: u32,
    /// Seconds that one algorithm may take at one point of the sweep
    #[arg(long, default_value_t = 3)]
    cap: u32,
    /// Try all three of the peer's fast algorithms, not only the one expected to win
    #[arg(long)]
    every_algorithm: bool,
    /// Calls that each reader of the soak run makes
    #[arg(long, default_value_t = 40_000)]
    calls: u32,
    /// The earlier release to compare with
    #[arg(long, default_value = "0.2.0")]
    release: String,
}

/// Every table fits in shared buffers, and only arsp's own threads work in parallel.
/// With `release`, the server has that release of arsp in place of today's code.
fn start_server(shared_buffers: &str, release: Option<&str>) -> (Server, Db) {
    let buffers = format!("shared_buffers = {shared_buffers}");
    let server = Server::start(&[
        &buffers,
        "shared_preload_libraries = ''",
        "max_wal_size = 32GB",
        "checkpoint_timeout = 1h",
        "max_parallel_workers_per_gather = 0",
        "work_mem = 64MB",
        "arsp.force_index = off",
    ]);
    if release.is_some() {
        server.install(release);
    }
    let mut db = server.database();
    db.run("CREATE EXTENSION pg_prewarm");
    (server, db)
}

fn main() {
    let options = Options::parse();
    for suite in &options.suites {
        let shared_buffers =
            if matches!(suite, Suite::Large | Suite::Scale) { "6GB" } else { "2GB" };
        let (server, mut db) = start_server(shared_buffers, None);
        match suite {
            Suite::Queries => headline::run(&mut db),
            Suite::Questions => questions::run(&mut db),
            Suite::Overlap => overlap::run(&mut db),
            Suite::Kinds => kinds::run(&mut db),
            Suite::Scale => scale::run(&mut db),
            Suite::Workers => workers::run(&mut db),
            Suite::Shards => shards::run(db),
            Suite::Best => best::run(&mut db),
            Suite::Choose => choose::run(&mut db),
            Suite::Decisions => decisions::run(&mut db),
            Suite::Heavy => overlap::heavy(&mut db),
            Suite::Algorithms => overlap::algorithms(&mut db),
            Suite::Peer => peer::run(&mut db, options.every_algorithm),
            Suite::Release => {
                let (_server, mut earlier) = start_server(shared_buffers, Some(&options.release));
                assert_eq!(earlier.text(INSTALLED_VERSION), options.release);
                release::run(&mut earlier, &mut db);
            }
            Suite::Live => live::run(&mut db),
            Suite::Index => index::run(&mut db),
            Suite::Extras => extras::run(&mut db),
            Suite::Limits => limits::run(&mut db),
            Suite::Large => limits::large(&mut db),
            Suite::Sweep => sweep::run(&mut db, options.objects, options.cap),
            Suite::Soak => soak::run(&server, db, options.calls),
            Suite::Picture => picture::run(&mut db),
        }
    }
}
