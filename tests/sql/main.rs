//! Tests of the extension through SQL, against real servers.

mod bad_input;
mod cases;
mod examples;
mod functions;
mod index_definition;
mod index_durability;
mod index_history;
mod index_life;
mod real_cases;
mod resources;
mod security;
mod sources;
mod values;
mod window;

/// The roles of the example table's columns.
const CARS: &str = "key => 'model', attributes => 'hp max, mpg max', prob => 'p'";
/// The example's result for `mpg >= hp`.
const CARS_RANKING: &str =
    "Saloon|1|1; Sports|1|1; Hybrid|0.7|3; Compact|0.56|4; Pickup|0.44|5; Economy|0.405|6; Van|0|7";
const CARS_INDEX: &str = "CREATE INDEX cars_arsp ON cars USING arsp (model, hp max, mpg max, p prob) WITH (constraints = 'mpg >= hp')";

/// Creates a table `name (k, a, b, c, p)` of shuffled synthetic rows.
fn synthetic(name: &str, objects: u32, instances: u32, phi: f64) -> String {
    format!(
        "CREATE TABLE {name} AS
         SELECT object_key AS k, attributes[1] AS a, attributes[2] AS b, attributes[3] AS c, prob AS p
         FROM rskyline_generate('ind', {objects}, {instances}, 3, phi => {phi}) ORDER BY hashfloat8(attributes[1])"
    )
}

/// The roles of a [`synthetic`] table.
const SYNTHETIC: &str = "key => 'k', attributes => 'a, b, c', prob => 'p'";
