//! Everything in arsp that reads bytes from outside, as functions that must never panic.
//!
//! The decoders' inputs get a right checksum first, or the fuzzer would never get past it.

mod shards;

use arsp_core::data::{ObjectSummaries, Row, RowBuffer, Weighting};
use arsp_core::pages::{
    self, Chain, Format, Layout, Meta, Occupancy, Page, PageMut, Pointer, Record, RecordKind, Run,
    Segment, StoredBounds, Summary, Tid,
};
use arsp_core::prune::RowSelection;
use arsp_core::questions::prepared::{Input, Prepared, prepare};
use arsp_core::questions::ranking::Cutoff;
use arsp_core::region::Region;
use arsp_core::second_pass::Scenario;
use arsp_core::syntax::{self, Constraints, Direction, Item};
use arsp_core::{Context, Preference, Result, Scale, Standalone};

pub struct Target {
    pub name: &'static str,
    /// Returns whether the input was accepted.
    pub run: fn(&[u8]) -> bool,
    /// Valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub static TARGETS: [Target; 6] = [
    Target {
        name: "constraints",
        run: |input| constraints(input).is_ok(),
        seeds: constraint_seeds,
    },
    Target { name: "attributes", run: |input| attributes(input).is_ok(), seeds: attribute_seeds },
    Target { name: "page", run: |input| page(input).is_ok(), seeds: page_seeds },
    Target { name: "prepared", run: |input| prepared(input).is_ok(), seeds: prepared_seeds },
    Target {
        name: "request",
        run: |input| shards::request(input).is_ok(),
        seeds: shards::request_seeds,
    },
    Target { name: "reply", run: |input| shards::reply(input).is_ok(), seeds: shards::reply_seeds },
];

const DIRECTIONS: [Direction; 2] = [Direction::Min, Direction::Max];

fn two_attributes(context: &Context) -> Result<Preference> {
    let constraints = Constraints::Texts(vec!["a >= b".into()]);
    Preference::new(syntax::parse_attributes("a min, b max")?, &constraints, Scale::None, context)
}

fn constraints(input: &[u8]) -> Result<()> {
    let (text, context) = (String::from_utf8_lossy(input), Context::new(&Standalone));
    let region = |text: &str, first: &str| {
        let attributes = syntax::parse_attributes(&format!(
            "{}, b per 2.5, w, \"É x\", to, worth",
            syntax::quote(first)
        ))?;
        Region::new(&Constraints::Texts(vec![text.into()]), &attributes, Scale::None, &context)?
            .weights(&context)
    };
    let vertices = region(&text, "a")?;
    assert!(!vertices.is_empty());
    for weights in &vertices {
        assert!(weights.iter().all(|&weight| weight >= 0.0));
        assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    }
    let renamed = syntax::rename(&text, "a", &syntax::quote("New \"a\""))?;
    assert_eq!(region(&renamed, "New \"a\"").ok(), Some(vertices), "{renamed}");
    Ok(())
}

fn constraint_seeds() -> Vec<Vec<u8>> {
    let seeds = [
        "a >= b >= w",
        ", a worth 2 to (1 + 3) b,, worth worth 1e3 to, w[3] <= 5000,",
        "a / b between 0.5 and 2, w[3] <= 2/3",
        "-(2e-1*a + b) / \"É x\" + 3 > 1 and A = .5*w",
    ];
    seeds.map(Vec::from).into()
}

fn attributes(input: &[u8]) -> Result<()> {
    let items = syntax::parse_items(&String::from_utf8_lossy(input))?;
    let spelled: Vec<String> = items.iter().map(Item::to_string).collect();
    assert_eq!(syntax::parse_items(&spelled.join(",")).ok().as_ref(), Some(&items));
    let names: Vec<String> = items
        .iter()
        .filter(|item| !item.is_limit())
        .take(64)
        .map(|item| item.name().to_owned())
        .collect();
    let quoted: Vec<String> = names.iter().map(|name| syntax::quote(name)).collect();
    assert_eq!(syntax::parse_names("key", &quoted.join(",")).ok().as_ref(), Some(&names));
    assert!(!syntax::suggest(&names[0], &["price", "Größe"]).is_empty());
    Ok(())
}

fn attribute_seeds() -> Vec<Vec<u8>> {
    [
        "price min per 1e3, hp DESC, x$1, day scenario, per per .5",
        "\"Größe \"\"m\"\"\" max, min min",
        "else max else -.5 se se per 2, se else 'it''s', se <= 6e2, se > true, complete scenario complete",
    ]
    .map(Vec::from)
    .into()
}

/// The input is the length of a metapage's body, that body, and then another page's records.
fn page(input: &[u8]) -> Result<()> {
    let context = Context::new(&Standalone);
    let mut bytes = [0; pages::SIZE];
    bytes.iter_mut().zip(input).for_each(|(byte, given)| *byte = *given);
    let _ = (Meta::read(&bytes), Page::open(&bytes, 1));

    let (&length, rest) = input.split_first().unwrap_or((&0, &[]));
    let (meta, records) = rest.split_at(rest.len().min(length.into()));
    PageMut::create(&mut bytes, 0, Chain::Meta, 0).append(meta)?;
    let Meta { state, layout, .. } = Meta::read(&bytes)?;
    PageMut::create(&mut bytes, 1, Chain::Log, 1).append(records)?;
    let Page { header, mut body } = Page::open(&bytes, 1)?;
    let _ = (Occupancy { state, runs: vec![1] }.frees(&header), state.log_pages());
    let mut summary = Summary::new(&layout);
    while let Some(record) = Record::next(&mut body)? {
        match record.kind {
            RecordKind::Summary | RecordKind::Node => {
                summary.add_summary(&layout.summary(record.payload)?)
            }
            RecordKind::Finder => assert!(
                Pointer::find(record.payload, record.tid.0 as u32..=u32::MAX)?.count()
                    <= record.payload.len()
            ),
            RecordKind::Segment => {
                let segment = Segment::read(record.payload, &context)?;
                assert_eq!(Segment::read(&segment.write(), &context).ok().as_ref(), Some(&segment));
                for run in &segment.runs {
                    assert!(run.finders(segment.first_hash..=u32::MAX).count() <= run.fences.len());
                    summary.add_summary(&layout.summary(&run.root)?);
                }
            }
            _ => summary.add_row(&layout.row(record.payload)?),
        }
    }
    let preference = two_attributes(&context)?;
    let scorer = preference.pruning_scorer(&context)?;
    StoredBounds::new(&layout, scorer, &[0, layout.dims - 1], &context)?
        .best(&summary, &mut [0.0; 2]);
    Ok(())
}

fn page_seeds() -> Vec<Vec<u8>> {
    let layout = Layout::new(&DIRECTIONS, &[vec![1.0, 0.0], vec![0.5, 0.5]], true, 2);
    let (mut row, mut summary, mut payload) = (Vec::new(), Summary::new(&layout), Vec::new());
    layout.write_row(&[1.5, -2.0], 0.25, &mut row);
    summary.add_row(&layout.row(&row).expect("the row was just written"));
    summary.write((2, 0), &mut payload);
    let mut bytes = [0; pages::SIZE];
    Meta { format: Format::Second, is_abandoned: false, state: pages::State::EMPTY, layout }
        .write(&mut bytes)
        .expect("a small layout fits");
    let meta = Page::open(&bytes, 0).expect("the page was just written").body;
    let mut seed = [&[meta.len() as u8], meta].concat();
    Record { tid: Tid::new(3, 4), kind: RecordKind::Row, payload: &row }.write(&mut seed);
    Record { tid: Tid::new(3, 4), kind: RecordKind::Summary, payload: &payload }.write(&mut seed);
    let (fences, mut second) =
        (vec![Pointer::new(4, (3, 0)), Pointer::new(9, (3, 80))], seed.clone());
    let run = Run { stamp: 2, rows: 1, fences, root: payload, ..Run::default() };
    let segment = Segment {
        first_hash: 5,
        heaviest: 1.0,
        runs: vec![run.clone(), run],
        ..Segment::default()
    };
    for (kind, payload) in
        [(RecordKind::Segment, segment.write()), (RecordKind::Finder, vec![0; 20])]
    {
        Record { tid: Tid::NONE, kind, payload: &payload }.write(&mut second);
    }
    vec![seed, second]
}

fn prepared(input: &[u8]) -> Result<()> {
    let (mut bytes, context) = (input.to_vec(), Context::new(&Standalone));
    if let Some((envelope, body)) = bytes.split_at_mut_checked(16) {
        envelope[12..].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    }
    let prepared = Prepared::open(&bytes, &context)?;
    let keys = prepared.keys(&context)?;
    for (low, high) in [(0.5, 2.0), (1.0, 1.0), (0.0, f64::INFINITY)] {
        for entry in Cutoff::default().rank(&prepared.lookup(low, high, &context)?, &context)? {
            assert!(
                (0.0..=1.0).contains(&entry.probability) && (entry.object as usize) < keys.len()
            );
        }
    }
    Ok(())
}

fn prepared_seeds() -> Vec<Vec<u8>> {
    let build = || {
        let context = Context::new(&Standalone);
        let points = [[1.0, 1.0], [3.0, 4.0], [2.0, 2.0], [0.5, 0.0], [2.0, 3.0]];
        let (mut summaries, mut rows) =
            (ObjectSummaries::new(2, Weighting::Absolute { tolerance: 1e-9 }), RowBuffer::new(2));
        summaries.include(3, &context)?;
        for (values, object) in points.iter().zip([0, 0, 1, 1, 2]) {
            summaries.add(Row::new(object, values, 0.4, 0), &context)?;
            rows.push(Row::new(object, values, 0.4, 0), &context)?;
        }
        let preference = two_attributes(&context)?;
        let instances = &Scenario::new(&summaries, &mut rows).prune(
            RowSelection::All,
            &preference,
            &context,
        )?;
        let (attributes, keys) =
            ([0, 1].map(|axis| &preference.attributes[axis]), &["a", "é", ""].map(String::from));
        prepare(&Input { instances, attributes, ranges: Some(&summaries.ranges()), keys }, &context)
    };
    vec![build().expect("five rows can be prepared")]
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::TARGETS;

    #[test]
    fn seeds_are_accepted_and_their_mutations_never_panic() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for target in &TARGETS {
            let mut refused = 0;
            for seed in (target.seeds)() {
                assert!((target.run)(&seed), "{}: {seed:?}", target.name);
                for _ in 0..2000 {
                    let mut input = seed.clone();
                    for _ in 0..random.random_range(1..4) {
                        let (place, other) = (
                            random.random_range(0..seed.len()),
                            random.random_range(0..seed.len()),
                        );
                        input[place] = if random.random() { random.random() } else { seed[other] };
                    }
                    input.truncate(random.random_range(0..8 * seed.len()));
                    refused += usize::from(!(target.run)(&input));
                }
            }
            assert!(refused > 100, "{} refused only {refused} inputs", target.name);
        }
    }
}
