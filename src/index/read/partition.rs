//! One heap and its index, during a query: its pages, and which of its rows count.

use arsp_core::pages::{Chain, Faults, Layout, RowView, Segment, Tid};
use arsp_core::{Context, Error, Kind, Result};

use super::Member;
use super::choose::Serving;
use super::filters::RowTest;
use crate::index::chain::Reader;
use crate::pg::storage::visibility::Visibility;
use crate::source::{Fault, Nulls, RowStatus, row_status};

/// The reading of one heap through its index. A table that is not partitioned counts as one partition.
pub struct PartitionScan<'a> {
    pub serving: &'a Serving,
    pub segments: Vec<Segment>,
    /// For each segment, whether all its summaries are among the contents.
    pub is_loaded: Vec<bool>,
    pub directory: Reader<'a>,
    pub clustered: Reader<'a>,
    pub checks: RowChecks<'a>,
    /// Index rows read, from the log and from opened objects.
    pub rows_read: u64,
}

/// Decides whether a stored row counts: it must be visible, pass the filter and have usable values.
pub struct RowChecks<'a> {
    serving: &'a Serving,
    pub visibility: Visibility<'a>,
    test: Option<RowTest>,
    nulls: Nulls,
    is_weighted: bool,
}

/// How a call reads a partition's rows.
pub struct Rules {
    pub test: Option<RowTest>,
    pub nulls: Nulls,
    pub is_weighted: bool,
    /// As for [`Visibility::new`].
    pub use_map: bool,
}

/// Stands for the error that a scan of the table will raise.
pub fn unusable() -> Error {
    Kind::NullValue.error("a row has an unusable value")
}

impl<'a> PartitionScan<'a> {
    /// The visibility map is first read when a row is asked about, which must be after the log is read:
    /// what is remembered of it has to be newer than every entry.
    pub fn new(
        member: &'a Member,
        segments: Vec<Segment>,
        rules: Rules,
        context: &Context,
    ) -> Result<Self> {
        let Member { heap, serving, pages } = member;
        let Rules { test, nulls, is_weighted, use_map } = rules;
        Ok(PartitionScan {
            serving,
            is_loaded: context.filled(segments.len(), false)?,
            segments,
            directory: Reader::new(pages, Chain::Directory),
            clustered: Reader::new(pages, Chain::Rows),
            checks: RowChecks {
                serving,
                visibility: Visibility::new(heap, use_map, context)?,
                test,
                nulls,
                is_weighted,
            },
            rows_read: 0,
        })
    }

    pub fn layout(&self) -> &'a Layout {
        &self.serving.meta.layout
    }

    /// The faults that the call makes skipped or failed rows of, which bounds may leave out.
    pub fn excused(&self) -> &'static [Faults] {
        match self.checks.nulls {
            // A fault in a column that the call does not use leaves an ordinary row.
            _ if !self.serving.uses_all => &[],
            Nulls::Error => &[],
            Nulls::Skip => &[Faults::NULL_ATTRIBUTE, Faults::OTHER_NULL],
            Nulls::Absent => &[Faults::NULL_ATTRIBUTE, Faults::NOT_FINITE],
        }
    }
}

impl RowChecks<'_> {
    /// Whether the snapshot sees a row, and the filter lets it through.
    #[inline(always)]
    pub fn passes(&mut self, tid: Tid) -> bool {
        self.visibility.sees(tid) && (self.test.is_none() || self.passes_filter(tid))
    }

    fn passes_filter(&mut self, tid: Tid) -> bool {
        self.test.as_mut().is_none_or(|RowTest { condition, columns }| {
            self.visibility.cells(tid, columns).is_some_and(|cells| condition.holds(&cells, 0))
        })
    }

    /// What the call makes of a row that passes.
    #[inline(always)]
    pub fn row_status(&self, row: &RowView, has_key: bool) -> Result<RowStatus> {
        if has_key && row.is_clean() {
            Ok(RowStatus::Usable)
        } else {
            self.status_by_faults(row, has_key)
        }
    }

    #[cold]
    fn status_by_faults(&self, row: &RowView, has_key: bool) -> Result<RowStatus> {
        let attributes = self
            .serving
            .attributes
            .iter()
            .map(|&stored| Fault::of(row.values[stored].get(), false));
        let weight = Fault::of(row.weight, true).filter(|_| self.is_weighted);
        let faults =
            [(!has_key).then_some(Fault::Null)].into_iter().chain(attributes).chain([weight]);
        if faults.clone().all(|fault| fault.is_none()) {
            return Ok(RowStatus::Usable);
        }
        row_status(faults, 1..1 + self.serving.attributes.len(), self.nulls).map_err(|_| unusable())
    }

    pub fn weight(&self, row: &RowView) -> f64 {
        if self.is_weighted { row.weight } else { 1.0 }
    }
}
