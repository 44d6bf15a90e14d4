//! The unit of the loss, and what one stored unit of each attribute adds to a score in that unit.

use num_traits::{One, Signed, ToPrimitive, Zero};

use super::overflow;
use crate::error::excerpt;
use crate::questions::best::Simulation;
use crate::region::{Region, normalised};
use crate::sampling::derive;
use crate::syntax::{Direction, find_name, parse_names, suggest};
use crate::{Context, Kind, Preference, Result};

/// A region with more vertices than this is enclosed in a box.
const MOST_CORNERS: u64 = 32;

/// The attribute whose stored units measure the loss, or `None` for units of the score. `given` is the
/// `unit` argument.
pub fn loss_unit(
    given: Option<&str>,
    preference: &Preference,
    context: &Context,
) -> Result<Option<usize>> {
    let region = &preference.region;
    let names: Vec<&str> = preference.attributes.iter().map(|each| each.name.as_str()).collect();
    let Some(given) = given else {
        let mut seconds = region.trade_offs.iter().map(|trade_off| trade_off.second);
        return Ok(match seconds.next() {
            _ if names.len() == 1 => Some(0),
            Some(unit) if seconds.all(|other| other == unit) => {
                (!region.allows_zero(unit, context)?).then_some(unit)
            }
            _ => None,
        });
    };

    let Ok([name]) = <[String; 1]>::try_from(parse_names("unit", given)?) else {
        return Err(Kind::InvalidArgument.error("unit must name one attribute"));
    };
    let Some(unit) = find_name(&name, &names) else {
        let error =
            Kind::UnknownColumn.error(format!("unit \"{}\" is not an attribute", excerpt(&name)));
        return Err(error.hint(suggest(&name, &names)));
    };
    if region.allows_zero(unit, context)? {
        return Err(Kind::InvalidArgument
            .error(format!("unit \"{name}\" cannot measure the loss, because its weight can be 0"))
            .hint("Say what each other attribute is worth in it, as in 'hours worth 1 to 5 price', or leave out unit."));
    }
    Ok(Some(unit))
}

/// Maps weightings to the coefficients of a score, in which lower is better.
pub(super) struct Coefficients {
    /// The coefficients at weight 1, as multiples of the unit's.
    factors: Vec<f64>,
    unit: Option<usize>,
    /// The mean of each coefficient over the weightings, and its least and greatest value in those drawn.
    pub mean: Vec<f64>,
    pub ranges: Vec<(f64, f64)>,
    pub enclosure: Enclosure,
}

/// A convex set that holds every weighting's *departure*, which is its coefficients less their means. Each
/// of its points is within `half_widths` of some mixture of `corners`.
#[derive(Default)]
pub(super) struct Enclosure {
    pub corners: Vec<Vec<f64>>,
    pub half_widths: Vec<f64>,
}

impl Coefficients {
    pub fn new(
        unit: Option<usize>,
        preference: &Preference,
        simulation: &Simulation,
        context: &Context,
    ) -> Result<Coefficients> {
        let factors = factors(unit, preference)?;
        let dims = factors.len();
        let ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); dims];
        let mut all = Coefficients {
            factors,
            unit,
            mean: vec![0.0; dims],
            ranges,
            enclosure: Enclosure::default(),
        };
        let mut drawn = vec![0.0; dims];
        if simulation.is_exact() {
            all.at(&normalised(&simulation.sampler.frame[0]), &mut drawn);
            all.count(&drawn, 1.0);
        } else {
            let draws = draws_for_the_mean(simulation);
            let seed = derive(simulation.options.seed, u64::MAX);
            let mut stream = simulation.sampler.stream(seed, context)?;
            let ticker = context.ticker();
            for draw in 0..draws {
                ticker.tick(simulation.sampler.cost() as usize)?;
                all.at(stream.draw(seed, draw), &mut drawn);
                all.count(&drawn, 1.0 / draws as f64);
            }
        }
        if !all.mean.iter().all(|mean| mean.is_finite()) {
            return Err(overflow());
        }
        all.enclosure = all.enclose(&preference.region, context)?;
        Ok(all)
    }

    /// The region's own vertices if it has few, or else the box of the coefficients that were drawn.
    fn enclose(&self, region: &Region, context: &Context) -> Result<Enclosure> {
        let dims = self.mean.len();
        let mut corners = Vec::new();
        let mut half_widths = vec![0.0; dims];
        if region.vertex_count() <= MOST_CORNERS {
            for vertex in region.vertices(context)? {
                let mut corner = vec![0.0; dims];
                self.at(&normalised(vertex), &mut corner);
                corners.push(corner);
            }
        }
        if corners.is_empty()
            || !corners.iter().flatten().all(|coefficient| coefficient.abs() < 1e120)
        {
            corners =
                vec![self.ranges.iter().map(|&(low, high)| f64::midpoint(low, high)).collect()];
            half_widths = self.ranges.iter().map(|(low, high)| (high - low) / 2.0).collect();
        }
        for corner in &mut corners {
            corner.iter_mut().zip(&self.mean).for_each(|(coefficient, mean)| *coefficient -= mean);
        }
        Ok(Enclosure { corners, half_widths })
    }

    fn count(&mut self, coefficients: &[f64], share: f64) {
        for ((mean, range), &value) in self.mean.iter_mut().zip(&mut self.ranges).zip(coefficients)
        {
            *mean += share * value;
            *range = (range.0.min(value), range.1.max(value));
        }
    }

    /// Sets `coefficients` to those of a weighting.
    #[inline]
    pub fn at(&self, weights: &[f64], coefficients: &mut [f64]) {
        let divisor = self.unit.map_or(1.0, |unit| weights[unit]);
        for ((coefficient, weight), factor) in
            coefficients.iter_mut().zip(weights).zip(&self.factors)
        {
            *coefficient = weight.max(0.0) / divisor * factor;
        }
    }
}

fn factors(unit: Option<usize>, preference: &Preference) -> Result<Vec<f64>> {
    if let [only] = &preference.attributes[..] {
        return Ok(vec![if only.direction == Direction::Min { 1.0 } else { -1.0 }]);
    }
    let exact = preference.units.exact();
    let divisor = unit.map_or_else(One::one, |unit| exact[unit].abs());
    if let Some(unit) = unit.filter(|_| divisor.is_zero()) {
        let name = &preference.attributes[unit].name;
        return Err(Kind::InvalidArgument
            .error(format!("unit \"{name}\" cannot measure the loss, because it is constant and minmax gives it no weight"))
            .hint("Give it a per, or leave out unit."));
    }
    let factor = |exact: &num_rational::BigRational| {
        let nearest = (exact / &divisor).to_f64();
        nearest.filter(|nearest| nearest.is_normal() || exact.is_zero()).ok_or_else(overflow)
    };
    exact.iter().map(factor).collect()
}

/// Enough for the mean to have a relative error of about the tolerance, and far less if the draws are even.
/// The work is held to some seconds.
fn draws_for_the_mean(simulation: &Simulation) -> u64 {
    let tolerance = simulation.options.tolerance;
    let sampler = &simulation.sampler;
    let for_random_draws = if sampler.is_even() { 0.0 } else { 0.1 / (tolerance * tolerance) };
    let affordable = 4e9 / sampler.cost() as f64;
    ((4.0 / tolerance).max(for_random_draws).min(affordable).max(1024.0) as u64).next_power_of_two()
}
