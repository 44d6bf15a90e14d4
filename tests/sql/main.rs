//! Tests of the extension through SQL, against real servers.

mod approx;
mod bad_input;
mod best;
mod cases;
mod choose_cancelling;
mod choose_observations;
mod choose_outcomes;
mod choose_refusals;
mod combinations;
mod csv;
mod ddl;
mod definition;
mod errors;
mod estimates;
mod examples;
mod failures;
mod filter_values;
mod filters;
mod functions;
mod hints;
mod hooks;
mod index_definition;
mod index_durability;
mod index_history;
mod index_life;
mod index_reading;
mod index_vacuum;
mod locations;
mod many_rows;
mod memory;
mod pages;
mod precision;
mod questions;
mod real_cases;
mod reloads;
mod resources;
mod security;
mod shard_failures;
mod shards;
mod sources;
mod text;
mod values;
mod window;
mod workers;

use arsp_tests::{Db, SYNTHETIC, synthetic};

/// The roles of the example table's columns.
const CARS: &str = "key => 'model', attributes => 'hp max, mpg max', prob => 'p'";
/// The example's result for `mpg >= hp`.
const CARS_RANKING: &str =
    "Saloon|1|1; Sports|1|1; Hybrid|0.7|3; Compact|0.56|4; Pickup|0.44|5; Economy|0.405|6; Van|0|7";
const CARS_INDEX: &str = "CREATE INDEX cars_arsp ON cars USING arsp (model, hp max, mpg max, p prob) WITH (constraints = 'mpg >= hp')";

/// Makes the table `t (k, a, b, n, s)` of few objects that overlap. `n` is a count, and `s` one of three scenarios.
fn overlapping(objects: u32, rows: u32) -> String {
    format!(
        "SELECT setseed(0);
         CREATE TABLE t AS SELECT k, random() + 0.1 * k AS a, random() - 0.05 * k AS b, 1 + i % 5 AS n, i % 3 AS s
         FROM generate_series(1, {rows}) i, generate_series(1, {objects}) k"
    )
}

/// Makes the table `t (k, a)`, whose keys are stored out of line.
const LONG_KEYS: &str =
    "CREATE TABLE t (k text, a int); ALTER TABLE t ALTER k SET STORAGE external;
    INSERT INTO t SELECT repeat('key ', 1000) || i, i FROM generate_series(1, 20) i";

/// Queries whose results depend on neither the order of the rows nor where they are. `call` has the source and
/// the common arguments. Every attribute must have an `else` if an object may be absent.
fn repeatable_queries(call: &str) -> Vec<String> {
    let choice =
        "object_key, rank, expected_loss::numeric(20, 7), confidence::numeric(20, 7), row_count";
    vec![
        format!("SELECT object_key, probability FROM rskyline_prob({call})"),
        format!("SELECT object_key FROM rskyline_prob({call}, top_k => 3)"),
        format!("SELECT object_key, probability FROM rskyline_best({call}, tolerance => 0.02)"),
        format!(
            "SELECT {choice} FROM rskyline_choose({call}, rows_are => 'outcomes', tolerance => 0.02)"
        ),
        format!("SELECT * FROM rskyline({call})"),
        format!("SELECT * FROM rskyline_levels({call})"),
    ]
}

/// The rows of a result in a fixed order, with each number cut to the digits that the order of reading cannot change.
fn rounded_rows(db: &mut Db, query: &str) -> Vec<String> {
    let round =
        |cell: &str| cell.parse::<f64>().map_or(cell.to_owned(), |number| format!("{number:.7e}"));
    let result = db.text(query);
    let mut rows: Vec<String> = result
        .split("; ")
        .map(|row| row.split('|').map(round).collect::<Vec<_>>().join("|"))
        .collect();
    rows.sort();
    rows
}
