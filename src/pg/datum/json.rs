//! Reads a `jsonb` argument, with its text left in the database's encoding.

use std::ffi::CStr;

use arsp_core::{Result, limits};
use pgrx::pg_sys::{self, JsonbIteratorToken as Token, jbvType};

use super::value::Value;

#[derive(Clone)]
pub enum Json {
    Null,
    Scalar(Scalar),
    List(Vec<Json>),
    Object(Vec<(Vec<u8>, Json)>),
}

impl Json {
    /// How many strings, numbers and truth values it holds, not counting keys.
    pub fn scalars(&self) -> usize {
        match self {
            Json::Null => 0,
            Json::Scalar(_) => 1,
            Json::List(items) => items.iter().map(Json::scalars).sum(),
            Json::Object(entries) => entries.iter().map(|(_, value)| value.scalars()).sum(),
        }
    }
}

/// A string, a number or a truth value.
#[derive(Clone)]
pub struct Scalar {
    /// As an SQL literal would spell it.
    pub text: Vec<u8>,
    pub is_number: bool,
}

/// Nothing that arsp reads is nested deeper.
const MOST_DEPTH: usize = 8;

struct Reader {
    iterator: *mut pg_sys::JsonbIterator,
    /// The items and the bytes of text read so far, and the most items allowed.
    items: usize,
    bytes: usize,
    most_items: usize,
    name: &'static str,
}

impl Value<'_> {
    /// `name` is the argument's, for errors.
    pub fn json(self, name: &'static str, most_items: usize) -> Result<Json> {
        let datum = self.of_bounded(pg_sys::JSONBOID)?;
        // SAFETY: a detoasted `jsonb` starts with its root container, and outlives the reader.
        let iterator = unsafe {
            let jsonb: *mut pg_sys::Jsonb = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast();
            pg_sys::JsonbIteratorInit(&raw mut (*jsonb).root)
        };
        Ok(Reader { iterator, items: 0, bytes: 0, most_items, name }.next(0)?.unwrap_or(Json::Null))
    }
}

impl Reader {
    /// The next value or key, unless its container ends.
    fn next(&mut self, depth: usize) -> Result<Option<Json>> {
        limits::enforce(&format!("levels of nesting in {}", self.name), depth, MOST_DEPTH)?;
        let mut value = pg_sys::JsonbValue::default();
        // SAFETY: the iterator is live until its root container ends, and no call follows that.
        let json = match unsafe { pg_sys::JsonbIteratorNext(&mut self.iterator, &mut value, false) }
        {
            Token::WJB_BEGIN_ARRAY => {
                let mut items = Vec::new();
                while let Some(item) = self.next(depth + 1)? {
                    items.push(item);
                }
                // SAFETY: this token fills in `array`. A scalar at the root comes wrapped in one.
                if unsafe { value.val.array.rawScalar } {
                    items.remove(0)
                } else {
                    Json::List(items)
                }
            }
            Token::WJB_BEGIN_OBJECT => {
                let mut entries = Vec::new();
                while let Some(Json::Scalar(key)) = self.next(depth + 1)? {
                    entries.push((key.text, self.next(depth + 1)?.unwrap_or(Json::Null)));
                }
                Json::Object(entries)
            }
            Token::WJB_KEY => return self.scalar(&value).map(Some),
            Token::WJB_VALUE | Token::WJB_ELEM => self.scalar(&value)?,
            _ => return Ok(None),
        };
        self.items += usize::from(depth > 0);
        limits::enforce(&format!("values in {}", self.name), self.items, self.most_items)?;
        Ok(Some(json))
    }

    fn scalar(&mut self, value: &pg_sys::JsonbValue) -> Result<Json> {
        // SAFETY: the tag says which field is filled in; `numeric`'s output is a C string.
        let text: &[u8] = unsafe {
            match value.type_ {
                jbvType::jbvString => std::slice::from_raw_parts(
                    value.val.string.val.cast(),
                    value.val.string.len as usize,
                ),
                jbvType::jbvNumeric => {
                    let output = pg_sys::F_NUMERIC_OUT.into();
                    CStr::from_ptr(pg_sys::OidOutputFunctionCall(output, value.val.numeric.into()))
                        .to_bytes()
                }
                jbvType::jbvBool if value.val.boolean => b"true",
                jbvType::jbvBool => b"false",
                _ => return Ok(Json::Null),
            }
        };
        self.bytes += text.len();
        limits::enforce(&format!("bytes in {}", self.name), self.bytes, limits::TEXT_BYTES)?;
        let is_number = value.type_ == jbvType::jbvNumeric;
        Ok(Json::Scalar(Scalar { text: text.to_vec(), is_number }))
    }
}
