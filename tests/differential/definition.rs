//! The manual's definitions, computed the slow way from the rows that a plain SELECT returns.
//!
//! Scores and means are exact fractions, and weights are whole numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use arsp_tests::Db;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::question::Question;
use crate::schema::{Schema, Weight};

pub struct Instance {
    pub object: i32,
    pub scenario: i32,
    /// Its object and its attributes, as the queries print them.
    pub label: String,
    /// `None` for a failed outcome.
    pub point: Option<Vec<BigRational>>,
    /// Its probability within its scenario is `weight / total`.
    pub weight: i64,
    pub total: i64,
    pub took_else: bool,
    /// What it adds to its object's `row_count`.
    pub count: i64,
}

impl Instance {
    pub fn existence(&self) -> f64 {
        self.weight as f64 / self.total as f64
    }
}

/// The rows that a question is about.
pub struct Rows {
    /// By scenario, and then by object.
    pub instances: Vec<Instance>,
    pub scenarios: f64,
    pub has_scenarios: bool,
    /// For each vertex, what one of each attribute adds to the score there.
    vertices: Vec<Vec<BigRational>>,
}

pub fn whole(number: i64) -> BigRational {
    BigRational::from_integer(number.into())
}

/// The greatest of some values less the least, or 0 if there are none.
pub fn range<'a>(values: impl Iterator<Item = &'a BigRational> + Clone) -> BigRational {
    values.clone().max().zip(values.min()).map_or(whole(0), |(high, low)| high - low)
}

fn fraction(decimal: &str) -> BigRational {
    let (before, after) = decimal.split_once('.').unwrap_or((decimal, ""));
    format!("{before}{after}/1{}", "0".repeat(after.len())).parse().expect("it is a decimal")
}

/// The instances that a SELECT finds, and the SQLSTATE for each row that the call must refuse.
fn select(db: &mut Db, schema: &Schema, question: &Question) -> (Vec<Instance>, Vec<&'static str>) {
    let numbers = question.outcomes(schema).join(", ");
    let stored = question.numbers(schema).join(", ");
    let keeps_limit = question.keeps_limit();
    let weight = match question.weight {
        Some(Weight::Prob) => "w * 1000",
        Some(Weight::Frequency) => "w",
        None => "1",
    };
    let sql = format!(
        "SELECT id, {}, ({weight})::int8, ARRAY[{numbers}]::text[], concat(id, ARRAY[{numbers}]::float8[]),
                {keeps_limit}, ARRAY[{numbers}] IS DISTINCT FROM ARRAY[{stored}]
         FROM t WHERE {} ORDER BY 2, 1",
        if question.has_scenarios { "s" } else { "0::int" },
        question.condition()
    );
    let (mut instances, mut refusals) = (Vec::new(), Vec::new());
    for row in db.rows(&sql) {
        let (object, weight): (Option<i32>, Option<i64>) = (row.get(0), row.get(2));
        let values: Vec<Option<&str>> = row.get(3);
        let (has_null, has_nan) = (values.contains(&None), values.contains(&Some("NaN")));
        let has_other_null = object.is_none() || weight.is_none();
        let breaks_limit = !row.get::<_, bool>(5);
        if question.nulls == "skip" && ((has_null && !breaks_limit) || has_other_null) {
            continue;
        }
        let are_excused = question.nulls == "absent" || breaks_limit;
        refusals.extend((has_other_null || (has_null && !are_excused)).then_some("22004"));
        refusals.extend((has_nan && !are_excused).then_some("22003"));
        if let Some((object, weight)) = object.zip(weight) {
            let point = (!has_null && !has_nan)
                .then(|| values.iter().flatten().map(|text| fraction(text)).collect());
            instances.push(Instance {
                object,
                scenario: row.get(1),
                label: row.get(4),
                point,
                weight,
                total: 0,
                took_else: breaks_limit || row.get(6),
                count: if question.weight == Some(Weight::Frequency) { weight } else { 1 },
            });
        }
    }
    (instances, refusals)
}

/// Drops the scenarios in which some object has no row. Returns false if that leaves none of them.
fn keep_complete_scenarios(instances: &mut Vec<Instance>) -> bool {
    let objects: BTreeSet<i32> = instances.iter().map(|each| each.object).collect();
    let pairs: BTreeSet<(i32, i32)> =
        instances.iter().map(|each| (each.scenario, each.object)).collect();
    instances.retain(|each| objects.iter().all(|&object| pairs.contains(&(each.scenario, object))));
    objects.is_empty() == instances.is_empty()
}

/// Gives each absence the values of `else`, as `rskyline_choose` does. Returns false if an outcome is left
/// with no score.
fn fill_absences(instances: &mut Vec<Instance>, question: &Question) -> bool {
    let objects: BTreeSet<i32> = instances.iter().map(|each| each.object).collect();
    let scenarios: BTreeSet<i32> = instances.iter().map(|each| each.scenario).collect();
    let mut absences: BTreeMap<(i32, i32), (i64, i64)> = BTreeMap::new();
    for &scenario in &scenarios {
        absences.extend(objects.iter().map(|&object| ((scenario, object), (1, 1))));
    }
    for own in instances.chunk_by(|a, b| (a.scenario, a.object) == (b.scenario, b.object)) {
        let left = own[0].total - own.iter().map(|each| each.weight).sum::<i64>();
        absences.insert((own[0].scenario, own[0].object), (left, own[0].total));
    }
    let point: Option<Vec<BigRational>> =
        question.criteria.iter().map(|each| each.fallback.map(whole)).collect();
    for ((scenario, object), (weight, total)) in
        absences.into_iter().filter(|(_, (left, _))| *left > 0)
    {
        let (label, point) = (String::new(), point.clone());
        instances.push(Instance {
            object,
            scenario,
            label,
            point,
            weight,
            total,
            took_else: true,
            count: 0,
        });
    }
    instances.sort_by_key(|each| (each.scenario, each.object));
    instances.iter().all(|each| each.point.is_some() || each.weight == 0)
}

/// What one of each attribute adds to a score at weight 1.
fn units(instances: &[Instance], question: &Question) -> Vec<BigRational> {
    let mut units = Vec::new();
    for (attribute, criterion) in question.criteria.iter().enumerate() {
        let values =
            || instances.iter().flat_map(|each| &each.point).map(|point| &point[attribute]);
        let divisor = match (criterion.per, values().max().zip(values().min())) {
            (Some(per), _) => whole(per),
            (None, Some((high, low))) if question.is_scaled => high - low,
            (None, _) => BigRational::one(),
        };
        let unit = if divisor.is_zero() { divisor } else { divisor.recip() };
        units.push(if criterion.is_max { -unit } else { unit });
    }
    units
}

/// Replaces each score by the number of smaller ones.
pub fn ranks(scores: &[BigRational]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by_key(|&row| &scores[row]);
    let mut ranks = vec![0; scores.len()];
    let mut smaller = 0;
    for tie in order.chunk_by(|&a, &b| scores[a] == scores[b]) {
        tie.iter().for_each(|&row| ranks[row] = smaller);
        smaller += tie.len();
    }
    ranks
}

/// For each vertex, the ranks of some points.
pub struct Ranked(Vec<Vec<u32>>);

impl Ranked {
    pub fn dominates(&self, a: usize, b: usize) -> bool {
        self.0.iter().all(|ranks| ranks[a] <= ranks[b])
            && self.0.iter().any(|ranks| ranks[a] < ranks[b])
    }

    /// The total weight of those of some `points` that dominate `target`. It is written so as to be vectorised.
    fn weight_dominating(&self, target: usize, points: Range<usize>, weights: &[u32]) -> u32 {
        let mut no_worse = weights[points.clone()].to_vec();
        let mut equal = no_worse.clone();
        for ranks in &self.0 {
            let own = ranks[target];
            for ((no_worse, equal), &rank) in
                no_worse.iter_mut().zip(&mut equal).zip(&ranks[points.clone()])
            {
                *no_worse = if rank <= own { *no_worse } else { 0 };
                *equal = if rank == own { *equal } else { 0 };
            }
        }
        no_worse
            .iter()
            .zip(equal)
            .fold(0, |sum, (no_worse, equal)| sum.wrapping_add(no_worse ^ equal))
    }
}

impl Rows {
    /// The rows, or the SQLSTATEs of the errors that the call may refuse them with.
    pub fn read(
        db: &mut Db,
        schema: &Schema,
        question: &Question,
        fills_absences: bool,
    ) -> Result<Rows, Vec<&'static str>> {
        let (mut instances, mut refusals) = select(db, schema, question);
        if question.has_scenarios
            && question.is_complete
            && !keep_complete_scenarios(&mut instances)
        {
            refusals.push("22023");
        }
        for own in instances.chunk_by_mut(|a, b| (a.scenario, a.object) == (b.scenario, b.object)) {
            let sum: i64 = own.iter().map(|each| each.weight).sum();
            let total = if question.weight == Some(Weight::Prob) { 1000 } else { sum.max(1) };
            refusals.extend((sum > total).then_some("22003"));
            own.iter_mut().for_each(|each| each.total = total);
        }
        if fills_absences && !fill_absences(&mut instances, question) {
            refusals.push("22004");
        }
        if !refusals.is_empty() {
            return Err(refusals);
        }
        let units = units(&instances, question);
        let vertex = |weights: &Vec<i64>| {
            // A score is in the unit of the loss, if there is one.
            let sum = match units[..] {
                [ref only] if !only.is_zero() => only.abs(),
                [_, ref unit] if question.region.is_trade_off => whole(weights[1]) * unit.abs(),
                _ => whole(weights.iter().sum()),
            };
            weights.iter().zip(&units).map(|(&weight, unit)| whole(weight) * unit / &sum).collect()
        };
        let scenarios: BTreeSet<i32> = instances.iter().map(|each| each.scenario).collect();
        let vertices = question.region.vertices.iter().map(vertex).collect();
        Ok(Rows {
            instances,
            scenarios: scenarios.len() as f64,
            has_scenarios: question.has_scenarios,
            vertices,
        })
    }

    pub fn objects(&self) -> BTreeSet<i32> {
        self.instances.iter().map(|each| each.object).collect()
    }

    pub fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    /// Of the regions that are drawn, those with no more vertices than attributes are simplices.
    pub fn region_is_a_simplex(&self) -> bool {
        self.vertices.len() <= self.vertices[0].len()
    }

    /// The instances that are not failed outcomes.
    pub fn present(&self) -> Vec<&Instance> {
        self.instances.iter().filter(|each| each.point.is_some()).collect()
    }

    /// For each vertex, each point's score.
    pub fn scores<'a>(
        &self,
        points: impl Iterator<Item = &'a Vec<BigRational>> + Clone,
    ) -> Vec<Vec<BigRational>> {
        let score = |point: &[BigRational], vertex: &[BigRational]| {
            point.iter().zip(vertex).map(|(a, b)| a * b).sum()
        };
        self.vertices
            .iter()
            .map(|vertex| points.clone().map(|point| score(point, vertex)).collect())
            .collect()
    }

    /// The most that two points' scores could differ by, if no attribute made up for another.
    pub fn span_of_scores(&self) -> f64 {
        self.span_of_scores_among(self.instances.iter().flat_map(|each| &each.point))
    }

    /// The same for only these points.
    pub fn span_of_scores_among<'a>(
        &self,
        points: impl Iterator<Item = &'a Vec<BigRational>> + Clone,
    ) -> f64 {
        let span = |(attribute, coefficient): (usize, &BigRational)| {
            range(points.clone().map(|point| &point[attribute])) * coefficient.abs()
        };
        let spans = self
            .vertices
            .iter()
            .map(|vertex| vertex.iter().enumerate().map(span).sum::<BigRational>());
        spans.max().and_then(|span| span.to_f64()).unwrap_or(0.0)
    }

    pub fn rank<'a>(&self, points: impl Iterator<Item = &'a Vec<BigRational>> + Clone) -> Ranked {
        let at_a_vertex =
            |scores: &Vec<BigRational>| ranks(scores).into_iter().map(|rank| rank as u32).collect();
        Ranked(self.scores(points).iter().map(at_a_vertex).collect())
    }

    /// For each of [`Rows::present`], the chance that no other object dominates it.
    pub fn unbeaten(&self) -> Vec<f64> {
        let present = self.present();
        let ranked = self.rank(present.iter().flat_map(|each| &each.point));
        let mut objects: Vec<(&Instance, Range<usize>)> = Vec::new();
        for own in present.chunk_by(|a, b| (a.scenario, a.object) == (b.scenario, b.object)) {
            let start = objects.last().map_or(0, |last| last.1.end);
            objects.push((own[0], start..start + own.len()));
        }
        let weights: Vec<u32> = present.iter().map(|each| each.weight as u32).collect();
        let chance = |target: usize| {
            let own = present[target];
            let mut chance = 1.0;
            for (rival, points) in &objects {
                if rival.scenario == own.scenario && rival.object != own.object {
                    let ahead =
                        i64::from(ranked.weight_dominating(target, points.clone(), &weights));
                    chance *= (rival.total - ahead) as f64 / rival.total as f64;
                }
            }
            chance
        };
        (0..present.len()).map(chance).collect()
    }

    /// Each object's probability of being unbeaten.
    pub fn probabilities(&self) -> BTreeMap<i32, f64> {
        let mut weights: BTreeMap<(i32, i32, i64), f64> = BTreeMap::new();
        for (each, unbeaten) in self.present().into_iter().zip(self.unbeaten()) {
            *weights.entry((each.object, each.scenario, each.total)).or_default() +=
                each.weight as f64 * unbeaten;
        }
        // Whole numbers are summed before any division, so that a certainty comes to exactly 1.
        let mut sums: BTreeMap<i32, f64> =
            self.objects().into_iter().map(|object| (object, 0.0)).collect();
        for ((object, _, total), weight) in weights {
            *sums.entry(object).or_default() += weight / total as f64;
        }
        sums.into_iter().map(|(object, sum)| (object, sum / self.scenarios)).collect()
    }

    /// The mean attributes of each object that may exist, given that it does.
    pub fn means(&self) -> BTreeMap<i32, Vec<BigRational>> {
        let mut sums: BTreeMap<i32, (BigRational, Vec<BigRational>)> = BTreeMap::new();
        for each in self.present() {
            let (share, point) =
                (whole(each.weight) / whole(each.total), each.point.iter().flatten());
            let nothing = || (whole(0), point.clone().map(|_| whole(0)).collect());
            let (mass, moments) = sums.entry(each.object).or_insert_with(nothing);
            moments.iter_mut().zip(point).for_each(|(moment, value)| *moment += &share * value);
            *mass += share;
        }
        let existing = sums.into_iter().filter(|(_, (mass, _))| mass.is_positive());
        existing
            .map(|(object, (mass, moments))| {
                (object, moments.iter().map(|moment| moment / &mass).collect())
            })
            .collect()
    }
}

/// For each other object in the scenario of `target` that has a row which `is_ahead`: its number, the chance
/// that it takes such a row, and the chance that it does not.
pub fn ahead_of(
    present: &[&Instance],
    target: usize,
    is_ahead: impl Fn(usize) -> bool,
) -> Vec<(i32, f64, f64)> {
    let own = present[target];
    let mut rivals: Vec<(&Instance, i64)> = Vec::new();
    for (row, &other) in present.iter().enumerate() {
        if other.scenario == own.scenario && other.object != own.object && is_ahead(row) {
            match rivals.last_mut() {
                Some((last, weight)) if last.object == other.object => *weight += other.weight,
                _ => rivals.push((other, other.weight)),
            }
        }
    }
    let chances = |(rival, weight): (&Instance, i64)| {
        let total = rival.total as f64;
        (rival.object, weight as f64 / total, (rival.total - weight) as f64 / total)
    };
    rivals.into_iter().map(chances).collect()
}
