//! Each object's mean attributes, as exact fractions, so that means tie when they should.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::collector::KeptObject;
use crate::data::{Instances, Row, RowBuffer, Weighting};
use crate::decimal::{Decimal, Sum, power_of_ten, quotient, rational, scaled};
use crate::{Context, Result, limits};

/// The longest denominator of a mean. Only scenarios with unlike totals make one grow.
const MOST_BITS: usize = 4 * limits::COEFFICIENT_BITS;

/// An exact sum of products of decimals, as digits by power of ten.
#[derive(Clone, Default)]
struct Total(Vec<(i32, i128)>);

impl Total {
    fn add_product(&mut self, a: Decimal, b: Decimal) {
        let exponent = a.exponent + b.exponent;
        let digits = i128::from(a.digits) * i128::from(b.digits);
        let same_power = self.0.iter_mut().rev().find(|(other, _)| *other == exponent);
        match same_power.and_then(|(_, sum)| Some((sum.checked_add(digits)?, sum))) {
            Some((new, sum)) => *sum = new,
            None => self.0.push((exponent, digits)),
        }
    }

    fn rational(&self) -> BigRational {
        let unit = self.0.iter().map(|&(exponent, _)| exponent).min().unwrap_or(0);
        let parts =
            self.0.iter().map(|&(exponent, digits)| power_of_ten(exponent.abs_diff(unit)) * digits);
        scaled(parts.sum::<BigInt>(), unit)
    }
}

/// The sums of those rows of an object whose weights have one divisor: of the weights, and then of
/// each weighted attribute.
struct Share {
    divisor: BigRational,
    sums: Vec<Total>,
}

const ONE: Decimal = Decimal { digits: 1, exponent: 0 };

/// Rows count by their probability, given that the object exists. An object of no weight has no mean.
pub(super) fn of(
    dims: usize,
    rows: &RowBuffer,
    objects: &[KeptObject],
    weighting: Weighting,
    context: &Context,
) -> Result<Instances> {
    let (mut order, starts) = rows.grouped(objects.len(), context)?;
    let mut means = Instances::with_capacity(dims, objects.len(), objects.len(), context)?;
    let ticker = context.ticker();
    for (object, span) in objects.iter().zip(starts.windows(2)) {
        let members = &mut order[span[0] as usize..span[1] as usize];
        ticker.tick(dims)?;
        if let [only] = members {
            let row = rows.get(*only as usize);
            if row.weight > 0.0 && !row.failed {
                means.push(row.values, 1.0, row.origin);
            }
        } else if let Some(exact) =
            mean(&shares(rows, members, dims, weighting, context)?, dims, context)?
        {
            let values: Vec<f64> =
                exact.iter().map(|mean| quotient(mean.numer(), mean.denom())).collect();
            means.push(&values, 1.0, 0);
            if values.iter().zip(&exact).any(|(&value, exact)| rational(value) != *exact) {
                means.refine_last(exact, context)?;
            }
        }
        means.close(object.number, 0.0);
    }
    Ok(means)
}

/// Sums one object's rows, scenario by scenario.
fn shares(
    rows: &RowBuffer,
    members: &mut [u32],
    dims: usize,
    weighting: Weighting,
    context: &Context,
) -> Result<Vec<Share>> {
    let row = |index: &u32| rows.get(*index as usize);
    context.sort_by(members, |a, b| row(a).scenario.cmp(&row(b).scenario))?;
    let mut shares = Vec::<Share>::new();
    let ticker = context.ticker();
    for together in members.chunk_by(|a, b| row(a).scenario == row(b).scenario) {
        let mut total = Sum::default();
        together.iter().for_each(|index| total.add(row(index).weight));
        // Within a single scenario the divisor cancels, and a row that is alone in one is certain.
        let is_scaled = together.len() < members.len()
            && weighting.mass(total).is_some_and(|mass| mass.is_scaled);
        let is_certain = is_scaled && together.len() == 1;
        let divisor = if is_scaled && !is_certain {
            exact_weight(together.iter().map(row))
        } else {
            BigRational::one()
        };
        ticker.tick(shares.len())?;
        let is_same = |share: &Share| {
            (share.divisor.numer(), share.divisor.denom()) == (divisor.numer(), divisor.denom())
        };
        let place = shares.iter().position(is_same).unwrap_or(shares.len());
        if place == shares.len() {
            limits::enforce("different totals of one object's weights", place + 1, MOST_BITS)?;
            context.push(&mut shares, Share { divisor, sums: vec![Total::default(); 1 + dims] })?;
        }
        for row in together.iter().map(row).filter(|row| !row.failed) {
            ticker.tick(64 * dims)?;
            let weight = if is_certain { ONE } else { Decimal::of(row.weight) };
            let values =
                std::iter::once(ONE).chain(row.values.iter().map(|&value| Decimal::of(value)));
            for (sum, value) in shares[place].sums.iter_mut().zip(values) {
                sum.add_product(weight, value);
            }
        }
    }
    Ok(shares)
}

fn exact_weight<'a>(rows: impl Iterator<Item = Row<'a>>) -> BigRational {
    let mut total = Total::default();
    for row in rows {
        total.add_product(Decimal::of(row.weight), ONE);
    }
    total.rational()
}

fn mean(shares: &[Share], dims: usize, context: &Context) -> Result<Option<Vec<BigRational>>> {
    let mut sums = vec![BigRational::zero(); 1 + dims];
    for share in shares {
        for (sum, total) in sums.iter_mut().zip(&share.sums) {
            context.check()?;
            let part = if share.divisor.is_one() {
                total.rational()
            } else {
                total.rational() / &share.divisor
            };
            *sum = if sum.is_zero() { part } else { &*sum + part };
            limits::enforce("bits in an exact mean", sum.denom().bits() as usize, MOST_BITS).map_err(|error| {
                error.hint("Its rows' weights have too many different totals among the scenarios. Round the weights.")
            })?;
        }
    }
    let weight = sums.remove(0);
    Ok((!weight.is_zero()).then(|| sums.into_iter().map(|sum| sum / &weight).collect()))
}
