//! Random questions that use every feature together, and their answers in exact fractions.

use std::collections::{BTreeMap, BTreeSet};

use num_rational::BigRational as Exact;
use num_traits::{One, ToPrimitive, Zero};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

pub const SCHEMA: &str = "
    CREATE TYPE grade AS ENUM ('poor', 'great'); COMMIT; ALTER TYPE grade ADD VALUE 'fair' BEFORE 'great'; COMMIT;
    CREATE TABLE t (id int, k text, day numeric, fold int, a float8, b int, g grade, weight float8, shop int)";
const GRADES: [&str; 3] = ["poor", "fair", "great"];

fn exact(numerator: i64, denominator: i64) -> Exact {
    Exact::new(numerator.into(), denominator.into())
}

#[derive(Clone, Debug)]
pub struct Row {
    key: char,
    /// Its day and its fold.
    scenario: [i64; 2],
    /// `a` in tenths, `b` and the grade's place. `None` is a gap.
    values: [Option<i64>; 3],
    /// In fortieths.
    weight: i64,
    shop: i64,
}

#[derive(Clone, Debug)]
pub struct Question {
    rows: Vec<Row>,
    /// Whether the third attribute, the enum, is used.
    pub is_graded: bool,
    /// How many of day and fold make a scenario.
    pub scenario_columns: usize,
    maximised: [bool; 3],
    pers: [Option<i64>; 3],
    pub minmax: bool,
    pub nulls: &'static str,
    /// `prob`, `frequency` or neither.
    pub weight: Option<&'static str>,
    /// None, a ranking, or `a worth 2 to 5 b`.
    region: u8,
    /// The shops that the filter keeps.
    shops: Option<Vec<i64>>,
}

/// A row that takes part.
struct Instance {
    id: usize,
    key: char,
    scenario: Vec<i64>,
    /// Within its scenario.
    existence: Exact,
    /// `None` if it failed.
    scores: Option<Vec<Exact>>,
}

fn dominates(a: &[Exact], b: &[Exact]) -> bool {
    a != b && a.iter().zip(b).all(|(a, b)| a <= b)
}

impl Instance {
    fn beats(&self, other: &Instance) -> bool {
        (self.key != other.key && self.scenario == other.scenario)
            && self.scores.as_ref().zip(other.scores.as_ref()).is_some_and(|(a, b)| dominates(a, b))
    }
}

impl Question {
    pub fn random(random: &mut Pcg64) -> Question {
        let (nulls, keys) = (
            *["error", "skip", "absent", "absent"].choose(random).unwrap(),
            random.random_range(1..7),
        );
        let count = random.random_range(1..20);
        let mut row = |_| Row {
            key: char::from(b'a' + random.random_range(0..keys)),
            scenario: [random.random_range(0..3), random.random_range(0..2)],
            values: [0..4, 0..3, 1..4].map(|range| {
                Some(random.random_range(range))
                    .filter(|_| nulls == "error" || !random.random_ratio(1, 10))
            }),
            weight: random.random_range(0..3),
            shop: random.random_range(0..4),
        };
        let rows = (0..count).map(&mut row).collect();
        let pers = [0; 3].map(|_| [None, None, Some(3), Some(10)].choose(random).copied().unwrap());
        let region = random.random_range(0..3);
        Question {
            rows,
            is_graded: random.random(),
            scenario_columns: random.random_range(0..3),
            maximised: random.random(),
            pers,
            minmax: random.random() && (region != 2 || (pers[0].is_some() && pers[1].is_some())),
            nulls,
            weight: *[None, Some("prob"), Some("frequency")].choose(random).unwrap(),
            region,
            shops: random
                .random::<bool>()
                .then(|| (0..4).filter(|_| random.random_ratio(3, 4)).collect()),
        }
    }

    fn dims(&self) -> usize {
        2 + usize::from(self.is_graded)
    }

    pub fn insert(&self) -> String {
        let row = |(id, Row { key, scenario: [day, fold], values: [a, b, g], weight, shop }): (
            usize,
            &Row,
        )| {
            // Where a gap may be any failure it is one of each kind, and a day is spelled in two ways.
            let gap = if self.nulls == "absent" {
                ["NULL", "'NaN'", "'-Infinity'"][id % 3]
            } else {
                "NULL"
            };
            let (a, b) = (
                a.map_or(gap.into(), |a| format!("0.{a}")),
                b.map_or("NULL".into(), |b| b.to_string()),
            );
            let g = g.map_or("NULL".into(), |g| format!("'{}'", GRADES[g as usize - 1]));
            format!(
                "({id}, '{key}', {day}{}, {fold}, {a}, {b}, {g}, {weight} / 40.0, {shop})",
                [".0", ""][id % 2]
            )
        };
        format!(
            "INSERT INTO t VALUES {}",
            self.rows.iter().enumerate().map(row).collect::<Vec<_>>().join(", ")
        )
    }

    pub fn attributes(&self) -> String {
        let attribute = |place: usize| {
            let direction =
                [["", "max"], ["asc", "desc"]][place % 2][usize::from(self.maximised[place])];
            format!(
                "{} {direction} {}",
                ["a", "b", "g"][place],
                self.pers[place].map_or(String::new(), |per| format!("per {per}"))
            )
        };
        let scenario = ["day scenario", "fold scenario"][..self.scenario_columns]
            .iter()
            .map(|item| item.to_string());
        scenario.chain((0..self.dims()).map(attribute)).collect::<Vec<_>>().join(", ")
    }

    /// The window functions' `vals`.
    pub fn values(&self) -> String {
        let attributes = ["a", "b", "array_position(enum_range(g), g)"];
        format!(
            "ARRAY[{}]",
            [&["day", "fold"][..self.scenario_columns], &attributes[..self.dims()]]
                .concat()
                .join(", ")
        )
    }

    pub fn constraints(&self) -> &'static str {
        ["", "w[1] >= w[2]", "a worth 2 to 5 b,"][usize::from(self.region)]
    }

    pub fn scale(&self) -> &'static str {
        if self.minmax { "minmax" } else { "none" }
    }

    /// The filter as SQL.
    pub fn condition(&self) -> String {
        self.shops
            .as_ref()
            .map_or("true".into(), |shops| format!("shop = ANY (ARRAY{shops:?}::int[])"))
    }

    /// All the arguments after `source`.
    pub fn arguments(&self) -> String {
        let weight = self.weight.map_or(String::new(), |name| format!(", {name} => 'weight'"));
        let filter = self
            .shops
            .as_ref()
            .map_or(String::new(), |shops| format!(r#", filter => '{{"shop": {shops:?}}}'"#));
        let (constraints, attributes, nulls, scale) =
            (self.constraints(), self.attributes(), self.nulls, self.scale());
        format!(
            "'{constraints}', key => 'k', attributes => '{attributes}', nulls => '{nulls}', scale => '{scale}'{weight}{filter}"
        )
    }

    fn vertices(&self) -> Vec<[i64; 3]> {
        let [a, b] = [0, 1].map(|place| self.pers[place].unwrap_or(1));
        let pairs = [[[1, 0], [0, 1]], [[1, 0], [1, 1]], [[2 * a, b], [5 * a, b]]]
            [usize::from(self.region)];
        pairs
            .map(|[a, b]| [a, b, 0])
            .into_iter()
            .chain(self.is_graded.then_some([0, 0, 1]))
            .collect()
    }

    fn point(&self, row: &Row) -> Option<Vec<Exact>> {
        (0..self.dims())
            .map(|place| Some(exact(row.values[place]?, if place == 0 { 10 } else { 1 })))
            .collect()
    }

    fn instances(&self) -> Vec<Instance> {
        let is_read = |(_, row): &(usize, &Row)| {
            self.shops.as_ref().is_none_or(|shops| shops.contains(&row.shop))
                && (self.nulls != "skip" || self.point(row).is_some())
        };
        let rows: Vec<(usize, &Row)> = self.rows.iter().enumerate().filter(is_read).collect();
        let points: Vec<Vec<Exact>> = rows.iter().filter_map(|(_, row)| self.point(row)).collect();
        let unit = |place: usize| {
            let column = || points.iter().map(|point| point[place].clone());
            let divisor = match self.pers[place] {
                Some(per) => exact(per, 1),
                None if self.minmax => {
                    column().max().unwrap_or_default() - column().min().unwrap_or_default()
                }
                None => Exact::one(),
            };
            if divisor.is_zero() {
                divisor
            } else {
                exact(if self.maximised[place] { -1 } else { 1 }, 1) / divisor
            }
        };
        let scenario = |row: &Row| row.scenario[..self.scenario_columns].to_vec();
        let weight = |row: &Row| if self.weight.is_some() { row.weight } else { 1 };
        let instance = |&(id, row): &(usize, &Row)| {
            let together = rows
                .iter()
                .filter(|(_, other)| (other.key, scenario(other)) == (row.key, scenario(row)));
            let total = if self.weight == Some("prob") {
                40
            } else {
                together.map(|(_, other)| weight(other)).sum::<i64>().max(1)
            };
            let score = |point: &[Exact], vertex: &[i64; 3]| {
                (0..self.dims())
                    .map(|place| &point[place] * unit(place) * exact(vertex[place], 1))
                    .sum()
            };
            let scores = self
                .point(row)
                .map(|point| self.vertices().iter().map(|vertex| score(&point, vertex)).collect());
            Instance {
                id,
                key: row.key,
                scenario: scenario(row),
                existence: exact(weight(row), total),
                scores,
            }
        };
        rows.iter().map(instance).collect()
    }

    pub fn answer(&self) -> Answer {
        let instances = self.instances();
        let scenarios = instances.iter().map(|each| &each.scenario).collect::<BTreeSet<_>>().len();
        Answer { share: exact(1, scenarios.max(1) as i64), instances }
    }
}

pub struct Answer {
    instances: Vec<Instance>,
    /// The probability of one scenario.
    share: Exact,
}

fn by_key(parts: impl Iterator<Item = (char, Exact)>) -> BTreeMap<char, Exact> {
    let mut totals = BTreeMap::new();
    parts.for_each(|(key, part)| *totals.entry(key).or_default() += part);
    totals
}

fn floats<K: ToString>(pairs: impl IntoIterator<Item = (K, Exact)>) -> Vec<(String, f64)> {
    pairs.into_iter().map(|(key, value)| (key.to_string(), value.to_f64().unwrap())).collect()
}

impl Answer {
    fn probability(&self, target: &Instance) -> Exact {
        let beating = by_key(
            self.instances
                .iter()
                .filter(|rival| rival.beats(target))
                .map(|rival| (rival.key, rival.existence.clone())),
        );
        let unbeaten: Exact = beating.into_values().map(|mass| Exact::one() - mass).product();
        if target.scores.is_some() {
            &target.existence * unbeaten * &self.share
        } else {
            Exact::zero()
        }
    }

    pub fn existence_by_id(&self) -> Vec<(String, f64)> {
        floats(self.instances.iter().map(|each| (each.id, &each.existence * &self.share)))
    }

    pub fn by_id(&self) -> Vec<(String, f64)> {
        floats(self.instances.iter().map(|each| (each.id, self.probability(each))))
    }

    pub fn by_object(&self) -> Vec<(String, f64)> {
        floats(by_key(self.instances.iter().map(|each| (each.key, self.probability(each)))))
    }

    pub fn dominators(&self, key: &str) -> Vec<(String, f64)> {
        let targets = self.instances.iter().filter(|each| key.starts_with(each.key));
        let pairs = targets.flat_map(|target| {
            self.instances
                .iter()
                .filter(|rival| rival.beats(target))
                .map(move |rival| (rival, target))
        });
        let totals = by_key(pairs.map(|(rival, target)| {
            (rival.key, &rival.existence * &target.existence * &self.share)
        }));
        floats(totals.into_iter().filter(|(_, total)| !total.is_zero()))
    }

    /// The keys of each level of the means, in order.
    pub fn levels(&self) -> Vec<Vec<String>> {
        let present =
            || self.instances.iter().filter_map(|each| Some((each, each.scores.as_ref()?)));
        let mean = |(key, mass): (char, Exact)| {
            let own = || present().filter(move |(each, _)| each.key == key);
            let score = |vertex: usize| {
                own().map(|(each, scores)| &each.existence * &scores[vertex]).sum::<Exact>() / &mass
            };
            (!mass.is_zero())
                .then(|| (key, (0..own().next().unwrap().1.len()).map(score).collect::<Vec<_>>()))
        };
        let mut left: Vec<_> =
            by_key(present().map(|(each, _)| (each.key, each.existence.clone())))
                .into_iter()
                .filter_map(mean)
                .collect();
        let mut levels = Vec::new();
        while !left.is_empty() {
            let (beaten, best): (Vec<_>, Vec<_>) = left
                .iter()
                .cloned()
                .partition(|mean| left.iter().any(|other| dominates(&other.1, &mean.1)));
            levels.push(best.into_iter().map(|(key, _)| key.to_string()).collect());
            left = beaten;
        }
        levels
    }
}
