//! Tables whose objects overlap, as real ones do.

use arsp_tests::Db;

use crate::data::{Question, warm};
use crate::shape::Measured;

const NORMAL: &str = "sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())";

/// How the values come from standard normal centres and noise.
#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    /// A centre plus `spread` times the noise.
    Normal,
    /// That plus 3, rounded and held to 1..5.
    Ratings,
    /// The exponential of half of that.
    Skewed,
    /// That, less a gain that grows from 0 to 6 over each object's rows. The table is in that order.
    Trending,
    /// As `Normal`, but the centres are uniform on the plane where the attributes sum to 1.
    TradeOff,
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub objects: u32,
    pub rows: u32,
    pub dims: usize,
    pub spread: f64,
    pub values: Values,
    pub prob: Option<f64>,
    /// Whether a column `s` numbers each object's rows, so that they can be taken as scenarios.
    pub is_numbered: bool,
    /// Whether the attributes are `numeric` with two decimal places.
    pub is_numeric: bool,
    pub has_text_keys: bool,
    /// From -1 to 1.
    pub seed: f64,
}

impl Workload {
    pub const NOISY: Workload = Workload {
        objects: 5000,
        rows: 200,
        dims: 4,
        spread: 1.5,
        values: Values::Normal,
        prob: None,
        is_numbered: false,
        is_numeric: false,
        has_text_keys: false,
        seed: 0.0,
    };
    pub const FEW: Workload =
        Workload { objects: 20, rows: 50_000, dims: 3, spread: 2.0, ..Workload::NOISY };
    pub const SIX: Workload = Workload { dims: 6, ..Workload::FEW };
    pub const WIDE: Workload = Workload { objects: 2000, dims: 8, spread: 1.0, ..Workload::NOISY };
    pub const TWELVE: Workload = Workload { objects: 1000, dims: 12, ..Workload::WIDE };
    pub const RANGES: Workload = Workload { objects: 500, rows: 100, ..Workload::WIDE };
    pub const RATINGS: Workload =
        Workload { objects: 10_000, dims: 5, values: Values::Ratings, ..Workload::RANGES };
    pub const STARS: Workload = Workload { objects: 200, dims: 12, ..Workload::RATINGS };
    pub const TRADE_OFF: Workload = Workload {
        objects: 2000,
        rows: 500,
        dims: 3,
        spread: 0.02,
        values: Values::TradeOff,
        ..Workload::NOISY
    };
    pub const PLAIN: Workload =
        Workload { objects: 1_000_000, rows: 1, spread: 0.0, ..Workload::NOISY };
    pub const RARE: Workload = Workload { prob: Some(0.001), ..Workload::PLAIN };

    /// Creates the table `t (k, a1, …)`, checks its shape, and leaves it vacuumed and in shared buffers.
    pub fn load(self, db: &mut Db) -> Question {
        let Workload { objects, rows, dims, seed, .. } = self;
        let key = if self.has_text_keys { "'provider-' || md5(k::text) AS k" } else { "k" };
        let columns: String = (1..=dims)
            .map(|attribute| format!(", {} AS a{attribute}", self.value(attribute)))
            .chain(self.prob.map(|prob| format!(", {prob}::float8 AS p")))
            .chain((self.is_numbered || self.values == Values::Trending).then(|| ", s".into()))
            .collect();
        let centres: String =
            (1..=dims).map(|attribute| format!(", {} AS c{attribute}", self.centre())).collect();
        let order = if self.values == Values::Trending { "s, random()" } else { "random()" };
        // The rows are shuffled in a query of their own. Beside `ORDER BY random()`, each `random()` in a
        // select list would be taken for that same one.
        db.run(&format!(
            "DROP TABLE IF EXISTS t; SELECT setseed({seed});
             CREATE TABLE t AS
             WITH centres AS MATERIALIZED (SELECT k{centres} FROM generate_series(1, {objects}) k),
                  drawn AS MATERIALIZED (SELECT {key}{columns} FROM centres, generate_series(1, {rows}) s)
             SELECT * FROM drawn ORDER BY {order}"
        ));
        self.assert_shape(db);
        warm(db, "t");
        Question::ranked((1..=dims).map(|i| format!("a{i}")).collect(), self.prob.is_some())
    }

    /// Exponential numbers, divided by their sum, are uniform on a simplex.
    fn centre(self) -> &'static str {
        if self.values == Values::TradeOff { "-ln(1 - random())" } else { NORMAL }
    }

    fn value(self, attribute: usize) -> String {
        let Workload { rows, dims, spread, .. } = self;
        let noise = if spread == 0.0 { String::new() } else { format!(" + {spread} * {NORMAL}") };
        let value = match self.values {
            Values::Normal => format!("c{attribute}{noise}"),
            Values::Ratings => format!("least(5, greatest(1, round(3 + c{attribute}{noise})))"),
            Values::Skewed => format!("exp((c{attribute}{noise}) / 2)"),
            Values::Trending => format!("c{attribute}{noise} - 6 * s::float8 / {rows}"),
            Values::TradeOff => {
                let centres: Vec<String> = (1..=dims).map(|other| format!("c{other}")).collect();
                format!("c{attribute} / ({}){noise}", centres.join(" + "))
            }
        };
        if self.is_numeric { format!("round(({value})::numeric, 2)") } else { value }
    }

    fn assert_shape(self, db: &mut Db) {
        let (objects, rows) = (f64::from(self.objects), f64::from(self.rows));
        // Undoing the skew or the trend must leave normal values.
        let normal = |column: &str| match self.values {
            Values::Skewed => format!("2 * ln({column})"),
            Values::Trending => format!("{column} + 6 * s::float8 / {rows}"),
            _ => column.to_owned(),
        };
        let found = Measured::of_values(db, &normal("a1"), &normal(&format!("a{}", self.dims)));
        assert!((found.objects, found.rows) == (objects, objects * rows), "{found:?}");
        found.assert_shuffled_and_independent();

        let dims = self.dims as f64;
        let (correlation, centre_spread) = match self.values {
            Values::TradeOff => (-1.0 / (dims - 1.0), ((dims - 1.0) / (dims + 1.0)).sqrt() / dims),
            _ => (0.0, 1.0),
        };
        let chance = Measured::chance_among(objects);
        assert!((found.centre_correlation - correlation).abs() < chance, "{found:?}");
        // Rounding to a rating, and holding it to its range, takes up to a fifth from each spread.
        let slack = if self.values == Values::Ratings { 0.2 } else { 0.02 };
        assert!((found.spread - self.spread).abs() <= slack * self.spread, "{found:?}");
        assert!((found.centre_spread / centre_spread - 1.0).abs() < slack + chance, "{found:?}");
    }
}
