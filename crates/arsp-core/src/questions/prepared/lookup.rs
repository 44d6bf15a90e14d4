//! Answers one ratio range from prepared bytes, trusting nothing in them.

use num_bigint::BigInt;

use super::format::{Sections, Step, damaged};
use crate::decimal::{Sum, rational};
use crate::scores::{Point, Scorer, Units};
use crate::syntax::{Attribute, Direction};
use crate::{Context, Error, Kind, Result};

/// A prepared structure whose checksum is right.
pub struct Prepared<'a>(Sections<'a>);

fn forged() -> Error {
    damaged("its contents are inconsistent")
}

/// The next `count` items.
fn take<'a, T>(items: &mut &'a [T], count: u32) -> Result<&'a [T]> {
    items.split_off(..count as usize).ok_or_else(forged)
}

fn chance(value: f64) -> Result<f64> {
    if (0.0..=1.0 + 1e-6).contains(&value) { Ok(value) } else { Err(forged()) }
}

impl<'a> Prepared<'a> {
    pub fn open(bytes: &'a [u8], context: &Context) -> Result<Self> {
        Sections::decode(bytes, context).map(Prepared)
    }

    /// Every object's key, by object number.
    pub fn keys(&self, context: &Context) -> Result<Vec<&'a str>> {
        let text = std::str::from_utf8(self.0.keys).ok().filter(|text| !text.contains('\0'));
        let mut rest = text.ok_or_else(forged)?;
        let mut keys = context.with_capacity(self.0.key_lengths.len())?;
        for length in self.0.key_lengths {
            let (key, after) = rest.split_at_checked(length.get() as usize).ok_or_else(forged)?;
            keys.push(key);
            rest = after;
        }
        Ok(keys)
    }

    fn scorer(&self, low: f64, high: f64, context: &Context) -> Result<Scorer> {
        if !(low.is_finite() && 0.0 <= low && low <= high) {
            return Err(Kind::InvalidArgument
                .error(format!("invalid ratio range: from {low} to {high}"))
                .hint("Give 0 <= low <= high. Only high may be infinite."));
        }
        let header = &self.0.header;
        let ranges = header.ranges.map(|[low, high]| (low.get(), high.get()));
        if !ranges.iter().all(|(low, high)| low.is_finite() && high.is_finite()) {
            return Err(forged());
        }
        let direction = |flag| if flag == 0 { Direction::Min } else { Direction::Max };
        let attributes = header.maximised.map(|flag| Attribute::new("", direction(flag)));
        let units = Units::new(&attributes, (header.scaled != 0).then_some(&ranges));
        let vertex = |ratio: f64| {
            let (first, second) = if ratio.is_finite() {
                rational(ratio).into_raw()
            } else {
                (1.into(), BigInt::ZERO)
            };
            vec![first, second]
        };
        Scorer::new(&[vertex(low), vertex(high)], &units, context)
    }

    /// Each object's probability for `w[1] / w[2] between low and high`, by object number.
    pub fn lookup(&self, low: f64, high: f64, context: &Context) -> Result<Vec<f64>> {
        let Sections { points, sites, mut terms, mut steps, .. } = self.0;
        let scorer = self.scorer(low, high, context)?;
        let points = context.collect(points.iter().map(|point| point.map(|value| value.get())))?;
        if !points.as_flattened().iter().all(|value| value.is_finite()) {
            return Err(forged());
        }
        let scores = context.collect(
            points.iter().map(|point| [0, 1].map(|vertex| scorer.forms[vertex].score(point))),
        )?;

        let mut unbeaten = context.with_capacity(sites.len())?;
        let ticker = context.ticker();
        for site in sites {
            let own = site.point.get() as usize;
            let own_scores = scores.get(own).ok_or_else(forged)?;
            let mut sound = true;
            let mut dominates = |step: &Step| {
                let rival = step.point.get() as usize;
                sound &= rival < points.len();
                let pair = || (Point::new(&points[rival]), Point::new(&points[own]));
                sound && scorer.dominates((&scores[rival], own_scores), pair)
            };
            let mut product = 1.0;
            for term in take(&mut terms, site.terms.get())? {
                ticker.tick(64)?;
                let mut factor = chance(term.constant.get())?;
                for (initial, count) in term.initial.iter().zip(term.steps) {
                    let list = take(&mut steps, count.get())?;
                    let last = list[..list.partition_point(&mut dominates)].last();
                    factor += chance(last.map_or(*initial, |step| step.value).get())?;
                }
                product *= super::whole_if_nearly(chance(factor)?);
            }
            unbeaten.push(if sound { product } else { return Err(forged()) });
        }

        let mut totals = context.filled(self.0.key_lengths.len(), Sum::default())?;
        for instance in self.0.instances {
            ticker.tick(1)?;
            let total = totals.get_mut(instance.object.get() as usize).ok_or_else(forged)?;
            let unbeaten = unbeaten.get(instance.site.get() as usize).ok_or_else(forged)?;
            total.add(chance(instance.existence.get())? * unbeaten);
        }
        totals.iter().try_for_each(|total| chance(total.value()).map(drop))?;
        context.collect(totals.into_iter().map(Sum::value))
    }
}
