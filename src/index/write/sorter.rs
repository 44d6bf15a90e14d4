//! Groups rows by key within `maintenance_work_mem`.
//!
//! Only keys are compared, never rows: a batch is grouped by hashing, and batches are merged group
//! by group. That is what makes a build cheaper than a B-tree's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arsp_core::pages::Tid;
use arsp_core::{Context, Result, limits};
use zerocopy::IntoBytes;

use crate::pg::process;
use crate::pg::temp_file::{TempFile, TempSpace};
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
    /// Each holds groups in key order: the key's length, the row count, the key, then the entries.
    runs: Vec<TempFile>,
}

fn split(entry: &[u8]) -> (Tid, &[u8]) {
    let (tid, row) = entry.split_first_chunk().expect("an entry starts with a TID");
    (Tid(u64::from_ne_bytes(*tid)), row)
}

impl<'a> Sorter<'a> {
    pub fn new(row_length: usize, context: &'a Context) -> Self {
        let (length, budget, space) =
            (TID + row_length, process::maintenance_memory(), TempSpace::current());
        Sorter {
            context,
            length,
            budget,
            space,
            keys: KeyTable::default(),
            owners: Vec::new(),
            entries: Vec::new(),
            runs: Vec::new(),
        }
    }

    pub fn push(&mut self, key: &[u64], tid: Tid, row: &[u8]) -> Result<()> {
        self.context.push(&mut self.owners, self.keys.intern(key, self.context)?)?;
        self.context.extend(&mut self.entries, tid.0.as_bytes())?;
        self.context.extend(&mut self.entries, row)?;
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
        self.context.sort_by(&mut ids, |&a, &b| keys.image(a).cmp(keys.image(b)))?;
        for id in ids {
            self.context.check()?;
            let members = &order[starts[id as usize] as usize..starts[id as usize + 1] as usize];
            visit(
                keys.image(id),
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
        let (mut run, mut buffer, context) = (self.space.create(), Vec::new(), self.context);
        self.drain(|key, entries| {
            context.extend(&mut buffer, [key.len(), entries.len()].as_bytes())?;
            context.extend(&mut buffer, key.as_bytes())?;
            for entry in entries {
                context.extend(&mut buffer, entry)?;
                if buffer.len() >= 8192 {
                    process::check_for_interrupts();
                    run.write(&buffer);
                    buffer.clear();
                }
            }
            Ok(())
        })?;
        run.write(&buffer);
        self.runs.push(run);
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
        let context = self.context;
        let next_group = |index: usize, run: &mut TempFile| {
            let mut head = [0usize; 2];
            if run.read(head.as_mut_bytes()) == 0 {
                return Result::Ok(None);
            }
            let mut key = context.filled(head[0], 0u64)?;
            run.read_exact(key.as_mut_bytes());
            Ok(Some(Reverse((key, index, head[1]))))
        };
        let mut heads = BinaryHeap::from(context.with_capacity(self.runs.len())?);
        for (index, run) in self.runs.iter_mut().enumerate() {
            run.rewind();
            heads.extend(next_group(index, run)?);
        }
        let mut buffer = vec![0; 128 * self.length];
        while let Some(Reverse((key, index, mut count))) = heads.pop() {
            while count > 0 {
                let entries = &mut buffer[..count.min(128) * self.length];
                self.runs[index].read_exact(entries);
                entries.chunks_exact(self.length).try_for_each(|entry| emit(&key, entry))?;
                count = count.saturating_sub(128);
            }
            heads.extend(next_group(index, &mut self.runs[index])?);
        }
        Ok(())
    }
}
