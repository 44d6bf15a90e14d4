//! Runs `bench/peers.py` on the same points, with the interpreter that `ARSP_PYTHON` names.

use std::process::{Command, Stdio};

use arsp_tests::{Db, repository};

pub struct Timed {
    /// For the computation alone, on points already in memory.
    pub seconds: f64,
    /// One number for each point.
    pub result: Vec<i32>,
}

/// `points` selects values of which lower ones are better. `None` if no interpreter is given.
pub fn run(db: &mut Db, peer: &str, points: &str) -> Option<Timed> {
    let mut python = Command::new(std::env::var_os("ARSP_PYTHON")?);
    python.arg(repository("bench/peers.py")).arg(peer).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = python.spawn().expect("ARSP_PYTHON names an interpreter");
    let mut rows = db.client.copy_out(&format!("COPY ({points}) TO STDOUT")).unwrap();
    std::io::copy(&mut rows, &mut child.stdin.take().unwrap()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{peer} failed");
    let text = String::from_utf8(output.stdout).unwrap();
    let (seconds, result) = text.split_once('\n').unwrap();
    Some(Timed {
        seconds: seconds.parse().unwrap(),
        result: result.lines().map(|line| line.parse().unwrap()).collect(),
    })
}
