//! Groups rows by key within `maintenance_work_mem`.
//!
//! Only keys are compared, never rows: a batch is grouped by hashing, and batches are merged group
//! by group. That is what makes a build cheaper than a B-tree's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arsp_core::pages::Tid;
use arsp_core::{Context, Result, limits};
use zerocopy::IntoBytes;

use crate::pg::runtime::process;
use crate::pg::runtime::temp_file::{TempFile, TempSpace};
use crate::source::KeyTable;

const TID: usize = size_of::<u64>();

pub struct Sorter<'a> {
    context: &'a Context<'a>,
    /// The length of a TID and a row.
    length: usize,
    budget: usize,
    space: TempSpace,
    keys: KeyTable,
    owners: Vec<u32>,
    entries: Vec<u8>,
    longest_key: usize,
    /// Oldest first.
    runs: Vec<SortedRun>,
}

/// A file of groups in key order. A group is the key's length, a count, the key, and so many entries.
struct SortedRun {
    file: TempFile,
    /// How many times its rows have been merged.
    merges: u32,
}

/// What each open file takes, and how much is gathered for one write.
const FILE_BUFFER: usize = 8192;

/// Merging files takes more temporary space, so open ones may always have this much memory.
const LEAST_FOR_FILES: usize = 2 << 20;

fn split(entry: &[u8]) -> (Tid, &[u8]) {
    let (tid, row) = entry.split_first_chunk().expect("an entry starts with a TID");
    (Tid(u64::from_ne_bytes(*tid)), row)
}

impl<'a> Sorter<'a> {
    pub fn new(row_length: usize, context: &'a Context) -> Self {
        let length = TID + row_length;
        let budget = process::maintenance_memory();
        let space = TempSpace::current();
        Sorter {
            context,
            length,
            budget,
            space,
            keys: KeyTable::default(),
            owners: Vec::new(),
            entries: Vec::new(),
            longest_key: 0,
            runs: Vec::new(),
        }
    }

    /// The most temporary space that sorting so many bytes takes. Only hundreds of files are ever merged
    /// into one, and their rows are there twice meanwhile.
    pub fn most_file_bytes(bytes: u64) -> u64 {
        if bytes > 32 * process::maintenance_memory() as u64 { 2 * bytes } else { bytes }
    }

    pub fn push(&mut self, key: &[u64], tid: Tid, row: &[u8]) -> Result<()> {
        self.context.push(&mut self.owners, self.keys.intern(key, self.context)?)?;
        self.context.extend(&mut self.entries, tid.0.as_bytes())?;
        self.context.extend(&mut self.entries, row)?;
        self.longest_key = self.longest_key.max(size_of_val(key));
        // Vectors grow by half, the hash table doubles, and grouping needs a few words of its own.
        let needed = (self.entries.len() + 8 * self.owners.len()) * 3 / 2 + 3 * self.keys.bytes();
        if needed > self.budget || self.owners.len() == limits::ITEMS {
            self.spill()
        } else {
            Ok(())
        }
    }

    /// Empties the batch, calling `visit` with each key in order and the numbers of its entries.
    fn drain(
        &mut self,
        mut visit: impl FnMut(&[u64], &mut dyn ExactSizeIterator<Item = &[u8]>) -> Result<()>,
    ) -> Result<()> {
        let keys = std::mem::take(&mut self.keys);
        let (order, starts) =
            arsp_core::data::group(self.owners.iter().copied(), keys.len(), self.context)?;
        let mut ids = self.context.collect(0..keys.len() as u32)?;
        self.context.sort_by(&mut ids, |&a, &b| keys.key_bytes(a).cmp(keys.key_bytes(b)))?;
        for id in ids {
            self.context.check()?;
            let members = &order[starts[id as usize] as usize..starts[id as usize + 1] as usize];
            visit(
                keys.key_bytes(id),
                &mut members
                    .iter()
                    .map(|&entry| &self.entries[entry as usize * self.length..][..self.length]),
            )?;
        }
        self.owners.clear();
        self.entries.clear();
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        let mut run = self.space.create();
        let mut buffer = Vec::new();
        let context = self.context;
        self.drain(|key, entries| {
            context.extend(&mut buffer, [key.len(), entries.len()].as_bytes())?;
            context.extend(&mut buffer, key.as_bytes())?;
            for entry in entries {
                context.extend(&mut buffer, entry)?;
                if buffer.len() >= FILE_BUFFER {
                    process::check_for_interrupts();
                    run.write(&buffer);
                    buffer.clear();
                }
            }
            Ok(())
        })?;
        run.write(&buffer);
        self.runs.push(SortedRun { file: run, merges: 0 });
        self.limit_open_files()
    }

    /// Merges the newest files into one whenever there are too many of one size to read side by side.
    fn limit_open_files(&mut self) -> Result<()> {
        let room = (self.budget / 4).max(LEAST_FOR_FILES);
        let most = (room / (FILE_BUFFER + self.longest_key)).max(4);
        while let Some(first) = self.runs.len().checked_sub(most)
            && self.runs[first].merges == self.runs[self.runs.len() - 1].merges
        {
            let mut file = self.space.create();
            let merges = self.runs[first].merges + 1;
            merge(self.runs.split_off(first), self.length, self.context, |key, entries| {
                process::check_for_interrupts();
                file.write([key.len(), entries.len() / self.length].as_bytes());
                file.write(key.as_bytes());
                file.write(entries);
                Ok(())
            })?;
            self.runs.push(SortedRun { file, merges });
        }
        Ok(())
    }

    /// Calls `visit` on every row; those of one key are adjacent.
    pub fn finish(mut self, mut visit: impl FnMut(&[u64], Tid, &[u8]) -> Result<()>) -> Result<()> {
        let mut emit = |key: &[u64], entry: &[u8]| {
            let (tid, row) = split(entry);
            visit(key, tid, row)
        };
        if self.runs.is_empty() {
            return self
                .drain(|key, mut entries| (&mut entries).try_for_each(|entry| emit(key, entry)));
        }
        self.spill()?;
        (self.owners, self.entries) = (Vec::new(), Vec::new());
        merge(self.runs, self.length, self.context, |key, entries| {
            entries.chunks_exact(self.length).try_for_each(|entry| emit(key, entry))
        })
    }
}

/// Calls `visit` with each key of the runs in order, and a few of its entries of this `length` at a time.
fn merge(
    mut runs: Vec<SortedRun>,
    length: usize,
    context: &Context,
    mut visit: impl FnMut(&[u64], &[u8]) -> Result<()>,
) -> Result<()> {
    const AT_A_TIME: usize = 128;
    let next_group = |index: usize, file: &mut TempFile| {
        let mut head = [0usize; 2];
        if file.read(head.as_mut_bytes()) == 0 {
            return Result::Ok(None);
        }
        let mut key = context.filled(head[0], 0u64)?;
        file.read_exact(key.as_mut_bytes());
        Ok(Some(Reverse((key, index, head[1]))))
    };
    let mut heads = BinaryHeap::from(context.with_capacity(runs.len())?);
    for (index, run) in runs.iter_mut().enumerate() {
        run.file.rewind();
        heads.extend(next_group(index, &mut run.file)?);
    }
    let mut buffer = vec![0; AT_A_TIME * length];
    while let Some(Reverse((key, index, mut count))) = heads.pop() {
        while count > 0 {
            let entries = &mut buffer[..count.min(AT_A_TIME) * length];
            runs[index].file.read_exact(entries);
            visit(&key, entries)?;
            count = count.saturating_sub(AT_A_TIME);
        }
        heads.extend(next_group(index, &mut runs[index].file)?);
    }
    Ok(())
}
