//! One call of an SQL function: its arguments and its state between calls.

pub mod ddl;
pub mod output;
pub mod planner;
pub mod shard_request;
pub mod window;

use std::cell::OnceCell;
use std::ffi::c_void;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Datum, Oid};

use super::catalog;
use super::datum::value::Value;
use super::runtime::text;

/// Arguments by name, since overloads keep them in different places.
pub trait Arguments {
    /// An argument, unless it is NULL or the function has none of that name.
    fn get(&self, name: &str) -> Option<Value<'_>>;

    /// An argument read as `read` does, unless it is NULL.
    fn optional<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).map(read).transpose()
    }

    /// An argument that must not be NULL.
    fn required(&self, name: &str) -> Result<Value<'_>> {
        self.get(name).ok_or_else(|| Kind::NullValue.error(format!("{name} must not be NULL")))
    }
}

pub struct Call {
    pub(in crate::pg) info: pg_sys::FunctionCallInfo,
    names: OnceCell<Vec<String>>,
}

impl Arguments for Call {
    fn get(&self, name: &str) -> Option<Value<'_>> {
        let index = self.position(name)?;
        // SAFETY: an argument has its expression's type, and lives as long as the call.
        self.datum(index).map(|datum| unsafe { Value::new(datum, self.argument_type(index)) })
    }
}

impl Call {
    /// # Safety
    /// `info` is from the function manager, and the `Call` does not outlive that call.
    pub unsafe fn new(info: pg_sys::FunctionCallInfo) -> Call {
        Call { info, names: OnceCell::new() }
    }

    fn function(&self) -> Oid {
        // SAFETY: the call information is valid.
        unsafe { (*(*self.info).flinfo).fn_oid }
    }

    /// The names of the arguments, in order.
    pub fn names(&self) -> &[String] {
        self.names.get_or_init(|| catalog::argument_names(self.function()))
    }

    pub(in crate::pg) fn position(&self, name: &str) -> Option<usize> {
        self.names().iter().position(|other| other == name)
    }

    /// The type of an argument, as the calling expression has it.
    fn argument_type(&self, index: usize) -> Oid {
        // SAFETY: the call information is valid; an index out of range gives the invalid OID.
        unsafe { pg_sys::get_fn_expr_argtype((*self.info).flinfo, index as i32) }
    }

    /// An argument's datum, unless it is NULL or missing.
    pub(in crate::pg) fn datum(&self, index: usize) -> Option<Datum> {
        // SAFETY: the call has `nargs` arguments.
        let argument =
            unsafe { (*self.info).args.as_slice((*self.info).nargs as usize).get(index)? };
        (!argument.isnull).then_some(argument.value)
    }

    pub fn function_name(&self) -> String {
        // SAFETY: the function being called exists.
        unsafe { text::from_c(pg_sys::get_func_name(self.function())) }
    }

    /// The schema that the extension is in, as a prefix for a function's name.
    pub fn schema_prefix(&self) -> String {
        // SAFETY: the function being called exists.
        let schema = unsafe {
            text::from_c(pg_sys::get_namespace_name(pg_sys::get_func_namespace(self.function())))
        };
        if schema == "public" { String::new() } else { text::identifier(&schema) + "." }
    }

    /// Returns NULL.
    pub fn null(&self) -> Datum {
        // SAFETY: the call information is valid.
        unsafe { (*self.info).isnull = true };
        Datum::null()
    }

    /// One step of a function that returns a row per call. `start` runs on the first call; then
    /// `step` is called until it has no more rows, each of which is a datum per column.
    pub fn stream<S: 'static, const N: usize>(
        &self,
        start: impl FnOnce() -> Result<S>,
        step: impl FnOnce(&mut S) -> Option<[Datum; N]>,
    ) -> Result<Datum> {
        // SAFETY: this follows funcapi.h. The state is dropped with the multi-call memory context,
        // however the scan ends, and each SQL function uses one type of state.
        unsafe {
            if (*(*self.info).flinfo).fn_extra.is_null() {
                let state = start()?;
                let calls = &mut *pg_sys::init_MultiFuncCall(self.info);
                let mut memory = pgrx::PgMemoryContexts::For(calls.multi_call_memory_ctx);
                let columns = self.result_columns(N)?;
                calls.tuple_desc = memory
                    .switch_to(|_| pg_sys::BlessTupleDesc(pg_sys::CreateTupleDescCopy(columns)));
                calls.user_fctx = memory.leak_and_drop_on_delete(state).cast::<c_void>();
            }
            let calls = pg_sys::per_MultiFuncCall(self.info);
            let result: *mut pg_sys::ReturnSetInfo = (*self.info).resultinfo.cast();
            let Some(mut row) = step(&mut *(*calls).user_fctx.cast::<S>()) else {
                pg_sys::end_MultiFuncCall(self.info, calls);
                (*result).isDone = pg_sys::ExprDoneCond::ExprEndResult;
                return Ok(self.null());
            };
            (*result).isDone = pg_sys::ExprDoneCond::ExprMultipleResult;
            let tuple = pg_sys::heap_form_tuple(
                (*calls).tuple_desc,
                row.as_mut_ptr(),
                [false; N].as_mut_ptr(),
            );
            Ok(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data))
        }
    }

    /// The columns that the function is declared to return. Finding them leaves garbage in the
    /// current memory context, so they are copied to one that lasts.
    pub(in crate::pg) fn result_columns(&self, count: usize) -> Result<pg_sys::TupleDesc> {
        let mut scalar = Oid::INVALID;
        let mut columns = std::ptr::null_mut();
        // SAFETY: the call information is valid, and a descriptor is checked before it is read.
        unsafe {
            if pg_sys::get_call_result_type(self.info, &mut scalar, &mut columns)
                == pg_sys::TypeFuncClass::TYPEFUNC_SCALAR
            {
                columns = pg_sys::CreateTemplateTupleDesc(1);
                pg_sys::TupleDescInitEntry(columns, 1, c"value".as_ptr(), scalar, -1, 0);
            }
            if columns.is_null() || (*columns).natts as usize != count {
                return Err(Kind::WrongType
                    .error("the function's result columns are not what this arsp library returns")
                    .hint("Run ALTER EXTENSION arsp UPDATE."));
            }
            Ok(columns)
        }
    }
}
