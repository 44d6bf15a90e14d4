//! The kernels in plain Rust. These define what the others must compute.

use super::BLOCK;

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
