//! Decides whether a source's foreign tables may do their own part of the work, and what to tell them.

use std::rc::Rc;

use arsp_core::parts::Address;

use super::{Contents, Shard, Shards};
use crate::pg::catalog::foreign::Remote;
use crate::pg::catalog::relation::Relation;
use crate::pg::query::plan::Plan;
use crate::pg::query::term::FilterColumn;
use crate::pg::runtime::errors;
use crate::source::description::describe;
use crate::source::{Column, Heaps, KeyTable, RowReader, Source};

impl Shards {
    /// The shards of a source, or why their rows must be pulled. `pulling` is the plan that would do that.
    pub fn plan(source: &Rc<Source>, pulling: &Plan) -> Result<Shards, String> {
        for table in pulling.foreign_tables() {
            remote_of(&table)?;
        }
        if !source.roles.scenario.is_empty() {
            return Err("the call has scenarios".into());
        }
        if !source.columns().all(Column::is_stored) {
            return Err("an attribute is an index's expression".into());
        }
        let is_checked = |column: &&Column| source.table.has_checked_domain(column.reads()[0]);
        if let Some(column) = source.columns().find(is_checked) {
            return Err(format!(
                "only this server can check the domain of column \"{}\"",
                column.name
            ));
        }
        let names_objects = |column: &&Column| {
            FilterColumn::new(&source.table, column.reads()[0]).holds_names_of_objects()
        };
        if let Some(column) = source.filter_columns().iter().find(names_objects) {
            return Err(format!(
                "the filter on column \"{}\" names objects of this server",
                column.name
            ));
        }
        if !errors::can_recover() {
            return Err("the call is part of a parallel query".into());
        }
        let Heaps { tables, foreign, plan } = Heaps::with_foreign_tables(source)?;
        // Only those relations are known to fit the snapshot.
        let relations: std::collections::HashSet<_> = pulling.relations().into_iter().collect();
        if !plan.relations().iter().all(|relation| relations.contains(relation)) {
            return Err("a partition was attached during the call".into());
        }

        let mut shards = Vec::new();
        for table in foreign {
            shards.push(Shard {
                remote: remote_of(&table)?,
                table,
                address: None,
                has_other_names: false,
                contents: Contents::default(),
            });
        }
        // No query on the source itself will run, to check privileges or be seen by an auditing module.
        plan.authorise();
        Ok(Shards {
            local_condition: source.filter.as_ref().map(|filter| filter.compile(&source.table)),
            local_heaps: tables,
            source: source.clone(),
            shards,
            texts: KeyTable::default(),
            spellings: Vec::new(),
        })
    }

    /// Makes the start of each shard's requests.
    pub(super) fn address_all(&mut self, reader: &RowReader) {
        let source = &*self.source;
        let entries = source.filter.as_ref().map(|filter| filter.portable_entries(&source.table));
        for (shard, number) in self.shards.iter_mut().zip(0..) {
            let name_of = |name: &str| shard.table.remote_column_name(name);
            let named = |(column, entry): (&Column, &String)| {
                format!("{}:{entry}", serde_json::Value::String(name_of(&column.name)))
            };
            let filter = entries.as_ref().map(|entries| {
                let entries: Vec<String> =
                    source.filter_columns().iter().zip(entries).map(named).collect();
                format!("{{{}}}", entries.join(","))
            });
            shard.has_other_names =
                source.columns().any(|column| name_of(&column.name) != column.name);
            shard.address = Some(Address {
                shard: number,
                schema: shard.remote.schema.clone(),
                table: shard.remote.table.clone(),
                description: describe(source, source.filter_columns(), reader, name_of),
                filter,
                partitions: None,
            });
        }
    }
}

/// Where a foreign table's rows are, if its server is said to have arsp.
fn remote_of(table: &Relation) -> Result<Remote, String> {
    let name = table.name();
    let remote =
        table.remote().ok_or_else(|| format!("\"{name}\" is not a table of postgres_fdw"))?;
    // The plan for a request has the last word on this.
    if !remote.extensions.to_lowercase().contains("arsp") {
        return Err(format!(
            "the extensions option of server \"{}\" does not name arsp",
            remote.server
        ));
    }
    if table.may_have_children() {
        return Err(format!("other tables inherit from \"{name}\""));
    }
    if !table.may_use_schema() {
        return Err(format!("the role may not use the schema of \"{name}\""));
    }
    Ok(remote)
}
