//! The kernels in plain Rust. These define what the others must compute.

use super::mask::WORDS;
use super::{BLOCK, LANES, Mask};

pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

pub fn keep_below(ranks: &[[u32; BLOCK]], limits: [u32; 2], bits: &mut [[u64; 2]]) {
    for (block, words) in ranks.iter().zip(bits) {
        for (word, limit) in words.iter_mut().zip(limits) {
            *word &= block.iter().rev().fold(0, |bits, &rank| bits << 1 | u64::from(rank < limit));
        }
    }
}

pub fn compress(ranks: &[[u32; BLOCK]], bits: &[u64], output: &mut [u32]) {
    let mut count = 0;
    for (block, word) in ranks.iter().zip(bits) {
        for (lane, &rank) in block.iter().enumerate() {
            output[count] = rank;
            count += (word >> lane & 1) as usize;
        }
    }
}

pub fn count(masks: &[Mask]) -> [u8; LANES] {
    const NIBBLE_ONES: u64 = u64::MAX / 0xF;
    const LOW_NIBBLES: u64 = u64::MAX / 0xFF * 0xF;
    let mut bytes = [[0u64; WORDS]; 8];
    // Four-bit counters take half the instructions, and are emptied before they overflow.
    for masks in masks.chunks(15) {
        let mut nibbles = [[0u64; WORDS]; 4];
        for mask in masks {
            for (bit, counters) in nibbles.iter_mut().enumerate() {
                for (counter, word) in counters.iter_mut().zip(mask.0) {
                    *counter += word >> bit & NIBBLE_ONES;
                }
            }
        }
        for (bit, counters) in nibbles.iter().enumerate() {
            for (word, counter) in counters.iter().enumerate() {
                bytes[bit][word] += counter & LOW_NIBBLES;
                bytes[bit + 4][word] += counter >> 4 & LOW_NIBBLES;
            }
        }
    }
    zerocopy::transmute!(bytes.map(|words| words.map(u64::to_le)))
}
