//! The kernels for AVX2: eight ranks to an instruction.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::{BLOCK, LANES, Mask};

pub fn detected() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
}

#[target_feature(enable = "avx2,popcnt")]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[target_feature(enable = "avx2,popcnt")]
pub fn keep_below(ranks: &[[u32; BLOCK]], limits: [u32; 2], bits: &mut [[u64; 2]]) {
    for (block, words) in ranks.iter().zip(bits) {
        for (word, limit) in words.iter_mut().zip(limits) {
            let limit = _mm256_set1_epi32(limit as i32);
            let mut below = 0;
            for (half, lanes) in block.as_chunks::<32>().0.iter().enumerate() {
                let parts: [__m256i; 4] = transmute!(*lanes);
                let less = |part: usize| _mm256_cmpgt_epi32(limit, parts[part]);
                // Packing gives a byte for each rank, but interleaves them in fours.
                let bytes = _mm256_packs_epi16(
                    _mm256_packs_epi32(less(0), less(1)),
                    _mm256_packs_epi32(less(2), less(3)),
                );
                let in_order =
                    _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
                below |= u64::from(_mm256_movemask_epi8(in_order) as u32) << (32 * half);
            }
            *word &= below;
        }
    }
}

/// For each byte, the positions of its set bits.
static POSITIONS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0usize;
    while byte < 256 {
        let (mut rest, mut count) = (byte, 0);
        while rest != 0 {
            table[byte][count] = rest.trailing_zeros();
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        byte += 1;
    }
    table
};

#[target_feature(enable = "avx2,popcnt")]
pub fn compress(ranks: &[[u32; BLOCK]], bits: &[u64], output: &mut [u32]) {
    let mut count = 0;
    for (block, word) in ranks.iter().zip(bits) {
        if *word == 0 {
            continue;
        }
        let output = &mut output[count..count + BLOCK];
        for (part, lanes) in block.as_chunks::<8>().0.iter().enumerate() {
            let positions = transmute!(POSITIONS[usize::from((word >> (8 * part)) as u8)]);
            let packed: [u32; 8] =
                transmute!(_mm256_permutevar8x32_epi32(transmute!(*lanes), positions));
            let before = (word & ((1 << (8 * part)) - 1)).count_ones() as usize;
            output[before..before + 8].copy_from_slice(&packed);
        }
        count += word.count_ones() as usize;
    }
}

#[inline]
#[target_feature(enable = "avx2,popcnt")]
pub fn count(masks: &[Mask]) -> [u8; LANES] {
    let ones = _mm256_set1_epi8(0x11);
    let low_nibbles = _mm256_set1_epi8(0x0F);
    let mut bytes = [_mm256_setzero_si256(); 8];
    for masks in masks.chunks(15) {
        let mut nibbles = [_mm256_setzero_si256(); 4];
        for mask in masks {
            let mut bits: __m256i = transmute!(mask.0);
            for counter in &mut nibbles {
                *counter = _mm256_add_epi8(*counter, _mm256_and_si256(bits, ones));
                bits = _mm256_srli_epi64::<1>(bits);
            }
        }
        for (bit, counter) in nibbles.into_iter().enumerate() {
            bytes[bit] = _mm256_add_epi8(bytes[bit], _mm256_and_si256(counter, low_nibbles));
            bytes[bit + 4] = _mm256_add_epi8(
                bytes[bit + 4],
                _mm256_and_si256(_mm256_srli_epi64::<4>(counter), low_nibbles),
            );
        }
    }
    transmute!(bytes)
}
