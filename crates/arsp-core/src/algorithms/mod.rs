//! The algorithms, behind one interface: instances in, one probability per instance out.

mod bnb;
mod dual;
mod enumerate;
mod kdtt;
mod kdtt_plus;
mod nested_loop;
mod qdtt_plus;
mod traversal;

use crate::data::{Census, Instances, refine};
use crate::preference::Region;
use crate::scores::Scorer;
use crate::{Context, Question, Result, error, parallel};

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
}

impl Algorithm {
    pub const NAMES: [(&'static str, Algorithm); 8] = [
        ("auto", Algorithm::Auto),
        ("enum", Algorithm::Enum),
        ("loop", Algorithm::Loop),
        ("kdtt", Algorithm::Kdtt),
        ("kdtt+", Algorithm::KdttPlus),
        ("qdtt+", Algorithm::QdttPlus),
        ("bnb", Algorithm::Bnb),
        ("dual", Algorithm::Dual),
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
    pub fn check_census(self, census: &Census) -> Result<()> {
        if self != Algorithm::Enum {
            return Ok(());
        }
        enumerate::check_size((0..census.objects()).map(|object| census.rows(object).max(1)))
    }

    /// What `auto` stands for. `docs/algorithms.md` has the measurements behind it.
    fn resolve(self, region: &Region, instances: &Instances) -> Algorithm {
        // DUAL-S tests rows that tie pair by pair, so it gets only what pruning has left small.
        let certain = instances.len() <= 512
            && instances.len() == instances.objects.len()
            && instances.objects.iter().all(|object| object.outside == 0.0);
        match self {
            Algorithm::Auto if region.are_few(instances.len()) => Algorithm::Loop,
            Algorithm::Auto if region.ratios().is_none() => Algorithm::KdttPlus,
            Algorithm::Auto if certain || region.vertex_count() > DUAL_ABOVE => Algorithm::Dual,
            Algorithm::Auto => Algorithm::KdttPlus,
            named => named,
        }
    }
}

/// With more vertices than this, the O(d) test beats comparing ranks.
const DUAL_ABOVE: u64 = 64;

/// What an algorithm is given. There is at least one instance.
#[derive(Clone, Copy)]
struct Problem<'a> {
    instances: &'a Instances,
    question: &'a Question,
    /// An instance whose chance of being unbeaten is at most this may be given probability 0.
    floor: f64,
    context: &'a Context<'a>,
}

impl Problem<'_> {
    fn scorer(&self) -> Result<Scorer> {
        let vertices = self.question.region.vertices(self.context)?;
        Scorer::fitted(vertices, &self.question.units, self.instances, self.context)
    }

    fn solve(&self, algorithm: Algorithm) -> Result<Vec<f64>> {
        self.context.expect(self.instances.len());
        match algorithm {
            _ if self.instances.is_empty() => Ok(Vec::new()),
            Algorithm::Enum => enumerate::solve(self),
            Algorithm::Loop => nested_loop::solve(self),
            Algorithm::Kdtt => kdtt::solve(self),
            Algorithm::Auto | Algorithm::KdttPlus => kdtt_plus::solve(self),
            Algorithm::QdttPlus => qdtt_plus::solve(self),
            Algorithm::Bnb => bnb::solve(self),
            Algorithm::Dual => dual::solve(self),
        }
    }
}

/// The outcome of [`solve`].
pub struct Solution {
    /// By instance, unrounded.
    pub probabilities: Vec<f64>,
    /// The algorithm that ran.
    pub algorithm: Algorithm,
    /// The instances that it was given, after all pruning.
    pub survivors: usize,
}

/// Each instance's probability, right to within `floor` times its existence probability.
pub fn solve(
    instances: &Instances,
    question: &Question,
    algorithm: Algorithm,
    floor: f64,
    context: &Context,
) -> Result<Solution> {
    let algorithm = algorithm.resolve(&question.region, instances);
    let problem = Problem { instances, question, floor, context };
    parallel::run(context, instances.len(), || {
        // Refining pays only for objects with several rows, and for more than a leaf of them.
        let worthwhile = instances.len() > traversal::LEAF.max(2 * instances.objects.len());
        if !(algorithm.prunes() && worthwhile) {
            let probabilities = problem.solve(algorithm)?;
            return Ok(Solution { probabilities, algorithm, survivors: instances.len() });
        }
        let kept = refine::survivors(instances, question.pruning_scorer(context)?, floor, context)?;
        let survivors = instances.subset(&kept, context)?;
        let mut solved = Problem { instances: &survivors, ..problem }.solve(algorithm)?.into_iter();
        let spread = kept.iter().map(|&kept| kept.then(|| solved.next()).flatten().unwrap_or(0.0));
        Ok(Solution {
            probabilities: context.collect(spread)?,
            algorithm,
            survivors: survivors.len(),
        })
    })
}
