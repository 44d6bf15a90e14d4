//! The bytes of a prepared structure. `docs/formats.md` describes them.

use zerocopy::little_endian::{F64, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::{Context, Error, Kind, Result};

const MAGIC: [u8; 8] = *b"arspprep";
const VERSION: u32 = 1;
/// A `bytea` holds just under 1 GB.
pub(super) const MOST_BYTES: usize = (1 << 30) - 64;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Envelope {
    magic: [u8; 8],
    version: U32,
    /// CRC-32 of all that follows.
    checksum: U32,
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Header {
    /// By attribute: 1 if higher is better.
    pub maximised: [u8; 2],
    /// 1 if `ranges` scale the attributes.
    pub scaled: u8,
    pub ranges: [[F64; 2]; 2],
    /// The number of items in each of the seven sections.
    pub counts: [U32; 7],
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Instance {
    pub object: U32,
    pub site: U32,
    pub existence: F64,
}

/// A point with its rivals. Its chance of being unbeaten is the product of its terms.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Site {
    pub point: U32,
    pub terms: U32,
}

/// `constant` plus one value from each of two lists of steps.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Term {
    pub constant: F64,
    /// Each list's value when none of its steps dominates.
    pub initial: [F64; 2],
    pub steps: [U32; 2],
}

/// The value of a list when this is its last point to dominate the site.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Step {
    pub point: U32,
    pub value: F64,
}

/// The sections, in their order.
pub(super) struct Sections<'a> {
    pub header: Header,
    pub key_lengths: &'a [U32],
    pub keys: &'a [u8],
    pub points: &'a [[F64; 2]],
    pub instances: &'a [Instance],
    pub sites: &'a [Site],
    pub terms: &'a [Term],
    pub steps: &'a [Step],
}

pub(super) fn damaged(problem: &str) -> Error {
    Kind::DamagedBytes
        .error(format!("invalid prepared structure: {problem}"))
        .hint("Pass the unchanged result of rskyline_prepare, or call it again.")
}

fn checksum(bytes: &[u8], context: &Context) -> Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    for chunk in bytes.chunks(1 << 22) {
        context.check()?;
        hasher.update(chunk);
    }
    Ok(hasher.finalize())
}

impl<'a> Sections<'a> {
    pub fn encode(mut self, context: &Context) -> Result<Vec<u8>> {
        let Sections { key_lengths, keys, points, instances, sites, terms, steps, .. } = self;
        let counts = [
            key_lengths.len(),
            keys.len(),
            points.len(),
            instances.len(),
            sites.len(),
            terms.len(),
            steps.len(),
        ];
        self.header.counts = counts.map(|count| U32::new(count as u32));
        let parts = [
            &[0; size_of::<Envelope>()],
            self.header.as_bytes(),
            key_lengths.as_bytes(),
            keys,
            points.as_bytes(),
            instances.as_bytes(),
            sites.as_bytes(),
            terms.as_bytes(),
            steps.as_bytes(),
        ];
        let size = parts.iter().map(|part| part.len()).sum();
        crate::limits::enforce("bytes in a prepared structure", size, MOST_BYTES)?;
        let mut bytes = context.with_capacity(size)?;
        for chunk in parts.iter().flat_map(|part| part.chunks(1 << 22)) {
            context.check()?;
            bytes.extend_from_slice(chunk);
        }
        let (head, body) = bytes.split_at_mut(size_of::<Envelope>());
        let envelope = Envelope {
            magic: MAGIC,
            version: VERSION.into(),
            checksum: checksum(body, context)?.into(),
        };
        head.copy_from_slice(envelope.as_bytes());
        Ok(bytes)
    }

    /// Checks the envelope and the sizes. The contents may still be forged.
    pub fn decode(bytes: &'a [u8], context: &Context) -> Result<Self> {
        let opened =
            Envelope::ref_from_prefix(bytes).ok().filter(|(envelope, _)| envelope.magic == MAGIC);
        let (envelope, body) =
            opened.ok_or_else(|| damaged("these bytes are not from rskyline_prepare"))?;
        if envelope.version != VERSION {
            return Err(damaged(&format!("format version {} is unknown", envelope.version)));
        }
        if envelope.checksum != checksum(body, context)? {
            return Err(damaged("the checksum does not match"));
        }
        Sections::split(body).ok_or_else(|| damaged("the sections have the wrong sizes"))
    }

    fn split(body: &'a [u8]) -> Option<Self> {
        fn take<'a, T: FromBytes + Immutable>(rest: &mut &'a [u8], count: U32) -> Option<&'a [T]> {
            let (items, after) =
                <[T]>::ref_from_prefix_with_elems(rest, count.get() as usize).ok()?;
            *rest = after;
            Some(items)
        }
        let (header, mut rest) = Header::read_from_prefix(body).ok()?;
        let sections = Sections {
            header,
            key_lengths: take(&mut rest, header.counts[0])?,
            keys: take(&mut rest, header.counts[1])?,
            points: take(&mut rest, header.counts[2])?,
            instances: take(&mut rest, header.counts[3])?,
            sites: take(&mut rest, header.counts[4])?,
            terms: take(&mut rest, header.counts[5])?,
            steps: take(&mut rest, header.counts[6])?,
        };
        rest.is_empty().then_some(sections)
    }
}
