//! Trade-offs that link all the attributes with no loop. Each stated rate is drawn evenly from its range.
//!
//! Such trade-offs form a tree, so the rates give every weight from that of the root. Any other
//! constraints are met by rejection. Where they leave too little for that, the region is sampled in a [`Chart`].

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::chart::{Chart, shares_to_weights};
use super::rate_walk::Rate;
use super::span::Span;
use crate::decimal::{float_dot, quotient};
use crate::region::{Region, normalised};
use crate::syntax::TradeOff;
use crate::{Context, Result};

/// So many draws show how many the other constraints accept. Rejection is used if they accept enough.
const TRIALS: u64 = 4096;
const LEAST_ACCEPTED: u64 = 32;

/// A draw that rounding leaves this far outside a constraint, as a share of its terms, still meets it.
const ROUNDING: f64 = 1e-14;

/// One trade-off, as a step from an attribute whose weight is known to another.
struct Link {
    from: usize,
    to: usize,
    /// Whether `to` is on the left of `worth`, so that its weight grows with the rate.
    is_forward: bool,
    /// The least rate, as a share of the greatest. It is `None` if the rate is fixed.
    least_share: Option<f64>,
}

/// The tree of a region's trade-offs.
pub(super) struct TradeOffs {
    root: usize,
    /// Each comes after the link that reaches its `from`.
    links: Vec<Link>,
    /// The weights where every rate is at its greatest.
    at_greatest: Vec<f64>,
    /// Allowed weights have `cut · w <= 0` for each of these, which are the other constraints.
    cuts: Vec<Vec<f64>>,
}

impl TradeOffs {
    /// The tree, if the trade-offs link all `dims` attributes with no loop and so fix every weight.
    pub fn of(region: &Region, dims: usize, context: &Context) -> Result<Option<TradeOffs>> {
        let stated = &region.trade_offs;
        if stated.is_empty() || stated.len() != dims - 1 {
            return Ok(None);
        }
        // The root is the base that most rates are in, and does not depend on the order of the attributes.
        let is_base = |attribute: &usize| stated.iter().all(|each| each.first != *attribute);
        let uses =
            |attribute: &usize| stated.iter().filter(|each| each.second == *attribute).count();
        let Some(root) = stated.iter().map(|each| each.second).filter(is_base).max_by_key(uses)
        else {
            return Ok(None);
        };

        let mut is_reached = vec![false; dims];
        is_reached[root] = true;
        let mut links = Vec::new();
        let mut highs = Vec::new();
        while links.len() < stated.len() {
            let leads_on = |each: &&TradeOff| is_reached[each.first] != is_reached[each.second];
            let Some(next) = stated.iter().find(leads_on) else { return Ok(None) };
            let link = Link::new(next, is_reached[next.second]);
            if !link.is_forward && next.high.is_zero() {
                return Ok(None);
            }
            is_reached[link.to] = true;
            links.push(link);
            highs.push(next.high.clone());
        }
        let weights = weights_at(root, &links, &highs, context)?;

        let cut = |&normal: &usize| context.check().map(|()| in_floats(&region.normals[normal]));
        let cuts = region.other_normals.iter().map(cut).collect::<Result<_>>()?;
        Ok(Some(TradeOffs { root, links, at_greatest: normalised(&weights), cuts }))
    }

    /// Coordinates that are scaled to the greatest rates which the other constraints leave.
    pub fn chart(&self, region: &Region, context: &Context) -> Result<Chart> {
        let vertices = region.vertices(context)?;
        let greatest_rate = |link: &Link| {
            let (first, second) = link.sides();
            let (zero, one) = (BigInt::zero(), BigInt::one());
            let mut greatest = (&zero, &one);
            for vertex in vertices {
                context.check()?;
                if &vertex[first] * greatest.1 > greatest.0 * &vertex[second] {
                    greatest = (&vertex[first], &vertex[second]);
                }
            }
            // A weight that is always 0 may have any scale.
            let is_zero = greatest.0.is_zero();
            Ok(if is_zero {
                BigRational::one()
            } else {
                BigRational::new(greatest.0.clone(), greatest.1.clone())
            })
        };
        let rates: Vec<BigRational> =
            self.links.iter().map(greatest_rate).collect::<Result<_>>()?;
        let greatest = weights_at(self.root, &self.links, &rates, context)?;
        let inverse_rates: Vec<BigRational> = rates.iter().map(BigRational::recip).collect();
        let inverses = weights_at(self.root, &self.links, &inverse_rates, context)?;
        Ok(Chart::new(&greatest, inverses, |attribute| {
            self.links.iter().all(|link| link.sides().0 != attribute)
        }))
    }

    /// Whether a density with these exponents is uniform in the [`TradeOffs::chart`].
    pub fn is_uniform_in_its_chart(&self, exponents: &[f64]) -> bool {
        self.has_one_base() && self.links.iter().all(|link| exponents[link.to] == 0.0)
    }

    /// For each attribute, whether each other one is reached from the root by way of it. That includes itself.
    fn branches(&self) -> Vec<Vec<bool>> {
        let dims = self.at_greatest.len();
        let alone = |attribute| (0..dims).map(|other| other == attribute).collect();
        let mut branches: Vec<Vec<bool>> = (0..dims).map(alone).collect();
        for link in &self.links {
            branches.iter_mut().for_each(|branch| branch[link.to] |= branch[link.from]);
        }
        branches
    }

    /// Each link's two sides, and the branch that is scaled to change its rate alone.
    pub fn rates(&self) -> Vec<Rate> {
        let branches = self.branches();
        let rate = |link: &Link| {
            let (first, second) = link.sides();
            Rate { first, second, branch: branches[link.to].clone() }
        };
        self.links.iter().map(rate).collect()
    }

    /// Whether just one attribute is on the left of no `worth`.
    pub fn has_one_base(&self) -> bool {
        self.links.iter().all(|link| link.is_forward)
    }

    /// The number of rates that have a range.
    pub fn free_rates(&self) -> usize {
        self.links.iter().filter(|link| link.least_share.is_some()).count()
    }

    /// The draws that it takes to get one that the other constraints accept, unless that is too many.
    pub fn tries(&self, context: &Context) -> Result<Option<u64>> {
        if self.cuts.is_empty() {
            return Ok(Some(1));
        }
        let mut random = Pcg64Mcg::seed_from_u64(0);
        let mut weights = self.at_greatest.clone();
        let ticker = context.ticker();
        let mut accepted = 0;
        for _ in 0..TRIALS {
            ticker.tick(self.cost() as usize)?;
            accepted += u64::from(self.map(|| random.random(), &mut weights));
        }
        Ok((accepted >= LEAST_ACCEPTED).then(|| TRIALS.div_ceil(accepted)))
    }

    /// The simple steps of one try.
    pub fn cost(&self) -> u64 {
        (self.at_greatest.len() * (40 + self.cuts.len())) as u64
    }

    /// Sets `weights` to the draw for a point of the unit cube, or to a random one if that is rejected.
    pub fn draw(&self, cube: &[f64], random: &mut Pcg64Mcg, weights: &mut [f64]) {
        let mut coordinates = cube.iter().copied();
        let mut is_accepted = self.map(|| coordinates.next().unwrap_or(0.5), weights);
        while !is_accepted {
            is_accepted = self.map(|| random.random(), weights);
        }
    }

    /// Sets `weights` from a number between 0 and 1 for each free rate. Returns whether they are allowed.
    fn map(&self, mut uniform: impl FnMut() -> f64, weights: &mut [f64]) -> bool {
        // At first, each weight is a multiple of what it is at the greatest rates.
        weights[self.root] = 1.0;
        for link in &self.links {
            let share = link.least_share.map_or(1.0, |least| least + (1.0 - least) * uniform());
            let known = weights[link.from];
            weights[link.to] = if link.is_forward { known * share } else { known / share };
        }
        let total = shares_to_weights(weights, &self.at_greatest);
        let is_met = |cut: &Vec<f64>| {
            let size: f64 =
                cut.iter().zip(&*weights).map(|(factor, weight)| factor.abs() * weight).sum();
            float_dot(cut, weights) <= ROUNDING * size
        };
        total.is_normal() && self.cuts.iter().all(is_met)
    }

    /// The density of even rates against uniform weights. It is a product of powers of the weights, and this gives
    /// the exponents. They are the same in a chart.
    ///
    /// Each link gives the derivative of its rate by the weight that it leads to. An equation is taken as the limit
    /// of thin ranges, measured against the top of the smallest branch that holds all its weights. So it leaves the
    /// rates outside that branch as they were.
    pub fn density_exponents(&self, span: &Span, context: &Context) -> Result<Vec<f64>> {
        let mut equations = Vec::new();
        for branch in self.branches() {
            let size = branch.iter().filter(|&&is_in| is_in).count();
            equations.push((size - span.rank(|attribute| branch[attribute], context)?) as f64);
        }
        let mut exponents = equations.clone();
        exponents[self.root] -= 1.0;
        for link in &self.links {
            let (first, second) = link.sides();
            exponents[first] += 1.0;
            exponents[second] -= 1.0;
            exponents[link.to] -= 1.0;
            exponents[link.from] -= equations[link.to];
        }
        // A weight that is always 0 can measure nothing, so the one that leads to it does.
        for link in self.links.iter().rev().filter(|link| span.is_zero(link.to)) {
            exponents[link.from] += std::mem::take(&mut exponents[link.to]);
        }
        Ok(exponents)
    }
}

impl Link {
    fn new(trade_off: &TradeOff, is_forward: bool) -> Link {
        let TradeOff { first, second, low, high } = trade_off;
        let (from, to) = if is_forward { (*second, *first) } else { (*first, *second) };
        let share = || quotient(&(low.numer() * high.denom()), &(low.denom() * high.numer()));
        Link { from, to, is_forward, least_share: (low < high).then(share) }
    }

    /// The attributes on the left and on the right of `worth`.
    fn sides(&self) -> (usize, usize) {
        if self.is_forward { (self.to, self.from) } else { (self.from, self.to) }
    }
}

/// The weights, up to a common factor, where each link has its rate among `rates`.
fn weights_at(
    root: usize,
    links: &[Link],
    rates: &[BigRational],
    context: &Context,
) -> Result<Vec<BigInt>> {
    let mut weights = vec![BigInt::zero(); links.len() + 1];
    weights[root] = BigInt::one();
    for (link, rate) in links.iter().zip(rates) {
        let (above, below) = (rate.numer(), rate.denom());
        let (above, below) = if link.is_forward { (above, below) } else { (below, above) };
        let new_weight = &weights[link.from] * above;
        for weight in &mut weights {
            context.check()?;
            *weight *= below;
        }
        weights[link.to] = new_weight;
    }
    Ok(weights)
}

/// A normal whose largest factor has the size 1.
pub(super) fn in_floats(normal: &[BigInt]) -> Vec<f64> {
    let largest = normal.iter().map(BigInt::abs).fold(BigInt::one(), BigInt::max);
    normal.iter().map(|factor| quotient(factor, &largest)).collect()
}
