//! The requests that a shard reads, and the replies that a coordinator does.

use arsp_core::data::{ObjectSummaries, Row, Weighting};
use arsp_core::parts::{Address, Description, PartSummary, Reply, Sums, Task};
use arsp_core::prune::{FLOOR, RowSelection};
use arsp_core::second_pass::{Collector, Deadlines};
use arsp_core::wire::{self, Reader, Writer};
use arsp_core::{Algorithm, Context, Result, Standalone};

use crate::two_attributes;

const SELECTION: RowSelection = RowSelection::Above(FLOOR);
const WEIGHTING: Weighting = Weighting::Absolute { tolerance: 1e-9 };
const KEYS: [&[u64]; 2] = [&[1, 65], &[1, 66]];

/// Two objects of two rows. The second is so nearly certain that its total is kept in decimal.
fn rows() -> [Row<'static>; 4] {
    [
        Row::new(0, &[1.0, 1.0], 0.5, 1),
        Row::new(0, &[3.0, 4.0], 0.5, 2),
        Row::new(1, &[2.0, 2.0], 0.5, 3),
        Row::new(1, &[0.5, 0.0], 0.4999, 4),
    ]
}

fn summaries(context: &Context) -> Result<ObjectSummaries> {
    let mut summaries = ObjectSummaries::new(2, WEIGHTING);
    summaries.include(KEYS.len(), context)?;
    rows().into_iter().try_for_each(|row| summaries.add(row, context)).map(|()| summaries)
}

/// The input as words, which go through an envelope with the right checksum.
fn message(input: &[u8], context: &Context) -> Result<Vec<u64>> {
    let _ = wire::unseal(input, context);
    let words: Vec<u64> =
        input.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect();
    Ok(wire::unseal(&wire::seal(&words, context)?, context)?.expect("it is of this version"))
}

fn seed(write: impl FnOnce(&mut Writer) -> Result<()>) -> Vec<u8> {
    let context = Context::new(&Standalone);
    let mut writer = Writer::new(&context);
    write(&mut writer).expect("a seed can be written");
    writer.message().iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn request(input: &[u8]) -> Result<()> {
    let context = Context::new(&Standalone);
    let message = message(input, &context)?;
    let mut reader = Reader::new(&message, &context);
    Address::read(&mut reader)?;
    let of_object = |object: u32| rows().map(|row| Row { object, ..row });
    match Task::read(reader)? {
        Task::SendRows(keys, Some(deadlines)) => {
            let early = keys
                .iter()
                .flat_map(|key| of_object(key.1))
                .filter(|row| deadlines.are_met_by(row));
            assert!(early.count() <= 4 * keys.len());
        }
        Task::Collect(keys, assignment) if assignment.summaries.dims() == 2 => {
            let mut collector = assignment.collector(&context)?;
            keys.iter()
                .flat_map(|key| of_object(key.1))
                .try_for_each(|row| collector.offer(row))?;
            collector.write_part(&mut Writer::new(&context))?;
        }
        _ => {}
    }
    Ok(())
}

pub fn request_seeds() -> Vec<Vec<u8>> {
    let description = Description {
        key: "k".into(),
        attributes: "a min, b max else 0".into(),
        prob: Some("p".into()),
        frequency: None,
        nulls: "skip".into(),
        types: vec!["column k of type text".into()],
    };
    let address = Address {
        shard: 1,
        schema: "s".into(),
        table: "t".into(),
        description,
        filter: Some("{}".into()),
        partitions: Some(7),
    };
    let keys = [(KEYS[0], 0), (KEYS[1], 1)];
    let request = |write_task: &dyn Fn(&mut Writer) -> Result<()>| {
        seed(|writer| address.write(writer).and_then(|()| write_task(writer)))
    };
    vec![
        request(&|writer| Task::write_summarise(Sums::Means, writer)),
        request(&|writer| {
            Task::write_send_rows(
                &keys,
                Some(&Deadlines { seed: 1, by_object: vec![1 << 30; 2] }),
                writer,
            )
        }),
        request(&|writer| {
            let context = writer.context;
            let summaries = summaries(context)?;
            let preference = two_attributes(context)?;
            Task::write_collect(
                &keys,
                &Collector::new(&summaries, SELECTION, &preference, context)?.0,
                &[0, 1],
                writer,
            )
        }),
    ]
}

/// The input's first word says which task it answers.
pub fn reply(input: &[u8]) -> Result<()> {
    let context = &Context::new(&Standalone);
    let message = message(input, context)?;
    let mut reader = Reader::new(&message, context);
    let is_summary = reader.flag()?;
    Reply::read(&mut reader, &mut [true, false])?;
    let mut summaries = summaries(context)?;
    let preference = two_attributes(context)?;
    if is_summary {
        let part = PartSummary::read(&mut reader)?;
        wire::require(part.summaries.dims() == 2, "its summaries are of another kind")?;
        summaries.include(KEYS.len() + part.keys.len(), context)?;
        let numbers: Vec<u32> = (1..=part.keys.len() as u32).collect();
        summaries.merge(&part.summaries, &numbers, context)?;
        if let Some(moments) = part.moments {
            moments.regrouped(&numbers, summaries.objects(), context)?;
        }
        return Collector::new(&summaries, SELECTION, &preference, context).map(drop);
    }
    let (mut collector, _) = Collector::new(&summaries, SELECTION, &preference, context)?;
    collector.merge_part(&[0, 1], &mut reader)?;
    let instances = collector.finish(WEIGHTING)?;
    arsp_core::solve_objects(instances, &preference, Algorithm::Auto, FLOOR, context).map(drop)
}

pub fn reply_seeds() -> Vec<Vec<u8>> {
    let start = |is_summary: bool, writer: &mut Writer| {
        writer.word(is_summary.into())?;
        Reply::Done { indexes: vec!["quick".into()] }.write(1, writer)
    };
    let summary = seed(|writer| {
        start(true, writer)?;
        let mut summaries = ObjectSummaries::new(2, WEIGHTING);
        summaries.include(KEYS.len(), writer.context)?;
        let mut moments = Sums::Covariances.start(2);
        if let Some(moments) = &mut moments {
            moments.include(KEYS.len(), writer.context)?;
        }
        // The second of its objects is new to the coordinator, and the first has no room for more.
        let row = Row::new(1, &[1.0, 2.0], 0.25, 9);
        summaries.add(row, writer.context)?;
        moments.iter_mut().for_each(|moments| moments.add(row));
        let (scenarios, skipped) = Default::default();
        PartSummary {
            rows: 1,
            rows_skipped: 0,
            keys: KEYS.into(),
            summaries,
            moments,
            scenarios,
            skipped,
            has_forgotten_skipped: false,
        }
        .write(writer)
    });
    let survivors = seed(|writer| {
        start(false, writer)?;
        let context = writer.context;
        let summaries = summaries(context)?;
        let preference = two_attributes(context)?;
        let (mut collector, _) = Collector::new(&summaries, SELECTION, &preference, context)?;
        rows().into_iter().try_for_each(|row| collector.offer(row))?;
        collector.write_part(writer)
    });
    vec![summary, survivors]
}
