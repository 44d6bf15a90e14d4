//! The window function interface, which pgrx does not bind.

use std::ffi::c_void;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, Oid};

use super::Call;
use crate::pg::datum::value::Value;
use crate::pg::runtime::memory::Scratch;

const SEEK_HEAD: i32 = 1;

unsafe extern "C-unwind" {
    fn WinGetPartitionLocalMemory(window: *mut c_void, size: usize) -> *mut c_void;
    fn WinGetCurrentPosition(window: *mut c_void) -> i64;
    fn WinGetPartitionRowCount(window: *mut c_void) -> i64;
    fn WinGetFuncArgInPartition(
        window: *mut c_void,
        argument: i32,
        position: i32,
        seek: i32,
        mark: bool,
        null: *mut bool,
        out: *mut bool,
    ) -> Datum;
}

/// The partition that a window function is called in.
pub struct Partition<'a> {
    call: &'a Call,
    window: *mut c_void,
}

/// One of the function's arguments.
#[derive(Clone, Copy)]
pub struct Parameter {
    index: usize,
    pub type_id: Oid,
    pub collation: Oid,
    /// Whether it is sure to be the same on every row.
    pub is_constant: bool,
}

/// Evaluates the function's arguments on any row of the partition.
pub struct Cursor<'a> {
    partition: &'a Partition<'a>,
    scratch: Scratch,
    fetched: usize,
}

impl<'a> Partition<'a> {
    pub fn of(call: &'a Call) -> Result<Self> {
        // SAFETY: the context is null or a node.
        let (node, is_window) = unsafe {
            (
                (*call.info).context,
                pgrx::is_a((*call.info).context, pg_sys::NodeTag::T_WindowObjectData),
            )
        };
        if !is_window {
            return Err(Kind::WrongObject.error("this function needs an OVER clause"));
        }
        Ok(Partition { call, window: node.cast() })
    }

    pub fn rows(&self) -> usize {
        let window = self.window;
        // SAFETY: the window object is valid; the guard catches errors from reading the input.
        unsafe { pg_guard_ffi_boundary(|| WinGetPartitionRowCount(window)) as usize }
    }

    /// The current row's value among those that `fill` computes, once, for the whole partition.
    pub fn value(&self, fill: impl FnOnce(&mut [f64]) -> Result<()>) -> Result<f64> {
        let (window, rows) = (self.window, self.rows());
        arsp_core::limits::enforce("rows in a window partition", rows, (1 << 27) - 2)?;
        // SAFETY: the memory is aligned, zeroed on first use, the same size on each call, and kept
        // until the partition ends.
        let (memory, position) = unsafe {
            let memory =
                pg_guard_ffi_boundary(|| WinGetPartitionLocalMemory(window, 8 * (rows + 1)));
            (
                std::slice::from_raw_parts_mut(memory.cast::<f64>(), rows + 1),
                pg_guard_ffi_boundary(|| WinGetCurrentPosition(window)),
            )
        };
        let (filled, values) = memory.split_at_mut(1);
        if filled[0] == 0.0 {
            fill(values)?;
            filled[0] = 1.0;
        }
        Ok(values[position as usize])
    }

    /// What the function keeps from one partition to the next. Dropping it must call nothing in
    /// PostgreSQL.
    pub fn memory<T: Default + 'static>(&self) -> &'a T {
        // SAFETY: `fn_extra` is this function's own and always has this type. It is dropped with the
        // function's memory context, which outlives every call.
        unsafe {
            let function = &mut *(*self.call.info).flinfo;
            if function.fn_extra.is_null() {
                let kept: Box<dyn std::any::Any> = Box::new(T::default());
                function.fn_extra = pgrx::PgMemoryContexts::For(function.fn_mcxt)
                    .leak_and_drop_on_delete(kept)
                    .cast();
            }
            (*function.fn_extra.cast::<Box<dyn std::any::Any>>())
                .downcast_ref()
                .expect("a function keeps one type")
        }
    }

    /// The argument of this name.
    pub fn parameter(&self, name: &str) -> Result<Parameter> {
        self.optional(name).ok_or_else(crate::pg::datum::value::outdated)
    }

    /// The argument of this name, if the function has one.
    pub fn optional(&self, name: &str) -> Option<Parameter> {
        let index = self.call.position(name)?;
        // SAFETY: a window function is called from a `WindowFunc`, which has an expression for each
        // argument.
        unsafe {
            let function = (*self.call.info).flinfo;
            let arguments =
                crate::pg::cells((*(*function).fn_expr.cast::<pg_sys::WindowFunc>()).args);
            let expression = arguments[index].ptr_value.cast();
            Some(Parameter {
                index,
                type_id: pg_sys::exprType(expression),
                collation: pg_sys::exprCollation(expression),
                is_constant: pg_sys::get_fn_expr_arg_stable(function, index as i32),
            })
        }
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor { partition: self, scratch: Scratch::enter(), fetched: 0 }
    }
}

impl Cursor<'_> {
    /// An argument on a row, unless it is NULL. The next call frees it.
    pub fn get(&mut self, row: usize, parameter: &Parameter) -> Option<Value<'_>> {
        self.fetched += 1;
        if self.fetched.is_multiple_of(64) {
            self.scratch.reset();
        }
        let window = self.partition.window;
        let &Parameter { index, type_id, .. } = parameter;
        let (mut null, mut out) = (false, false);
        // SAFETY: the argument exists, and no mark is ever set, so every row can be reached.
        unsafe {
            let datum = pg_guard_ffi_boundary(|| {
                WinGetFuncArgInPartition(
                    window,
                    index as i32,
                    row as i32,
                    SEEK_HEAD,
                    false,
                    &mut null,
                    &mut out,
                )
            });
            (!null).then(|| Value::new(datum, type_id))
        }
    }
}
