//! What the leader tells its workers, and how many it starts.

use arsp_core::error::if_it_fits;
use arsp_core::parts::{Description, Sums};
use arsp_core::wire::{Reader, Writer};
use arsp_core::{Context, Result};
use pgrx::pg_sys::Oid;

use crate::pg::parallel::workers_for;
use crate::pg::query::term::Term;
use crate::source::description::describe;
use crate::source::{Column, Described, Filter, KeyTable, RowReader, Scan, Source};

/// All the workers together take at most one part in this many of the memory that is left.
const SHARES_OF_THE_LIMIT: usize = 8;

/// A worker needs this much for its queue and its batch of rows, and has no use for more than the other.
const LEAST_BYTES: usize = 1 << 20;
const MOST_BYTES: usize = 64 << 20;

/// One pass, for some workers.
pub struct Job<'a> {
    pub workers: usize,
    pub bytes_each: usize,
    /// The values of a row.
    pub dims: usize,
    message: Writer<'a>,
}

/// What a worker is to do with the rows.
pub enum Pass {
    First(Sums),
    Second(WantedRows),
}

/// The rows that a second pass is to send.
pub struct WantedRows {
    /// Their keys, unless all are wanted.
    pub keys: Option<KeyTable>,
    /// None has a key or a scenario of more words than this.
    pub longest: usize,
}

/// The first pass, unless it is better made without workers.
pub fn first_job<'a>(
    scan: &mut Scan,
    reader: &RowReader,
    sums: Sums,
    context: &'a Context,
) -> Result<Option<Job<'a>>> {
    Job::new(scan, reader, LEAST_BYTES..=MOST_BYTES, context, |writer| {
        writer.word(0)?;
        sums.write(writer)
    })
}

/// The same for a second pass over the rows of some `keys`, or of all. No key or scenario has more words than
/// `longest`.
pub fn second_job<'a>(
    scan: &mut Scan,
    reader: &RowReader,
    keys: Option<&KeyTable>,
    longest: usize,
    context: &'a Context,
) -> Result<Option<Job<'a>>> {
    // A long key is held several times on its way, and a table takes more while it grows.
    let bytes = LEAST_BYTES + 64 * longest + 8 * keys.map_or(0, KeyTable::bytes);
    Job::new(scan, reader, bytes..=bytes, context, |writer| {
        writer.append(&[1, longest as u64])?;
        writer.list(keys, |writer, keys| writer.list(keys.iter(), Writer::words))
    })
}

impl<'a> Job<'a> {
    /// Each worker must have a number of bytes in this range.
    fn new(
        scan: &mut Scan,
        reader: &RowReader,
        bytes: std::ops::RangeInclusive<usize>,
        context: &'a Context,
        write_pass: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Option<Job<'a>>> {
        let is_given_up = scan.workers.is_given_up;
        let Some(heaps) = scan.heap_reader().filter(|_| !is_given_up) else { return Ok(None) };
        let room = context.memory_left() / SHARES_OF_THE_LIMIT;
        let workers = workers_for(heaps.heaps).min(room / bytes.start());
        if workers == 0 || !heaps.source.filter_term().is_none_or(Term::is_parallel_safe) {
            return Ok(None);
        }

        let bytes_each = (room / workers).min(*bytes.end());
        let mut message = Writer::new(context);
        let written = message
            .word(bytes_each as u64)
            .and_then(|()| write_source(heaps.source, reader, &mut message))
            .and_then(|()| write_pass(&mut message));
        Ok(if_it_fits(written)?.map(|()| Job {
            workers,
            bytes_each,
            dims: reader.decoder.dims,
            message,
        }))
    }

    /// Its first word is a worker's share of memory. [`read_job`] reads the rest.
    pub fn message(&self) -> &[u64] {
        self.message.message()
    }
}

fn write_source(source: &Source, reader: &RowReader, writer: &mut Writer) -> Result<()> {
    writer.word(source.table.id().to_u32().into())?;
    describe(source, &[], reader, str::to_owned).write(writer)?;
    writer.list(&source.filter, |writer, filter| {
        writer.list(&filter.columns, |writer, column| writer.text(&column.name))?;
        writer.text(&filter.term().serialised())
    })
}

/// Reads a job in a worker.
pub fn read_job(mut reader: Reader) -> Result<(Described, Pass)> {
    let context = reader.context;
    let table = Oid::from(reader.word()? as u32);
    let mut described = Described::open(table, &Description::read(&mut reader)?, None)?;
    let table = &described.source.table;
    described.source.filter = reader.optional(|reader| {
        let attributes = table.attributes();
        let columns = reader.list(|reader| Column::find(&reader.text()?, &attributes, table))?;
        Ok(Filter::of_term(columns, Term::from_leader(&reader.text()?)))
    })?;

    if !reader.flag()? {
        return Ok((described, Pass::First(Sums::read(&mut reader)?)));
    }
    let longest = reader.word()? as usize;
    let keys = reader.optional(|reader| {
        let mut keys = KeyTable::default();
        for _ in 0..reader.count()? {
            keys.intern(reader.words()?, context)?;
        }
        Ok(keys)
    })?;
    Ok((described, Pass::Second(WantedRows { keys, longest })))
}
