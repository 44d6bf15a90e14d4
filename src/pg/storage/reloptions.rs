//! The index's one option, `constraints`, and its attributes' one parameter, `per`.

use std::ffi::CStr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use arsp_core::{Context, Result};
use pgrx::pg_sys::{self, Datum, SysCacheIdentifier};

use crate::pg::call::Call;
use crate::pg::catalog::index::Index;
use crate::pg::datum::value::Value;
use crate::pg::runtime::text;

const NAME: &CStr = c"constraints";
/// What changing the option takes. Only the next build reads it, so writers need not wait.
const LOCK: i32 = pg_sys::ShareUpdateExclusiveLock as i32;
static KIND: AtomicU32 = AtomicU32::new(0);

/// The parsed options: a variable-length value with the string after it.
#[repr(C)]
struct Options {
    header: i32,
    offset: i32,
}

pub fn register() {
    // SAFETY: called once, as the library loads; the strings are copied.
    unsafe {
        let kind = pg_sys::add_reloption_kind();
        let about = c"The constraints whose scores the index stores";
        pg_sys::add_string_reloption(kind, NAME.as_ptr(), about.as_ptr(), c"".as_ptr(), None, LOCK);
        KIND.store(kind, Relaxed);
    }
}

/// # Safety
/// `options` is a `reloptions` array, or the null pointer.
pub(in crate::pg) unsafe fn parse(options: Datum, validate: bool) -> *mut pg_sys::bytea {
    let entry = pg_sys::relopt_parse_elt {
        optname: NAME.as_ptr(),
        opttype: pg_sys::relopt_type::RELOPT_TYPE_STRING,
        offset: std::mem::offset_of!(Options, offset) as i32,
        #[cfg(feature = "pg18")]
        isset_offset: 0,
    };
    // SAFETY: the one entry describes the one option of this kind.
    unsafe {
        pg_sys::build_reloptions(
            options,
            validate,
            KIND.load(Relaxed),
            size_of::<Options>(),
            &entry,
            1,
        )
        .cast()
    }
}

/// The body of the support function that declares `per`. A build checks the value.
pub fn declare_per(call: &Call) -> Result<Datum> {
    let options = call.datum(0).unwrap_or(Datum::null()).cast_mut_ptr();
    let about = c"The amount that counts as one unit";
    let offset = std::mem::offset_of!(Options, offset) as i32;
    // SAFETY: only PostgreSQL can pass the argument, and it passes the options to be declared.
    unsafe {
        pg_sys::init_local_reloptions(options, size_of::<Options>());
        pg_sys::add_local_string_reloption(
            options,
            c"per".as_ptr(),
            about.as_ptr(),
            c"".as_ptr(),
            None,
            None,
            offset,
        );
    }
    Ok(Datum::null())
}

impl Index {
    /// The `per` parameter of the column at this place, if it has one.
    pub fn per(&self, place: usize, context: &Context) -> Result<Option<String>> {
        // SAFETY: the column exists, and its options are a copy of a `text[]`, or the null pointer.
        let options = unsafe {
            let options = pg_sys::get_attoptions(self.0.id(), place as i16 + 1);
            (!options.is_null()).then(|| Value::new(options, pg_sys::TEXTARRAYOID))
        };
        let options = options.map(|options| options.texts(context)).transpose()?;
        Ok(options
            .into_iter()
            .flat_map(|options| options.elements)
            .find_map(|option| Some(option?.strip_prefix("per=")?.to_owned())))
    }

    /// The `constraints` option of an arsp index.
    pub fn constraints(&self) -> String {
        // SAFETY: an arsp index's options were made by `parse`, so a non-zero offset leads to a C
        // string. It is copied before anything can invalidate the cache entry.
        let bytes = unsafe {
            let options: *const Options = (*self.0.raw).rd_options.cast();
            if options.is_null() || (*options).offset == 0 {
                return String::new();
            }
            CStr::from_ptr(options.byte_add((*options).offset as usize).cast()).to_bytes().to_vec()
        };
        text::decode(&bytes)
    }

    /// Changes the option in the catalog; `ALTER INDEX` cannot for a partitioned index.
    pub fn edit_constraints(&self, edit: impl FnOnce(&str) -> Result<String>) -> Result<()> {
        // SAFETY: the index is open. Waiting for the lock brings in any change that held it.
        unsafe { pg_sys::LockRelationOid(self.0.id(), LOCK) };
        let before = self.constraints();
        let after = edit(&before)?;
        if after != before {
            self.set_constraints(&after);
        }
        Ok(())
    }

    fn set_constraints(&self, constraints: &str) {
        const COLUMNS: usize = pg_sys::Natts_pg_class as usize;
        let place = pg_sys::Anum_pg_class_reloptions as usize - 1;
        let mut values = [Datum::null(); COLUMNS];
        let mut nulls = [false; COLUMNS];
        let mut replace = [false; COLUMNS];
        values[place] = crate::pg::call::output::strings(&[format!("constraints={constraints}")]);
        replace[place] = true;
        // SAFETY: the usual sequence for changing a catalog row, which exists as the index is locked.
        unsafe {
            let catalog =
                pg_sys::table_open(pg_sys::RelationRelationId, pg_sys::RowExclusiveLock as i32);
            let none = Datum::null();
            let old = pg_sys::SearchSysCacheCopy(
                SysCacheIdentifier::RELOID as i32,
                self.0.id().into(),
                none,
                none,
                none,
            );
            assert!(!old.is_null(), "a locked index has a pg_class row");
            let new = pg_sys::heap_modify_tuple(
                old,
                (*catalog).rd_att,
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
                replace.as_mut_ptr(),
            );
            pg_sys::CatalogTupleUpdate(catalog, &raw mut (*new).t_self, new);
            pg_sys::table_close(catalog, pg_sys::RowExclusiveLock as i32);
            pg_sys::CommandCounterIncrement();
        }
    }
}
