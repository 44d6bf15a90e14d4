//! Finds an index that can serve a call.

use arsp_core::pages::{Meta, StoredBounds};
use arsp_core::scores::Units;
use arsp_core::{Context, Question, Result};

use super::chain::read_meta;
use super::{Definition, blame};
use crate::pg::buffers::Pages;
use crate::pg::catalog::{self, Index};
use crate::pg::numbers;
use crate::pg::relation::Relation;
use crate::source::{Request, Roles};

/// An index that holds all the columns of a call, for one heap.
pub struct Serving {
    pub index: Index,
    pub meta: Meta,
    /// The stored attribute for each of the call's.
    pub attributes: Vec<usize>,
    /// Whether the call uses every column of the index, so that a NULL in the index is one to it.
    pub uses_all: bool,
}

/// The best index of `heap` for the request, or why there is none.
pub fn choose(
    heap: &Relation,
    request: &Request,
    context: &Context,
) -> Result<std::result::Result<Serving, String>> {
    let mut reason = None;
    let mut found = Vec::new();
    for index in
        heap.indexes().into_iter().filter(|&id| catalog::is_arsp_index(id)).filter_map(Index::open)
    {
        let name = index.0.name();
        match examine(index, heap, &request.source.roles)? {
            Ok(serving) => found.push(serving),
            Err(why) => reason = Some(format!("index \"{name}\" {why}")),
        }
    }
    let mut best = 0;
    if found.len() > 1 {
        let question = Question {
            region: &request.region,
            units: Units::new(&request.source.roles.directions(), None),
        };
        let scorer = question.pruning_scorer(context)?;
        let cost = |serving: &Serving| {
            let looseness =
                StoredBounds::new(&serving.meta.layout, &scorer, &serving.attributes, context)?
                    .looseness();
            let named = request.source.named_index == Some(serving.index.0.id());
            Ok((
                !named,
                (looseness * 1e3) as u64,
                !serving.uses_all,
                serving.meta.layout.row_length(),
            ))
        };
        let costs: Vec<_> = found.iter().map(cost).collect::<Result<_>>()?;
        best = (0..found.len()).min_by_key(|&index| costs[index]).unwrap_or(0);
    }
    Ok(found
        .into_iter()
        .nth(best)
        .ok_or_else(|| reason.unwrap_or_else(|| format!("\"{}\" has no arsp index", heap.name()))))
}

fn examine(
    index: Index,
    heap: &Relation,
    wanted: &Roles,
) -> Result<std::result::Result<Serving, &'static str>> {
    if !index.is_valid() {
        return Ok(Err("is not valid"));
    }
    if index.is_partial() {
        return Ok(Err("is partial"));
    }
    if index.is_too_new() {
        return Ok(Err("is newer than this transaction's snapshot"));
    }
    let definition = Definition::of(&index, Some(heap))?;
    let stored = &definition.roles;
    let same_key = stored.key.len() == wanted.key.len()
        && stored.key.iter().zip(&wanted.key).all(|(a, b)| a.same_as(b));
    let place = |(column, _): &(_, _)| {
        stored.attributes.iter().position(|(other, _)| other.same_as(column))
    };
    let has_weight = wanted
        .weight
        .iter()
        .all(|(column, _)| stored.weight.iter().any(|(other, _)| other.same_as(column)));
    let Some(attributes) = wanted
        .attributes
        .iter()
        .map(place)
        .collect::<Option<Vec<_>>>()
        .filter(|_| same_key && has_weight)
    else {
        return Ok(Err("does not hold the columns that this call uses"));
    };
    let meta = read_meta(&Pages::new(&index.0))
        .and_then(|meta| definition.check(&meta.layout).map(|()| meta))
        .map_err(blame(&index.0))?;
    if definition.decoder()?.reads_money() && meta.layout.money_digits != numbers::money_digits() {
        return Ok(Err("was built under another lc_monetary"));
    }
    let uses_all = stored.columns().count() == wanted.columns().count();
    Ok(Ok(Serving { index, meta, attributes, uses_all }))
}
