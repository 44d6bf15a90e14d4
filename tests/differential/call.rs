//! A call of one function, with arguments from the ends of their ranges, and its SQL.
//!
//! Each query gives a label and an array of numbers for each row of the result; see [`crate::answer`].

use rand::Rng;

use crate::answer::Agreement;
use crate::question::{Question, Region};
use crate::schema::{Key, Schema, Weight};
use crate::{Random, pick};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Cutoff {
    pub min_prob: Option<f64>,
    pub top_k: Option<i32>,
}

impl Cutoff {
    fn draw(random: &mut Random) -> Cutoff {
        Cutoff {
            min_prob: random
                .random_ratio(1, 4)
                .then(|| pick(random, &[0.0, 1e-300, 1e-6, 0.3, 1.0])),
            top_k: random.random_ratio(1, 3).then(|| pick(random, &[0, 1, 1, 3, 10, i32::MAX])),
        }
    }

    fn arguments(self) -> String {
        let min_prob = self.min_prob.map(|least| format!(", min_prob => {least:e}"));
        min_prob.into_iter().chain(self.top_k.map(|k| format!(", top_k => {k}"))).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Function {
    Prob(Cutoff),
    Approx {
        tolerance: f64,
        seed: i64,
    },
    Explain(Cutoff),
    InstanceProb {
        include_zero: bool,
    },
    Skyline,
    Levels {
        max_level: i32,
    },
    Dominators {
        object: i32,
    },
    Best {
        ranks: usize,
        tolerance: f64,
        seed: i64,
    },
    Choose {
        are_outcomes: bool,
        tolerance: f64,
    },
    /// `rskyline_prepare`, and then `rskyline_lookup` for a ratio from 1/2 to 3.
    Lookup(Cutoff),
}

#[derive(Clone)]
pub struct Call {
    pub function: Function,
    pub question: Question,
    pub algorithm: &'static str,
    /// SET commands that must not change the answer.
    pub settings: &'static str,
}

/// So few rows are never sampled for want of memory, under any of the settings.
const ROWS_THAT_ALWAYS_FIT: usize = 300;

const SETTINGS: [&str; 7] = [
    "",
    "",
    "SET LOCAL arsp.max_threads = 1; SET LOCAL arsp.kernel = portable; ",
    "SET LOCAL arsp.max_threads = 3; SET LOCAL arsp.kernel = avx2; ",
    "SET LOCAL arsp.memory_limit = '1MB'; ",
    "SET LOCAL arsp.memory_limit = '10MB'; ",
    "SET LOCAL enable_partition_pruning = off; SET LOCAL DateStyle = 'German'; ",
];

impl Call {
    /// `rows` is about how many the table has.
    pub fn draw(random: &mut Random, schema: &Schema, rows: usize) -> Call {
        let mut question = Question::draw(random, schema);
        let function = match random.random_range(0..22) {
            0 => Function::Explain(Cutoff::draw(random)),
            1 | 2 => Function::InstanceProb { include_zero: random.random() },
            3..6 => Function::Skyline,
            6 | 7 => Function::Levels { max_level: pick(random, &[0, 1, 1, 2, i32::MAX]) },
            8 => Function::Dominators { object: random.random_range(0..6) },
            9..12 => Function::Best {
                ranks: if rows > 600 {
                    pick(random, &[1, 2])
                } else {
                    pick(random, &[1, 2, 5, 100])
                },
                tolerance: if rows > 40 {
                    pick(random, &[0.5, 0.05])
                } else {
                    pick(random, &[0.5, 0.002])
                },
                seed: pick(random, &[0, i64::MIN + 1, i64::MAX]),
            },
            12 if question.criteria.len() == 2 && rows < 600 => {
                (question.region, question.has_scenarios) = (Region::ratios(2, 1, 6), false);
                Function::Lookup(Cutoff::draw(random))
            }
            13..17 => {
                // Most calls need these, or they would be refused.
                for criterion in question.criteria.iter_mut().filter(|_| !rows.is_multiple_of(4)) {
                    criterion.fallback.get_or_insert(1);
                }
                question.has_scenarios |= random.random_ratio(1, 3);
                Function::Choose {
                    are_outcomes: question.weight == Some(Weight::Prob) || random.random(),
                    tolerance: if rows > 40 { 0.05 } else { pick(random, &[0.5, 0.002]) },
                }
            }
            17 | 18 => Function::Approx {
                tolerance: pick(random, &[0.5, 0.01, 1e-6]),
                seed: random.random(),
            },
            _ => Function::Prob(Cutoff::draw(random)),
        };
        let mut algorithms = vec!["loop", "kdtt", "kdtt+", "qdtt+", "bnb", "points", "counters"];
        algorithms.extend(question.region.is_ratios.then_some("dual"));
        algorithms.extend((rows < 12).then_some("enum"));
        let algorithm = if random.random() { "auto" } else { pick(random, &algorithms) };
        Call { function, question, algorithm, settings: pick(random, &SETTINGS) }
    }

    /// One call of each function that has a path of its own for few objects with very many rows.
    pub fn draw_for_many_rows(random: &mut Random, schema: &Schema) -> Vec<Call> {
        let functions = [
            Function::Prob(Cutoff::draw(random)),
            Function::Explain(Cutoff::default()),
            Function::Approx { tolerance: pick(random, &[0.02, 0.005]), seed: random.random() },
            Function::Dominators { object: random.random_range(0..3) },
            Function::Best {
                ranks: pick(random, &[1, 3]),
                tolerance: 0.002,
                seed: random.random(),
            },
            Function::Choose { are_outcomes: true, tolerance: 0.002 },
        ];
        let call = |function| {
            let mut question = Question::draw(random, schema);
            if matches!(function, Function::Choose { .. }) {
                question.criteria.iter_mut().for_each(|criterion| criterion.fallback = Some(1));
            }
            // Counters are chosen only where most of the rows compete together.
            if matches!(function, Function::Explain(_)) {
                question.filter = None;
                question.limit = None;
                question.has_scenarios = false;
            }
            // Otherwise most tables that have a NULL would be refused.
            if question.nulls == "error" {
                question.nulls = "absent";
            }
            Call { function, question, algorithm: "auto", settings: pick(random, &SETTINGS) }
        };
        functions.map(call).into()
    }

    /// How far every path must give the same numbers, for a table of so many `rows`.
    pub fn agreement(&self, rows: usize) -> Agreement {
        let numbers = match self.function {
            // A sample of the rows goes by their locations, which a view does not have.
            Function::Approx { .. } => 0,
            Function::Best { .. } | Function::Choose { .. }
                if self.settings.contains("memory_limit") && rows > ROWS_THAT_ALWAYS_FIT =>
            {
                0
            }
            Function::Best { .. } => usize::MAX,
            _ => 1,
        };
        let rounding = match self.function {
            // The chance of a later place is a difference of greater ones, and has their rounding.
            Function::Best { ranks: 2.., .. } => 1e-12,
            _ => 1e-285,
        };
        Agreement { numbers, rounding }
    }

    pub fn name(&self) -> &'static str {
        match self.function {
            Function::Prob(_) => "rskyline_prob",
            Function::Approx { .. } => "rskyline_prob_approx",
            Function::Explain(_) => "rskyline_explain",
            Function::InstanceProb { .. } => "rskyline_instance_prob",
            Function::Skyline => "rskyline",
            Function::Levels { .. } => "rskyline_levels",
            Function::Dominators { .. } => "rskyline_dominators",
            Function::Best { .. } => "rskyline_best",
            Function::Choose { .. } => "rskyline_choose",
            Function::Lookup(_) => "rskyline_lookup",
        }
    }

    /// The query on a source, unless the function cannot take the `filter` argument that is asked for.
    /// With `joins_back`, a row's object is found from its `row_id`.
    pub fn on_source(
        &self,
        schema: &Schema,
        source: &str,
        filter: Option<&str>,
        joins_back: bool,
    ) -> Option<String> {
        let (name, id, roles) =
            (self.name(), schema.key.id_of_object_key(), self.question.roles(schema));
        let named_filter = filter.map_or(String::new(), |json| format!(", filter => '{json}'"));
        let common =
            format!("'{source}', '{}', {roles}{named_filter}", self.question.region.constraints);
        let solved = format!("{common}, algorithm => '{}'", self.algorithm);
        let select =
            |numbers: &str, from: String| format!("SELECT {id}::text, {numbers} FROM {from}");
        Some(match self.function {
            Function::Prob(cutoff) => select(
                "ARRAY[probability, rank]",
                format!("{name}({solved}{})", cutoff.arguments()),
            ),
            Function::Approx { tolerance, seed } => select(
                "ARRAY[std_error, probability - 5 * std_error, probability + 5 * std_error]",
                format!("{name}({common}, tolerance => {tolerance}, seed => {seed})"),
            ),
            Function::Explain(cutoff) => format!(
                "SELECT 'rows', ARRAY[(e ->> 'rows_returned')::float8, (e ->> 'algorithm' = 'counters')::int, \
                 (e ->> 'workers')::int, coalesce((e #>> '{{shards,rows_sent}}')::int, 0)] \
                 FROM {name}({solved}{}) e",
                cutoff.arguments()
            ),
            Function::InstanceProb { include_zero } => {
                let join = "LEFT JOIN t ON (t.tableoid, t.ctid) = (table_oid, row_id)";
                let (id, join) = if joins_back { ("t.id", join) } else { (id, "") };
                format!(
                    "SELECT concat({id}, attributes), ARRAY[sum(probability), count(*), sum(existence)] \
                     FROM {name}({solved}, include_zero => {include_zero}) {join} GROUP BY 1"
                )
            }
            Function::Skyline => select("1::float8 || attributes", format!("{name}({solved})")),
            Function::Levels { max_level } => select(
                "level::float8 || attributes",
                format!("{name}({solved}, max_level => {max_level})"),
            ),
            Function::Dominators { object } => {
                let key =
                    format!("SELECT object_key FROM rskyline_prob({common}) WHERE {id} = {object}");
                select(
                    "ARRAY[probability]",
                    format!("{name}({solved}, object_key => coalesce(({key}), '?'))"),
                )
            }
            Function::Best { ranks, tolerance, seed } => select(
                "ARRAY[std_error, probability - 5 * std_error] || rank_probabilities",
                format!(
                    "{name}({common}, ranks => {ranks}, tolerance => {tolerance}, seed => {seed})"
                ),
            ),
            Function::Choose { are_outcomes, tolerance } => {
                let rows_are = if are_outcomes { "outcomes" } else { "observations" };
                select(
                    "ARRAY[confidence, expected_loss, row_count, failure_rate] || means",
                    format!("{name}({common}, rows_are => '{rows_are}', tolerance => {tolerance})"),
                )
            }
            Function::Lookup(_) if filter.is_some() => return None,
            Function::Lookup(cutoff) => select(
                "ARRAY[probability, rank]",
                format!(
                    "{name}(rskyline_prepare('{source}', {roles}), 0.5, 3{})",
                    cutoff.arguments()
                ),
            ),
        })
    }

    /// The query with a window function, if there is one for this call.
    pub fn over_a_window(&self, schema: &Schema) -> Option<String> {
        let question = &self.question;
        let prob = match question.weight {
            Some(Weight::Frequency) => return None,
            Some(Weight::Prob) => "w",
            None => "NULL",
        };
        let numbers = question.numbers(schema).join(", ");
        let outcomes = question.outcomes(schema).join(", ");
        let rows = |function: &str| {
            format!(
                "SELECT id, ARRAY[{outcomes}]::float8[] AS attributes, {function}({}, ARRAY[{numbers}{}{}]::float8[], \
                 '{}', '{}', {prob}, '{}', '{}') OVER () AS probability FROM t WHERE {}",
                if schema.key == Key::Pair { "ROW(k, k2)" } else { "k" },
                if question.has_scenarios { ", s" } else { "" },
                if question.limit.is_some() { ", f" } else { "" },
                question.attributes(),
                question.region.constraints,
                question.scale(),
                question.nulls,
                question.condition()
            )
        };
        match self.function {
            Function::Prob(cutoff) if cutoff == Cutoff::default() => Some(format!(
                "SELECT DISTINCT id::text, ARRAY[probability] FROM ({}) r WHERE probability IS NOT NULL",
                rows("rskyline_object_prob_over")
            )),
            Function::InstanceProb { include_zero } => Some(format!(
                "SELECT concat(id, attributes), ARRAY[sum(probability), count(*)] FROM ({}) r \
                 WHERE probability {} 0 GROUP BY 1",
                rows("rskyline_prob_over"),
                if include_zero { ">=" } else { ">" }
            )),
            _ => None,
        }
    }
}
