//! Branch and bound over the objects met so far, and the trees of the segments that are not loaded.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arsp_core::pages::{Place, RecordKind, Summary, SummaryView, damaged};
use arsp_core::prune::level;
use arsp_core::scores::sortable;
use arsp_core::{Context, Result, error};

use super::open_objects::OpenObjects;
use crate::index::blame;

/// What a search is for. Each summary has a *corner*, and the lowest corners are looked at first.
pub trait Strategy {
    /// The length of a corner.
    fn width(&self) -> usize;

    /// Fills `corner` with figures that none of a partition's rows under this summary goes below.
    fn bound(&self, partition: usize, summary: &Summary, corner: &mut [f64]);

    /// Whether about so many rows with this corner can be left unread.
    fn excludes(&self, corner: &[f64], rows: u64) -> bool;

    /// Learns from the object in that slot.
    fn learn(&mut self, open_objects: &mut OpenObjects, slot: usize) -> Result<()>;
}

/// The rows that a node counts for, in deciding how hard to try to exclude it.
const ROWS_OF_A_NODE: u64 = 256;
/// No tree is deeper; a damaged one could have a cycle.
const DEEPEST: u8 = 8;

/// An object to open, or a node of a directory to expand.
#[derive(Clone, Copy)]
enum Entry {
    Object { object: u32, rows: u64 },
    Node { partition: u16, depth: u8, stamp: u64, start: Place, count: u64 },
}

/// The entries that have yet to be looked at.
struct Frontier<'a> {
    context: &'a Context<'a>,
    entries: Vec<Entry>,
    corners: Vec<f64>,
    /// The levels and numbers of the entries that were there at the start, lowest last, and of the others.
    sorted: Vec<Reverse<(i64, usize)>>,
    waiting: BinaryHeap<Reverse<(i64, usize)>>,
}

impl Frontier<'_> {
    /// Sorting the entries so far is cheaper than taking each from a heap.
    fn sort(&mut self) -> Result<()> {
        self.sorted = std::mem::take(&mut self.waiting).into_vec();
        self.context.sort(&mut self.sorted)
    }

    /// The number of the lowest entry.
    fn pop(&mut self) -> Option<usize> {
        let lowest = if self.sorted.last() > self.waiting.peek() {
            self.sorted.pop()
        } else {
            self.waiting.pop()
        };
        lowest.map(|Reverse((_, number))| number)
    }

    fn push(&mut self, entry: Entry, corner: &[f64]) -> Result<()> {
        if self.waiting.len() == self.waiting.capacity() {
            self.context.reserve(size_of::<(i64, usize)>() * self.waiting.len())?;
            self.waiting.try_reserve(1).map_err(|_| error::out_of_memory())?;
        }
        self.waiting.push(Reverse((sortable(level(corner)), self.entries.len())));
        self.context.push(&mut self.entries, entry)?;
        self.context.extend(&mut self.corners, corner)
    }
}

/// Opens every object that the strategy does not exclude.
pub fn search(open_objects: &mut OpenObjects, strategy: &mut impl Strategy) -> Result<()> {
    let context = open_objects.context();
    let width = strategy.width();
    let mut search = Search {
        frontier: Frontier {
            context,
            entries: Vec::new(),
            corners: Vec::new(),
            sorted: Vec::new(),
            waiting: BinaryHeap::new(),
        },
        summaries: context.collect(
            open_objects
                .contents
                .partitions
                .iter()
                .map(|partition| Summary::new(partition.layout())),
        )?,
        corner: vec![0.0; width],
    };
    search.start(open_objects, strategy)?;
    search.frontier.sort()?;
    let mut is_learnt = Vec::new();
    let ticker = context.ticker();
    while let Some(number) = search.frontier.pop() {
        ticker.tick(64 * width)?;
        let corner = &search.frontier.corners[number * width..][..width];
        match search.frontier.entries[number] {
            Entry::Object { object, rows } if !strategy.excludes(corner, rows) => {
                // An object may be met in several runs, and must prune only once.
                let slot = open_objects.open(object)?;
                let missing = open_objects.opened.len() - is_learnt.len();
                context.grow(&mut is_learnt, missing)?;
                is_learnt.resize(open_objects.opened.len(), false);
                if !std::mem::replace(&mut is_learnt[slot], true) {
                    strategy.learn(open_objects, slot)?;
                }
            }
            node @ Entry::Node { .. } if !strategy.excludes(corner, ROWS_OF_A_NODE) => {
                search.expand(node, open_objects, strategy)?;
                open_objects.contents.check_budget()?;
            }
            _ => {}
        }
    }
    Ok(())
}

struct Search<'a> {
    frontier: Frontier<'a>,
    /// One to reuse for each partition.
    summaries: Vec<Summary>,
    corner: Vec<f64>,
}

impl Search<'_> {
    fn start(&mut self, open_objects: &OpenObjects, strategy: &impl Strategy) -> Result<()> {
        let contents = &open_objects.contents;
        let ticker = open_objects.context().ticker();
        let mut best = self.corner.clone();
        for object in (0..contents.objects.len())
            .filter(|&object| contents.objects.first_piece(object).is_some())
        {
            ticker.tick(64 * best.len())?;
            let mut rows = 0u64;
            best.fill(f64::INFINITY);
            contents.summarise(object, &mut self.summaries, |partition, summary| {
                strategy.bound(partition, summary, &mut self.corner);
                for (best, figure) in best.iter_mut().zip(&self.corner) {
                    *best = best.min(*figure);
                }
                rows = rows.saturating_add(summary.rows).min(u32::MAX.into());
            })?;
            if !strategy.excludes(&best, rows) {
                self.frontier.push(Entry::Object { object, rows }, &best)?;
            }
        }
        for (number, partition) in contents.partitions.iter().enumerate() {
            let unloaded = partition
                .segments
                .iter()
                .zip(&partition.is_loaded)
                .filter(|(_, is_loaded)| !**is_loaded);
            for run in unloaded.flat_map(|(segment, _)| &segment.runs) {
                let root = partition
                    .layout()
                    .summary(&run.root)
                    .map_err(blame(&partition.serving.index.0))?;
                self.bound(number, &root, strategy);
                self.frontier.push(
                    Entry::Node {
                        partition: number as u16,
                        depth: 0,
                        stamp: run.stamp,
                        start: root.start,
                        count: root.rows,
                    },
                    &self.corner,
                )?;
            }
        }
        Ok(())
    }

    fn bound(&mut self, partition: usize, stored: &SummaryView, strategy: &impl Strategy) {
        self.summaries[partition].clear();
        self.summaries[partition].add_summary(stored);
        strategy.bound(partition, &self.summaries[partition], &mut self.corner);
    }

    /// Puts the records below a node on the frontier.
    fn expand(
        &mut self,
        node: Entry,
        open_objects: &mut OpenObjects,
        strategy: &impl Strategy,
    ) -> Result<()> {
        let Entry::Node { partition: number, depth, stamp, start, count } = node else {
            return Ok(());
        };
        let objects = &mut open_objects.contents.objects;
        let partition = &mut open_objects.contents.partitions[usize::from(number)];
        let layout = partition.layout();
        let index = &partition.serving.index.0;
        let read =
            partition.directory.at(stamp, start).records(count, objects.context, |_, record| {
                let below = layout.summary(record.payload)?;
                let rows = below.rows.min(u32::MAX.into());
                self.bound(number.into(), &below, strategy);
                let entry = match record.kind {
                    RecordKind::Node if depth < DEEPEST => Some(Entry::Node {
                        partition: number,
                        depth: depth + 1,
                        stamp,
                        start: below.start,
                        count: below.rows,
                    }),
                    RecordKind::Summary if strategy.excludes(&self.corner, rows) => None,
                    RecordKind::Summary => {
                        objects.meet(below.key)?.map(|object| Entry::Object { object, rows })
                    }
                    _ => return Err(damaged("a tree leads to the wrong record")),
                };
                entry.map_or(Ok(()), |entry| self.frontier.push(entry, &self.corner)).map(|()| true)
            });
        read.map_err(blame(index))
    }
}
