//! Compares a column of numbers or times with a constant, without the executor, which would take
//! longer over a row than the rest of a scan.

use std::cmp::Ordering;

use arsp_core::scores::sortable;
use pgrx::pg_sys::{self, Datum, Oid};

/// How the values of a type are stored, for the types whose order is that of those numbers.
#[derive(Clone, Copy)]
enum Storage {
    Int16,
    Int32,
    Int64,
    Float32,
    Float64,
}

impl Storage {
    fn of(declared: Oid) -> Option<Storage> {
        match declared {
            pg_sys::INT2OID => Some(Storage::Int16),
            pg_sys::INT4OID | pg_sys::DATEOID => Some(Storage::Int32),
            pg_sys::INT8OID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Some(Storage::Int64),
            pg_sys::FLOAT4OID => Some(Storage::Float32),
            pg_sys::FLOAT8OID => Some(Storage::Float64),
            _ => None,
        }
    }

    /// An integer in PostgreSQL's order of the values, in which NaN is above all numbers.
    #[inline]
    fn ordinal(self, datum: Datum) -> i64 {
        let bits = datum.value() as u64;
        let of_float = |value: f64| if value.is_nan() { i64::MAX } else { sortable(value) };
        match self {
            Storage::Int16 => (bits as i16).into(),
            Storage::Int32 => (bits as i32).into(),
            Storage::Int64 => bits as i64,
            Storage::Float32 => of_float(f32::from_bits(bits as u32).into()),
            Storage::Float64 => of_float(f64::from_bits(bits)),
        }
    }
}

pub(in crate::pg) struct Comparison {
    /// The column's place in the table's rows.
    pub place: usize,
    storage: Storage,
    constant: i64,
    /// How a value may stand to the constant.
    allowed: [Ordering; 2],
}

impl Comparison {
    /// The comparison that a term makes, if it is `column < constant` or the like, by the type's own order.
    ///
    /// # Safety
    /// `term` is an analysed expression over one table.
    pub unsafe fn recognise(term: *mut pg_sys::Node) -> Option<Comparison> {
        use Ordering::{Equal, Greater, Less};
        use pg_sys::NodeTag::{T_Const, T_OpExpr, T_Var};
        // SAFETY: each node is cast only once its tag is known.
        let (operator, column, constant) = unsafe {
            let call = &*pgrx::is_a(term, T_OpExpr).then_some(term.cast::<pg_sys::OpExpr>())?;
            let [left, right] = crate::pg::cells(call.args) else { return None };
            let (left, right) = (left.ptr_value, right.ptr_value);
            if !(pgrx::is_a(left.cast(), T_Var) && pgrx::is_a(right.cast(), T_Const)) {
                return None;
            }
            (call.opno, &*left.cast::<pg_sys::Var>(), &*right.cast::<pg_sys::Const>())
        };
        let storage = Storage::of(column.vartype)?;
        if constant.consttype != column.vartype || constant.constisnull {
            return None;
        }
        // SAFETY: the type exists, and its cache entry is never freed.
        let strategy = unsafe {
            let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY as i32;
            let family = (*pg_sys::lookup_type_cache(column.vartype, wanted)).btree_opf;
            pg_sys::get_op_opfamily_strategy(operator, family)
        };
        let allowed = match strategy as u32 {
            pg_sys::BTLessStrategyNumber => [Less, Less],
            pg_sys::BTLessEqualStrategyNumber => [Less, Equal],
            pg_sys::BTEqualStrategyNumber => [Equal, Equal],
            pg_sys::BTGreaterEqualStrategyNumber => [Greater, Equal],
            pg_sys::BTGreaterStrategyNumber => [Greater, Greater],
            _ => return None,
        };
        let place = usize::try_from(column.varattno - 1).ok()?;
        Some(Comparison { place, storage, constant: storage.ordinal(constant.constvalue), allowed })
    }

    /// `value` is of the column's type, and not NULL.
    #[inline]
    pub fn holds(&self, value: Datum) -> bool {
        self.allowed.contains(&self.storage.ordinal(value).cmp(&self.constant))
    }
}
