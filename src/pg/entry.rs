//! The way in from PostgreSQL, and the way errors go back out.

use std::ffi::c_char;

use arsp_core::{Error, Result};
use pgrx::pg_sys;

use super::text;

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
pub unsafe fn enter<T: Copy>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: this is the outermost Rust frame that does any work, as the guard requires.
    let outcome =
        unsafe { pg_sys::panic::pgrx_extern_c_guard(|| body().map_err(|error| report(&error))) };
    match outcome {
        Ok(value) => value,
        Err(report) => {
            // SAFETY: the report is palloc'ed, and this frame holds only plain data.
            unsafe { ThrowErrorData(report) };
            unreachable!("a report at level ERROR does not return")
        }
    }
}

fn report(error: &Error) -> *mut pg_sys::ErrorData {
    let string = |text: Option<&String>| {
        text.map_or(std::ptr::null_mut::<c_char>(), |text| text::to_c(text))
    };
    let code = error
        .kind
        .sqlstate()
        .iter()
        .rev()
        .fold(0, |code, &letter| code << 6 | i32::from(letter - b'0'));
    // SAFETY: all zeroes is a valid report.
    let mut report = unsafe { pgrx::PgBox::<pg_sys::ErrorData>::alloc0() };
    *report = pg_sys::ErrorData {
        elevel: pg_sys::PGERROR as i32,
        sqlerrcode: code,
        message: string(Some(&error.message)),
        detail: string(error.detail.as_ref()),
        hint: string(error.hint.as_ref()),
        filename: c"arsp".as_ptr(),
        ..Default::default()
    };
    report.into_pg()
}

/// Exports `$body: fn(&Call) -> Result<Datum>` as the version 1 function `$symbol`.
/// Its arguments must be declared in the install script as `$body` reads them.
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
                unsafe { $crate::pg::entry::enter(|| $body(&$crate::pg::call::Call::new(info))) }
            }
        };
    };
}

pub(crate) use sql_function;
