//! One page of a chain: a checksummed header, then records.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::record::HEAD;
use super::{Record, Tid, damaged};
use crate::Result;

/// The bytes of an 8 kB block that follow PostgreSQL's own page header.
pub const SIZE: usize = 8192 - 24;
/// The bytes that a page has for records.
pub const CAPACITY: usize = SIZE - size_of::<Header>();
/// The block number that ends a chain.
pub const NONE: u32 = u32::MAX;

/// Where a record starts: a block, and an offset among that page's records.
pub type Place = (u32, usize);

/// What a page is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chain {
    Meta = 1,
    /// One summary per object, then a tree over those and a way to find them by key.
    Directory = 2,
    /// Rows, clustered by object.
    Rows = 3,
    /// Rows inserted since the others were clustered.
    Log = 4,
    /// The list of segments.
    Table = 5,
}

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    /// CRC-32 of the rest of the header, started from the block number.
    header_checksum: U32,
    /// CRC-32 of the records. Appending extends it, so damage is never papered over.
    checksum: U32,
    /// The serial number of a log page. Any other has the stamp of its run or its table.
    pub stamp: U64,
    pub next: U32,
    chain: U16,
    used: U16,
}

fn crc(initial: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(initial);
    hasher.update(bytes);
    hasher.finalize()
}

impl Header {
    /// The header of the page at `block`, if it is sound.
    pub fn read(bytes: &[u8; SIZE], block: u32) -> Result<Header> {
        let header = Header::read_from_prefix(bytes).ok().map(|(header, _)| header);
        let sound = |header: &Header| {
            header.header_checksum == header.expected_checksum(block) && header.used() <= CAPACITY
        };
        header.filter(sound).ok_or_else(|| damaged(format!("block {block} has a damaged header")))
    }

    fn expected_checksum(&self, block: u32) -> u32 {
        crc(block, &self.as_bytes()[4..])
    }

    pub fn is(&self, chain: Chain) -> bool {
        self.chain == chain as u16
    }

    /// The bytes taken by records.
    pub fn used(&self) -> usize {
        self.used.get().into()
    }
}

/// A page whose checksums are right.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub header: Header,
    pub body: &'a [u8],
}

impl<'a> Page<'a> {
    pub fn open(bytes: &'a [u8; SIZE], block: u32) -> Result<Self> {
        let header = Header::read(bytes, block)?;
        let body = &bytes[size_of::<Header>()..][..header.used()];
        if header.checksum != crc(0, body) {
            return Err(damaged(format!("block {block} does not match its checksum")));
        }
        Ok(Page { header, body })
    }
}

/// A page being changed. Its checksums are right after every method.
pub struct PageMut<'a> {
    bytes: &'a mut [u8; SIZE],
    block: u32,
    header: Header,
}

impl<'a> PageMut<'a> {
    /// Makes `bytes` an empty page.
    pub fn create(bytes: &'a mut [u8; SIZE], block: u32, chain: Chain, stamp: u64) -> Self {
        let header = Header {
            header_checksum: 0.into(),
            checksum: 0.into(),
            stamp: stamp.into(),
            next: NONE.into(),
            chain: (chain as u16).into(),
            used: 0.into(),
        };
        let mut page = PageMut { bytes, block, header };
        page.seal();
        page
    }

    pub fn open(bytes: &'a mut [u8; SIZE], block: u32) -> Result<Self> {
        Ok(PageMut { header: Header::read(bytes, block)?, bytes, block })
    }

    fn seal(&mut self) {
        self.header.header_checksum = self.header.expected_checksum(self.block).into();
        self.bytes[..size_of::<Header>()].copy_from_slice(self.header.as_bytes());
    }

    /// The bytes in use, header included.
    pub fn length(&self) -> usize {
        size_of::<Header>() + self.header.used()
    }

    /// Appends whole records.
    pub fn append(&mut self, records: &[u8]) -> Result<()> {
        let (start, block) = (self.length(), self.block);
        let room = self.bytes.get_mut(start..start + records.len());
        room.ok_or_else(|| damaged(format!("block {block} is overfull")))?.copy_from_slice(records);
        self.header.checksum = crc(self.header.checksum.get(), records).into();
        self.header.used += records.len() as u16;
        self.seal();
        Ok(())
    }

    pub fn link(&mut self, next: u32) {
        self.header.next = next.into();
        self.seal();
    }

    /// Overwrites the start of the payload of the record at `offset`. The page must have been checked.
    pub fn patch(&mut self, offset: usize, start: &[u8]) -> Result<()> {
        let body = &mut self.bytes[size_of::<Header>()..][..self.header.used()];
        let payload = body.get_mut(offset + HEAD..offset + HEAD + start.len());
        payload.ok_or_else(|| damaged("a record is cut short"))?.copy_from_slice(start);
        self.header.checksum = crc(0, body).into();
        self.seal();
        Ok(())
    }

    /// Clears the TIDs of the records that start at `offsets`. The page must have been checked.
    pub fn forget(&mut self, offsets: &[usize]) {
        let body = &mut self.bytes[size_of::<Header>()..][..self.header.used()];
        for &offset in offsets.iter() {
            Record::set_tid(&mut body[offset..], Tid::NONE);
        }
        self.header.checksum = crc(0, body).into();
        self.seal();
    }
}
