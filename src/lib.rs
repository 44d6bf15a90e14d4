//! The PostgreSQL side of arsp. The mathematics is in the `arsp-core` crate.
//!
//! Each module uses only those after it. `functions` read their arguments and return rows. `query` reads,
//! prunes, solves and ranks. `index` is the access method. `request` is what a call asks for, and `source`
//! turns a relation into rows. Every call into PostgreSQL goes through `pg`.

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
