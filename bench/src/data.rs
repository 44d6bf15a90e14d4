//! The tables that benchmarks run on, and the statements for them.

use arsp_tests::{Db, real_data};

use crate::shape::Measured;

pub const DISTRIBUTIONS: [&str; 3] = ["ind", "anti", "corr"];

/// The arguments of `rskyline_generate`.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub distribution: &'static str,
    pub objects: u32,
    pub instances: u32,
    pub dims: usize,
    pub length: f64,
    pub phi: f64,
}

impl Shape {
    /// The paper's default.
    pub const DEFAULT: Shape = Shape {
        distribution: "ind",
        objects: 16_000,
        instances: 400,
        dims: 4,
        length: 0.2,
        phi: 0.0,
    };

    /// Creates the table `t (k, a1, …, p)` with its rows shuffled, vacuumed and in shared buffers.
    pub fn load(self, db: &mut Db) -> Question {
        let Shape { distribution, objects, instances, dims, length, phi } = self;
        let columns: Vec<String> = (1..=dims).map(|i| format!("attributes[{i}] AS a{i}")).collect();
        db.run(&format!(
            "DROP TABLE IF EXISTS t;
             CREATE TABLE t AS SELECT * FROM (
                 SELECT object_key AS k, {}, prob AS p
                 FROM (SELECT (g).* FROM (SELECT rskyline_generate('{distribution}', {objects}, {instances}, {dims}, {length}, {phi}) AS g) g) g
             ) g ORDER BY hashfloat8(a1)",
            columns.join(", ")
        ));
        self.assert_shape(&Measured::of_table(db, dims));
        warm(db, "t");
        Question::ranked((1..=dims).map(|i| format!("a{i}")).collect(), true)
    }

    fn assert_shape(self, found: &Measured) {
        let chance = Measured::chance_among(found.objects);
        let is_correlated_as_named = match self.distribution {
            "anti" => found.centre_correlation < chance - 0.2,
            "corr" => found.centre_correlation > 0.3,
            _ => found.centre_correlation.abs() < chance,
        };
        let mean_rows = (f64::from(self.instances) + 1.0) / 2.0;
        assert!(is_correlated_as_named, "{found:?}");
        assert!(found.objects == f64::from(self.objects), "{found:?}");
        assert!((found.rows / found.objects / mean_rows - 1.0).abs() < chance + 0.05, "{found:?}");
        found.assert_shuffled_and_independent();
    }
}

/// Objects with standard normal centres. A row is its centre plus `spread` times standard normal noise.
#[derive(Clone, Copy)]
pub struct Workload {
    pub objects: u32,
    pub rows: u32,
    pub dims: usize,
    pub spread: f64,
    /// Whether 3 is added to each value, which is then rounded and held to 1..5.
    pub are_ratings: bool,
    pub prob: Option<f64>,
    /// Whether a column `s` numbers each object's rows, so that they can be taken as scenarios.
    pub is_numbered: bool,
}

impl Workload {
    pub const NOISY: Workload = Workload {
        objects: 5000,
        rows: 200,
        dims: 4,
        spread: 1.5,
        are_ratings: false,
        prob: None,
        is_numbered: false,
    };
    pub const FEW: Workload =
        Workload { objects: 20, rows: 50_000, dims: 3, spread: 2.0, ..Workload::NOISY };
    pub const WIDE: Workload = Workload { objects: 2000, dims: 8, spread: 1.0, ..Workload::NOISY };
    pub const RANGES: Workload = Workload { objects: 500, rows: 100, ..Workload::WIDE };
    pub const RATINGS: Workload =
        Workload { objects: 10_000, dims: 5, are_ratings: true, ..Workload::RANGES };
    pub const PLAIN: Workload =
        Workload { objects: 1_000_000, rows: 1, spread: 0.0, ..Workload::NOISY };
    pub const RARE: Workload = Workload { prob: Some(0.001), ..Workload::PLAIN };

    /// As [`Shape::load`].
    pub fn load(self, db: &mut Db) -> Question {
        const NORMAL: &str = "sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())";
        let Workload { objects, rows, dims, spread, are_ratings, prob, is_numbered } = self;
        let centres: String = (1..=dims).map(|i| format!(", {NORMAL} AS c{i}")).collect();
        let column = |i: usize| {
            let value =
                if spread == 0.0 { format!("c{i}") } else { format!("c{i} + {spread} * {NORMAL}") };
            let value = if are_ratings {
                format!("least(5, greatest(1, round(3 + {value})))")
            } else {
                value
            };
            format!(", {value} AS a{i}")
        };
        let columns: String = (1..=dims)
            .map(column)
            .chain(prob.map(|prob| format!(", {prob}::float8 AS p")))
            .chain(is_numbered.then(|| ", s".into()))
            .collect();
        // The rows are shuffled in a query of their own. Beside `ORDER BY random()`, each `random()` in a
        // select list would be taken for that same one.
        db.run(&format!(
            "DROP TABLE IF EXISTS t; SELECT setseed(0);
             CREATE TABLE t AS
             WITH centres AS MATERIALIZED (SELECT k{centres} FROM generate_series(1, {objects}) k),
                  drawn AS MATERIALIZED (SELECT k{columns} FROM centres, generate_series(1, {rows}) s)
             SELECT * FROM drawn ORDER BY random()"
        ));
        self.assert_shape(&Measured::of_table(db, dims));
        warm(db, "t");
        Question::ranked((1..=dims).map(|i| format!("a{i}")).collect(), prob.is_some())
    }

    fn assert_shape(self, found: &Measured) {
        let (objects, rows) = (f64::from(self.objects), f64::from(self.rows));
        assert!((found.objects, found.rows) == (objects, objects * rows), "{found:?}");
        found.assert_shuffled_and_independent();
        let chance = Measured::chance_among(objects);
        assert!(found.centre_correlation.abs() < chance, "{found:?}");
        // Rounding to a rating, and holding it to its range, takes up to a fifth from each spread.
        let slack = if self.are_ratings { 0.2 } else { 0.02 };
        assert!((found.spread - self.spread).abs() <= slack * self.spread, "{found:?}");
        assert!((found.centre_spread - 1.0).abs() < slack + chance, "{found:?}");
    }
}

/// Loads a file of real data as `table`, or says that its rows are left out and returns false.
pub fn load_real(db: &mut Db, file: &str, table: &str) -> bool {
    if real_data::IS_PRESENT {
        real_data::load(db, file, table);
    } else {
        eprintln!("The real data is not here, so {file} is left out.");
    }
    real_data::IS_PRESENT
}

pub fn warm(db: &mut Db, table: &str) {
    db.run(&format!("VACUUM (ANALYZE) {table}"));
    db.run(&format!("SELECT pg_prewarm('{table}')"));
}

/// A question about the table `t`, whose key is `k` and whose attributes are all `min`.
#[derive(Clone)]
pub struct Question {
    pub attributes: Vec<String>,
    pub constraints: String,
    pub weighted: bool,
}

impl Question {
    pub fn ranked(attributes: Vec<String>, weighted: bool) -> Question {
        Question { constraints: attributes.join(" >= "), attributes, weighted }
    }

    pub fn arguments(&self) -> String {
        format!(
            "'t', '{}', 'k', '{}'{}",
            self.constraints,
            self.attributes.join(", "),
            if self.weighted { ", 'p'" } else { "" }
        )
    }

    /// `more` is further arguments, each after a comma.
    pub fn query(&self, more: &str) -> String {
        format!("SELECT * FROM rskyline_prob({}{more})", self.arguments())
    }

    /// About the least that SQL can do with every row.
    pub fn yardstick(&self) -> String {
        format!("SELECT k, max({}) FROM t GROUP BY k", self.attributes.join("), max("))
    }

    pub fn create_index(&self, table: &str) -> String {
        let (columns, prob) =
            (self.attributes.join(" min, "), if self.weighted { ", p prob" } else { "" });
        format!(
            "CREATE INDEX {table}_arsp ON {table} USING arsp (k, {columns} min{prob}) WITH (constraints = '{}')",
            self.constraints
        )
    }
}

/// `sql` under settings that last for that statement.
pub fn with(settings: &[&str], sql: &str) -> String {
    settings
        .iter()
        .map(|setting| format!("SET LOCAL {setting}; "))
        .chain([sql.to_owned()])
        .collect()
}

pub const NO_INDEX: &str = "arsp.enable_index = off";
pub const ONE_THREAD: &str = "arsp.max_threads = 1";
