//! Tells a worker or a shard how to read its part of a source, and lets it check that it reads the same.

use arsp_core::parts::Description;
use arsp_core::syntax::{Literal, quote};
use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Oid};

use super::{Column, Filter, Nulls, Resolution, RoleArguments, Roles, RowReader, Source, Weight};
use crate::pg::catalog::relation::Relation;
use crate::pg::datum::value::Value;
use crate::pg::runtime::text;
use crate::pg::types::numbers::NumberType;

/// Describes `source` as `reader` reads it, with the types of these of its `filter_columns` too. Each column gets
/// the name that `name_of` gives for its own. All must be stored columns.
pub fn describe(
    source: &Source,
    filter_columns: &[Column],
    reader: &RowReader,
    name_of: impl Fn(&str) -> String,
) -> Description {
    let rename = |column: &mut Column| column.name = name_of(&column.name);
    let mut roles = source.roles.clone();
    roles.columns_mut().for_each(rename);
    let mut filter_columns = filter_columns.to_vec();
    filter_columns.iter_mut().for_each(rename);

    let rules = &reader.decoder.rules;
    for (scored, fallback) in roles.attributes.iter_mut().zip(&rules.fallbacks) {
        scored.fallback = fallback.map(Literal::Number);
    }
    for (limit, &(_, bound)) in roles.limits.iter_mut().zip(&rules.limits) {
        limit.bound = Literal::Number(bound);
    }
    let key: Vec<String> = roles.key.iter().map(|column| quote(&column.name)).collect();
    let items: Vec<String> = roles.items().iter().map(ToString::to_string).collect();
    let weight_if = |wanted: Weight| {
        roles
            .weight
            .as_ref()
            .filter(|(_, kind)| *kind == wanted)
            .map(|(column, _)| quote(&column.name))
    };
    Description {
        key: key.join(", "),
        attributes: items.join(", "),
        prob: weight_if(Weight::Probability),
        frequency: weight_if(Weight::Frequency),
        nulls: reader.nulls.name().into(),
        types: types(&source.table, &roles, &filter_columns, reader),
    }
}

/// All that decides what the values in these columns mean.
fn types(
    table: &Relation,
    roles: &Roles,
    filter_columns: &[Column],
    reader: &RowReader,
) -> Vec<String> {
    let typed = |column: &Column| {
        format!(
            "column {} of type {}",
            quote(&column.name),
            table.portable_type_name(column.reads()[0])
        )
    };
    let with_its_terms = |column: &Column| {
        let classes = table.default_classes(column.reads()[0]);
        // A number that is compared with money is scaled by the server's locale.
        let scale = NumberType::of(column.type_id).map(|number| number.convention());
        format!("{}, compared by [{classes}] {}", typed(column), scale.unwrap_or_default())
    };
    let mut types: Vec<String> = filter_columns.iter().map(with_its_terms).collect();
    types.sort();
    types.extend(roles.columns().map(typed));
    for ((column, _), convention) in roles.numbers().zip(reader.decoder.conventions()) {
        types.push(format!("column {} in the terms of {convention}", quote(&column.name)));
    }
    types.push(format!("text in {}", text::database_encoding_name()));
    types
}

/// A table of this server, as a description says to read it.
pub struct Described {
    pub source: Source,
    pub reader: RowReader,
}

impl Described {
    /// It fails if the table's values do not mean just what they do to whoever wrote the description.
    pub fn open(table: Oid, description: &Description, filter: Option<&str>) -> Result<Described> {
        let Description { key, attributes, prob, frequency, nulls, types: expected } =
            description.clone();
        let arguments =
            RoleArguments { key: Some(key), attributes: Some(attributes), prob, frequency };
        let Resolution::Complete(mut source) = Source::resolve(table, &arguments)? else {
            unreachable!("the key and the attributes are given");
        };
        if let Some(filter) = filter {
            source.filter = Filter::parse(Value::parse(filter, pg_sys::JSONBOID), &source.table)?;
        }
        let reader = RowReader::new(&source.roles, Nulls::parse(Some(&nulls))?)?;

        let found = types(&source.table, &source.roles, source.filter_columns(), &reader);
        let Some(place) = (0..expected.len().max(found.len()))
            .find(|&place| expected.get(place) != found.get(place))
        else {
            return Ok(Described { source, reader });
        };
        let [found, expected] =
            [found, expected].map(|types| types.into_iter().nth(place).unwrap_or_default());
        let [found, expected] = [&found, &expected].map(|text| arsp_core::error::excerpt(text));
        Err(Kind::WrongType.error(format!("it has {found}, and not {expected}")))
    }
}
