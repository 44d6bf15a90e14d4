//! How well `rskyline_choose` chooses from observations: in simulations, whose true means are known, and from
//! a sample of a real file, whose other rows stand for the truth.
//!
//! The *regret* of a choice is how far its true mean falls short of the best one's.

use std::collections::BTreeMap;
use std::fmt::Write;

use arsp_tests::Db;
use rand::{Rng, SeedableRng};
use rand_distr::{Beta, Distribution, StandardNormal};
use rand_pcg::Pcg64;

use crate::data::load_real;
use crate::measure::Table;

const SEEDS: u64 = 2000;
const REAL_SEEDS: u64 = 400;

/// One option: its true mean, and the rows that were seen of it. Higher is better.
struct Arm {
    truth: f64,
    /// In a paired experiment, one for each scenario in order.
    rows: Vec<f64>,
}

impl Arm {
    fn new(truth: f64, rows: usize, mut observe: impl FnMut() -> f64) -> Arm {
        Arm { truth, rows: (0..rows).map(|_| observe()).collect() }
    }

    fn mean(&self) -> f64 {
        self.rows.iter().sum::<f64>() / self.rows.len() as f64
    }

    /// The same option, where lower was better.
    fn negated(self) -> Arm {
        Arm { truth: -self.truth, rows: self.rows.iter().map(|value| -value).collect() }
    }
}

fn normal(random: &mut Pcg64) -> f64 {
    StandardNormal.sample(random)
}

fn log_uniform(random: &mut Pcg64, least: f64, most: f64) -> usize {
    random.random_range(least.ln()..most.ln()).exp().round() as usize
}

/// An option whose true mean has this `spread`, and whose rows have noise 1.
fn normal_arm(random: &mut Pcg64, spread: f64, rows: usize) -> Arm {
    let truth = spread * normal(random);
    Arm::new(truth, rows, || truth + normal(random))
}

fn uneven_arm(random: &mut Pcg64) -> Arm {
    let rows = log_uniform(random, 1.0, 245.0);
    normal_arm(random, 0.5, rows)
}

fn skewed_arm(random: &mut Pcg64) -> Arm {
    let truth = (0.3 * normal(random)).exp();
    let rows = log_uniform(random, 10.0, 200.0);
    Arm::new(truth, rows, || truth * (normal(random) - 0.5).exp())
}

fn rate_arm(random: &mut Pcg64) -> Arm {
    let truth = Beta::new(4.0, 36.0).unwrap().sample(random);
    let rows = log_uniform(random, 7.0, 1100.0);
    Arm::new(truth, rows, || f64::from(random.random_bool(truth)))
}

fn junk_arm(random: &mut Pcg64, number: usize) -> Arm {
    let truth = if number == 0 { 5000.0 } else { 10.0 + 0.1 * normal(random) };
    Arm::new(truth, 10, || truth * (1.0 + 0.01 * normal(random))).negated()
}

fn click_arm(random: &mut Pcg64) -> Arm {
    let truth = Beta::new(4.0, 796.0).unwrap().sample(random);
    let rows = log_uniform(random, 1.0, 2000.0);
    Arm::new(truth, rows, || f64::from(random.random_bool(truth)))
}

/// Options to whose rows each scenario adds the same large amount.
fn paired_arms(random: &mut Pcg64, options: usize, scenarios: usize) -> Vec<Arm> {
    let mut arms: Vec<Arm> = (0..options).map(|_| normal_arm(random, 0.5, scenarios)).collect();
    for scenario in 0..scenarios {
        let shared = 5.0 * normal(random);
        arms.iter_mut().for_each(|arm| arm.rows[scenario] += shared);
    }
    arms
}

/// A simulation's name, its number of options, and what draws the option with a given number.
type Simulation = (&'static str, usize, fn(&mut Pcg64, usize) -> Arm);

const SIMULATIONS: [Simulation; 9] = [
    ("*two*", 2, |random, _| normal_arm(random, 0.3, 30)),
    ("*small*", 5, |random, _| normal_arm(random, 1.0, 4)),
    ("*uneven*", 40, |random, _| uneven_arm(random)),
    ("*skewed*, `max`", 10, |random, _| skewed_arm(random)),
    ("*skewed*, `min`", 10, |random, _| skewed_arm(random).negated()),
    ("*rates*, `max`", 12, |random, _| rate_arm(random)),
    ("*rates*, `min`", 12, |random, _| rate_arm(random).negated()),
    ("*junk*", 6, junk_arm),
    ("*clicks*", 30, |random, _| click_arm(random)),
];

/// Sums over the decisions of one experiment.
#[derive(Default)]
struct Record {
    decisions: f64,
    confidence: f64,
    right: f64,
    regret: f64,
    plain_regret: f64,
}

impl Record {
    const COLUMNS: [(&str, usize); 3] = [
        ("Stated confidence of rank 1", 2),
        ("How often it was right", 2),
        ("Regret, against the plain average's", 2),
    ];

    fn decide(&mut self, db: &mut Db, arms: &[Arm], attributes: &str, seed: u64) {
        let mut text = String::new();
        for (key, arm) in arms.iter().enumerate() {
            for (number, value) in arm.rows.iter().enumerate() {
                writeln!(text, "{key}\t{number}\t{value}").unwrap();
            }
        }
        db.run("TRUNCATE seen");
        db.copy_in("COPY seen FROM STDIN", text.as_bytes());
        let call = format!(
            "rskyline_choose('seen', '', 'k', '{attributes}', tolerance => 0.01, seed => {seed})"
        );
        let (key, confidence) =
            db.pairs(&format!("SELECT object_key, confidence FROM {call} LIMIT 1")).remove(0);

        let best = arms.iter().map(|arm| arm.truth).fold(f64::MIN, f64::max);
        let chosen = &arms[key.parse::<usize>().unwrap()];
        let plain = arms.iter().max_by(|a, b| a.mean().total_cmp(&b.mean())).unwrap();
        self.decisions += 1.0;
        self.confidence += confidence;
        self.right += f64::from(chosen.truth == best);
        self.regret += best - chosen.truth;
        self.plain_regret += best - plain.truth;
    }

    fn cells(&self) -> [f64; 3] {
        [
            self.confidence / self.decisions,
            self.right / self.decisions,
            self.regret / self.plain_regret,
        ]
    }
}

pub fn run(db: &mut Db) {
    db.run("CREATE TEMP TABLE seen (k int, s int, x float8)");
    let mut table = Table::new("Simulation", &Record::COLUMNS);
    for (name, options, draw) in SIMULATIONS {
        let mut record = Record::default();
        for seed in 0..SEEDS {
            let random = &mut Pcg64::seed_from_u64(seed);
            let arms: Vec<Arm> = (0..options).map(|number| draw(random, number)).collect();
            record.decide(db, &arms, "x max", seed);
        }
        table.row(name, &record.cells());
    }
    for (options, scenarios) in [(2, 10), (6, 5), (40, 8)] {
        let mut record = Record::default();
        for seed in 0..SEEDS {
            let arms = paired_arms(&mut Pcg64::seed_from_u64(seed), options, scenarios);
            record.decide(db, &arms, "x max, s scenario", seed);
        }
        table.row(&format!("*paired*, {options} in {scenarios} scenarios"), &record.cells());
    }
    real_files(db);
}

fn real_files(db: &mut Db) {
    let mut table = Table::new("Real file", &Record::COLUMNS);
    for (name, file, key, score, share, least_rows) in [
        (
            "Flights by route, arrival delay, 1%",
            "flights",
            "origin || dest",
            "-arr_delay",
            0.01,
            100,
        ),
        (
            "NBA players, points + rebounds + assists, 2%",
            "nba_2015_2021",
            "player_id",
            "points + rebounds + assists",
            0.02,
            100,
        ),
        (
            "Coffee by country, flavour + aroma + acidity, 15%",
            "coffee",
            "country",
            "flavor + aroma + acidity",
            0.15,
            10,
        ),
        ("Flights by carrier, arrival delay, 1%", "flights", "carrier", "-arr_delay", 0.01, 100),
    ] {
        db.run("DROP TABLE IF EXISTS t");
        if !load_real(db, &format!("{file}.csv"), "t") {
            continue;
        }
        let mut options: BTreeMap<String, Vec<f64>> = BTreeMap::new();
        let rows = format!("SELECT ({key})::text AS k, ({score})::float8 AS x FROM t");
        for (key, value) in
            db.pairs(&format!("SELECT * FROM ({rows}) r WHERE (k, x) IS NOT NULL ORDER BY k, x"))
        {
            options.entry(key).or_default().push(value);
        }
        // The other rows can stand for the truth only where there are enough of them.
        options.retain(|_, values| values.len() >= least_rows);

        let mut record = Record::default();
        for seed in 0..REAL_SEEDS {
            let random = &mut Pcg64::seed_from_u64(seed);
            let arms: Vec<Arm> =
                options.values().filter_map(|values| split(values, share, random)).collect();
            record.decide(db, &arms, "x max", seed);
        }
        table.row(name, &record.cells());
    }
}

/// An option of which about this `share` of the `values` is seen, unless that is none.
fn split(values: &[f64], share: f64, random: &mut Pcg64) -> Option<Arm> {
    let (rows, rest): (Vec<f64>, Vec<f64>) = values.iter().partition(|_| random.random_bool(share));
    (!rows.is_empty()).then(|| Arm { truth: rest.iter().sum::<f64>() / rest.len() as f64, rows })
}
