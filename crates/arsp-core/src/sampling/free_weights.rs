//! Which weights can vary freely in a region, and how its equations tie the others to them.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::region::Vertex;
use crate::{Context, Result};

/// Weights that fix all the others throughout the region. With each comes the multiple of it that goes
/// into every weight. These are the pivots and the rows of the frame's reduced echelon form.
pub(crate) fn free_weights(
    frame: &[Vertex],
    context: &Context,
) -> Result<Vec<(usize, Vec<BigRational>)>> {
    let dims = frame[0].len();
    if frame.len() == dims {
        let alone = |weight| {
            (0..dims).map(move |other| BigRational::from_integer(u8::from(other == weight).into()))
        };
        return Ok((0..dims).map(|weight| (weight, alone(weight).collect())).collect());
    }
    let totals: Vec<BigInt> = frame.iter().map(|vertex| vertex.iter().sum()).collect();
    let mut sizes = vec![BigRational::zero(); dims];
    for (vertex, total) in frame.iter().zip(totals) {
        for (size, weight) in sizes.iter_mut().zip(vertex) {
            context.check()?;
            *size = BigRational::new(weight.abs(), total.abs()).max(size.clone());
        }
    }
    let mut rows: Vec<(usize, Vec<BigRational>)> = Vec::new();
    for vertex in frame {
        let mut row: Vec<BigRational> = vertex.iter().cloned().map(BigRational::from).collect();
        for (pivot, earlier) in &rows {
            eliminate(&mut row, *pivot, earlier, context)?;
        }
        // A drawn weight is rounded by a share of its own size. With this pivot, that is not magnified.
        let share = |&weight: &usize| row[weight].abs() / &sizes[weight];
        let used = (0..dims).filter(|&weight| !row[weight].is_zero());
        let pivot = used.max_by_key(share).expect("the frame's vertices are independent");
        let divisor = row[pivot].clone();
        row.iter_mut().for_each(|multiple| *multiple /= &divisor);
        for (_, earlier) in &mut rows {
            eliminate(earlier, pivot, &row, context)?;
        }
        rows.push((pivot, row));
    }
    Ok(rows)
}

/// Makes `row` 0 at the pivot, by taking away a multiple of `other`, which is 1 there.
fn eliminate(
    row: &mut [BigRational],
    pivot: usize,
    other: &[BigRational],
    context: &Context,
) -> Result<()> {
    let multiple = row[pivot].clone();
    for (entry, other) in row.iter_mut().zip(other).filter(|(_, other)| !other.is_zero()) {
        context.check()?;
        *entry -= &multiple * other;
    }
    Ok(())
}
