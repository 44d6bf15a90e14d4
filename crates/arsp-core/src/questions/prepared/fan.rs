//! The rivals of one point, sorted by the weight ratio at which each starts to dominate it.

use std::cmp::Ordering;

use num_traits::Signed;

use super::format::{Step, Term};
use crate::data::Instances;
use crate::decimal::Sum;
use crate::prune::FLOOR;
use crate::scores::Point;
use crate::syntax::Direction;
use crate::{Context, Result};

/// The distinct points of the instances.
pub(super) struct Plane<'a> {
    pub instances: &'a Instances,
    pub directions: [Direction; 2],
    /// Each point's values, and the rows that lie on it.
    pub points: Vec<(&'a [f64], &'a [u32])>,
}

/// The terms of one site, and their steps in order.
#[derive(Default)]
pub(super) struct Fan {
    pub terms: Vec<Term>,
    pub steps: Vec<Step>,
}

/// Where a rival point lies, as seen from a site.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    /// Better in the first attribute only: it dominates once the range's low end is high enough.
    First = 0,
    /// Better in the second only: it dominates once the range's high end is low enough.
    Second = 1,
    Never = 2,
    Always = 3,
}

impl Plane<'_> {
    fn side(&self, rival: &[f64], site: &[f64]) -> Side {
        let order = |axis: usize| {
            let order = rival[axis].partial_cmp(&site[axis]).unwrap_or(Ordering::Equal);
            if self.directions[axis] == Direction::Min { order } else { order.reverse() }
        };
        match (order(0), order(1)) {
            (Ordering::Greater, Ordering::Less) => Side::Second,
            (_, Ordering::Less) => Side::Always,
            // A tie in the second attribute is a tie altogether when the ratio is exactly 0.
            (Ordering::Less, _) => Side::First,
            _ => Side::Never,
        }
    }

    /// Compares `|Δ₂ / Δ₁|` of two rivals of a site, exactly.
    fn compare_slopes(&self, a: u32, b: u32, site: &[f64]) -> Ordering {
        let a = self.points[a as usize].0;
        let b = self.points[b as usize].0;
        let gap = |rival: &[f64], axis: usize| {
            let size = (rival[axis] - site[axis]).abs();
            let error =
                4.0 * f64::EPSILON * (rival[axis].abs() + site[axis].abs()) + f64::MIN_POSITIVE;
            ((size - error).max(0.0), size + error)
        };
        let product = |x: (f64, f64), y: (f64, f64)| (x.0 * y.0, x.1 * y.1 + f64::MIN_POSITIVE);
        let left = product(gap(a, 1), gap(b, 0));
        let right = product(gap(b, 1), gap(a, 0));
        if (left.1 + right.1).is_finite() && (left.1 < right.0 || right.1 < left.0) {
            return left.0.total_cmp(&right.0);
        }
        match (Point::new(a).minus(Point::new(site)), Point::new(b).minus(Point::new(site))) {
            (Some(a), Some(b)) => (&a[1] * &b[0]).abs().cmp(&(&b[1] * &a[0]).abs()),
            _ => Ordering::Equal,
        }
    }

    /// The fan of `site`, without the object `own`; `None` if no ratio leaves it a chance.
    pub fn fan(&self, site: &[f64], own: u32, context: &Context) -> Result<Option<Fan>> {
        let Some(masses) = self.masses(site, own, context)? else { return Ok(None) };
        let unbeaten = |mass: &[f64; 3]| super::whole_if_nearly(mass.iter().sum());
        // An object with rivals on both sides is no product of the two sides, and gets its own term.
        let two_sided = |mass: &[f64; 3]| mass[0] > 0.0 && mass[1] > 0.0;
        let base: f64 = masses.iter().filter(|mass| !two_sided(mass)).map(unbeaten).product();
        let mut shared = [Vec::new(), Vec::new()];
        let mut separate: Vec<Separate> = Vec::new();
        for side in [Side::First, Side::Second] {
            let steps = &mut shared[side as usize];
            let mut product = 1.0;
            let mut previous = None;
            for Event { point, owner, before, after } in self.events(site, own, side, context)? {
                let mass = &masses[owner as usize];
                if two_sided(mass) {
                    let step = Step { point: point.into(), value: after.into() };
                    let place = (owner, side as usize, separate.len());
                    context.push(&mut separate, Separate { place, step })?;
                    continue;
                }
                let tied = previous.is_some_and(|other| {
                    other == point || self.compare_slopes(other, point, site).is_eq()
                });
                if tied {
                    steps.pop();
                }
                product *= (mass[2] + after) / (mass[2] + before);
                let spent = base * product <= FLOOR;
                context.push(
                    steps,
                    Step { point: point.into(), value: (if spent { 0.0 } else { product }).into() },
                )?;
                if spent {
                    break;
                }
                previous = Some(point);
            }
        }

        let mut fan = Fan::default();
        fan.add(0.0, [1.0, 0.0], [&shared[0], &[]], context)?;
        fan.add(0.0, [0.0, 1.0], [&[], &shared[1]], context)?;
        fan.add(base, [0.0, 0.0], [&[], &[]], context)?;
        context.sort_by(&mut separate, |a, b| a.place.cmp(&b.place))?;
        let mut rest = &separate[..];
        // A term may have no steps: those after a side is spent are never reached.
        for (mass, owner) in masses.iter().zip(0..).filter(|(mass, _)| two_sided(mass)) {
            let mut steps_on = |side: usize| {
                let count = rest.partition_point(|each| each.place < (owner, side + 1, 0));
                let (own, after) = rest.split_at(count);
                rest = after;
                context.collect(own.iter().map(|each| each.step))
            };
            let first = steps_on(0)?;
            let second = steps_on(1)?;
            fan.add(mass[2], [mass[0], mass[1]], [&first, &second], context)?;
        }
        Ok(Some(fan))
    }

    /// Each object's mass on the first side, on the second, and out of harm's way.
    fn masses(&self, site: &[f64], own: u32, context: &Context) -> Result<Option<Vec<[f64; 3]>>> {
        let instances = self.instances;
        let ticker = context.ticker();
        let mut masses = context.with_capacity(instances.objects.len())?;
        let mut bound = 1.0;
        for (index, object) in instances.objects.iter().enumerate() {
            let mut sums = [Sum::default(); 4];
            sums[Side::Never as usize].add(object.outside);
            for row in object.rows() {
                ticker.tick(2)?;
                let side = if index == own as usize {
                    Side::Never
                } else {
                    self.side(instances.row(row), site)
                };
                sums[side as usize].add(instances.existence[row]);
            }
            let mut mass = sums.map(Sum::value);
            if mass[2] > 0.0 && mass[0] + mass[1] + mass[3] == 0.0 {
                mass[2] = 1.0;
            }
            bound *= mass[0] + mass[1] + mass[2];
            if bound <= FLOOR {
                return Ok(None);
            }
            masses.push([mass[0], mass[1], mass[2]]);
        }
        Ok(Some(masses))
    }

    /// The rivals on one side, in the order in which they come to dominate.
    fn events(&self, site: &[f64], own: u32, side: Side, context: &Context) -> Result<Vec<Event>> {
        let instances = self.instances;
        let mut points = context.with_capacity(self.points.len())?;
        points.extend(
            (0..self.points.len() as u32)
                .filter(|&point| self.side(self.points[point as usize].0, site) == side),
        );
        context.sort_by(&mut points, |&a, &b| {
            let order = self.compare_slopes(a, b, site);
            if side == Side::First { order.reverse() } else { order }
        })?;
        // Last to first, so that the mass still to come is a sum and never a difference.
        let mut remaining = context.filled(instances.objects.len(), Sum::default())?;
        let mut events = Vec::new();
        for point in points {
            for &row in self.points[point as usize].1 {
                let owner = instances.owners[row as usize];
                let existence = instances.existence[row as usize];
                if owner != own && existence > 0.0 {
                    let after = remaining[owner as usize].value();
                    remaining[owner as usize].add(existence);
                    context.push(
                        &mut events,
                        Event { point, owner, before: after + existence, after },
                    )?;
                }
            }
        }
        events.reverse();
        Ok(events)
    }
}

/// A step of an object that has a term of its own.
struct Separate {
    /// The object, the side, and the order in which the steps came.
    place: (u32, usize, usize),
    step: Step,
}

/// A rival row comes to dominate: its object's mass on that side that does not, before and after.
struct Event {
    point: u32,
    owner: u32,
    before: f64,
    after: f64,
}

impl Fan {
    fn add(
        &mut self,
        constant: f64,
        initial: [f64; 2],
        lists: [&[Step]; 2],
        context: &Context,
    ) -> Result<()> {
        let steps = lists.map(|list| (list.len() as u32).into());
        context.push(
            &mut self.terms,
            Term { constant: constant.into(), initial: initial.map(Into::into), steps },
        )?;
        lists.into_iter().try_for_each(|list| context.extend(&mut self.steps, list))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.terms[..]) + size_of_val(&self.steps[..])
    }
}
