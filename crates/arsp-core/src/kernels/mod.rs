//! Vector kernels, chosen at run time. Each has a portable twin with the same results, bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
mod mask;
mod portable;

pub(crate) use lanes::{lanes_below, transpose};
pub(crate) use mask::{BYTES, LANES, Mask};

/// How many rows or vertices are scored at a time, in loops that the compiler vectorises.
pub const SCORE_LANES: usize = 16;
/// Kernels work on whole blocks of this many ranks, with one word of bits per block.
pub(crate) const BLOCK: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. Holding one is the proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(Level);

/// Calls the function of that name in the module for the kernel's instruction set.
macro_rules! dispatch {
    ($kernel:expr, $function:ident($($argument:expr),*)) => {
        match $kernel.0 {
            Level::Portable => portable::$function($($argument),*),
            // SAFETY: a `Kernel` of this level is made only after `avx2::detected()`.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::$function($($argument),*) },
            // SAFETY: a `Kernel` of this level is made only after `avx512::detected()`.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512::$function($($argument),*) },
        }
    };
}

impl Kernel {
    /// Every kernel that runs here, slowest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        let levels = [
            (Level::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx2, avx2::detected()),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx512, avx512::detected()),
        ];
        levels.into_iter().filter(|&(_, detected)| detected).map(|(level, _)| Kernel(level))
    }

    /// The fastest kernel that runs here.
    pub fn best() -> Kernel {
        Kernel::available().last().unwrap_or(Kernel(Level::Portable))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
        }
    }

    /// Runs `work`, compiled for this instruction set as far as it is marked `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn vectorised<T>(self, work: impl FnOnce() -> T) -> T {
        dispatch!(self, vectorised(work))
    }

    /// For each of the two limits, clears the bits of the ranks that are not below it.
    /// Ranks and limits are under 2^31.
    pub(crate) fn keep_below(
        self,
        ranks: &[[u32; BLOCK]],
        limits: [u32; 2],
        bits: &mut [[u64; 2]],
    ) {
        dispatch!(self, keep_below(ranks, limits, bits));
    }

    /// For each lane, how many of at most 255 masks have it set.
    #[inline(always)]
    pub(crate) fn count(self, masks: &[Mask]) -> [u8; LANES] {
        dispatch!(self, count(masks))
    }

    /// Copies the ranks whose bits are set to the front of `output`, which needs a block to spare.
    pub(crate) fn compress(self, ranks: &[[u32; BLOCK]], bits: &[u64], output: &mut [u32]) {
        dispatch!(self, compress(ranks, bits, output));
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_kernel_counts_the_lanes() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(2);
        for (length, share) in [(0, 0.5), (1, 0.5), (15, 1.0), (16, 0.9), (100, 0.3), (255, 1.0)] {
            let mut masks = vec![Mask::default(); length];
            let mut expected = [0; LANES];
            for mask in &mut masks {
                for lane in (0..LANES).filter(|_| random.random_bool(share)) {
                    mask.set(lane);
                    expected[lane] += 1;
                }
            }
            for kernel in Kernel::available() {
                assert_eq!(kernel.count(&masks), expected, "{}", kernel.name());
            }
        }
    }

    #[test]
    fn every_kernel_equals_the_portable_one() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for round in 0..300 {
            let highest = if round % 2 == 0 { 5 } else { i32::MAX as u32 };
            let ranks: Vec<[u32; BLOCK]> = (0..round % 7)
                .map(|_| std::array::from_fn(|_| random.random_range(0..highest)))
                .collect();
            let limits = [0, 1].map(|_| random.random_range(0..=highest));
            let start: Vec<[u64; 2]> = ranks.iter().map(|_| [u64::MAX, random.random()]).collect();
            let run = |kernel: Kernel| {
                let mut bits = start.clone();
                kernel.keep_below(&ranks, limits, &mut bits);
                let chosen: Vec<u64> = bits.iter().map(|pair| pair[0]).collect();
                let count = chosen.iter().map(|word| word.count_ones() as usize).sum();
                let mut output = vec![0; count + BLOCK];
                kernel.compress(&ranks, &chosen, &mut output);
                output.truncate(count);
                (bits, output)
            };
            let expected = run(Kernel(Level::Portable));
            let below = ranks.as_flattened().iter().copied().filter(|&rank| rank < limits[0]);
            assert_eq!(expected.1, below.collect::<Vec<_>>());
            for kernel in Kernel::available() {
                assert_eq!(run(kernel), expected, "{}", kernel.name());
            }
        }
    }
}
