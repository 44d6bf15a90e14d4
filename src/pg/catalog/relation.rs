//! An open relation, and what the relation cache knows of it.

use std::collections::HashSet;

use pgrx::pg_sys::{self, Oid};

use crate::pg::runtime::text;

/// A column that is not dropped.
#[derive(Clone, Debug)]
pub struct Attribute {
    pub name: String,
    pub number: i16,
    pub type_id: Oid,
    pub collation: Oid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RelationKind {
    Table,
    PartitionedTable,
    /// A view or a foreign table.
    Computed,
    Index,
    PartitionedIndex,
    Other,
}

pub struct Relation {
    pub(in crate::pg) raw: pg_sys::Relation,
    owned: bool,
}

impl Relation {
    /// Opens a relation for reading, if it exists. The lock is kept until the transaction ends.
    pub fn open(id: Oid) -> Option<Relation> {
        // SAFETY: any OID may be tried.
        let raw = unsafe { pg_sys::try_relation_open(id, pg_sys::AccessShareLock as i32) };
        (!raw.is_null()).then(|| Relation { raw, owned: true })
    }

    /// # Safety
    /// `raw` stays open and locked for as long as the result lives.
    pub(in crate::pg) unsafe fn borrowed(raw: pg_sys::Relation) -> Relation {
        Relation { raw, owned: false }
    }

    /// A copy, because a cache invalidation may replace the original at any catalog access.
    pub(in crate::pg) fn class(&self) -> pg_sys::FormData_pg_class {
        // SAFETY: an open relation has its `pg_class` row, whose fixed part is this structure.
        unsafe { *(*self.raw).rd_rel }
    }

    pub fn id(&self) -> Oid {
        // SAFETY: the relation is open.
        unsafe { (*self.raw).rd_id }
    }

    pub fn name(&self) -> String {
        // SAFETY: a name is NUL-terminated.
        unsafe { text::from_c(self.class().relname.data.as_ptr()) }
    }

    /// The name with its schema, quoted for SQL.
    pub fn qualified_name(&self) -> String {
        // SAFETY: a locked relation's schema exists.
        let schema = unsafe { text::from_c(pg_sys::get_namespace_name(self.class().relnamespace)) };
        format!("{}.{}", text::identifier(&schema), text::identifier(&self.name()))
    }

    /// The name as `regclass` prints it: with its schema only if the search path needs that.
    pub fn display_name(&self) -> String {
        // SAFETY: the relation exists.
        if unsafe { pg_sys::RelationIsVisible(self.id()) } {
            text::identifier(&self.name())
        } else {
            self.qualified_name()
        }
    }

    pub fn kind(&self) -> RelationKind {
        match self.class().relkind as u8 {
            pg_sys::RELKIND_RELATION | pg_sys::RELKIND_MATVIEW => RelationKind::Table,
            pg_sys::RELKIND_PARTITIONED_TABLE => RelationKind::PartitionedTable,
            pg_sys::RELKIND_VIEW | pg_sys::RELKIND_FOREIGN_TABLE => RelationKind::Computed,
            pg_sys::RELKIND_INDEX => RelationKind::Index,
            pg_sys::RELKIND_PARTITIONED_INDEX => RelationKind::PartitionedIndex,
            _ => RelationKind::Other,
        }
    }

    /// The rows that the planner expects of it alone, without partitions or children.
    pub fn estimated_rows(&self) -> f64 {
        let mut pages = 0;
        let mut rows = 0.0;
        let mut visible = 0.0;
        if self.is_readable_heap() {
            // SAFETY: the relation is open and has storage; column widths are optional.
            unsafe {
                pg_sys::estimate_rel_size(
                    self.raw,
                    std::ptr::null_mut(),
                    &mut pages,
                    &mut rows,
                    &mut visible,
                );
            }
            return rows;
        }
        f64::from(self.class().reltuples).max(0.0)
    }

    /// Every column's description, dropped ones too. Read it at once: see [`Relation::class`].
    pub(in crate::pg) fn descriptions(&self) -> Vec<pg_sys::FormData_pg_attribute> {
        // SAFETY: an open relation has a valid descriptor, which is neither changed nor freed here.
        let columns = unsafe { pgrx::PgTupleDesc::from_pg_unchecked((*self.raw).rd_att) };
        columns.iter().copied().collect()
    }

    pub fn attributes(&self) -> Vec<Attribute> {
        let live = self.descriptions().into_iter().filter(|column| !column.attisdropped);
        live.map(|column| Attribute {
            // SAFETY: a name is NUL-terminated.
            name: unsafe { text::from_c(column.attname.data.as_ptr()) },
            number: column.attnum,
            type_id: column.atttypid,
            collation: column.attcollation,
        })
        .collect()
    }

    /// Whether it has or once had partitions or children.
    pub fn may_have_children(&self) -> bool {
        self.class().relhassubclass
    }

    /// Whether it is a partitioned table with this column in its partition key.
    pub fn is_partitioned_by(&self, column: i16) -> bool {
        unsafe extern "C-unwind" {
            fn has_partition_attrs(
                table: pg_sys::Relation,
                columns: *mut pg_sys::Bitmapset,
                in_expression: *mut bool,
            ) -> bool;
        }
        let table = self.raw;
        let member = i32::from(column) - pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: the table is open, and the set holds an offset column number; the guard catches errors.
        unsafe {
            let columns = pg_sys::bms_make_singleton(member);
            pg_sys::ffi::pg_guard_ffi_boundary(|| has_partition_attrs(table, columns, &mut false))
        }
    }

    /// Whether its rows are in a heap that this session can read now.
    pub fn is_readable_heap(&self) -> bool {
        let class = self.class();
        // SAFETY: the relation is open; the calls read backend state.
        unsafe {
            let available = match class.relpersistence as u8 {
                pg_sys::RELPERSISTENCE_TEMP => (*self.raw).rd_islocaltemp,
                pg_sys::RELPERSISTENCE_UNLOGGED => !pg_sys::RecoveryInProgress(),
                _ => true,
            };
            available
                && class.relispopulated
                && (*self.raw).rd_tableam == pg_sys::GetHeapamTableAmRoutine()
        }
    }

    /// The OIDs of its indexes, valid or not.
    pub fn indexes(&self) -> Vec<Oid> {
        if !self.class().relhasindex {
            return Vec::new();
        }
        // SAFETY: returns a new list of OIDs.
        unsafe { crate::pg::oids(pg_sys::RelationGetIndexList(self.raw)) }
    }

    /// Itself, then its partitions and children at every level, all locked for reading.
    pub fn family(&self) -> Vec<Relation> {
        self.with_descendants(pg_sys::AccessShareLock)
            .into_iter()
            .filter_map(Relation::open)
            .collect()
    }

    /// The OIDs of the same relations. It takes no lock.
    pub fn family_ids(&self) -> HashSet<Oid> {
        self.with_descendants(pg_sys::NoLock).into_iter().collect()
    }

    fn with_descendants(&self, lock: u32) -> Vec<Oid> {
        unsafe extern "C-unwind" {
            fn find_all_inheritors(
                parent: Oid,
                lock: pg_sys::LOCKMODE,
                parents: *mut *mut pg_sys::List,
            ) -> *mut pg_sys::List;
        }
        let id = self.id();
        if !self.may_have_children() {
            return vec![id];
        }
        // SAFETY: returns a new list of OIDs that starts with the parent; the guard catches errors.
        unsafe {
            crate::pg::oids(pg_sys::ffi::pg_guard_ffi_boundary(|| {
                find_all_inheritors(id, lock as i32, std::ptr::null_mut())
            }))
        }
    }

    /// The numbers that these of its columns have in `other`, if that has them all. A partition or a
    /// child has its parent's columns, but perhaps in other places.
    pub fn column_numbers_in(&self, other: &Relation, columns: &[i16]) -> Option<Vec<i16>> {
        let descriptions = self.descriptions();
        let number_in_other = |&number: &i16| {
            let name = descriptions.get(usize::try_from(number - 1).ok()?)?.attname.data;
            // SAFETY: a name is NUL-terminated. A column that does not exist has the number 0.
            Some(unsafe { pg_sys::get_attnum(other.id(), name.as_ptr()) })
                .filter(|&found| found > 0)
        };
        columns.iter().map(number_in_other).collect()
    }

    /// Copies expressions over this table into the same ones over `other`, which has all its columns.
    ///
    /// # Safety
    /// `expressions` is a list of expressions in which this table is relation number 1.
    pub(in crate::pg) unsafe fn translate(
        &self,
        expressions: *mut pg_sys::List,
        other: &Relation,
    ) -> *mut pg_sys::List {
        unsafe extern "C-unwind" {
            fn map_partition_varattnos(
                expressions: *mut pg_sys::List,
                number: i32,
                to: pg_sys::Relation,
                from: pg_sys::Relation,
            ) -> *mut pg_sys::List;
        }
        let (from, to) = (self.raw, other.raw);
        // SAFETY: both tables are open. Columns are matched by name, and the guard catches errors.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| map_partition_varattnos(expressions, 1, to, from))
        }
    }

    pub fn blocks(&self) -> u32 {
        // SAFETY: callers use this on heaps and indexes, which have storage.
        unsafe {
            pg_sys::RelationGetNumberOfBlocksInFork(self.raw, pg_sys::ForkNumber::MAIN_FORKNUM)
        }
    }

    /// Whether the current role may select these columns. With none, or with column 0, the whole table.
    pub fn may_select(&self, columns: &[i16]) -> bool {
        let id = self.id();
        let select = pg_sys::ACL_SELECT as pg_sys::AclMode;
        let allowed = pg_sys::AclResult::ACLCHECK_OK;
        // SAFETY: the relation is locked, and the columns are its own.
        unsafe {
            let role = pg_sys::GetUserId();
            let may = |&column: &i16| {
                column != 0 && pg_sys::pg_attribute_aclcheck(id, column, role, select) == allowed
            };
            pg_sys::pg_class_aclcheck(id, role, select) == allowed
                || (!columns.is_empty() && columns.iter().all(may))
        }
    }

    /// Whether the current role may look names up in its schema.
    pub fn may_use_schema(&self) -> bool {
        let schema = self.class().relnamespace;
        let usage = pg_sys::ACL_USAGE as pg_sys::AclMode;
        // SAFETY: a locked relation's schema exists.
        unsafe {
            #[cfg(feature = "pg15")]
            let permission = pg_sys::pg_namespace_aclcheck(schema, pg_sys::GetUserId(), usage);
            #[cfg(not(feature = "pg15"))]
            let permission = pg_sys::object_aclcheck(
                pg_sys::NamespaceRelationId,
                schema,
                pg_sys::GetUserId(),
                usage,
            );
            permission == pg_sys::AclResult::ACLCHECK_OK
        }
    }

    /// Whether the current role owns it.
    pub fn is_own(&self) -> bool {
        // SAFETY: both are roles.
        unsafe { pg_sys::has_privs_of_role(pg_sys::GetUserId(), self.class().relowner) }
    }

    /// Whether row security policies apply to the current role.
    pub fn has_row_security(&self) -> bool {
        // SAFETY: the invalid OID stands for the current role.
        unsafe {
            pg_sys::check_enable_rls(self.id(), Oid::INVALID, true)
                == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
        }
    }

    /// Adds to the scans and the rows returned in `pg_stat_user_tables` or `pg_stat_user_indexes`.
    pub fn count_reads(&self, scans: i64, rows: i64) {
        // SAFETY: this is what the `pgstat_count_*` macros do.
        unsafe {
            if (*self.raw).pgstat_info.is_null() && (*self.raw).pgstat_enabled {
                pg_sys::pgstat_assoc_relation(self.raw);
            }
            let Some(status) = (*self.raw).pgstat_info.as_mut() else { return };
            #[cfg(feature = "pg15")]
            let counters =
                (&mut status.t_counts.t_numscans, &mut status.t_counts.t_tuples_returned);
            #[cfg(not(feature = "pg15"))]
            let counters = (&mut status.counts.numscans, &mut status.counts.tuples_returned);
            *counters.0 += scans;
            *counters.1 += rows;
        }
    }
}

impl Drop for Relation {
    fn drop(&mut self) {
        if self.owned {
            // SAFETY: this is the reference that `open` took.
            crate::pg::unless_unwinding(|| unsafe {
                pg_sys::relation_close(self.raw, pg_sys::NoLock as i32)
            });
        }
    }
}
