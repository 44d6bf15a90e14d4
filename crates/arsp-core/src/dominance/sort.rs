//! Sorts row numbers by the 32-bit keys above them.
//!
//! The radix sorts in other crates cannot report a failed allocation, which here must be an error.

use crate::{Context, Result, parallel};

/// Fewer entries are sorted sooner by comparing them. More would not stay in the cache.
const FEWEST: usize = 1 << 11;
const MOST: usize = 1 << 17;

/// A key is three digits of so many bits.
const DIGIT: usize = 11;

/// Entries with equal keys end in any order.
pub(crate) fn by_key(entries: &mut [u64], context: &Context) -> Result<()> {
    match entries.len() {
        ..FEWEST => context.sort(entries),
        FEWEST..=MOST => by_digits(entries, context),
        _ => {
            let middle = entries.len() / 2;
            context.select_nth_by(entries, middle, u64::cmp)?;
            let (lower, upper) = entries.split_at_mut(middle);
            parallel::join(|| by_key(lower, context), || by_key(upper, context)).map(drop)
        }
    }
}

fn digit(entry: u64, place: usize) -> usize {
    (entry >> (32 + DIGIT * place)) as usize % (1 << DIGIT)
}

fn by_digits(entries: &mut [u64], context: &Context) -> Result<()> {
    context.check()?;
    let mut copy = context.with_capacity(entries.len())?;
    let mut counts = [[0u32; 1 << DIGIT]; 3];
    copy.extend_from_slice(entries);
    for &entry in &copy {
        (0..3).for_each(|place| counts[place][digit(entry, place)] += 1);
    }
    let (mut from, mut to) = (&mut copy[..], entries);
    for (place, next) in counts.iter_mut().enumerate() {
        let mut start = 0;
        for next in next.iter_mut() {
            (*next, start) = (start, start + *next);
        }
        for &entry in &*from {
            let next = &mut next[digit(entry, place)];
            to[*next as usize] = entry;
            *next += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn keys_end_in_order_and_no_entry_is_lost() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(3);
        for size in [0, FEWEST - 1, FEWEST, MOST, 2 * MOST + 3] {
            for highest in [5, u32::MAX] {
                let entry = |row| crate::dominance::pack(random.random_range(..=highest), row);
                let given: Vec<u64> = (0..size).map(entry).collect();
                let mut sorted = given.clone();
                by_key(&mut sorted, &Context::new(&crate::Standalone)).unwrap();
                assert!(sorted.is_sorted_by_key(|entry| entry >> 32));
                sorted.sort_by_key(|&entry| crate::dominance::row_of(entry));
                assert!(sorted == given);
            }
        }
    }
}
