//! The first pass: chooses between an index, the table and a window's rows.

use std::sync::Arc;

use arsp_core::prune::RowSelection;
use arsp_core::{Question, Result};

use super::{Input, Request};
use crate::index::{self, Outcome};
use crate::resources::{Phase, Resources};
use crate::source::{Dataset, Scan};

/// What a call needs of its source, if not every row.
#[derive(Clone, Copy)]
pub struct Need {
    pub selection: RowSelection,
    /// Whether it must know even of the objects that `selection` rules out.
    pub everyone: bool,
}

impl Need {
    pub fn with_everyone(selection: RowSelection) -> Option<Need> {
        Some(Need { selection, everyone: true })
    }

    pub fn only(selection: RowSelection) -> Option<Need> {
        Some(Need { selection, everyone: false })
    }
}

/// Where the rows came from.
pub enum Access {
    Index {
        names: Vec<String>,
        /// Why they were chosen.
        estimate: String,
        /// They were read for this selection of rows only.
        need: Need,
    },
    /// The table, and why no index was used.
    Table(String),
}

/// The rows of a request, after the first pass.
pub struct Loaded {
    pub dataset: Dataset,
    pub access: Access,
    pub question: Arc<Question>,
}

/// Reads through an index as far as is needed, if there is one; or else every row.
pub fn load(
    request: &Request,
    scan: Option<&mut Scan>,
    need: Option<Need>,
    resources: &Resources,
) -> Result<Loaded> {
    resources.enter(Phase::Read);
    let Request { preference, reading, .. } = request;
    let mut reason = "every row is needed".to_owned();
    let dataset = match (&request.input, scan) {
        (Input::Relation(source), Some(scan)) => {
            if let Some(Need { selection, everyone }) = need {
                let wanted =
                    index::Wanted { source, preference, nulls: reading.nulls, selection, everyone };
                match index::read(&wanted, scan, &resources.context)? {
                    Outcome::Read(found) => {
                        resources.report_rows(found.dataset.rows_read);
                        let need = Need { selection, everyone: found.has_everyone };
                        let access =
                            Access::Index { names: found.indexes, estimate: found.estimate, need };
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
    let question = preference.question(|| Ok(dataset.summaries.ranges()))?;
    Ok(Loaded { dataset, access: Access::Table(reason), question })
}
