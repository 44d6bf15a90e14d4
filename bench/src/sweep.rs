//! Varies one of the paper's parameters at a time, over every algorithm, under a time cap.

use arsp_tests::Db;

use crate::data::{DISTRIBUTIONS, Shape};
use crate::measure::{Table, attempt, median};
use crate::plot;

/// `auto` is first. `enum` cannot run at any of these sizes.
pub const ALGORITHMS: [&str; 7] = ["auto", "kdtt+", "kdtt", "qdtt+", "bnb", "dual", "loop"];

#[derive(Clone, Copy)]
enum Constraints {
    /// `wr` or `im`, and how many.
    Generated(&'static str, usize),
    Ratios,
}

/// One parameter's values, each with the seconds of each algorithm; NaN where it did not finish.
pub struct Series {
    pub title: &'static str,
    pub points: Vec<(f64, [f64; ALGORITHMS.len()])>,
}

type Settings = Vec<(f64, Shape, Constraints)>;

fn plan(base: Shape) -> Vec<(&'static str, Settings)> {
    use Constraints::{Generated, Ratios};
    let vary = |values: &[f64], change: &dyn Fn(f64) -> (Shape, Constraints)| -> Settings {
        values.iter().map(|&value| (value, change(value).0, change(value).1)).collect()
    };
    let ranked = |shape: Shape| (shape, Generated("wr", shape.dims - 1));
    let with_dims = |dims: f64| Shape { dims: dims as usize, ..base };
    let objects = [0.25, 1.0, 4.0].map(|factor| factor * f64::from(base.objects));
    vec![
        ("WR, objects m", vary(&objects, &|m| ranked(Shape { objects: m as u32, ..base }))),
        (
            "WR, instances cnt",
            vary(&[100.0, 400.0, 600.0], &|cnt| ranked(Shape { instances: cnt as u32, ..base })),
        ),
        ("WR, attributes d", vary(&[2.0, 4.0, 6.0, 8.0], &|d| ranked(with_dims(d)))),
        ("WR, box length l", vary(&[0.1, 0.3, 0.6], &|length| ranked(Shape { length, ..base }))),
        ("WR, uncertain share φ", vary(&[0.1, 0.8, 1.0], &|phi| ranked(Shape { phi, ..base }))),
        (
            "WR, constraints c (d = 6)",
            vary(&[1.0, 3.0, 5.0], &|c| (with_dims(6.0), Generated("wr", c as usize))),
        ),
        (
            "IM, attributes d",
            vary(&[3.0, 4.0, 6.0], &|d| (with_dims(d), Generated("im", d as usize - 1))),
        ),
        ("IM, constraints c", vary(&[2.0, 4.0, 7.0], &|c| (base, Generated("im", c as usize)))),
        (
            "Ratios, attributes d (m / 10)",
            vary(&[2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 16.0], &|d| {
                (Shape { objects: base.objects / 10, ..with_dims(d) }, Ratios)
            }),
        ),
    ]
}

fn measure(
    db: &mut Db,
    shape: Shape,
    constraints: Constraints,
    cap: u32,
) -> [f64; ALGORITHMS.len()] {
    let (mut question, dims) = (shape.load(db), shape.dims);
    question.constraints = match constraints {
        Constraints::Generated(kind, count) => db.text(&format!(
            "SELECT array_to_string(rskyline_generate_constraints('{kind}', {dims}, {count}), ', ')"
        )),
        Constraints::Ratios => (1..dims)
            .map(|i| format!("a{i} / a{dims} between 0.36 and 2.75"))
            .collect::<Vec<_>>()
            .join(", "),
    };
    let statements = ALGORITHMS.map(|name| {
        format!(
            "SET LOCAL statement_timeout = '{cap}s'; {}",
            question.query(&format!(", algorithm => '{name}'"))
        )
    });
    let mut times = statements.each_ref().map(|sql| vec![attempt(db, sql)]);
    // Those within reach of the best run twice more, in turn.
    let best = times.iter().map(|times| times[0]).fold(f64::NAN, f64::min);
    for _ in 0..2 {
        for (sql, times) in
            statements.iter().zip(&mut times).filter(|(_, times)| times[0] < 3.0 * best)
        {
            times.push(attempt(db, sql));
        }
    }
    times.map(median)
}

pub fn run(db: &mut Db, objects: u32, cap: u32) {
    let mut worst = 0.0f64;
    for distribution in DISTRIBUTIONS {
        let columns: Vec<(&str, usize)> =
            ALGORITHMS.iter().map(|&name| (name, 0)).chain([("auto / best", 2)]).collect();
        let mut table = Table::new(&format!("{}, ms", distribution.to_uppercase()), &columns);
        let mut all = Vec::new();
        for (title, settings) in plan(Shape { distribution, objects, ..Shape::DEFAULT }) {
            let point = |(value, shape, constraints)| {
                let times = measure(db, shape, constraints, cap);
                let best = times[1..].iter().copied().fold(f64::NAN, f64::min);
                // If only `auto` ran past the cap, it took at least that long.
                let ratio = times[0].min(cap.into()) / best;
                worst = worst.max(ratio);
                table.row(
                    &format!("{title} = {value}"),
                    &[&times.map(|time| time * 1e3)[..], &[ratio]].concat(),
                );
                (value, times)
            };
            all.push(Series { title, points: settings.into_iter().map(point).collect() });
        }
        plot::sweep(distribution, &all, cap.into()).expect("the plot is written");
    }
    println!("\nAt worst, auto takes {worst:.2} times as long as the best named algorithm.");
}
