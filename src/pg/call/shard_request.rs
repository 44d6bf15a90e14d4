//! The type `arsp_request`, whose values only arsp can send to another server. The install script says why.
//!
//! A value is stored as a `bytea` is: one byte that says who made it, and then the message.

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Datum};

use super::Call;
use crate::pg::datum::value::{Bytes, Value};
use crate::pg::runtime::{mappings, text};

const MADE_BY_ARSP: u8 = 1;
const READ_FROM_TEXT: u8 = 0;

fn with_maker(maker: u8, message: &[u8]) -> Datum {
    mappings::make_room_for_palloc(message.len());
    // SAFETY: the new value has room for its header, the maker and the message. palloc refuses an excessive length.
    unsafe {
        let size = pg_sys::VARHDRSZ + 1 + message.len();
        let value = pg_sys::palloc(size).cast::<u8>();
        pgrx::set_varsize_4b(value.cast(), size as i32);
        let contents = value.add(pg_sys::VARHDRSZ);
        contents.write(maker);
        contents.add(1).copy_from(message.as_ptr(), message.len());
        Datum::from(value)
    }
}

/// A value that `postgres_fdw` can send. It must never be returned to SQL.
pub(in crate::pg) fn for_sending(message: &[u8]) -> Datum {
    with_maker(MADE_BY_ARSP, message)
}

/// A request that a function was given.
pub struct ShardRequest<'a>(Bytes<'a>);

impl<'a> ShardRequest<'a> {
    /// The argument at this place, which the install script declares as an `arsp_request`.
    pub fn argument(call: &'a Call, place: usize) -> Result<Self> {
        let datum = call.datum(place);
        let datum = datum.ok_or_else(|| Kind::NullValue.error("request must not be NULL"))?;
        // SAFETY: the type is stored as a `bytea` is, and an argument lives as long as its call.
        unsafe { Value::new(datum, pg_sys::BYTEAOID) }.bytea().map(ShardRequest)
    }

    pub fn message(&self) -> &[u8] {
        self.0.get(1..).unwrap_or_default()
    }
}

/// The type's input function. It takes what that of `bytea` does.
pub fn read(call: &Call) -> Result<Datum> {
    // SAFETY: the function is strict, and takes a C string. `byteain` returns a new `bytea`.
    unsafe {
        let parsed = pgrx::direct_function_call_as_datum(pg_sys::byteain, &[call.datum(0)]);
        let parsed = parsed.expect("a bytea is not NULL");
        let request = with_maker(READ_FROM_TEXT, &Value::new(parsed, pg_sys::BYTEAOID).bytea()?);
        pg_sys::pfree(parsed.cast_mut_ptr());
        Ok(request)
    }
}

/// The type's output function. It raises no error, because `auto_explain` on a shard prints requests too.
pub fn print(call: &Call) -> Result<Datum> {
    let request = ShardRequest::argument(call, 0)?;
    let is_ours = request.0.first() == Some(&MADE_BY_ARSP);
    let message = text::varlena(if is_ours { request.message() } else { &[] });
    // SAFETY: `byteaout` takes a `bytea`, and returns a new C string.
    unsafe {
        let printed = pgrx::direct_function_call_as_datum(pg_sys::byteaout, &[Some(message)]);
        pg_sys::pfree(message.cast_mut_ptr());
        Ok(printed.expect("a bytea prints as some text"))
    }
}
