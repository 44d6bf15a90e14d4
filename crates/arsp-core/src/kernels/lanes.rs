//! Small loops over lanes, in a form that the compiler vectorises.

use super::SCORE_LANES;

/// Gives each of at most [`SCORE_LANES`] rows a lane, in one column for each attribute. The other lanes keep
/// what they had.
#[inline(always)]
pub(crate) fn transpose<'r>(
    rows: impl Iterator<Item = &'r [f64]>,
    columns: &mut [[f64; SCORE_LANES]],
) {
    for (lane, row) in (0..SCORE_LANES).zip(rows) {
        for (column, &value) in columns.iter_mut().zip(row) {
            column[lane] = value;
        }
    }
}

/// The lanes in which `a` is less than `b`, as bits.
#[inline(always)]
pub(crate) fn lanes_below<const N: usize>(a: &[f64; N], b: &[f64; N]) -> u32 {
    let mut bits = 0;
    for lane in 0..N {
        bits |= u32::from(a[lane] < b[lane]) << lane;
    }
    bits
}
