//! Rank acceptability: each object's chance of each place, under a weighting drawn from the region.
//!
//! The weights are sampled. Under one weighting, a sweep over the best few rows sums the outcomes exactly.
//! Where that would take too many rows, the outcomes are sampled as well; `method.rs` decides.

mod axes;
mod best_score;
mod contest;
mod estimate;
mod method;
mod order;
mod problem;
mod sweep;

pub(super) use best_score::BestScore;
pub use estimate::{Acceptability, estimate};
pub use method::Planner;
pub use problem::Problem;

use crate::prune::RowSelection;
use crate::sampling::Sampler;
use crate::scores::Scorer;
use crate::{Context, Kind, Preference, Result, limits};

/// The least and the most `tolerance`.
const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-6..=0.5;

/// The `ranks`, `tolerance` and `seed` arguments.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub ranks: usize,
    pub(super) tolerance: f64,
    pub(super) seed: u64,
}

impl Options {
    pub fn new(ranks: i32, tolerance: f64, seed: i64) -> Result<Options> {
        let ranks = usize::try_from(ranks).ok().filter(|&ranks| ranks > 0).ok_or_else(|| {
            Kind::InvalidArgument.error(format!("ranks must be at least 1, but is {ranks}"))
        })?;
        limits::enforce("ranks", ranks, limits::RANKS)?;
        if !TOLERANCES.contains(&tolerance) {
            let (least, most) = TOLERANCES.into_inner();
            return Err(Kind::InvalidArgument
                .error(format!("tolerance must be between {least} and {most}, not {tolerance}")));
        }
        Ok(Options { ranks, tolerance, seed: seed as u64 })
    }
}

/// The options of a call, with the sampler for its region. It decides which rows a sweep needs.
pub struct Simulation {
    pub options: Options,
    pub sampler: Sampler,
}

impl Simulation {
    /// Whether the region is one point, so that nothing is sampled.
    pub fn is_exact(&self) -> bool {
        self.sampler.dimension() == 0
    }

    /// For a function with jumps, the error of a mean over weightings falls as their number to the power of
    /// minus this.
    fn rate(&self) -> f64 {
        if self.sampler.is_even() { 0.5 + 0.5 / self.sampler.dimension() as f64 } else { 0.5 }
    }

    /// A sweep ends once the chance that any place is still open is at most this.
    fn negligible(&self) -> f64 {
        if self.is_exact() { 1e-15 } else { self.options.tolerance * 1e-3 }
    }

    /// What ending sweeps early and pruning may have taken from any object's chance of first place. It is
    /// the standard error of an object that is in no problem.
    pub fn least_error(&self, problems: &[Problem]) -> f64 {
        let is_cut_short = problems.iter().any(|problem| problem.may_lack_chances(self));
        if is_cut_short && !self.is_exact() { self.negligible() } else { 0.0 }
    }

    /// The rows that a sweep can reach.
    ///
    /// A row takes one of `k` places only with fewer than `k` dominators present. For any `z` between
    /// 0 and 1, Markov's inequality bounds that chance by `E[z^dominators] / z^(k-1)`; and that
    /// expectation is the chance of being unbeaten if each dominator lets it off with probability `z`.
    pub fn selection(&self) -> RowSelection {
        let floor = self.negligible() / 2.0;
        let spare = (self.options.ranks - 1) as f64;
        if spare == 0.0 {
            return RowSelection::Above(floor);
        }
        let escape = spare / (spare - floor.ln());
        RowSelection::Thinned { floor: floor * escape.powf(spare), escape }
    }

    /// Scores at the vertices that span the region.
    pub fn scorer(&self, preference: &Preference, context: &Context) -> Result<Scorer> {
        Scorer::new(&self.sampler.frame, &preference.units, context)
    }
}
