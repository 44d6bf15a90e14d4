//! What a parallel worker does.

use arsp_core::parts::{KeyedRow, Sums};
use arsp_core::wire::{Reader, Writer};
use arsp_core::{Context, Kind, Result};

use super::job::{Pass, WantedRows, read_job};
use super::{FAILURE, NULL_LIMIT, ROWS, SUMMARY};
use crate::pg::catalog::relation::Relation;
use crate::pg::parallel::Worker;
use crate::resources::{self, Resources};
use crate::source::heap_reader::HeapReader;
use crate::source::{Described, Gathering, Intake, RowReader, RowSink};

/// Rows are sent in messages of about so many words.
const BATCH_WORDS: usize = 4096;

/// A summary is sent once it takes one part in this many of the worker's memory. Its tables may double before
/// that is seen, its message is another copy, and the leader holds a third.
const SHARES_FOR_A_SUMMARY: usize = 6;

/// A summary of fewer rows takes the leader as long as those rows do, so the worker goes back to sending rows.
const LEAST_ROWS_PER_KEY: f64 = 1.5;

pub fn run(worker: &Worker) -> Result<()> {
    let (&bytes, job) = worker.job().split_first().expect("a job starts with its memory");
    resources::for_worker(bytes as usize, |resources| {
        let context = &resources.context;
        // A worker that cannot read as the leader does takes no page, and so leaves them all to the others.
        let Ok((Described { source, mut reader }, pass)) = read_job(Reader::new(job, context))
        else {
            return Ok(());
        };
        let open = |&table| Relation::open(table).expect("the leader has locked it");
        let heaps: Vec<Relation> = worker.tables().iter().map(open).collect();
        let mut condition = source.filter.as_ref().map(|filter| filter.compile(&source.table));
        let heaps = HeapReader { source: &source, heaps: &heaps, condition: condition.as_mut() };
        match pass {
            Pass::Second(wanted) => send_wanted_rows(heaps, &mut reader, &wanted, worker, context),
            Pass::First(sums) => match first_pass(heaps, &mut reader, sums, worker, resources) {
                // The leader then reads alone, and meets the error itself if it is the call's.
                Err(error) if error.kind != Kind::Stopped => worker.send(&[FAILURE]),
                outcome => outcome,
            },
        }
    })
}

fn first_pass(
    mut heaps: HeapReader,
    reader: &mut RowReader,
    sums: Sums,
    worker: &Worker,
    resources: &Resources,
) -> Result<()> {
    let context = &resources.context;
    let roles = &heaps.source.roles;
    let start = |reader: &RowReader| {
        Intake::new(reader.schema(roles), true, Gathering::Only(sums), resources)
    };
    let send_summary = |intake: Intake| {
        let mut message = Writer::new(context);
        message.word(SUMMARY)?;
        intake.finish_part(|part| part.write(&mut message))?;
        worker.send(message.message())
    };

    let mut batch = Batch::new(worker, context)?;
    let mut intake: Option<Intake> = None;
    let mut do_summaries_pay = true;
    heaps.run(Some(&worker.scans), |page| {
        let held = context.memory_limit - context.memory_left();
        if let Some(full) = intake.take_if(|_| held > context.memory_limit / SHARES_FOR_A_SUMMARY) {
            do_summaries_pay = full.rows_per_key() >= LEAST_ROWS_PER_KEY;
            send_summary(full)?;
        }
        if intake.is_none() && do_summaries_pay && worker.is_signalled() {
            intake = Some(start(reader));
        }
        match &mut intake {
            Some(intake) => reader.read(page, intake, context),
            None => reader.read(page, &mut batch, context),
        }
    })?;
    batch.send()?;
    intake.map_or(Ok(()), send_summary)?;
    worker.send(&[NULL_LIMIT, reader.decoder.null_limit.word()])
}

fn send_wanted_rows(
    mut heaps: HeapReader,
    reader: &mut RowReader,
    wanted: &WantedRows,
    worker: &Worker,
    context: &Context,
) -> Result<()> {
    reader.expect_identities_within(wanted.longest);
    let keys = wanted.keys.as_ref();
    let mut batch = Batch::new(worker, context)?;
    heaps.run(Some(&worker.scans), |page| {
        reader.read_wanted(
            page,
            #[inline(always)]
            |key_bytes| Ok(keys.map_or(Some(0), |keys| keys.find(key_bytes))),
            |row| batch.take_row(row),
            context,
        )
    })?;
    batch.send()
}

/// Rows on their way to the leader.
struct Batch<'a> {
    message: Writer<'a>,
    worker: &'a Worker,
}

impl<'a> Batch<'a> {
    fn new(worker: &'a Worker, context: &'a Context) -> Result<Self> {
        let mut message = Writer::new(context);
        message.word(ROWS)?;
        Ok(Batch { message, worker })
    }

    #[inline(never)]
    fn send(&mut self) -> Result<()> {
        self.worker.send(self.message.message())?;
        self.message.clear();
        self.message.word(ROWS)
    }
}

impl RowSink for Batch<'_> {
    #[inline]
    fn take_row(&mut self, row: KeyedRow) -> Result<()> {
        row.write(&mut self.message)?;
        if self.message.message().len() < BATCH_WORDS { Ok(()) } else { self.send() }
    }
}
