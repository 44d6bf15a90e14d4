//! Against the paper's authors' program, which `ARSP_REFERENCE` names, on the same rows.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use arsp_tests::Db;

use crate::data::{FORCED, NO_INDEX, ONE_THREAD, Question, load_real, warm, with};
use crate::measure::{Table, seconds};
use crate::workload::Workload;

/// Its three fast algorithms.
const BNB: &str = "-branchbound";
const KDTT: &str = "-kdtree-star";
const QDTT: &str = "-quadtree-star";

/// The program, and a directory to run it in.
struct Peer {
    program: PathBuf,
    dir: PathBuf,
    /// Whether to try more than the algorithm that is expected to be the fastest.
    tries_all: bool,
}

/// A pair of its data files: one of rows, and one of each object's count.
struct Files {
    kind: &'static str,
    dims: usize,
    objects: u32,
}

impl Files {
    fn path(&self, suffix: &str) -> String {
        format!("data/{}/{}_{}_400_0.2_0.00.{suffix}", self.kind, self.dims, self.objects)
    }

    fn arguments(&self) -> Vec<String> {
        format!("data/{}/ {} {} 400 0.2 0", self.kind, self.dims, self.objects)
            .split(' ')
            .map(String::from)
            .collect()
    }
}

pub fn run(db: &mut Db, tries_all: bool) {
    let program =
        std::env::var_os("ARSP_REFERENCE").expect("ARSP_REFERENCE names the authors' program");
    let dir = std::env::temp_dir().join(format!("arsp-peer-{}", std::process::id()));
    let peer = Peer {
        program: fs::canonicalize(program).expect("ARSP_REFERENCE names a file"),
        dir,
        tries_all,
    };
    for part in ["data/inde", "data/anti", "data/corr", "query", "record"] {
        fs::create_dir_all(peer.dir.join(part)).unwrap();
    }
    let columns = [
        ("Peer, s", 1),
        ("From the table", 0),
        ("On 1 thread", 0),
        ("Through the index", 0),
        ("On 1 thread", 0),
    ];
    let mut table = Table::new("Times faster than the peer", &columns);
    for (label, kind, order) in [
        ("IND", "inde", [BNB, QDTT, KDTT]),
        ("ANTI", "anti", [BNB, QDTT, KDTT]),
        ("CORR", "corr", [QDTT, BNB, KDTT]),
    ] {
        let files = Files { kind, dims: 4, objects: 16_000 };
        peer.generate(db, &files);
        table.row(label, &peer.compare(db, &files, order));
    }
    table.geometric_mean();

    let mut table = Table::new("Times faster than the peer", &columns);
    // The peer only minimises, and only values that are not negative.
    Workload { objects: 250, ..Workload::NOISY }.load(db);
    db.run("UPDATE t SET a1 = a1 + 20, a2 = a2 + 20, a3 = a3 + 20, a4 = a4 + 20");
    table.row(
        "*noisy*, with 250 objects",
        &peer.compare(db, &peer.export(&mut db.another()), [KDTT, QDTT, BNB]),
    );
    if load_real(db, "nba_2015_2021.csv", "games") {
        db.run("DROP TABLE t; CREATE TABLE t AS SELECT player_id AS k, 100 - points AS a1, 100 - assists AS a2, 100 - steals AS a3, 100 - blocks AS a4 FROM games");
        table.row(
            "NBA 2015 to 2021, 4 attributes",
            &peer.compare(db, &peer.export(&mut db.another()), [KDTT, QDTT, BNB]),
        );
    }
    fs::remove_dir_all(peer.dir).unwrap();
}

impl Peer {
    /// What it prints, which is nothing if it runs for longer than `allowed` seconds.
    fn output(&self, allowed: f64, arguments: &[String]) -> String {
        let mut command = Command::new("timeout");
        command
            .arg(format!("{allowed:.0}"))
            .arg(&self.program)
            .args(arguments)
            .current_dir(&self.dir);
        String::from_utf8_lossy(&command.output().unwrap().stdout).into_owned()
    }

    /// Has it generate `files`, and loads them as `t`.
    fn generate(&self, db: &mut Db, files: &Files) {
        self.output(0.0, &[vec!["-gendata".into()], files.arguments()].concat());
        let rows = fs::read_to_string(self.dir.join(files.path("data"))).unwrap();
        let words: Vec<&str> = rows.split_whitespace().collect();
        let rows: String = words.chunks(2 + files.dims).map(|row| row.join("\t") + "\n").collect();
        db.run("DROP TABLE IF EXISTS t; CREATE TEMP TABLE given (k int, id int, a1 float8, a2 float8, a3 float8, a4 float8)");
        db.copy_in("COPY given FROM STDIN", rows.as_bytes());
        db.run("CREATE TABLE t AS SELECT k, a1, a2, a3, a4 FROM given ORDER BY hashint4(id); DROP TABLE given");
    }

    /// Writes the rows of `t` in key order, numbered from 0.
    fn export(&self, db: &mut Db) -> Files {
        let files = Files {
            kind: "inde",
            dims: 4,
            objects: db.one::<i64>("SELECT count(DISTINCT k) FROM t") as u32,
        };
        for (suffix, query) in [
            (
                "data",
                "SELECT dense_rank() OVER w - 1, row_number() OVER w - 1, a1, a2, a3, a4 FROM t WINDOW w AS (ORDER BY k)",
            ),
            ("cnt", "SELECT count(*) FROM t GROUP BY k ORDER BY k"),
        ] {
            let mut file = fs::File::create(self.dir.join(files.path(suffix))).unwrap();
            std::io::copy(
                &mut db.client.copy_out(&format!("COPY ({query}) TO STDOUT")).unwrap(),
                &mut file,
            )
            .unwrap();
        }
        files
    }

    /// Its seconds, and how many times faster arsp is in each of four ways.
    fn compare(&self, db: &mut Db, files: &Files, order: [&str; 3]) -> Vec<f64> {
        let question = Question::ranked((1..=files.dims).map(|i| format!("a{i}")).collect(), false);
        warm(db, "t");
        db.run(&question.create_index("t"));
        let above_zero: i64 = db
            .one(&format!("SELECT count(*) FROM rskyline_instance_prob({})", question.arguments()));
        let theirs =
            self.seconds(files, &order[..if self.tries_all { 3 } else { 1 }], above_zero as f64);
        assert!(question.is_indexed(db, &[FORCED], ""));
        // The peer finds the probability of each instance, which is more work than that of each object.
        let call = question.call("rskyline_instance_prob", "");
        let ways = [&[NO_INDEX][..], &[NO_INDEX, ONE_THREAD], &[FORCED], &[FORCED, ONE_THREAD]]
            .map(|settings| with(settings, &call));
        let ours = seconds(db, 5, ways.each_ref().map(String::as_str));
        [theirs].into_iter().chain(ours.map(|ours| theirs / ours)).collect()
    }

    /// The least query time that it reports, which leaves out loading and building its R-tree.
    fn seconds(&self, files: &Files, algorithms: &[&str], above_zero: f64) -> f64 {
        let links = (files.dims - 1).to_string();
        self.output(0.0, &["-genquery".into(), files.dims.to_string(), links.clone()]);
        // The first runs to its end. One that is already longer cannot be the fastest, and is stopped.
        let (mut best, mut allowed) = (f64::NAN, 0.0);
        for &algorithm in algorithms {
            let start = Instant::now();
            let text = self.output(
                allowed,
                &[vec![algorithm.into()], files.arguments(), vec![links.clone()]].concat(),
            );
            let report = text
                .split_once("query time: ")
                .and_then(|(_, rest)| rest.lines().next()?.split_once("ms, size: "));
            let Some((milliseconds, size)) = report else { continue };
            let (time, size): (f64, f64) =
                (milliseconds.parse::<f64>().unwrap() / 1e3, size.parse().unwrap());
            eprintln!(
                "peer {algorithm}: {time:.1} s, {size} instances above zero; arsp has {above_zero}"
            );
            // It treats ties differently and counts chances under 1e-290, which moves the count a little.
            assert!((size / above_zero - 1.0).abs() < 0.5, "the peer answers another question");
            (best, allowed) = (best.min(time), 1.1 * start.elapsed().as_secs_f64() + 1.0);
        }
        best
    }
}
