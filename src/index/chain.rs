//! Reading and writing chains of pages.

use arsp_core::pages::{
    CAPACITY, Chain, Header, Meta, NONE, Page, PageMut, Record, RecordKind, SIZE, State, damaged,
    frame,
};
use arsp_core::{Context, Result};

use crate::pg::buffers::{Bytes, Locked, Pages};
use crate::pg::process;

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

/// Changes the state in a copy of the metapage, and returns that page's length.
pub fn edit_state(bytes: &mut Bytes, change: impl FnOnce(&mut State)) -> Result<usize> {
    let mut meta = Meta::read(bytes)?;
    change(&mut meta.state);
    Ok(meta.write(bytes)?.length())
}

/// Whether a locked page is in no chain.
pub fn is_free(page: &Locked, state: &State) -> bool {
    page.block != 0
        && (page.is_new()
            || Header::read(page.bytes(), page.block).is_ok_and(|header| state.frees(&header)))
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
    state: &State,
    identity: (Chain, u64),
    records: &[u8],
    next: u32,
) -> Result<u32> {
    let mut page = pages.allocate(|page| is_free(page, state));
    write(pages, &mut page, identity, records, next)?;
    Ok(page.block)
}

/// Writes a new chain that nobody reads until the metapage points to it.
pub struct Writer<'a> {
    pages: &'a Pages<'a>,
    state: State,
    identity: (Chain, u64),
    first: u32,
    block: u32,
    records: Vec<u8>,
}

impl<'a> Writer<'a> {
    /// Pages are stamped with the state's newest generation.
    pub fn new(pages: &'a Pages, state: State, chain: Chain) -> Self {
        Writer {
            pages,
            state,
            identity: (chain, state.newest.get()),
            first: NONE,
            block: NONE,
            records: Vec::new(),
        }
    }

    /// Appends a record of any length, and returns where its last part starts.
    #[inline]
    pub fn push(&mut self, whole: Record) -> Result<(u32, usize)> {
        let mut offset = 0;
        for record in frame(whole) {
            if self.block == NONE || self.records.len() + record.size() > CAPACITY {
                process::vacuum_delay();
                self.turn(claim(self.pages, &self.state, self.identity, &[], NONE)?)?;
            }
            offset = self.records.len();
            record.write(&mut self.records);
        }
        Ok((self.block, offset))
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

    /// The chain's first block.
    pub fn finish(mut self) -> Result<u32> {
        self.turn(NONE)?;
        Ok(self.first)
    }
}

/// Follows one chain as a [`State`] describes it, on a private copy of each page.
///
/// A page that VACUUM has reused since that state has the wrong stamp, and reads as damage; the
/// caller tells the two apart by reading the state again.
pub struct Reader<'a> {
    pages: &'a Pages<'a>,
    chain: Chain,
    next: u32,
    /// The stamp of the next page. In the log it rises with each page, up to `last_stamp`.
    stamp: u64,
    last_stamp: u64,
    /// Pages read since the last jump; more than the file has means a cycle.
    steps: u32,
    copy: Box<Bytes>,
    loaded: Option<(u32, Header)>,
}

impl<'a> Reader<'a> {
    pub fn new(pages: &'a Pages, state: &State, chain: Chain) -> Self {
        let (next, stamp, last_stamp) = match chain {
            Chain::Log => (state.log_head, state.head_serial, state.tail_serial),
            Chain::Rows => (state.rows, state.generation, state.generation),
            _ => (state.directory, state.generation, state.generation),
        };
        let (next, stamp, last_stamp) = (next.get(), stamp.get(), last_stamp.get());
        Reader {
            pages,
            chain,
            next,
            stamp,
            last_stamp,
            steps: 0,
            copy: Box::new([0; SIZE]),
            loaded: None,
        }
    }

    /// Makes `block` the next page, in the chain of rows.
    pub fn jump(&mut self, block: u32) {
        (self.next, self.steps) = (block, 0);
    }

    /// The next page's block number and records.
    pub fn next(&mut self) -> Result<Option<(u32, &[u8])>> {
        let block = self.next;
        if self.stamp > self.last_stamp || (block == NONE && self.chain != Chain::Log) {
            return Ok(None);
        }
        let header = match self.loaded.take() {
            Some((loaded, header)) if loaded == block => header,
            _ => {
                process::check_for_interrupts();
                *self.copy = *self.pages.share(block)?.bytes();
                Page::open(&self.copy, block)?.header
            }
        };
        self.steps += 1;
        if !header.is(self.chain)
            || header.stamp != self.stamp
            || self.steps > self.pages.known_blocks()
        {
            return Err(damaged(format!("block {block} is not the page that belongs there")));
        }
        (self.loaded, self.next) = (Some((block, header)), header.next.get());
        self.stamp = self.stamp.saturating_add(u64::from(self.chain == Chain::Log));
        Ok(Some((block, &self.copy[size_of::<Header>()..][..header.used()])))
    }

    /// Calls `visit` on every record to the end of the chain, with long ones put together again.
    /// `pause` runs between pages.
    pub fn records(
        mut self,
        context: &Context,
        pause: impl Fn() -> Result<()>,
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        let mut parts = Vec::new();
        while let Some((_, mut bytes)) = self.next()? {
            while let Some(record) = Record::next(&mut bytes)? {
                if record.kind == RecordKind::Part {
                    context.extend(&mut parts, record.payload)?;
                } else if parts.is_empty() {
                    visit(record)?;
                } else {
                    context.extend(&mut parts, record.payload)?;
                    visit(Record { payload: &parts, ..record })?;
                    parts.clear();
                }
            }
            pause()?;
        }
        Ok(())
    }

    /// Calls `visit` on the `count` clustered rows that begin at `start`, while it returns true.
    pub fn rows(
        &mut self,
        (block, mut offset): (u32, usize),
        mut count: u64,
        mut visit: impl FnMut(Record) -> Result<bool>,
    ) -> Result<()> {
        let missing = || damaged("an object's rows are missing");
        self.jump(block);
        while count > 0 {
            let (_, bytes) = self.next()?.ok_or_else(missing)?;
            let mut bytes = bytes.get(std::mem::take(&mut offset)..).ok_or_else(missing)?;
            while count > 0
                && let Some(record) = Record::next(&mut bytes)?
            {
                count -= 1;
                if !visit(record)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
