//! The PostgreSQL side of arsp. The mathematics is in the `arsp-core` crate.
//!
//! Data flows one way: [`functions`] read their arguments, [`source`] turns a relation into
//! instances (from the table, or through [`index`]), the core solves them, and rows go back out.
//! Every call into PostgreSQL goes through [`pg`].

#![deny(unsafe_code)]

mod functions;
mod index;
#[allow(unsafe_code)]
mod pg;
mod resources;
mod settings;
mod source;
