//! Results: datums, and the set of rows that a function returns all at once.

use arsp_core::pages::Tid;
use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Datum};

use super::Call;
use crate::pg::runtime::memory::Scratch;
use crate::pg::runtime::{mappings, process, text};
use crate::pg::types::numbers;

pub fn float(value: f64) -> Datum {
    Datum::from(value.to_bits())
}

/// A `float8[]`, with NULL for [`numbers::NULL`].
pub fn floats(values: &[f64]) -> Datum {
    let mut datums: Vec<Datum> = values.iter().copied().map(float).collect();
    let mut nulls: Vec<bool> = values.iter().copied().map(numbers::is_null).collect();
    let datums = datums.as_mut_ptr();
    let nulls = nulls.as_mut_ptr();
    // SAFETY: there is a datum and a flag for each of the one dimension's `float8`s, described as such.
    Datum::from(unsafe {
        pg_sys::construct_md_array(
            datums,
            nulls,
            1,
            &mut (values.len() as i32),
            &mut 1,
            pg_sys::FLOAT8OID,
            8,
            true,
            b'd' as _,
        )
    })
}

pub fn string(value: &str) -> Datum {
    text::varlena(text::encode(value))
}

pub fn strings(values: &[String]) -> Datum {
    let mut datums: Vec<Datum> = values.iter().map(|value| string(value)).collect();
    // SAFETY: the datums are `text`s, described as such.
    Datum::from(unsafe {
        pg_sys::construct_array(
            datums.as_mut_ptr(),
            datums.len() as i32,
            pg_sys::TEXTOID,
            -1,
            false,
            b'i' as _,
        )
    })
}

pub fn tid(tid: Tid) -> Datum {
    // SAFETY: the allocation has the size of what is written to it.
    unsafe {
        let pointer: *mut pg_sys::ItemPointerData =
            pg_sys::palloc(size_of::<pg_sys::ItemPointerData>()).cast();
        pointer.write(crate::pg::datum::tid::item_pointer(tid));
        Datum::from(pointer)
    }
}

pub fn jsonb(json: &str) -> Datum {
    // SAFETY: `jsonb_in` takes a C string.
    unsafe {
        pg_sys::OidInputFunctionCall(
            pg_sys::F_JSONB_IN.into(),
            text::to_c(json),
            pg_sys::JSONBOID,
            -1,
        )
    }
}

impl Call {
    /// Returns a set with one row per item. `row` gives a datum of the declared type for each
    /// column, or `None` for NULL; what it pallocs is freed as the rows go by.
    pub fn rows<T, const N: usize>(
        &self,
        items: impl IntoIterator<Item = T>,
        mut row: impl FnMut(T) -> Result<[Option<Datum>; N]>,
    ) -> Result<Datum> {
        // The solving is over. The rows go into PostgreSQL's memory, which cannot use the spare mappings.
        mappings::return_spares();
        let mut set = self.start_set(N)?;
        for item in items {
            let cells = row(item)?;
            let mut datums = cells.map(|cell| cell.unwrap_or(Datum::null()));
            let mut nulls = cells.map(|cell| cell.is_none());
            set.add(&mut datums, &mut nulls);
        }
        Ok(Datum::null())
    }

    /// Hands the executor an empty set, whose rows have `width` columns.
    fn start_set(&self, width: usize) -> Result<RowSet> {
        let materialize = pg_sys::SetFunctionReturnMode::SFRM_Materialize;
        // SAFETY: the node's tag is checked before it is used as a `ReturnSetInfo`.
        let result = unsafe {
            let node = (*self.info).resultinfo;
            let result = pgrx::is_a(node, pg_sys::NodeTag::T_ReturnSetInfo)
                .then(|| &mut *node.cast::<pg_sys::ReturnSetInfo>());
            result.filter(|result| result.allowedModes & materialize as i32 != 0)
        };
        let result = result.ok_or_else(|| {
            Kind::Unsupported
                .error("set-valued function called in context that cannot accept a set")
        })?;
        let random = result.allowedModes
            & pg_sys::SetFunctionReturnMode::SFRM_Materialize_Random as i32
            != 0;
        let declared = self.result_columns(width)?;
        // SAFETY: the store and its descriptor are made in per-query memory, where the executor
        // expects them and frees them.
        let (columns, store) = unsafe {
            let mut memory = pgrx::PgMemoryContexts::For((*result.econtext).ecxt_per_query_memory);
            memory.switch_to(|_| {
                let store = pg_sys::tuplestore_begin_heap(random, false, pg_sys::work_mem);
                (pg_sys::CreateTupleDescCopy(declared), store)
            })
        };
        result.returnMode = materialize;
        result.setDesc = columns;
        result.setResult = store;
        Ok(RowSet { store, columns, width, scratch: Scratch::enter() })
    }
}

/// The rows that a call returns. What is palloc'ed while it lives is freed after each row.
struct RowSet {
    store: *mut pg_sys::Tuplestorestate,
    columns: pg_sys::TupleDesc,
    width: usize,
    scratch: Scratch,
}

impl RowSet {
    fn add(&mut self, datums: &mut [Datum], nulls: &mut [bool]) {
        assert!(datums.len() == self.width && nulls.len() == self.width);
        // SAFETY: there is a datum and a flag for each column; the store copies them into its own memory.
        unsafe {
            pg_sys::tuplestore_putvalues(
                self.store,
                self.columns,
                datums.as_mut_ptr(),
                nulls.as_mut_ptr(),
            )
        };
        self.scratch.reset();
        process::check_for_interrupts();
    }
}
