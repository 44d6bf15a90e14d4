//! `rskyline_best`, against the yardstick and against the R package smaa.

use std::process::{Command, Stdio};

use arsp_tests::{Db, repository};

use crate::data::{DISTRIBUTIONS, NO_INDEX, Shape, load_real, warm, with};
use crate::measure::{Table, seconds};

const ROUNDS: usize = 5;

pub fn run(db: &mut Db) {
    let mut table = Table::new(
        "`rskyline_best`",
        &[("Yardstick, ms", 0), ("From the table, yardsticks", 2), ("Through the index", 2)],
    );
    for distribution in DISTRIBUTIONS {
        let question = Shape { distribution, ..Shape::DEFAULT }.load(db);
        db.run(&question.create_index("t"));
        assert!(question.is_indexed(db, &[], ""));
        let query = question.call("rskyline_best", "");
        let [yardstick, scanned, indexed] =
            seconds(db, 3, [&question.yardstick(), &with(&[NO_INDEX], &query), &query]);
        table.row(
            &distribution.to_uppercase(),
            &[yardstick * 1e3, scanned / yardstick, indexed / yardstick],
        );
    }
    antidepressants(db);
}

fn antidepressants(db: &mut Db) {
    if !load_real(db, "antidepressants.csv", "trial") {
        return;
    }
    warm(db, "trial");
    let call = "rskyline_best('trial', '', 'treatment', 'hamd max, diarrhea max, dizziness max, headache max, insomnia max, nausea max, draw scenario', ranks => 5)";
    let [ours] = seconds(db, ROUNDS, [&format!("SELECT * FROM {call}")]);
    // One call's standard error is itself an estimate, so its square is averaged over some seeds.
    let seeded = call.replace("ranks => 5", "ranks => 5, seed => seed");
    let error: f64 = db.one(&format!("SELECT sqrt(max(v)) FROM (SELECT avg(std_error ^ 2) AS v FROM generate_series(1, 16) seed, {seeded} GROUP BY object_key) s"));
    let mut table = Table::new(
        "5 antidepressants in 10,000 scenarios, all places",
        &[("ms", 0), ("Largest standard error", 5)],
    );
    table.row("arsp, from the table", &[ours * 1e3, error]);
    let Some(theirs) = smaa(db, error) else { return };
    let [seconds, their_error, firsts @ ..] = &theirs[..] else {
        panic!("smaa printed {theirs:?}")
    };
    let found = db.pairs(&format!("SELECT * FROM {call} ORDER BY object_key"));
    let agrees =
        found.iter().zip(firsts).all(|((_, ours), theirs)| (ours - theirs).abs() < 6.0 * error);
    assert!(agrees && found.len() == firsts.len(), "{found:?} against {firsts:?}");
    table.row("smaa, in memory", &[seconds * 1e3, *their_error]);
}

/// What `bench/smaa.R` prints, with the package from the library that `ARSP_R_LIBRARY` names.
fn smaa(db: &mut Db, error: f64) -> Option<Vec<f64>> {
    let mut command = Command::new("Rscript");
    command
        .env("R_LIBS", std::env::var_os("ARSP_R_LIBRARY")?)
        .arg(repository("bench/smaa.R"))
        .arg(error.to_string());
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("R is installed");
    let mut rows =
        db.client.copy_out("COPY (TABLE trial ORDER BY treatment, draw) TO STDOUT").unwrap();
    std::io::copy(&mut rows, &mut child.stdin.take().unwrap()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "smaa failed");
    Some(
        String::from_utf8(output.stdout)
            .unwrap()
            .split_whitespace()
            .map(|word| word.parse().unwrap())
            .collect(),
    )
}
