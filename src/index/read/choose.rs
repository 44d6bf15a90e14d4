//! Finds an index that can serve a call.

use arsp_core::pages::{Meta, StoredBounds};
use arsp_core::{Context, Preference, Result};

use crate::index::chain::read_meta;
use crate::index::{blame, layout};
use crate::pg::catalog::index::Index;
use crate::pg::catalog::relation::Relation;
use crate::pg::storage::buffers::Pages;
use crate::pg::types::numbers::{self, NumberType};
use crate::source::{Definition, Roles, Scored, Source};

/// An index that holds all the columns of a call, for one heap.
pub struct Serving {
    pub index: Index,
    pub meta: Meta,
    /// The stored attribute for each of the call's.
    pub attributes: Vec<usize>,
    /// Whether the call uses every column of the index, so that a NULL in the index is one to it.
    pub uses_all: bool,
}

/// An index that can serve a call, or the reason why there is none.
pub enum Choice {
    Serves(Serving),
    /// Why not.
    Unfit(String),
}

/// The best index of `heap` for the call.
pub fn choose(
    heap: &Relation,
    source: &Source,
    preference: &Preference,
    context: &Context,
) -> Result<Choice> {
    let mut reason = format!("\"{}\" has no arsp index", heap.name());
    let mut found = Vec::new();
    for index in Index::all_of(heap) {
        let name = index.0.name();
        match examine(index, heap, source)? {
            Choice::Serves(serving) => found.push(serving),
            Choice::Unfit(why) => reason = format!("index \"{name}\" {why}"),
        }
    }
    let mut best = 0;
    if found.len() > 1 {
        let scorer = preference.pruning_scorer(context)?;
        let cost = |serving: &Serving| {
            let Serving { index, meta, attributes, uses_all } = serving;
            let looseness =
                StoredBounds::new(&meta.layout, scorer, attributes, context)?.looseness();
            let named = source.named_index == Some(index.0.id());
            Ok((!named, (looseness * 1e3) as u64, !uses_all, meta.layout.row_length()))
        };
        let costs: Vec<_> = found.iter().map(cost).collect::<Result<_>>()?;
        best = (0..found.len()).min_by_key(|&index| costs[index]).unwrap_or(0);
    }
    Ok(found.into_iter().nth(best).map_or(Choice::Unfit(reason), Choice::Serves))
}

fn examine(index: Index, heap: &Relation, source: &Source) -> Result<Choice> {
    let unfit = |why: &str| Ok(Choice::Unfit(why.into()));
    if !index.is_valid() {
        return unfit("is not valid");
    }
    if index.is_partial() {
        return unfit("is partial");
    }
    if index.is_too_new() {
        return unfit("is newer than this transaction's snapshot");
    }
    let Ok(definition) = Definition::of(&index, Some(heap)) else {
        return unfit("has a bad definition");
    };
    let stored = &definition.roles;
    let wanted = &source.roles;
    let Some(attributes) = places(stored, wanted) else {
        return unfit("does not hold the columns that this call uses");
    };
    // Whether an index can be used depends on the values in all its columns, and the caller sees that.
    let uses_all = stored.columns().count() == wanted.columns().count();
    if !uses_all && !may_select(stored, heap, &source.table) {
        return unfit("holds a column that the role may not select");
    }
    let meta = read_meta(&Pages::new(&index.0)).map_err(blame(&index.0))?;
    if meta.is_abandoned {
        return unfit("has missed rows while its definition was bad, and needs a REINDEX");
    }
    layout::check(stored, &meta.layout).map_err(blame(&index.0))?;
    // An enum's labels can be put in another order without a change to any row.
    let is_enum = |scored: &Scored| {
        NumberType::of(scored.column.type_id).is_some_and(|number| number.is_enum())
    };
    if wanted.attributes.iter().any(is_enum) {
        return unfit("does not hold the order of an enum");
    }
    let reads_money = definition.decoder()?.number_types().any(|number| number.is_money());
    if reads_money && meta.layout.money_digits != numbers::money_digits() {
        return unfit("was built under another lc_monetary");
    }
    Ok(Choice::Serves(Serving { index, meta, attributes, uses_all }))
}

/// The stored attribute for each of those wanted, if the index holds all the wanted columns.
fn places(stored: &Roles, wanted: &Roles) -> Option<Vec<usize>> {
    let same_key = stored.key.len() == wanted.key.len()
        && stored.key.iter().zip(&wanted.key).all(|(a, b)| a.same_as(b));
    let has_weight = wanted
        .weight
        .iter()
        .all(|(column, _)| stored.weight.iter().any(|(other, _)| other.same_as(column)));
    let place = |scored: &Scored| {
        stored.attributes.iter().position(|other| other.column.same_as(&scored.column))
    };
    (same_key && has_weight).then(|| wanted.attributes.iter().map(place).collect())?
}

/// Whether the role may select, by way of `table`, all that an index of its member `heap` holds.
fn may_select(stored: &Roles, heap: &Relation, table: &Relation) -> bool {
    let own = heap.attributes();
    let inherited = table.attributes();
    let in_table = |number: i16| match own.iter().find(|column| column.number == number) {
        Some(column) => {
            inherited.iter().find(|other| other.name == column.name).map(|other| other.number)
        }
        None => (heap.id() == table.id()).then_some(number),
    };
    let numbers: Option<Vec<i16>> = stored.reads().into_iter().map(in_table).collect();
    numbers.is_some_and(|numbers| table.may_select(&numbers))
}
