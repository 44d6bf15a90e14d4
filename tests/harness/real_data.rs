//! Real data sets, which have no licence to be in the repository. See `docs/development.md`.

use std::path::Path;

use crate::Db;

/// Whether the data is here. A test that needs it is marked `#[cfg_attr(not(has_real_data), ignore)]`.
pub const IS_PRESENT: bool = cfg!(has_real_data);

/// The text of a file under the directory that `ARSP_REAL_DATA` names.
pub fn read(path: &str) -> String {
    let path = Path::new(env!("ARSP_REAL_DATA_ROOT")).join(path);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Loads a CSV file as `table`. A column whose fields all read as integers is `int`, as numbers
/// `float8`, and otherwise `text`.
pub fn load(db: &mut Db, file: &str, table: &str) {
    let csv = read(&format!("data/{file}"));
    let names: Vec<&str> = csv.lines().next().unwrap().split(',').collect();
    let columns: Vec<String> = names.iter().map(|name| format!("{name} text")).collect();
    db.run(&format!("CREATE TEMP TABLE staged ({})", columns.join(", ")));
    db.copy_in("COPY staged FROM STDIN (FORMAT csv, HEADER)", csv.as_bytes());
    let cast = |name: &&str| {
        let kind = db.text(&format!(
            r"SELECT CASE WHEN bool_and({name} ~ '^-?\d{{1,9}}$') THEN 'int'
                          WHEN bool_and({name} ~ '^-?\d*\.?\d+([eE][-+]?\d+)?$') THEN 'float8' ELSE 'text' END
              FROM (SELECT DISTINCT {name} FROM staged) fields"
        ));
        format!("{name}::{kind}")
    };
    let casts: Vec<String> = names.iter().map(cast).collect();
    db.run(&format!(
        "CREATE TABLE {table} AS SELECT {} FROM staged; DROP TABLE staged",
        casts.join(", ")
    ));
}
