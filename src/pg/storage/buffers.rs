//! An index's pages: locking, allocation and WAL.
//!
//! A page is only ever changed through generic WAL, on a copy that replaces it when the change is
//! logged. So an error at any point leaves it as it was.

use arsp_core::Result;
use arsp_core::pages::{SIZE, damaged};
use pgrx::pg_sys;

use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::errors;

/// Where our bytes start, after PostgreSQL's page header.
const START: usize = size_of::<pg_sys::PageHeaderData>();
const _: () = assert!(START + SIZE == pg_sys::BLCKSZ as usize, "arsp needs 8 kB blocks");
const NEW: u32 = pg_sys::InvalidBlockNumber;

pub type Bytes = [u8; SIZE];
type Edit<'a, const N: usize> = Box<dyn FnOnce([&mut Bytes; N]) -> Result<[usize; N]> + 'a>;

/// The pages of one index.
pub struct Pages<'a> {
    pub index: &'a Relation,
    strategy: pg_sys::BufferAccessStrategy,
    /// A length that the file is known to have reached.
    known: std::cell::Cell<u32>,
}

/// A pinned and locked page.
pub struct Locked {
    buffer: pg_sys::Buffer,
    pub block: u32,
    exclusive: bool,
}

impl Locked {
    pub fn bytes(&self) -> &Bytes {
        // SAFETY: the pin keeps the page in place, and the lock keeps others from changing it.
        unsafe { &*pg_sys::BufferGetPage(self.buffer).add(START).cast() }
    }

    /// Whether the page has never been written.
    pub fn is_new(&self) -> bool {
        // SAFETY: the page is pinned and locked.
        unsafe { pg_sys::PageIsNew(pg_sys::BufferGetPage(self.buffer)) }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // SAFETY: this is the pin and the lock that were taken for it.
        crate::pg::unless_unwinding(|| unsafe { pg_sys::UnlockReleaseBuffer(self.buffer) });
    }
}

/// The advice for any damage.
pub fn reindex_hint(index: &Relation) -> String {
    format!("Run REINDEX INDEX {}. The table itself is not affected.", index.display_name())
}

impl<'a> Pages<'a> {
    pub fn new(index: &'a Relation) -> Self {
        // SAFETY: the null strategy is the default one.
        unsafe { Pages::with_strategy(index, std::ptr::null_mut()) }
    }

    /// # Safety
    /// `strategy` is null or outlives the result.
    pub(in crate::pg) unsafe fn with_strategy(
        index: &'a Relation,
        strategy: pg_sys::BufferAccessStrategy,
    ) -> Self {
        Pages { index, strategy, known: 0.into() }
    }

    /// Trusts that the file has so many blocks, which saves a system call to find out.
    pub fn assume_blocks(&self, blocks: u32) {
        self.known.set(self.known.get().max(blocks));
    }

    pub fn known_blocks(&self) -> u32 {
        self.known.get()
    }

    fn exists(&self, block: u32) -> bool {
        if block >= self.known.get() {
            self.known.set(self.index.blocks());
        }
        block < self.known.get()
    }

    fn pin(&self, fork: pg_sys::ForkNumber::Type, block: u32) -> pg_sys::Buffer {
        // SAFETY: the index is open and has storage.
        let read = || unsafe {
            pg_sys::ReadBufferExtended(
                self.index.raw,
                fork,
                block,
                pg_sys::ReadBufferMode::RBM_NORMAL,
                self.strategy,
            )
        };
        // The server's own checks may refuse the page first. That error goes on, with the remedy added.
        errors::rewording(read, |error| {
            let message =
                || format!("index \"{}\" is damaged: {}", self.index.name(), error.message());
            let hint = "Run REINDEX on it. The table itself is not affected.";
            error.has_sqlstate(b"XX001").then(|| damaged(message()).hint(hint))
        })
    }

    fn lock_pinned(buffer: pg_sys::Buffer, exclusive: bool) -> Locked {
        let mode =
            if exclusive { pg_sys::BUFFER_LOCK_EXCLUSIVE } else { pg_sys::BUFFER_LOCK_SHARE };
        // SAFETY: the buffer is pinned. Callers lock the metapage first, and no page twice.
        unsafe {
            pg_sys::LockBuffer(buffer, mode as i32);
            Locked { buffer, block: pg_sys::BufferGetBlockNumber(buffer), exclusive }
        }
    }

    fn lock(&self, block: u32, exclusive: bool) -> Result<Locked> {
        if !self.exists(block) {
            return Err(damaged(format!("block {block} is missing")));
        }
        Ok(Pages::lock_pinned(self.pin(pg_sys::ForkNumber::MAIN_FORKNUM, block), exclusive))
    }

    pub fn share(&self, block: u32) -> Result<Locked> {
        self.lock(block, false)
    }

    pub fn exclusive(&self, block: u32) -> Result<Locked> {
        self.lock(block, true)
    }

    /// A page that nothing uses: one from the free space map that `is_free` accepts, or a new one.
    /// The map is not logged, so it is only ever a hint.
    pub fn allocate(&self, is_free: impl Fn(&Locked) -> bool) -> Locked {
        let index = self.index.raw;
        let main = pg_sys::ForkNumber::MAIN_FORKNUM;
        loop {
            // SAFETY: the index is open. Not waiting for a recycled page's lock rules out a deadlock
            // with the pages that the caller holds. Only the extension lock's holder adds a page.
            let page = unsafe {
                match pg_sys::GetFreeIndexPage(index) {
                    NEW => {
                        pg_sys::LockRelationForExtension(index, pg_sys::ExclusiveLock as i32);
                        let page = Pages::lock_pinned(self.pin(main, NEW), true);
                        pg_sys::UnlockRelationForExtension(index, pg_sys::ExclusiveLock as i32);
                        page
                    }
                    block if self.exists(block) => {
                        let buffer = self.pin(main, block);
                        if !pg_sys::ConditionalLockBuffer(buffer) {
                            pg_sys::ReleaseBuffer(buffer);
                            continue;
                        }
                        Locked { buffer, block, exclusive: true }
                    }
                    _ => continue,
                }
            };
            if page.is_new() || is_free(&page) {
                return page;
            }
        }
    }

    /// Offers pages to [`Pages::allocate`].
    pub fn recycle(&self, blocks: impl Iterator<Item = Result<Option<u32>>>) -> Result<u32> {
        let mut count = 0;
        for block in blocks {
            if let Some(block) = block? {
                // SAFETY: the index is open.
                unsafe { pg_sys::RecordFreeIndexPage(self.index.raw, block) };
                count += 1;
            }
        }
        // SAFETY: the index is open.
        unsafe { pg_sys::IndexFreeSpaceMapVacuum(self.index.raw) };
        Ok(count)
    }

    /// Whether the free space map offers any page.
    pub fn has_free(&self) -> bool {
        // SAFETY: the index is open. The page is offered again at once.
        unsafe {
            let block = pg_sys::GetFreeIndexPage(self.index.raw);
            if block != NEW {
                pg_sys::RecordFreeIndexPage(self.index.raw, block);
            }
            block != NEW
        }
    }

    /// Changes pages atomically. `edit` returns how many bytes of each are in use.
    pub fn change<const N: usize>(
        &self,
        pages: [&mut Locked; N],
        edit: impl FnOnce([&mut Bytes; N]) -> Result<[usize; N]>,
    ) -> Result<()> {
        self.log(pages, false, Box::new(edit))
    }

    /// Writes a page afresh.
    pub fn overwrite(
        &self,
        page: &mut Locked,
        write: impl FnOnce(&mut Bytes) -> Result<usize>,
    ) -> Result<()> {
        self.log([page], true, Box::new(|[bytes]| Ok([write(bytes)?])))
    }

    fn log<const N: usize>(
        &self,
        pages: [&mut Locked; N],
        afresh: bool,
        edit: Edit<N>,
    ) -> Result<()> {
        let distinct = |(index, page): (usize, &&mut Locked)| {
            pages[..index].iter().all(|other| other.block != page.block)
        };
        assert!(pages.iter().all(|page| page.exclusive) && pages.iter().enumerate().all(distinct));
        let flags = if afresh { pg_sys::GENERIC_XLOG_FULL_IMAGE as i32 } else { 0 };
        // SAFETY: the buffers are distinct and exclusively locked, and each copy is a whole block
        // that lives until the record is finished or aborted.
        unsafe {
            let record = pg_sys::GenericXLogStart(self.index.raw);
            let copies =
                pages.map(|page| pg_sys::GenericXLogRegisterBuffer(record, page.buffer, flags));
            if afresh {
                for &copy in copies.iter() {
                    pg_sys::PageInit(copy, START + SIZE, 0);
                }
            }
            let lengths = edit(copies.map(|copy| &mut *copy.add(START).cast()))
                .inspect_err(|_| pg_sys::GenericXLogAbort(record))?;
            for (copy, length) in copies.into_iter().zip(lengths) {
                set_length(copy, length);
            }
            pg_sys::GenericXLogFinish(record);
        }
        Ok(())
    }

    /// Appends a page to the init fork, which replaces an unlogged index after a crash. It is logged
    /// even so, for recovery and for standbys.
    pub fn append_to_init_fork(&self, bytes: &Bytes, length: usize) {
        let page = Pages::lock_pinned(self.pin(pg_sys::ForkNumber::INIT_FORKNUM, NEW), true);
        // SAFETY: the buffer is exclusively locked, and is changed and logged in one critical section.
        unsafe {
            let contents = pg_sys::BufferGetPage(page.buffer);
            pg_sys::CritSectionCount += 1;
            pg_sys::PageInit(contents, START + SIZE, 0);
            contents.add(START).cast::<Bytes>().copy_from_nonoverlapping(bytes, 1);
            set_length(contents, length);
            pg_sys::MarkBufferDirty(page.buffer);
            pg_sys::log_newpage_buffer(page.buffer, true);
            pg_sys::CritSectionCount -= 1;
        }
    }
}

/// Marks the rest of the page as the hole that WAL leaves out.
///
/// # Safety
/// `page` is a whole block that the caller may change.
unsafe fn set_length(page: pg_sys::Page, length: usize) {
    // SAFETY: a block starts with this header.
    let header = unsafe { &mut *page.cast::<pg_sys::PageHeaderData>() };
    header.pd_lower = (START + length.min(SIZE)) as u16;
    header.pd_upper = (START + SIZE) as u16;
}
