//! Whether relations have been redefined since a snapshot, so that it no longer fits them.
//!
//! The catalogs are read twice, with that snapshot and as they are now. Only the changes that a
//! statement's own lock would have held off count. A GRANT, an ANALYZE or a new empty partition does not.

use std::collections::HashSet;

use pgrx::pg_sys::{self, Oid};

use super::catalog_scan::{self as scan, CatalogRow, NOW};

/// What decides which rows and values a relation has.
#[derive(PartialEq)]
struct Definition {
    /// A rewrite or a TRUNCATE gives a table a new file.
    file: Oid,
    /// The number, the name and the type of each column.
    columns: Vec<(i16, [std::ffi::c_char; 64], Oid)>,
    /// The versions of a view's rules, and of a table's policies.
    rules: Vec<u64>,
    policies: Vec<u64>,
}

/// The catalogs as one snapshot sees them.
#[derive(Clone, Copy)]
struct Catalogs(pg_sys::Snapshot);

impl Catalogs {
    fn read<T>(
        self,
        catalog: scan::Catalog<1>,
        relation: Oid,
        read: impl FnMut(&CatalogRow) -> Option<T>,
    ) -> Vec<T> {
        // SAFETY: the snapshot is `NOW`, or the active one.
        unsafe { catalog.read_as_of(self.0, [relation], read) }
    }

    fn class(self, relation: Oid) -> Option<pg_sys::FormData_pg_class> {
        // SAFETY: that is the form of the rows of `pg_class`.
        self.read(scan::RELATION, relation, |row| Some(unsafe { *row.form() })).pop()
    }

    fn children(self, relation: Oid) -> Vec<Oid> {
        self.read(scan::CHILDREN_OF, relation, |row| Some(row.oid(1)))
    }

    /// `None` if the relation does not exist. A partition's columns are its parent's, and only the
    /// parent's rules and policies apply, so `is_partition` leaves those out.
    fn definition(self, relation: Oid, is_partition: bool) -> Option<Definition> {
        let file = self.class(relation)?.relfilenode;
        if is_partition {
            let (columns, rules, policies) = Default::default();
            return Some(Definition { file, columns, rules, policies });
        }
        let columns = self.read(scan::COLUMNS_OF, relation, |row| {
            // SAFETY: that is the form of the rows of `pg_attribute`.
            let column: &pg_sys::FormData_pg_attribute = unsafe { row.form() };
            Some((column.attnum, column.attname.data, column.atttypid))
        });
        let rules = self.read(scan::RULES_OF, relation, |row| Some(row.version()));
        let policies = self.read(scan::POLICIES_OF, relation, |row| Some(row.version()));
        Some(Definition { file, columns, rules, policies })
    }
}

/// Whether any of the locked `relations` that one plan reads is not what the active snapshot sees.
pub(super) fn any_is_redefined(relations: &[Oid]) -> bool {
    // SAFETY: a query has an active snapshot.
    let (then, now) = (Catalogs(unsafe { pg_sys::GetActiveSnapshot() }), Catalogs(NOW));
    let (mut children, mut new_children) = (HashSet::new(), HashSet::new());
    for &parent in relations {
        let (before, after) = (then.children(parent), now.children(parent));
        let mut added: HashSet<Oid> = after.iter().copied().collect();
        if !before.iter().all(|child| added.remove(child)) {
            return true;
        }
        // The snapshot sees no row in a table that was created after it, which is as it should be.
        // It may see some in an older table, which were not the parent's at the time.
        if added.iter().any(|&child| then.class(child).is_some()) {
            return true;
        }
        children.extend(after);
        new_children.extend(added);
    }
    let is_redefined = |&relation: &Oid| {
        let is_partition = children.contains(&relation);
        then.definition(relation, is_partition) != now.definition(relation, is_partition)
    };
    relations.iter().filter(|relation| !new_children.contains(relation)).any(is_redefined)
}
