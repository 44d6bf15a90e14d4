//! The arguments that all functions share: roles, constraints, units and the filter.

use rand::Rng;

use crate::schema::{Key, Schema, Weight};
use crate::{Random, pick};

/// Constraints, with their region's vertices, which are known without asking arsp.
#[derive(Clone)]
pub struct Region {
    pub constraints: String,
    /// In whole-number proportions.
    pub vertices: Vec<Vec<i64>>,
    pub is_ratios: bool,
    /// Whether it is a trade-off, whose rate is drawn evenly and whose second attribute is the unit.
    pub is_trade_off: bool,
}

impl Region {
    pub fn free(dims: usize) -> Region {
        let vertex = |only| (0..dims).map(|weight| i64::from(weight == only)).collect();
        Region {
            constraints: String::new(),
            vertices: (0..dims).map(vertex).collect(),
            is_ratios: false,
            is_trade_off: false,
        }
    }

    fn ranked(dims: usize) -> Region {
        let names: Vec<String> = (1..=dims).map(|number| format!("a{number}")).collect();
        let vertex = |last| (0..dims).map(|weight| i64::from(weight <= last)).collect();
        Region {
            constraints: names.join(" >= "),
            vertices: (0..dims).map(vertex).collect(),
            is_ratios: false,
            is_trade_off: false,
        }
    }

    /// The face of the simplex on which the first two weights are equal.
    fn face(dims: usize) -> Region {
        let mut vertices = Region::free(dims).vertices.split_off(1);
        vertices[0][0] = 1;
        Region { constraints: "a1 = a2".into(), vertices, is_ratios: false, is_trade_off: false }
    }

    /// Each weight is from `low` to `high` halves of the last.
    pub fn ratios(dims: usize, low: i64, high: i64) -> Region {
        let mut vertices = vec![vec![2]];
        for _ in 1..dims {
            let with =
                |halves: i64| vertices.iter().map(move |rest| [&[halves][..], rest].concat());
            vertices = with(low).chain(with(high).filter(|_| high > low)).collect();
        }
        let range = |number| format!("a{number} / a{dims} between {low}/2 and {high}/2");
        let constraints: Vec<String> = (1..dims).map(range).collect();
        Region {
            constraints: constraints.join(", "),
            vertices,
            is_ratios: true,
            is_trade_off: false,
        }
    }

    /// One of the first attribute is worth from `low` to `high` of the second.
    fn trade_off(criteria: &[Criterion], low: i64, high: i64) -> Region {
        let [first, second] = [0, 1].map(|attribute| criteria[attribute].per.unwrap_or(1));
        let mut vertices = vec![vec![low * first, second], vec![high * first, second]];
        vertices.dedup();
        Region {
            constraints: format!("a1 worth {low} to {high} a2"),
            vertices,
            is_ratios: true,
            is_trade_off: true,
        }
    }

    fn draw(random: &mut Random, dims: usize) -> Region {
        match random.random_range(0..8) {
            _ if dims == 1 => Region::free(dims),
            0..3 => Region::free(dims),
            3 | 4 => Region::ranked(dims),
            5 => Region::face(dims),
            6 => Region::ratios(dims, 1, pick(random, &[2, 6])),
            _ => Region::ratios(dims, 3, 3),
        }
    }
}

/// A `filter` argument, and the WHERE clause that it stands for.
#[derive(Clone, Copy)]
pub struct Filter {
    pub json: &'static str,
    pub sql: &'static str,
}

const FILTERS: [(&str, &str); 9] = [
    (r#"{"f": {"<": 5}}"#, "f < 5"),
    (r#"{"f": {">=": 2.5, "<": 40000}}"#, "f >= 2.5 AND f < 40000"),
    (r#"{"f": [1, 3.0, 6, 7.5, 8, null]}"#, "f IN (1, 3, 6, 8) OR f IS NULL"),
    (r#"{"f": {"<>": [0, 9]}, "s": {"<=": 1}}"#, "f NOT IN (0, 9) AND s <= 1"),
    (r#"{"f": 6}"#, "f = 6"),
    (r#"{"f": []}"#, "false"),
    (r#"{"a1": {"<>": null}, "id": {">": 0}}"#, "a1 IS NOT NULL AND id > 0"),
    // The last two are only for an integer key.
    (
        r#"{"k": {"<>": [1, 2, 3, 5, 8, 13, 21, 34, 55, 89]}}"#,
        "k NOT IN (1, 2, 3, 5, 8, 13, 21, 34, 55, 89)",
    ),
    (r#"{"k": {">": 1}, "f": {">": 3}}"#, "k > 1 AND f > 3"),
];

#[derive(Clone, Copy)]
pub struct Criterion {
    pub is_max: bool,
    pub per: Option<i64>,
    /// What `else` gives.
    pub fallback: Option<i64>,
}

/// Limits on the column `f`, which read the same in `attributes` and in SQL.
const LIMITS: [&str; 4] = ["f <= 6", "f > 1.5", "f < 40000", "f >= 9"];

#[derive(Clone)]
pub struct Question {
    /// One for each of the table's first attributes.
    pub criteria: Vec<Criterion>,
    pub region: Region,
    pub weight: Option<Weight>,
    pub has_scenarios: bool,
    /// It counts only with scenarios.
    pub is_complete: bool,
    pub limit: Option<&'static str>,
    pub nulls: &'static str,
    pub is_scaled: bool,
    pub filter: Option<Filter>,
}

impl Question {
    pub fn draw(random: &mut Random, schema: &Schema) -> Question {
        let dims = schema.attributes.len() - usize::from(random.random_ratio(1, 8));
        let share_with_else = pick(random, &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.0]);
        let criterion = |&in_index: &bool| Criterion {
            is_max: in_index != random.random_ratio(1, 8),
            per: random.random_ratio(1, 10).then(|| pick(random, &[3, 1000])),
            fallback: random.random_bool(share_with_else).then(|| pick(random, &[-1, 0, 2])),
        };
        let criteria: Vec<Criterion> =
            schema.index_maximises[..dims.max(1)].iter().map(criterion).collect();
        let filters = if schema.key == Key::Integer { &FILTERS[..] } else { &FILTERS[..7] };
        let filter = random.random_ratio(1, 3).then(|| pick(random, filters));
        let is_scaled = random.random_ratio(1, 4);
        let region = if criteria.len() == 2 && !is_scaled && random.random_ratio(1, 4) {
            Region::trade_off(&criteria, pick(random, &[0, 1, 3]), pick(random, &[3, 50]))
        } else {
            Region::draw(random, criteria.len())
        };
        Question {
            region,
            criteria,
            weight: schema.weight.filter(|_| random.random_ratio(7, 8)),
            has_scenarios: random.random_ratio(1, 8),
            is_complete: random.random_ratio(1, 3),
            limit: random.random_ratio(1, 10).then(|| pick(random, &LIMITS)),
            nulls: pick(random, &["error", "skip", "absent"]),
            is_scaled,
            filter: filter.map(|(json, sql)| Filter { json, sql }),
        }
    }

    pub fn scale(&self) -> &'static str {
        if self.is_scaled { "minmax" } else { "none" }
    }

    pub fn condition(&self) -> &'static str {
        self.filter.map_or("true", |filter| filter.sql)
    }

    /// The `attributes` argument.
    pub fn attributes(&self) -> String {
        let item = |(criterion, number): (&Criterion, usize)| {
            let per = criterion.per.map_or(String::new(), |per| format!(" per {per}"));
            let fallback =
                criterion.fallback.map_or(String::new(), |value| format!(" else {value}"));
            format!("a{number} {}{per}{fallback}", if criterion.is_max { "max" } else { "min" })
        };
        let mut items: Vec<String> = self.criteria.iter().zip(1..).map(item).collect();
        let scenario = if self.is_complete { "s scenario complete" } else { "s scenario" };
        items.extend(self.has_scenarios.then(|| scenario.into()));
        items.extend(self.limit.map(String::from));
        items.join(", ")
    }

    /// The named arguments from `key` to `scale`.
    pub fn roles(&self, schema: &Schema) -> String {
        let weight =
            self.weight.map_or(String::new(), |weight| format!(", {} => 'w'", weight.name()));
        format!(
            "key => '{}', attributes => '{}'{weight}, nulls => '{}', scale => '{}'",
            schema.key.columns(),
            self.attributes(),
            self.nulls,
            self.scale()
        )
    }

    /// SQL for whether a row keeps to the limit.
    pub fn keeps_limit(&self) -> String {
        format!("coalesce({}, false)", self.limit.unwrap_or("true"))
    }

    /// SQL for each attribute's value, once the limit and `else` have had their effect.
    pub fn outcomes(&self, schema: &Schema) -> Vec<String> {
        let outcome = |(number, criterion): (String, &Criterion)| {
            let kept = format!("CASE WHEN {} THEN {number} END", self.keeps_limit());
            criterion
                .fallback
                .map_or(kept.clone(), |value| format!("coalesce(nullif({kept}, 'NaN'), {value})"))
        };
        self.numbers(schema).into_iter().zip(&self.criteria).map(outcome).collect()
    }

    /// SQL for the number that each of its attributes stands for.
    pub fn numbers(&self, schema: &Schema) -> Vec<String> {
        let columns = schema.attribute_names().into_iter().zip(&schema.attributes);
        columns.take(self.criteria.len()).map(|(name, attribute)| attribute.number(&name)).collect()
    }
}
