//! `rskyline_index`: an index by its table and its name, which is how a stored view should give one.

use arsp_core::syntax::suggest;
use arsp_core::{Kind, Result, error};
use pgrx::pg_sys::Datum;

use crate::pg::call::{Arguments, Call};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;

pub fn run(call: &Call) -> Result<Datum> {
    let id = call.required("source")?.regclass()?;
    let wanted = call.required("name")?.text()?;
    let table = Relation::open(id).ok_or_else(|| {
        Kind::WrongObject.error(format!("relation with OID {} does not exist", id.to_u32()))
    })?;
    let indexes: Vec<_> =
        Index::all_of(&table).map(|index| (index.0.name(), index.0.id())).collect();
    if let Some(&(_, id)) = indexes.iter().find(|(name, _)| *name == wanted) {
        return Ok(id.into());
    }
    let error = Kind::WrongObject.error(format!(
        "\"{}\" has no arsp index \"{}\"",
        table.name(),
        error::excerpt(&wanted)
    ));
    let names: Vec<&str> = indexes.iter().map(|(name, _)| name.as_str()).collect();
    Err(if names.is_empty() { error } else { error.hint(suggest(&wanted, &names)) })
}
