//! Runs the paper's authors' program, named by `ARSP_REFERENCE`, on the same rows.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use arsp_tests::Db;

use crate::data::Question;

/// Its three fast algorithms.
const ALGORITHMS: [&str; 3] = ["-branchbound", "-kdtree-star", "-quadtree-star"];

/// Its fastest algorithm's own query time, without loading or R-tree building; NaN if it is not
/// given. With `compare`, its answer must equal ours.
pub fn seconds(db: &mut Db, question: &Question, compare: bool) -> f64 {
    let Some(program) = std::env::var_os("ARSP_REFERENCE") else { return f64::NAN };
    let program = fs::canonicalize(program).expect("ARSP_REFERENCE names a file");
    let dir = std::env::temp_dir().join(format!("arsp-peer-{}", std::process::id()));
    let (dims, objects) = (question.attributes.len(), db.text("SELECT count(DISTINCT k) FROM t"));
    export(db, question, &dir, &format!("{dims}_{objects}_400_0.2_0.00"));
    let (dims, links) = (dims.to_string(), (dims - 1).to_string());
    let ranking =
        Command::new(&program).args(["-genquery", &dims, &links]).current_dir(&dir).output();
    assert!(
        ranking.is_ok_and(|output| output.status.success()),
        "the peer writes its ranking constraints"
    );

    let ours = db.rows(&format!(
        "SELECT id, probability FROM rskyline_instance_prob({}) JOIN numbered ON row_id = place",
        question.arguments()
    ));
    let ours: HashMap<i64, f64> = ours.iter().map(|row| (row.get(0), row.get(1))).collect();
    // A run that is already longer than the best so far cannot be the fastest, and is stopped.
    let (mut best, mut allowed) = (f64::NAN, 3600.0);
    let order = if compare { [0, 2, 1] } else { [1, 0, 2] };
    for algorithm in order.map(|index| ALGORITHMS[index]) {
        let start = Instant::now();
        let arguments = [algorithm, "data/inde/", &dims, &objects, "400", "0.2", "0", &links];
        let output = Command::new("timeout")
            .arg(format!("{allowed:.0}"))
            .arg(&program)
            .args(arguments)
            .current_dir(&dir)
            .output()
            .unwrap();
        let (text, elapsed) =
            (String::from_utf8_lossy(&output.stdout), start.elapsed().as_secs_f64());
        let report = text
            .split_once("query time: ")
            .and_then(|(_, rest)| rest.lines().next()?.split_once("ms, size: "));
        let Some((milliseconds, size)) = report else {
            eprintln!("peer {algorithm}: no result after {elapsed:.0} s ({})", output.status);
            continue;
        };
        let (time, size): (f64, usize) =
            (milliseconds.parse::<f64>().unwrap() / 1e3, size.parse().unwrap());
        eprintln!(
            "peer {algorithm}: {time:.1} s, {size} instances above zero; arsp has {}",
            ours.len()
        );
        // Ties move the count a little; losing most of the rows is not an answer.
        if 2 * size < ours.len() {
            continue;
        }
        if compare {
            assert_eq!(size, ours.len(), "the number of instances above zero");
            check(&text, &ours);
        }
        (best, allowed) = (best.min(time), (1.1 * elapsed + 1.0).min(allowed));
    }
    fs::remove_dir_all(dir).unwrap();
    db.run("DROP TABLE numbered");
    best
}

/// Writes the rows in key order, numbered from 0, and each object's count.
fn export(db: &mut Db, question: &Question, dir: &Path, name: &str) {
    for part in ["data/inde", "query", "record"] {
        fs::create_dir_all(dir.join(part)).unwrap();
    }
    db.run(
        "CREATE TEMP TABLE numbered AS
         SELECT dense_rank() OVER (ORDER BY k) - 1 AS object, row_number() OVER (ORDER BY k) - 1 AS id, ctid AS place, * FROM t",
    );
    let rows =
        format!("SELECT object, id, {} FROM numbered ORDER BY id", question.attributes.join(", "));
    for (suffix, query) in [
        ("data", rows.as_str()),
        ("cnt", "SELECT count(*) FROM numbered GROUP BY object ORDER BY object"),
    ] {
        let mut file = fs::File::create(dir.join(format!("data/inde/{name}.{suffix}"))).unwrap();
        std::io::copy(
            &mut db.client.copy_out(&format!("COPY ({query}) TO STDOUT")).unwrap(),
            &mut file,
        )
        .unwrap();
    }
}

/// A build of it may also print `id<TAB>probability` lines, to six digits.
fn check(output: &str, ours: &HashMap<i64, f64>) {
    let parse = |line: &str| {
        line.split_once('\t').and_then(|(id, p)| id.parse::<i64>().ok().zip(p.parse::<f64>().ok()))
    };
    let gaps: Vec<f64> = output
        .lines()
        .filter_map(parse)
        .map(|(id, theirs)| (theirs / ours[&id] - 1.0).abs())
        .collect();
    let largest = gaps.iter().copied().fold(0.0, f64::max);
    eprintln!(
        "  compared {} probabilities; the largest relative difference is {largest:.1e}",
        gaps.len()
    );
    assert!(largest < 1e-5, "the peer's probabilities differ");
}
