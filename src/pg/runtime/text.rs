//! Text between the database's encoding and Rust's UTF-8, with nothing lost either way.
//!
//! Where the database is not in UTF-8, a character that would not convert back to itself is carried
//! as its bytes, each in one of the last private-use characters. In SQL_ASCII that is whatever is not
//! valid UTF-8.

use std::ffi::{CStr, c_char};
use std::sync::OnceLock;

use arsp_core::{Result, error};
use pgrx::pg_sys::{self, Datum, Oid};

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;
const SQL_ASCII: i32 = pg_sys::pg_enc::PG_SQL_ASCII as i32;
/// The character that would carry the byte 0; only those from 128 on are used.
const CARRIERS: u32 = 0x10_FE00;
/// A byte never becomes more than this many.
const MOST_GROWTH: usize = 4;

fn database_encoding() -> i32 {
    // SAFETY: reads a backend global.
    unsafe { pg_sys::GetDatabaseEncoding() }
}

fn carried(character: char) -> Option<u8> {
    u8::try_from(u32::from(character).wrapping_sub(CARRIERS)).ok().filter(|byte| !byte.is_ascii())
}

fn carry(bytes: &[u8], text: &mut String) {
    let carrier =
        |byte: u8| char::from_u32(CARRIERS + u32::from(byte)).filter(|_| !byte.is_ascii());
    text.extend(bytes.iter().map(|&byte| carrier(byte).unwrap_or(byte.into())));
}

/// One character of the database's encoding in UTF-8, if it converts back to itself.
fn convert_character(bytes: &[u8], encoding: i32) -> Option<String> {
    static PROCEDURES: OnceLock<[Oid; 2]> = OnceLock::new();
    // SAFETY: looks up the catalog.
    let find = |from, to| unsafe { pg_sys::FindDefaultConversionProc(from, to) };
    let [there, back] = *PROCEDURES.get_or_init(|| [find(encoding, UTF8), find(UTF8, encoding)]);
    let convert = |procedure: Oid, from: i32, to: i32, source: &[u8]| {
        let mut output = [0u8; 64];
        // SAFETY: the procedure is for these encodings; it ends its output, which fits, with a NUL.
        let taken = (procedure != Oid::INVALID).then(|| unsafe {
            let input = source.as_ptr().cast_mut();
            let length = source.len() as i32;
            let (output, room) = (output.as_mut_ptr(), output.len() as i32);
            pg_sys::pg_do_encoding_conversion_buf(
                procedure, from, to, input, length, output, room, true,
            )
        })?;
        let converted = CStr::from_bytes_until_nul(&output).ok()?;
        (taken as usize == source.len()).then(|| converted.to_bytes().to_vec())
    };
    let converted = convert(there, encoding, UTF8, bytes)?;
    (convert(back, UTF8, encoding, &converted)? == bytes).then_some(())?;
    String::from_utf8(converted).ok()
}

/// Appends text in the database's encoding to a Rust string.
fn decode_into(mut bytes: &[u8], text: &mut String) {
    let encoding = if bytes.is_ascii() { UTF8 } else { database_encoding() };
    if encoding == UTF8 {
        return text.push_str(&String::from_utf8_lossy(bytes));
    }
    if encoding == SQL_ASCII {
        for chunk in bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                match carried(character) {
                    Some(_) => carry(character.encode_utf8(&mut [0; 4]).as_bytes(), text),
                    None => text.push(character),
                }
            }
            carry(chunk.invalid(), text);
        }
        return;
    }
    while let Some(first) = bytes.first() {
        // SAFETY: in a server encoding, the first byte alone gives a character's length.
        let length =
            unsafe { pg_sys::pg_encoding_mblen(encoding, std::ptr::from_ref(first).cast()) };
        let (character, rest) = bytes.split_at((length as usize).clamp(1, bytes.len()));
        match (!first.is_ascii()).then(|| convert_character(character, encoding)).flatten() {
            Some(converted) => text.push_str(&converted),
            None => carry(character, text),
        }
        bytes = rest;
        crate::pg::runtime::process::check_for_interrupts();
    }
}

/// A name or a message in the database's encoding, as a Rust string.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::new();
    decode_into(bytes, &mut text);
    text
}

/// As [`decode`], for text of any length.
pub fn decode_long(bytes: &[u8]) -> Result<String> {
    let growth = if bytes.is_ascii() || database_encoding() == UTF8 { 1 } else { 2 * MOST_GROWTH };
    let mut text = String::new();
    text.try_reserve_exact(growth * bytes.len()).map_err(|_| error::out_of_memory())?;
    decode_into(bytes, &mut text);
    text.shrink_to_fit();
    Ok(text)
}

/// The start of some text in the database's encoding, without any last character that was cut short.
pub(super) fn whole_characters(start: &[u8]) -> &[u8] {
    let length = start.len() as i32;
    // SAFETY: reads at most `length` bytes, and gives the length of the whole characters among them.
    let whole = unsafe {
        // A database in SQL_ASCII holds what its clients send, and checks it against their encoding.
        let encoding = match database_encoding() {
            SQL_ASCII => pg_sys::pg_get_client_encoding(),
            encoding => encoding,
        };
        pg_sys::pg_encoding_mbcliplen(encoding, start.as_ptr().cast(), length, length)
    };
    &start[..whole as usize]
}

/// The start of text in the database's encoding, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    error::excerpt(&decode(whole_characters(&bytes[..bytes.len().min(1024)])))
}

/// A Rust string in the database's encoding. A converted one is palloc'ed.
pub(in crate::pg) fn encode(text: &str) -> &[u8] {
    if text.is_ascii() || database_encoding() == UTF8 {
        return text.as_bytes();
    }
    // SAFETY: each piece is copied to the buffer, which is left for its memory context to free.
    // Carried bytes may come from forged or cut text, so the whole is verified.
    unsafe {
        let buffer = pg_sys::makeStringInfo();
        let append = |bytes: &[u8]| {
            pg_sys::appendBinaryStringInfo(buffer, bytes.as_ptr().cast(), bytes.len() as i32);
        };
        for piece in text.split_inclusive(|character| carried(character).is_some()) {
            let byte = piece.chars().next_back().and_then(carried);
            let plain = &piece[..piece.len() - byte.map_or(0, |_| MOST_GROWTH)];
            let source = plain.as_ptr().cast::<c_char>();
            let converted = pg_sys::pg_any_to_server(source, plain.len() as i32, UTF8);
            let unchanged = converted.cast_const() == source;
            append(if unchanged { plain.as_bytes() } else { CStr::from_ptr(converted).to_bytes() });
            append(byte.as_slice());
        }
        pg_sys::pg_verifymbstr((*buffer).data, (*buffer).len, false);
        std::slice::from_raw_parts((*buffer).data.cast(), (*buffer).len as usize)
    }
}

/// A palloc'ed C string in the database's encoding.
pub(in crate::pg) fn to_c(text: &str) -> *mut c_char {
    bytes_to_c(encode(text))
}

/// The same for an identifier, which is cut to the length that the catalogs hold.
pub(in crate::pg) fn name_to_c(name: &str) -> *mut c_char {
    let bytes = encode(name);
    let most = pg_sys::NAMEDATALEN as usize - 1;
    // SAFETY: reads at most so many bytes, and gives the length of the whole characters among them.
    let length = unsafe {
        pg_sys::pg_mbcliplen(bytes.as_ptr().cast(), bytes.len().min(most + 4) as i32, most as i32)
    };
    bytes_to_c(&bytes[..length as usize])
}

pub fn database_encoding_name() -> String {
    // SAFETY: returns a static C string.
    unsafe { from_c(pg_sys::GetDatabaseEncodingName()) }
}

pub(in crate::pg) fn bytes_to_c(bytes: &[u8]) -> *mut c_char {
    let bytes = if bytes.is_empty() { b"\0" } else { bytes };
    // SAFETY: reads at most `len` bytes.
    unsafe { pg_sys::pnstrdup(bytes.as_ptr().cast(), bytes.len()) }
}

/// A C string as a Rust string; null gives the empty string.
///
/// # Safety
/// `text` is null or NUL-terminated.
pub(in crate::pg) unsafe fn from_c(text: *const c_char) -> String {
    // SAFETY: as the caller promises.
    if text.is_null() { String::new() } else { decode(unsafe { CStr::from_ptr(text) }.to_bytes()) }
}

/// A palloc'ed `text` or `bytea` that holds these bytes, which are under 1 GB.
pub fn varlena(bytes: &[u8]) -> Datum {
    super::mappings::make_room_for_palloc(bytes.len());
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
