//! The path from a [`Request`] to its answer: read, prune, solve and rank.
//!
//! `read.rs` makes the first pass, over a table, an index or a window. `scenarios.rs` gives the second
//! pass one scenario at a time, and a source with no scenario column is one scenario. This file puts the
//! steps in order.

mod approx;
mod best;
mod means;
mod read;
mod scenarios;

use std::sync::Arc;

use arsp_core::data::{Instances, Row, Weighting};
use arsp_core::pages::Tid;
use arsp_core::prune::RowSelection;
use arsp_core::questions::ranking::{Cutoff, Ranked, ScenarioAverage};
use arsp_core::second_pass::Scenario;
use arsp_core::{Algorithm, Context, Preference, Result, Solution};
pub use means::{Gap, Means};
use pgrx::pg_sys::{Datum, Oid};
pub use read::Access;

use crate::pg::runtime::text;
use crate::request::Request;
use crate::resources::{Phase, Resources};
use crate::source::{Dataset, Keys, Scan};

/// A request whose source has had its first pass, so that its objects are known and summarised.
pub struct Query<'a> {
    pub request: Request<'a>,
    resources: &'a Resources<'a>,
    pub dataset: Dataset,
    /// The request's preference, scaled to the data.
    pub preference: Arc<Preference>,
    pub access: Access,
    /// What read the relation. A window has none.
    pub scan: Option<Scan>,
    pub statistics: Statistics,
    /// Working space for printing keys.
    printed_key: Vec<u8>,
}

impl<'a> Query<'a> {
    /// Ranks a request's objects by their probability of being unbeaten, down to `cutoff`.
    pub fn rank(
        mut request: Request<'a>,
        cutoff: Cutoff,
        resources: &'a Resources,
    ) -> Result<(Self, Vec<Ranked>)> {
        request.needs_every_object = !cutoff.wants_only_the_best();
        let selection = request.selection(cutoff.first_floor());
        let mut query = Query::read(request, selection, resources)?;
        let mut ranking = query.rank_known_objects(cutoff)?;
        if !query.has_every_object() && !cutoff.is_met_by(&ranking) {
            // The last place is shared by all the objects that have no chance, so they must be found.
            query.request.needs_every_object = true;
            query.read_again(selection)?;
            ranking = query.rank_known_objects(cutoff)?;
        }
        Ok((query, ranking))
    }

    /// Prunes as hard as `cutoff` is likely to allow, and starts again with a lower floor if it does not.
    fn rank_known_objects(&mut self, cutoff: Cutoff) -> Result<Vec<Ranked>> {
        let mut floor = cutoff.first_floor();
        loop {
            let probabilities =
                self.or_from_the_table(|query| query.object_probabilities(floor).map(Some))?;
            let ranking = cutoff.rank(&probabilities, self.context())?;
            match cutoff.lower_floor(floor, &ranking) {
                Some(lower_floor) => floor = lower_floor,
                None => return Ok(ranking),
            }
        }
    }

    /// Each object's probability of being unbeaten, to within `floor`.
    pub fn object_probabilities(&mut self, floor: f64) -> Result<Vec<f64>> {
        let context = self.context();
        let algorithm = self.request.algorithm;
        let selection = self.request.selection(floor);
        self.begin_second_pass(selection)?;

        let prune_and_solve = |scenario: &mut Scenario, preference: &Preference| {
            algorithm.check_summaries(scenario.summaries)?;
            let survivors = scenario.prune(selection, preference, context)?;
            arsp_core::solve_objects(survivors, preference, algorithm, floor, context)
        };
        let mut average = ScenarioAverage::new(self.keys().len(), context)?;
        let mut statistics = Statistics::new(algorithm);
        for solution in self.map_scenarios(prune_and_solve) {
            let solution = solution?;
            statistics.add(&solution);
            average.add(&solution.probabilities);
        }
        self.statistics = statistics;
        self.resources.enter(Phase::Output);
        average.finish(context)
    }

    /// For each scenario in turn, the rows that `selection` asks for, and each one's probability to within
    /// `floor`.
    pub fn instance_probabilities(
        &mut self,
        selection: RowSelection,
        floor: f64,
    ) -> Result<impl Iterator<Item = Result<(Instances, Vec<f64>)>>> {
        let context = self.context();
        let algorithm = self.request.algorithm;
        self.begin_second_pass(selection)?;
        Ok(self.map_scenarios(move |scenario, preference| {
            algorithm.check_summaries(scenario.summaries)?;
            let survivors = scenario.prune(selection, preference, context)?;
            let solution = arsp_core::solve(&survivors, preference, algorithm, floor, context)?;
            Ok((survivors, solution.probabilities))
        }))
    }

    /// The rows that `selection` asks for, of a source that is one scenario; or the means of any source. No
    /// further pass may follow.
    pub fn instances(&mut self, selection: RowSelection) -> Result<Instances> {
        let instances = self.or_from_the_table(|query| query.collect(selection).map(Some))?;
        self.dataset.free_rows();
        Ok(instances)
    }

    fn collect(&mut self, selection: RowSelection) -> Result<Instances> {
        let context = self.context();
        let weighting = self.dataset.weighting;
        self.begin_second_pass(selection)?;
        if selection.is_for_means() {
            self.tell_of_ignored_failures()?;
        }
        if self.dataset.scenarios.is_some() && weighting != Weighting::Relative {
            // Only a look at each scenario finds an object whose probabilities sum to too much.
            self.map_scenarios(|_, _| Ok(())).collect::<Result<()>>()?;
        }
        let (summaries, mut rows) = self.dataset.second_pass(self.scan.as_mut(), self.resources);
        Scenario::new(summaries, &mut rows).collect(selection, weighting, &self.preference, context)
    }

    /// Calls `visit` on every row that was read.
    pub fn replay(&mut self, visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let every_object = self.context().filled(self.keys().len(), true)?;
        self.dataset.replay(self.scan.as_mut(), &every_object, self.resources, visit)
    }

    fn context(&self) -> &'a Context<'a> {
        &self.resources.context
    }

    pub fn keys(&self) -> &Keys {
        &self.dataset.keys
    }

    /// An object's key, as `text`.
    pub fn key(&mut self, object: u32) -> Result<Datum> {
        let context = self.context();
        self.dataset.keys.print(object, &mut self.printed_key, context)?;
        Ok(text::varlena(&self.printed_key))
    }

    /// Makes these origins fit for [`Query::locate`]. An index may name a row by an older version of it.
    pub fn settle_origins<'o>(
        &self,
        origins: impl ExactSizeIterator<Item = &'o mut u64>,
    ) -> Result<()> {
        match (&self.scan, &self.access) {
            (Some(scan), Access::Index { .. }) => {
                scan.follow_updates(self.context().collect(origins)?, self.context())
            }
            _ => Ok(()),
        }
    }

    /// The `tableoid` and `ctid` of a row, if it has them.
    pub fn locate(&self, origin: u64) -> Option<(Oid, Tid)> {
        self.scan.as_ref()?.locate(origin)
    }
}

/// What `rskyline_explain` reports of the last computation of probabilities.
#[derive(Clone, Copy)]
pub struct Statistics {
    /// The algorithm that ran on the largest scenario.
    pub algorithm: Algorithm,
    /// The instances that pruning left, in the largest scenario and in all of them.
    most_survivors: usize,
    pub survivors: usize,
}

impl Statistics {
    fn new(algorithm: Algorithm) -> Self {
        Statistics { algorithm, most_survivors: 0, survivors: 0 }
    }

    fn add<T>(&mut self, solution: &Solution<T>) {
        if solution.survivors >= self.most_survivors {
            self.algorithm = solution.algorithm;
            self.most_survivors = solution.survivors;
        }
        self.survivors += solution.survivors;
    }
}
