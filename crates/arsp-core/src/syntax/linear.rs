//! Arithmetic on the expressions of a constraint, for as long as they stay linear.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::{WorkBudget, product_steps};
use crate::decimal::{common_denominator, reduced, times_common};
use crate::{Error, limits};

/// Why an operation has no linear result.
#[derive(Clone, Debug)]
pub(super) enum Fault {
    NotLinear,
    DivisionByZero,
    DivisorChangesSign,
    TooLarge,
    /// The budget of work is spent, or the call was cancelled.
    Stopped(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Stopped(error)
    }
}

/// `constant + Σ coefficient × weight`, with no zero coefficient and in attribute order.
#[derive(Clone, Debug, Default, PartialEq)]
struct Linear {
    terms: Vec<(usize, BigRational)>,
    constant: BigRational,
}

impl Linear {
    fn values(&self) -> impl Iterator<Item = &BigRational> {
        self.terms.iter().map(|(_, value)| value).chain([&self.constant])
    }

    fn as_constant(&self) -> Option<&BigRational> {
        self.terms.is_empty().then_some(&self.constant)
    }

    /// `self + factor × other`.
    fn plus(
        mut self,
        factor: &BigRational,
        other: &Linear,
        budget: &WorkBudget,
    ) -> Result<Linear, Fault> {
        budget.spend(300)?;
        let add = |sum: &mut BigRational, value: &BigRational| {
            if !value.is_zero() {
                budget.fractions(&[sum, factor, value])?;
                let product = if factor.is_one() { value.clone() } else { factor * value };
                *sum = if sum.is_zero() { product } else { &*sum + product };
            }
            let bits = sum.numer().bits().max(sum.denom().bits());
            if bits > limits::COEFFICIENT_BITS as u64 { Err(Fault::TooLarge) } else { Ok(()) }
        };
        add(&mut self.constant, &other.constant)?;
        for (attribute, value) in &other.terms {
            let place = self.terms.partition_point(|(other, _)| other < attribute);
            if self.terms.get(place).is_none_or(|(other, _)| other != attribute) {
                self.terms.insert(place, (*attribute, BigRational::zero()));
            }
            add(&mut self.terms[place].1, value)?;
        }
        self.terms.retain(|(_, value)| !value.is_zero());
        Ok(self)
    }

    fn times(&self, factor: &BigRational, budget: &WorkBudget) -> Result<Linear, Fault> {
        Linear::default().plus(factor, self, budget)
    }
}

/// A linear expression, or the ratio of two. A divisor is never negative, so a comparison can be
/// multiplied through by it.
#[derive(Clone, Debug)]
pub(super) struct Value {
    dividend: Linear,
    divisor: Option<Linear>,
}

impl Value {
    pub fn number(constant: BigRational) -> Value {
        Value { dividend: Linear { terms: Vec::new(), constant }, divisor: None }
    }

    pub fn weight(attribute: usize) -> Value {
        let terms = vec![(attribute, BigRational::one())];
        Value { dividend: Linear { terms, constant: BigRational::zero() }, divisor: None }
    }

    /// The attribute, if this is just its weight.
    pub fn as_weight(&self) -> Option<usize> {
        let [(attribute, factor)] = &self.dividend.terms[..] else { return None };
        (factor.is_one() && self.dividend.constant.is_zero() && self.divisor.is_none())
            .then_some(*attribute)
    }

    /// Whether this is a sum of weights less a bound above 1, or the reverse, and the bound is beyond
    /// any such sum.
    pub fn is_out_of_reach(&self) -> bool {
        let Linear { terms, constant } = &self.dividend;
        let falls_short = |(_, factor): &(usize, BigRational)| {
            factor.is_positive() != constant.is_positive() && factor.abs() < constant.abs()
        };
        self.divisor.is_none()
            && !terms.is_empty()
            && constant.abs() > BigRational::one()
            && terms.iter().all(falls_short)
    }

    pub fn as_constant(&self) -> Option<&BigRational> {
        self.dividend.as_constant().filter(|_| self.divisor.is_none())
    }

    /// The dividend that gives this value over `divisor`.
    fn over_divisor(self, divisor: Option<&Linear>, budget: &WorkBudget) -> Result<Linear, Fault> {
        match (divisor, self.as_constant()) {
            _ if self.divisor.as_ref() == divisor => Ok(self.dividend),
            (Some(divisor), Some(constant)) => divisor.times(constant, budget),
            _ => Err(Fault::NotLinear),
        }
    }

    /// `self + sign × other`.
    pub fn plus(self, sign: i32, other: Value, budget: &WorkBudget) -> Result<Value, Fault> {
        let divisor = self.divisor.clone().or_else(|| other.divisor.clone());
        let left = self.over_divisor(divisor.as_ref(), budget)?;
        let right = other.over_divisor(divisor.as_ref(), budget)?;
        budget.spend(divisor.as_ref().map_or(0, |divisor| 400 * divisor.terms.len() as u64))?;
        let dividend = left.plus(&BigRational::from_integer(sign.into()), &right, budget)?;
        Ok(Value { dividend, divisor })
    }

    pub fn times(self, other: Value, budget: &WorkBudget) -> Result<Value, Fault> {
        let (factor, value) = match (self.as_constant(), other.as_constant()) {
            (Some(factor), _) => (factor.clone(), other),
            (_, Some(factor)) => (factor.clone(), self),
            _ => return Err(Fault::NotLinear),
        };
        Ok(Value { dividend: value.dividend.times(&factor, budget)?, divisor: value.divisor })
    }

    pub fn over(self, other: Value, budget: &WorkBudget) -> Result<Value, Fault> {
        if let Some(constant) = other.as_constant() {
            if constant.is_zero() {
                return Err(Fault::DivisionByZero);
            }
            return self.times(Value::number(constant.recip()), budget);
        }
        if self.divisor.is_some() || other.divisor.is_some() {
            return Err(Fault::NotLinear);
        }
        let factor = other.dividend.terms[0].1.recip();
        let divisor = other.dividend.times(&factor, budget)?;
        if divisor.values().any(Signed::is_negative) {
            return Err(Fault::DivisorChangesSign);
        }
        Ok(Value { dividend: self.dividend.times(&factor, budget)?, divisor: Some(divisor) })
    }

    /// `self <= 0` as `normal · w <= 0`. The weights sum to 1, so the constant joins each of them.
    pub fn normal(&self, dims: usize, budget: &WorkBudget) -> Result<Vec<BigInt>, Fault> {
        let common = budget.gcds(|on_gcd| common_denominator(self.dividend.values(), on_gcd))?;
        if common.bits() > limits::COEFFICIENT_BITS as u64 {
            return Err(Fault::TooLarge);
        }
        let mut normal = vec![times_common(&self.dividend.constant, &common); dims];
        for (attribute, value) in &self.dividend.terms {
            normal[*attribute] += times_common(value, &common);
        }
        budget.spend(4 * product_steps(&normal, common.bits()))?;
        Ok(budget.gcds(|on_gcd| reduced(normal, on_gcd))?)
    }

    /// For a ratio: the attributes whose weights, were they all zero, would make it 0 / 0.
    pub fn ratio_attributes(&self) -> Option<Vec<usize>> {
        let divisor = self.divisor.as_ref()?;
        let terms = self.dividend.terms.iter().chain(&divisor.terms);
        (divisor.constant.is_zero() && self.dividend.constant.is_zero())
            .then(|| terms.map(|(attribute, _)| *attribute).collect())
    }
}
