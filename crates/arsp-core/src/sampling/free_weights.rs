//! Which weights can vary freely in a region, and how its equations tie the others to them.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::region::Vertex;
use crate::{Context, Result};

/// Weights that fix all the others throughout a region. With each comes the multiple of it that goes into every weight.
type FreeWeights = Vec<(usize, Vec<BigRational>)>;

/// The free weights whose rounding in a draw is magnified the least. `frame` spans the region.
pub(crate) fn free_weights(frame: &[Vertex], context: &Context) -> Result<FreeWeights> {
    let dims = frame[0].len();
    if frame.len() == dims {
        return Ok(all_free(dims));
    }
    let mut sizes = vec![BigRational::zero(); dims];
    for vertex in frame {
        let total: BigInt = vertex.iter().sum();
        for (size, weight) in sizes.iter_mut().zip(vertex) {
            context.check()?;
            *size = BigRational::new(weight.abs(), total.abs()).max(size.clone());
        }
    }
    // A drawn weight is rounded by a share of its own size. With this pivot, that is not magnified.
    let pivot_of = |row: &[BigRational]| {
        let used = (0..dims).filter(|&weight| !row[weight].is_zero());
        used.max_by_key(|&weight| row[weight].abs() / &sizes[weight])
    };
    reduced_echelon_form(frame, pivot_of, context)
}

/// The free weights that come earliest in an `order` of all the weights.
pub(crate) fn earliest_free_weights(
    frame: &[Vertex],
    order: &[usize],
    context: &Context,
) -> Result<FreeWeights> {
    if frame.len() == order.len() {
        return Ok(all_free(order.len()));
    }
    let pivot_of =
        |row: &[BigRational]| order.iter().copied().find(|&weight| !row[weight].is_zero());
    reduced_echelon_form(frame, pivot_of, context)
}

fn all_free(dims: usize) -> FreeWeights {
    let alone = |weight| {
        (0..dims).map(move |other| BigRational::from_integer(u8::from(other == weight).into()))
    };
    (0..dims).map(|weight| (weight, alone(weight).collect())).collect()
}

/// Its pivots and its rows. `pivot_of` picks one of a row's entries that are not 0.
fn reduced_echelon_form(
    frame: &[Vertex],
    pivot_of: impl Fn(&[BigRational]) -> Option<usize>,
    context: &Context,
) -> Result<FreeWeights> {
    let mut rows = FreeWeights::new();
    for vertex in frame {
        let mut row: Vec<BigRational> = vertex.iter().cloned().map(BigRational::from).collect();
        for (pivot, earlier) in &rows {
            eliminate(&mut row, *pivot, earlier, context)?;
        }
        let pivot = pivot_of(&row).expect("the frame's vertices are independent");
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
