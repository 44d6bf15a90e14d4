//! The one path from a request to solved instances: load from a table, an index or a window, and then
//! prune and solve each scenario. A source with no scenario column is one scenario.

mod load;
mod request;

use arsp_core::data::{Instances, Row, Weighting};
use arsp_core::pages::Tid;
use arsp_core::prune::RowSelection;
use arsp_core::questions::ranking::{Cutoff, Ranked, Tally};
use arsp_core::second_pass::{Batch, Outcome, Replay, Scenario};
use arsp_core::{Algorithm, Context, Question, Result, Solution};
pub use load::{Access, Need};
use load::{Loaded, load};
use pgrx::pg_sys::{Datum, Oid};
pub use request::{Input, Request, preference};

use crate::pg::runtime::text;
use crate::resources::{Phase, Resources};
use crate::source::{Keys, Scan};

/// What the last solving took.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The algorithm that ran on the largest scenario, and that scenario's instances.
    pub algorithm: Algorithm,
    largest: usize,
    /// The instances left after pruning, in all scenarios.
    pub survivors: usize,
}

pub struct Query<'a> {
    request: &'a Request<'a>,
    resources: &'a Resources<'a>,
    pub loaded: Loaded,
    scan: Option<Scan<'a>>,
    pub effort: Effort,
    printed: Vec<u8>,
}

impl<'a> Query<'a> {
    /// With a `need`, an index may be read for just that.
    pub fn open(
        request: &'a Request,
        need: Option<Need>,
        resources: &'a Resources,
    ) -> Result<Self> {
        let mut scan = match &request.input {
            Input::Relation(source) => Some(Scan::plan(source, request.reading.locations)?),
            Input::Window(..) => None,
        };
        let loaded = load(request, scan.as_mut(), need, resources)?;
        let effort = Effort { algorithm: request.algorithm, largest: 0, survivors: 0 };
        Ok(Query { request, resources, loaded, scan, effort, printed: Vec::new() })
    }

    fn context(&self) -> &'a Context<'a> {
        &self.resources.context
    }

    pub fn keys(&self) -> &Keys {
        &self.loaded.dataset.keys
    }

    /// Reads the index again, if it was read for other rows.
    fn ensure(&mut self, selection: RowSelection) -> Result<()> {
        if let Access::Index { need, .. } = self.loaded.access
            && need.selection != selection
        {
            self.reload(Need { selection, ..need })?;
        }
        self.resources.enter(Phase::Prune);
        Ok(())
    }

    fn reload(&mut self, need: Need) -> Result<()> {
        let earlier = self.loaded.dataset.rows_read;
        self.loaded = load(self.request, self.scan.as_mut(), Some(need), self.resources)?;
        self.loaded.dataset.rows_read += earlier;
        Ok(())
    }

    /// Calls `visit` on every row that was loaded.
    pub fn replay(&mut self, visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let context = self.context();
        let everyone = context.filled(self.keys().len(), true)?;
        self.loaded.dataset.second_pass(self.scan.as_mut(), context).1.replay(&everyone, visit)
    }

    /// The rows that `selection` asks for, of a source that is one scenario; or the means of any source.
    pub fn instances(&mut self, selection: RowSelection) -> Result<Instances> {
        self.ensure(selection)?;
        let (weighting, context) = (self.loaded.dataset.weighting, self.context());
        if self.loaded.dataset.scenarios.is_some() && weighting != Weighting::Relative {
            // Only a look at each scenario finds an object whose probabilities sum to too much.
            self.each_scenario(|_, _| Ok(()), |_, _| Ok(()), Ok)?;
        }
        let (summaries, mut rows) = self.loaded.dataset.second_pass(self.scan.as_mut(), context);
        Scenario::new(summaries, &mut rows).collect(
            selection,
            weighting,
            &self.loaded.question,
            context,
        )
    }

    /// Runs `prune` and then `solve` on each scenario, maybe on other threads, and gives `take` their
    /// outcomes in order.
    pub fn each_scenario<P, T: Send>(
        &mut self,
        prune: impl Fn(&mut Scenario, &Question) -> Result<P> + Sync,
        solve: impl Fn(P, &Question) -> Result<T> + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let (question, context) = (self.loaded.question.clone(), self.context());
        if self.loaded.dataset.scenarios.is_none() {
            let (summaries, mut rows) =
                self.loaded.dataset.second_pass(self.scan.as_mut(), context);
            let pruned = prune(&mut Scenario::new(summaries, &mut rows), &question)?;
            self.resources.enter(Phase::Solve);
            return take(solve(pruned, &question)?);
        }
        let mut next = 0;
        while next < self.loaded.dataset.scenario_count() {
            self.resources.enter(Phase::Prune);
            let mut batch = self.batch_from(next)?;
            self.replay(&mut |row| batch.offer(row, context))?;
            self.resources.enter(Phase::Solve);
            let dataset = &self.loaded.dataset;
            let work = |scenario: &mut Scenario| solve(prune(scenario, &question)?, &question);
            for outcome in batch.map(dataset.keys.len(), dataset.weighting, context, work)? {
                match outcome {
                    Outcome::Done(outcome) => take(outcome)?,
                    Outcome::Overweight(found) => {
                        return Err(dataset.overweight(found, Some(next as u32), context)?);
                    }
                }
                next += 1;
            }
        }
        Ok(())
    }

    /// Room for the scenarios from `first` on, as many as fit a quarter of the memory limit.
    fn batch_from(&self, first: usize) -> Result<Batch> {
        let (dataset, context) = (&self.loaded.dataset, self.context());
        let sizes = dataset.scenarios.as_ref().map_or(&[][..], |all| &all.sizes[first..]);
        let (dims, mut rows) = (dataset.summaries.dims(), 0);
        let most_rows = (context.memory_limit / 4 / Batch::row_bytes(dims)) as u64;
        let fitting = sizes.iter().take_while(|&&size| {
            rows += size;
            rows <= most_rows
        });
        Batch::new(dims, first as u32, &sizes[..fitting.count().max(1)], context)
    }

    /// Solves each scenario for the instances that `selection` selects, to within `floor`. `digest` is given
    /// them with their probabilities, maybe on another thread, and `take` what it makes of them.
    pub fn solve<T: Send>(
        &mut self,
        selection: RowSelection,
        floor: f64,
        digest: impl Fn(Instances, Vec<f64>) -> Result<T> + Sync,
        take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let (named, context) = (self.request.algorithm, self.context());
        let solve = |instances: Instances, question: &Question| {
            arsp_core::solve(&instances, question, named, floor, context)?
                .try_map(|probabilities| digest(instances, probabilities))
        };
        self.solve_each(selection, solve, take)
    }

    /// Gives `take` what `solve` finds for each scenario's instances, and records the effort.
    fn solve_each<T: Send>(
        &mut self,
        selection: RowSelection,
        solve: impl Fn(Instances, &Question) -> Result<Solution<T>> + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        self.ensure(selection)?;
        let (named, context) = (self.request.algorithm, self.context());
        let mut effort = Effort { algorithm: named, largest: 0, survivors: 0 };
        let prune = |scenario: &mut Scenario, question: &Question| {
            named.check_summaries(scenario.summaries)?;
            scenario.instances(selection, question, context)
        };
        self.each_scenario(prune, solve, |Solution { probabilities, algorithm, survivors }| {
            if survivors >= effort.largest {
                (effort.algorithm, effort.largest) = (algorithm, survivors);
            }
            effort.survivors += survivors;
            take(probabilities)
        })?;
        self.effort = effort;
        self.resources.enter(Phase::Output);
        Ok(())
    }

    /// Each object's probability, to within `floor`.
    pub fn probabilities(&mut self, floor: f64) -> Result<Vec<f64>> {
        let (selection, context) = (self.request.needs(floor), self.context());
        self.ensure(selection)?;
        let mut tally = Tally::new(self.keys().len(), context)?;
        let named = self.request.algorithm;
        let solve = |instances, question: &Question| {
            arsp_core::solve_objects(instances, question, named, floor, context)
        };
        self.solve_each(selection, solve, |totals| {
            tally.add(&totals);
            Ok(())
        })?;
        tally.means(context)
    }

    /// The objects down to `cutoff`, best first.
    pub fn rank(
        request: &'a Request,
        cutoff: Cutoff,
        resources: &'a Resources,
    ) -> Result<(Self, Vec<Ranked>)> {
        let need = Need {
            selection: request.needs(cutoff.first_floor()),
            everyone: !cutoff.wants_only_the_best(),
        };
        let mut query = Query::open(request, Some(need), resources)?;
        let mut ranking = cutoff.search(&resources.context, |floor| query.probabilities(floor))?;
        if matches!(query.loaded.access, Access::Index { need: Need { everyone: false, .. }, .. })
            && !cutoff.is_met_by(&ranking)
        {
            // The last place is shared by all the objects that have no chance.
            query.reload(Need { everyone: true, ..need })?;
            ranking = cutoff.search(&resources.context, |floor| query.probabilities(floor))?;
        }
        Ok((query, ranking))
    }

    /// An object's key, as `text`.
    pub fn key(&mut self, object: u32) -> Result<Datum> {
        let context = self.context();
        self.loaded.dataset.keys.print(object, &mut self.printed, context)?;
        Ok(text::varlena(&self.printed))
    }

    /// Makes these origins fit for [`Query::locate`].
    pub fn settle_origins<'o>(
        &self,
        origins: impl ExactSizeIterator<Item = &'o mut u64>,
    ) -> Result<()> {
        match (&self.scan, &self.loaded.access) {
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
