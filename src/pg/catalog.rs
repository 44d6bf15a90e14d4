//! Catalog look-ups: types, statistics and the definition of an index.

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::relation::{Relation, RelationKind};
use super::text;

/// Reads the fixed part of a catalog row, if the row exists.
///
/// # Safety
/// `cache` takes these keys, and holds rows of type `Form`.
unsafe fn lookup<Form, T>(
    cache: SysCacheIdentifier::Type,
    keys: [Datum; 3],
    read: impl FnOnce(&Form) -> T,
) -> Option<T> {
    // SAFETY: the row stays pinned until it is released.
    unsafe {
        let tuple = pg_sys::SearchSysCache(cache as i32, keys[0], keys[1], keys[2], Datum::null());
        (!tuple.is_null()).then(|| {
            let value = read(&*pg_sys::heap_tuple_get_struct::<Form>(tuple));
            pg_sys::ReleaseSysCache(tuple);
            value
        })
    }
}

fn by_id(id: Oid) -> [Datum; 3] {
    [id.into(), Datum::null(), Datum::null()]
}

pub fn type_name(id: Oid) -> String {
    // SAFETY: returns a C string for a type that exists.
    unsafe { text::from_c(pg_sys::format_type_be(id)) }
}

/// `pg_stats.n_distinct` of a column, if it was analysed: a count, or minus a share of the rows.
pub fn distinct_values(table: &Relation, column: i16) -> Option<f64> {
    let find = |inherited: bool| {
        let keys = [table.id().into(), column.into(), inherited.into()];
        // SAFETY: these are the keys and the rows of that cache.
        unsafe {
            lookup(
                SysCacheIdentifier::STATRELATTINH,
                keys,
                |row: &pg_sys::FormData_pg_statistic| row.stadistinct,
            )
        }
    };
    find(true).or_else(|| find(false)).filter(|&distinct| distinct != 0.0).map(f64::from)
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

/// What one column of an index holds.
pub enum IndexedValue {
    /// A column of the table, by number.
    Column(i16),
    /// An expression in SQL, and the numbers of the columns in it; 0 is the whole row.
    Expression(String, Vec<i16>),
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
        let (cache, mut null) = (SysCacheIdentifier::INDEXRELID as i32, false);
        // SAFETY: an open index has its `pg_index` tuple, which is a row of that cache.
        let datum = unsafe {
            pg_sys::SysCacheGetAttr(cache, (*self.0.raw).rd_indextuple, column as i16, &mut null)
        };
        (!null).then_some(datum)
    }

    pub fn is_partial(&self) -> bool {
        self.stored(pg_sys::Anum_pg_index_indpred).is_some()
    }

    /// Whether it may lack row versions that this transaction still sees. This is the planner's
    /// test, applied to every index on a standby, whose snapshots no concurrent build waits for.
    pub fn is_too_new(&self) -> bool {
        // SAFETY: an open index has its `pg_index` tuple; the rest reads backend state.
        unsafe {
            let created =
                pg_sys::htup::HeapTupleHeaderGetXmin((*(*self.0.raw).rd_indextuple).t_data);
            (self.flags(|index| index.indcheckxmin) || pg_sys::TransactionStartedDuringRecovery())
                && !pg_sys::TransactionIdPrecedes(created, pg_sys::TransactionXmin)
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
        // SAFETY: `indkey` has one number per column, and `indexprs` one expression per zero among them.
        unsafe {
            let index = (*self.0.raw).rd_index;
            let numbers = (*index).indkey.values.as_slice((*index).indnatts as usize).to_vec();
            let stored = self.stored(pg_sys::Anum_pg_index_indexprs);
            let list = stored
                .map(|tree| pg_sys::stringToNode(pg_sys::text_to_cstring(tree.cast_mut_ptr())));
            let mut expressions = super::cells(list.unwrap_or(std::ptr::null_mut()).cast()).iter();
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
        // Float constants must print in full. An error undoes the setting with the transaction.
        let level = pg_sys::NewGUCNestLevel();
        let (anyone, source, action) = (
            pg_sys::GucContext::PGC_USERSET,
            pg_sys::GucSource::PGC_S_SESSION,
            pg_sys::GucAction::GUC_ACTION_SAVE,
        );
        pg_sys::set_config_option(
            c"extra_float_digits".as_ptr(),
            c"3".as_ptr(),
            anyone,
            source,
            action,
            true,
            0,
            false,
        );
        let sql = text::from_c(pg_sys::deparse_expression(node, names, false, false));
        pg_sys::AtEOXact_GUC(true, level);
        let mut used = std::ptr::null_mut();
        pg_sys::pull_varattnos(node, 1, &mut used);
        let members = std::iter::successors(Some(-1), |&member| {
            Some(pg_sys::bms_next_member(used, member)).filter(|&next| next >= 0)
        });
        IndexedValue::Expression(
            sql,
            members
                .skip(1)
                .map(|member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16)
                .collect(),
        )
    }
}
