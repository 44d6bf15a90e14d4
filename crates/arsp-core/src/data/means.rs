//! Each object's mean attributes, as exact fractions, so that means tie when they should.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use super::collector::Account;
use super::{Instances, RowBuffer};
use crate::decimal::{Decimal, rational, scaled};
use crate::preference::quotient;
use crate::{Context, Result};

/// An exact sum of decimals.
#[derive(Clone, Default)]
struct Total {
    digits: BigInt,
    exponent: i32,
}

impl Total {
    fn add_product(&mut self, a: Decimal, b: Decimal) {
        let exponent = a.exponent + b.exponent;
        let shift = |places: i32| Decimal { digits: 1, exponent: places }.in_units(0);
        if exponent < self.exponent {
            self.digits *= shift(self.exponent - exponent);
            self.exponent = exponent;
        }
        self.digits +=
            shift(exponent - self.exponent) * (i128::from(a.digits) * i128::from(b.digits));
    }

    fn rational(self) -> BigRational {
        scaled(self.digits, self.exponent)
    }
}

/// Rows count by their weight, given that the object exists. An object of no weight has no mean.
pub(super) fn of(
    dims: usize,
    rows: &RowBuffer,
    accounts: &[Account],
    context: &Context,
) -> Result<Instances> {
    let (order, starts) = rows.grouped(accounts.len(), context)?;
    let mut means = Instances::with_capacity(dims, accounts.len(), accounts.len(), context)?;
    let ticker = context.ticker();
    for (account, span) in accounts.iter().zip(starts.windows(2)) {
        let members = &order[span[0] as usize..span[1] as usize];
        if let [only] = members {
            let row = rows.get(*only as usize);
            ticker.tick(dims)?;
            if row.weight > 0.0 {
                means.push(row.values, 1.0, row.origin);
            }
        } else {
            let (mut weight, mut sums) = (Total::default(), vec![Total::default(); dims]);
            for &index in members {
                ticker.tick(64 * dims)?;
                let row = rows.get(index as usize);
                let share = Decimal::of(row.weight);
                weight.add_product(share, Decimal::of(1.0));
                for (sum, &value) in sums.iter_mut().zip(row.values) {
                    sum.add_product(share, Decimal::of(value));
                }
            }
            let weight = weight.rational();
            if !weight.is_zero() {
                let exact: Vec<BigRational> =
                    sums.into_iter().map(|sum| sum.rational() / &weight).collect();
                let values: Vec<f64> =
                    exact.iter().map(|mean| quotient(mean.numer(), mean.denom())).collect();
                let rounded =
                    values.iter().zip(&exact).any(|(&value, exact)| rational(value) != *exact);
                means.push(&values, 1.0, 0);
                if rounded {
                    means.refine_last(exact, context)?;
                }
            }
        }
        means.close(account.object, 0.0);
    }
    Ok(means)
}
