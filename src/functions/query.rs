//! The path that every reader takes: load, prune, solve.

use arsp_core::data::{Instances, Keep};
use arsp_core::ranking::{self, Filter, Ranked};
use arsp_core::scores::Units;
use arsp_core::{Algorithm, Question, Result, Solution};
use pgrx::pg_sys::Datum;

use crate::index::{self, Outcome};
use crate::pg::text;
use crate::resources::{Phase, Resources};
use crate::source::{Dataset, Request, Scale, Scan};

/// Where the rows came from.
pub enum Access {
    /// These indexes, which were read for this selection of rows only.
    Index(Vec<String>, Keep),
    /// The table, and why no index was used.
    Table(String),
}

pub struct Query<'a> {
    request: &'a Request,
    resources: &'a Resources<'a>,
    pub dataset: Dataset<'a>,
    pub access: Access,
    /// The algorithm that last ran, and the instances that it was given.
    pub solved: (Algorithm, usize),
    printed: Vec<u8>,
}

impl<'a> Query<'a> {
    /// Reads the source through an index, as far as `keep` needs; or else all of it.
    pub fn open(
        request: &'a Request,
        keep: Option<Keep>,
        resources: &'a Resources,
    ) -> Result<Self> {
        resources.enter(Phase::Read);
        let scan = Scan::plan(request)?;
        let outcome = keep
            .map(|keep| Ok((index::read(request, &scan, keep, &resources.context)?, keep)))
            .transpose()?;
        let (dataset, access) = match outcome {
            Some((Outcome::Read(dataset, names), keep)) => (*dataset, Access::Index(names, keep)),
            Some((Outcome::Skipped(reason), _)) => {
                (Dataset::scan(request, scan, resources)?, Access::Table(reason))
            }
            None => (
                Dataset::scan(request, scan, resources)?,
                Access::Table("every row is needed".into()),
            ),
        };
        resources.report_rows(dataset.rows_read);
        Ok(Query {
            request,
            resources,
            dataset,
            access,
            solved: (Algorithm::Auto, 0),
            printed: Vec::new(),
        })
    }

    /// The attributes' ranges, if they are to be scaled.
    pub fn ranges(&self) -> Option<Vec<(f64, f64)>> {
        (self.request.scale == Scale::MinMax).then(|| self.dataset.ranges())
    }

    pub fn question(&self) -> Question<'a> {
        let units = Units::new(&self.request.source.roles.directions(), self.ranges().as_deref());
        Question { region: &self.request.region, units }
    }

    pub fn instances(&mut self, keep: Keep) -> Result<Instances> {
        if matches!(self.access, Access::Index(_, loaded) if loaded != keep) {
            let earlier = self.dataset.rows_read;
            *self = Query::open(self.request, Some(keep), self.resources)?;
            self.dataset.rows_read += earlier;
        }
        self.resources.enter(Phase::Prune);
        let question = self.question();
        self.dataset.instances(keep, &question, &self.resources.context)
    }

    /// The instances that `keep` selects, each with its probability to within `floor`.
    pub fn solve(
        &mut self,
        keep: Keep,
        algorithm: Algorithm,
        floor: f64,
    ) -> Result<(Instances, Vec<f64>)> {
        if keep != Keep::Means {
            algorithm.check_census(&self.dataset.census)?;
        }
        let instances = self.instances(keep)?;
        self.resources.enter(Phase::Solve);
        let Solution { probabilities, algorithm, survivors } = arsp_core::solve(
            &instances,
            &self.question(),
            algorithm,
            floor,
            &self.resources.context,
        )?;
        self.solved = (algorithm, survivors);
        self.resources.enter(Phase::Output);
        Ok((instances, probabilities))
    }

    /// The objects that pass `filter`, best first.
    pub fn rank(
        request: &'a Request,
        algorithm: Algorithm,
        filter: Filter,
        resources: &'a Resources,
    ) -> Result<(Self, Vec<Ranked>)> {
        let context = &resources.context;
        let mut query =
            Query::open(request, Some(needs(algorithm, filter.first_floor())), resources)?;
        let ranking = filter.search(context, |floor| {
            let (instances, probabilities) =
                query.solve(needs(algorithm, floor), algorithm, floor)?;
            ranking::by_object(&instances, &probabilities, query.dataset.keys.len(), context)
        })?;
        Ok((query, ranking))
    }

    /// An object's key, as `text`.
    pub fn key(&mut self, object: u32) -> Option<Datum> {
        self.dataset.keys.print(object, &mut self.printed);
        Some(text::varlena(&self.printed))
    }
}

/// The rows that an algorithm needs for probabilities that are right to within `floor`.
pub fn needs(algorithm: Algorithm, floor: f64) -> Keep {
    if algorithm.prunes() { Keep::Above(floor) } else { Keep::All }
}
