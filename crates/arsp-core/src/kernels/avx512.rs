//! The kernels for AVX-512: sixteen ranks to an instruction.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::BLOCK;
/// A mask is 256 bits, so wider registers add nothing here.
pub use super::avx2::count;

pub fn detected() -> bool {
    super::avx2::detected()
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,popcnt")]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,popcnt")]
pub fn keep_below(ranks: &[[u32; BLOCK]], limits: [u32; 2], bits: &mut [[u64; 2]]) {
    for (block, words) in ranks.iter().zip(bits) {
        for (word, limit) in words.iter_mut().zip(limits) {
            let limit = _mm512_set1_epi32(limit as i32);
            let mut below = 0;
            for (part, lanes) in block.as_chunks::<16>().0.iter().enumerate() {
                below |=
                    u64::from(_mm512_cmplt_epu32_mask(transmute!(*lanes), limit)) << (16 * part);
            }
            *word &= below;
        }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,popcnt")]
pub fn compress(ranks: &[[u32; BLOCK]], bits: &[u64], output: &mut [u32]) {
    let mut count = 0;
    for (block, word) in ranks.iter().zip(bits) {
        for (part, lanes) in block.as_chunks::<16>().0.iter().enumerate() {
            let mask = (word >> (16 * part)) as u16;
            // Compressing in a register and storing whole is far faster on AMD than a compressing store.
            let packed: [u32; 16] =
                transmute!(_mm512_maskz_compress_epi32(mask, transmute!(*lanes)));
            output[count..count + 16].copy_from_slice(&packed);
            count += mask.count_ones() as usize;
        }
    }
}
