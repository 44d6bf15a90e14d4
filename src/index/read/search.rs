//! Branch and bound over the objects met so far, and the trees of the segments that are not loaded.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arsp_core::data::level;
use arsp_core::pages::{Place, RecordKind, Summary, SummaryView, damaged};
use arsp_core::scores::sortable;
use arsp_core::{Context, Result, error};

use super::selection::Selection;
use crate::index::blame;

/// What a search is for. Each summary has a *corner*, and the lowest corners are looked at first.
pub trait Goal {
    /// The length of a corner.
    fn width(&self) -> usize;

    /// Fills `corner` with figures that none of a leaf's rows under this summary goes below.
    fn bound(&self, leaf: usize, summary: &Summary, corner: &mut [f64]);

    /// Whether about so many rows with this corner can be left unread.
    fn excludes(&self, corner: &[f64], rows: u64) -> bool;

    /// Learns from the object in that slot.
    fn learn(&mut self, selection: &mut Selection, slot: usize) -> Result<()>;
}

/// The rows that a node counts for, in deciding how hard to try to exclude it.
const ROWS_OF_A_NODE: u64 = 256;
/// No tree is deeper; a damaged one could have a cycle.
const DEEPEST: u8 = 8;

#[derive(Clone, Copy)]
enum Lead {
    Object { object: u32, rows: u64 },
    Node { leaf: u16, depth: u8, stamp: u64, start: Place, count: u64 },
}

/// The leads not yet followed.
struct Frontier<'a> {
    context: &'a Context<'a>,
    leads: Vec<Lead>,
    corners: Vec<f64>,
    /// The levels and numbers of the leads that were there at the start, lowest last, and of the others.
    sorted: Vec<Reverse<(i64, usize)>>,
    waiting: BinaryHeap<Reverse<(i64, usize)>>,
}

impl Frontier<'_> {
    /// Sorting the leads so far is cheaper than taking each from a heap.
    fn sort(&mut self) -> Result<()> {
        self.sorted = std::mem::take(&mut self.waiting).into_vec();
        self.context.sort(&mut self.sorted)
    }

    /// The number of the lowest lead.
    fn pop(&mut self) -> Option<usize> {
        let lowest = if self.sorted.last() > self.waiting.peek() {
            self.sorted.pop()
        } else {
            self.waiting.pop()
        };
        lowest.map(|Reverse((_, number))| number)
    }

    fn push(&mut self, lead: Lead, corner: &[f64]) -> Result<()> {
        if self.waiting.len() == self.waiting.capacity() {
            self.context.reserve(size_of::<(i64, usize)>() * self.waiting.len())?;
            self.waiting.try_reserve(1).map_err(|_| error::out_of_memory())?;
        }
        self.waiting.push(Reverse((sortable(level(corner)), self.leads.len())));
        self.context.push(&mut self.leads, lead)?;
        self.context.extend(&mut self.corners, corner)
    }
}

/// Opens every object that the goal does not exclude.
pub fn search(selection: &mut Selection, goal: &mut impl Goal) -> Result<()> {
    let (context, width) = (selection.context(), goal.width());
    let mut search = Search {
        frontier: Frontier {
            context,
            leads: Vec::new(),
            corners: Vec::new(),
            sorted: Vec::new(),
            waiting: BinaryHeap::new(),
        },
        summaries: context
            .collect(selection.contents.leaves.iter().map(|leaf| Summary::new(leaf.layout())))?,
        corner: vec![0.0; width],
    };
    search.start(selection, goal)?;
    search.frontier.sort()?;
    let (mut is_learnt, ticker) = (Vec::new(), context.ticker());
    while let Some(number) = search.frontier.pop() {
        ticker.tick(64 * width)?;
        let corner = &search.frontier.corners[number * width..][..width];
        match search.frontier.leads[number] {
            Lead::Object { object, rows } if !goal.excludes(corner, rows) => {
                // An object may be met in several runs, and must prune only once.
                let slot = selection.open(object)?;
                let missing = selection.opened.len() - is_learnt.len();
                context.grow(&mut is_learnt, missing)?;
                is_learnt.resize(selection.opened.len(), false);
                if !std::mem::replace(&mut is_learnt[slot], true) {
                    goal.learn(selection, slot)?;
                }
            }
            node @ Lead::Node { .. } if !goal.excludes(corner, ROWS_OF_A_NODE) => {
                search.expand(node, selection, goal)?
            }
            _ => {}
        }
    }
    Ok(())
}

struct Search<'a> {
    frontier: Frontier<'a>,
    /// One to reuse for each leaf.
    summaries: Vec<Summary>,
    corner: Vec<f64>,
}

impl Search<'_> {
    fn start(&mut self, selection: &Selection, goal: &impl Goal) -> Result<()> {
        let (contents, ticker, mut best) =
            (&selection.contents, selection.context().ticker(), self.corner.clone());
        for object in (0..contents.objects.len())
            .filter(|&object| contents.objects.first_piece(object).is_some())
        {
            ticker.tick(64 * best.len())?;
            let mut rows = 0u64;
            best.fill(f64::INFINITY);
            contents.summarise(object, &mut self.summaries, |leaf, summary| {
                goal.bound(leaf, summary, &mut self.corner);
                best.iter_mut()
                    .zip(&self.corner)
                    .for_each(|(best, figure)| *best = best.min(*figure));
                rows = rows.saturating_add(summary.rows).min(u32::MAX.into());
            })?;
            if !goal.excludes(&best, rows) {
                self.frontier.push(Lead::Object { object, rows }, &best)?;
            }
        }
        for (number, leaf) in contents.leaves.iter().enumerate() {
            let unloaded =
                leaf.segments.iter().zip(&leaf.is_loaded).filter(|(_, is_loaded)| !**is_loaded);
            for run in unloaded.flat_map(|(segment, _)| &segment.runs) {
                let root =
                    leaf.layout().summary(&run.root).map_err(blame(&leaf.serving.index.0))?;
                self.bound(number, &root, goal);
                self.frontier.push(
                    Lead::Node {
                        leaf: number as u16,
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

    fn bound(&mut self, leaf: usize, stored: &SummaryView, goal: &impl Goal) {
        self.summaries[leaf].clear();
        self.summaries[leaf].add_summary(stored);
        goal.bound(leaf, &self.summaries[leaf], &mut self.corner);
    }

    /// Puts the records below a node on the frontier.
    fn expand(&mut self, node: Lead, selection: &mut Selection, goal: &impl Goal) -> Result<()> {
        let Lead::Node { leaf: number, depth, stamp, start, count } = node else { return Ok(()) };
        let (objects, leaf) =
            (&mut selection.contents.objects, &mut selection.contents.leaves[usize::from(number)]);
        let (layout, index) = (leaf.layout(), &leaf.serving.index.0);
        let read = leaf.directory.at(stamp, start).records(count, objects.context, |_, record| {
            let below = layout.summary(record.payload)?;
            let rows = below.rows.min(u32::MAX.into());
            self.bound(number.into(), &below, goal);
            let lead = match record.kind {
                RecordKind::Node if depth < DEEPEST => Some(Lead::Node {
                    leaf: number,
                    depth: depth + 1,
                    stamp,
                    start: below.start,
                    count: below.rows,
                }),
                RecordKind::Summary if goal.excludes(&self.corner, rows) => None,
                RecordKind::Summary => {
                    objects.meet(below.key)?.map(|object| Lead::Object { object, rows })
                }
                _ => return Err(damaged("a tree leads to the wrong record")),
            };
            lead.map_or(Ok(()), |lead| self.frontier.push(lead, &self.corner)).map(|()| true)
        });
        read.map_err(blame(index))
    }
}
