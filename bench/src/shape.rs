//! Checks that a generated table has the shape that its benchmark's label claims.

use arsp_tests::Db;

/// What was measured of the first and the last attribute of the table `t`.
#[derive(Debug)]
pub struct Measured {
    pub rows: f64,
    pub objects: f64,
    /// The standard deviation of an object's rows about its mean, and their correlation there. Both are 0
    /// where objects have one row.
    pub spread: f64,
    pub noise_correlation: f64,
    /// The same for the objects' means.
    pub centre_spread: f64,
    pub centre_correlation: f64,
    /// The correlation between a row's key and its place in the table.
    order_correlation: f64,
}

impl Measured {
    pub fn of_table(db: &mut Db, dims: usize) -> Measured {
        Measured::of_values(db, "a1", &format!("a{dims}"))
    }

    /// Measures two expressions in place of those attributes.
    pub fn of_values(db: &mut Db, first: &str, last: &str) -> Measured {
        let row = db.rows(&format!(
            "WITH v AS NOT MATERIALIZED (SELECT k, ({first})::float8 AS x, ({last})::float8 AS y, ctid AS place FROM t),
                  centres AS (SELECT k, rank() OVER (ORDER BY k) AS number, avg(x) AS c1, avg(y) AS c2 FROM v GROUP BY k)
             SELECT ARRAY[rows, objects, sqrt(squares / greatest(rows - objects, 1)), coalesce(noise, 0),
                          spread, centres, sorted]::float8[]
             FROM (SELECT count(*) AS rows, sum((x - c1) * (x - c1)) AS squares, corr(x - c1, y - c2) AS noise,
                          coalesce(corr(number, (place::text::point)[0]), 0) AS sorted
                   FROM v JOIN centres USING (k)) of_rows,
                  (SELECT count(*) AS objects, stddev(c1) AS spread, corr(c1, c2) AS centres FROM centres) of_objects"
        ));
        let figures: Vec<f64> = row[0].get(0);
        Measured {
            rows: figures[0],
            objects: figures[1],
            spread: figures[2],
            noise_correlation: figures[3],
            centre_spread: figures[4],
            centre_correlation: figures[5],
            order_correlation: figures[6],
        }
    }

    /// About five standard errors of a correlation, or of a relative deviation, among so many values.
    pub fn chance_among(count: f64) -> f64 {
        5.0 / count.sqrt()
    }

    /// Asserts that the rows are shuffled, and that an object's rows do not lie along a line.
    pub fn assert_shuffled_and_independent(&self) {
        let allowed = 0.02 + Measured::chance_among(self.rows);
        assert!(self.order_correlation.abs() < allowed, "the rows are not shuffled: {self:?}");
        assert!(self.noise_correlation.abs() < allowed, "attributes share their noise: {self:?}");
    }
}
