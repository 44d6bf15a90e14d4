//! Leaves the work on a source's foreign tables to the servers that hold their rows.
//!
//! Each pass is one round of requests, which `exchange.rs` sends. If any shard cannot summarise its rows, the
//! executor pulls the whole source. If one cannot answer in the second pass, only its own rows are pulled. They
//! are the same rows, since `postgres_fdw` keeps one snapshot on each server. `functions/shard.rs` is the
//! shard's side.

mod exchange;
pub mod key_text;
mod plan;

use std::rc::Rc;

use arsp_core::data::Row;
use arsp_core::error::if_it_fits;
use arsp_core::parts::{Address, PartSummary, Sums, Task};
use arsp_core::second_pass::{Collector, Deadlines};
use arsp_core::wire;
use arsp_core::{Context, Error, Kind, Result};
use exchange::Exchange;
pub use exchange::Unanswered;

use super::{Column, Intake, KeyTable, NullLimit, RowReader, Scanned, Source};
use crate::pg::catalog::foreign::Remote;
use crate::pg::catalog::relation::Relation;
use crate::pg::query::condition::Condition;
use crate::pg::query::plan::Plan;
use crate::pg::query::select::Select;
use crate::pg::runtime::errors::{self, Optional};
use crate::resources::Resources;

/// The errors of a server that lacks `arsp_shard`, its type or its schema, of a remote table that has no `ctid`, and
/// of a role that may not use one of those. Pulling the rows needs none of them.
const CANNOT_TAKE_PART: [&[u8; 5]; 7] =
    [b"42883", b"42809", b"42704", b"3F000", b"42703", b"0A000", b"42501"];

/// What has crossed the network for one call.
#[derive(Default)]
pub struct Traffic {
    pub foreign_tables: usize,
    /// Why any rows were pulled by a plain SELECT.
    pub why_pulled: Option<String>,
    pub rows_pulled: u64,
    /// What the shards have sent in their replies.
    pub rows_sent: u64,
    pub summaries_sent: u64,
    /// Of the requests and the replies.
    pub bytes: u64,
    /// The indexes that the shards have read.
    pub indexes: Vec<String>,
}

impl Traffic {
    /// None so far, if the plan reads any foreign table.
    pub fn of(plan: &Plan) -> Option<Traffic> {
        let foreign_tables = plan.foreign_tables().len();
        (foreign_tables > 0).then(|| Traffic { foreign_tables, ..Traffic::default() })
    }
}

/// One foreign table.
struct Shard {
    table: Relation,
    remote: Remote,
    /// The start of every request to it, from the first on.
    address: Option<Address>,
    /// Whether any column that the call reads has another name there.
    has_other_names: bool,
    contents: Contents,
}

/// What the first pass has found on a shard.
#[derive(Clone, Default)]
struct Contents {
    /// Its keys, by their numbers among [`Shards::texts`].
    keys: Vec<u32>,
    /// The rows that pass the filter.
    rows: u64,
    partitions: u64,
}

/// The parts of a source that has foreign tables.
pub struct Shards {
    source: Rc<Source>,
    shards: Vec<Shard>,
    /// The partitions on this server, and the filter to test on their rows.
    pub local_heaps: Vec<Relation>,
    pub local_condition: Option<Condition>,
    /// The keys as the shards print them, and for each the number of its spelling here.
    texts: KeyTable,
    spellings: Vec<u32>,
}

impl Shards {
    /// Merges a summary from each shard into `intake`, or says why the rows must be pulled instead.
    pub fn summarise(
        &mut self,
        intake: &mut Intake,
        reader: &mut RowReader,
        sums: Sums,
        traffic: &mut Traffic,
        resources: &Resources,
    ) -> Result<std::result::Result<(), String>> {
        self.address_all(reader);
        let context = &resources.context;
        let mut contents = vec![Contents::default(); self.shards.len()];
        let mut summaries_sent = 0;
        let round = || {
            let mut exchange = Exchange::new(&self.shards, traffic, resources);
            for shard in 0..self.shards.len() {
                exchange.ask(shard, |writer| Task::write_summarise(sums, writer))?;
            }
            exchange.run(&mut |shard, reply| {
                let found = &mut contents[shard];
                found.partitions = reply.word()?;
                reader.decoder.null_limit.merge(NullLimit::read(reply)?);
                let part = PartSummary::read(reply)?;
                found.rows = part.rows.saturating_add(part.rows_skipped);
                wire::require(
                    part.scenarios.is_empty() && part.skipped.is_empty(),
                    "it has scenarios",
                )?;
                let mut spellings = context.with_capacity(part.keys.len())?;
                for text in &part.keys {
                    let number = self.texts.intern(text, context)?;
                    if number as usize == self.spellings.len() {
                        let key_bytes = key_text::parse(text, &reader.decoder.key_type, context)?;
                        context.push(&mut self.spellings, intake.spelling(&key_bytes)?)?;
                    }
                    context.push(&mut found.keys, number)?;
                    spellings.push(self.spellings[number as usize]);
                    context.check()?;
                }
                summaries_sent += spellings.len() as u64;
                intake.merge(part, &spellings)
            })
        };
        let outcome = if_it_fits(errors::recovering_from(&CANNOT_TAKE_PART, round))?;
        traffic.summaries_sent += summaries_sent;
        for (shard, mut found) in self.shards.iter_mut().zip(contents) {
            // Keys whose bytes differ may print alike.
            context.sort(&mut found.keys)?;
            found.keys.dedup();
            shard
                .address
                .iter_mut()
                .for_each(|address| address.partitions = Some(found.partitions));
            shard.contents = found;
        }
        Ok(match outcome {
            Some(Optional::Done(unanswered)) => {
                unanswered.into_iter().next().map_or(Ok(()), |shard| Err(shard.reason))
            }
            Some(Optional::Failed(message)) => {
                Err(format!("a server cannot run arsp_shard on its table: {message}"))
            }
            None => Err("the summaries of the shards need more than arsp.memory_limit".into()),
        })
    }

    /// A shard's keys whose spellings have an object in `objects`, each with that object.
    fn wanted_keys(
        &self,
        shard: usize,
        objects: &[Option<u32>],
        context: &Context,
    ) -> Result<Vec<(&[u64], u32)>> {
        let mut wanted = Vec::new();
        for &number in &self.shards[shard].contents.keys {
            if let Some(object) = objects[self.spellings[number as usize] as usize] {
                context.push(&mut wanted, (self.texts.key_bytes(number), object))?;
            }
        }
        Ok(wanted)
    }

    /// Has the shards prune their rows, and merges what is left into `collector`. For each spelling, `objects` has
    /// its object if that is wanted.
    pub fn collect(
        &self,
        objects: &[Option<u32>],
        collector: &mut Collector,
        traffic: &mut Traffic,
        resources: &Resources,
    ) -> Result<Vec<Unanswered>> {
        let context = &resources.context;
        let strongest = collector.strongest_places()?;
        let mut exchange = Exchange::new(&self.shards, traffic, resources);
        // Each shard is told of its own objects, and of those that prune the most.
        let mut assigned = Vec::new();
        for shard in 0..self.shards.len() {
            let mut keys = self.wanted_keys(shard, objects, context)?;
            let mut places =
                context.collect(keys.iter().map(|&(_, object)| collector.place_of(object)))?;
            context.extend(&mut places, &strongest)?;
            context.sort(&mut places)?;
            places.dedup();
            for (_, object) in &mut keys {
                *object =
                    places.partition_point(|&place| place < collector.place_of(*object)) as u32;
            }
            if !keys.is_empty() {
                exchange
                    .ask(shard, |writer| Task::write_collect(&keys, collector, &places, writer))?;
            }
            assigned.push(places);
        }
        let mut rows_sent = 0;
        let unanswered = exchange.run(&mut |shard, reply| {
            rows_sent += collector.merge_part(&assigned[shard], reply)? as u64;
            Ok(())
        })?;
        traffic.rows_sent += rows_sent;
        Ok(unanswered)
    }

    /// Calls `visit` on the shards' rows of those objects, which have so many values. With `deadlines`, it is
    /// called on only the early ones.
    pub fn send_rows(
        &self,
        objects: &[Option<u32>],
        dims: usize,
        deadlines: Option<&Deadlines>,
        visit: &mut dyn FnMut(Row) -> Result<()>,
        traffic: &mut Traffic,
        resources: &Resources,
    ) -> Result<Vec<Unanswered>> {
        let context = &resources.context;
        let mut exchange = Exchange::new(&self.shards, traffic, resources);
        let mut owners = Vec::new();
        for shard in 0..self.shards.len() {
            let keys = self.wanted_keys(shard, objects, context)?;
            owners.push(context.collect(keys.iter().map(|&(_, object)| object))?);
            if !keys.is_empty() {
                exchange.ask(shard, |writer| Task::write_send_rows(&keys, deadlines, writer))?;
            }
        }
        let mut rows_sent = 0;
        let ticker = context.ticker();
        let unanswered = exchange.run(&mut |shard, reply| {
            while !reply.is_at_end() {
                ticker.tick(16)?;
                let row = Row::read(reply, dims)?;
                let object = owners[shard].get(row.object as usize);
                let object = *object.ok_or_else(|| wire::damaged("a row has no object"))?;
                rows_sent += 1;
                visit(Row { object, scenario: 0, ..row })?;
            }
            Ok(())
        })?;
        traffic.rows_sent += rows_sent;
        Ok(unanswered)
    }

    /// Calls `visit` on all the rows of a shard that has not answered.
    pub fn pull(
        &self,
        unanswered: &Unanswered,
        traffic: &mut Traffic,
        visit: &mut dyn FnMut(Scanned) -> Result<()>,
    ) -> Result<()> {
        let Shard { table, contents, .. } = &self.shards[unanswered.shard];
        let select = Select {
            table,
            outputs: self.source.roles.columns().map(Column::output).collect(),
            filter: self
                .source
                .filter_term()
                .map(|term| term.for_member(table, &self.source.table)),
        };
        traffic.why_pulled = Some(unanswered.reason.clone());
        let plan = select.plan_as_member();
        let rows = plan.run(&mut |cells, _| visit(Scanned::Row(cells, 0)))?;
        traffic.rows_pulled += rows;
        if rows == contents.rows { Ok(()) } else { Err(changed_rows()) }
    }
}

/// The error for a second pass that has not found the rows of the first.
pub fn changed_rows() -> Error {
    Kind::Retry
        .error("a shard's rows changed between two readings, as they do when a partition is attached there")
        .hint("Run the statement again.")
}
