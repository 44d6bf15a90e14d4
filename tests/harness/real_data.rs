//! Real data sets, which have no licence to be in the repository. See `docs/development.md`.

use std::io::Write;
use std::path::PathBuf;

use crate::{Db, repository};

/// A file under the directory that `ARSP_REAL_DATA` names. If it is absent, says so past the test
/// runner's capture.
pub fn find(path: &str) -> Option<PathBuf> {
    let root =
        std::env::var_os("ARSP_REAL_DATA").map_or_else(|| repository("../shared"), PathBuf::from);
    let found = Some(root.join(path)).filter(|path| path.exists());
    if found.is_none() {
        writeln!(std::io::stderr(), "SKIPPED: no {path} under ARSP_REAL_DATA").ok();
    }
    found
}

/// Loads a CSV file as `table`, and returns false if it is absent. A column whose fields all read
/// as integers is `int`, as numbers `float8`, and otherwise `text`.
pub fn load(db: &mut Db, file: &str, table: &str) -> bool {
    let Some(path) = find(&format!("data/{file}")) else { return false };
    let csv = std::fs::read_to_string(path).unwrap();
    let names: Vec<&str> = csv.lines().next().unwrap().split(',').collect();
    let columns: Vec<String> = names.iter().map(|name| format!("{name} text")).collect();
    db.run(&format!("CREATE TEMP TABLE staged ({})", columns.join(", ")));
    db.copy_in("COPY staged FROM STDIN (FORMAT csv, HEADER)", csv.as_bytes());
    let cast = |name: &&str| {
        let kind = db.text(&format!(
            r"SELECT CASE WHEN bool_and({name} ~ '^-?\d{{1,9}}$') THEN 'int'
                          WHEN bool_and({name} ~ '^-?\d*\.?\d+([eE][-+]?\d+)?$') THEN 'float8' ELSE 'text' END FROM staged"
        ));
        format!("{name}::{kind}")
    };
    let casts: Vec<String> = names.iter().map(cast).collect();
    db.run(&format!(
        "CREATE TABLE {table} AS SELECT {} FROM staged; DROP TABLE staged",
        casts.join(", ")
    ));
    true
}
