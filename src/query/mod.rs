//! The one path from a request to solved instances: load from a table, an index or a window, prune,
//! and solve.

mod request;

use std::sync::Arc;

use arsp_core::data::{Census, Collector, Instances, Keep, Row};
use arsp_core::pages::Tid;
use arsp_core::ranking::{self, Filter, Ranked};
use arsp_core::{Algorithm, Context, Question, Result, Solution};
use pgrx::pg_sys::{Datum, Oid};
pub use request::{Input, Request, preference};

use crate::index::{self, Outcome};
use crate::pg::text;
use crate::resources::{Phase, Resources};
use crate::source::{Dataset, Scan};

/// Where the rows came from.
pub enum Access {
    /// These indexes, which were read for this selection of rows only.
    Index(Vec<String>, Keep),
    /// The table, and why no index was used.
    Table(String),
}

/// The rows of a request, after the first pass.
pub struct Loaded {
    pub dataset: Dataset,
    pub access: Access,
    pub question: Arc<Question>,
}

pub struct Query<'a> {
    request: &'a Request<'a>,
    resources: &'a Resources<'a>,
    pub loaded: Loaded,
    scan: Option<Scan<'a>>,
    /// The algorithm that last ran, and the instances that it was given.
    pub solved: (Algorithm, usize),
    printed: Vec<u8>,
}

/// Reads through an index as far as `keep` needs, if there is one; or else every row.
fn load(
    request: &Request,
    scan: Option<&mut Scan>,
    keep: Option<Keep>,
    resources: &Resources,
) -> Result<Loaded> {
    resources.enter(Phase::Read);
    let Request { preference, reading, .. } = request;
    let mut reason = "every row is needed".to_owned();
    let dataset = match (&request.input, scan) {
        (Input::Relation(source), Some(scan)) => {
            if let Some(keep) = keep {
                let wanted = index::Wanted { source, preference, nulls: reading.nulls, keep };
                match index::read(&wanted, scan, &resources.context)? {
                    Outcome::Read(found) => {
                        resources.report_rows(found.dataset.rows_read);
                        let access = Access::Index(found.indexes, keep);
                        return Ok(Loaded {
                            dataset: found.dataset,
                            access,
                            question: found.question,
                        });
                    }
                    Outcome::Skipped(why) => reason = why,
                }
            }
            Dataset::scan(scan, &source.roles, *reading, resources)?
        }
        (Input::Window(rows, partition), _) => rows.scan(partition, *reading, resources)?,
        (Input::Relation(_), None) => unreachable!("a relation has a scan"),
    };
    let question = preference.question(|| Ok(dataset.census.ranges()))?;
    Ok(Loaded { dataset, access: Access::Table(reason), question })
}

impl<'a> Query<'a> {
    /// With `keep`, an index may be read for just those rows.
    pub fn open(
        request: &'a Request,
        keep: Option<Keep>,
        resources: &'a Resources,
    ) -> Result<Self> {
        let mut scan = match &request.input {
            Input::Relation(source) => Some(Scan::plan(source, request.reading.locations)?),
            Input::Window(..) => None,
        };
        let loaded = load(request, scan.as_mut(), keep, resources)?;
        Ok(Query {
            request,
            resources,
            loaded,
            scan,
            solved: (Algorithm::Auto, 0),
            printed: Vec::new(),
        })
    }

    fn context(&self) -> &'a Context<'a> {
        &self.resources.context
    }

    /// The second pass, over the rows of the objects marked in `wanted`.
    pub fn replay(
        &mut self,
        wanted: &[bool],
        visit: impl FnMut(&Census, Row) -> Result<()>,
    ) -> Result<()> {
        let context = self.context();
        self.loaded.dataset.replay(self.scan.as_mut(), wanted, context, visit)
    }

    /// The rows that `keep` asks for.
    pub fn instances(&mut self, keep: Keep) -> Result<Instances> {
        if matches!(self.loaded.access, Access::Index(_, loaded) if loaded != keep) {
            let earlier = self.loaded.dataset.rows_read;
            self.loaded = load(self.request, self.scan.as_mut(), Some(keep), self.resources)?;
            self.loaded.dataset.rows_read += earlier;
        }
        self.resources.enter(Phase::Prune);
        let (Loaded { dataset, question, .. }, context) = (&self.loaded, self.context());
        let mut collector =
            Collector::new(&dataset.census, keep, question.pruning_scorer(context)?, context)?;
        let wanted = context
            .collect((0..dataset.keys.len() as u32).map(|object| collector.wants(object)))?;
        self.replay(&wanted, |_, row| collector.offer(row))?;
        if keep == Keep::Means { collector.finish_means() } else { collector.finish() }
    }

    /// The instances that `keep` selects, each with its probability to within `floor`.
    pub fn solve(&mut self, keep: Keep, floor: f64) -> Result<(Instances, Vec<f64>)> {
        let algorithm = self.request.algorithm;
        if keep != Keep::Means {
            algorithm.check_census(&self.loaded.dataset.census)?;
        }
        let instances = self.instances(keep)?;
        self.resources.enter(Phase::Solve);
        let Solution { probabilities, algorithm, survivors } =
            arsp_core::solve(&instances, &self.loaded.question, algorithm, floor, self.context())?;
        self.solved = (algorithm, survivors);
        self.resources.enter(Phase::Output);
        Ok((instances, probabilities))
    }

    /// The objects that pass `filter`, best first.
    pub fn rank(
        request: &'a Request,
        filter: Filter,
        resources: &'a Resources,
    ) -> Result<(Self, Vec<Ranked>)> {
        let (context, algorithm) = (&resources.context, request.algorithm);
        let mut query =
            Query::open(request, Some(needs(algorithm, filter.first_floor())), resources)?;
        let ranking = filter.search(context, |floor| {
            let (instances, probabilities) = query.solve(needs(algorithm, floor), floor)?;
            ranking::by_object(&instances, &probabilities, query.loaded.dataset.keys.len(), context)
        })?;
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
            (Some(scan), Access::Index(..)) => {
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

/// The rows that an algorithm needs for probabilities that are right to within `floor`.
pub fn needs(algorithm: Algorithm, floor: f64) -> Keep {
    if algorithm.prunes() { Keep::Above(floor) } else { Keep::All }
}
