//! Timing and reporting.

use std::time::Instant;

use arsp_tests::Db;

/// Seconds for one statement, with its whole result sent to the client.
pub fn once(db: &mut Db, sql: &str) -> f64 {
    let start = Instant::now();
    db.run(sql);
    start.elapsed().as_secs_f64()
}

/// Seconds, or NaN if the statement is refused or runs past its timeout.
pub fn attempt(db: &mut Db, sql: &str) -> f64 {
    let start = Instant::now();
    match db.client.batch_execute(sql) {
        Ok(()) => start.elapsed().as_secs_f64(),
        Err(error)
            if error.code().is_some_and(|code| {
                ["57014", "0A000", "54000", "53400"].contains(&code.code())
            }) =>
        {
            f64::NAN
        }
        Err(error) => panic!("{sql}: {error:?}"),
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each of `N` measurements. They take turns, after one round to warm up, so that
/// drift in the machine's speed falls on all alike.
pub fn in_turn<const N: usize>(rounds: usize, mut measure: impl FnMut(usize) -> f64) -> [f64; N] {
    let all: Vec<[f64; N]> = (0..=rounds).map(|_| std::array::from_fn(&mut measure)).collect();
    std::array::from_fn(|index| median(all[1..].iter().map(|round| round[index]).collect()))
}

/// Median seconds for each statement.
pub fn seconds<const N: usize>(db: &mut Db, rounds: usize, statements: [&str; N]) -> [f64; N] {
    in_turn(rounds, |index| once(db, statements[index]))
}

/// Prints a Markdown table a row at a time.
pub struct Table {
    /// Each column's decimal places, and its values so far.
    columns: Vec<(usize, Vec<f64>)>,
}

impl Table {
    pub fn new(title: &str, columns: &[(&str, usize)]) -> Table {
        let names: Vec<&str> = columns.iter().map(|column| column.0).collect();
        println!(
            "\n| {title} | {} |\n| --- |{}",
            names.join(" | "),
            " ---: |".repeat(columns.len())
        );
        Table { columns: columns.iter().map(|&(_, places)| (places, Vec::new())).collect() }
    }

    /// NaN leaves a cell empty.
    pub fn row(&mut self, label: &str, values: &[f64]) {
        let cell = |((places, all), &value): (&mut (usize, Vec<f64>), &f64)| {
            all.push(value);
            if value.is_nan() {
                String::new()
            } else {
                format!("{value:.places$}", places = *places)
            }
        };
        println!(
            "| {label} | {} |",
            self.columns.iter_mut().zip(values).map(cell).collect::<Vec<_>>().join(" | ")
        );
    }

    pub fn geometric_mean(mut self) {
        let mean = |(_, all): &(usize, Vec<f64>)| {
            (all.iter().map(|value| value.ln()).sum::<f64>() / all.len() as f64).exp()
        };
        self.row("Geometric mean", &self.columns.iter().map(mean).collect::<Vec<_>>());
    }

    pub fn print(title: &str, columns: &[(&str, usize)], rows: &[(String, Vec<f64>)]) {
        let mut table = Table::new(title, columns);
        rows.iter().for_each(|(label, values)| table.row(label, values));
        table.geometric_mean();
    }
}

/// How far one statement raises a new backend's private memory, in MB, sampled from outside.
/// Returns also whether the statement succeeded.
pub fn peak_megabytes(db: &Db, settings: &str, sql: &str) -> (f64, bool) {
    let mut fresh = db.another();
    fresh.run(&format!("SELECT rskyline_vertices('', 'a'); {settings}"));
    let status = format!("/proc/{}/status", fresh.text("SELECT pg_backend_pid()"));
    let private = || {
        let text = std::fs::read_to_string(&status).unwrap();
        text.lines()
            .find_map(|line| {
                line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse::<f64>().ok()
            })
            .unwrap()
    };
    let (before, mut peak) = (private(), 0.0f64);
    let outcome = std::thread::scope(|scope| {
        let statement = scope.spawn(|| fresh.client.batch_execute(sql));
        while !statement.is_finished() {
            peak = peak.max(private());
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        statement.join().unwrap()
    });
    if let Err(error) = &outcome {
        assert!(
            error.as_db_error().is_some_and(|error| error.message().contains("arsp.memory_limit")),
            "{sql}: {error:?}"
        );
    }
    ((peak - before).max(0.0) / 1024.0, outcome.is_ok())
}
