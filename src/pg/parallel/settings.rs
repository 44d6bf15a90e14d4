//! How many workers PostgreSQL's settings give a scan.

use pgrx::pg_sys;

use crate::pg::catalog::relation::Relation;

/// What reading a row directly costs, as a share of what the planner charges for one that the executor handles.
const DIRECT_READING_COST: f64 = 1.0 / 3.0;

/// The workers that are worth starting to read these heaps, by the rules that the planner has for a scan.
pub fn workers_for(heaps: &[Relation]) -> usize {
    // SAFETY: these read settings and backend state.
    let (most, row_cost, starting_cost) = unsafe {
        let can_start = pg_sys::IsUnderPostmaster
            && !pg_sys::IsInParallelMode()
            && pg_sys::InterruptHoldoffCount == 0;
        let most = if can_start { pg_sys::max_parallel_workers_per_gather as usize } else { 0 };
        (most, pg_sys::cpu_tuple_cost, pg_sys::parallel_setup_cost)
    };
    let is_temporary =
        |heap: &Relation| heap.class().relpersistence as u8 == pg_sys::RELPERSISTENCE_TEMP;
    if most == 0 || heaps.is_empty() || heaps.iter().any(is_temporary) {
        return 0;
    }

    let unset = heaps.iter().filter(|heap| own_option(heap).is_none());
    let by_size =
        unset.map(|heap| u64::from(heap.blocks())).reduce(|a, b| a + b).map(workers_by_size);
    let workers = heaps.iter().filter_map(own_option).chain(by_size).max().unwrap_or(0).min(most);
    if workers == 0 {
        return 0;
    }
    let rows: f64 = heaps.iter().map(Relation::estimated_rows).sum();
    let saving = rows * row_cost * DIRECT_READING_COST * workers as f64 / (workers + 1) as f64;
    // A call starts them for each of its two passes.
    if saving >= 2.0 * starting_cost { workers } else { 0 }
}

/// A table of `min_parallel_table_scan_size` gets one, and another each time that its size triples.
fn workers_by_size(blocks: u64) -> usize {
    // SAFETY: this reads a setting.
    let least = unsafe { pg_sys::min_parallel_table_scan_size } as u64;
    if blocks < least { 0 } else { 1 + (blocks / least.max(1)).max(1).ilog(3) as usize }
}

/// A heap's `parallel_workers` option, if it is set.
fn own_option(heap: &Relation) -> Option<usize> {
    // SAFETY: a heap's options are null or this structure.
    let options = unsafe { (*heap.raw).rd_options.cast::<pg_sys::StdRdOptions>().as_ref()? };
    usize::try_from(options.parallel_workers).ok()
}

/// The setting `parallel_leader_participation`.
pub fn leader_takes_part() -> bool {
    // SAFETY: this reads a setting.
    unsafe { pg_sys::parallel_leader_participation }
}
