//! How relations differ between two snapshots of the catalogs.
//!
//! Only what decides a relation's rows and values counts. A GRANT or an ANALYZE does not.

use std::collections::{HashMap, HashSet};

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier};

use super::scan::{self, CatalogRow};
use super::{by_id, lookup};

/// The columns of `pg_inherits` that give the child, the parent, and whether the child is being detached concurrently.
const CHILD: usize = 1;
const PARENT: usize = 2;
const IS_LEAVING: usize = 4;
/// The columns `pg_partitioned_table.partdefid` and `pg_constraint.contype`.
const DEFAULT_PARTITION: usize = 4;
const KIND_OF_CONSTRAINT: usize = 4;

/// What has happened to the relations that one plan reads.
#[derive(Default)]
pub(in crate::pg) struct Changes {
    /// One has been truncated or rewritten, or has lost a partition. The earlier snapshot misses rows.
    pub are_rows_moved: bool,
    /// One has other columns, rules or policies, which may have come with changes to its rows.
    pub is_redefined: bool,
    /// One has other rules, or a column that it had is gone or has another name or type.
    pub is_reshaped: bool,
    /// The partitions and children that are new, and those below them. Unlike the other changes, attaching
    /// a partition does not wait for the statements that are reading its parent.
    pub joined: HashSet<Oid>,
}

/// What decides which rows and values a relation shows, apart from its storage and its partitions.
#[derive(PartialEq)]
struct Definition {
    /// The number, the name and the type of each column.
    columns: Vec<(i16, [std::ffi::c_char; 64], Oid)>,
    /// The versions of a view's rules, and of a table's policies.
    rules: Vec<u64>,
    policies: Vec<u64>,
    /// What decides to whom policies apply: whether they are enabled and forced, the owner, and a view's
    /// options.
    row_security: (bool, bool, Oid),
    view_options: Option<String>,
}

/// The catalogs as one snapshot sees them.
#[derive(Clone, Copy)]
pub(in crate::pg) struct Catalogs(pg_sys::Snapshot);

impl Catalogs {
    pub const NOW: Catalogs = Catalogs(scan::NOW);

    /// # Safety
    /// The active snapshot is not popped for as long as the result is used.
    pub unsafe fn of_active_snapshot() -> Catalogs {
        // SAFETY: a query has an active snapshot.
        Catalogs(unsafe { pg_sys::GetActiveSnapshot() })
    }

    fn read<T>(
        self,
        catalog: scan::Catalog<1>,
        relation: Oid,
        read: impl FnMut(&CatalogRow) -> Option<T>,
    ) -> Vec<T> {
        // SAFETY: the snapshot is `NOW`, or one on the stack of active snapshots.
        unsafe { catalog.read_as_of(self.0, [relation], read) }
    }

    /// `None` if the relation does not exist.
    pub fn class(self, relation: Oid) -> Option<pg_sys::FormData_pg_class> {
        // SAFETY: that is the form of the rows of `pg_class`.
        self.read(scan::RELATION, relation, |row| Some(unsafe { *row.form() })).pop()
    }

    /// Each child, with the version of the row that attaches it. One that is being detached concurrently
    /// has none, since that writes a new version but moves no rows.
    fn children(self, relation: Oid) -> HashMap<Oid, Option<u64>> {
        let child = |row: &CatalogRow| {
            let is_leaving = row.get(IS_LEAVING)?.bool().ok()?;
            Some((row.oid(CHILD), (!is_leaving).then(|| row.version())))
        };
        self.read(scan::CHILDREN_OF, relation, child).into_iter().collect()
    }

    fn definition(self, relation: Oid) -> Option<Definition> {
        let class = self.class(relation)?;
        let columns = self.read(scan::COLUMNS_OF, relation, |row| {
            // SAFETY: that is the form of the rows of `pg_attribute`.
            let column: &pg_sys::FormData_pg_attribute = unsafe { row.form() };
            Some((column.attnum, column.attname.data, column.atttypid))
        });
        let view_options = |row: &CatalogRow| {
            let options = row.get(pg_sys::Anum_pg_class_reloptions as usize)?;
            (class.relkind as u8 == pg_sys::RELKIND_VIEW).then(|| options.literal())
        };
        Some(Definition {
            columns,
            rules: self.read(scan::RULES_OF, relation, |row| Some(row.version())),
            policies: self.read(scan::POLICIES_OF, relation, |row| Some(row.version())),
            row_security: (class.relrowsecurity, class.relforcerowsecurity, class.relowner),
            view_options: self.read(scan::RELATION, relation, view_options).pop(),
        })
    }

    /// How `relations`, which are all that one plan reads, differ in the `later` catalogs.
    pub fn changes_until(self, later: Catalogs, relations: &[Oid]) -> Changes {
        let mut changes = Changes::default();
        let mut children = HashSet::new();
        for &parent in relations {
            let before = self.children(parent);
            let after = later.children(parent);
            let has_stayed = |(child, version): (&Oid, &Option<u64>)| {
                after.get(child).is_some_and(|now| now.is_none() || now == version)
            };
            changes.are_rows_moved |= !before.iter().all(has_stayed);
            let mut joining: Vec<Oid> =
                after.keys().copied().filter(|child| !before.contains_key(child)).collect();
            while let Some(child) = joining.pop() {
                changes.joined.insert(child);
                joining.extend(later.children(child).keys());
            }
            children.extend(after.into_keys());
        }
        for &relation in relations.iter().filter(|relation| !changes.joined.contains(relation)) {
            // A view or a partitioned table has the invalid OID for its file, as does what does not exist.
            let file = |catalogs: Catalogs| {
                catalogs.class(relation).map_or(Oid::INVALID, |class| class.relfilenode)
            };
            changes.are_rows_moved |= file(self) != file(later);
            // A child's columns are its parent's, and only the parent's rules and policies apply.
            if !children.contains(&relation) {
                let (before, after) = (self.definition(relation), later.definition(relation));
                changes.is_redefined |= before != after;
                changes.is_reshaped |= before.zip(after).is_some_and(|(before, after)| {
                    before.rules != after.rules || !after.columns.starts_with(&before.columns)
                });
            }
        }
        changes
    }

    /// Whether the `later` catalogs promise other things of the rows of `relations`. A plan leaves out the tables
    /// and the conditions that such promises make needless, but older rows need not keep them.
    pub fn are_bounds_changed(self, later: Catalogs, relations: &[Oid]) -> bool {
        // A default partition's bounds are what all the others leave, so they narrow when one is attached.
        let narrows_its_default = |parent: Oid| {
            later.has_default_partition(parent) && self.children(parent) != later.children(parent)
        };
        let is_constrained_anew = |relation: Oid| {
            self.class(relation).is_some()
                && self.constraints(relation) != later.constraints(relation)
        };
        let mut lineage: HashSet<Oid> = relations.iter().copied().collect();
        let mut waiting = relations.to_vec();
        while let Some(child) = waiting.pop() {
            let parents = later.read(scan::PARENTS_OF, child, |row| Some(row.oid(PARENT)));
            waiting.extend(parents.into_iter().filter(|&parent| lineage.insert(parent)));
        }
        lineage.into_iter().any(narrows_its_default)
            || relations.iter().copied().any(is_constrained_anew)
    }

    fn has_default_partition(self, relation: Oid) -> bool {
        let default = |row: &CatalogRow| Some(row.oid(DEFAULT_PARTITION));
        self.read(scan::PARTITIONING_OF, relation, default)
            .pop()
            .is_some_and(|id| id != Oid::INVALID)
    }

    /// The versions of a relation's CHECK constraints, and the numbers of its NOT NULL columns.
    fn constraints(self, relation: Oid) -> (Vec<u64>, Vec<i16>) {
        let checks = self.read(scan::CONSTRAINTS_OF, relation, |row| {
            (row.get(KIND_OF_CONSTRAINT)?.datum.value() as u8 == b'c').then(|| row.version())
        });
        let not_null = self.read(scan::COLUMNS_OF, relation, |row| {
            // SAFETY: that is the form of the rows of `pg_attribute`.
            let column: &pg_sys::FormData_pg_attribute = unsafe { row.form() };
            column.attnotnull.then_some(column.attnum)
        });
        (checks, not_null)
    }
}

/// The names that a relation had before it was locked. A `regclass` is looked up without a lock, so by the
/// time that the lock is granted, its name may have passed to another table.
pub struct FormerNames([Option<pg_sys::FormData_pg_class>; 2]);

impl FormerNames {
    /// One is the name in this backend's cache, which can lag within a transaction. The other is the name when the
    /// statement began, unless the isolation level lets the snapshot be far older than that.
    pub fn of(relation: Oid) -> FormerNames {
        // SAFETY: these are the key and the rows of that cache. The active snapshot stays so while its
        // catalogs are read.
        unsafe {
            let cached = lookup(SysCacheIdentifier::RELOID, by_id(relation), |class| *class);
            let is_strict = pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32;
            let is_the_statements = pg_sys::ActiveSnapshotSet() && !is_strict;
            let at_the_start =
                is_the_statements.then(|| Catalogs::of_active_snapshot().class(relation));
            FormerNames([cached, at_the_start.flatten()])
        }
    }

    /// Whether another relation has one of them now.
    pub fn have_passed_on(&self) -> bool {
        self.0.iter().flatten().any(|class| {
            // SAFETY: a name is NUL-terminated.
            let holder = unsafe {
                pg_sys::get_relname_relid(class.relname.data.as_ptr(), class.relnamespace)
            };
            holder != Oid::INVALID && holder != class.oid
        })
    }
}
