//! The PostgreSQL side of arsp. The mathematics is in the `arsp-core` crate.
//!
//! Each module uses only those above it in this table.
//!
//! | Module | Job |
//! | --- | --- |
//! | `pg` | Wraps every call into PostgreSQL |
//! | `settings`, `resources` | The `arsp.*` settings, and what one call may use under them |
//! | `source` | Turns a relation into rows |
//! | `request` | What a call asks for |
//! | `index` | The access method |
//! | `query` | Reads, prunes, solves and ranks |
//! | `functions` | Read their arguments and return rows |

#![deny(unsafe_code)]

mod functions;
mod index;
#[allow(unsafe_code)]
mod pg;
mod query;
mod request;
mod resources;
mod settings;
mod source;

#[allow(unsafe_code)]
mod module {
    pgrx::pg_module_magic!();

    #[pgrx::pg_guard]
    extern "C-unwind" fn _PG_init() {
        crate::settings::define();
        crate::pg::load(c"arsp");
    }
}
