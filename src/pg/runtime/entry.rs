//! The way in from PostgreSQL, and the way errors go back out.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arsp_core::{Kind, Result};
use pgrx::pg_sys;

use super::errors::{self, Reworded};
use super::{error_capture, oom_reserve};

unsafe extern "C-unwind" {
    /// Declared here to bypass pgrx's guard: this call is meant to jump.
    fn ThrowErrorData(report: *mut pg_sys::ErrorData);
}

/// Runs `body` for a caller in C. An error or a panic becomes a PostgreSQL error, after everything
/// that `body` owns has been dropped.
///
/// # Safety
/// The caller is an `extern "C-unwind"` function called by PostgreSQL, and holds nothing that
/// needs dropping: an error jumps over its frame.
#[inline]
pub unsafe fn enter<T: Copy>(body: impl FnOnce() -> Result<T>) -> T {
    let outcome = catch_unwind(AssertUnwindSafe(|| oom_reserve::secure().and_then(|()| body())));
    let report = match outcome {
        Ok(Ok(value)) => return value,
        Ok(Err(error)) => report(Box::new(Reworded(error))),
        Err(panic) => report(panic),
    };
    // SAFETY: this frame now holds only plain data.
    unsafe { raise(report) }
}

/// A failure as PostgreSQL is to raise it.
struct Report {
    data: pg_sys::ErrorData,
    /// Whether PostgreSQL has raised it before, so that its context already names every caller.
    has_context: bool,
}

#[cold]
fn report(failure: Box<dyn Any + Send>) -> Report {
    let build = |failure: Box<dyn Any + Send>| {
        catch_unwind(AssertUnwindSafe(|| Report {
            data: match failure.downcast_ref() {
                Some(Reworded(error)) => errors::report(error),
                None => errors::report_panic(&*failure),
            },
            has_context: error_capture::original(&*failure).is_some(),
        }))
    };
    // Making a report can raise an error of its own, and then that one is reported.
    build(failure).or_else(build).unwrap_or_else(|_| Report {
        data: pg_sys::ErrorData {
            elevel: pg_sys::PGERROR as i32,
            sqlerrcode: errors::code(Kind::OutOfMemory.sqlstate()),
            message: c"out of memory".as_ptr().cast_mut(),
            ..Default::default()
        },
        has_context: false,
    })
}

/// # Safety
/// No frame between here and PostgreSQL's holds anything that needs dropping.
#[cold]
unsafe fn raise(mut report: Report) -> ! {
    // SAFETY: the report is whole, and its text is copied. Whoever catches an error restores the callbacks.
    unsafe {
        if report.has_context {
            pg_sys::error_context_stack = std::ptr::null_mut();
        }
        ThrowErrorData(&mut report.data);
    }
    unreachable!("a report at level ERROR does not return")
}

/// Exports `$body: fn(&Call) -> Result<Datum>` as the version 1 function `$symbol`.
/// It finds its arguments by the names that the install script gives them.
macro_rules! sql_function {
    ($symbol:ident, $body:path) => {
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn info() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $symbol(
                info: pgrx::pg_sys::FunctionCallInfo,
            ) -> pgrx::pg_sys::Datum {
                // SAFETY: the function manager calls this with valid call information.
                unsafe {
                    $crate::pg::runtime::entry::enter(|| $body(&$crate::pg::call::Call::new(info)))
                }
            }
        };
    };
}

pub(crate) use sql_function;
