//! Reading and writing chains of pages.

use std::cell::RefCell;

use arsp_core::pages::{
    CAPACITY, Chain, Header, Meta, NONE, Occupancy, Page, PageMut, Place, Record, RecordKind, SIZE,
    State, damaged, frame,
};
use arsp_core::{Context, Result};
use zerocopy::IntoBytes;

use crate::pg::runtime::process;
use crate::pg::storage::buffers::{Bytes, Locked, Pages};

pub fn read_meta(pages: &Pages) -> Result<Meta> {
    Meta::read(pages.share(0)?.bytes())
}

pub fn read_state(pages: &Pages) -> Result<State> {
    State::read(pages.share(0)?.bytes())
}

/// Changes the state on the metapage, which the caller has locked.
pub fn write_state(
    pages: &Pages,
    meta: &mut Locked,
    change: impl FnOnce(&mut State),
) -> Result<()> {
    pages.change([meta], |[bytes]| Ok([edit_state(bytes, change)?]))
}

/// Marks the index as one that lacks rows, so that no call uses it until it is rebuilt.
pub fn abandon(pages: &Pages) -> Result<()> {
    pages.change([&mut pages.exclusive(0)?], |[bytes]| {
        Ok([Meta { is_abandoned: true, ..Meta::read(bytes)? }.write(bytes)?.length()])
    })
}

/// Changes the state in a copy of the metapage, and returns that page's length.
pub fn edit_state(bytes: &mut Bytes, change: impl FnOnce(&mut State)) -> Result<usize> {
    let mut meta = Meta::read(bytes)?;
    change(&mut meta.state);
    Ok(meta.write(bytes)?.length())
}

/// Whether a locked page is in no chain.
pub fn is_free(page: &Locked, occupancy: &Occupancy) -> bool {
    page.block != 0
        && (page.is_new()
            || Header::read(page.bytes(), page.block).is_ok_and(|header| occupancy.frees(&header)))
}

/// Writes a whole page over a locked one.
fn write(
    pages: &Pages,
    page: &mut Locked,
    (chain, stamp): (Chain, u64),
    records: &[u8],
    next: u32,
) -> Result<()> {
    let block = page.block;
    pages.overwrite(page, |bytes| {
        let mut page = PageMut::create(bytes, block, chain, stamp);
        page.append(records)?;
        page.link(next);
        Ok(page.length())
    })
}

/// Writes a page to a free block, and returns the block. Its stamp keeps others from taking it.
pub fn claim(
    pages: &Pages,
    occupancy: &Occupancy,
    identity: (Chain, u64),
    records: &[u8],
    next: u32,
) -> Result<u32> {
    let mut page = pages.allocate(|page| is_free(page, occupancy));
    write(pages, &mut page, identity, records, next)?;
    Ok(page.block)
}

/// Offers every page that is in no chain for reuse, and counts them. It reads the whole index.
pub fn sweep(pages: &Pages, occupancy: &Occupancy) -> Result<u32> {
    pages.recycle((1..pages.index.blocks()).map(|block| {
        process::vacuum_delay();
        Ok(is_free(&pages.share(block)?, occupancy).then_some(block))
    }))
}

/// Copies a stored key to the end of some aligned words.
pub fn append_key(stored: &[u8], words: &mut Vec<u64>, context: &Context) -> Result<()> {
    if !stored.len().is_multiple_of(8) {
        return Err(damaged("a key is cut short"));
    }
    let start = words.len();
    context.grow(words, stored.len() / 8)?;
    words.resize(start + stored.len() / 8, 0);
    words[start..].as_mut_bytes().copy_from_slice(stored);
    Ok(())
}

/// Writes a new chain that nobody reads until the metapage leads to it.
pub struct Writer<'a> {
    pages: &'a Pages<'a>,
    occupancy: &'a RefCell<Occupancy>,
    identity: (Chain, u64),
    first: u32,
    block: u32,
    count: u32,
    records: Vec<u8>,
}

impl<'a> Writer<'a> {
    /// `occupancy` must not count pages with this stamp as free.
    pub fn new(
        pages: &'a Pages,
        occupancy: &'a RefCell<Occupancy>,
        chain: Chain,
        stamp: u64,
    ) -> Self {
        Writer {
            pages,
            occupancy,
            identity: (chain, stamp),
            first: NONE,
            block: NONE,
            count: 0,
            records: Vec::new(),
        }
    }

    /// Appends a record of any length, and returns where it starts.
    #[inline]
    pub fn push(&mut self, whole: Record) -> Result<Place> {
        let mut start = None;
        for record in frame(whole) {
            if self.block == NONE || self.records.len() + record.size() > CAPACITY {
                process::vacuum_delay();
                let next = claim(self.pages, &self.occupancy.borrow(), self.identity, &[], NONE)?;
                self.count += 1;
                self.turn(next)?;
            }
            start.get_or_insert((self.block, self.records.len()));
            record.write(&mut self.records);
        }
        Ok(start.expect("a record has at least one frame"))
    }

    fn turn(&mut self, next: u32) -> Result<()> {
        match self.block {
            NONE => self.first = next,
            block => write(
                self.pages,
                &mut self.pages.exclusive(block)?,
                self.identity,
                &self.records,
                next,
            )?,
        }
        self.block = next;
        self.records.clear();
        Ok(())
    }

    /// The chain's first block, and its number of pages.
    pub fn finish(mut self) -> Result<(u32, u32)> {
        self.turn(NONE)?;
        Ok((self.first, self.count))
    }
}

/// A count of records that stands for all to the end of the chain.
pub const ALL: u64 = u64::MAX;

/// Where a record starts, and the stamp of that page.
#[derive(Clone, Copy)]
pub struct Position {
    pub place: Place,
    pub stamp: u64,
}

/// Follows chains of one kind, on a private copy of each page.
///
/// A page that VACUUM has reused since the caller read the metapage has the wrong stamp, and reads as
/// damage; the caller tells the two apart by reading the metapage again.
pub struct Reader<'a> {
    pages: &'a Pages<'a>,
    chain: Chain,
    /// In the log the stamp rises with each page, up to `last_stamp`.
    next: Position,
    last_stamp: u64,
    /// Pages read since the last jump; more than the file has means a cycle.
    steps: u32,
    copy: Option<Box<Bytes>>,
    loaded: Option<(u32, Header)>,
    /// How many times it has copied a page.
    pub pages_read: u64,
}

impl<'a> Reader<'a> {
    /// It has nothing to read until [`Reader::at`].
    pub fn new(pages: &'a Pages, chain: Chain) -> Self {
        Reader {
            pages,
            chain,
            next: Position { place: (NONE, 0), stamp: 0 },
            last_stamp: 0,
            steps: 0,
            copy: None,
            loaded: None,
            pages_read: 0,
        }
    }

    /// The log, as a state describes it.
    pub fn log(pages: &'a Pages, state: &State) -> Self {
        let next = Position { place: (state.log_head.get(), 0), stamp: state.head_serial.get() };
        Reader { next, last_stamp: state.tail_serial.get(), ..Reader::new(pages, Chain::Log) }
    }

    /// Goes to a place in the chain that has this stamp.
    pub fn at(&mut self, stamp: u64, place: Place) -> &mut Self {
        self.next = Position { place, stamp };
        self.last_stamp = stamp;
        self.steps = 0;
        self
    }

    /// What is left of the next page's records, and where that starts.
    pub fn next(&mut self) -> Result<Option<(Position, &[u8])>> {
        let position @ Position { place: (block, offset), stamp } = self.next;
        if stamp > self.last_stamp || (block == NONE && self.chain != Chain::Log) {
            return Ok(None);
        }
        let copy = self.copy.get_or_insert_with(|| Box::new([0; SIZE]));
        let header = match self.loaded.take() {
            Some((loaded, header)) if loaded == block && header.stamp == stamp => header,
            _ => {
                // Outside VACUUM, this only checks for interrupts.
                process::vacuum_delay();
                self.pages_read += 1;
                copy.copy_from_slice(self.pages.share(block)?.bytes());
                Page::open(copy, block)?.header
            }
        };
        self.steps += 1;
        if !header.is(self.chain)
            || header.stamp != stamp
            || self.steps > self.pages.known_blocks()
            || offset > header.used()
        {
            return Err(damaged(format!("block {block} is not the page that belongs there")));
        }
        self.loaded = Some((block, header));
        self.next = Position {
            place: (header.next.get(), 0),
            stamp: stamp.saturating_add(u64::from(self.chain == Chain::Log)),
        };
        Ok(Some((position, &copy[size_of::<Header>()..][offset..header.used()])))
    }

    /// Calls `visit` on the next `count` records, or [`ALL`], while it returns true. Long ones are put
    /// together again.
    #[inline]
    pub fn records(
        &mut self,
        count: u64,
        context: &Context,
        mut visit: impl FnMut(Position, Record) -> Result<bool>,
    ) -> Result<()> {
        let mut left = count;
        let mut parts = Vec::new();
        let mut start = self.next;
        while left > 0 {
            let Some((mut position, mut bytes)) = self.next()? else {
                return if count == ALL {
                    Ok(())
                } else {
                    Err(damaged("a chain of pages ends too soon"))
                };
            };
            while left > 0
                && let Some(mut record) = Record::next(&mut bytes)?
            {
                start = if parts.is_empty() { position } else { start };
                position.place.1 += record.size();
                if record.kind == RecordKind::Part || !parts.is_empty() {
                    context.extend(&mut parts, record.payload)?;
                    record.payload = &parts;
                }
                if record.kind != RecordKind::Part {
                    left = if visit(start, record)? { left - 1 } else { 0 };
                    parts.clear();
                }
            }
        }
        Ok(())
    }

    /// Appends the blocks from here to the end of the chain.
    pub fn list_blocks(&mut self, blocks: &mut Vec<u32>, context: &Context) -> Result<()> {
        while let Some((position, _)) = self.next()? {
            context.push(blocks, position.place.0)?;
        }
        Ok(())
    }
}
