//! Symmetric matrices, such as covariances. Each is stored as its lower triangle, row by row.

use crate::decimal::float_dot;

/// The numbers in a matrix of this size.
#[inline(always)]
pub fn len(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where an entry is stored. Its `column` is not above its `row`.
#[inline(always)]
pub fn place(row: usize, column: usize) -> usize {
    len(row) + column
}

/// Adds `weight` times the product of each two entries of `vector`.
#[inline(always)]
pub fn add_outer_product(matrix: &mut [f64], weight: f64, vector: &[f64]) {
    let mut rest = &mut matrix[..len(vector.len())];
    for (row, &entry) in vector.iter().enumerate() {
        let (sums, later) = rest.split_at_mut(row + 1);
        let factor = weight * entry;
        for (sum, other) in sums.iter_mut().zip(vector) {
            *sum += factor * other;
        }
        rest = later;
    }
}

/// The variance of a sum with these `coefficients`, if the matrix holds the covariances of its terms.
#[inline]
pub fn variance_of_sum(matrix: &[f64], coefficients: &[f64]) -> f64 {
    variance_and_rounding(matrix, coefficients).0.max(0.0)
}

/// The same, but it is 0 where the terms cancel so far that it may be nothing but rounding.
#[inline]
pub fn sure_variance_of_sum(matrix: &[f64], coefficients: &[f64]) -> f64 {
    let (variance, rounding) = variance_and_rounding(matrix, coefficients);
    if variance < rounding { 0.0 } else { variance }
}

/// Such a variance as it is computed, and the most that rounding may have hidden.
#[inline]
pub fn variance_and_rounding(matrix: &[f64], coefficients: &[f64]) -> (f64, f64) {
    let mut diagonal = 0.0;
    let mut others = 0.0;
    for (row, &coefficient) in coefficients.iter().enumerate() {
        let entries = &matrix[len(row)..][..=row];
        diagonal += coefficient * coefficient * entries[row];
        others += coefficient * float_dot(&entries[..row], coefficients);
    }
    (diagonal + 2.0 * others, 1e-13 * diagonal.abs())
}

/// Replaces covariances by their Cholesky factor. An entry that the earlier ones determine gets no noise
/// of its own.
pub fn factorise(matrix: &mut [f64], size: usize) {
    for row in 0..size {
        let (earlier, rest) = matrix.split_at_mut(len(row));
        let entries = &mut rest[..=row];
        for column in 0..row {
            let other = &earlier[len(column)..][..=column];
            let left = entries[column] - float_dot(&entries[..column], other);
            entries[column] = if other[column] > 0.0 { left / other[column] } else { 0.0 };
        }
        let left = entries[row] - float_dot(&entries[..row], entries);
        entries[row] = if left > 1e-13 * entries[row] { left.sqrt() } else { 0.0 };
    }
}
