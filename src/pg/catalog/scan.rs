//! Reads rows of the system catalogs that no cache holds, as the server itself does.
//!
//! No query is run, so this needs no privilege, and calls no other module's hook.

use std::num::NonZeroUsize;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::datum::value::Value;

/// A catalog, with the index and the columns of OIDs by which its rows are found.
#[derive(Clone, Copy)]
pub(in crate::pg) struct Catalog<const KEYS: usize> {
    table: u32,
    /// With no keys this is 0, and all rows are read.
    index: u32,
    columns: [i16; KEYS],
}

// pgrx has no names for most of these numbers. They are the same in every supported version.
pub(in crate::pg) const PG_CLASS: u32 = 1259;
pub(in crate::pg) const PG_REWRITE: u32 = 2618;
pub(in crate::pg) const PG_TYPE: u32 = 1247;

pub(in crate::pg) const ALL_RELATIONS: Catalog<0> =
    Catalog { table: PG_CLASS, index: 0, columns: [] };
pub(in crate::pg) const RELATION: Catalog<1> =
    Catalog { table: PG_CLASS, index: 2662, columns: [1] };
pub(in crate::pg) const COLUMNS_OF: Catalog<1> = Catalog { table: 1249, index: 2659, columns: [1] };
pub(in crate::pg) const CHILDREN_OF: Catalog<1> =
    Catalog { table: 2611, index: 2187, columns: [2] };
pub(in crate::pg) const PARENTS_OF: Catalog<1> = Catalog { table: 2611, index: 2680, columns: [1] };
pub(in crate::pg) const PARTITIONING_OF: Catalog<1> =
    Catalog { table: 3350, index: 3351, columns: [1] };
/// PostgreSQL 18 has one more column before `conrelid`.
pub(in crate::pg) const CONSTRAINTS_OF: Catalog<1> =
    Catalog { table: 2606, index: 2665, columns: [if cfg!(feature = "pg18") { 9 } else { 8 }] };
pub(in crate::pg) const POLICIES_OF: Catalog<1> =
    Catalog { table: 3256, index: 3258, columns: [3] };
pub(in crate::pg) const EXTENSION: Catalog<1> = Catalog { table: 3079, index: 3080, columns: [1] };
pub(in crate::pg) const RULE: Catalog<1> = Catalog { table: PG_REWRITE, index: 2692, columns: [1] };
pub(in crate::pg) const RULES_OF: Catalog<1> =
    Catalog { table: PG_REWRITE, index: 2693, columns: [3] };
/// An enum's labels, which are found in no certain order.
pub(in crate::pg) const LABELS_OF: Catalog<1> = Catalog { table: 3501, index: 3534, columns: [2] };
/// The rows of `pg_depend`, by the class and the OID of the object that depends.
pub(in crate::pg) const DEPENDENCIES_OF: Catalog<2> =
    Catalog { table: 2608, index: 2673, columns: [1, 2] };
/// The same, by those of the object that is depended on.
pub(in crate::pg) const DEPENDENTS_OF: Catalog<2> =
    Catalog { table: 2608, index: 2674, columns: [4, 5] };

/// The snapshot that stands for the catalogs as they are now.
pub(in crate::pg) const NOW: pg_sys::Snapshot = std::ptr::null_mut();

/// One row of a catalog.
pub(in crate::pg) struct CatalogRow {
    tuple: pg_sys::HeapTuple,
    columns: pg_sys::TupleDesc,
}

impl CatalogRow {
    /// The column with this number, which counts from 1, unless it is NULL.
    pub fn get(&self, number: usize) -> Option<Value<'_>> {
        // SAFETY: the scan holds the row, which has this descriptor, and the column exists.
        unsafe {
            let declared =
                pgrx::PgTupleDesc::from_pg_unchecked(self.columns).get(number - 1)?.atttypid;
            let datum: Datum =
                pgrx::heap_getattr_raw(self.tuple, NonZeroUsize::new(number)?, self.columns)?;
            Some(Value::new(datum, declared))
        }
    }

    /// A column of OIDs that is never NULL.
    pub fn oid(&self, number: usize) -> Oid {
        let value = self.get(number).and_then(|value| value.regclass().ok());
        value.expect("the catalog has a column of OIDs there")
    }

    /// Where this version of the row is, which tells it from every other version.
    pub fn version(&self) -> u64 {
        // SAFETY: the scan holds the row.
        crate::pg::datum::tid::tid_of(unsafe { (*self.tuple).t_self }).0
    }

    /// The row's fixed part.
    ///
    /// # Safety
    /// The catalog's rows start with a `Form`.
    pub unsafe fn form<Form>(&self) -> &Form {
        // SAFETY: as the caller promises.
        unsafe { &*pg_sys::heap_tuple_get_struct::<Form>(self.tuple) }
    }
}

impl<const KEYS: usize> Catalog<KEYS> {
    /// What `read` makes of each row that has these keys now.
    pub fn read<T>(self, keys: [Oid; KEYS], read: impl FnMut(&CatalogRow) -> Option<T>) -> Vec<T> {
        // SAFETY: that snapshot is always valid.
        unsafe { self.read_as_of(NOW, keys, read) }
    }

    /// The same, for the rows that a snapshot sees.
    ///
    /// # Safety
    /// `snapshot` is [`NOW`], or an MVCC snapshot that is active or registered.
    pub unsafe fn read_as_of<T>(
        self,
        snapshot: pg_sys::Snapshot,
        keys: [Oid; KEYS],
        mut read: impl FnMut(&CatalogRow) -> Option<T>,
    ) -> Vec<T> {
        let mut found = Vec::new();
        // SAFETY: as the caller promises.
        unsafe { self.visit_rows(snapshot, keys, &mut |row| found.extend(read(row))) };
        found
    }

    /// # Safety
    /// As for [`Catalog::read_as_of`].
    unsafe fn visit_rows(
        self,
        snapshot: pg_sys::Snapshot,
        keys: [Oid; KEYS],
        visit: &mut dyn FnMut(&CatalogRow),
    ) {
        let lock = pg_sys::AccessShareLock as i32;
        let equal = pg_sys::BTEqualStrategyNumber as u16;
        let mut conditions = [pg_sys::ScanKeyData::default(); KEYS];
        // SAFETY: this is the usual sequence for a scan of a catalog, whose key columns hold OIDs. After
        // an error, aborting the transaction ends the scan.
        unsafe {
            for (place, condition) in conditions.iter_mut().enumerate() {
                let column = self.columns[place];
                let key = keys[place].into();
                pg_sys::ScanKeyInit(condition, column, equal, pg_sys::F_OIDEQ.into(), key);
            }
            let table = pg_sys::table_open(self.table.into(), lock);
            let scan = pg_sys::systable_beginscan(
                table,
                self.index.into(),
                KEYS > 0,
                snapshot,
                KEYS as i32,
                conditions.as_mut_ptr(),
            );
            loop {
                let tuple = pg_sys::systable_getnext(scan);
                if tuple.is_null() {
                    break;
                }
                visit(&CatalogRow { tuple, columns: (*table).rd_att });
            }
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(table, lock);
        }
    }
}
