//! Weightings drawn from a region: uniformly in its own dimension, or evenly in the rates of its trade-offs.
//!
//! Rejection from the simplex fails on a thin region, so each sampler here maps the unit cube onto the
//! region instead. Points of a scrambled Sobol sequence then keep their even spread, and a mean over
//! them converges much faster than one over random points.

mod chart;
mod cones;
mod frame;
mod free_weights;
mod mixing;
mod rate_walk;
mod ratios;
pub(crate) mod replicates;
mod span;
mod tilted;
mod trade_offs;
mod walk;

use chart::Chart;
use cones::Cones;
use frame::Frame;
pub(crate) use free_weights::free_weights;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use rate_walk::{RateWalk, RateWalker};
use ratios::Ratios;
use span::Span;
use tilted::Tilted;
use trade_offs::TradeOffs;
use walk::{Walk, Walker};

use crate::region::{Region, Vertex};
use crate::{Context, Result};

enum Method {
    Cones(Cones),
    Ratios(Ratios),
    Tilted(Tilted),
    /// With the tries that one draw takes on average.
    TradeOffs(TradeOffs, u64),
    /// For a region with too many faces to cut into cones.
    Walk(Walk),
    RateWalk(RateWalk),
}

impl Method {
    /// Cuts the region into cones if that takes at most so many steps.
    fn uniform(frame: Frame, most_steps: u64, context: &Context) -> Result<Method> {
        Ok(match Cones::new(&frame, most_steps, context)? {
            Some(cones) => Method::Cones(cones),
            None => Method::Walk(Walk::new(frame)),
        })
    }
}

/// Draws weightings from one region, by the method that suits its shape. Each thread draws from a
/// [`Stream`] of its own.
pub struct Sampler {
    method: Method,
    /// The coordinates that the method draws in, unless those are the weights.
    chart: Option<Chart>,
    /// Points of the region whose affine combinations are all its points. Rows that tie at these tie
    /// everywhere.
    pub(crate) frame: Vec<Vertex>,
}

impl Sampler {
    pub fn new(region: &Region, context: &Context) -> Result<Sampler> {
        let dims = region.normals.first().map_or(0, Vec::len);
        if let Some(trade_offs) = TradeOffs::of(region, dims, context)? {
            return Sampler::of_trade_offs(trade_offs, region, context);
        }
        if let Some(ratios) = region.ratios().filter(|ratios| ratios.free().len() > 2) {
            return Ok(Sampler {
                method: Method::Ratios(Ratios::new(ratios)),
                chart: None,
                frame: ratios.frame(),
            });
        }
        if let Some(ranges) = &region.ranges {
            return Ok(Sampler {
                method: Method::Tilted(Tilted::new(ranges)),
                chart: None,
                frame: ranges.frame(),
            });
        }
        Sampler::of_vertices(region, cones::MOST_STEPS, context)
    }

    fn of_trade_offs(trade_offs: TradeOffs, region: &Region, context: &Context) -> Result<Sampler> {
        let frame = match region.ratios() {
            Some(ratios) => ratios.frame(),
            None => Frame::of(region, None, context)?.1,
        };
        let dimension = frame.len() - 1;
        let tries =
            if dimension == trade_offs.free_rates() { trade_offs.tries(context)? } else { None };
        if let Some(tries) = tries {
            return Ok(Sampler {
                method: Method::TradeOffs(trade_offs, tries),
                chart: None,
                frame,
            });
        }
        // An equation would have to be measured against one of the bases, and the result would depend on which.
        if dimension < trade_offs.free_rates() && !trade_offs.has_one_base() {
            return Sampler::of_vertices(region, cones::MOST_STEPS, context);
        }
        let chart = trade_offs.chart(region, context)?;
        let charted = Frame::of(region, Some(&chart), context)?.0;
        let span = Span::new(&frame);
        let exponents = trade_offs.density_exponents(&span, context)?;
        let method = if dimension == 0 || trade_offs.is_uniform_in_its_chart(&exponents) {
            Method::uniform(charted, cones::MOST_STEPS, context)?
        } else {
            let rates = trade_offs.rates();
            Method::RateWalk(RateWalk::new(
                region,
                (&chart, charted),
                &span,
                exponents,
                rates,
                context,
            )?)
        };
        Ok(Sampler { method, chart: Some(chart), frame })
    }

    fn of_vertices(region: &Region, most_steps: u64, context: &Context) -> Result<Sampler> {
        let (frame, spanning) = Frame::of(region, None, context)?;
        Ok(Sampler {
            method: Method::uniform(frame, most_steps, context)?,
            chart: None,
            frame: spanning,
        })
    }

    /// The region's own dimension; 0 if it is a point.
    pub fn dimension(&self) -> usize {
        self.frame.len() - 1
    }

    /// Whether its draws are spread more evenly than random ones.
    pub(crate) fn is_even(&self) -> bool {
        matches!(self.method, Method::Cones(_) | Method::Ratios(_) | Method::TradeOffs(_, 1))
    }

    /// How many draws it may take to be as likely to hit a part of the region as one independent draw is.
    pub(crate) fn dependence(&self) -> f64 {
        if let Method::RateWalk(walk) = &self.method { walk.dependence() } else { 1.0 }
    }

    /// Fewer draws could miss a part of the region as large as the tolerance, and see no error.
    pub(crate) fn least_draws(&self, tolerance: f64) -> f64 {
        2.0 * self.dependence() / tolerance
    }

    /// The simple steps that one draw takes.
    pub(crate) fn cost(&self) -> u64 {
        match &self.method {
            Method::Walk(walk) => walk.cost(),
            Method::RateWalk(walk) => walk.cost(),
            Method::Tilted(tilted) => tilted.cost(),
            Method::TradeOffs(trade_offs, tries) => trade_offs.cost() * tries,
            _ => ((self.dimension() + 1) * (40 + self.frame[0].len())) as u64,
        }
    }

    /// A source of draws. `seed` matters only where they are not evenly spread.
    pub fn stream(&self, seed: u64, context: &Context) -> Result<Stream<'_>> {
        let position = match &self.method {
            Method::Walk(walk) => Position::Walk(Walker::new(walk, seed, context)?),
            Method::RateWalk(walk) => Position::RateWalk(RateWalker::new(walk, seed, context)?),
            _ => Position::None,
        };
        let cube = vec![0.0; (self.dimension() + 1).next_multiple_of(4)];
        Ok(Stream {
            sampler: self,
            position,
            random: Pcg64Mcg::seed_from_u64(seed),
            cube,
            weights: vec![0.0; self.frame[0].len()],
        })
    }
}

/// Where a walk has got to.
enum Position<'a> {
    None,
    Walk(Walker<'a>),
    RateWalk(RateWalker<'a>),
}

/// One thread's draws from a [`Sampler`], with their working space.
pub struct Stream<'a> {
    sampler: &'a Sampler,
    position: Position<'a>,
    random: Pcg64Mcg,
    cube: Vec<f64>,
    weights: Vec<f64>,
}

/// A seed for one of many `parts` of what `seed` stands for.
#[inline]
pub(crate) fn derive(seed: u64, part: u64) -> u64 {
    mix(mix(seed) ^ part)
}

/// A random word as a point that is at least 0 and below 1.
#[inline(always)]
pub(crate) fn unit_interval(word: u64) -> f64 {
    (word >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// The output function of SplitMix64.
#[inline]
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let word = (word ^ word >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ word >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ word >> 31
}

impl Stream<'_> {
    /// The weighting at `index` in the sequence that `scramble` names. Sequences are independent, and
    /// the first 2^n weightings of each are evenly spread.
    pub fn draw(&mut self, scramble: u64, index: u64) -> &[f64] {
        match (&mut self.position, &self.sampler.method) {
            (Position::Walk(walker), _) => self.weights.copy_from_slice(walker.next()),
            (Position::RateWalk(walker), _) => self.weights.copy_from_slice(walker.next()),
            (_, Method::Tilted(tilted)) => tilted.draw(&mut self.random, &mut self.weights),
            _ => self.map_the_cube(scramble, index),
        }
        if let Some(chart) = &self.sampler.chart {
            chart.to_weights(&mut self.weights);
        }
        &self.weights
    }

    fn map_the_cube(&mut self, scramble: u64, index: u64) {
        // The library's sequences end after 2^16 points, so a longer one is several of them.
        let seed = derive(scramble, index >> 16) as u32;
        for (set, four) in self.cube.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            // It gives multiples of 2^-23, from 0 on.
            let centred = |value: f32| f64::from(value) + 1.0 / f64::from(1 << 24);
            *four = sobol_burley::sample_4d(u32::from(index as u16), set as u32, seed).map(centred);
        }
        match &self.sampler.method {
            Method::Cones(cones) => cones.map(&self.cube, &mut self.weights),
            Method::Ratios(ratios) => ratios.map(&self.cube, &mut self.weights),
            Method::TradeOffs(trade_offs, _) => {
                trade_offs.draw(&self.cube, &mut self.random, &mut self.weights)
            }
            Method::Walk(_) | Method::RateWalk(_) | Method::Tilted(_) => {
                unreachable!("those map no cube")
            }
        }
    }
}

#[cfg(test)]
mod tests;
