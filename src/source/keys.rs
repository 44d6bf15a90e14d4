//! Numbers the keys: first by image as rows arrive, then by equality and order once all are known.

use std::hash::BuildHasher;

use arsp_core::{Context, Result, error, limits};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::pg::keys::{KeyType, Spelling};
use crate::pg::{memory, text};

/// Distinct key images, numbered in order of arrival.
#[derive(Default)]
pub struct KeyTable {
    /// A one-word image is its own tag, and needs no further comparison; a longer one's is its hash.
    entries: HashTable<(u64, u32, bool)>,
    hasher: RandomState,
    words: Vec<u64>,
    ends: Vec<usize>,
}

impl KeyTable {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.allocation_size() + 8 * (self.words.capacity() + self.ends.capacity())
    }

    pub fn image(&self, id: u32) -> &[u64] {
        let start = id.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.words[start..self.ends[id as usize]]
    }

    #[inline(always)]
    fn tag(&self, image: &[u64]) -> (u64, bool) {
        if let [word] = image { (*word, true) } else { (self.hasher.hash_one(image), false) }
    }

    #[inline(always)]
    pub fn find(&self, image: &[u64]) -> Option<u32> {
        let (tag, short) = self.tag(image);
        let matches = |entry: &(u64, u32, bool)| {
            (entry.0, entry.2) == (tag, short) && (short || self.image(entry.1) == image)
        };
        self.entries.find(self.hasher.hash_one(tag), matches).map(|entry| entry.1)
    }

    /// The image's number, which is [`KeyTable::len`] if it is new.
    #[inline(always)]
    pub fn intern(&mut self, image: &[u64], context: &Context) -> Result<u32> {
        self.find(image).map_or_else(|| self.insert(image, context), Ok)
    }

    fn insert(&mut self, image: &[u64], context: &Context) -> Result<u32> {
        limits::enforce("objects", self.len() + 1, limits::ITEMS)?;
        let (id, (tag, short)) = (self.len() as u32, self.tag(image));
        let hash = |entry: &(u64, u32, bool)| self.hasher.hash_one(entry.0);
        if self.entries.len() == self.entries.capacity() {
            context.reserve(2 * self.entries.allocation_size())?;
            let grown = context.interruptible(|ticker| {
                self.entries.try_reserve(1, |entry| {
                    ticker.tick_or_unwind(1);
                    hash(entry)
                })
            })?;
            grown.map_err(|_| error::out_of_memory())?;
        }
        context.extend(&mut self.words, image)?;
        context.push(&mut self.ends, self.words.len())?;
        self.entries.insert_unique(hash(&(tag, id, short)), (tag, id, short), hash);
        Ok(id)
    }
}

/// The objects of a source, or its scenarios, numbered in key order unless that was not asked for.
pub struct Keys {
    key_type: KeyType,
    pub table: KeyTable,
    /// The object of each image.
    pub objects: Vec<u32>,
    /// The image that each object prints as: the least, so that row order makes no difference.
    representatives: Vec<u32>,
}

impl Keys {
    /// Sorts the images `ids` and merges equal ones. Any other image belongs to no object.
    pub fn new(
        key_type: KeyType,
        table: KeyTable,
        mut ids: Vec<u32>,
        context: &Context,
    ) -> Result<Keys> {
        let mut objects = context.filled(table.len(), u32::MAX)?;
        if let Some(integer) = key_type.as_integer() {
            let mut pairs =
                context.collect(ids.iter().map(|&id| (integer(table.image(id)), id)))?;
            context.sort(&mut pairs)?;
            for (object, (slot, (_, id))) in ids.iter_mut().zip(pairs).enumerate() {
                (*slot, objects[id as usize]) = (id, object as u32);
            }
        } else {
            key_type.ordering(|order| {
                let mut order = |a: u32, b: u32| order(table.image(a), table.image(b));
                context.sort_by(&mut ids, |&a, &b| {
                    order(a, b).then_with(|| table.image(a).cmp(table.image(b)))
                })?;
                let (ticker, mut count) = (context.ticker(), 0usize);
                for index in 0..ids.len() {
                    ticker.tick(16)?;
                    let id = ids[index];
                    if count == 0 || order(ids[count - 1], id).is_ne() {
                        ids[count] = id;
                        count += 1;
                    }
                    objects[id as usize] = count as u32 - 1;
                }
                ids.truncate(count);
                Result::Ok(())
            })?;
        }
        Ok(Keys { key_type, table, objects, representatives: ids })
    }

    /// The keys of all the images. Without `sorted`, they may be numbered in any order.
    pub fn of_all(
        key_type: KeyType,
        table: KeyTable,
        sorted: bool,
        context: &Context,
    ) -> Result<Keys> {
        if sorted || !key_type.has_unique_images() {
            let images = context.collect(0..table.len() as u32)?;
            return Keys::new(key_type, table, images, context);
        }
        let objects = context.collect(0..table.len() as u32)?;
        Ok(Keys {
            key_type,
            representatives: context.collect(objects.iter().copied())?,
            objects,
            table,
        })
    }

    /// Sorts items by the key of their object.
    pub fn sort<T>(
        &self,
        items: &mut [T],
        object: impl Fn(&T) -> u32,
        context: &Context,
    ) -> Result<()> {
        let image = |item: &T| self.image(object(item));
        self.key_type.ordering(|order| context.sort_by(items, |a, b| order(image(a), image(b))))
    }

    fn image(&self, object: u32) -> &[u64] {
        self.table.image(self.representatives[object as usize])
    }

    /// The object that has a key equal to this one.
    pub fn find(&self, image: &[u64]) -> Option<u32> {
        if let Some(id) = self.table.find(image) {
            return Some(self.objects[id as usize]);
        }
        // Keys whose images are not unique are always sorted.
        (!self.key_type.has_unique_images()).then_some(())?;
        let place = self.key_type.ordering(|order| {
            self.representatives.binary_search_by(|&id| order(self.table.image(id), image))
        });
        place.ok().map(|object| object as u32)
    }

    /// The number of objects.
    pub fn len(&self) -> usize {
        self.representatives.len()
    }

    /// Replaces `text` by an object's key, in the database's encoding.
    pub fn print(&self, object: u32, text: &mut Vec<u8>, context: &Context) -> Result<()> {
        self.key_type.print(self.image(object), Spelling::Cast, text, context)
    }

    pub fn text(&self, object: u32, context: &Context) -> Result<String> {
        let mut printed = Vec::new();
        memory::briefly(|| self.print(object, &mut printed, context))?;
        context.reserve(printed.len())?;
        text::decode_long(&printed)
    }

    /// The start of an object's key, for a message.
    pub fn excerpt(&self, object: u32, context: &Context) -> Result<String> {
        self.key_type.excerpt(self.image(object), context)
    }

    /// The object that has a key that can be spelled as `wanted`, in the database's encoding.
    pub fn search(&self, wanted: &[u8], context: &Context) -> Result<Option<u32>> {
        let mut printed = Vec::new();
        for spelling in [Spelling::Cast, Spelling::Output] {
            for (&object, id) in
                self.objects.iter().zip(0..).filter(|&(&object, _)| object != u32::MAX)
            {
                context.check()?;
                let image = self.table.image(id);
                memory::briefly(|| self.key_type.print(image, spelling, &mut printed, context))?;
                if printed == wanted {
                    return Ok(Some(object));
                }
            }
        }
        Ok(None)
    }
}
