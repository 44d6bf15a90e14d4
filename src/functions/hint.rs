//! The caller's own call, mended so that it can be pasted; and the errors for missing roles, which offer it.

use arsp_core::syntax::{Constraints, Direction, identifiers, quote};
use arsp_core::{Error, Kind};

use crate::pg::call::{Arguments, Call};
use crate::pg::datum::value::Value;
use crate::pg::runtime::text;
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers::NumberType;
use crate::source::{Column, Roles, Scored, Source, Weight, by_name};

/// Arguments that are left out of a call when they have these values.
const DEFAULTS: [&str; 7] = [
    "nulls => 'error'",
    "scale => 'none'",
    "algorithm => 'auto'",
    "include_zero => false",
    "ranks => 1",
    "tolerance => 0.001",
    "seed => 0",
];

/// Attributes offered at most, unless the constraints name more.
const MOST_OFFERED: usize = 8;

pub fn incomplete(call: &Call, mut source: Source, constraints: &Constraints) -> Error {
    let error = Kind::InvalidArgument.error(match source.roles.attributes.is_empty() {
        true => format!(
            "attributes is not given, and \"{}\" has no arsp index to take the roles from",
            source.table.name()
        ),
        false => "key must be given with attributes".to_owned(),
    });
    let most = if call.function_name() == "rskyline_prepare" { 2 } else { MOST_OFFERED };
    propose(&mut source, constraints, most);
    let Source { table, roles, .. } = &source;
    if roles.key.is_empty() || roles.attributes.is_empty() {
        return error.hint("The source needs a key column and at least one numeric column.");
    }
    let mended = mend(call, &text::literal(&table.display_name()), Some(roles));
    error.hint(format!("Name the roles, with max where higher is better: {mended}"))
}

pub fn ambiguous(call: &Call, source: &Source, indexes: &[String]) -> Error {
    let Source { table, roles, .. } = source;
    let hint = if roles.columns().all(Column::is_stored) {
        format!(
            "Name the roles: {}",
            mend(call, &text::literal(&table.display_name()), Some(roles))
        )
    } else {
        let index = by_name(table, &indexes[0], &call.schema_prefix());
        format!("Take the roles from one index: {}", mend(call, &index, None))
    };
    let names: Vec<String> = indexes.iter().map(|name| format!("\"{name}\"")).collect();
    Kind::InvalidArgument
        .error(format!("the arsp indexes of \"{}\" give its columns different roles", table.name()))
        .detail(format!("The indexes are {}.", names.join(", ")))
        .hint(hint)
}

/// The call as it was made, but with these roles. It is `None` if an argument cannot name them.
pub fn with_roles(call: &Call, source: &Source, roles: &Roles) -> Option<String> {
    let table = text::literal(&source.table.display_name());
    roles.columns().all(Column::is_stored).then(|| mend(call, &table, Some(roles)))
}

/// The call as it was made, but with `name => value`.
pub fn with_argument(call: &Call, name: &str, value: &str) -> String {
    let mut arguments: Vec<String> = call.get("source").map(Value::literal).into_iter().collect();
    arguments.extend(given_arguments(call, |other| other != name));
    arguments.push(format!("{name} => {}", text::literal(value)));
    statement(call, &arguments)
}

/// The call as it was made, with another source, and with these roles in place of those given.
fn mend(call: &Call, source: &str, roles: Option<&Roles>) -> String {
    let is_role = |name: &str| ["key", "attributes", "prob", "frequency"].contains(&name);
    let mut arguments = vec![source.to_owned()];
    arguments.extend(roles.into_iter().flat_map(spell));
    arguments.extend(given_arguments(call, |name| roles.is_none() || !is_role(name)));
    statement(call, &arguments)
}

/// The named arguments after `source` that `is_kept` chooses, and that differ from their defaults.
fn given_arguments(call: &Call, is_kept: impl Fn(&str) -> bool) -> impl Iterator<Item = String> {
    let names = call.names().iter().filter(move |&name| name != "source" && is_kept(name));
    let given = names.filter_map(|name| Some(format!("{name} => {}", call.get(name)?.literal())));
    given.filter(|argument| !DEFAULTS.contains(&argument.as_str()))
}

fn statement(call: &Call, arguments: &[String]) -> String {
    format!(
        "SELECT * FROM {}{}({});",
        call.schema_prefix(),
        call.function_name(),
        arguments.join(", ")
    )
}

/// The named arguments for these roles.
fn spell(roles: &Roles) -> Vec<String> {
    let argument =
        |name: &str, items: Vec<String>| format!("{name} => {}", text::literal(&items.join(", ")));
    let mut arguments = vec![
        argument("key", roles.key.iter().map(|column| quote(&column.name)).collect()),
        argument("attributes", roles.items().iter().map(ToString::to_string).collect()),
    ];
    let weight =
        roles.weight.iter().map(|(column, kind)| argument(kind.name(), vec![quote(&column.name)]));
    arguments.extend(weight);
    arguments
}

/// What a column's name suggests that it weighs rows by.
fn weight_by_name(name: &str) -> Option<Weight> {
    match name.to_lowercase().rsplit('_').next()? {
        "p" | "pr" | "prob" | "probability" | "chance" | "likelihood" | "confidence" => {
            Some(Weight::Probability)
        }
        "freq" | "frequency" => Some(Weight::Frequency),
        _ => None,
    }
}

/// Fills in the missing roles with likely columns, of those that the role may select.
fn propose(source: &mut Source, constraints: &Constraints, most: usize) {
    let Source { table, roles, .. } = source;
    let mut spare: Vec<Column> = table.attributes().iter().map(Column::of).collect();
    spare.retain(|column| {
        table.may_select(column.reads()) && roles.columns().all(|used| used.name != column.name)
    });
    let (named, most) = match constraints {
        Constraints::Texts(texts) => {
            (texts.iter().flat_map(|text| identifiers(text)).flatten().collect(), most)
        }
        Constraints::Matrix(rows) => (Vec::new(), rows.first().map_or(most, |row| row.len() - 1)),
    };
    let is_named = |column: &Column| named.contains(&column.name);
    let is_numeric = |column: &Column| {
        NumberType::of(column.type_id).is_some_and(|number| !number.is_enum() || is_named(column))
    };
    let is_id = |column: &Column| column.name.to_lowercase().rsplit('_').next() == Some("id");

    if roles.key.is_empty() {
        let is_sortable =
            |column: &Column| KeyType::new("key", [("", column.type_id, column.collation)]).is_ok();
        let unlikeliness = |column: &Column| (is_named(column), is_numeric(column), !is_id(column));
        let sortable = (0..spare.len()).filter(|&place| is_sortable(&spare[place]));
        let likeliest = sortable.min_by_key(|&place| unlikeliness(&spare[place]));
        roles.key.extend(likeliest.map(|place| spare.remove(place)));
    }
    if !roles.attributes.is_empty() {
        return;
    }
    let minimised = |column| Scored::new(column, Direction::Min, None);
    for column in spare.into_iter().filter(is_numeric) {
        match weight_by_name(&column.name) {
            _ if is_named(&column) => roles.attributes.push(minimised(column)),
            Some(kind) if column.number_type(kind.name()).is_ok() => {
                roles.weight.get_or_insert((column, kind));
            }
            _ if is_id(&column) => {}
            _ => roles.attributes.push(minimised(column)),
        }
    }
    while roles.attributes.len() > most
        && let Some(place) = roles.attributes.iter().rposition(|scored| !is_named(&scored.column))
    {
        roles.attributes.remove(place);
    }
}
