//! Reports to the client, and the few places that look at one of PostgreSQL's errors on its way.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;

use arsp_core::error::excerpt;
use arsp_core::{Error, Kind, Result};
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ErrorData};

use super::{error_capture, text};

pub(in crate::pg) fn code(sqlstate: &[u8; 5]) -> i32 {
    sqlstate.iter().rev().fold(0, |code, &letter| code << 6 | i32::from(letter - b'0'))
}

/// An error as PostgreSQL reports it, with palloc'ed text.
pub(in crate::pg) fn report(error: &Error) -> ErrorData {
    let string = |text: Option<&String>| text.map_or(null_mut(), |text| text::to_c(text));
    ErrorData {
        elevel: pg_sys::PGERROR as i32,
        sqlerrcode: code(error.kind.sqlstate()),
        message: string(Some(&error.message)),
        detail: string(error.detail.as_ref()),
        hint: string(error.hint.as_ref()),
        filename: c"arsp".as_ptr(),
        ..Default::default()
    }
}

/// The report for a panic: PostgreSQL's own error as it was raised, or else an internal error.
pub(in crate::pg) fn report_panic(panic: &(dyn Any + Send)) -> ErrorData {
    if let Some(original) = error_capture::original(panic) {
        // SAFETY: a kept error is whole.
        return unsafe { *original };
    }
    if let Some(CaughtError::PostgresError(caught)) = panic.downcast_ref() {
        let error = Kind::Internal.error(excerpt(caught.message()));
        return ErrorData { sqlerrcode: caught.sql_error_code() as i32, ..report(&error) };
    }
    let literal = || panic.downcast_ref::<&str>().copied();
    let message = panic.downcast_ref::<String>().map(String::as_str).or_else(literal);
    report(&Kind::Internal.error(message.unwrap_or("arsp failed for an unknown reason")))
}

/// Sends a WARNING.
pub fn warn(warning: &Error) {
    send(warning, pg_sys::WARNING as i32, b"01000");
}

/// Sends a NOTICE.
pub fn notice(notice: &Error) {
    send(notice, pg_sys::NOTICE as i32, b"00000");
}

/// `level` is below ERROR.
fn send(message: &Error, level: i32, sqlstate: &[u8; 5]) {
    let mut report = ErrorData { elevel: level, sqlerrcode: code(sqlstate), ..report(message) };
    // SAFETY: the report is whole, and its text is copied.
    unsafe { pg_sys::ThrowErrorData(&mut report) };
}

/// One of PostgreSQL's errors, while it unwinds.
pub struct Passing(ErrorData);

impl Passing {
    pub fn has_sqlstate(&self, sqlstate: &[u8; 5]) -> bool {
        self.0.sqlerrcode == code(sqlstate)
    }

    pub fn message(&self) -> String {
        // SAFETY: an error's message is null or a C string.
        unsafe { text::from_c(self.0.message) }
    }
}

/// Runs `work`. If PostgreSQL raises an error in it, its message starts with what it is part of.
pub fn within<T>(whole: impl FnOnce() -> String, work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        if let Some(original) = error_capture::original(&*panic) {
            // SAFETY: a kept error is whole. The new message is in the memory context that holds it.
            unsafe {
                let message =
                    text::to_c(&format!("{}: {}", whole(), text::from_c((*original).message)));
                (*original).message =
                    pg_sys::MemoryContextStrdup((*original).assoc_context, message);
            }
        }
        resume_unwind(panic)
    })
}

/// Runs `work`. If PostgreSQL raises an error in it, `reword` may give one to raise in its place.
/// That unwinds as the original would have, so the transaction still ends.
pub fn rewording<T>(work: impl FnOnce() -> T, reword: impl FnOnce(&Passing) -> Option<Error>) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        // SAFETY: a kept error is whole, and no other comes while it is read.
        let original =
            error_capture::original(&*panic).map(|original| Passing(unsafe { *original }));
        match original.as_ref().and_then(reword) {
            Some(error) => resume_unwind(Box::new(Reworded(error))),
            None => resume_unwind(panic),
        }
    })
}

/// The panic that carries the result of [`rewording`].
pub(in crate::pg) struct Reworded(pub Error);

/// Whether [`optionally`] can be used: older servers start no subtransaction in parallel mode.
pub fn can_recover() -> bool {
    // SAFETY: reads backend state.
    cfg!(any(feature = "pg17", feature = "pg18")) || !unsafe { pg_sys::IsInParallelMode() }
}

/// How work that may be left out ended.
pub enum Optional<T> {
    Done(T),
    /// With the error's message.
    Failed(String),
}

/// Runs `work` in a subtransaction, which is rolled back if it runs out of memory, disk space or a
/// configured limit. Any other error goes on.
pub fn optionally<T>(work: impl FnOnce() -> Result<T>) -> Result<Optional<T>> {
    recovering(|sqlstate| sqlstate & 0xFFF == code(b"53000"), work)
}

/// The same, where `work` may fail with any of these SQLSTATEs.
pub fn recovering_from<T>(
    sqlstates: &[&[u8; 5]],
    work: impl FnOnce() -> Result<T>,
) -> Result<Optional<T>> {
    recovering(|found| sqlstates.iter().any(|sqlstate| code(sqlstate) == found), work)
}

fn recovering<T>(
    is_expected: impl Fn(i32) -> bool,
    work: impl FnOnce() -> Result<T>,
) -> Result<Optional<T>> {
    // SAFETY: this is the sequence of a PL/pgSQL exception block.
    let outcome = unsafe {
        let memory = pg_sys::CurrentMemoryContext;
        let owner = pg_sys::CurrentResourceOwner;
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let outcome = catch_unwind(AssertUnwindSafe(work));
        if matches!(outcome, Ok(Ok(_))) {
            pg_sys::ReleaseCurrentSubTransaction();
        } else {
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
        }
        pg_sys::CurrentMemoryContext = memory;
        pg_sys::CurrentResourceOwner = owner;
        outcome
    };
    match outcome {
        Ok(Err(error)) if is_expected(code(error.kind.sqlstate())) => {
            Ok(Optional::Failed(error.message.clone()))
        }
        Ok(outcome) => outcome.map(Optional::Done),
        Err(panic) => match Passing(report_panic(&*panic)) {
            error if is_expected(error.0.sqlerrcode) => Ok(Optional::Failed(error.message())),
            _ => resume_unwind(panic),
        },
    }
}
