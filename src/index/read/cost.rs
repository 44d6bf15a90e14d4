//! What reading the indexes is expected to take, against reading the table.
//!
//! The figures are nanoseconds with all pages in memory, fitted to the `index` benchmark. Only their
//! ratios matter. How much an index will prune is not known, so they are set for it to win only where
//! it would not lose much by pruning nothing. Any estimate misses somewhere, so the work is also counted
//! as it is done, against a [`Budget`].

use arsp_core::pages::{Record, SIZE, Segment};
use arsp_core::{Kind, Result};

use super::Member;
use crate::index::chain::Reader;
use crate::index::segment_list::runs;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::process;
use crate::pg::storage::visibility::{mixed_blocks, sample_visible_rows};

const TABLE_PAGE: f64 = 1500.0;
/// A row that the snapshot sees, and what is added if it passes the filter.
const TABLE_ROW: f64 = 40.0;
const PASSING_ROW: f64 = 90.0;
const TABLE_OBJECT: f64 = 250.0;
/// A row that an ordinary index leads to.
const SERVED_ROW: f64 = 500.0;

const INDEX: f64 = 20_000.0;
const LOG_PAGE: f64 = 8000.0;
const LOG_ROW: f64 = 150.0;
const SUMMARY: f64 = 500.0;
/// Finding a logged key's summaries.
const LOOK_UP: f64 = 3000.0;
/// A clustered row, most of which are not read; and one whose heap row is tested by a filter.
const CLUSTERED_ROW: f64 = 25.0;
const FILTERED_ROW: f64 = 60.0;
/// Under SERIALIZABLE every row is read, and looked up in the heap.
const SERIALIZABLE_ROW: f64 = 400.0;
/// A heap page that is not all-visible.
const MIXED_PAGE: f64 = 2500.0;

/// Copying and checking a page of the index, and all else that opening an object takes.
const INDEX_PAGE: f64 = 1500.0;
const OPENED_OBJECT: f64 = 1000.0;
/// A row that is fetched from the heap, to test the filter or its visibility.
const FETCHED_ROW: f64 = 400.0;

/// Where many pages are not all-visible, so many are looked at, to learn what share of the rows are dead.
const SAMPLED_PAGES: u32 = 24;

/// The first format does not count its objects.
const GUESSED_ROWS_OF_AN_OBJECT: u64 = 16;

/// Which summaries a call reads before its search.
#[derive(Clone, Copy, PartialEq)]
pub enum Summaries {
    All,
    /// Those of the objects that have rows in the log or in a delta.
    Scattered,
    /// Those of the objects that have rows in the log.
    Logged,
}

/// What a call may spend on the indexes before it turns to the table.
pub struct Budget {
    left: f64,
}

impl Budget {
    pub const UNLIMITED: Budget = Budget { left: f64::INFINITY };

    pub fn charge_for_opening(&mut self) {
        self.left -= OPENED_OBJECT;
    }

    /// Fails if it is spent, now that so many pages have been read, rows fetched and keys filtered out in all.
    pub fn check(&self, pages_read: u64, rows_fetched: u64, keys_refused: u64) -> Result<()> {
        let for_reading = pages_read as f64 * INDEX_PAGE + rows_fetched as f64 * FETCHED_ROW;
        if for_reading + keys_refused as f64 * SUMMARY <= self.left {
            return Ok(());
        }
        Err(Kind::LimitExceeded
            .error("the index was given up once it had cost as much as the table"))
    }
}

/// The expected costs of reading a source through its indexes and from its heaps, summed heap by heap.
#[derive(Default)]
pub struct Estimate {
    /// The heaps whose summaries are not all read, and the objects in all heaps.
    searched_heaps: f64,
    objects: f64,
    index: f64,
    table: f64,
    /// The live rows, and the part of `table` that only those add which pass the filter.
    rows: f64,
    for_passing_rows: f64,
    log_bytes: f64,
}

impl Estimate {
    /// Adds one heap.
    pub fn add(
        &mut self,
        member: &Member,
        segments: &[Segment],
        read: Summaries,
        tests_rows: bool,
    ) -> Result<()> {
        let state = &member.serving.meta.state;
        let mut on_a_page = 0.0;
        if let Some((_, mut records)) = Reader::log(&member.pages, state).next()? {
            while Record::next(&mut records)?.is_some() {
                on_a_page += 1.0;
            }
        }
        let log_pages = state.log_pages() as f64;
        let logged = log_pages * on_a_page;
        let sum = |figure: &dyn Fn(&arsp_core::pages::Run) -> u64| {
            runs(segments).map(|run| figure(run) as f64).sum::<f64>()
        };
        let summaries = sum(&|run| {
            if run.root.is_empty() {
                run.rows / GUESSED_ROWS_OF_AN_OBJECT
            } else {
                run.objects.into()
            }
        });
        let objects = segments
            .iter()
            .filter_map(|segment| segment.runs.first())
            .map(|base| f64::from(base.objects))
            .sum::<f64>();

        self.log_bytes += log_pages * SIZE as f64;
        let mixed = mixed_blocks(member.heap);
        let stored = sum(&|run| run.live()) + logged;
        let live = live_rows(member.heap, stored, mixed);
        let for_passing_rows = live * PASSING_ROW + objects.min(live) * TABLE_OBJECT;
        self.rows += live;
        self.for_passing_rows += for_passing_rows;
        self.table +=
            f64::from(member.heap.blocks()) * TABLE_PAGE + live * TABLE_ROW + for_passing_rows;
        self.searched_heaps += f64::from(u8::from(read != Summaries::All));
        self.objects += objects;
        let looked_up = match read {
            Summaries::All => f64::INFINITY,
            Summaries::Scattered => logged + (summaries - objects),
            Summaries::Logged => logged,
        };
        let directories = (summaries * SUMMARY).min(looked_up * LOOK_UP);
        let per_row = match tests_rows {
            _ if process::is_serializable() => SERIALIZABLE_ROW,
            true => FILTERED_ROW,
            false => CLUSTERED_ROW,
        };
        let clustered = sum(&|run| run.rows) * per_row;
        self.index += INDEX
            + log_pages * LOG_PAGE
            + logged * LOG_ROW
            + directories
            + clustered
            + f64::from(mixed) * MIXED_PAGE;
        Ok(())
    }

    /// Takes account of a filter that passes just so many rows.
    pub fn filter(&mut self, passing: f64) {
        let share = (passing / self.rows.max(1.0)).min(1.0);
        self.table -= self.for_passing_rows * (1.0 - share);
        // Only objects that pass can prune, so a search meets the more of the others the fewer those are.
        if self.searched_heaps > 0.0 {
            let refused = self.objects * (1.0 - share);
            self.index += SUMMARY * refused / (self.objects * share).max(1.0).sqrt();
        }
    }

    /// Takes account of an ordinary index that leads to just so many rows.
    pub fn serve(&mut self, rows: f64) {
        self.table = self.table.min(rows * SERVED_ROW);
    }

    /// All that the indexes are expected to take. A search opens about as many objects as lie on a
    /// skyline, and looks each of them up in every heap's index.
    fn of_indexes(&self) -> f64 {
        self.index + self.searched_heaps * self.objects.sqrt() * LOOK_UP
    }

    pub fn favours_the_index(&self) -> bool {
        self.of_indexes() < self.table
    }

    pub fn budget(&self) -> Budget {
        Budget { left: self.table }
    }

    /// A call holds the logs in memory.
    pub fn log_fits(&self, memory_limit: usize) -> bool {
        self.log_bytes <= (memory_limit / 4).max(16 * SIZE) as f64
    }

    pub fn describe(&self) -> String {
        format!(
            "the index is expected to take {:.2} times as long as the table",
            self.of_indexes() / self.table.max(1.0)
        )
    }
}

/// About how many of the `stored` rows of a heap are visible. An index keeps dead ones until a VACUUM.
fn live_rows(heap: &Relation, stored: f64, mixed_blocks: u32) -> f64 {
    // A sample must be a small part of the work, and a few dead rows change no choice.
    if mixed_blocks < 8 * SAMPLED_PAGES || mixed_blocks < heap.blocks() / 2 {
        return stored;
    }
    stored.min(sample_visible_rows(heap, SAMPLED_PAGES))
}
