//! The filters that an index can serve: on its key, and on what partitions the table.

use pgrx::pg_sys::Oid;

use crate::pg::catalog::relation::Relation;
use crate::pg::query::condition::Condition;
use crate::pg::types::keys::KeyType;
use crate::source::{Column, Filter, Source};

/// A call's filter, divided into the part that tests keys and the part that tests rows.
pub struct Filters<'a> {
    source: &'a Source,
    on_keys: Option<Filter>,
    on_rows: Option<Filter>,
    /// For each heap, whether its rows must be tested. A partition's bounds may do that for all.
    needs_test: Vec<bool>,
}

/// Tests the columns of a key.
pub struct KeyTest {
    condition: Condition,
    places: Vec<usize>,
}

/// Tests a heap's rows, by these of their columns.
pub struct RowTest {
    pub condition: Condition,
    pub columns: Vec<(usize, Oid)>,
}

impl<'a> Filters<'a> {
    /// `None` if the source's filter is not of those kinds.
    pub fn of(source: &'a Source, heaps: &[Relation]) -> Option<Self> {
        let is_key = |column: &Column| source.roles.key.iter().any(|key| key.same_as(column));
        let part =
            |wants_keys: bool| source.filter.as_ref()?.part(|column| is_key(column) == wants_keys);
        let on_keys = part(true);
        let on_rows = part(false);
        let table = &source.table;
        let needs_test = |heap| {
            on_rows.as_ref().is_some_and(|filter| !filter.term().holds_throughout(heap, table))
        };
        let needs_test: Vec<bool> = heaps.iter().map(needs_test).collect();
        let partitions = |column: &Column| table.is_partitioned_by(column.reads()[0]);
        let is_served = !needs_test.contains(&true)
            || on_rows.iter().flat_map(|filter| &filter.columns).all(partitions);
        is_served.then_some(Filters { source, on_keys, on_rows, needs_test })
    }

    pub fn key_test(&self) -> Option<KeyTest> {
        let filter = self.on_keys.as_ref()?;
        let place = |column: &Column| {
            self.source
                .roles
                .key
                .iter()
                .position(|key| key.same_as(column))
                .expect("it is a key column")
        };
        Some(KeyTest {
            condition: filter.compile(&self.source.table),
            places: filter.columns.iter().map(place).collect(),
        })
    }

    pub fn tests_rows(&self, heap: usize) -> bool {
        self.needs_test[heap]
    }

    /// For the heap with that number.
    pub fn row_test(&self, number: usize, heap: &Relation) -> Option<RowTest> {
        let filter = self.on_rows.as_ref().filter(|_| self.tests_rows(number))?;
        let attributes = heap.attributes();
        let in_heap = |column: &Column| {
            let own = attributes
                .iter()
                .find(|own| own.name == column.name)
                .expect("a partition has its table's columns");
            (own.number as usize - 1, column.type_id)
        };
        Some(RowTest {
            condition: filter.compile(&self.source.table),
            columns: filter.columns.iter().map(in_heap).collect(),
        })
    }
}

impl KeyTest {
    pub fn admits(&mut self, key_type: &KeyType, key_bytes: &[u64]) -> bool {
        key_type.with_cells(key_bytes, &self.places, |cells| self.condition.holds(cells, 0))
    }
}
