//! Messages between processes, as lists of 64-bit words.
//!
//! A [`Reader`] checks every length against what is left, so no message can make it panic or take much more
//! memory than the message itself. A message that crosses the network is [sealed](seal) with a version and a
//! checksum. `docs/formats.md` describes the messages.

use zerocopy::{FromBytes, IntoBytes};

use crate::{Context, Error, Kind, Result};

/// Any change to a message needs a new version. Servers whose versions differ do not work together.
pub const VERSION: u32 = 2;

const MAGIC: &[u8; 8] = b"arsppart";

/// The magic, the version and the checksum. Every version must start so.
const ENVELOPE: usize = 16;

/// The error for a message that is not as it must be.
pub fn damaged(problem: &str) -> Error {
    Kind::DamagedBytes.error(format!("invalid message between parts of a call: {problem}"))
}

/// Fails with that error unless a condition holds.
pub fn require(holds: bool, problem: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(problem)) }
}

/// A message as bytes that any server can read.
pub fn seal(words: &[u64], context: &Context) -> Result<Vec<u8>> {
    let mut bytes = context.with_capacity(ENVELOPE + size_of_val(words))?;
    bytes.extend(MAGIC);
    bytes.extend(VERSION.to_le_bytes());
    bytes.extend([0; 4]);
    for words in words.chunks(1 << 16) {
        context.check()?;
        bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }
    let checksum = crc32fast::hash(&bytes[ENVELOPE..]);
    bytes[ENVELOPE - 4..ENVELOPE].copy_from_slice(&checksum.to_le_bytes());
    Ok(bytes)
}

/// The message in sealed bytes, unless it is of another version.
pub fn unseal(bytes: &[u8], context: &Context) -> Result<Option<Vec<u64>>> {
    require(bytes.len() >= ENVELOPE && bytes.starts_with(MAGIC), "it is not from arsp")?;
    let (envelope, body) = bytes.split_at(ENVELOPE);
    if envelope[MAGIC.len()..ENVELOPE - 4] != VERSION.to_le_bytes() {
        return Ok(None);
    }
    let (words, rest) = body.as_chunks::<8>();
    let checksum = crc32fast::hash(body).to_le_bytes();
    require(rest.is_empty() && envelope.ends_with(&checksum), "its checksum is wrong")?;
    context.collect(words.iter().map(|&word| u64::from_le_bytes(word))).map(Some)
}

/// Builds a message, within the memory limit.
pub struct Writer<'a> {
    words: Vec<u64>,
    pub context: &'a Context<'a>,
}

impl<'a> Writer<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Writer { words: Vec::new(), context }
    }

    /// The message so far.
    pub fn message(&self) -> &[u64] {
        &self.words
    }

    pub fn clear(&mut self) {
        self.words.clear();
    }

    #[inline]
    pub fn word(&mut self, word: u64) -> Result<()> {
        self.context.push(&mut self.words, word)
    }

    #[inline]
    pub fn float(&mut self, value: f64) -> Result<()> {
        self.word(value.to_bits())
    }

    /// Appends words whose number the reader knows.
    #[inline]
    pub fn append(&mut self, words: &[u64]) -> Result<()> {
        self.context.grow(&mut self.words, words.len())?;
        words.iter().for_each(|&word| self.words.push(word));
        Ok(())
    }

    /// Appends floats whose number the reader knows.
    #[inline]
    pub fn floats(&mut self, values: &[f64]) -> Result<()> {
        self.context.grow(&mut self.words, values.len())?;
        values.iter().for_each(|value| self.words.push(value.to_bits()));
        Ok(())
    }

    /// Appends some words after their number.
    pub fn words(&mut self, words: &[u64]) -> Result<()> {
        self.word(words.len() as u64)?;
        self.append(words)
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.word(text.len() as u64)?;
        for piece in text.as_bytes().chunks(8) {
            let mut bytes = [0; 8];
            bytes[..piece.len()].copy_from_slice(piece);
            self.word(u64::from_le_bytes(bytes))?;
        }
        Ok(())
    }

    /// Appends the number of some items, and then each as `write` does. An `Option` is such a list too.
    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let mut items = items.into_iter();
        self.word(items.len() as u64)?;
        let ticker = self.context.ticker();
        items.try_for_each(|item| ticker.tick(16).and_then(|()| write(self, item)))
    }
}

/// Takes a message apart, in the order in which a [`Writer`] built it.
pub struct Reader<'m> {
    words: &'m [u64],
    pub context: &'m Context<'m>,
}

impl<'m> Reader<'m> {
    pub fn new(words: &'m [u64], context: &'m Context<'m>) -> Self {
        Reader { words, context }
    }

    pub fn is_at_end(&self) -> bool {
        self.words.is_empty()
    }

    /// Fails if anything is left.
    pub fn finish(self) -> Result<()> {
        require(self.is_at_end(), "it is too long")
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'m [u64]> {
        self.words.split_off(..count).ok_or_else(|| damaged("it is cut short"))
    }

    #[inline]
    pub fn word(&mut self) -> Result<u64> {
        Ok(self.take(1)?[0])
    }

    /// A number that is below `limit`.
    pub fn below(&mut self, limit: usize) -> Result<usize> {
        let number = self.word()?;
        require(number < limit as u64, "a number is out of range").map(|()| number as usize)
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.below(2)? == 1)
    }

    #[inline]
    pub fn float(&mut self) -> Result<f64> {
        self.word().map(f64::from_bits)
    }

    #[inline]
    pub fn floats(&mut self, count: usize) -> Result<&'m [f64]> {
        let floats = <[f64]>::ref_from_bytes(self.take(count)?.as_bytes());
        Ok(floats.expect("floats are laid out as words are"))
    }

    /// The number of the items that follow, each of which takes at least one word.
    pub fn count(&mut self) -> Result<usize> {
        self.below(self.words.len())
    }

    pub fn words(&mut self) -> Result<&'m [u64]> {
        let count = self.count()?;
        self.take(count)
    }

    pub fn text(&mut self) -> Result<String> {
        let length = self.below(8 * self.words.len())?;
        let words = self.take(length.div_ceil(8))?;
        let mut bytes = self.context.with_capacity(length)?;
        bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()).take(length));
        require(!bytes.contains(&0), "a text has a zero byte")?;
        String::from_utf8(bytes).map_err(|_| damaged("a text is not UTF-8"))
    }

    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count = self.count()?;
        let context = self.context;
        let mut items = context.with_capacity(count)?;
        let ticker = context.ticker();
        for _ in 0..count {
            ticker.tick(16)?;
            items.push(read(self)?);
        }
        Ok(items)
    }

    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.flag()?.then(|| read(self)).transpose()
    }
}
