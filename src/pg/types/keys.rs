//! Keys as plain bytes, in whole words, that can be hashed, stored and turned back into values.
//!
//! Keys with equal bytes are equal. But equal keys may have different bytes, as `1.0` and `1.00` do.
//! [`KeyType::ordering`] finds those.

use std::cmp::Ordering;
use std::ffi::CStr;
use std::io::Write;

use arsp_core::{Context, Kind, Result};
use pgrx::pg_sys::{self, Datum, Oid};
use zerocopy::IntoBytes;

use crate::pg::datum::cells::{Cells, Columns};
use crate::pg::datum::value::{CHANGED_TYPE, Value, type_name};
use crate::pg::runtime::memory::Scratch;
use crate::pg::runtime::overrides::FullFloats;
use crate::pg::runtime::text;

/// One column of a key.
#[derive(Clone)]
struct Part {
    declared: Oid,
    collation: Oid,
    length: i16,
    by_value: bool,
    less_than: Oid,
    output: Oid,
    /// The built-in cast to `text`, for the few types where it differs from the output function.
    cast: Option<Oid>,
    is_integer: bool,
    /// Whether equal values always have equal bytes.
    is_plain: bool,
}

/// The types of a key's columns.
#[derive(Clone)]
pub struct KeyType {
    parts: Vec<Part>,
}

impl Part {
    /// The bytes of a value, found without fetching it.
    #[inline(always)]
    fn bytes(&self, value: Value) -> usize {
        assert!(value.declared == self.declared, "{CHANGED_TYPE}");
        // SAFETY: a type with no fixed length has a variable one.
        usize::try_from(self.length).unwrap_or_else(|_| unsafe { value.full_length() })
    }

    /// The bits that a value has, if it is passed by value. Those above a short one depend on who made the datum.
    #[inline(always)]
    fn mask(&self) -> u64 {
        u64::MAX >> (64 - 8 * self.length as u32)
    }

    /// The words that this column takes at the front of `key_bytes`, if it is whole.
    fn words(&self, key_bytes: &[u64]) -> Option<usize> {
        let first = key_bytes.first()?;
        let bytes = match usize::try_from(self.length) {
            Ok(length) => length,
            // SAFETY: reads the four-byte header within the first word.
            Err(_) => unsafe {
                let header: *const pg_sys::varlena = std::ptr::from_ref(first).cast();
                Some(pgrx::varsize_4b(header))
                    .filter(|&size| pgrx::varatt_is_4b_u(header) && size >= 4)?
            },
        };
        Some(bytes.div_ceil(8)).filter(|&words| words <= key_bytes.len())
    }

    /// Takes this column off the front of a key's bytes. The datum may point into it.
    fn take(&self, key_bytes: &mut &[u64]) -> Datum {
        let words = self
            .words(key_bytes)
            .and_then(|words| key_bytes.split_off(..words))
            .expect("stored keys are checked when read");
        // PostgreSQL extends the sign of a short value.
        if self.by_value {
            Datum::from(self.integer(words[0]))
        } else {
            Datum::from(words.as_ptr())
        }
    }

    fn integer(&self, word: u64) -> i64 {
        let spare = 64 - 8 * self.length as u32;
        (word as i64) << spare >> spare
    }
}

fn cast_to_text(base: Oid) -> Option<Oid> {
    let mut function = Oid::INVALID;
    let explicit = pg_sys::CoercionContext::COERCION_EXPLICIT;
    let differs =
        [pg_sys::BPCHAROID, pg_sys::BOOLOID, pg_sys::INETOID, pg_sys::CIDROID].contains(&base);
    // SAFETY: both types exist.
    differs.then(|| unsafe {
        pg_sys::find_coercion_pathway(pg_sys::TEXTOID, base, explicit, &mut function)
    })?;
    Some(function).filter(|&function| function != Oid::INVALID)
}

/// The ways to spell a key. They differ for `char(n)`, `boolean` and `inet`.
#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    /// As its cast to `text`, so that it joins back.
    Cast,
    /// As a client is shown it.
    Output,
}

impl KeyType {
    /// `columns` gives each one's name, type and collation, and `role` what they are for.
    pub fn new<'a>(
        role: &str,
        columns: impl IntoIterator<Item = (&'a str, Oid, Oid)>,
    ) -> Result<KeyType> {
        let part = |(name, declared, collation): (&str, Oid, Oid)| {
            // SAFETY: the type exists, and type cache entries are never freed.
            let (entry, base) = unsafe {
                (
                    &*pg_sys::lookup_type_cache(declared, pg_sys::TYPECACHE_LT_OPR as i32),
                    pg_sys::getBaseType(declared),
                )
            };
            if entry.lt_opr == Oid::INVALID || entry.typlen < -1 {
                return Err(Kind::NoOrdering
                    .error(format!(
                        "{role} column \"{name}\" is of type {}, which cannot be sorted",
                        type_name(declared)
                    ))
                    .hint("Cast it to a type such as text or jsonb."));
            }
            let (mut output, mut varlena) = (Oid::INVALID, false);
            // SAFETY: the type exists.
            unsafe { pg_sys::getTypeOutputInfo(declared, &mut output, &mut varlena) };
            let is_integer = [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID].contains(&base);
            let is_text =
                [pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&base) && collation != Oid::INVALID;
            // SAFETY: the collation exists.
            let is_plain = is_integer
                || [
                    pg_sys::UUIDOID,
                    pg_sys::DATEOID,
                    pg_sys::TIMESTAMPOID,
                    pg_sys::TIMESTAMPTZOID,
                    pg_sys::BYTEAOID,
                ]
                .contains(&base)
                || (is_text && unsafe { pg_sys::get_collation_isdeterministic(collation) });
            Ok(Part {
                is_plain,
                declared,
                collation,
                length: entry.typlen,
                by_value: entry.typbyval,
                less_than: entry.lt_opr,
                output,
                cast: cast_to_text(base),
                is_integer,
            })
        };
        Ok(KeyType { parts: columns.into_iter().map(part).collect::<Result<_>>()? })
    }

    pub fn columns(&self) -> usize {
        self.parts.len()
    }

    /// Whether keys with different bytes are sure to differ.
    pub fn has_unique_bytes(&self) -> bool {
        self.parts.iter().all(|part| part.is_plain)
    }

    /// Appends the bytes of one column's value.
    #[inline(always)]
    pub fn append(
        &self,
        column: usize,
        value: Value,
        key_bytes: &mut Vec<u64>,
        context: &Context,
    ) -> Result<()> {
        let part = &self.parts[column];
        if !part.by_value {
            return append_by_reference(part, value, key_bytes, context);
        }
        assert!(value.declared == part.declared, "{CHANGED_TYPE}");
        context.push(key_bytes, value.datum.value() as u64 & part.mask())
    }

    /// The bytes of each value in a column, if a key is one value and that is one word.
    #[inline(always)]
    pub fn single_words(
        &self,
        columns: &Columns,
        column: usize,
    ) -> Option<impl Iterator<Item = u64>> {
        let [part] = &self.parts[..] else { return None };
        let mask = part.by_value.then(|| part.mask())?;
        Some(columns.words(column, part.declared).map(move |word| word & mask))
    }

    pub fn has_fixed_length(&self) -> bool {
        self.parts.iter().all(|part| part.length > 0)
    }

    /// The words that [`KeyType::append`] would add, found without fetching the value.
    #[inline]
    pub fn words_of(&self, column: usize, value: Value) -> usize {
        self.parts[column].bytes(value).div_ceil(8)
    }

    /// Whether stored words have the shape of a key of this type.
    pub fn fits(&self, key_bytes: &[u64]) -> bool {
        self.parts
            .iter()
            .try_fold(key_bytes, |rest, part| Some(&rest[part.words(rest)?..]))
            .is_some_and(<[u64]>::is_empty)
    }

    /// Gives `work` the values of the key's columns at these places.
    pub fn with_cells<T>(
        &self,
        mut key_bytes: &[u64],
        places: &[usize],
        work: impl FnOnce(&Cells) -> T,
    ) -> T {
        let datums: Vec<Datum> = self.parts.iter().map(|part| part.take(&mut key_bytes)).collect();
        let columns: Vec<(usize, Oid)> =
            places.iter().map(|&place| (place, self.parts[place].declared)).collect();
        let nulls = vec![false; datums.len()];
        // SAFETY: each datum has its part's type, and may point into the key's bytes, which outlive it.
        work(&unsafe { Cells::new(&datums, &nulls, &columns, false) })
    }

    /// For a key of one integer column: the number that its bytes stand for.
    pub fn as_integer(&self) -> Option<impl Fn(&[u64]) -> i64> {
        let [part] = &self.parts[..] else { return None };
        part.is_integer.then_some(|key_bytes: &[u64]| part.integer(key_bytes[0]))
    }

    /// Gives `work` a comparison of keys by their bytes, in the order of `ORDER BY`.
    pub fn ordering<T>(
        &self,
        work: impl FnOnce(&mut dyn FnMut(&[u64], &[u64]) -> Ordering) -> T,
    ) -> T {
        let _supports = Scratch::enter();
        let prepare = |part: &Part| {
            // SAFETY: sort support starts zeroed, and lives in the memory context that it names.
            unsafe {
                let support: pg_sys::SortSupport =
                    pg_sys::palloc0(size_of::<pg_sys::SortSupportData>()).cast();
                (*support).ssup_cxt = pg_sys::CurrentMemoryContext;
                (*support).ssup_collation = part.collation;
                pg_sys::PrepareSortSupportFromOrderingOp(part.less_than, support);
                support
            }
        };
        let supports: Vec<pg_sys::SortSupport> = self.parts.iter().map(prepare).collect();
        // A comparator may leave garbage behind.
        let mut garbage = Scratch::enter();
        let mut comparisons = 0u32;
        work(&mut |mut a, mut b| {
            comparisons = comparisons.wrapping_add(1);
            if comparisons.is_multiple_of(32) {
                garbage.reset();
            }
            let orders = self.parts.iter().zip(&supports).map(|(part, &support)| {
                let (a, b) = (part.take(&mut a), part.take(&mut b));
                // SAFETY: both datums are of the comparator's type; the guard catches its errors.
                unsafe {
                    let compare = (*support).comparator.expect("sort support has a comparator");
                    pg_sys::ffi::pg_guard_ffi_boundary(|| compare(a, b, support)).cmp(&0)
                }
            });
            { orders }.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        })
    }

    /// Replaces `text` by the key, in the database's encoding: a composite key as a row. Leaves
    /// garbage in the current memory context.
    pub fn print(
        &self,
        mut key_bytes: &[u64],
        spelling: Spelling,
        text: &mut Vec<u8>,
        context: &Context,
    ) -> Result<()> {
        text.clear();
        context.reserve(2 * size_of_val(key_bytes))?;
        let composite = self.parts.len() > 1;
        let _floats = FullFloats::start();
        for (index, part) in self.parts.iter().enumerate() {
            if composite {
                context.push(text, if index == 0 { b'(' } else { b',' })?;
            }
            let datum = part.take(&mut key_bytes);
            if part.is_integer {
                context.grow(text, 20)?;
                write!(text, "{}", part.integer(datum.value() as u64)).ok();
                continue;
            }
            // SAFETY: the datum is of the type that both functions take. The cast returns `text`, and
            // the output function a C string.
            unsafe {
                match part.cast.filter(|_| spelling == Spelling::Cast && !composite) {
                    Some(cast) => {
                        let cast = pg_sys::OidFunctionCall1Coll(cast, part.collation, datum);
                        context.extend(text, &Value::new(cast, pg_sys::TEXTOID).contents())?;
                    }
                    None => {
                        let printed = pg_sys::OidOutputFunctionCall(part.output, datum);
                        append_field(CStr::from_ptr(printed).to_bytes(), composite, text, context)?;
                    }
                }
            }
        }
        if composite { context.push(text, b')') } else { Ok(()) }
    }

    /// Each of a key's columns as its type prints it. Leaves garbage in the current memory context.
    pub fn texts(&self, mut key_bytes: &[u64]) -> Result<Vec<String>> {
        let _floats = FullFloats::start();
        let print = |part: &Part| {
            let datum = part.take(&mut key_bytes);
            if part.is_integer {
                return Ok(part.integer(datum.value() as u64).to_string());
            }
            // SAFETY: the datum is of the type that the function takes, and that returns a C string.
            text::decode_long(
                unsafe { CStr::from_ptr(pg_sys::OidOutputFunctionCall(part.output, datum)) }
                    .to_bytes(),
            )
        };
        self.parts.iter().map(print).collect()
    }

    /// The reverse, given a text for each column. It raises a type's own error for one that the type cannot read.
    pub fn parse(&self, texts: &[String], context: &Context) -> Result<Vec<u64>> {
        assert_eq!(texts.len(), self.parts.len(), "each column has a text");
        let mut key_bytes = Vec::new();
        for (column, (part, text)) in self.parts.iter().zip(texts).enumerate() {
            self.append(column, Value::parse(text, part.declared), &mut key_bytes, context)?;
        }
        Ok(key_bytes)
    }

    /// The start of a key, for a message.
    pub fn excerpt(&self, key_bytes: &[u64], context: &Context) -> Result<String> {
        let mut printed = Vec::new();
        self.print(key_bytes, Spelling::Cast, &mut printed, context)?;
        Ok(text::excerpt(&printed))
    }
}

fn append_by_reference(
    part: &Part,
    value: Value,
    key_bytes: &mut Vec<u64>,
    context: &Context,
) -> Result<()> {
    let start = key_bytes.len();
    let size = part.bytes(value);
    if size > pg_sys::BLCKSZ as usize {
        // Counted before it is fetched, and again for its copy in the key's bytes.
        context.reserve(2 * size)?;
    }
    context.grow(key_bytes, size.div_ceil(8))?;
    key_bytes.resize(start + size.div_ceil(8), 0);
    let bytes = &mut key_bytes[start..].as_mut_bytes()[..size];
    // SAFETY: a value of fixed length that is not passed by value points to that many bytes. One of
    // variable length gets a four-byte header, in the first new word, and then its contents.
    unsafe {
        if part.length > 0 {
            bytes.copy_from_slice(std::slice::from_raw_parts(value.datum.cast_mut_ptr(), size));
        } else {
            bytes[4..].copy_from_slice(&value.contents());
            pgrx::set_varsize_4b(bytes.as_mut_ptr().cast(), size as i32);
        }
    }
    Ok(())
}

/// Quotes a field of a row as `record_out` does.
fn append_field(field: &[u8], in_row: bool, text: &mut Vec<u8>, context: &Context) -> Result<()> {
    let special = |byte: &u8| b"\"\\(), \t\n\r\x0B\x0C".contains(byte);
    if !in_row || !(field.is_empty() || field.iter().any(special)) {
        return context.extend(text, field);
    }
    context.grow(text, 2 * field.len() + 2)?;
    text.push(b'"');
    for &byte in field {
        text.extend(std::iter::repeat_n(byte, if b"\"\\".contains(&byte) { 2 } else { 1 }));
    }
    text.push(b'"');
    Ok(())
}
