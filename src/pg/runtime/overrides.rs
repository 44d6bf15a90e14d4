//! Settings that hold for a moment, whatever the session has chosen.

use std::ffi::CStr;

use pgrx::pg_sys;

/// Under these, two different constants never print alike.
pub(in crate::pg) const EXACT_OUTPUT: &[(&CStr, &CStr)] =
    &[(c"extra_float_digits", c"3"), (c"DateStyle", c"ISO"), (c"IntervalStyle", c"postgres")];

/// Runs `work` under these settings. An error undoes them with the transaction.
pub(in crate::pg) fn with<T>(settings: &[(&CStr, &CStr)], work: impl FnOnce() -> T) -> T {
    let level = apply(settings);
    let outcome = work();
    undo(level);
    outcome
}

/// Returns the level of nesting at which the settings hold.
fn apply(settings: &[(&CStr, &CStr)]) -> i32 {
    let anyone = pg_sys::GucContext::PGC_USERSET;
    let source = pg_sys::GucSource::PGC_S_SESSION;
    let save = pg_sys::GucAction::GUC_ACTION_SAVE;
    // SAFETY: this is how a function's SET clause is applied.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        for (name, value) in settings {
            let (name, value) = (name.as_ptr(), value.as_ptr());
            pg_sys::set_config_option(name, value, anyone, source, save, true, 0, false);
        }
        level
    }
}

fn undo(level: i32) {
    // SAFETY: this is how such a clause is undone, and `apply` has opened the level.
    unsafe { pg_sys::AtEOXact_GUC(true, level) };
}

/// While it lives, floats print with all the digits that tell them apart. This is for each key
/// printed, which [`with`] is too slow for.
pub(in crate::pg) struct FullFloats(i32);

impl FullFloats {
    pub fn start() -> FullFloats {
        // SAFETY: the setting is a plain global, and is put back on drop, by unwinding too.
        FullFloats(unsafe { (&raw mut pg_sys::extra_float_digits).replace(1) })
    }
}

impl Drop for FullFloats {
    fn drop(&mut self) {
        // SAFETY: writes a backend global.
        unsafe { pg_sys::extra_float_digits = self.0 };
    }
}
