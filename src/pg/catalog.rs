//! Catalog look-ups: types, functions, relations and statistics.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::relation::Relation;
use super::text;

/// Reads the fixed part of a catalog row, if the row exists.
///
/// # Safety
/// `cache` takes these keys, and holds rows of type `Form`.
pub(super) unsafe fn lookup<Form, T>(
    cache: SysCacheIdentifier::Type,
    keys: [Datum; 3],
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
    keys: [Datum; 3],
    read: impl FnOnce(pg_sys::HeapTuple) -> T,
) -> Option<T> {
    // SAFETY: the row stays pinned until it is released.
    unsafe {
        let tuple = pg_sys::SearchSysCache(cache as i32, keys[0], keys[1], keys[2], Datum::null());
        (!tuple.is_null()).then(|| {
            let value = read(tuple);
            pg_sys::ReleaseSysCache(tuple);
            value
        })
    }
}

pub(super) fn by_id(id: Oid) -> [Datum; 3] {
    [id.into(), Datum::null(), Datum::null()]
}

pub fn type_name(id: Oid) -> String {
    // SAFETY: returns a C string for a type that exists.
    unsafe { text::from_c(pg_sys::format_type_be(id)) }
}

/// The names of a function's arguments, in order.
pub(super) fn argument_names(function: Oid) -> Vec<String> {
    let (mut types, mut names, mut modes) = (null_mut(), null_mut(), null_mut());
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
pub(super) fn last_redefined(relation: Oid) -> Option<pg_sys::TransactionId> {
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
    let keys = [table.id().into(), column.into(), inherited.into()];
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

/// How a stored query tree spells a `regclass` constant's value.
pub fn stored_constant(id: Oid) -> String {
    // SAFETY: the constant is described as an OID is stored.
    let node = unsafe {
        let constant =
            pg_sys::makeConst(pg_sys::REGCLASSOID, -1, Oid::INVALID, 4, id.into(), false, true);
        text::from_c(pg_sys::nodeToString(constant.cast()))
    };
    node[node.find(":constvalue").unwrap_or(0)..].to_owned()
}

/// Records that a view's rule depends on a relation, which a dump then restores and fills first.
pub fn record_dependency(rule: Oid, relation: Oid) {
    let address =
        |class, id| pg_sys::ObjectAddress { classId: class, objectId: id, objectSubId: 0 };
    // pgrx has no name for the OID of pg_rewrite.
    let rules = Oid::from(2618);
    // SAFETY: both objects exist.
    unsafe {
        pg_sys::recordDependencyOn(
            &address(rules, rule),
            &address(pg_sys::RelationRelationId, relation),
            pg_sys::DependencyType::DEPENDENCY_NORMAL,
        );
    }
}
