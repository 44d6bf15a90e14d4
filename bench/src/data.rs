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

    /// A call of `rskyline_prob`. `more` is further arguments, each after a comma.
    pub fn query(&self, more: &str) -> String {
        self.call("rskyline_prob", more)
    }

    pub fn call(&self, function: &str, more: &str) -> String {
        format!("SELECT * FROM {function}({}{more})", self.arguments())
    }

    /// Who beats the object with the least key.
    pub fn dominators(&self, db: &mut Db) -> String {
        let key = db.text("SELECT min(k) FROM t");
        self.call("rskyline_dominators", "").replace("'k'", &format!("'{key}', 'k'"))
    }

    /// The same question with no constraints.
    pub fn free(&self) -> Question {
        Question { constraints: String::new(), ..self.clone() }
    }

    /// The same question with each weight `between` these.
    pub fn bounded(&self, range: &str) -> Question {
        let constraints =
            self.attributes.iter().map(|name| format!("{name} between {range}, ")).collect();
        Question { constraints, ..self.clone() }
    }

    /// The same question with each weight from 0.5 to 2 times the last.
    pub fn ratios(&self) -> Question {
        let (last, others) = self.attributes.split_last().unwrap();
        let constraints =
            others.iter().map(|name| format!("{name} / {last} between 0.5 and 2, ")).collect();
        Question { constraints, ..self.clone() }
    }

    /// Whether its ranking reads an index, under these settings and with `more` arguments.
    pub fn is_indexed(&self, db: &mut Db, settings: &[&str], more: &str) -> bool {
        let explain = format!("SELECT rskyline_explain({}{more}) ->> 'index'", self.arguments());
        db.text(&with(settings, &explain)) != "NULL"
    }

    /// Whether `rskyline_prob_approx` samples, and does not just give the exact answer.
    pub fn is_sampled(&self, db: &mut Db) -> bool {
        db.one(&format!("SELECT max(std_error) > 0 FROM {APPROX}({})", self.arguments()))
    }

    /// A plain summary of each object, which other times are measured against.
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

pub const APPROX: &str = "rskyline_prob_approx";
pub const NO_INDEX: &str = "arsp.enable_index = off";
pub const ONE_THREAD: &str = "arsp.max_threads = 1";
pub const FORCED: &str = "arsp.force_index = on";
