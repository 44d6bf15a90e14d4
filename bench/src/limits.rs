//! Behaviour at the limits: ten times the default size, little memory, and cancelling.

use std::time::Instant;

use arsp_tests::Db;

use crate::data::{APPROX, NO_INDEX, Shape, with};
use crate::measure::{Table, once, peak_megabytes, seconds};
use crate::workload::Workload;

/// Values of `arsp.memory_limit`, in MB.
const LIMITS: [u32; 4] = [2, 8, 16, 32];

const RATIOS: &str = "'t', 'a1 / a4 between 0.5 and 2, a2 / a4 between 0.5 and 2, a3 / a4 between 0.5 and 2', 'k', 'a1, a2, a3, a4', 'p'";

/// The functions that read rows, and the algorithms that can take many.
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
    let outcomes =
        format!("SELECT count(*) FROM rskyline_choose({RATIOS}, rows_are => 'outcomes')")
            .replace("a1, a2, a3, a4", "a1 else 1, a2 else 1, a3 else 1, a4 else 1");
    let algorithms =
        ["loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb", "dual"].map(algorithm);
    algorithms
        .into_iter()
        .chain(functions.map(function))
        .chain([
            ("`rskyline_choose` on outcomes".into(), outcomes),
            ("`rskyline_prob_over`".into(), window.into()),
            ("`rskyline_object_prob_over`".into(), window.replace("rskyline_", "rskyline_object_")),
        ])
        .collect()
}

/// Calls that draw samples, on a table that it makes.
fn sampling_statements(db: &mut Db) -> Vec<(String, String)> {
    let six = Workload::SIX.load(db);
    assert!(six.is_sampled(db));
    let call = |name: &str| (format!("`{name}`, sampling *six*"), six.call(name, ""));
    vec![call(APPROX), call("rskyline_best")]
}

pub fn run(db: &mut Db) {
    println!(
        "\n| Peak MB under a limit of | {} |\n| --- |{}",
        LIMITS.map(|limit| format!("{limit} MB")).join(" | "),
        " ---: |".repeat(LIMITS.len())
    );
    Shape { objects: 300, phi: 0.5, ..Shape::DEFAULT }.load(db);
    memory(db, statements());
    let sampling = sampling_statements(db);
    memory(db, sampling.clone());

    let table = &mut Table::new(
        "Stopped by `statement_timeout`",
        &[("Times stopped", 0), ("Longest delay, ms", 0)],
    );
    cancelling(db, table, sampling);
    Shape { phi: 1.0, ..Shape::DEFAULT }.load(db);
    cancelling(db, table, statements());
    let vertices = "SELECT rskyline_vertices(rskyline_generate_constraints('im', 12, 60), 'a,b,c,d,e,f,g,h,i,j,k,l')";
    let with_workers = with(
        &["max_parallel_workers_per_gather = 2"],
        &format!("SELECT count(*) FROM rskyline_prob({RATIOS})"),
    );
    let others = vec![
        ("`rskyline_vertices`".into(), vertices.into()),
        ("`rskyline_prob` with workers".into(), with_workers),
    ];
    cancelling(db, table, others);
}

/// PostgreSQL's own share, such as the rows returned, is under `work_mem`, which is set low here.
fn memory(db: &mut Db, statements: Vec<(String, String)>) {
    for (label, sql) in statements {
        let cells = LIMITS.map(|limit| {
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

fn cancelling(db: &mut Db, table: &mut Table, statements: Vec<(String, String)>) {
    for (label, sql) in statements {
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
