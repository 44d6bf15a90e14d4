//! Numbers the distinct bytes of keys as rows arrive.

use std::hash::BuildHasher;

use arsp_core::{Context, Result, error, limits};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Words are looked up by place once there are so many keys, if at least one in so many is a key.
const LEAST_DENSE: usize = 1024;
const SPARSEST: usize = 64;
const NO_KEY: u32 = u32::MAX;

/// The distinct bytes of keys, numbered in order of arrival.
#[derive(Default)]
pub struct KeyTable {
    /// A one-word key is its own tag, and needs no further comparison; a longer one's is its hash.
    entries: HashTable<(u64, u32, bool)>,
    /// The numbers of the one-word keys below its length, which `entries` lacks. Serial keys end up here.
    dense: Vec<u32>,
    hasher: RandomState,
    words: Vec<u64>,
    ends: Vec<usize>,
    /// The words of the longest key.
    pub longest: usize,
}

impl KeyTable {
    /// An empty table for some of this one's keys.
    pub fn for_a_subset(&self, context: &Context) -> Result<KeyTable> {
        Ok(KeyTable { dense: context.filled(self.dense.len(), NO_KEY)?, ..KeyTable::default() })
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.allocation_size()
            + 4 * self.dense.capacity()
            + 8 * (self.words.capacity() + self.ends.capacity())
    }

    pub fn key_bytes(&self, id: u32) -> &[u64] {
        let start = id.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.words[start..self.ends[id as usize]]
    }

    /// The bytes of each key, by number.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        (0..self.len() as u32).map(|id| self.key_bytes(id))
    }

    #[inline(always)]
    fn tag(&self, key_bytes: &[u64]) -> (u64, bool) {
        if let [word] = key_bytes {
            (*word, true)
        } else {
            (self.hasher.hash_one(key_bytes), false)
        }
    }

    #[inline(always)]
    pub fn find(&self, key_bytes: &[u64]) -> Option<u32> {
        if let [word] = key_bytes
            && let Some(&id) = self.dense.get(*word as usize)
        {
            return (id != NO_KEY).then_some(id);
        }
        self.find_by_hash(key_bytes)
    }

    #[inline]
    fn find_by_hash(&self, key_bytes: &[u64]) -> Option<u32> {
        let (tag, short) = self.tag(key_bytes);
        let matches = |entry: &(u64, u32, bool)| {
            (entry.0, entry.2) == (tag, short) && (short || self.key_bytes(entry.1) == key_bytes)
        };
        self.entries.find(self.hasher.hash_one(tag), matches).map(|entry| entry.1)
    }

    /// Reads what finding a one-word key will, only so that the processor fetches several at once.
    #[inline(always)]
    pub fn prefetch(&self, word: u64) -> u32 {
        self.dense.get(word as usize).copied().unwrap_or(0)
    }

    /// The number of these bytes, which is [`KeyTable::len`] if they are new.
    #[inline(always)]
    pub fn intern(&mut self, key_bytes: &[u64], context: &Context) -> Result<u32> {
        self.find(key_bytes).map_or_else(|| self.insert(key_bytes, context), Ok)
    }

    fn insert(&mut self, key_bytes: &[u64], context: &Context) -> Result<u32> {
        limits::enforce("objects", self.len() + 1, limits::ITEMS)?;
        let id = self.len() as u32;
        let (tag, short) = self.tag(key_bytes);
        let is_dense = |table: &Self| short && tag < table.dense.len() as u64;
        if self.entries.len() == self.entries.capacity() && !is_dense(self) {
            self.make_dense(context)?;
            self.make_room(context)?;
        }
        context.extend(&mut self.words, key_bytes)?;
        context.push(&mut self.ends, self.words.len())?;
        self.longest = self.longest.max(key_bytes.len());
        if is_dense(self) {
            self.dense[tag as usize] = id;
        } else {
            let hash = |entry: &(u64, u32, bool)| self.hasher.hash_one(entry.0);
            self.entries.insert_unique(hash(&(tag, id, short)), (tag, id, short), hash);
        }
        Ok(id)
    }

    /// Moves the entries to `dense`, if all are small words.
    #[cold]
    fn make_dense(&mut self, context: &Context) -> Result<()> {
        let limit = (SPARSEST * self.len().min(1 << 20)) as u64;
        if self.len() < LEAST_DENSE
            || self.entries.is_empty()
            || !self.entries.iter().all(|&(word, _, short)| short && word < limit)
        {
            return Ok(());
        }
        let highest =
            self.entries.iter().map(|entry| entry.0 as usize).fold(self.dense.len(), usize::max);
        context.resize(&mut self.dense, highest + highest / 8 + 1, NO_KEY)?;
        for (word, id, _) in self.entries.drain() {
            self.dense[word as usize] = id;
        }
        Ok(())
    }

    fn make_room(&mut self, context: &Context) -> Result<()> {
        context.reserve(2 * self.entries.allocation_size())?;
        let grown = context.interruptible(|ticker| {
            self.entries.try_reserve(1, |entry| {
                ticker.tick_or_unwind(1);
                self.hasher.hash_one(entry.0)
            })
        })?;
        grown.map_err(|_| error::out_of_memory())
    }
}
