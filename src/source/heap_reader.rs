//! Reads the rows of some heaps without the executor.

use arsp_core::Result;

use super::Source;
use super::scanned::{Scanned, ScannedPage};
use crate::pg::catalog::relation::Relation;
use crate::pg::query::condition::Condition;
use crate::pg::storage::heap::{self, SharedScan};

/// Heaps that [`Heaps`](super::Heaps) has shown to hold a source's rows, and the filter to test on those.
pub struct HeapReader<'a> {
    pub source: &'a Source,
    pub heaps: &'a [Relation],
    pub condition: Option<&'a mut Condition>,
}

impl HeapReader<'_> {
    /// Calls `visit` on each page. With a `shared` scan of each heap, it is called on this process's share of them.
    pub fn run(
        &mut self,
        shared: Option<&[SharedScan]>,
        mut visit: impl FnMut(Scanned) -> Result<()>,
    ) -> Result<()> {
        let role_columns = self.source.roles.columns().count();
        let reads = self.source.reads();
        for (table, heap) in self.heaps.iter().enumerate() {
            let columns = self.source.table.column_numbers_in(heap, &reads);
            let columns = columns.expect("a heap has its source's columns");
            heap::scan(heap, &columns, shared.map(|scans| &scans[table]), &mut |rows| {
                let untested = self.condition.as_deref_mut();
                visit(Scanned::Page(ScannedPage { rows, table, role_columns, untested }))
            })?;
        }
        Ok(())
    }
}
