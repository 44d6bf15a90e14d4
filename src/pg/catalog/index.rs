//! An open index, and its definition in the catalog.

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::relation::{Relation, RelationKind};
use super::{by_id, lookup};
use crate::pg::catalog;
use crate::pg::runtime::{overrides, text};

/// An index's expression.
#[derive(Clone, Debug)]
pub struct Expression {
    /// How it prints, which tells whether a partition's index has the same one. It is never read
    /// back, since what text means depends on settings.
    pub printed: String,
    /// The numbers of the table's columns in it; 0 is the whole row.
    pub reads: Vec<i16>,
    /// Its tree, as the catalog stores one.
    tree: std::ffi::CString,
}

impl Expression {
    /// A new copy of its tree, which is over the table as relation number 1.
    pub(in crate::pg) fn tree(&self) -> *mut pg_sys::Node {
        // SAFETY: the text was made by `nodeToString`.
        unsafe { pg_sys::stringToNode(self.tree.as_ptr()).cast() }
    }
}

/// What one column of an index holds.
pub enum IndexedValue {
    /// A column of the table, by number.
    Column(i16),
    Expression(Expression),
}

/// An open index.
pub struct Index(pub Relation);

impl Index {
    pub fn open(id: Oid) -> Option<Index> {
        Relation::open(id)
            .filter(|index| {
                matches!(index.kind(), RelationKind::Index | RelationKind::PartitionedIndex)
            })
            .map(Index)
    }

    /// A table's arsp indexes, valid or not.
    pub fn all_of(table: &Relation) -> impl Iterator<Item = Index> + use<> {
        table.indexes().into_iter().filter(|&id| catalog::is_arsp_index(id)).filter_map(Index::open)
    }

    fn flags<T>(&self, read: impl FnOnce(&pg_sys::FormData_pg_index) -> T) -> T {
        // SAFETY: an open index has its `pg_index` row.
        read(unsafe { &*(*self.0.raw).rd_index })
    }

    pub fn table(&self) -> Oid {
        self.flags(|index| index.indrelid)
    }

    /// Whether its build has finished and it is not being dropped.
    pub fn is_valid(&self) -> bool {
        self.flags(|index| index.indisvalid)
    }

    /// A variable-length column of its `pg_index` row, valid until the next catalog access.
    fn stored(&self, column: u32) -> Option<Datum> {
        let cache = SysCacheIdentifier::INDEXRELID as i32;
        let mut null = false;
        // SAFETY: an open index has its `pg_index` tuple, which is a row of that cache.
        let datum = unsafe {
            pg_sys::SysCacheGetAttr(cache, (*self.0.raw).rd_indextuple, column as i16, &mut null)
        };
        (!null).then_some(datum)
    }

    pub fn is_partial(&self) -> bool {
        self.stored(pg_sys::Anum_pg_index_indpred).is_some()
    }

    /// Whether it was made in this transaction, as opposed to being rebuilt.
    pub fn is_new(&self) -> bool {
        // SAFETY: the index is open.
        unsafe { (*self.0.raw).rd_createSubid != 0 }
    }

    /// Whether it may lack row versions that this transaction still sees. This is the planner's
    /// test. No build waits for a standby's snapshots, so there it applies to every index, and to
    /// its last rebuild, which changes only `pg_class`.
    pub fn is_too_new(&self) -> bool {
        // SAFETY: an open index has its `pg_index` tuple; the rest reads backend state.
        unsafe {
            let is_recent =
                |writer| !pg_sys::TransactionIdPrecedes(writer, pg_sys::TransactionXmin);
            let created =
                pg_sys::htup::HeapTupleHeaderGetXmin((*(*self.0.raw).rd_indextuple).t_data);
            if pg_sys::TransactionStartedDuringRecovery() {
                is_recent(created) || catalog::last_redefined(self.0.id()).is_none_or(is_recent)
            } else {
                self.flags(|index| index.indcheckxmin) && is_recent(created)
            }
        }
    }

    /// For each column, the number of the table's column that it holds, or 0 for an expression.
    pub fn table_columns(&self) -> Vec<i16> {
        // SAFETY: `indkey` has one number per column.
        unsafe {
            let index = (*self.0.raw).rd_index;
            (*index).indkey.values.as_slice((*index).indnatts as usize).to_vec()
        }
    }

    /// Each column's operator class, by name.
    pub fn operator_classes(&self) -> Vec<String> {
        // SAFETY: `indclass` is a never-null vector with one OID per key column, and it is copied
        // before any other catalog access. Operator classes in use exist.
        unsafe {
            let stored =
                self.stored(pg_sys::Anum_pg_index_indclass).expect("indclass is never null");
            let classes = &*stored.cast_mut_ptr::<pg_sys::oidvector>();
            let name = |class: Oid| {
                lookup(
                    SysCacheIdentifier::CLAOID,
                    by_id(class),
                    |class: &pg_sys::FormData_pg_opclass| text::from_c(class.opcname.data.as_ptr()),
                )
            };
            classes
                .values
                .as_slice(classes.dim1 as usize)
                .to_vec()
                .into_iter()
                .map(|class| name(class).unwrap_or_default())
                .collect()
        }
    }

    /// What each column holds. `table` is this index's table.
    pub fn values(&self, table: &Relation) -> Vec<IndexedValue> {
        // The expressions are taken as they were written. The relation cache's are simplified, which
        // runs user code, perhaps with no snapshot, and does not always print back as the same thing.
        let numbers = self.table_columns();
        // SAFETY: `indexprs` has one expression per zero among those numbers.
        unsafe {
            let stored = self.stored(pg_sys::Anum_pg_index_indexprs);
            let list = stored
                .map(|tree| pg_sys::stringToNode(pg_sys::text_to_cstring(tree.cast_mut_ptr())));
            let mut expressions =
                crate::pg::cells(list.unwrap_or(std::ptr::null_mut()).cast()).iter();
            let value = |number: i16| match number {
                0 => expression(
                    expressions
                        .next()
                        .expect("a zero in indkey has an expression")
                        .ptr_value
                        .cast(),
                    table,
                ),
                _ => IndexedValue::Column(number),
            };
            numbers.into_iter().map(value).collect()
        }
    }
}

/// # Safety
/// `node` is an expression over `table`, as relation number 1.
unsafe fn expression(node: *mut pg_sys::Node, table: &Relation) -> IndexedValue {
    // SAFETY: as the caller promises; the set holds attribute numbers, offset to be positive.
    unsafe {
        let names = pg_sys::deparse_context_for(text::to_c(&table.name()), table.id());
        let print = || text::from_c(pg_sys::deparse_expression(node, names, false, false));
        let printed = overrides::with(overrides::EXACT_OUTPUT, print);
        let tree = std::ffi::CStr::from_ptr(pg_sys::nodeToString(node.cast())).to_owned();
        let mut used = std::ptr::null_mut();
        pg_sys::pull_varattnos(node, 1, &mut used);
        let members = std::iter::successors(Some(-1), |&member| {
            Some(pg_sys::bms_next_member(used, member)).filter(|&next| next >= 0)
        });
        let number = |member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16;
        let reads = members.skip(1).map(number).collect();
        IndexedValue::Expression(Expression { printed, reads, tree })
    }
}
