//! Text between the database's encoding and Rust's UTF-8.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, Datum};

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;

fn needs_conversion(bytes: &[u8]) -> bool {
    // SAFETY: reads a backend global.
    !bytes.is_ascii()
        && ![UTF8, pg_sys::pg_enc::PG_SQL_ASCII as i32]
            .contains(&unsafe { pg_sys::GetDatabaseEncoding() })
}

/// Text in the database's encoding, as a Rust string.
pub fn decode(bytes: &[u8]) -> String {
    if !needs_conversion(bytes) {
        return String::from_utf8_lossy(bytes).into_owned();
    }
    // SAFETY: the encodings differ, so the result is a new NUL-terminated string.
    let converted = unsafe {
        CStr::from_ptr(pg_sys::pg_server_to_any(bytes.as_ptr().cast(), bytes.len() as i32, UTF8))
    };
    converted.to_string_lossy().into_owned()
}

/// A Rust string in the database's encoding.
pub fn encode(text: &str) -> Cow<'_, [u8]> {
    if !needs_conversion(text.as_bytes()) {
        return text.as_bytes().into();
    }
    // SAFETY: the encodings differ, so the result is a new NUL-terminated string.
    let converted = unsafe {
        CStr::from_ptr(pg_sys::pg_any_to_server(text.as_ptr().cast(), text.len() as i32, UTF8))
    };
    converted.to_bytes().to_vec().into()
}

/// A palloc'ed C string in the database's encoding.
pub(super) fn to_c(text: &str) -> *mut c_char {
    let bytes = encode(text);
    // SAFETY: reads at most `len` bytes.
    unsafe { pg_sys::pnstrdup(bytes.as_ptr().cast(), bytes.len()) }
}

/// A C string as a Rust string; null gives the empty string.
///
/// # Safety
/// `text` is null or NUL-terminated.
pub(super) unsafe fn from_c(text: *const c_char) -> String {
    // SAFETY: as the caller promises.
    if text.is_null() { String::new() } else { decode(unsafe { CStr::from_ptr(text) }.to_bytes()) }
}

/// A palloc'ed `text` or `bytea` that holds these bytes, which are under 1 GB.
pub fn varlena(bytes: &[u8]) -> Datum {
    let pointer = if bytes.is_empty() { c"".as_ptr() } else { bytes.as_ptr().cast() };
    // SAFETY: copies `len` bytes; palloc refuses an excessive length.
    Datum::from(unsafe {
        pg_sys::cstring_to_text_with_len(pointer, bytes.len().min(1 << 30) as i32)
    })
}

/// A name as SQL must spell it.
pub fn identifier(name: &str) -> String {
    // SAFETY: takes and returns C strings.
    unsafe { from_c(pg_sys::quote_identifier(to_c(name))) }
}

/// Text as an SQL string constant.
pub fn literal(text: &str) -> String {
    // SAFETY: takes and returns C strings.
    unsafe { from_c(pg_sys::quote_literal_cstr(to_c(text))) }
}
