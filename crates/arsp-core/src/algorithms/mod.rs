//! The algorithms, behind one interface: instances in, probabilities out.
//!
//! `choice.rs` picks one of `nested_loop`, `points`, `dual`, `counters` and `kdtt_plus` for `auto`. The tree algorithms
//! share `space` and `traversal`.

mod by_name;
mod choice;
mod counters;
mod dual;
mod kdtt_plus;
mod nested_loop;
mod points;
pub(crate) mod space;
mod traversal;

use by_name::{bnb, enumerate, kdtt, qdtt_plus};
pub use choice::Algorithm;
pub(crate) use choice::{expected_steps, suits_counters};
pub(crate) use counters::dominating_pairs;
use points::Points;
use traversal::{Candidates, Ranked};

use crate::data::Instances;
use crate::dominance::{Ranks, row_of};
use crate::prune::{self, NEGLIGIBLE, Survivors};
use crate::scores::Scorer;
use crate::{Context, Preference, Result, parallel};

/// What an algorithm is given.
#[derive(Clone, Copy)]
struct Problem<'a> {
    instances: &'a Instances,
    preference: &'a Preference,
    /// An instance whose chance of being unbeaten is at most this may be given probability 0.
    floor: f64,
    context: &'a Context<'a>,
}

/// An algorithm that walks a tree: it gives each target's chance of being unbeaten, and reorders the
/// targets to match.
type Tree = fn(Ranked, &mut [u64]) -> Result<Vec<f64>>;

fn tree(algorithm: Algorithm) -> Option<Tree> {
    match algorithm {
        Algorithm::Kdtt => Some(kdtt::solve),
        Algorithm::KdttPlus => Some(kdtt_plus::solve),
        Algorithm::QdttPlus => Some(qdtt_plus::solve),
        Algorithm::Counters => Some(counters::solve),
        _ => None,
    }
}

impl Problem<'_> {
    fn scorer(&self) -> Result<Scorer> {
        let vertices = self.preference.region.vertices(self.context)?;
        self.instances.scorer(vertices, &self.preference.units, self.context)
    }

    fn candidates(&self) -> Result<Candidates> {
        Candidates::all(
            self.instances,
            Ranks::new(&self.scorer()?, self.instances, self.context)?,
            self.context,
        )
    }

    /// The solution by POINTS, if that is named or suits `auto`. It needs no pruning.
    fn by_points(&self, algorithm: Algorithm) -> Result<Option<Vec<f64>>> {
        let Problem { instances, preference: Preference { region, .. }, context, .. } = *self;
        let points = match algorithm {
            _ if instances.is_empty() => None,
            Algorithm::Points => Points::at_most(usize::MAX, instances, context)?,
            Algorithm::Auto
                if !region.are_few(instances.len())
                    && region.vertex_count() <= choice::FEW_VERTICES =>
            {
                Points::if_few(instances, context)?
            }
            _ => None,
        };
        context.expect(instances.len());
        points.map(|points| points::solve(self, &points)).transpose()
    }

    /// Stages 4 and 5 of pruning. A grid is made only if it could show some rows to have a chance below `small`.
    fn prune(&self, algorithm: Algorithm, small: f64) -> Result<Survivors> {
        let Problem { instances, preference, floor, context } = *self;
        if !algorithm.prunes() || preference.region.are_few(instances.len()) {
            return Ok(Survivors { kept: None, mass_bounds: Vec::new() });
        }
        prune::survivors(
            instances,
            preference.pruning_scorer(context)?,
            floor,
            small.max(floor),
            context,
        )
    }

    /// Each instance's probability, with no more pruning. `algorithm` is resolved.
    fn solve(&self, algorithm: Algorithm) -> Result<Vec<f64>> {
        self.context.expect(self.instances.len());
        match (algorithm, tree(algorithm)) {
            _ if self.instances.is_empty() => Ok(Vec::new()),
            (_, Some(tree)) => {
                let all = self.candidates()?;
                self.by_row(
                    tree,
                    all,
                    self.context.collect((0..self.instances.len()).map(|row| row as u64))?,
                )
            }
            (Algorithm::Enum, _) => enumerate::solve(self),
            (Algorithm::Bnb, _) => bnb::solve(self),
            (Algorithm::Dual, _) => dual::solve(self),
            _ => nested_loop::solve(self),
        }
    }

    /// The probabilities of `targets`, which are reordered to match.
    fn by_target(&self, tree: Tree, all: &Candidates, targets: &mut [u64]) -> Result<Vec<f64>> {
        self.context.expect(targets.len());
        let mut chances = tree(Ranked { problem: *self, all }, targets)?;
        for (chance, target) in chances.iter_mut().zip(targets) {
            *chance *= self.instances.existence[row_of(*target)];
        }
        Ok(chances)
    }

    /// The probabilities of `targets`, and 0 for the other rows.
    fn by_row(&self, tree: Tree, all: Candidates, mut targets: Vec<u64>) -> Result<Vec<f64>> {
        let solved = self.by_target(tree, &all, &mut targets)?;
        drop(all);
        let mut probabilities = self.context.filled(self.instances.len(), 0.0)?;
        let ticker = self.context.ticker();
        for (target, probability) in targets.into_iter().zip(solved) {
            ticker.tick(1)?;
            probabilities[row_of(target)] = probability;
        }
        Ok(probabilities)
    }
}

/// The outcome of solving.
pub struct Solution<T> {
    /// Unrounded.
    pub probabilities: T,
    /// The algorithm that ran.
    pub algorithm: Algorithm,
    /// The instances that it was given, after all pruning.
    pub survivors: usize,
}

impl<T> Solution<T> {
    pub fn try_map<U>(self, change: impl FnOnce(T) -> Result<U>) -> Result<Solution<U>> {
        Ok(Solution {
            probabilities: change(self.probabilities)?,
            algorithm: self.algorithm,
            survivors: self.survivors,
        })
    }
}

/// Each instance's probability, right to within `floor` times its existence probability.
pub fn solve(
    instances: &Instances,
    preference: &Preference,
    algorithm: Algorithm,
    floor: f64,
    context: &Context,
) -> Result<Solution<Vec<f64>>> {
    let problem = Problem { instances, preference, floor, context };
    let solve = |instances: &Instances| {
        let algorithm = algorithm.resolve(instances, preference, context)?;
        Ok(Solution {
            probabilities: Problem { instances, ..problem }.solve(algorithm)?,
            algorithm,
            survivors: instances.len(),
        })
    };
    parallel::run(context, instances.len(), || {
        if let Some(probabilities) = problem.by_points(algorithm)? {
            return Ok(Solution {
                probabilities,
                algorithm: Algorithm::Points,
                survivors: instances.len(),
            });
        }
        let Some(kept) = problem.prune(algorithm, floor)?.kept else { return solve(instances) };
        solve(&instances.subset(&kept, context)?)?.try_map(|solved| {
            let mut solved = solved.into_iter();
            context.collect(
                kept.iter().map(|&kept| kept.then(|| solved.next()).flatten().unwrap_or(0.0)),
            )
        })
    })
}

/// The number and the probability of each object that has a chance, right to within `floor` and to far
/// below its last digit. This takes less work and memory than [`solve`].
pub fn solve_objects(
    mut instances: Instances,
    preference: &Preference,
    algorithm: Algorithm,
    floor: f64,
    context: &Context,
) -> Result<Solution<Vec<(u32, f64)>>> {
    instances.origins = Vec::new();
    let totals = |instances: &Instances, probabilities: Vec<f64>, algorithm| {
        Ok(Solution {
            probabilities: instances.totals_by_object(&probabilities, context)?,
            algorithm,
            survivors: instances.len(),
        })
    };
    parallel::run(context, instances.len(), || {
        let problem = Problem { instances: &instances, preference, floor, context };
        if let Some(probabilities) = problem.by_points(algorithm)? {
            return totals(&instances, probabilities, Algorithm::Points);
        }
        let Survivors { kept, mass_bounds } = problem.prune(algorithm, NEGLIGIBLE)?;
        if let Some(kept) = kept {
            instances = instances.into_subset(&kept, context)?;
        }
        let algorithm = algorithm.resolve(&instances, preference, context)?;
        let problem = Problem { instances: &instances, preference, floor, context };
        let Some(tree) = tree(algorithm).filter(|_| !instances.is_empty()) else {
            return totals(&instances, problem.solve(algorithm)?, algorithm);
        };
        let all = problem.candidates()?;
        instances.forget_values();
        let problem = Problem { instances: &instances, preference, floor, context };
        let targets = prune::targets(&instances, &mass_bounds, context, |targets| {
            problem.by_target(tree, &all, targets)
        })?;
        drop(mass_bounds);
        totals(&instances, problem.by_row(tree, all, targets)?, algorithm)
    })
}
