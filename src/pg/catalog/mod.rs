//! Catalog look-ups: types, functions, relations and statistics.

pub mod dependencies;
pub mod foreign;
pub mod index;
pub(super) mod redefinition;
pub mod relation;
pub(super) mod scan;

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

pub use self::redefinition::FormerNames;
use self::relation::Relation;
use super::runtime::text;

/// Reads the fixed part of a catalog row, if the row exists.
///
/// # Safety
/// `cache` takes these keys, and holds rows of type `Form`.
pub(in crate::pg) unsafe fn lookup<Form, T>(
    cache: SysCacheIdentifier::Type,
    keys: [Datum; 4],
    read: impl FnOnce(&Form) -> T,
) -> Option<T> {
    // SAFETY: as the caller promises.
    unsafe {
        lookup_tuple(cache, keys, |tuple| read(&*pg_sys::heap_tuple_get_struct::<Form>(tuple)))
    }
}

/// Reads a catalog row, if it exists.
///
/// # Safety
/// `cache` takes these keys.
unsafe fn lookup_tuple<T>(
    cache: SysCacheIdentifier::Type,
    keys: [Datum; 4],
    read: impl FnOnce(pg_sys::HeapTuple) -> T,
) -> Option<T> {
    // SAFETY: the row stays pinned until it is released.
    unsafe {
        let tuple = pg_sys::SearchSysCache(cache as i32, keys[0], keys[1], keys[2], keys[3]);
        (!tuple.is_null()).then(|| {
            let value = read(tuple);
            pg_sys::ReleaseSysCache(tuple);
            value
        })
    }
}

pub(in crate::pg) fn by_id(id: Oid) -> [Datum; 4] {
    [id.into(), Datum::null(), Datum::null(), Datum::null()]
}

/// The names of a function's arguments, in order.
pub(in crate::pg) fn argument_names(function: Oid) -> Vec<String> {
    let mut types = null_mut();
    let mut names = null_mut();
    let mut modes = null_mut();
    // SAFETY: these are the key and the rows of that cache. Input arguments come before the columns
    // of a RETURNS TABLE, and `names` is null or has a C string for each.
    let read = |tuple| unsafe {
        let count = (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(tuple)).pronargs;
        pg_sys::get_func_arg_info(tuple, &mut types, &mut names, &mut modes);
        let count = if names.is_null() { 0 } else { count as usize };
        (0..count).map(|index| text::from_c(*names.add(index))).collect()
    };
    // SAFETY: as above.
    unsafe { lookup_tuple(SysCacheIdentifier::PROCOID, by_id(function), read) }.unwrap_or_default()
}

/// The transaction that wrote a relation's `pg_class` row, as one does that gives it new storage.
pub(in crate::pg) fn last_redefined(relation: Oid) -> Option<pg_sys::TransactionId> {
    // SAFETY: this is the key of that cache, whose rows are heap tuples.
    unsafe {
        lookup_tuple(SysCacheIdentifier::RELOID, by_id(relation), |tuple| {
            pg_sys::htup::HeapTupleHeaderGetXmin((*tuple).t_data)
        })
    }
}

/// The name of a relation's column. It takes no lock.
pub fn column_name(relation: Oid, number: i16) -> String {
    // SAFETY: returns a C string, or null if there is no such column.
    unsafe { text::from_c(pg_sys::get_attname(relation, number, true)) }
}

/// `pg_stats.n_distinct` of a column, if it was analysed: a count, or minus a share of the rows.
/// With `inherited`, that over the table's partitions and children too.
pub fn distinct_values(table: &Relation, column: i16, inherited: bool) -> Option<f64> {
    let keys = [table.id().into(), column.into(), inherited.into(), Datum::null()];
    let read = |row: &pg_sys::FormData_pg_statistic| row.stadistinct;
    // SAFETY: these are the keys and the rows of that cache.
    let distinct = unsafe { lookup(SysCacheIdentifier::STATRELATTINH, keys, read) };
    distinct.filter(|&distinct| distinct != 0.0).map(f64::from)
}

/// Whether a relation is an index of this access method. It takes no lock.
pub fn is_arsp_index(id: Oid) -> bool {
    // SAFETY: these are the key and the rows of that cache; the name is a static C string.
    unsafe {
        let method =
            lookup(SysCacheIdentifier::RELOID, by_id(id), |class: &pg_sys::FormData_pg_class| {
                class.relam
            });
        method.is_some_and(|method| {
            method != Oid::INVALID && method == pg_sys::get_am_oid(c"arsp".as_ptr(), true)
        })
    }
}

/// The table of an index, if `id` is one. It takes no lock, so that the table can be locked first.
pub fn table_of_index(id: Oid) -> Option<Oid> {
    // SAFETY: these are the key and the rows of that cache.
    unsafe {
        lookup(SysCacheIdentifier::INDEXRELID, by_id(id), |index: &pg_sys::FormData_pg_index| {
            index.indrelid
        })
    }
}

/// The OIDs of an enum's labels, in the type's order.
pub fn enum_labels(id: Oid) -> Vec<Oid> {
    let mut labels = scan::LABELS_OF.read([id], |row| {
        // SAFETY: that is the form of the rows of `pg_enum`.
        let label: &pg_sys::FormData_pg_enum = unsafe { row.form() };
        Some((label.enumsortorder, label.oid))
    });
    labels.sort_by(|a, b| a.0.total_cmp(&b.0));
    labels.into_iter().map(|(_, label)| label).collect()
}

/// The name of the schema that the extension is in, and its type of this name, if this database has both.
pub(in crate::pg) fn own_type(name: &std::ffi::CStr) -> Option<(String, Oid)> {
    const SCHEMA: usize = 4;
    // SAFETY: the names are C strings, and an extension's schema exists. These are the keys and the rows of
    // that cache.
    unsafe {
        let extension = pg_sys::get_extension_oid(c"arsp".as_ptr(), true);
        let schema = scan::EXTENSION.read([extension], |row| Some(row.oid(SCHEMA))).pop()?;
        let keys = [name.as_ptr().into(), schema.into(), Datum::null(), Datum::null()];
        let id =
            lookup(SysCacheIdentifier::TYPENAMENSP, keys, |row: &pg_sys::FormData_pg_type| {
                row.oid
            })?;
        let is_the_extensions = pg_sys::getExtensionOfObject(scan::PG_TYPE.into(), id) == extension;
        is_the_extensions.then(|| (text::from_c(pg_sys::get_namespace_name(schema)), id))
    }
}

/// Looks up a relation and locks it for reading, with the errors that a SELECT would have.
pub fn relation_named(schema: &str, name: &str) -> Oid {
    let lock = pg_sys::AccessShareLock as i32;
    // SAFETY: both names are C strings.
    unsafe {
        let name = pg_sys::makeRangeVar(text::name_to_c(schema), text::name_to_c(name), -1);
        pg_sys::RangeVarGetRelidExtended(name, lock, 0, None, null_mut())
    }
}
