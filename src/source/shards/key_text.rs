//! Keys as they cross the network: the text of each column, as its type prints it.
//!
//! The bytes of a key are never sent, because bytes from another server could not be trusted as a value.

use arsp_core::parts::WantedKey;
use arsp_core::wire::{Reader, Writer};
use arsp_core::{Context, Result};

use crate::pg::runtime::memory;
use crate::pg::types::keys::KeyType;
use crate::source::KeyTable;

/// Appends a key's text to `writer`.
pub fn print(key_bytes: &[u64], key_type: &KeyType, writer: &mut Writer) -> Result<()> {
    writer.context.reserve(4 * size_of_val(key_bytes))?;
    let texts = memory::briefly(|| key_type.texts(key_bytes))?;
    texts.iter().try_for_each(|text| writer.text(text))
}

/// The bytes of the key that has this text.
pub fn parse(text: &[u64], key_type: &KeyType, context: &Context) -> Result<Vec<u64>> {
    let mut reader = Reader::new(text, context);
    let texts: Vec<String> =
        (0..key_type.columns()).map(|_| reader.text()).collect::<Result<_>>()?;
    reader.finish()?;
    memory::briefly(|| key_type.parse(&texts, context))
}

/// Finds the keys of a shard's rows among those that a request wants. Each spelling is printed once.
pub struct Finder<'a> {
    key_type: KeyType,
    /// The wanted texts, and the object of each.
    texts: KeyTable,
    objects: Vec<u32>,
    /// The spellings met so far, and the object of each that is wanted.
    spellings: KeyTable,
    found: Vec<Option<u32>>,
    printed: Writer<'a>,
}

impl<'a> Finder<'a> {
    pub fn new(wanted: &[WantedKey], key_type: KeyType, context: &'a Context) -> Result<Self> {
        let mut texts = KeyTable::default();
        let mut objects = Vec::new();
        for &(text, object) in wanted {
            if texts.intern(text, context)? as usize == objects.len() {
                context.push(&mut objects, object)?;
            }
            context.check()?;
        }
        let printed = Writer::new(context);
        Ok(Finder {
            key_type,
            texts,
            objects,
            spellings: KeyTable::default(),
            found: Vec::new(),
            printed,
        })
    }

    #[inline(always)]
    pub fn object_of(&mut self, key_bytes: &[u64]) -> Result<Option<u32>> {
        match self.spellings.find(key_bytes) {
            Some(spelling) => Ok(self.found[spelling as usize]),
            None => self.meet(key_bytes),
        }
    }

    #[cold]
    fn meet(&mut self, key_bytes: &[u64]) -> Result<Option<u32>> {
        let context = self.printed.context;
        self.printed.clear();
        print(key_bytes, &self.key_type, &mut self.printed)?;
        let object =
            self.texts.find(self.printed.message()).map(|text| self.objects[text as usize]);
        // Room comes first, so that an error leaves the two lists in step.
        context.grow(&mut self.found, 1)?;
        self.spellings.intern(key_bytes, context)?;
        self.found.push(object);
        Ok(object)
    }
}
