//! The window function interface, which pgrx does not bind.

use std::ffi::c_void;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, Oid};

use super::call::Call;
use super::memory::Scratch;
use super::value::Value;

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

/// Evaluates the function's arguments on any row of the partition.
pub struct Arguments<'a> {
    partition: &'a Partition<'a>,
    types: Vec<Oid>,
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

    /// The collation of an argument.
    pub fn collation(&self, index: usize) -> Oid {
        // SAFETY: a window function is called from a `WindowFunc`, whose arguments are expressions.
        unsafe { pg_sys::exprCollation(self.expression(index)) }
    }

    /// Whether an argument is sure to be the same on every row.
    pub fn is_constant(&self, index: usize) -> bool {
        // SAFETY: the call information is valid.
        unsafe { pg_sys::get_fn_expr_arg_stable((*self.call.info).flinfo, index as i32) }
    }

    fn expression(&self, index: usize) -> *mut pg_sys::Node {
        // SAFETY: a window function is called from a `WindowFunc`, whose arguments are expressions.
        unsafe {
            super::cells((*(*(*self.call.info).flinfo).fn_expr.cast::<pg_sys::WindowFunc>()).args)
                [index]
                .ptr_value
                .cast()
        }
    }

    /// Access to the first `count` arguments.
    pub fn arguments(&self, count: usize) -> Arguments<'_> {
        // SAFETY: the node is an expression.
        let types =
            (0..count).map(|index| unsafe { pg_sys::exprType(self.expression(index)) }).collect();
        Arguments { partition: self, types, scratch: Scratch::enter(), fetched: 0 }
    }
}

impl Arguments<'_> {
    /// An argument on a row, unless it is NULL. The next call frees it.
    pub fn get(&mut self, row: usize, index: usize) -> Option<Value<'_>> {
        self.fetched += 1;
        if self.fetched.is_multiple_of(64) {
            self.scratch.reset();
        }
        let (window, declared) = (self.partition.window, self.types[index]);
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
            (!null).then(|| Value::new(datum, declared))
        }
    }
}
