//! The algorithms by name, and what `auto` stands for.

use super::by_name::enumerate;
use super::dual;
use crate::data::{Instances, ObjectSummaries};
use crate::dominance::typical_dominators;
use crate::region::Region;
use crate::{Context, Preference, Result, error, limits};

/// The `algorithm` argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Auto,
    Enum,
    Loop,
    Kdtt,
    KdttPlus,
    QdttPlus,
    Bnb,
    Dual,
    Points,
    Counters,
}

impl Algorithm {
    pub const NAMES: [(&'static str, Algorithm); 10] = [
        ("auto", Algorithm::Auto),
        ("enum", Algorithm::Enum),
        ("loop", Algorithm::Loop),
        ("kdtt", Algorithm::Kdtt),
        ("kdtt+", Algorithm::KdttPlus),
        ("qdtt+", Algorithm::QdttPlus),
        ("bnb", Algorithm::Bnb),
        ("dual", Algorithm::Dual),
        ("points", Algorithm::Points),
        ("counters", Algorithm::Counters),
    ];

    pub fn parse(name: &str) -> Result<Algorithm> {
        error::choose("algorithm", name, &Algorithm::NAMES)
    }

    pub fn name(self) -> &'static str {
        Algorithm::NAMES[self as usize].0
    }

    /// The two references see every row, so that they check the pruning as well.
    pub fn prunes(self) -> bool {
        !matches!(self, Algorithm::Enum | Algorithm::Loop)
    }

    /// Refuses a region that this algorithm cannot serve, before any row is read.
    pub fn check_region(self, region: &Region, context: &Context) -> Result<()> {
        match self {
            Algorithm::Auto | Algorithm::Loop | Algorithm::Enum => Ok(()),
            Algorithm::Dual => dual::ratios(region).map(drop),
            _ => region.vertices(context).map(drop),
        }
    }

    /// Refuses data that this algorithm cannot serve, before any row is kept.
    pub fn check_summaries(self, summaries: &ObjectSummaries) -> Result<()> {
        if self != Algorithm::Enum {
            return Ok(());
        }
        enumerate::check_size((0..summaries.objects()).map(|object| summaries.rows(object).max(1)))
    }

    /// What `auto` stands for, for the instances that pruning has left.
    pub(super) fn resolve(
        self,
        instances: &Instances,
        preference: &Preference,
        context: &Context,
    ) -> Result<Algorithm> {
        let region = &preference.region;
        let rows = instances.len();
        let vertices = region.vertex_count();
        // DUAL-S tests rows that tie pair by pair, so it gets only what pruning has left small.
        let is_certain = || {
            rows <= 512
                && instances
                    .objects
                    .iter()
                    .all(|object| object.rows().len() == 1 && object.outside == 0.0)
        };
        // A tree's work for a row grows with the vertices, and DUAL's with the row's dominators.
        let suits_a_tree = || match vertices {
            ..=FEW_VERTICES => Ok(true),
            _ if vertices > limits::VERTICES as u64 => Ok(false),
            _ => typical_dominators(instances, preference, context)
                .map(|count| count as u64 > DOMINATORS_FOR_A_VERTEX * vertices),
        };
        Ok(match self {
            Algorithm::Auto if region.are_few(rows) => Algorithm::Loop,
            Algorithm::Auto if region.ratios().is_some() && (is_certain() || !suits_a_tree()?) => {
                Algorithm::Dual
            }
            Algorithm::Auto if vertices > limits::VERTICES as u64 => Algorithm::Loop,
            Algorithm::Auto if suits_counters(rows, instances.objects.len(), vertices) => {
                Algorithm::Counters
            }
            Algorithm::Auto => Algorithm::KdttPlus,
            named => named,
        })
    }
}

/// Counters cost a little for each object, and save more the more rows each object has.
pub(crate) fn suits_counters(rows: usize, objects: usize, vertices: u64) -> bool {
    objects <= 64 && rows >= 4000 * objects.max(8) && (2..=12).contains(&vertices)
}

/// About how many simple steps `auto` takes on the rows that pruning leaves, to within a factor of three.
pub(crate) fn expected_steps(rows: usize, objects: usize, preference: &Preference) -> f64 {
    let vertices = preference.region.vertex_count();
    let count = rows as f64;
    if vertices > limits::VERTICES as u64 {
        return 2.0 * count * count;
    }
    // A row is a rival in this many of a kd-tree's leaves, or in about as many of the smaller problems.
    let dimension = vertices.min(preference.attributes.len() as u64) as f64;
    let mut leaves = (count / 255.0).max(1.0).powf(1.0 - 1.0 / dimension);
    if suits_counters(rows, objects, vertices) {
        leaves /= 3.0;
    }
    count * vertices as f64 * (40.0 + leaves)
}

/// From the sweep in `docs/algorithms.md`.
pub(super) const FEW_VERTICES: u64 = 64;
const DOMINATORS_FOR_A_VERTEX: u64 = 16;
