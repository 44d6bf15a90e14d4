//! Which equations hold throughout a region.

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use crate::region::Vertex;
use crate::{Context, Result};

/// Ranks are found modulo this prime. One is too low only if the prime divides every minor that would show it.
const PRIME: u128 = (1 << 61) - 1;

/// As few of a region's vertices as span it.
pub(super) struct Span<'a> {
    pub vertices: &'a [Vertex],
    /// By attribute, its weight at each of those, modulo the prime.
    columns: Vec<Vec<u128>>,
}

impl<'a> Span<'a> {
    pub fn new(vertices: &'a [Vertex]) -> Span<'a> {
        let prime = BigInt::from(PRIME);
        let residue = |weight: &BigInt| (weight % &prime).to_u128().expect("no weight is negative");
        let column =
            |attribute| vertices.iter().map(|vertex| residue(&vertex[attribute])).collect();
        Span { vertices, columns: (0..vertices[0].len()).map(column).collect() }
    }

    /// Whether an attribute's weight is 0 throughout.
    pub fn is_zero(&self, attribute: usize) -> bool {
        self.vertices.iter().all(|vertex| vertex[attribute].is_zero())
    }

    /// For each attribute, whether its weight is a fixed multiple of this one's.
    pub fn tied_to(&self, attribute: usize, context: &Context) -> Result<Vec<bool>> {
        let is_tied =
            |other| Ok(self.rank(|each| each == attribute || each == other, context)? <= 1);
        (0..self.columns.len()).map(is_tied).collect()
    }

    /// The number of chosen weights, less that of the independent equations among just those.
    pub fn rank(&self, is_chosen: impl Fn(usize) -> bool, context: &Context) -> Result<usize> {
        let mut independent: Vec<(usize, Vec<u128>)> = Vec::new();
        for attribute in (0..self.columns.len()).filter(|&attribute| is_chosen(attribute)) {
            context.check()?;
            let mut column = self.columns[attribute].clone();
            for (pivot, earlier) in &independent {
                let (own, theirs) = (column[*pivot], earlier[*pivot]);
                for (entry, other) in column.iter_mut().zip(earlier) {
                    *entry = (*entry * theirs + (PRIME - other) * own) % PRIME;
                }
            }
            if let Some(pivot) = column.iter().position(|&entry| entry != 0) {
                independent.push((pivot, column));
            }
        }
        Ok(independent.len())
    }
}
