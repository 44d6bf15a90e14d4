//! `arsp_shard_reply`: a shard's part of a call that was made on another server.
//!
//! Anyone may call it with any bytes. It reads the table as any other function here does, so it tells a role nothing
//! that a SELECT would not. The type of its request keeps a role on another server from calling it as the mapped user.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::rc::Rc;
use std::sync::Arc;

use arsp_core::data::Row;
use arsp_core::error::if_it_fits;
use arsp_core::parts::{Address, KeyedRow, PartSummary, Reply, Sums, Task, WantedKey};
use arsp_core::prune::RowSelection;
use arsp_core::second_pass::{Assignment, Deadlines};
use arsp_core::wire::{self, Reader, Writer};
use arsp_core::{Algorithm, Kind, Result};
use foldhash::quality::FixedState;
use pgrx::pg_sys::Datum;

use crate::index::{self, Found, Outcome};
use crate::pg::call::Call;
use crate::pg::call::shard_request::ShardRequest;
use crate::pg::catalog;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::text;
use crate::request::{Input, Request};
use crate::resources::{self, Phase, Resources};
use crate::source::key_text::{self, Finder};
use crate::source::{Described, Gathering, RowReader, Scan, Source, take_in};

pub fn run(call: &Call) -> Result<Datum> {
    resources::for_call(|resources| {
        let context = &resources.context;
        let sealed = ShardRequest::argument(call, 1)?;
        let request = if_it_fits(wire::unseal(sealed.message(), context))?;
        let Some(request) = request.flatten() else {
            return Ok(text::varlena(&wire::seal(&[], context)?));
        };
        let mut reader = Reader::new(&request, context);
        let address = Address::read(&mut reader)?;

        let reply = match answer(&address, reader, resources) {
            Ok(reply) => reply,
            Err(error)
                if matches!(
                    error.kind,
                    Kind::Stopped | Kind::DamagedBytes | Kind::DamagedIndex
                ) =>
            {
                return Err(error);
            }
            Err(error) => {
                let mut writer = Writer::new(context);
                Reply::of_error(error).write(address.shard, &mut writer)?;
                wire::seal(writer.message(), context)?
            }
        };
        Ok(text::varlena(&reply))
    })
}

/// The sealed reply to the rest of a request.
fn answer(address: &Address, mut request: Reader, resources: &Resources) -> Result<Vec<u8>> {
    let context = &resources.context;
    let most_bytes = request.word()?.min(LONGEST_REPLY) as usize;
    let task = Task::read(request)?;
    let mut shard = Shard::open(address, most_bytes, resources)?;
    resources.enter(Phase::Read);
    match task {
        Task::Summarise(sums) => shard.summarise(sums)?,
        Task::SendRows(keys, deadlines) => shard.send_rows(&keys, deadlines.as_ref())?,
        Task::Collect(keys, assignment) => shard.collect(&keys, &assignment)?,
    }
    check_size(&shard.reply, most_bytes)?;
    // PostgreSQL makes a copy, and prints that in hexadecimal.
    context.reserve(4 * size_of_val(shard.reply.message()))?;
    wire::seal(shard.reply.message(), context)
}

/// No `bytea` that is longer can be printed.
const LONGEST_REPLY: u64 = 500 << 20;

fn check_size(reply: &Writer, most_bytes: usize) -> Result<()> {
    if size_of_val(reply.message()) <= most_bytes {
        return Ok(());
    }
    Err(Kind::MemoryLimit
        .error("its reply needs a higher arsp.memory_limit where the call was made"))
}

/// It does not depend on the order of the heaps.
fn checksum(heaps: &[Relation]) -> u64 {
    heaps
        .iter()
        .map(|heap| FixedState::default().hash_one(heap.id().to_u32()))
        .fold(0, u64::wrapping_add)
}

/// The table that a request is about, and the reply so far.
struct Shard<'a> {
    address: &'a Address,
    /// The checksum of the heaps that it reads.
    partitions: u64,
    source: Rc<Source>,
    scan: Scan,
    reader: RowReader,
    reply: Writer<'a>,
    most_bytes: usize,
    resources: &'a Resources<'a>,
}

impl<'a> Shard<'a> {
    fn open(address: &'a Address, most_bytes: usize, resources: &'a Resources) -> Result<Self> {
        let table = catalog::relation_named(&address.schema, &address.table);
        let Described { source, reader } =
            Described::open(table, &address.description, address.filter.as_deref())?;
        let source = Rc::new(source);
        let scan = Scan::plan(source.clone(), true)?;
        // Only heaps are sure to give the same rows in each pass.
        let partitions = checksum(scan.heaps().map_err(|reason| Kind::Unsupported.error(reason))?);
        if address.partitions.is_some_and(|earlier| earlier != partitions) {
            return Err(Kind::Retry.error("its partitions have changed during the call"));
        }
        if !scan.may_see_locations() || !source.roles.scenario.is_empty() {
            return Err(Kind::Unsupported
                .error("the role may not read the whole table, or the call has scenarios"));
        }
        let reply = Writer::new(&resources.context);
        Ok(Shard { address, partitions, source, scan, reader, reply, most_bytes, resources })
    }

    fn start_reply(&mut self, indexes: Vec<String>) -> Result<()> {
        Reply::Done { indexes }.write(self.address.shard, &mut self.reply)
    }

    fn summarise(&mut self, sums: Sums) -> Result<()> {
        let context = &self.resources.context;
        let intake =
            take_in(&mut self.scan, &mut self.reader, Gathering::Only(sums), self.resources)?;
        self.start_reply(Vec::new())?;
        self.reply.word(self.partitions)?;
        self.reply.word(self.reader.decoder.null_limit.word())?;
        intake.finish_part(|part| {
            let mut texts = Writer::new(context);
            let mut ends = context.filled(1, 0)?;
            for key_bytes in &part.keys {
                key_text::print(key_bytes, &self.reader.decoder.key_type, &mut texts)?;
                context.push(&mut ends, texts.message().len())?;
                context.check()?;
            }
            let keys =
                context.collect(ends.windows(2).map(|ends| &texts.message()[ends[0]..ends[1]]))?;
            PartSummary { keys, ..part }.write(&mut self.reply)
        })
    }

    fn send_rows(&mut self, keys: &[WantedKey], deadlines: Option<&Deadlines>) -> Result<()> {
        self.start_reply(Vec::new())?;
        let mut finder = self.finder(keys)?;
        let Shard { address, scan, reader, reply, most_bytes, resources, .. } = self;
        scan_wanted(scan, reader, &mut finder, resources, |row| {
            let row = Row { origin: address.origin_among_shards(row.origin), ..row };
            if deadlines.is_some_and(|deadlines| !deadlines.are_met_by(&row)) {
                return Ok(());
            }
            row.write(reply)?;
            check_size(reply, *most_bytes)
        })
    }

    fn collect(&mut self, keys: &[WantedKey], assignment: &Assignment) -> Result<()> {
        let context = &self.resources.context;
        wire::require(
            assignment.summaries.dims() == self.reader.decoder.dims,
            "the attributes differ",
        )?;
        let mut collector = assignment.collector(context)?;
        let mut finder = self.finder(keys)?;
        let mut indexes = Vec::new();
        if let Some(Found { mut dataset, indexes: names, .. }) =
            self.read_indexes(&mut finder, assignment)?
        {
            indexes = names;
            let mut objects = context.with_capacity(dataset.keys.len())?;
            for object in 0..dataset.keys.len() as u32 {
                objects.push(finder.object_of(dataset.keys.key_bytes(object))?);
            }
            let wanted = context.collect(objects.iter().map(Option::is_some))?;
            dataset.replay(None, &wanted, self.resources, &mut |row| {
                collector.offer(Row {
                    object: objects[row.object as usize].expect("it is wanted"),
                    ..row
                })
            })?;
        } else {
            scan_wanted(&mut self.scan, &mut self.reader, &mut finder, self.resources, |row| {
                collector.offer(row)
            })?;
        }
        self.start_reply(indexes)?;
        collector.write_part(&mut self.reply)
    }

    fn finder(&self, keys: &[WantedKey]) -> Result<Finder<'a>> {
        Finder::new(keys, self.reader.decoder.key_type.clone(), &self.resources.context)
    }

    /// The rows of the wanted keys, if indexes give them more cheaply than the table.
    fn read_indexes(&self, finder: &mut Finder, assignment: &Assignment) -> Result<Option<Found>> {
        // An index joins keys that are equal here, and the caller may take them to differ.
        if !self.reader.decoder.key_type.has_unique_bytes() {
            return Ok(None);
        }
        let finder = RefCell::new(finder);
        let is_wanted = |key_bytes: &[u64]| Ok(finder.borrow_mut().object_of(key_bytes)?.is_some());
        let input = Input::Relation(self.source.clone());
        let request = Request {
            wanted_keys: Some(&is_wanted),
            ..Request::new(
                input,
                Arc::clone(&assignment.preference),
                Algorithm::Auto,
                self.reader.nulls,
            )
        };
        Ok(match index::read(&request, &self.scan, RowSelection::All, &self.resources.context)? {
            Outcome::Read(found) => Some(*found),
            Outcome::Skipped(_) => None,
        })
    }
}

/// Calls `visit` on each row whose key `finder` finds.
fn scan_wanted(
    scan: &mut Scan,
    reader: &mut RowReader,
    finder: &mut Finder,
    resources: &Resources,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    scan.run(|mut found| {
        // The finder prints and keeps every key that it meets, which costs more than any filter.
        reader.apply_filter(&mut found);
        let object_of = |key_bytes: &[u64]| finder.object_of(key_bytes);
        let visit = |keyed: KeyedRow| keyed.row.map_or(Ok(()), &mut visit);
        reader.read_wanted(found, object_of, visit, &resources.context)
    })
}
