//! Which views depend on arsp indexes, and which tables on a composite type.

use pgrx::pg_sys::{self, Oid};

use super::is_arsp_index;
use super::relation::Relation;
use super::scan::{self as scan, CatalogRow, PG_CLASS, PG_REWRITE, PG_TYPE};
use crate::pg::runtime::text;

/// The columns of `pg_depend` that give the class and the OID of each of its two objects.
const DEPENDENT: [usize; 2] = [1, 2];
const REFERENCED: [usize; 2] = [4, 5];
/// The column of `pg_rewrite` that holds the query.
const RULE_QUERY: usize = 8;

/// One of the two objects of a row of `pg_depend`, if it is of this class.
fn object(row: &CatalogRow, [class, id]: [usize; 2], wanted: u32) -> Option<Oid> {
    (row.oid(class) == wanted.into()).then(|| row.oid(id))
}

/// The rule of a view, and an arsp index that it depends on.
#[derive(Clone, Copy)]
pub struct RuleOnIndex {
    rule: Oid,
    pub index: Oid,
}

impl RuleOnIndex {
    /// Those of one view.
    pub fn of_view(view: &Relation) -> Vec<RuleOnIndex> {
        let mut found = Vec::new();
        for rule in scan::RULES_OF.read([view.id()], |row| Some(row.oid(1))) {
            let relations = scan::DEPENDENCIES_OF
                .read([PG_REWRITE.into(), rule], |row| object(row, REFERENCED, PG_CLASS));
            let indexes = relations.into_iter().filter(|&id| is_arsp_index(id));
            found.extend(indexes.map(|index| RuleOnIndex { rule, index }));
        }
        found
    }

    /// Those of all views in the database.
    pub fn all() -> Vec<RuleOnIndex> {
        let mut found = Vec::new();
        let relations = scan::ALL_RELATIONS.read([], |row| Some(row.oid(1)));
        for index in relations.into_iter().filter(|&id| is_arsp_index(id)) {
            let rules = scan::DEPENDENTS_OF
                .read([PG_CLASS.into(), index], |row| object(row, DEPENDENT, PG_REWRITE));
            found.extend(rules.into_iter().map(|rule| RuleOnIndex { rule, index }));
        }
        found
    }

    /// Whether the rule's query holds a `regclass` constant with this value.
    pub fn holds_constant(self, id: Oid) -> bool {
        // SAFETY: the constant is described as an OID is stored.
        let wanted = unsafe {
            let constant =
                pg_sys::makeConst(pg_sys::REGCLASSOID, -1, Oid::INVALID, 4, id.into(), false, true);
            text::from_c(pg_sys::nodeToString(constant.cast()))
        };
        let wanted = constants(&wanted).next();
        let holds = |row: &CatalogRow| {
            let query = text::decode(&row.get(RULE_QUERY)?.text_bytes().ok()?);
            constants(&query).any(|constant| Some(constant) == wanted).then_some(())
        };
        !scan::RULE.read([self.rule], holds).is_empty()
    }

    /// Records that the rule depends on a table too, which a restore then creates and fills first.
    pub fn record_dependency(self, table: Oid) {
        let address = |class: u32, id| pg_sys::ObjectAddress {
            classId: class.into(),
            objectId: id,
            objectSubId: 0,
        };
        let rule = address(PG_REWRITE, self.rule);
        let table = address(PG_CLASS, table);
        let normal = pg_sys::DependencyType::DEPENDENCY_NORMAL;
        // SAFETY: both objects exist.
        unsafe { pg_sys::recordDependencyOn(&rule, &table, normal) };
    }
}

/// The text that describes the type, and the text of the value, of each constant in a stored tree.
fn constants(tree: &str) -> impl Iterator<Item = (&str, &str)> {
    tree.split("{CONST ").skip(1).filter_map(|rest| {
        let (fields, _) = rest.split_once('}')?;
        Some((fields.split_once(" :location")?.0, fields.split_once(":constvalue")?.1))
    })
}

/// The tables that were created `OF` a composite type.
pub fn typed_tables(composite: &Relation) -> Vec<Relation> {
    let id = composite.class().reltype;
    // A table that merely has a column of the type depends on it with that column's number.
    let table = |row: &CatalogRow| {
        let is_whole = row.get(3)?.int().ok()? == 0;
        object(row, DEPENDENT, PG_CLASS).filter(|&table| is_whole && table != composite.id())
    };
    let tables = scan::DEPENDENTS_OF.read([PG_TYPE.into(), id], table);
    let tables = tables.into_iter().filter_map(Relation::open);
    tables.filter(|table| table.class().reloftype == id).collect()
}
