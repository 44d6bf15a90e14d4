//! The first pass: reads an index, the table or a window's rows.

use std::rc::Rc;
use std::sync::Arc;

use arsp_core::prune::RowSelection;
use arsp_core::{Error, Kind, Preference, Result};

use super::{Query, Statistics};
use crate::index::{self, Outcome};
use crate::pg::runtime::errors;
use crate::request::{Input, Request};
use crate::resources::{Phase, Resources};
use crate::source::{Dataset, Scan, Source};

/// Where a query's rows came from.
pub enum Access {
    Index {
        names: Vec<String>,
        /// Why the indexes were expected to be cheaper than the table.
        estimate: String,
        /// Rows that this selection does not ask for may be missing.
        selection: RowSelection,
        /// Whether even the objects that it rules out were found.
        has_every_object: bool,
    },
    /// The table, and why no index was used.
    Table(String),
}

/// What the first pass gives. The preference is scaled to the data.
struct FirstPass {
    dataset: Dataset,
    preference: Arc<Preference>,
    access: Access,
}

impl<'a> Query<'a> {
    /// Reads at least the rows that `selection` asks for, through an index if that pays.
    pub fn read(
        request: Request<'a>,
        selection: RowSelection,
        resources: &'a Resources,
    ) -> Result<Self> {
        Query::open(request, Some(selection), resources)
    }

    /// Reads every row, and tries no index.
    pub fn read_all(request: Request<'a>, resources: &'a Resources) -> Result<Self> {
        Query::open(request, None, resources)
    }

    fn open(
        request: Request<'a>,
        selection: Option<RowSelection>,
        resources: &'a Resources,
    ) -> Result<Self> {
        let mut scan = match &request.input {
            Input::Relation(source) => Some(plan_scan(source, &request)?),
            Input::Window(..) => None,
        };
        let FirstPass { dataset, preference, access } =
            first_pass(&request, scan.as_mut(), selection, resources)?;
        if let Input::Relation(source) = &request.input
            && let Some(notice) = dataset.notice_of_unskipped_nulls(&source.roles)
        {
            errors::notice(&notice);
        }
        let statistics = Statistics::new(request.algorithm);
        Ok(Query {
            request,
            resources,
            dataset,
            preference,
            access,
            scan,
            statistics,
            printed_key: Vec::new(),
        })
    }

    /// Sends a NOTICE if a limit has failed some outcomes, which means then leave out as a filter would.
    pub(super) fn tell_of_ignored_failures(&self) -> Result<()> {
        let summaries = &self.dataset.summaries;
        let has_limits = self.dataset.rules().is_some_and(|rules| !rules.limits.is_empty());
        if has_limits
            && let Some(object) =
                (0..summaries.objects()).find(|&object| summaries.may_fail(object))
        {
            let place = self.dataset.describe(object as u32, None, self.context())?;
            errors::notice(
                &Kind::NullValue
                    .error(format!("the means of {place} leave out its failed outcomes"))
                    .detail("An object that often breaks a limit is judged by its other rows alone.")
                    .hint("To count failures in the means, give each attribute a value for them, as in 'accuracy max else 0'."),
            );
        }
        Ok(())
    }

    /// Whether even the objects that pruning rules out are known.
    pub(super) fn has_every_object(&self) -> bool {
        !matches!(self.access, Access::Index { has_every_object: false, .. })
    }

    /// Makes sure that the rows that `wanted` asks for were read. An index may have been read for others.
    pub fn begin_second_pass(&mut self, wanted: RowSelection) -> Result<()> {
        if matches!(self.access, Access::Index { selection, .. } if selection != wanted) {
            self.read_again(wanted)?;
        }
        self.resources.enter(Phase::Prune);
        Ok(())
    }

    /// Repeats the first pass, for another selection. No object that was known is forgotten.
    pub(super) fn read_again(&mut self, selection: RowSelection) -> Result<()> {
        self.repeat_first_pass(Some(selection))
    }

    /// Whether the rows came from an index, which leaves out those that have no chance.
    pub(super) fn is_indexed(&self) -> bool {
        matches!(self.access, Access::Index { .. })
    }

    /// Runs `work`, and again after reading the table if the rows of an index do not serve it.
    ///
    /// `work` gives `None` if it needs rows that the index left out. It may also run short of memory, since
    /// the rows of an index stay there beside those being solved, and a table's do not.
    pub fn or_from_the_table<T>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<T> {
        loop {
            match self.or_alone(&mut work) {
                Ok(Some(result)) => return Ok(result),
                Ok(None) => assert!(self.is_indexed(), "a table gives every row"),
                Err(error) if error.kind == Kind::MemoryLimit && self.is_indexed() => {}
                Err(error) => return Err(error),
            }
            self.repeat_first_pass(None)?;
        }
    }

    /// Runs `work`, and again without parallel workers if it lacked the memory that they took.
    pub fn or_alone<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = work(self);
        let is_short = outcome.as_ref().is_err_and(|error| error.kind == Kind::MemoryLimit);
        if is_short && self.scan.as_mut().is_some_and(|scan| scan.workers.give_up_if_short()) {
            return work(self);
        }
        outcome
    }

    fn repeat_first_pass(&mut self, selection: Option<RowSelection>) -> Result<()> {
        self.request.needs_every_object |= self.has_every_object();
        self.dataset.free_rows();
        let FirstPass { mut dataset, preference, access } =
            first_pass(&self.request, self.scan.as_mut(), selection, self.resources)?;
        dataset.rows_read += self.dataset.rows_read;
        self.dataset = dataset;
        self.preference = preference;
        self.access = access;
        Ok(())
    }
}

fn plan_scan(source: &Rc<Source>, request: &Request) -> Result<Scan> {
    let mut scan = Scan::plan(source.clone(), request.needs_locations)?;
    // A shard's rows have no locations here, and would be taken for those of local partitions.
    if request.needs_every_row || request.needs_locations {
        scan.pull_rows("the function needs the rows themselves".into());
    } else {
        scan.try_shards();
    }
    Ok(scan)
}

/// With a `selection`, an index may be read for just those rows.
fn first_pass(
    request: &Request,
    mut scan: Option<&mut Scan>,
    selection: Option<RowSelection>,
    resources: &Resources,
) -> Result<FirstPass> {
    resources.enter(Phase::Read);
    let mut why_no_index = "every row is needed".to_owned();
    if let (Some(scan), Some(selection)) = (&scan, selection) {
        match index::read(request, scan, selection, &resources.context)? {
            Outcome::Skipped(reason) => why_no_index = reason,
            Outcome::Read(found) => {
                let index::Found { dataset, preference, indexes, estimate, has_every_object } =
                    *found;
                resources.report_rows(dataset.rows_read);
                let access =
                    Access::Index { names: indexes, estimate, selection, has_every_object };
                return Ok(FirstPass { dataset, preference, access });
            }
        }
    }

    let Request { nulls, needs_key_order, gathering, .. } = *request;
    let mut dataset = match (&request.input, scan.as_deref_mut()) {
        (Input::Window(rows, partition), _) => {
            rows.scan(partition, nulls, needs_key_order, resources)?
        }
        (Input::Relation(_), Some(scan)) => {
            Dataset::scan(scan, nulls, needs_key_order, gathering, resources)?
        }
        (Input::Relation(_), None) => unreachable!("a relation has a scan"),
    };
    let notice = if request.input.is_complete() {
        dataset.keep_complete_scenarios(scan, resources)?
    } else {
        dataset.notice_of_gaps(scan, resources)?
    };
    if let Some(notice) = notice {
        send_once(&notice, &request.input);
    }
    let mut preference = request.preference.clone();
    if preference.needs_ranges() {
        preference = Arc::new(preference.scaled_to(&dataset.summaries.ranges()));
    }
    Ok(FirstPass { dataset, preference, access: Access::Table(why_no_index) })
}

/// Sends a NOTICE, unless an earlier partition of the same window has.
fn send_once(notice: &Error, input: &Input) {
    if !matches!(input, Input::Window(rows, _) if rows.has_sent_notice.replace(true)) {
        errors::notice(notice);
    }
}
