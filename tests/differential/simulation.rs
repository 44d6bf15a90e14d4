//! Places and losses by plain simulation, for inputs that are too large to integrate.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use rand::{Rng, SeedableRng};

use crate::Random;
use crate::definition::Rows;

const WORLDS: usize = 100_000;
/// Five times the greatest standard error of a share of those worlds.
pub const ERROR: f64 = 0.008;
const MOST_OBJECTS: usize = 12;

/// What one object averages over the worlds.
pub struct Averages {
    pub places: Vec<f64>,
    /// It means nothing unless every object is always present.
    pub loss: f64,
}

/// One object in one scenario: the running total of its rows' probabilities, with each row's scores at the vertices.
type Outcomes = Vec<(f64, Vec<f64>)>;

fn outcomes_by_scenario(rows: &Rows) -> Vec<BTreeMap<i32, Outcomes>> {
    let present = rows.present();
    let scores = rows.scores(present.iter().flat_map(|each| &each.point));
    let mut scenarios: BTreeMap<i32, BTreeMap<i32, Outcomes>> =
        rows.instances.iter().map(|each| (each.scenario, BTreeMap::new())).collect();
    for (row, each) in present.iter().enumerate() {
        let own = scenarios.entry(each.scenario).or_default().entry(each.object).or_default();
        let total = own.last().map_or(0.0, |last| last.0) + each.existence();
        // Scores are measured from the first row's, so that a float holds their differences.
        let floats = scores.iter().flat_map(|all| (&all[row] - &all[0]).to_f64());
        own.push((total, floats.collect()));
    }
    scenarios.into_values().collect()
}

/// Each object's averages, if the objects are few and the region is a simplex.
pub fn simulate(rows: &Rows, places: usize) -> Option<BTreeMap<i32, Averages>> {
    let objects = rows.objects();
    if objects.is_empty() || objects.len() > MOST_OBJECTS || !rows.region_is_a_simplex() {
        return None;
    }
    let nothing = |object| (object, Averages { places: vec![0.0; places], loss: 0.0 });
    let mut averages: BTreeMap<i32, Averages> = objects.into_iter().map(nothing).collect();
    let random = &mut Random::seed_from_u64(0);
    for scenario in outcomes_by_scenario(rows).iter().cycle().take(WORLDS) {
        // Exponential shares of the vertices give a uniform point of a simplex.
        let shares: Vec<f64> =
            (0..rows.vertex_count()).map(|_| -(1.0 - random.random::<f64>()).ln()).collect();
        let sum: f64 = shares.iter().sum();
        let mut world = Vec::new();
        for (&object, outcomes) in scenario {
            let point: f64 = random.random();
            if let Some((_, scores)) =
                outcomes.get(outcomes.partition_point(|each| each.0 <= point))
            {
                let score: f64 =
                    scores.iter().zip(&shares).map(|(score, share)| score * share).sum();
                world.push((object, score / sum));
            }
        }
        let best = world.iter().map(|each| each.1).fold(f64::INFINITY, f64::min);
        for &(object, score) in &world {
            let own = averages.get_mut(&object).expect("it is one of the objects");
            own.loss += (score - best) / WORLDS as f64;
            if let Some(chance) =
                own.places.get_mut(world.iter().filter(|other| other.1 < score).count())
            {
                *chance += 1.0 / WORLDS as f64;
            }
        }
    }
    Some(averages)
}
