//! The rows of a case, and what has happened to them: writes, rollbacks, vacuums and index builds.

use rand::Rng;
use rand::seq::SliceRandom;

use crate::schema::{Layout, Schema, Weight};
use crate::{Random, pick};

/// The whole numbers behind one row; see [`crate::schema`].
#[derive(Clone)]
pub struct Row {
    id: Option<i64>,
    values: Vec<Option<i64>>,
    pub weight: Option<i64>,
    scenario: i64,
    filtered: Option<i64>,
    guarded: i64,
}

#[derive(Clone)]
pub enum Step {
    /// `into_child` matters only where the table has a child.
    Insert {
        rows: Vec<Row>,
        into_child: bool,
    },
    CreateIndex,
    Sql(String),
}

/// How the objects' rows lie.
#[derive(Clone, Copy)]
enum Shape {
    /// Each row is anywhere.
    Uniform,
    /// An object's rows are near its centre, so that many objects are pruned.
    Clustered,
    /// What is good in one attribute is bad in the next, so that few are.
    Opposed,
    /// There are few distinct values.
    Tied,
    /// Every object's first row is ahead of every object's second, and so on.
    Layered,
}

fn draw_values(random: &mut Random, shape: Shape, centre: &[i64], number: i64) -> Vec<i64> {
    let along = random.random_range(-100..100);
    let value = |(attribute, &centre): (usize, &i64)| match shape {
        Shape::Uniform => random.random_range(-1000..1000),
        Shape::Clustered => centre + random.random_range(-15..15),
        Shape::Opposed => along * [1, -1][attribute % 2] + random.random_range(0..20),
        Shape::Tied => random.random_range(0..3),
        Shape::Layered => centre + 300 * number,
    };
    centre.iter().enumerate().map(value).collect()
}

/// The weights of one object's rows. Probabilities sum to 1, unless the object `may_be_absent`.
fn draw_weights(
    random: &mut Random,
    schema: &Schema,
    rows: usize,
    may_be_absent: bool,
) -> Vec<i64> {
    if schema.weight != Some(Weight::Prob) {
        return (0..rows).map(|_| pick(random, &[0, 1, 1, 1, 2, 7])).collect();
    }
    let total = if may_be_absent { pick(random, &[1, 500, 900, 999]) } else { 1000 };
    let mut cuts: Vec<i64> = (1..rows).map(|_| random.random_range(0..=total)).collect();
    cuts.extend([0, total]);
    cuts.sort_unstable();
    cuts.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The number of objects, and the most rows of each.
pub type Size = (i64, usize);

pub fn draw_size(random: &mut Random) -> Size {
    match random.random_range(0..100) {
        0..50 => (random.random_range(0..9), pick(random, &[1, 2, 3, 6])),
        50..85 => (random.random_range(9..130), pick(random, &[1, 2, 2, 4])),
        85..93 => (random.random_range(2..12), 80),
        93..98 => (random.random_range(130..400), pick(random, &[1, 3, 6])),
        // Threads and the finer kinds of pruning need thousands of rows.
        _ => pick(random, &[(4500, 1), (1500, 3), (150, 40), (4, 1200)]),
    }
}

fn draw_rows(random: &mut Random, schema: &Schema, (objects, most_rows): Size) -> Vec<Row> {
    use Shape::*;
    let shape =
        pick(random, &[Uniform, Uniform, Clustered, Clustered, Opposed, Opposed, Tied, Layered]);
    let (are_equal, absent_share) =
        (objects > 1000 || most_rows > 1000 || random.random(), pick(random, &[0.0, 0.3, 1.0]));
    let gap_share = pick(random, &[0.0, 0.0, 0.0, 0.0, 0.1]);
    let other_gap_share = gap_share * pick(random, &[0.0, 0.0, 0.5]);
    let mut rows = Vec::new();
    for id in 0..objects {
        let count = if are_equal { most_rows } else { random.random_range(1..=most_rows) };
        // Among few objects with very many rows, one that stood apart would leave little to solve.
        let reach = if most_rows > 1000 { 10 } else { 200 };
        let centre: Vec<i64> =
            schema.attributes.iter().map(|_| random.random_range(0..reach)).collect();
        let may_be_absent = random.random_bool(absent_share);
        for (weight, number) in
            draw_weights(random, schema, count, may_be_absent).into_iter().zip(0..)
        {
            let values = draw_values(random, shape, &centre, number);
            let mut or_null =
                |value: i64, share: f64| (!random.random_bool(share)).then_some(value);
            rows.push(Row {
                id: or_null(id, other_gap_share),
                values: values.into_iter().map(|value| or_null(value, gap_share)).collect(),
                weight: or_null(weight, other_gap_share),
                scenario: random.random_range(0..3),
                filtered: Some(random.random_range(0..11)).filter(|&value| value < 10),
                guarded: random.random_range(0..5),
            });
        }
    }
    rows.shuffle(random);
    rows
}

fn draw_change(random: &mut Random, schema: &Schema) -> Step {
    let chosen = format!("(id + g) % {} = 0", pick(random, &[2, 7, 19]));
    let moved = schema.attributes[0].value("(id * 37 % 101)");
    let (key, values) = (schema.key.columns(), schema.key.values());
    Step::Sql(match random.random_range(0..12) {
        0..4 => "VACUUM t".into(),
        4 => format!("DELETE FROM t WHERE {chosen}"),
        5 => format!("DELETE FROM t WHERE id % 5 = {}", random.random_range(0..5)),
        6 => format!("UPDATE t SET a1 = {moved} WHERE {chosen}"),
        7 => format!("UPDATE t SET f = 9 - f, s = 2 - s WHERE {chosen}"),
        8 => {
            format!("UPDATE t SET id = id + 1 WHERE {chosen}; UPDATE t SET ({key}) = ROW({values})")
        }
        9 => format!("BEGIN; UPDATE t SET a1 = {moved}; DELETE FROM t WHERE {chosen}; ROLLBACK"),
        10 => "REINDEX TABLE t".into(),
        _ => "ANALYZE t".into(),
    })
}

/// The rows arrive in a few batches, mostly the largest first, with the index built at any point.
pub fn draw(random: &mut Random, schema: &Schema, size: Size) -> Vec<Step> {
    let (mut waiting, mut steps) = (draw_rows(random, schema, size), Vec::new());
    while !waiting.is_empty() {
        let kept =
            if steps.len() > 6 { 0 } else { waiting.len() * pick(random, &[0, 1, 1, 4]) / 8 };
        steps.push(Step::Insert { rows: waiting.split_off(kept), into_child: random.random() });
        for _ in 0..pick(random, &[0, 0, 1, 1, 2]) {
            steps.push(draw_change(random, schema));
        }
    }
    let place =
        if random.random() { steps.len().min(1) } else { random.random_range(0..=steps.len()) };
    steps.insert(place, Step::CreateIndex);
    steps
}

impl Row {
    fn sql(&self) -> String {
        let others = [self.weight, Some(self.scenario), self.filtered, Some(self.guarded)];
        let cells = [self.id].into_iter().chain(self.values.iter().copied()).chain(others);
        let cells: Vec<String> =
            cells.map(|cell| cell.map_or("NULL::int".into(), |n| n.to_string())).collect();
        format!("({})", cells.join(","))
    }
}

impl Step {
    pub fn sql(&self, schema: &Schema) -> Vec<String> {
        match self {
            Step::Insert { rows, into_child } => {
                let table =
                    if *into_child && schema.layout == Layout::Inherited { "child" } else { "t" };
                vec![insert(table, rows, schema)]
            }
            Step::CreateIndex => schema.create_index(),
            Step::Sql(sql) => vec![sql.clone()],
        }
    }
}

fn insert(table: &str, rows: &[Row], schema: &Schema) -> String {
    let names = schema.attribute_names();
    let values: Vec<String> = names
        .iter()
        .zip(&schema.attributes)
        .map(|(name, attribute)| attribute.value(name))
        .collect();
    let weight = if schema.weight == Some(Weight::Prob) { "w * 0.001" } else { "w" };
    let rows: Vec<String> = rows.iter().map(Row::sql).collect();
    format!(
        "INSERT INTO {table} SELECT id, {}, {}, {weight}, s, f, g\nFROM (VALUES {}) v (id, {}, w, s, f, g)",
        schema.key.values(),
        values.join(", "),
        rows.join(", "),
        names.join(", ")
    )
}
