//! A datum together with its type, so that reading it as something else is an error, not a crash.

use std::marker::PhantomData;

use arsp_core::pages::NULL;
use arsp_core::{Context, Error, Kind, Result, limits};
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::runtime::text;

/// What to say of a value whose type is not the one that its reader was made for.
pub(in crate::pg) const CHANGED_TYPE: &str = "a column changed its type during a scan";

/// The name of a type, as an error message gives it.
pub fn type_name(id: Oid) -> String {
    // SAFETY: returns a C string for a type that exists.
    unsafe { text::from_c(pg_sys::format_type_be(id)) }
}

/// A value that is not NULL, and is valid for `'a`.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(in crate::pg) datum: Datum,
    /// Its type as declared, which may be a domain.
    pub(in crate::pg) declared: Oid,
    lifetime: PhantomData<&'a ()>,
}

/// The contents of a variable-length datum, detoasted if need be.
pub struct Bytes<'a> {
    contents: &'a [u8],
    copy: *mut pg_sys::varlena,
}

impl std::ops::Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.contents
    }
}

impl Drop for Bytes<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.copy.is_null() {
            // SAFETY: the copy was palloc'ed by detoasting, and nothing else refers to it.
            crate::pg::unless_unwinding(|| unsafe { pg_sys::pfree(self.copy.cast()) });
        }
    }
}

/// An array's elements in storage order, and the length of each dimension.
pub struct Array<T> {
    pub elements: Vec<Option<T>>,
    pub lengths: Vec<usize>,
}

/// The error for a function that is not declared as this library expects.
pub(in crate::pg) fn outdated() -> Error {
    Kind::WrongType
        .error("the function's arguments are not what this arsp library expects")
        .hint("Run ALTER EXTENSION arsp UPDATE.")
}

impl<'a> Value<'a> {
    /// # Safety
    /// `datum` is a value of type `declared`, and stays valid for `'a`.
    #[inline]
    pub(in crate::pg) unsafe fn new(datum: Datum, declared: Oid) -> Self {
        Value { datum, declared, lifetime: PhantomData }
    }

    pub fn of_float(value: f64) -> Value<'static> {
        // SAFETY: a `float8` is passed by value.
        unsafe { Value::new(Datum::from(value.to_bits()), pg_sys::FLOAT8OID) }
    }

    pub fn type_id(self) -> Oid {
        self.declared
    }

    /// The datum, if it is of this type. A mismatch means that the install script is not this library's.
    fn of(self, expected: Oid) -> Result<Datum> {
        // SAFETY: looks up a type that exists.
        let coercible = || unsafe { pg_sys::IsBinaryCoercible(self.declared, expected) };
        if self.declared == expected || coercible() {
            return Ok(self.datum);
        }
        Err(outdated())
    }

    pub fn bool(self) -> Result<bool> {
        Ok(self.of(pg_sys::BOOLOID)?.value() != 0)
    }

    pub fn int(self) -> Result<i32> {
        Ok(self.of(pg_sys::INT4OID)?.value() as i32)
    }

    pub fn bigint(self) -> Result<i64> {
        Ok(self.of(pg_sys::INT8OID)?.value() as i64)
    }

    pub fn float(self) -> Result<f64> {
        Ok(f64::from_bits(self.of(pg_sys::FLOAT8OID)?.value() as u64))
    }

    pub fn regclass(self) -> Result<Oid> {
        Ok(Oid::from(self.of(pg_sys::REGCLASSOID)?.value() as u32))
    }

    /// # Safety
    /// The value's type has variable length.
    #[inline]
    pub(in crate::pg) unsafe fn contents(self) -> Bytes<'a> {
        let stored: *mut pg_sys::varlena = self.datum.cast_mut_ptr();
        // SAFETY: the header says whether the contents are inline and uncompressed, and how long.
        unsafe {
            let inline = pgrx::varatt_is_4b_u(stored)
                || (pgrx::varatt_is_1b(stored) && !pgrx::varatt_is_1b_e(stored));
            let plain = if inline { stored } else { pg_sys::pg_detoast_datum_packed(stored) };
            let copy = if plain == stored { std::ptr::null_mut() } else { plain };
            Bytes { contents: pgrx::varlena_to_byte_slice(plain), copy }
        }
    }

    /// The bytes that the value takes once it is fetched and decompressed, found without doing so.
    ///
    /// # Safety
    /// The value's type has variable length.
    #[inline]
    pub(in crate::pg) unsafe fn full_length(self) -> usize {
        let stored: *const pg_sys::varlena = self.datum.cast_mut_ptr();
        // SAFETY: as the caller promises.
        unsafe {
            if pgrx::varatt_is_1b(stored) && !pgrx::varatt_is_1b_e(stored) {
                return pgrx::varsize_1b(stored) + 3;
            }
            pg_sys::toast_raw_datum_size(self.datum)
        }
    }

    /// The datum of an argument of a variable-length type, unless it is far longer than any may be.
    pub(in crate::pg) fn of_bounded(self, expected: Oid) -> Result<Datum> {
        let datum = self.of(expected)?;
        // SAFETY: callers name types of variable length.
        if unsafe { self.full_length() } > 4 * limits::TEXT_BYTES {
            return Err(limits::exceeded("bytes in an argument", limits::TEXT_BYTES));
        }
        Ok(datum)
    }

    /// Whether it is a `ROW(…)` with a NULL in it. A value of a named composite type is not such a row.
    #[inline]
    pub fn is_row_with_a_null(self) -> bool {
        // SAFETY: a record is a tuple of variable length, whose header says whether it has a NULL.
        self.declared == pg_sys::RECORDOID
            && unsafe {
                let row: pg_sys::HeapTupleHeader =
                    pg_sys::pg_detoast_datum(self.datum.cast_mut_ptr()).cast();
                (*row).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0
            }
    }

    pub fn text(self) -> Result<String> {
        self.of_bounded(pg_sys::TEXTOID)?;
        text::decode_long(&self.text_bytes()?)
    }

    /// A `text` of any length, in the database's encoding.
    pub fn text_bytes(self) -> Result<Bytes<'a>> {
        self.of(pg_sys::TEXTOID)?;
        // SAFETY: `text` has variable length.
        Ok(unsafe { self.contents() })
    }

    /// The length of a `bytea`, found without fetching it.
    pub fn bytea_length(self) -> Result<usize> {
        self.of(pg_sys::BYTEAOID)?;
        // SAFETY: `bytea` has variable length.
        Ok(unsafe { self.full_length() })
    }

    /// The value as an SQL constant of its type.
    pub fn literal(self) -> String {
        let (mut output, mut varlena) = (Oid::INVALID, false);
        let _floats = crate::pg::runtime::overrides::FullFloats::start();
        // SAFETY: a type's output function takes its values, and returns a C string.
        let printed = unsafe {
            pg_sys::getTypeOutputInfo(self.declared, &mut output, &mut varlena);
            text::from_c(pg_sys::OidOutputFunctionCall(output, self.datum))
        };
        match self.declared {
            pg_sys::INT4OID | pg_sys::INT8OID => printed,
            pg_sys::BOOLOID => (printed == "t").to_string(),
            pg_sys::FLOAT8OID if printed.parse().is_ok_and(f64::is_finite) => printed,
            pg_sys::TEXTARRAYOID | pg_sys::FLOAT8ARRAYOID => {
                format!("{}::{}", text::literal(&printed), type_name(self.declared))
            }
            _ => text::literal(&printed),
        }
    }

    pub fn bytea(self) -> Result<Bytes<'a>> {
        self.of(pg_sys::BYTEAOID)?;
        // SAFETY: `bytea` has variable length.
        Ok(unsafe { self.contents() })
    }

    pub fn texts(self, context: &Context) -> Result<Array<String>> {
        self.of_bounded(pg_sys::TEXTARRAYOID)?;
        // SAFETY: it is an array of `text`, stored as described.
        unsafe { self.array(pg_sys::TEXTOID, (-1, false, b'i'), Value::text, context) }
    }

    pub fn floats(self, context: &Context) -> Result<Array<f64>> {
        self.of_bounded(pg_sys::FLOAT8ARRAYOID)?;
        // SAFETY: it is an array of `float8`, stored as described.
        unsafe { self.array(pg_sys::FLOAT8OID, (8, true, b'd'), Value::float, context) }
    }

    /// Replaces `values` by the elements of a `float8[]`, with [`NULL`]
    /// for NULL, and returns whether it has one dimension. This is [`Value::floats`] made fast.
    pub fn flat_floats(self, values: &mut Vec<f64>, context: &Context) -> Result<bool> {
        values.clear();
        let array: *const pg_sys::ArrayType = self.of(pg_sys::FLOAT8ARRAYOID)?.cast_mut_ptr();
        // SAFETY: a plain array of one dimension and no NULLs has its length and its lower bound after
        // its header, and then its elements.
        unsafe {
            if pgrx::varatt_is_4b_u(array.cast())
                && array.is_aligned()
                && ((*array).ndim, (*array).dataoffset) == (1, 0)
            {
                let bounds = array.add(1).cast::<i32>();
                context.grow(values, *bounds as usize)?;
                values.extend(
                    (0..*bounds as usize)
                        .map(|index| bounds.add(2).cast::<f64>().add(index).read_unaligned()),
                );
                return Ok(true);
            }
        }
        let Array { elements, lengths } = self.floats(context)?;
        context.grow(values, elements.len())?;
        values.extend(elements.into_iter().map(|element| element.unwrap_or(NULL)));
        Ok(lengths.len() == 1)
    }

    /// Reads `text` as a constant of a type, or raises that type's own error.
    pub fn parse(text: &str, type_id: Oid) -> Value<'a> {
        let source = text::to_c(text);
        let mut input = Oid::INVALID;
        let mut parameter = Oid::INVALID;
        // SAFETY: a type's input function returns a value of that type, in the caller's memory.
        unsafe {
            pg_sys::getTypeInputInfo(type_id, &mut input, &mut parameter);
            Value::new(pg_sys::OidInputFunctionCall(input, source, parameter, -1), type_id)
        }
    }

    /// # Safety
    /// The value is an array of `element`, which has this length, passing mode and alignment.
    unsafe fn array<T>(
        self,
        element: Oid,
        storage: (i32, bool, u8),
        read: impl Fn(Value<'a>) -> Result<T>,
        context: &Context,
    ) -> Result<Array<T>> {
        const MOST_ELEMENTS: usize = 1 << 17;
        let mut datums = std::ptr::null_mut();
        let mut nulls = std::ptr::null_mut();
        let mut count = 0;
        // SAFETY: a detoasted array has `ndim` lengths after its header, and deconstructing it
        // gives `count` datums and flags.
        unsafe {
            let array: *mut pg_sys::ArrayType =
                pg_sys::pg_detoast_datum(self.datum.cast_mut_ptr()).cast();
            let lengths =
                std::slice::from_raw_parts(array.add(1).cast::<i32>(), (*array).ndim as usize);
            let lengths: Vec<usize> = lengths.iter().map(|&length| length as usize).collect();
            limits::enforce(
                "elements in an array argument",
                lengths.iter().product(),
                MOST_ELEMENTS,
            )?;
            pg_sys::deconstruct_array(
                array,
                element,
                storage.0,
                storage.1,
                storage.2 as _,
                &mut datums,
                &mut nulls,
                &mut count,
            );
            let item = |index: usize| {
                (!*nulls.add(index))
                    .then(|| read(Value::new(*datums.add(index), element)))
                    .transpose()
            };
            let mut elements = context.with_capacity(count as usize)?;
            for index in 0..count as usize {
                elements.push(item(index)?);
                context.reserve(0)?;
            }
            Ok(Array { elements, lengths })
        }
    }
}
