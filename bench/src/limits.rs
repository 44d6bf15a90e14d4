//! Behaviour at the limits: ten times the default size, little memory, and cancelling.

use std::time::Instant;

use arsp_tests::Db;

use crate::data::{NO_INDEX, Shape, with};
use crate::measure::{Table, once, peak_megabytes, seconds};

const RATIOS: &str = "'t', 'a1 / a4 between 0.5 and 2, a2 / a4 between 0.5 and 2, a3 / a4 between 0.5 and 2', 'k', 'a1, a2, a3, a4', 'p'";

/// Every function and algorithm.
fn statements() -> Vec<(String, String)> {
    let algorithm = |name: &str| {
        (
            format!("`{name}`"),
            format!("SELECT count(*) FROM rskyline_prob({RATIOS}, algorithm => '{name}')"),
        )
    };
    let function = |(name, arguments): (&str, String)| {
        (format!("`{name}`"), format!("SELECT count(*) FROM {name}({arguments})"))
    };
    let functions = [
        ("rskyline_instance_prob", format!("{RATIOS}, include_zero => true")),
        ("rskyline", RATIOS.into()),
        ("rskyline_best", RATIOS.into()),
        ("rskyline_prob_approx", format!("{RATIOS}, tolerance => 0.01")),
        ("rskyline_choose", RATIOS.replace(", 'p'", "")),
        ("rskyline_levels", RATIOS.into()),
        ("rskyline_dominators", RATIOS.replace("'k'", "'1', 'k'")),
        ("rskyline_prepare", "'t', 'k', 'a1, a2', 'p'".into()),
    ];
    let window = "SELECT sum(x) FROM (SELECT rskyline_prob_over(k, ARRAY[a1, a2, a3, a4], 'a, b, c, d', 'a >= b', p) OVER () AS x FROM t) s";
    let algorithms =
        ["loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb", "dual"].map(algorithm);
    algorithms
        .into_iter()
        .chain(functions.map(function))
        .chain([("`rskyline_prob_over`".into(), window.into())])
        .collect()
}

pub fn run(db: &mut Db) {
    memory(db);
    cancelling(db);
}

/// PostgreSQL's own share, such as the rows returned, is under `work_mem`, which is set low here.
fn memory(db: &mut Db) {
    Shape { objects: 300, phi: 0.5, ..Shape::DEFAULT }.load(db);
    let limits = [("2 MB", 2), ("8 MB", 8), ("16 MB", 16), ("32 MB", 32)];
    println!(
        "\n| Peak MB under a limit of | {} |\n| --- |{}",
        limits.map(|limit| limit.0).join(" | "),
        " ---: |".repeat(limits.len())
    );
    for (label, sql) in statements() {
        let cells = limits.map(|(_, limit)| {
            let (peak, finished) = peak_megabytes(
                db,
                &format!("SET work_mem = '256kB'; SET arsp.memory_limit = '{limit}MB'"),
                &sql,
            );
            format!("{peak:.1}{}", if finished { "" } else { " (refused)" })
        });
        println!("| {label} | {} |", cells.join(" | "));
    }
}

fn cancelling(db: &mut Db) {
    Shape { phi: 1.0, ..Shape::DEFAULT }.load(db);
    let mut table = Table::new(
        "Stopped by `statement_timeout`",
        &[("Times stopped", 0), ("Longest delay, ms", 0)],
    );
    let vertices = "SELECT rskyline_vertices(rskyline_generate_constraints('im', 12, 60), 'a,b,c,d,e,f,g,h,i,j,k,l')";
    for (label, sql) in
        statements().into_iter().chain([("`rskyline_vertices`".into(), vertices.into())])
    {
        let delay = |milliseconds: u32| {
            db.run(&format!("SET statement_timeout = {milliseconds}"));
            let start = Instant::now();
            let stopped = db
                .client
                .batch_execute(&sql)
                .is_err_and(|error| error.code().is_some_and(|code| code.code() == "57014"));
            stopped.then(|| start.elapsed().as_secs_f64() * 1e3 - f64::from(milliseconds))
        };
        let delays: Vec<f64> = [50, 200, 350, 500, 650, 800, 1000, 1300, 1700, 2500]
            .into_iter()
            .map_while(delay)
            .collect();
        table.row(&label, &[delays.len() as f64, delays.iter().copied().fold(f64::NAN, f64::max)]);
    }
    db.run("RESET statement_timeout");
}

pub fn large(db: &mut Db) {
    let question = Shape { objects: 160_000, ..Shape::DEFAULT }.load(db);
    println!(
        "\n{} rows; the index builds in {:.0} s.",
        db.text("SELECT count(*) FROM t"),
        once(db, &question.create_index("t"))
    );
    let mut table = Table::new(
        "Ten times the default, IND",
        &[("Query, s", 2), ("Yardsticks", 2), ("Survivors", 0), ("Peak MB", 0)],
    );
    let query = question.query("");
    let [yardstick, scanned, indexed] =
        seconds(db, 1, [&question.yardstick(), &with(&[NO_INDEX], &query), &query]);
    let explanation = db.explain(&question.arguments());
    assert!(explanation["index"].is_string(), "{explanation}");
    for (label, time, settings) in [
        ("From the table", scanned, format!("SET {NO_INDEX}")),
        ("Through the index", indexed, String::new()),
    ] {
        table.row(
            label,
            &[
                time,
                time / yardstick,
                explanation["survivors"].as_f64().unwrap(),
                peak_megabytes(db, &settings, &query).0,
            ],
        );
    }
}
