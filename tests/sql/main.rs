//! Tests of the extension through SQL, against real servers.

mod approx;
mod bad_input;
mod best;
mod cases;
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
mod precision;
mod questions;
mod real_cases;
mod reloads;
mod resources;
mod security;
mod sources;
mod text;
mod values;
mod window;

use arsp_tests::{SYNTHETIC, synthetic};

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
