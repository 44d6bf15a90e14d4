//! Work on the shards, against pulling their rows. Each shard is a server of its own.

use std::time::Duration;

use arsp_tests::{Cluster, Db, Server, assert_same};

use crate::data::{Question, Shape};
use crate::delay::delayed_socket;
use crate::measure::{Table, in_turn, once};
use crate::start_server;
use crate::workload::Workload;

/// A row's day is independent of its object, so every object spans all the shards.
const DAY: &str = "abs(hashfloat8(a2))";

const COLUMNS: [(&str, usize); 7] = [
    ("On the shards, s", 2),
    ("Pulled, s", 2),
    ("Times faster", 1),
    ("Rows moved, %", 1),
    ("Summaries, % of the rows", 1),
    ("MB on the network", 1),
    ("Coordinator's peak MB", 0),
];

pub fn run(coordinator: Db) {
    let (servers, shards): (Vec<Server>, Vec<Db>) =
        (0..8).map(|_| start_server("512MB", None)).unzip();
    let mut bench = Bench {
        cluster: Cluster::new(coordinator, shards),
        spare: Vec::new(),
        table: Table::new("Shards", &COLUMNS),
    };
    // Pulling gets the options that serve it best.
    bench.set_option(|_| "ADD async_capable 'true', ADD fetch_size '50000'".into());

    let paper = Shape::DEFAULT.load(&mut bench.cluster.coordinator);
    for (shards, by, placement) in [
        (2, "day", DAY),
        (4, "day", DAY),
        (8, "day", DAY),
        (8, "key", "k"),
        (3, "key", "k"),
        (3, "day", DAY),
    ] {
        bench.spread(shards, placement);
        bench.measure(&format!("The default size on {shards}, by {by}"), &paper, shards == 3);
    }
    for shard in &mut bench.cluster.shards {
        shard.run(&paper.create_index("t"));
    }
    assert_eq!(bench.measure("The same with indexes", &paper, false), 3);
    bench.set_option(|number| {
        format!(
            "SET host '{}'",
            delayed_socket(&servers[number].dir, Duration::from_millis(10)).display()
        )
    });
    bench.measure("The same with 20 ms to a round trip", &paper, true);
    bench.set_option(|number| format!("SET host '{}'", servers[number].dir.display()));

    let noisy = Workload::NOISY.load(&mut bench.cluster.coordinator);
    bench.spread(3, DAY);
    bench.measure("*noisy* on 3, by day", &noisy, true);
    let plain = Workload::PLAIN.load(&mut bench.cluster.coordinator);
    bench.spread(3, "k");
    bench.measure("*plain*, which has one row of each key, on 3", &plain, true);
}

struct Bench {
    cluster: Cluster,
    /// The shards that hold no rows at present.
    spare: Vec<Db>,
    table: Table,
}

impl Bench {
    /// Changes the options of each server that is in use, by its number.
    fn set_option(&mut self, change: impl Fn(usize) -> String) {
        for number in 0..self.cluster.shards.len() {
            self.cluster
                .coordinator
                .run(&format!("ALTER SERVER server{number} OPTIONS ({})", change(number)));
        }
    }

    fn spread(&mut self, shards: usize, placement: &str) {
        self.cluster.shards.append(&mut self.spare);
        self.spare = self.cluster.shards.split_off(shards);
        self.cluster.coordinator.run("DROP VIEW IF EXISTS pulled");
        self.cluster.spread(&format!("{placement} % {shards}"));
        // A view is read by the executor, which pulls every row.
        self.cluster.coordinator.run("CREATE VIEW pulled AS TABLE sharded");
    }

    /// Returns how many indexes the shards read.
    fn measure(&mut self, label: &str, question: &Question, pulls_too: bool) -> usize {
        let db = &mut self.cluster.coordinator;
        let on = |source: &str| question.arguments().replacen("'t'", &format!("'{source}'"), 1);
        assert_same(&db.prob(&on("sharded")), &db.prob(&on("t")), label);
        let query = |source: &str| format!("SELECT * FROM rskyline_prob({})", on(source));
        let [sent, pulled] = in_turn(3, |turn| match turn {
            0 => once(db, &query("sharded")),
            _ if pulls_too => once(db, &query("pulled")),
            _ => f64::NAN,
        });

        let explanation = db.explain(&on("sharded"));
        let traffic = &explanation["shards"];
        assert!(traffic["pulled_because"].is_null(), "{explanation}");
        let [rows, summaries, bytes] = ["rows_sent", "summaries_sent", "bytes_exchanged"]
            .map(|field| traffic[field].as_f64().unwrap());
        let percent = 100.0 / explanation["rows_read"].as_f64().unwrap();
        let memory = explanation["peak_memory_bytes"].as_f64().unwrap();
        self.table.row(
            label,
            &[
                sent,
                pulled,
                pulled / sent,
                rows * percent,
                summaries * percent,
                // Each byte is sent as two hexadecimal digits.
                2.0 * bytes / 1e6,
                memory / 1e6,
            ],
        );
        traffic["indexes"].as_array().unwrap().len()
    }
}
