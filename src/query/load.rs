//! The first pass: chooses between an index, the table and a window's rows.

use std::sync::Arc;

use arsp_core::data::Keep;
use arsp_core::{Question, Result};

use super::{Input, Request};
use crate::index::{self, Outcome};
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

/// Reads through an index as far as `keep` needs, if there is one; or else every row.
pub fn load(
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
