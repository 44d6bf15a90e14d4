//! One bit for each target of a leaf.

pub const WORDS: usize = 4;
pub const BYTES: usize = 8 * WORDS;
pub const LANES: usize = 8 * BYTES;

/// Lane `l` is bit `l / BYTES` of byte `l % BYTES`, so one shift lines up a byte per lane.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Mask(pub [u64; WORDS]);

impl Mask {
    /// A lane's bit, and its byte.
    #[inline(always)]
    pub fn place(lane: usize) -> (usize, usize) {
        (lane / BYTES, lane % BYTES)
    }

    /// How many lanes are set.
    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize) {
        let (bit, byte) = Mask::place(lane);
        // Touching every word keeps a mask in a register, where a store to just one of them would stall.
        for (place, word) in self.0.iter_mut().enumerate() {
            *word |= u64::from(place == byte / 8) << (8 * (byte % 8) + bit);
        }
    }

    #[inline(always)]
    pub fn or(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}
