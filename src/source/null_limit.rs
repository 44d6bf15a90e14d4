//! A NULL breaks a limit even under `nulls => 'skip'`. A caller may not expect that, so a NOTICE says when it happens.

use arsp_core::wire::Reader;
use arsp_core::{Error, Kind, Result};

use super::Roles;
use crate::pg::runtime::text;

/// The number of the first limit that a NULL has broken, in any row that was not skipped.
#[derive(Clone, Copy, Default)]
pub struct NullLimit(pub(super) Option<usize>);

impl NullLimit {
    /// Adds what other rows have shown. The result does not depend on their order.
    pub fn merge(&mut self, other: NullLimit) {
        self.0 = self.0.into_iter().chain(other.0).min();
    }

    /// The word by which a worker or a shard sends it.
    pub fn word(self) -> u64 {
        self.0.map_or(0, |number| number as u64 + 1)
    }

    pub fn read(reader: &mut Reader) -> Result<NullLimit> {
        Ok(NullLimit(reader.word()?.checked_sub(1).map(|number| number as usize)))
    }

    /// What to tell a caller who gave `nulls => 'skip'`.
    pub fn notice(self, roles: &Roles) -> Option<Error> {
        let name = &roles.limits.get(self.0?)?.column.name;
        let filter = serde_json::Value::String(name.clone());
        let filter = text::literal(&format!(r#"{{{filter}: {{"<>": null}}}}"#));
        let message = format!("a NULL in column \"{name}\" breaks its limit, and is not skipped");
        let hint = format!(
            "If such rows are only missing records, leave them out with filter => {filter}. If you already have a filter, add that entry to it."
        );
        Some(Kind::NullValue.error(message).hint(hint))
    }
}
