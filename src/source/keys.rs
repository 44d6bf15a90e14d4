//! Numbers the keys by equality and order, once all are known.
//!
//! Equal keys may have different bytes, as `1.0` and `1.00` do. Each distinct run of bytes is a *spelling*.

use arsp_core::{Context, Result};

use super::KeyTable;
use crate::pg::runtime::{memory, text};
use crate::pg::types::keys::{KeyType, Spelling};

/// The object of a spelling that belongs to none.
pub const NO_OBJECT: u32 = u32::MAX;

/// The objects of a source, or its scenarios, numbered in key order unless that was not asked for.
pub struct Keys {
    key_type: KeyType,
    pub table: KeyTable,
    /// The object of each spelling.
    pub objects: Vec<u32>,
    /// The spelling that each object prints as: the least, so that row order makes no difference.
    representatives: Vec<u32>,
}

/// The two lists of [`Keys`], while the table of spellings is still in use elsewhere.
pub struct Numbering {
    objects: Vec<u32>,
    representatives: Vec<u32>,
}

impl Numbering {
    /// Sorts the spellings `ids` and merges equal ones. Any other spelling belongs to no object.
    pub fn new(
        key_type: &KeyType,
        table: &KeyTable,
        mut ids: Vec<u32>,
        context: &Context,
    ) -> Result<Numbering> {
        let mut objects = context.filled(table.len(), NO_OBJECT)?;
        if let Some(integer) = key_type.as_integer() {
            let mut pairs =
                context.collect(ids.iter().map(|&id| (integer(table.key_bytes(id)), id)))?;
            context.sort(&mut pairs)?;
            for (object, (slot, (_, id))) in ids.iter_mut().zip(pairs).enumerate() {
                (*slot, objects[id as usize]) = (id, object as u32);
            }
        } else {
            key_type.ordering(|order| {
                let mut order = |a: u32, b: u32| order(table.key_bytes(a), table.key_bytes(b));
                context.sort_by(&mut ids, |&a, &b| {
                    order(a, b).then_with(|| table.key_bytes(a).cmp(table.key_bytes(b)))
                })?;
                let ticker = context.ticker();
                let mut count = 0usize;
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
        Ok(Numbering { objects, representatives: ids })
    }

    /// Each spelling that is not its object's representative, with the one that is.
    pub fn aliases(&self) -> impl Iterator<Item = (u32, u32)> {
        let alias = |(&object, key_bytes): (&u32, u32)| {
            Some((key_bytes, *self.representatives.get(object as usize)?))
        };
        self.objects
            .iter()
            .zip(0..)
            .filter_map(alias)
            .filter(|(key_bytes, representative)| key_bytes != representative)
    }
}

impl Keys {
    pub fn numbered(
        key_type: KeyType,
        table: KeyTable,
        Numbering { objects, representatives }: Numbering,
    ) -> Keys {
        Keys { key_type, table, objects, representatives }
    }

    /// The keys of all the spellings. Without `sorted`, they may be numbered in any order.
    pub fn of_all(
        key_type: KeyType,
        table: KeyTable,
        sorted: bool,
        context: &Context,
    ) -> Result<Keys> {
        if sorted || !key_type.has_unique_bytes() {
            let spellings = context.collect(0..table.len() as u32)?;
            let numbering = Numbering::new(&key_type, &table, spellings, context)?;
            return Ok(Keys::numbered(key_type, table, numbering));
        }
        let objects = context.collect(0..table.len() as u32)?;
        Ok(Keys {
            key_type,
            representatives: context.collect(objects.iter().copied())?,
            objects,
            table,
        })
    }

    /// Keeps the objects that are marked, and numbers them afresh in the same order. The spellings of the
    /// others then belong to no object.
    pub fn retain(&mut self, kept: &[bool], context: &Context) -> Result<()> {
        let mut count = 0;
        let numbers = context.collect(kept.iter().map(|&is_kept| {
            count += u32::from(is_kept);
            if is_kept { count - 1 } else { NO_OBJECT }
        }))?;
        for object in &mut self.objects {
            *object = numbers.get(*object as usize).copied().unwrap_or(NO_OBJECT);
        }
        let mut marks = kept.iter();
        self.representatives.retain(|_| marks.next() == Some(&true));
        Ok(())
    }

    /// Sorts items by the key of their object.
    pub fn sort<T>(
        &self,
        items: &mut [T],
        object: impl Fn(&T) -> u32,
        context: &Context,
    ) -> Result<()> {
        let key_bytes = |item: &T| self.key_bytes(object(item));
        self.key_type
            .ordering(|order| context.sort_by(items, |a, b| order(key_bytes(a), key_bytes(b))))
    }

    pub fn key_bytes(&self, object: u32) -> &[u64] {
        self.table.key_bytes(self.representatives[object as usize])
    }

    /// The object that has a key equal to this one.
    pub fn find(&self, key_bytes: &[u64]) -> Option<u32> {
        if let Some(id) = self.table.find(key_bytes) {
            return Some(self.objects[id as usize]);
        }
        // Keys that can have several spellings are always sorted.
        (!self.key_type.has_unique_bytes()).then_some(())?;
        let place = self.key_type.ordering(|order| {
            self.representatives.binary_search_by(|&id| order(self.table.key_bytes(id), key_bytes))
        });
        place.ok().map(|object| object as u32)
    }

    /// The number of objects.
    pub fn len(&self) -> usize {
        self.representatives.len()
    }

    /// Replaces `text` by an object's key, in the database's encoding.
    pub fn print(&self, object: u32, text: &mut Vec<u8>, context: &Context) -> Result<()> {
        self.key_type.print(self.key_bytes(object), Spelling::Cast, text, context)
    }

    pub fn text(&self, object: u32, context: &Context) -> Result<String> {
        let mut printed = Vec::new();
        memory::briefly(|| self.print(object, &mut printed, context))?;
        context.reserve(printed.len())?;
        text::decode_long(&printed)
    }

    /// The start of an object's key, for a message.
    pub fn excerpt(&self, object: u32, context: &Context) -> Result<String> {
        self.key_type.excerpt(self.key_bytes(object), context)
    }

    /// The object that has a key that can be spelled as `wanted`, in the database's encoding.
    pub fn search(&self, wanted: &[u8], context: &Context) -> Result<Option<u32>> {
        let mut printed = Vec::new();
        for spelling in [Spelling::Cast, Spelling::Output] {
            for (&object, id) in
                self.objects.iter().zip(0..).filter(|&(&object, _)| object != NO_OBJECT)
            {
                context.check()?;
                let key_bytes = self.table.key_bytes(id);
                memory::briefly(|| {
                    self.key_type.print(key_bytes, spelling, &mut printed, context)
                })?;
                if printed == wanted {
                    return Ok(Some(object));
                }
            }
        }
        Ok(None)
    }
}
